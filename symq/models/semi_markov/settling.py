"""The time beyond which a distance stays under a tolerance.

No theorem bounds the distance for all later times. It is sampled: the answer is the last crossing of the tolerance
on a geometric grid, once the distance has stayed under it from some time to `SPAN` times that.
"""

from collections.abc import Callable
from functools import cache

import sympy
from flint import arb
from sympy import Rational

from symq.core.progress import report_progress
from symq.numerics.balls import UNKNOWN, precision, to_ball, to_rational

SPAN = 4
STEPS_A_DOUBLING = 8
MOST_EVENTS = 4096
"""The longest window that is tried, in mean intervals."""
_LEAST_EVENTS = 1 / 256
_SCANNING_BITS = 24

Excess = Callable[[Rational, int], arb]
"""Takes a time and a goal in bits, and gives the distance less the tolerance."""


class Settling:
    def __init__(self, excess: Excess, interval: float, extra_bits: int) -> None:
        self._excess, self._interval, self._extra = cache(excess), interval, extra_bits
        self._bracket: tuple[Rational, Rational] | None = None

    def _time(self, step: int) -> Rational:
        """Irrational ratios keep the grid out of step with a lattice of delays."""
        return Rational(self._interval * 2 ** (step / STEPS_A_DOUBLING + 0.01))

    def _is_under(self, step: int) -> bool | None:
        report_progress("sampling the distance, in mean intervals", round(2 ** (step / STEPS_A_DOUBLING)))
        excess = self._excess(self._time(step), _SCANNING_BITS + self._extra)
        return bool(excess.mid() < 0) if excess.is_finite() else None

    def locate(self) -> bool:
        """Whether a last crossing was found."""
        span = STEPS_A_DOUBLING * (SPAN.bit_length() - 1)
        start = 2 * STEPS_A_DOUBLING
        while 2 ** (start / STEPS_A_DOUBLING) * SPAN <= MOST_EVENTS:
            steps = range(start, start + span + 1)
            above = next((step for step in steps if not self._is_under(step)), None)
            if above is None:
                return self._descend(start)
            if self._is_under(above) is None:
                return False
            start = above + STEPS_A_DOUBLING // 2
        return False

    def _descend(self, step: int) -> bool:
        """Windows under half a mean interval mostly hold no event, and are sampled once to each doubling."""
        while self._is_under(below := step - (1 if step > -STEPS_A_DOUBLING else STEPS_A_DOUBLING)):
            step = below
            if 2 ** (step / STEPS_A_DOUBLING) < _LEAST_EVENTS:
                self._bracket = sympy.S.Zero, self._time(step)
                return True
        self._bracket = self._time(below), self._time(step)
        return True

    def enclose(self, goal: int) -> arb:
        """Narrow the crossing by the Illinois method, moving an end only where the sign is clear."""
        if self._bracket is None:
            return UNKNOWN
        if self._bracket[0] == 0:  # no sample at all was above the tolerance
            return arb(0)
        bits, ends = goal + self._extra + 16, list(self._bracket)
        values = [to_rational(self._excess(end, bits)) for end in ends]
        last = None
        for _ in range(goal):
            low, high = ends
            least = high / 2 ** (goal + 2)
            if high - low <= 3 * least or values[0] <= 0 or values[1] >= 0:
                break
            guess = low + (high - low) * values[0] / (values[0] - values[1])
            guess = min(max(guess, low + least), high - least)
            with precision(goal + 8):  # short fractions keep the exact route quick
                guess = to_rational(to_ball(guess))
            excess = self._excess(guess, bits)
            if excess.contains(0):
                excess = self._excess(guess := guess + least / 2, bits)
                if excess.contains(0):
                    break
            side = int(excess < 0)
            if side == last:
                values[1 - side] /= 2
            ends[side], values[side], last = guess, to_rational(excess), side
        self._bracket = ends[0], ends[1]
        return to_ball(ends[0]).union(to_ball(ends[1]))
