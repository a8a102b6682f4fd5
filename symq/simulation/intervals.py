"""Confidence intervals from independent replications, and the signs that they should not be trusted.

A replication's sums are independent of the others', whatever the correlation inside it. The estimate is the formula
at the pooled sums, and its variance is the jackknife's over replications, which serves any smooth formula.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from enum import StrEnum

import numpy as np

REPLICATIONS = 32
STUDENT_99 = 2.744041919294269
"""The 0.995 quantile of Student's law with REPLICATIONS − 1 degrees of freedom."""
_UNSEEN = math.log(100)
"""So many independent occurrences, on average, are all missed in 1% of the runs."""
_MOST_CORRELATION = 0.25
_MOST_DRIFT = 4.5
_FEWEST_BATCHES = 16


class Doubt(StrEnum):
    SHORT = "the run is too short"
    RARE = "it rests on a few rare events"
    CONSTANT = "it never varied"


ADVICE = {
    Doubt.SHORT: ", so its start may bias the estimate; raise --customers",
    Doubt.RARE: ", so the interval may be too narrow; raise --customers",
    Doubt.CONSTANT: "; either it is constant, or an event is too rare for this run",
}


@dataclass(frozen=True)
class Interval:
    value: float
    half_width: float
    doubt: Doubt | None = None

    def decimals(self) -> tuple[str, str, int]:
        """The value down to the second digit of the error, the error rounded up, and the digits that it leaves."""
        error = Context(prec=2, rounding=ROUND_CEILING).create_decimal(self.half_width)
        value = Context(prec=15).create_decimal(self.value)
        if not error:
            return f"{value.normalize():g}", "0", 15
        value = value.quantize(Decimal(1).scaleb(max(error.adjusted() - 1, value.adjusted() - 14)))
        digits = max(0, (value / error).adjusted() + 1) if value else 0
        style = "f" if error.adjusted() < 2 and value.adjusted() > -6 else "e"
        return f"{value:{style}}" if value else "0", f"{error:{style if error.adjusted() > -5 else 'e'}}", digits


def interval(formula: Callable[[np.ndarray], np.ndarray], sums: np.ndarray, units: np.ndarray) -> Interval | None:
    """None if the formula is undefined at the sums, which are by replication, batch and reading.

    `units` is about what one customer adds to each reading where it counts.
    """
    replications, batches, width = sums.shape
    total = sums.sum(axis=(0, 1))
    rows = np.vstack([total, total - sums.sum(axis=1), total - sums.reshape(-1, width)])
    values = formula(rows)
    if not np.isfinite(values).all():
        return None
    value, without_replication, without_batch = values[0], values[1 : 1 + replications], values[1 + replications :]
    half_width = STUDENT_99 * math.sqrt((replications - 1) * without_replication.var())
    if half_width < 1e-9 * max(abs(value), 1):
        # Replications may all err alike, by where they are cut off; and what was never seen may yet happen.
        shifted = formula(total + np.diag(np.where(total == 0, _UNSEEN, replications) * units))
        resolution = float(np.nansum(abs(shifted - value)))
        if half_width <= 1e-4 * resolution:
            return Interval(value, resolution, Doubt.CONSTANT)
    return Interval(value, half_width, _doubt((without_batch.mean() - without_batch).reshape(-1, batches)))


def _doubt(influence: np.ndarray) -> Doubt | None:
    """From what each batch adds to the estimate, by replication."""
    influence = influence / abs(influence).max()
    squares = influence**2
    if squares.sum() ** 2 < _FEWEST_BATCHES * (squares**2).sum():  # a normal law would spread over a third of them
        return Doubt.RARE
    correlation = (influence[:, 1:] * influence[:, :-1]).mean() / squares.mean()
    drift = influence[:, 0] - influence[:, 1:].mean(axis=1)
    drifts = abs(drift.mean()) * math.sqrt(len(drift)) > _MOST_DRIFT * drift.std(ddof=1)
    return Doubt.SHORT if correlation > _MOST_CORRELATION or drifts else None
