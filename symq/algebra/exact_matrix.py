"""Small matrices over rational functions, with one square root adjoined if need be."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy

from symq.algebra.linear import row_reduce
from symq.algebra.rational import Ratio, RationalField


class Surd:
    """a + b·√radicand, where the radicand is no square."""

    __slots__ = ("a", "b", "radicand")

    def __init__(self, a: Ratio, b: Ratio, radicand: Ratio) -> None:
        self.a, self.b, self.radicand = a, b, radicand

    def __bool__(self) -> bool:
        return bool(self.a or self.b)

    def __neg__(self) -> "Surd":
        return Surd(-self.a, -self.b, self.radicand)

    def __add__(self, other: "Surd") -> "Surd":
        return Surd(self.a + other.a, self.b + other.b, self.radicand)

    def __sub__(self, other: "Surd") -> "Surd":
        return self + -other

    def __mul__(self, other: "Surd") -> "Surd":
        a = self.a * other.a + self.b * other.b * self.radicand
        return Surd(a, self.a * other.b + self.b * other.a, self.radicand)

    def __truediv__(self, other: "Surd") -> "Surd":
        norm = other.a * other.a - other.b * other.b * self.radicand
        return self * Surd(other.a / norm, -other.b / norm, self.radicand)

    @property
    def size(self) -> int:
        return self.a.size + (4 * self.b.size if self.b else 0)


class ExactMatrix:
    def __init__(self, rows: list[list[Any]], numbers: "ExactNumbers") -> None:
        self.rows, self.numbers = rows, numbers

    def nrows(self) -> int:
        return len(self.rows)

    def ncols(self) -> int:
        return len(self.rows[0])

    def mapped(self, change: Callable[[Any], Any]) -> "ExactMatrix":
        return ExactMatrix([[change(x) if x else x for x in row] for row in self.rows], self.numbers)

    def __bool__(self) -> bool:
        return any(map(any, self.rows))

    def __neg__(self) -> "ExactMatrix":
        return self.mapped(lambda x: -x)

    def __add__(self, other: "ExactMatrix") -> "ExactMatrix":
        pairs = zip(self.rows, other.rows, strict=True)
        return ExactMatrix([[a + b if b else a for a, b in zip(*pair, strict=True)] for pair in pairs], self.numbers)

    def __sub__(self, other: "ExactMatrix") -> "ExactMatrix":
        return self + -other

    def __mul__(self, other: "ExactMatrix") -> "ExactMatrix":
        columns, zero = other.transpose().rows, self.numbers.zero
        rows = [
            [sum((a * b for a, b in zip(row, column, strict=True) if a and b), zero) for column in columns]
            for row in self.rows
        ]
        return ExactMatrix(rows, self.numbers)

    def transpose(self) -> "ExactMatrix":
        return ExactMatrix([list(column) for column in zip(*self.rows, strict=True)], self.numbers)

    def inv(self) -> "ExactMatrix":
        order = self.nrows()
        unit = self.numbers.matrix(sympy.eye(order)).rows
        table, pivots = row_reduce([row + extra for row, extra in zip(self.rows, unit, strict=True)], order)
        if len(pivots) < order:
            raise ZeroDivisionError
        return ExactMatrix([row[order:] for row in table], self.numbers)


class ExactNumbers:
    """The arithmetic of a rational field, or of its extension by √radicand."""

    def __init__(self, field: RationalField, radicand: Ratio | None = None) -> None:
        self.field, self.radicand = field, radicand
        self.zero = self.lifted(field.element(0))

    def lifted(self, ratio: Ratio) -> Any:
        return ratio if self.radicand is None else Surd(ratio, self.field.element(0), self.radicand)

    def matrix(self, exact: sympy.MatrixBase) -> ExactMatrix:
        return ExactMatrix([[self.lifted(self.field.element(entry)) for entry in row] for row in exact.tolist()], self)

    def scaled(self, matrix: ExactMatrix, scalar: ExactMatrix) -> ExactMatrix:
        return matrix.mapped(lambda x: x * scalar.rows[0][0])

    def expression(self, number: Any) -> sympy.Expr:
        field = self.field
        if not isinstance(number, Surd) or not number.b:
            return field.expression(field.reduced(number.a if isinstance(number, Surd) else number))
        # Over one denominator, with what the two terms share taken out.
        outside, inside = self._root
        a, b = number.a, number.b * field.element(outside)
        shared = Ratio(a.above.gcd(b.above), a.below * b.below / a.below.gcd(b.below))
        shared = -shared if (b / shared).above.leading_coefficient() < 0 else shared
        return field.expression(shared) * (
            field.expression(a / shared) + field.expression(b / shared) * sympy.sqrt(inside)
        )

    @cached_property
    def _root(self) -> tuple[sympy.Expr, sympy.Expr]:
        """√radicand = outside·√inside."""
        assert self.radicand is not None
        constant, factors = self.field.factors(self.radicand)
        outside, rest = sympy.sqrt(abs(constant)).as_coeff_Mul()
        inside = sympy.sign(constant) * rest**2
        for factor, power in factors:
            pulled = power // 2 if factor.is_positive else 0
            outside, inside = outside * factor**pulled, inside * factor ** (power - 2 * pulled)
        return outside, sympy.expand(inside)

    def to_sympy(self, matrix: ExactMatrix) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix([[self.expression(entry) for entry in row] for row in matrix.rows])
