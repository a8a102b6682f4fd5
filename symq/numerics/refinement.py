"""The one precision loop."""

import math
import time
from collections.abc import Iterator

import sympy
from flint import acb

from symq.core.budget import allowance
from symq.core.progress import report_progress
from symq.numerics.balls import GUARD_BITS, precision, to_complex_ball
from symq.numerics.quantity import Quantity

SPARE_BITS = 16_384
"""How far past twice its goal the loop goes, for cancellation and for tiny values with absolute bounds."""


def bits_for(digits: int) -> int:
    """Two digits more than are printed, so that the last printed one is nearly always rounded right."""
    return math.ceil((digits + 2) * math.log2(10))


def enclosures(expression: sympy.Expr, goal: int, spare: int = SPARE_BITS) -> Iterator[acb]:
    """Ever tighter balls around a number, until more precision stops helping or the time budget is spent."""
    deadline, ceiling = time.monotonic() + allowance(), 2 * goal + spare
    bits, stalls, best = _rounded_up(goal + 6), 0, None
    while True:
        with precision(bits + GUARD_BITS):
            ball = to_complex_ball(expression, goal=bits)
        if best is None or not best.is_finite():
            best = ball
        elif ball.is_finite() and 2 * ball.rad() < best.rad():
            best, stalls = ball, 0
        else:
            stalls += 1
        yield best
        lost = best.contains(0) or not best.is_finite()
        stuck = stalls >= (3 if lost else 1) and expression.has(Quantity)  # a closed form always yields in the end
        if best.is_exact() or stuck or bits >= ceiling or time.monotonic() > deadline:
            return
        shortfall = goal - best.rel_accuracy_bits()
        bits = min(_rounded_up(2 * bits if lost else bits + max(shortfall + 16, bits // 4)), ceiling)
        report_progress("raising the precision, in bits", bits)


def enclose(expression: sympy.Expr, goal: int, spare: int = SPARE_BITS) -> acb:
    """A ball with `goal` bits of relative accuracy, or the best one that could be had."""
    for ball in enclosures(expression, goal, spare):
        if ball.is_finite() and ball.rel_accuracy_bits() >= goal:
            break
    return ball


def _rounded_up(bits: int) -> int:
    """Few distinct goals, so that measures share cached solutions."""
    step = 16 if bits <= 128 else 32
    return -(-bits // step) * step
