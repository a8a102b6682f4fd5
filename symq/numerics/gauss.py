"""Gauss-Legendre nodes as balls."""

from functools import lru_cache

from flint import arb, ctx

from symq.numerics.balls import precision


def gauss_rule(degree: int) -> tuple[tuple[arb, arb], ...]:
    """The nodes and weights on [−1, 1], at the current precision or better."""
    return _gauss_rule(degree, -(-ctx.prec // 64) * 64)


@lru_cache(maxsize=32)
def _gauss_rule(degree: int, bits: int) -> tuple[tuple[arb, arb], ...]:
    with precision(bits):
        return tuple(arb.legendre_p_root(degree, k, weight=True) for k in range(degree))
