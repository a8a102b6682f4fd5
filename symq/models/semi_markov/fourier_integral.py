"""P(n, t) as the Fourier integral (8) of Nazarov, Lopukhova and Garayshina, along the real axis of y.

With s = jy and G(s) = r(I − A*(s))²A*(s)ⁿ⁻¹e it is P(n, t) = (ϰ₁/π)·Im ∫ (exp(st) − 1)·G(s)/s² ds from 0 to j∞;
for n = 0, G(s) = −r(I − A*(s))e and 1 is added. Above every singularity, each exponential in the tail is turned onto
the horizontal ray along which it decays. The error is an estimate, from halving the panels.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
import sympy
from flint import acb, arb, ctx
from sympy import Expr

from symq.core.budget import allowance
from symq.core.progress import report_progress
from symq.models.semi_markov.paths import Paths, Terms, is_below
from symq.models.semi_markov.ramps import PRODUCTS_A_SECOND
from symq.numerics.balls import UNKNOWN, precision, to_ball, widened
from symq.numerics.gauss import gauss_rule

Integrand = Callable[[list[arb]], Sequence[acb]]


class FourierIntegral:
    def __init__(self, terms: Terms, rate: Expr, n: int, t: Expr) -> None:
        self.terms, self.rate, self.n, self.t = terms, rate, n, t
        self._whole, self._split = Paths(terms, sympy.oo), Paths(terms.split, sympy.oo)

    def enclose(self, goal: int) -> arb:
        budget = allowance() * PRODUCTS_A_SECOND / max(1, goal / 400)
        products = self._split.work(self.n + 1, budget / 1000)
        if products is None:
            return UNKNOWN
        most = budget / (products + sum(transform.cost for transform in self.terms.transforms))
        with precision(2 * goal + self.n + 64):  # G cancels to the order of s² near 0
            tolerance, top = arb(2) ** -goal / to_ball(self.rate), self._top()
            waves = math.ceil(float(top * to_ball(self.t + (self.n + 1) / self.rate)) / goal)
            if waves * goal > most:
                return UNKNOWN
            near = _integral(self._on_axis, [top * j / waves for j in range(waves + 1)], tolerance, most)
            length = float((4096 / (tolerance * top)).log().max(2))  # what lies beyond falls as 1/x
            ladder = [arb(0), *(arb(length) / 2**j for j in range(int(length).bit_length(), -1, -1))]
            far = _integral(lambda vs: self._on_rays(top, vs), ladder, tolerance, most)
            return to_ball(self.rate) / arb.pi() * (near + far) + (self.n == 0)

    def _top(self) -> arb:
        """A height above which no part of A* is singular, or large."""
        top = to_ball(self.rate).mid()
        while not all(part.majorant(-top * 2**20, top) < 2**40 for part in self.terms.split.transforms) or not (
            self.terms.mean(self.terms.split.majorant(-top, top)) < 4
        ):
            top *= 2
        return top

    def _parts(self, paths: Paths, points: list[acb]) -> dict[int, np.ndarray]:
        """G at the points, by delay."""
        values = {part: np.array(part.at(points), dtype=object) for part in paths.terms.transforms}
        sums = paths.sums(to_ball, [values[term.transform] for term in paths.terms.terms])
        powers = [{0: np.array([acb(1)] * len(points), dtype=object)}] if self.n < 2 else []
        powers += islice(sums, max(0, self.n - 2), self.n + 1)
        parts: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(len(points), dtype=object))
        for weight, power in zip((1, -2, 1) if self.n else (-1, 1), powers, strict=True):
            for delay, column in power.items():
                parts[delay] = parts[delay] + column * weight
        return parts

    def _on_axis(self, heights: list[arb]) -> list[acb]:
        points, t = [acb(0, y) for y in heights], to_ball(self.t)
        values = self._parts(self._whole, points)[0]
        return [acb(0, 1) * (s * t).expm1() * value / (s * s) for s, value in zip(points, values, strict=True)]

    def _on_rays(self, top: arb, places: list[arb]) -> list[acb]:
        """On s = j·top ± x, with x = top·(exp(v) − 1)."""
        totals = [acb(0)] * len(places)
        for side in (1, -1):
            points = [acb(side * top * v.expm1(), top) for v in places]
            scales = [side * top * v.exp() / (s * s) for v, s in zip(places, points, strict=True)]
            for delay, values in self._parts(self._split, points).items():
                for sign, time in ((1, self.t - self._split.delays[delay]), (-1, -self._split.delays[delay])):
                    if is_below(sympy.S.Zero, time) == (side < 0):
                        left = to_ball(time)
                        for k, (s, value) in enumerate(zip(points, values, strict=True)):
                            totals[k] += sign * scales[k] * (s * left).exp() * value
        return totals


def _integral(integrand: Integrand, cuts: list[arb], tolerance: arb, most_points: float) -> arb:
    """Of the imaginary part. A panel is split off centre until its two parts agree with it."""
    rule = gauss_rule(ctx.prec // 6)

    def over(low: arb, high: arb) -> arb:
        values = integrand([((low + high + x * (high - low)) / 2).mid() for x, _ in rule])
        return sum(weight * value.imag for (_, weight), value in zip(rule, values, strict=True)) * (high - low) / 2

    pending = [(low, high, over(low, high)) for low, high in zip(cuts, cuts[1:], strict=False)]
    total, points = arb(0), 0
    while pending:
        report_progress("integrating over y, in points", points := points + 2 * len(rule))
        low, high, rough = pending.pop()
        middle = low + (high - low) * 7 / 16
        first, second = over(low, middle), over(middle, high)
        error = first + second - rough
        if abs(error.mid()) < tolerance / 64 + error.rad():
            total += widened(first + second, error.abs_upper() + tolerance / 64)
        elif points > most_points or not error.is_finite():
            return UNKNOWN
        else:
            pending += [(low, middle, first), (middle, high, second)]
    return total
