"""Ramps by expansion in powers of 1/s: the quick way through many delays, for laws that are not stiff.

A term exp(−sd)/sᶜ of r·A*(s)ⁿ·e adds (t − d)^(c+1)/Γ(c + 2) to the ramp. Powers from K on are dropped. If the
coefficients' moduli, times R^−c, sum to at most M, those add at most M·t·(Rt)ᴷ/(K + 1)! for any R ≤ (K + 1)/t.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
from flint import arb, arb_mat, arb_poly, fmpq

from symq.core.progress import report_progress
from symq.models.semi_markov.paths import PLANNING_BITS, Paths
from symq.numerics.balls import precision, to_ball, to_ball_matrix, widened
from symq.numerics.euler_inversion import log2
from symq.processes.transforms import (
    UNBOUNDED,
    GammaTransform,
    Monomial,
    PhaseTypeTransform,
    Transform,
    resolvent_bound,
)

MOST_COEFFICIENTS = 1500
"""Of one series. Past it, inversion at nodes is quicker."""
_LONGER_FOR_SUM = 4
"""The sum over n has no such rival."""
_BITS_A_PRODUCT = 200
"""A product of polynomials costs as much as one product of balls for each this many bits in a factor."""


class Series:
    """Σ over fractions f < 1 of s^−f times a polynomial in 1/s, cut off at a length."""

    def __init__(self, parts: dict[Fraction, arb_poly], length: int) -> None:
        self.parts, self.length = parts, length

    def __add__(self, other: "Series") -> "Series":
        parts = dict(self.parts)
        for fraction, polynomial in other.parts.items():
            parts[fraction] = parts[fraction] + polynomial if fraction in parts else polynomial
        return Series(parts, self.length)

    def __mul__(self, other: "Series | arb") -> "Series":
        if not isinstance(other, Series):
            return Series({fraction: mine * other for fraction, mine in self.parts.items()}, self.length)
        parts: dict[Fraction, arb_poly] = {}
        for a, mine in self.parts.items():
            for b, theirs in other.parts.items():
                carry, fraction = divmod(a + b, 1) if a and b else (0, a or b)
                product = (mine * theirs).truncate(self.length - carry)
                product = product.left_shift(1) if carry else product
                parts[fraction] = parts[fraction] + product if fraction in parts else product
        return Series(parts, self.length)


class SeriesRamps:
    def __init__(self, paths: Paths) -> None:
        self.paths, self.terms = paths, paths.terms
        powers = [_first_power(transform) for transform in self.terms.transforms]
        known = [power for power in powers if power is not None]
        self._fractions = math.lcm(*(power.denominator for power in known))
        self._least_power = min((power for power in known if power), default=Fraction(1))
        self._most_length = MOST_COEFFICIENTS // self._fractions if len(known) == len(powers) else 0

    def enclose(self, events: range, tolerance: arb, most_products: float) -> list[arb] | None:
        """None if the series would be too long, or the work too much."""
        plan = self._plan([events[0], events[-1]], tolerance, self._most_length)
        if plan is None:
            return None
        length, radius, bits = plan
        if self.paths.work(events[-1], 6 * most_products / (self._fractions * (length + 30))) is None:
            return None
        with precision(bits):
            sums, ramps, weights = self.paths.sums(to_ball, self._factors(length)), [], _Weights(self.paths, length)
            for n, parts in zip(events, islice(sums, events[0] - 1, None), strict=False):
                report_progress("expanding delay by delay, in events", n, events[-1])
                ramps.append(widened(weights.inverted(parts), self._dropped(self._size(n, radius), length, radius)))
        return ramps

    def enclose_sum(self, tolerance: arb, most_products: float) -> arb | None:
        """g₁ + g₂ + ..., with all the moves without a delay taken at once."""
        plan = self._plan([None], tolerance, _LONGER_FOR_SUM * self._most_length)
        if plan is None:
            return None
        length, radius, bits = plan
        each = (self.terms.order * self._fractions) ** 2 * length * bits / _BITS_A_PRODUCT
        if length >= self._most_length and self.paths.count_delays(most_products / each) is None:
            return None
        with precision(bits):
            factors = self._factors(length)
            sums = self.paths.summed(to_ball, factors, self._closure(factors, length))
            total = _Weights(self.paths, length).inverted(sums) - to_ball(self.paths.horizon)
            return widened(total, self._dropped(self._size(None, radius), length, radius))

    def _factors(self, length: int) -> list[Series]:
        series = {transform: _expanded(transform, length) for transform in self.terms.transforms}
        return [series[term.transform] for term in self.terms.terms]

    def _closure(self, factors: list[Series], length: int) -> Any:
        """(I − Z)⁻¹ = (I + Z)(I + Z²)(I + Z⁴)..., where Z holds the terms without a delay."""
        order = self.terms.order
        power, closure = (np.full((order, order), Series({}, length)) for _ in range(2))
        np.fill_diagonal(closure, Series({Fraction(0): arb_poly([1])}, length))
        for term, factor in zip(self.terms.terms, factors, strict=True):
            if term.delay == 0:
                power[term.source, term.target] += factor * to_ball(term.probability)
        for _ in range(math.ceil(length / self._least_power).bit_length()):
            closure, power = closure + closure @ power, power @ power
        return closure

    def _size(self, n: int | None, radius: arb) -> arb:
        """M. Only delays below t count, so each may be discounted at any rate σ, for a factor exp(σt)."""
        with precision(PLANNING_BITS):
            bounds = {transform: _on_circle(transform, radius) for transform in self.terms.transforms}
            sizes, t = [], to_ball(self.paths.horizon)
            for discount in (0,) if n else (4, 16, 64):
                matrix = arb_mat(self.terms.order, self.terms.order)
                for term in self.terms.terms:
                    weight = to_ball(term.probability) * (-discount * to_ball(term.delay) / t).exp()
                    matrix[term.source, term.target] += weight * bounds[term.transform]
                power = matrix**n if n else resolvent_bound(matrix**0 - matrix, matrix)
                sizes.append(UNBOUNDED if power is None else self.terms.mean(power) * arb(discount).exp())
            return min(sizes, key=log2)

    def _dropped(self, size: arb, length: int, radius: arb) -> arb:
        t = to_ball(self.paths.horizon)
        return size * t * (radius * t) ** length / arb.fac_ui(length + 1) if radius * t < length + 1 else UNBOUNDED

    def _plan(self, ends: list[Any], tolerance: arb, most_length: int) -> tuple[int, arb, int] | None:
        """The least length, the R that shows it enough, and a working precision."""
        best = None
        with precision(PLANNING_BITS):
            t = to_ball(self.paths.horizon)
            for reach in (1.3**j for j in range(34) if 1.3**j < most_length):
                radius = (reach / t).mid()
                size = sum((self._size(n, radius) for n in ends), arb(0))
                lengths = range(int(reach) + 1, best[0] if best else most_length, 4) if size.is_finite() else ()
                if length := next((k for k in lengths if self._dropped(size, k, radius) < tolerance), None):
                    bits = log2(size * t * arb(reach).exp() / tolerance) + 2 * length.bit_length() + 24
                    best = length, radius, max(64, math.ceil(bits))
        return best


class _Weights:
    """What each power of 1/s adds to the ramp, by delay and fraction."""

    def __init__(self, paths: Paths, length: int) -> None:
        self._paths, self._length = paths, length
        self._rows: dict[tuple[int, Fraction], arb_mat] = {}

    def inverted(self, sums: dict[int, Series]) -> arb:
        total = arb(0)
        for delay, series in sums.items():
            for fraction, polynomial in series.parts.items():
                if (delay, fraction) not in self._rows:
                    self._rows[delay, fraction] = arb_mat([list(self._row(delay, fraction))])
                column = polynomial.coeffs() + [0] * (self._length - polynomial.length())
                total += (self._rows[delay, fraction] * arb_mat(self._length, 1, column))[0, 0]
        return total

    def _row(self, delay: int, fraction: Fraction) -> Iterator[arb]:
        left, power = to_ball(self._paths.horizon - self._paths.delays[delay]), arb(fmpq(*fraction.as_integer_ratio()))
        weight = left ** (power + 1) * (power + 2).rgamma()
        for k in range(2, self._length + 2):
            yield weight
            weight *= left / (power + k)


def _first_power(transform: Transform) -> Fraction | None:
    """None if the transform has no such expansion."""
    match transform:
        case Monomial(_, power):
            return Fraction(power)
        case GammaTransform(shape, _) if shape.is_Rational:
            return Fraction(int(shape.p), int(shape.q))
        case PhaseTypeTransform():
            return Fraction(1)
    return None


def _expanded(transform: Transform, length: int) -> Series:
    whole, fraction = divmod(_first_power(transform) or Fraction(0), 1)
    return Series({fraction: arb_poly(([0] * min(whole, length) + _coefficients(transform, length))[:length])}, length)


def _coefficients(transform: Any, count: int) -> list[arb]:
    """From the first power on."""
    if isinstance(transform, Monomial):
        return [to_ball(transform.coefficient)]
    if isinstance(transform, GammaTransform):
        shape, rate = to_ball(transform.shape), to_ball(transform.rate)
        coefficients = [rate**shape]
        for k in range(count):
            coefficients.append(-coefficients[-1] * rate * (shape + k) / (k + 1))
        return coefficients
    rows, S, s0 = [to_ball_matrix(transform.law.beta)], *map(to_ball_matrix, (transform.law.S, transform.law.s0))
    for _ in range(count):
        rows.append(rows[-1] * S)
    return [(row * s0)[0, 0] for row in rows]


def _on_circle(transform: Any, radius: arb) -> arb:
    """At least the sum of the terms' moduli at |s| = radius."""
    if isinstance(transform, Monomial):
        return transform.majorant(radius, arb(0))
    if isinstance(transform, GammaTransform):
        rate = to_ball(transform.rate)
        return (rate / (radius - rate)) ** to_ball(transform.shape) if radius > rate else UNBOUNDED
    comparison = -to_ball_matrix(transform.law.S)
    for i in range(comparison.nrows()):
        comparison[i, i] = radius - comparison[i, i]
    column = resolvent_bound(comparison, to_ball_matrix(transform.law.s0))
    return UNBOUNDED if column is None else (to_ball_matrix(transform.law.beta) * column)[0, 0]
