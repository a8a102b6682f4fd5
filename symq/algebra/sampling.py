"""Points at which to try a formula: simple ones first, so that a counterexample can be checked with a pencil."""

import itertools
import random
from collections.abc import Callable, Iterator, Sequence

import sympy
from sympy import Rational

Point = dict[sympy.Symbol, sympy.Expr]
_SIMPLE = [
    Rational(p, q) for p, q in ((1, 1), (2, 1), (1, 2), (3, 1), (1, 3), (5, 1), (1, 4), (10, 1), (3, 4), (1, 10))
]
_SIMPLE_POINTS = 150
_REDRAWS = 40


def simple_values(symbol: sympy.Symbol) -> list[Rational]:
    values = [Rational(n) for n in (1, 2, 3, 4, 5, 7, 10)] if symbol.is_integer else list(_SIMPLE)
    if not symbol.is_positive:
        values.insert(1, sympy.S.Zero)
    if not symbol.is_nonnegative:
        values[2:2] = [Rational(-1), Rational(-2)]
    return values


def _random_value(symbol: sympy.Symbol, generator: random.Random, spread: int) -> Rational:
    if symbol.is_integer:
        value = Rational(generator.randint(1 if symbol.is_positive else 0, 6 * 2**spread))
    else:
        value = Rational(generator.randint(1, 12 + 20 * spread), generator.randint(1, 12))
        value *= Rational(10) ** generator.randint(-spread, spread)
    return -value if not symbol.is_nonnegative and generator.random() < 0.5 else value


def candidate_points(
    symbols: Sequence[sympy.Symbol], fits: Callable[[sympy.Symbol, Rational], bool]
) -> Iterator[Point]:
    """Endless and seeded. Simple and random points alternate after a while.

    Each value lies in its symbol's domain, and is drawn again until it `fits`: with many bounded symbols,
    hardly any whole point would fit by chance.
    """
    generator = random.Random(0)

    def drawn(symbol: sympy.Symbol, spread: int) -> Rational:
        tries = (_random_value(symbol, generator, (spread + count // 8) % 4) for count in range(_REDRAWS))
        return next((value for value in tries if fits(symbol, value)), sympy.S.One)

    pools = [[x for x in simple_values(symbol) if fits(symbol, x)] or [drawn(symbol, 0)] for symbol in symbols]
    depth = max(2, int(1000 ** (1 / max(len(symbols), 1)))) if len(symbols) <= 10 else 1
    ranks = sorted(itertools.product(*(range(min(depth, len(pool))) for pool in pools)), key=sum)
    for count in itertools.count():
        if count < min(len(ranks), _SIMPLE_POINTS):
            yield {symbol: pool[rank] for symbol, pool, rank in zip(symbols, pools, ranks[count], strict=True)}
        if count >= min(len(ranks), 6):
            yield {symbol: drawn(symbol, count) for symbol in symbols}
