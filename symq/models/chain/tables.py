"""A formula's exact value in many states at once.

Polynomials, minima and remainders run on integer arrays. Anything else is computed by SymPy, once for each distinct
set of arguments. Nothing is raised here, since the states may include some that the chain never reaches.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from symq.algebra.calculus import settle
from symq.algebra.facts import Facts
from symq.formula import sizes
from symq.formula.evaluate import relation
from symq.formula.matrices import is_matrix
from symq.numerics.balls import SIGNS

NO, UNKNOWN, YES = range(3)
"""Truth values, in the order in which `and` is a minimum and `or` a maximum."""
_MACHINE = 2**62
_HIGHEST_POWER = 64
_LONGEST_PRODUCT = 5_000

Array = Any


class Table(NamedTuple):
    """State k has `values[kinds[k]]`, which is nan where the formula is undefined."""

    values: list[sympy.Expr]
    kinds: Array


class Fractions(NamedTuple):
    above: Array
    below: int


class Tabulator:
    """`states` has a row for each state and a column for each of the symbols."""

    def __init__(self, symbols: Sequence[sympy.Symbol], states: Array, facts: Facts) -> None:
        self.symbols, self.states, self.facts, self.size = tuple(symbols), states, facts, len(states)
        self._truths: dict[Any, Array] = {}

    def among(self, chosen: Array) -> "Tabulator":
        return Tabulator(self.symbols, self.states[chosen], self.facts)

    def truth(self, condition: Any) -> Array:
        if condition in (sympy.true, sympy.false):
            return np.full(self.size, YES if condition else NO, np.int8)
        if isinstance(condition, sympy.Not):
            return YES - self.truth(condition.args[0])
        if isinstance(condition, sympy.And | sympy.Or):
            return reduce(
                np.minimum if isinstance(condition, sympy.And) else np.maximum, map(self.truth, condition.args)
            )
        if not condition.is_Relational:
            return self.truth(condition.to_nnf())
        if condition not in self._truths:
            self._truths[condition] = self._compare(condition.lhs - condition.rhs, condition.rel_op)
        return self._truths[condition]

    def _compare(self, difference: sympy.Expr, operator: str) -> Array:
        if exact := self._fractions(difference):
            by_sign = np.array([YES if sign in SIGNS[operator] else NO for sign in (-1, 0, 1)], np.int8)
            return by_sign[np.sign(exact.above).astype(np.int8) + 1]
        values, kinds = self.table(difference)
        answers = [None if x is sympy.nan else self.facts.decide(relation(operator, x, sympy.S.Zero)) for x in values]
        return np.array([{True: YES, False: NO, None: UNKNOWN}[answer] for answer in answers], np.int8)[kinds]

    def integers(self, formula: sympy.Expr, largest: int) -> tuple[Array, Array]:
        """The values, and where they are whole numbers no larger than that."""
        if exact := self._fractions(formula):
            above, below = exact
            values, whole = (above, True) if below == 1 else (above // below, above % below == 0)
            whole &= abs(values) <= largest
            return np.where(whole, values, 0).astype(np.int64), whole
        distinct, kinds = self.table(formula)
        fits = [bool(value.is_Integer and abs(value) <= largest) for value in distinct]
        numbers = [int(value) if fit else 0 for value, fit in zip(distinct, fits, strict=True)]
        return np.array(numbers, np.int64)[kinds], np.array(fits, bool)[kinds]

    def table(self, formula: sympy.Expr) -> Table:
        if not formula.has(*self.symbols):
            return Table([formula], np.zeros(self.size, np.int64))
        if exact := self._fractions(formula):
            numerators, kinds = np.unique(exact.above, return_inverse=True)
            return Table([sympy.Rational(above, exact.below) for above in numerators.tolist()], kinds)
        if isinstance(formula, sympy.Piecewise):
            return self._piecewise(formula)
        varying = [part for part in formula.args if part.has(*self.symbols)]
        is_plain = isinstance(formula, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function | sympy.Min | sympy.Max)
        if is_plain and not any(map(is_matrix, varying)):
            return self._apply(varying, lambda known: _applied(formula, known))
        used = [symbol for symbol in self.symbols if formula.has(symbol)]
        return self._apply(used, lambda known: settle(written_out(formula.xreplace(known)), self.facts))

    def _apply(self, parts: list[sympy.Expr], function: Callable[[dict[Any, Any]], sympy.Expr]) -> Table:
        tables, kinds = [self.table(part) for part in parts], np.zeros(self.size, np.int64)
        for values, own in tables:
            _, first, kinds = np.unique(kinds * len(values) + own, return_index=True, return_inverse=True)
        columns = ([values[kind] for kind in own[first].tolist()] for values, own in tables)
        results = []
        for arguments in zip(*columns, strict=True):
            try:
                value = sympy.nan if sympy.nan in arguments else function(dict(zip(parts, arguments, strict=True)))
            except (ValueError, TypeError, ZeroDivisionError):
                value = sympy.nan
            results.append(value if is_defined(value) else sympy.nan)
        return Table(results, kinds)

    def _piecewise(self, formula: sympy.Piecewise) -> Table:
        values, kinds, left = [sympy.nan], np.zeros(self.size, np.int64), np.arange(self.size)
        for branch, condition in formula.args:
            truth = self.among(left).truth(condition)
            chosen, left = left[truth == YES], left[truth == NO]
            if len(chosen):
                own = self.among(chosen).table(branch)
                kinds[chosen] = own.kinds + len(values)
                values += own.values
        return Table(values, kinds)

    def _fractions(self, formula: sympy.Expr) -> Fractions | None:
        """The values over one denominator, if integer arithmetic gives them."""
        if formula.is_Rational:
            return Fractions(np.full(self.size, formula.p, _kind_for(abs(formula.p))), formula.q)
        if formula.is_Symbol:
            return Fractions(self.states[:, self.symbols.index(formula)], 1) if formula in self.symbols else None
        if formula.is_Pow and formula.exp.is_Integer and 0 < formula.exp <= _HIGHEST_POWER:
            base = self._fractions(formula.base)
            return _product([base] * int(formula.exp)) if base else None
        if not formula.is_Mul and formula.func not in _ON_INTEGERS:
            return None
        parts = []
        for argument in formula.args:
            if not (part := self._fractions(argument)):
                return None
            parts.append(part)
        if formula.is_Mul:
            return _product(parts)
        below = math.lcm(*(part.below for part in parts))
        kind = _kind_for(below + sum(_largest(part.above) * (below // part.below) for part in parts))
        return _ON_INTEGERS[formula.func]([part.above.astype(kind) * (below // part.below) for part in parts], below)


_ON_INTEGERS: dict[Any, Callable[[list[Array], int], Fractions | None]] = {
    sympy.Add: lambda parts, below: Fractions(sum(parts), below),
    sympy.Min: lambda parts, below: Fractions(reduce(np.minimum, parts), below),
    sympy.Max: lambda parts, below: Fractions(reduce(np.maximum, parts), below),
    sympy.Abs: lambda parts, below: Fractions(abs(parts[0]), below),
    sympy.Mod: lambda parts, below: Fractions(parts[0] % parts[1], below) if parts[1].all() else None,
    sympy.floor: lambda parts, below: Fractions(parts[0] // below, 1),
    sympy.ceiling: lambda parts, below: Fractions(-(-parts[0] // below), 1),
}


def is_defined(value: sympy.Expr) -> bool:
    return value.is_Rational or not value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I)


def written_out(formula: sympy.Expr) -> sympy.Expr:
    """With the products and sums between two numbers multiplied and added out."""

    def expand(part: Any) -> sympy.Expr:
        *inner, (index, low, high) = part.limits
        if not (low.is_Integer and high.is_Integer and high - low < _LONGEST_PRODUCT):
            return part
        function = part.func(part.function, *inner) if inner else part.function
        terms = (written_out(function.xreplace({index: sympy.Integer(k)})) for k in range(low, high + 1))
        return (sympy.Mul if isinstance(part, sympy.Product) else sympy.Add)(*terms)

    return formula.replace(lambda part: isinstance(part, sympy.Product | sympy.Sum), expand)


def _applied(formula: sympy.Expr, known: dict[Any, Any]) -> sympy.Expr:
    arguments = [known.get(part, part) for part in formula.args]
    if formula.is_Pow:
        sizes.check_power(*arguments)
    elif isinstance(formula, sympy.factorial | sympy.gamma):
        sizes.check_factorial(*arguments)
    return formula.func(*arguments)


def _largest(values: Array) -> int:
    return max(int(abs(values).max(initial=0)), 1)


def _kind_for(bound: int) -> Any:
    return np.int64 if bound < _MACHINE else object


def _product(parts: list[Fractions]) -> Fractions:
    below = math.prod(part.below for part in parts)
    kind = _kind_for(max(below, math.prod(_largest(part.above) for part in parts)))
    return Fractions(reduce(np.multiply, (part.above.astype(kind) for part in parts)), below)
