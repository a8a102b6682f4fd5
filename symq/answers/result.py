"""The value of a formula, with how far it can be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import mpmath
import sympy

from symq.algebra.numbers import possible_signs
from symq.answers.derivation import Item
from symq.core.errors import InputError
from symq.core.errors import NoClosedFormError as NoClosedFormError
from symq.formula import syntax as s
from symq.formula.evaluate import is_condition
from symq.formula.from_sympy import from_sympy
from symq.formula.matrices import is_matrix
from symq.formula.notation import Notation
from symq.formula.text import to_text
from symq.numerics.decimals import Decimals, round_ball, round_rational
from symq.numerics.quantity import Status, status_of, symbols_of
from symq.numerics.refinement import bits_for, enclose

Figures = str | list[list[str]]
"""A decimal, or for a matrix its rows of decimals."""


@dataclass(frozen=True, repr=False)
class Result:
    """A number, a matrix or a closed form. `status` is None if there is no answer, and `note` says why."""

    formula: str
    status: Status | None
    value: Figures | None = None
    error: Figures | None = None
    """A bound on |value − truth| if the status is exact or certified."""
    expression: Any = None
    """The closed form in SymPy, if the status is exact."""
    conditions: tuple[Any, ...] = ()
    """What the symbols must satisfy, in SymPy."""
    digits: int | None = None
    """How many significant digits the error leaves, up to the number asked for."""
    reached: bool = True
    """Whether the answer is all that was asked for."""
    note: str = ""
    _node: s.Node = field(default=s.Name("x"))
    _notation: Notation = field(default_factory=Notation)
    _equations: tuple[Item, ...] = ()

    @property
    def latex(self) -> str:
        from symq.answers.typeset import result_latex

        return result_latex(self)

    def to_mpmath(self) -> Any:
        """An `mpf` or an mpmath matrix with every digit of `value`, whatever mpmath's precision is."""
        rows = self._rows()
        longest = max(len(figure) for row in rows for figure in row)
        with mpmath.workdps(max(longest, self.digits or 0, mpmath.mp.dps) + 10):  # 0.3 is short, but not in binary
            numbers = [[mpmath.mpf(figure) for figure in row] for row in rows]
            return numbers[0][0] if isinstance(self.value, str) else mpmath.matrix(numbers)

    def to_numpy(self) -> Any:
        """A two-dimensional array of doubles."""
        import numpy as np

        return np.array([[float(Decimal(figure)) for figure in row] for row in self._rows()])

    def __float__(self) -> float:
        if isinstance(self.value, list):
            raise TypeError(f"{self.formula} is a matrix; use to_numpy()")
        return float(Decimal(self._rows()[0][0]))

    def lambdify(
        self, symbols: Sequence[str | sympy.Symbol] | None = None, backend: str = "numpy"
    ) -> Callable[..., Any]:
        """The closed form as a function of `symbols`, by default all in alphabetical order, for NumPy or mpmath."""
        if self.expression is None:
            raise InputError(f"{self.formula} has no closed form to lambdify", "use its value, or sweep it")
        if backend not in ("numpy", "mpmath"):
            raise InputError(f"unknown backend {backend}", 'use "numpy" or "mpmath"')
        own = {symbol.name: symbol for symbol in self.expression.free_symbols}
        names = sorted(own) if symbols is None else [getattr(symbol, "name", symbol) for symbol in symbols]
        if missing := sorted(set(own) - set(names)):
            raise InputError(f"{self.formula} also depends on {', '.join(missing)}", "list every symbol")
        # lambdify compiles source text, so no name of the user's may reach it.
        letters = [sympy.Dummy(**own[name].assumptions0) if name in own else sympy.Dummy() for name in names]
        body = self.expression.xreplace({own[name]: x for name, x in zip(names, letters, strict=True) if name in own})
        modules = ["scipy", "numpy"] if backend == "numpy" else "mpmath"
        function: Callable[..., Any] = sympy.lambdify(letters, body, modules)
        return function

    def _rows(self) -> list[list[str]]:
        if self.value is None:
            raise InputError(f"{self.formula} has no numeric value", self.note or "give its symbols values")
        return [[self.value]] if isinstance(self.value, str) else self.value

    def __repr__(self) -> str:
        if self.value is None:
            return (
                f"{self.formula} = {to_text(from_sympy(self.expression))}"
                if self.status
                else f"{self.formula}: {self.note}"
            )
        if isinstance(self.value, list):
            return f"{self.formula} = [{', '.join('[' + ', '.join(row) + ']' for row in self.value)}] ({self.status})"
        return f"{self.formula} = {self.value} +/- {self.error} ({self.status})"

    def _repr_latex_(self) -> str:
        return f"${self.latex}$"


@dataclass(frozen=True)
class Solution:
    """The results of one command."""

    results: tuple[Result, ...]
    title: str = ""
    source: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def holds(self) -> bool:
        return all(result.reached for result in self.results)


def compute_result(formula: str, value: Any, digits: int, **rest: Any) -> Result:
    """The result for a SymPy value that may hold quantities: this is where digits are computed."""
    status = status_of(value)
    if symbols_of(value) or is_condition(value) or value.has(sympy.oo, -sympy.oo):
        if status != Status.EXACT:
            note = "it has no closed form, and symbols remain; give them values with --set"
            return Result(formula, None, reached=False, note=note, **rest)
        return Result(formula, status, expression=value, **rest)
    expression = value if status == Status.EXACT else None
    rows = [[_decimals(entry, digits) for entry in row] for row in (value.tolist() if is_matrix(value) else [[value]])]
    found = [[entry for entry in row if entry] for row in rows]
    if found != rows:
        note = "no digit could be established: the value may be undefined, or not real"
        return Result(
            formula, status if expression is not None else None, expression=expression, reached=False, note=note, **rest
        )
    right = min(entry.digits for row in found for entry in row)
    values, errors = ([[getattr(entry, part) for entry in row] for row in found] for part in ("value", "error"))
    shown: tuple[Figures, Figures] = (values, errors) if is_matrix(value) else (values[0][0], errors[0][0])
    note = "" if right >= digits else f"only {right} of the {digits} digits could be reached"
    return Result(formula, status, *shown, expression, digits=right, reached=right >= digits, note=note, **rest)


def _decimals(number: sympy.Expr, digits: int) -> Decimals | None:
    if number.is_Rational:
        return round_rational(number, digits)
    if status_of(number) == Status.EXACT and possible_signs(number) == {0}:
        return round_rational(sympy.S.Zero, digits)
    ball = enclose(number, bits_for(digits))
    if not ball.is_finite() or not (ball.imag.is_zero() or number.is_real):
        return None
    return round_ball(ball.real, digits)
