"""What a formula holds in place of its sums, integrals and limits, until `symq.algebra.calculus` settles them."""

from typing import Any

import sympy


class Integral(sympy.Integral):
    """No number to SymPy, which would otherwise decide its sign, floor or maximum by quadrature in floats."""

    is_number = False


class EndlessSum(sympy.Sum):
    is_number = False


class EndlessProduct(sympy.Product):
    is_number = False


class Slope(sympy.Expr):
    """(body, x, order, point): a derivative that waits, since it may not be taken under a limit of any kind."""

    is_commutative = True
    is_number = False

    @property
    def free_symbols(self) -> set[Any]:
        body, x, _, point = self.args
        return set(body.free_symbols - {x} | point.free_symbols)


class StandIn(sympy.Dummy):
    """A bound variable that took a symbol's place in a measure or parameter, which needs the facts on that symbol."""

    __slots__ = ("symbol",)
    symbol: sympy.Symbol


LIMITING = (sympy.Integral, sympy.Limit, EndlessSum, EndlessProduct, Slope)
