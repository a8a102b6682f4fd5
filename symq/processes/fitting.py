"""Phase-type laws with given moments, and MAPs with a given lag-1 correlation as well.

Every fit is exact. The work is done at mean 1, so the mean itself may be a symbol.

Three moments are matched as in Johnson and Taaffe, "Matching moments to phase distributions: mixtures of
Erlang distributions of common order" (1989). Such a mixture is Y times an Erlang variable of mean 1, and
the first three moments of Y, which takes two values, follow from those that are asked for.
"""

from dataclasses import dataclass

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.numbers import truth
from symq.algebra.rational import tidy
from symq.core import limits
from symq.core.errors import InputError
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.formula.matrices import from_entries
from symq.processes import laws
from symq.processes.phase_type import PhaseType
from symq.processes.validation import read_positive, show

ONE = sympy.S.One
SHAPE_KEYS = ("cv", "skewness", "scv")


@dataclass(frozen=True)
class Shape:
    """What the moments say once the mean is 1."""

    scv: Expr
    third: Expr | None = None


@dataclass(frozen=True)
class _Mixture:
    """Erlang branches of one order, with mean 1 overall."""

    order: int
    weights: tuple[Expr, Expr]
    means: tuple[Expr, Expr]

    def subgenerator(self, mean: Expr) -> ImmutableMatrix:
        entries: dict[tuple[int, int], Expr] = {}
        for branch, relative in enumerate(self.means):
            rate, first = tidy(sympy.radsimp(self.order / relative) / mean), branch * self.order
            entries |= {(i, i): -rate for i in range(first, first + self.order)}
            entries |= {(i, i + 1): rate for i in range(first, first + self.order - 1)}
        return from_entries(2 * self.order, 2 * self.order, entries)


def read_fitted_law(given: Field, facts: Facts) -> laws.Law:
    if "moments" not in given:
        return fit_law(read_positive(given["mean"], facts), read_shape(given))
    if len(given.table()) > 1:
        raise given.error("fitted is given moments and more", "give either moments, or a mean and a cv")
    moments = [read_positive(cell, facts) for cell in given["moments"].vector_cells()]
    if len(moments) not in (2, 3):
        raise given.error(f"fitted takes two or three moments, not {len(moments)}", "give [E X, E X^2, E X^3]")
    mean, second, *third = moments
    relative = [_number(tidy(moment / mean**k), given) for k, moment in enumerate(moments[1:], start=2)]
    if not _holds(relative[0], ">", ONE):
        raise given.error(f"the second moment is {show(second)}", f"it must exceed m1^2 = {show(mean**2)}")
    if third and not _holds(relative[1], ">", relative[0] ** 2):
        cure = f"it must exceed m2^2/m1 = {show(tidy(second**2 / mean))}"
        raise given.error(f"the third moment is {show(third[0])}", cure)
    return fit_law(mean, Shape(relative[0] - 1, *relative[1:]))


def read_shape(given: Field) -> Shape:
    if ("cv" in given) == ("scv" in given):
        raise given.error("fitted needs either a cv or an scv", "give the coefficient of variation, or its square")
    key = "cv" if "cv" in given else "scv"
    spread = _number(given[key].scalar(), given)
    if not _holds(spread, ">", sympy.S.Zero):
        raise given.error(f"{key} is {show(spread)}", "it must exceed 0; for no variation, use deterministic")
    cv = spread if key == "cv" else sympy.sqrt(spread)
    if "skewness" not in given:
        return Shape(cv**2)
    skewness = _number(given["skewness"].scalar(), given)
    if not _holds(skewness, ">", cv - 1 / cv):
        cause = f"no phase-type law has cv {show(cv)} and skewness {show(skewness)}"
        raise given.error(cause, f"the skewness must exceed cv - 1/cv = {show(cv - 1 / cv)}")
    return Shape(cv**2, 1 + 3 * cv**2 + skewness * cv**3)


def fit_law(mean: Expr, shape: Shape) -> laws.Law:
    scv, stages = shape.scv, 1 / shape.scv
    if stages.is_Integer and (shape.third is None or _holds(shape.third, "==", (1 + scv) * (1 + 2 * scv))):
        return laws.Gamma(stages, stages / mean)
    if shape.third is None:
        return laws.Phased(_two_moments(mean, scv))
    mixture = _three_moments(shape, _least_order(shape))
    beta = {(0, branch * mixture.order): weight for branch, weight in enumerate(mixture.weights)}
    return laws.Phased(PhaseType(from_entries(1, 2 * mixture.order, beta), mixture.subgenerator(mean)))


def _two_moments(mean: Expr, scv: Expr) -> PhaseType:
    """k − 1 equal stages and one that may be skipped: the fewest phases, and no square root."""
    k = max(2, _next_integer(1 / scv))
    _check_phases(k)
    rate, onward = k / mean, 2 / (k**2 * scv - k + 2)
    entries = {(i, i): -rate for i in range(k - 1)} | {(i, i + 1): rate for i in range(k - 2)}
    entries |= {(k - 2, k - 1): rate * onward, (k - 1, k - 1): -rate * onward}
    return PhaseType(from_entries(1, k, {(0, 0): ONE}), from_entries(k, k, entries))


