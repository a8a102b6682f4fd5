"""Matrix formulas, evaluated in any kind of number: balls here, doubles and exact fields elsewhere."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, Protocol

import sympy
from flint import arb, arb_mat

from symq.formula import syntax as s
from symq.formula.matrices import as_matrix
from symq.numerics.balls import to_ball_matrix

Matrix = Any
"""It has + and −, * as the matrix product, `inv`, `transpose`, `nrows` and `ncols`, as `arb_mat` does."""


class Arithmetic(Protocol):
    def matrix(self, exact: sympy.MatrixBase) -> Matrix: ...

    def scaled(self, matrix: Matrix, scalar: Matrix) -> Matrix:
        """The scalar is a 1×1 matrix."""


class Balls:
    """At FLINT's current precision. An inverse that can't be shown to exist raises ZeroDivisionError."""

    def matrix(self, exact: sympy.MatrixBase) -> arb_mat:
        return to_ball_matrix(exact)

    def scaled(self, matrix: arb_mat, scalar: arb_mat) -> arb_mat:
        return matrix * scalar[0, 0]

    def beside(self, left: arb_mat, right: arb_mat) -> arb_mat:
        return arb_mat([a + b for a, b in zip(left.tolist(), right.tolist(), strict=True)])

    def above(self, top: arb_mat, bottom: arb_mat) -> arb_mat:
        return arb_mat(top.tolist() + bottom.tolist())

    def identity(self, order: int) -> arb_mat:
        return arb_mat(order, order, 1)

    def norm(self, matrix: arb_mat) -> arb:
        """A bound on the largest sum of sizes in a row."""
        return reduce(arb.max, (sum(map(abs, row), arb(0)).abs_upper() for row in matrix.tolist()))


class Workspace:
    """Named matrices and the formulas that define more. Each is computed once, when first needed."""

    def __init__(self, arithmetic: Arithmetic, given: Mapping[str, Any], formulas: Mapping[str, s.Node]) -> None:
        self.arithmetic, self.given, self.formulas = arithmetic, given, formulas
        self.known: dict[str, Matrix] = {}

    def __getitem__(self, name: str) -> Matrix:
        if name not in self.known:
            exact = self.given.get(name)
            self.known[name] = self.evaluate(self.formulas[name]) if exact is None else self.convert(exact)
        return self.known[name]

    def convert(self, exact: Any) -> Matrix:
        return self.arithmetic.matrix(as_matrix(exact))

    def evaluate(self, node: s.Node, local: Mapping[str, Any] | None = None) -> Matrix:
        """`local` holds more SymPy values."""
        match node:
            case s.Name(name):
                return self.convert(local[name]) if local and name in local else self[name]
            case s.Number():
                return self.convert(sympy.Rational(*node.value.as_integer_ratio()))
            case s.Negate(operand):
                return -self.evaluate(operand, local)
            case s.Sum((first, *rest)):
                return sum((self.evaluate(term, local) for term in rest), self.evaluate(first, local))
            case s.Product(factors):
                return self._product(factors, local)
            case s.Quotient(numerator, denominator):
                return self.times(self.evaluate(numerator, local), self.evaluate(denominator, local).inv())
            case s.Power():
                return self._product((node,), local)
            case s.Call("inv" | "transpose" | "exp" as function, (argument,)):
                return getattr(self.evaluate(argument, local), function)()
            case s.Call("kron" | "kronsum" as function, (left, right)):
                return getattr(self.evaluate(left, local), function)(self.evaluate(right, local))
        raise TypeError(f"not a matrix formula: {node!r}")

    def times(self, left: Matrix | None, right: Matrix) -> Matrix:
        if left is None:
            return right
        if left.ncols() == right.nrows():
            return left * right
        scalar_first = left.nrows() == left.ncols() == 1
        return self.arithmetic.scaled(*((right, left) if scalar_first else (left, right)))

    def times_power(self, left: Matrix | None, base: Matrix, exponent: int) -> Matrix:
        """A row is cheaper to carry through the factors one by one than the matrix is to square."""
        while exponent:
            if exponent % 2 or (left is not None and left.nrows() == 1 and exponent <= base.nrows() // 4):
                left, exponent = self.times(left, base), exponent - 1
            else:
                base, exponent = base * base, exponent // 2
        return left

    def _product(self, factors: tuple[s.Node, ...], local: Mapping[str, Any] | None) -> Matrix:
        total = None
        for factor in factors:
            if isinstance(factor, s.Power):
                total = self.times_power(total, self.evaluate(factor.base, local), _whole(factor.exponent, local or {}))
            else:
                total = self.times(total, self.evaluate(factor, local))
        return total


def _whole(node: s.Node, local: Mapping[str, Any]) -> int:
    match node:
        case s.Number(text):
            return int(text)
        case s.Name(name):
            return int(local[name])
        case s.Negate(operand):
            return -_whole(operand, local)
    return sum(_whole(term, local) for term in s.children(node))
