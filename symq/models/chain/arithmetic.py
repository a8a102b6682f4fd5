"""Conditions on lattice points, put to Z3. Every translation here is exact, or refused."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import sympy
import z3

from symq.core.budget import allowance
from symq.models.chain.rules import Lattice

_HIGHEST_POWER = 8
_BRANCHING = (sympy.Rel, sympy.Min, sympy.Max, sympy.Abs, sympy.Mod, sympy.floor, sympy.ceiling)

Term = Any
"""One of Z3's."""


class UnsupportedError(Exception):
    """The lattice cannot be cut into regions; the message says why."""


class Arithmetic:
    """A solver over the state variables and over the `parameters` on which the ranges and formulas branch."""

    def __init__(self, lattice: Lattice, formulas: Iterable[Any]) -> None:
        branching = sympy.Tuple(*sympy.Tuple(*formulas).atoms(*_BRANCHING), *lattice.highs)
        used = {symbol for symbol in branching.free_symbols if not symbol.is_Dummy}
        self.parameters = sorted(used - set(lattice.symbols), key=lambda symbol: symbol.name)
        self.symbols = [*lattice.symbols, *self.parameters]
        self.context = z3.Context()
        self.solver = z3.Solver(ctx=self.context)
        self.solver.set(timeout=int(min(allowance() * 200, 2**31)), ctrl_c=False)
        self._terms: dict[Any, Term] = {
            symbol: (z3.FreshInt if symbol.is_integer else z3.FreshReal)(ctx=self.context) for symbol in self.symbols
        }
        for symbol in self.parameters:
            if symbol.is_nonnegative:
                self.solver.add(self(symbol) > 0 if symbol.is_positive else self(symbol) >= 0)
        self.solver.add(*(self(fact) for fact in lattice.facts.conditions if self.knows(fact)))
        self.solver.add(self(lattice.contains(lattice.symbols)))
        self._size = z3.Sum(*(z3.Abs(self(symbol)) for symbol in self.symbols if symbol.is_integer))

    def knows(self, formula: Any) -> bool:
        try:
            self(formula)
        except UnsupportedError:
            return False
        return True

    def __call__(self, formula: Any) -> Term:
        if formula not in self._terms:
            self._terms[formula] = self._translate(formula)
        return self._terms[formula]

    def _translate(self, part: Any) -> Term:
        if part in (sympy.true, sympy.false):
            return z3.BoolVal(bool(part), self.context)
        if part.is_Rational:
            return z3.IntVal(part.p, self.context) if part.q == 1 else z3.Q(part.p, part.q, self.context)
        if isinstance(part, sympy.Piecewise) and part.args[-1].cond == sympy.true:
            *branches, last = part.args
            return reduce(lambda rest, x: z3.If(self(x.cond), self(x.expr), rest), branches[::-1], self(last.expr))
        if part.is_Pow and part.exp.is_Integer and abs(part.exp) <= _HIGHEST_POWER:
            power = z3.Product(*[self(part.base)] * abs(int(part.exp)))
            if part.exp > 0 or part.base.is_positive:
                return power if part.exp > 0 else 1 / (z3.ToReal(power) if power.is_int() else power)
        if isinstance(part, sympy.Mod) and part.args[1].is_Integer and part.args[1] > 0 and self(part.args[0]).is_int():
            return self(part.args[0]) % int(part.args[1])
        if isinstance(part, sympy.floor | sympy.ceiling):
            sign = 1 if isinstance(part, sympy.floor) else -1
            above, below = (sign * part.args[0]).as_numer_denom()
            if below.is_Integer and self(above).is_int():
                return sign * (self(above) / int(below))  # Z3 rounds down, since the divisor is positive
        if part.func not in _OPERATIONS:
            raise UnsupportedError("a guard or a branch is not polynomial in the state")
        return _OPERATIONS[part.func](*map(self, part.args))

    @contextmanager
    def assuming(self, *conditions: Term) -> Iterator[None]:
        self.solver.push()
        try:
            self.solver.add(*conditions)
            yield
        finally:
            self.solver.pop()

    def model(self, *conditions: Term) -> Any:
        """A point that meets the conditions, or None if there is none."""
        with self.assuming(*conditions):
            answer = self.solver.check()
            if answer == z3.unknown:
                raise UnsupportedError("the guards are too hard to solve in whole numbers")
            return self.solver.model() if answer == z3.sat else None

    def smallest(self, *conditions: Term) -> Any:
        """`model`, as near to the origin as can be."""
        best = self.model(*conditions)
        low, high = 0, 0 if best is None else best.eval(self._size, True).as_long()
        while low < high:
            middle = (low + high) // 2
            if (found := self.model(*conditions, self._size <= middle)) is None:
                low = middle + 1
            else:
                best, high = found, found.eval(self._size, True).as_long()
        return best

    def value(self, model: Any, formula: sympy.Expr) -> sympy.Rational:
        number = model.eval(self(formula), True)
        if z3.is_int_value(number):
            return sympy.Integer(number.as_long())
        if not z3.is_rational_value(number):
            raise UnsupportedError("a guard holds only at an irrational value of a symbol")
        return sympy.Rational(number.numerator_as_long(), number.denominator_as_long())

    def point(self, model: Any) -> dict[sympy.Symbol, sympy.Expr]:
        return {symbol: self.value(model, symbol) for symbol in self.symbols}


def holds(model: Any, condition: Term) -> bool:
    return bool(z3.is_true(model.eval(condition, True)))


_OPERATIONS: dict[Any, Any] = {
    sympy.Add: lambda *terms: reduce(lambda a, b: a + b, terms),
    sympy.Mul: lambda *factors: reduce(lambda a, b: a * b, factors),
    sympy.Min: lambda *terms: reduce(lambda a, b: z3.If(a < b, a, b), terms),
    sympy.Max: lambda *terms: reduce(lambda a, b: z3.If(a > b, a, b), terms),
    sympy.Abs: z3.Abs,
    sympy.And: z3.And,
    sympy.Or: z3.Or,
    sympy.Not: z3.Not,
    sympy.ITE: z3.If,
    sympy.Eq: lambda a, b: a == b,
    sympy.Ne: lambda a, b: a != b,
    sympy.Lt: lambda a, b: a < b,
    sympy.Le: lambda a, b: a <= b,
    sympy.Gt: lambda a, b: a > b,
    sympy.Ge: lambda a, b: a >= b,
}