def fit_flow(rate: Expr, shape: Shape, correlation: Expr) -> tuple[ImmutableMatrix, ImmutableMatrix]:
    """D0 and D1. An interval repeats the last one's branch with probability γ, and else draws a branch afresh.

    The correlation at lag k is then γᵏ·Var Y/scv. A higher order leaves more of the variance to Y.
    """
    if not _holds(abs(correlation), "<", ONE):
        raise InputError(f"the correlation is {show(correlation)}", "it must lie strictly between -1 and 1")
    covariance = correlation * shape.scv
    if not _holds(covariance, ">", -ONE):
        cure = f"the correlation must exceed -1/cv^2 = {show(-1 / shape.scv)}"
        raise InputError(f"no flow with this cv has the correlation {show(correlation)}", cure)
    least = _next_integer((1 + abs(covariance)) / (shape.scv - abs(covariance)))  # from there, |γ| < 1
    if shape.third is None:
        mixture = _for_covariance(shape.scv, covariance, least)
    else:
        mixture = _with_room(shape, covariance, max(least, _least_order(shape)))
    order, repeat = mixture.order, covariance / _variance_of_means(shape.scv, mixture.order)
    D0, D1 = mixture.subgenerator(1 / rate), {}
    for old in range(2):
        last = (old + 1) * order - 1
        for new, weight in enumerate(mixture.weights):
            D1[last, new * order] = tidy(-D0[last, last] * ((1 - repeat) * weight + repeat * int(old == new)))
    return D0, from_entries(2 * order, 2 * order, D1)


def _variance_of_means(scv: Expr, order: int) -> Expr:
    return (order * scv - 1) / (order + 1)


def _least_order(shape: Shape) -> int:
    """The least at which Y has a positive variance and positive values."""
    square = (1 + shape.scv) ** 2
    return max(_next_integer(1 / shape.scv), _next_integer((2 * square - shape.third) / (shape.third - square)))


def _three_moments(shape: Shape, order: int) -> _Mixture:
    assert shape.third is not None
    _check_phases(2 * order)
    return _two_values(order, _variance_of_means(shape.scv, order), shape.third * order**2 / (order + 1) / (order + 2))


def _two_values(order: int, variance: Expr, third: Expr) -> _Mixture:
    """The mixture whose Y has mean 1, that variance and that third moment."""
    centre = (third - 3 * variance - 1) / (2 * variance)
    reach = sympy.sqrt(centre**2 + variance)
    weights = (tidy((1 - centre / reach) / 2), tidy((1 + centre / reach) / 2))
    return _Mixture(order, weights, (1 + centre + reach, 1 + centre - reach))


def _with_room(shape: Shape, covariance: Expr, order: int) -> _Mixture:
    """Of the least order that has a negative covariance within reach: it is at least −min(Y − 1)²."""

    def floor(mixture: _Mixture) -> Expr:
        long, short = mixture.means
        return -((long - 1 if _holds(long - 1, "<", 1 - short) else 1 - short) ** 2)

    utmost = floor(_two_values(0, shape.scv, shape.third))  # the limit of high orders
    if not _holds(covariance, ">", utmost):
        cure = f"it must exceed {float(utmost / shape.scv):.6g}; or leave the skewness out"
        raise InputError("two Erlang branches with these three moments cannot have so negative a correlation", cure)
    while not _holds(covariance, ">", floor(mixture := _three_moments(shape, order))):
        order += 1 + order // 20
    return mixture


def _for_covariance(scv: Expr, covariance: Expr, order: int) -> _Mixture:
    """The third moment is free, and is chosen so that Y is rational: 1 + variance/gap, or 1 − gap."""
    _check_phases(2 * order)
    variance = _variance_of_means(scv, order)
    gap = variance / (1 + variance)
    if _holds(covariance, "<", sympy.S.Zero):  # −min(Y − 1)² must stay below it
        low = sympy.sqrt(-covariance)
        high, denominator = ONE if _holds(variance, ">", low) else variance / low, 2
        while not _holds(gap := sympy.Rational(_next_integer(low * denominator), denominator), "<", high):
            denominator *= 2
    total = variance + gap**2
    return _Mixture(order, (gap**2 / total, variance / total), (1 + variance / gap, 1 - gap))


def read_number(field: Field) -> Expr:
    return _number(field.scalar(), field)


def _number(value: Expr, field: Field) -> Expr:
    if value.free_symbols:
        cause = f"the number of phases of a fit depends on {show(value)}"
        raise field.error(cause, "give it a value with --set; only the mean or the rate may stay a symbol")
    return value


def _holds(left: Expr, operator: str, right: Expr) -> bool:
    return truth(relation(operator, left, right)) is True


def _next_integer(bound: Expr) -> int:
    """The least positive integer above the bound."""
    return max(1, int(sympy.floor(bound)) + 1)


def _check_phases(phases: int) -> None:
    if phases > limits.PHASES:
        cause = f"the fit needs more than {limits.PHASES:,} phases"
        raise InputError(cause, "raise the cv, or keep the skewness and the correlation further from their bounds")
