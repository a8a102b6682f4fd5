"""A quasi-birth-death chain in doubles, with an estimate of the error."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_mat

from symq.formula.syntax import Node
from symq.models.qbd.blocks import Pattern, masked
from symq.numerics.arithmetic import Matrix, Workspace
from symq.numerics.balls import precision, widened
from symq.numerics.doubles import Doubles, Stack
from symq.numerics.enclosed_matrices import quantities
from symq.numerics.logarithmic_reduction import partial_sum
from symq.numerics.quantity import Status

_EPSILON = 2.0**-52
_NUDGE = 16 * _EPSILON
_SAFETY = 8
_ROUNDS = 64
_SMALLEST = 1e-290
"""Below this, underflow may have eaten the digits."""


class _Twice(Doubles):
    """Each point twice: as it is, and with every entry nudged by a few units of rounding.

    Diagonal rates are all nudged outward, so that mass leaks: that is what rounding hurts most by.
    """

    def __init__(self, points: Mapping[sympy.Symbol, Any] | None) -> None:
        super().__init__(points)
        self._generator = np.random.default_rng(0)

    def matrix(self, exact: sympy.MatrixBase) -> Stack:
        plain = super().matrix(exact).array
        if ((plain == 0) | (plain == 1)).all():  # identities and vectors of ones are structure, not data
            return Stack(np.concatenate([plain, plain]))
        nudges = np.where(plain < 0, 2, self._generator.uniform(-1, 1, plain.shape[1:]))
        return Stack(np.concatenate([plain, plain * (1 + _NUDGE * nudges)]))


def _sums(matrix: Stack) -> np.ndarray:
    return matrix.array.sum(axis=2)


def _stationary(generators: np.ndarray) -> Stack:
    """Unnormalised, by the elimination of Grassmann, Taksar and Heyman, which subtracts nothing."""
    rates, order = generators.copy(), generators.shape[1]
    for k in range(order - 1, 0, -1):
        rates[:, :k, k] /= rates[:, k, :k].sum(axis=1, keepdims=True)
        rates[:, :k, :k] += rates[:, :k, k, None] * rates[:, None, k, :k]
    law = np.ones((len(rates), 1, order))
    for k in range(1, order):
        law[:, 0, k] = (law[:, 0, :k] * rates[:, :k, k]).sum(axis=1)
    return Stack(law)


class InDoubles:
    """The boundary must be irreducible once the other levels are censored, and `load` the mass of those levels."""

    def __init__(
        self, given: Mapping[str, Any], formulas: Mapping[str, Node], points: Mapping[sympy.Symbol, Any] | None = None
    ) -> None:
        numbers = _Twice(points)
        self.workspace = w = Workspace(numbers, given, formulas)
        with np.errstate(all="ignore"):
            w.known["X"] = partial_sum(numbers, w["thin"], w["V"], w["Q1"], w["Q2"], _EPSILON / 4, _ROUNDS)
            law = _stationary((w["Q00"] + w["Q01"] * w["G0"]).array)
            w.known["p0"] = numbers.scaled(law, (law * w["w"]).inv())
            # Rounding may hit both solutions alike, or one difference may vanish by chance. So none counts for
            # less than the change in the mean, or than the failure of sums that are known in advance.
            busy = w["load"].array[:, 0]
            sums = [_sums(w["X"]), _sums(w["G0"]), _sums(w["m0"]) / busy, _sums(w["p0"]) / (1 - busy)]
            defects = [np.abs(part - 1).max(axis=1).reshape(2, -1).max(axis=0) for part in sums]
            defects.append(np.abs(np.divide(*np.split(_sums(w["m1"])[:, 0], 2)) - 1))
        self._least = np.max(defects, axis=0)[:, None, None] + _EPSILON * w["Q1"].nrows() ** 0.5

    def quantities(
        self, compute: Callable[[Workspace], Matrix], pattern: Pattern | None = None
    ) -> sympy.ImmutableMatrix:
        """For a chain with numbers for rates."""
        values, errors = (part[0] for part in self.estimate(compute))
        with precision(64):
            balls = arb_mat(*values.shape, list(map(widened, map(arb, values.flat), errors.flat)))
        return masked(quantities(lambda bits: balls, values.shape, Status.ESTIMATED), pattern)

    def estimate(self, compute: Callable[[Workspace], Matrix]) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors, of shape (points, rows, columns). NaN where no digit can be trusted."""
        with np.errstate(all="ignore"):
            values, nudged = np.split(compute(self.workspace).array, 2)
            errors = _SAFETY * (np.abs(values - nudged) + self._least * np.abs(values)) + _SMALLEST
            lost = ~(self._least < 1e-3) | ~((errors < np.abs(values) / 20) | (values == 0))
        return np.where(lost, np.nan, values), np.where(lost, np.nan, errors)
