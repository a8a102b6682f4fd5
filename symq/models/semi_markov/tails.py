"""Chernoff's bounds on the tails of the count."""

import math
from functools import cached_property

from flint import arb, arb_mat
from sympy import Expr

from symq.models.semi_markov.paths import PLANNING_BITS, Terms
from symq.numerics.balls import precision, to_ball
from symq.numerics.euler_inversion import log2
from symq.processes.transforms import UNBOUNDED, resolvent_bound

_GOLDEN = (math.sqrt(5) - 1) / 2


class Tails:
    def __init__(self, terms: Terms, t: Expr, mean: float) -> None:
        self.terms, self.t, self.mean = terms, t, mean
        self.mean_bits = math.ceil(mean).bit_length()
        self._sizes: dict[int, tuple[int, float]] = {}

    def size(self, n: int) -> tuple[int, float]:
        """A guess at −log₂ P(n, t), from below, and the rate at which P(n, t) grows with t."""
        if n not in self._sizes:
            with precision(PLANNING_BITS):
                self._sizes[n] = self._size(n)
        return self._sizes[n]

    def _size(self, n: int) -> tuple[int, float]:
        if abs(n - self.mean) < 2:
            return 0, 0.0
        t, side = to_ball(self.t), 1 if n > self.mean else -1

        def exponent(place: float) -> float:
            tilt = arb(side * 2**place / float(t))
            return log2(self.terms.mean(self.terms.majorant(tilt, arb(0)) ** (n - side)) * (tilt * t).exp())

        low, high = -1.0, 40.0
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        at_left, at_right = exponent(left), exponent(right)
        while (high - low) * min(2**high, abs(at_left) + 1) > 1 and high - low > 1e-12:
            if at_left <= at_right:
                high, right, at_right = right, left, at_left
                at_left = exponent(left := high - _GOLDEN * (high - low))
            else:
                low, left, at_left = left, right, at_right
                at_right = exponent(right := low + _GOLDEN * (high - low))
        if not -math.inf < at_left < 0:
            return 0, 0.0
        return int(-at_left), side * 2**left / float(t)

    @cached_property
    def _tilted(self) -> list[tuple[arb_mat, arb_mat]]:
        """For a ladder of θ: M ≥ A*(θ), and the factor that turns Mⁿ into a bound on the ramps past n."""
        t, pairs = to_ball(self.t), []
        for step in range(60):
            tilt = arb(2 ** (step / 2) / float(t))
            matrix = self.terms.majorant(tilt, arb(0))
            if (rest := resolvent_bound(matrix**0 - matrix, matrix)) is not None:
                pairs.append((matrix, rest * ((tilt * t - 1).exp() / tilt)))  # x⁺ ≤ exp(θx − 1)/θ
        return pairs

    def last_event(self, tolerance: arb) -> tuple[int, arb]:
        """An n past which the ramps sum to less than the tolerance, and a bound on that sum."""
        n = int(self.mean) + 2
        with precision(PLANNING_BITS):
            for _ in range(200):
                bounds = (self.terms.mean(matrix**n * rest) for matrix, rest in self._tilted)
                if (bound := min(bounds, key=log2, default=UNBOUNDED)) < tolerance:
                    break
                n += 2 + math.isqrt(n) + int(n - self.mean) // 8
        return n, bound
