"""The Laplace transform of a function on the real axis, at all the nodes of a line at once.

The errors are estimates: a panel is accepted once the function's Chebyshev coefficients on it have died out.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

from flint import acb, acb_mat, arb, arb_mat, ctx

from symq.core.progress import report_progress
from symq.numerics.balls import precision
from symq.numerics.euler_inversion import Line, log2
from symq.numerics.gauss import gauss_rule

MOST_PANELS = 20_000
_POINTS_AT_ONCE = 400

RealFunction = Callable[[arb], arb]


class QuadratureError(ArithmeticError):
    """The function is not finite, or too rough."""


def laplace_on_line(function: RealFunction, line: Line, smallness: int = 0) -> list[acb]:
    """∫₀^∞ function(x)·exp(−sx) dx, to the current precision relative to 2^−smallness/|s|.

    The function is of size 1 or less, and its product with exp(−γx) of size 2^−smallness or less.
    """
    bits = ctx.prec + smallness
    with precision(ctx.prec + 48):
        points = list(_points(function, line, bits))
        sums = _oscillating_sums(points, line)
        error = arb(0, arb(2) ** (8 - bits) / _reach(line))
        return [total.mid() + acb(error, error) for total in sums]


def _reach(line: Line) -> float:
    return math.hypot(line.abscissa, line.count * math.pi / line.half_period)


def _points(function: RealFunction, line: Line, bits: int) -> Iterator[tuple[arb, arb]]:
    """Each node x with weight·function(x)·exp(−γx)."""
    reach, decay = _reach(line), line.abscissa / math.log(2)
    width = 2.0 ** round(math.log2(ctx.prec / reach))
    count = math.ceil((bits + math.log2(reach / line.abscissa)) / decay / width)
    if count > MOST_PANELS:
        raise QuadratureError
    panels = [(arb(width) * j, arb(width) * (j + 1)) for j in reversed(range(count))]
    for done in range(MOST_PANELS):
        if not panels:
            return
        report_progress("integrating a law's transform, in panels", done)
        low, high = panels.pop()
        middle, half = (low + high) / 2, (high - low) / 2
        needed = bits + log2(half * reach) - decay * float(low)
        left = needed + _size(function, middle, half) if needed > 0 else -math.inf
        if left < -8:
            continue
        degree = _resolving_degree(function, middle, half, needed, left)
        if degree is None:
            panels += [(middle, high), (low, middle)]
        else:
            degree += _wave_degree(float(half) * reach, left)
            for node, weight in gauss_rule(_coarsely(degree // 2 + 2)):
                x = (middle + half * node).mid()
                yield x, (half * weight * function(x) * (-x * line.abscissa).exp()).mid()
    raise QuadratureError


def _coarsely(degree: int) -> int:
    """Few distinct degrees, so that their tables are reused."""
    step = 1 << max(2, degree.bit_length() - 3)
    return -(-degree // step) * step


def _size(function: RealFunction, middle: arb, half: arb) -> float:
    size = max(log2(function(middle + half * side)) for side in (-1, -0.375, 0.4375, 1))
    if size == math.inf:
        raise QuadratureError
    return size


def _resolving_degree(function: RealFunction, middle: arb, half: arb, bits: float, left: float) -> int | None:
    """The degree of a polynomial within 2^−bits of the function, which is `left` bits of it; None if too high."""
    if left > ctx.prec - 16:
        return None
    for degree in dict.fromkeys(_coarsely(int(max(left, 0) * share) + 6) for share in (0.1, 0.42)):
        nodes, last_rows = _chebyshev(degree, 64 * (ctx.prec // 64 + 1))
        samples = arb_mat(degree + 1, 1, [function((middle + half * node).mid()) for node in nodes])
        tail = (last_rows * samples).entries()
        if not all(coefficient.is_finite() for coefficient in tail):
            raise QuadratureError
        if max(log2(coefficient.mid()) for coefficient in tail) < -bits:
            return degree
    return None


@lru_cache(maxsize=128)
def _chebyshev(degree: int, bits: int) -> tuple[list[arb], arb_mat]:
    """The extrema, ends included, and the rows that turn values there into the last three coefficients."""
    with precision(bits):
        rows = [
            [(arb(j * k) / degree).cos_pi() * (2 if 0 < j < degree else 1) / degree for j in range(degree + 1)]
            for k in range(degree - 2, degree + 1)
        ]
        return [(arb(j) / degree).cos_pi() for j in range(degree + 1)], arb_mat(rows)


def _wave_degree(frequency: float, bits: float) -> int:
    """The degree that exp(sx) needs on [−1, 1] for |s| up to the frequency: (|s|/2)ⁿ/n! is then small."""
    degree = int(frequency) + 1
    while frequency > 0 and math.lgamma(degree + 1) - degree * math.log(frequency / 2) < bits * math.log(2) + 3:
        degree += 1
    return degree


def _oscillating_sums(points: list[tuple[arb, arb]], line: Line) -> list[acb]:
    """Σ c·exp(−ikπx/T) for each k. With k = a·side + b that is a product of two thin matrices."""
    side = math.isqrt(line.count - 1) + 1
    total = acb_mat(side, side)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        report_progress("summing a law's transform, in points", start, len(points))
        coarse, fine = [], []
        for x, value in points[start : start + _POINTS_AT_ONCE]:
            turn = -x / line.half_period
            fine.append(_geometric(acb(1), acb(turn).exp_pi_i(), side))
            coarse.append(_geometric(acb(value), acb(turn * side).exp_pi_i(), side))
        total += acb_mat(coarse).mid().transpose() * acb_mat(fine).mid()
    return total.entries()[: line.count]


def _geometric(first: acb, ratio: acb, count: int) -> list[acb]:
    terms = [first]
    for _ in range(count - 1):
        terms.append(terms[-1] * ratio)
    return terms
