"""Rules cut into cases that each move the state by a fixed vector, so that they can be followed backwards."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy

from symq.algebra.numbers import at_point
from symq.formula.evaluate import relation
from symq.formula.matrices import Entry
from symq.models.chain.arithmetic import Arithmetic, UnsupportedError
from symq.models.chain.rules import Lattice, Rule, with_values

MOST_JUMPS = 5_000
_FEW_VALUES = 64
_MOST_VALUES = 1_000


@dataclass(frozen=True)
class Jump:
    """A case of rule number `origin`. Variable number `reset`, if any, is set to its entry of `shift` instead."""

    guard: Any
    rate: sympy.Expr
    shift: tuple[int, ...]
    origin: int
    reset: int | None = None

    def after(self, state: tuple[sympy.Expr, ...]) -> tuple[sympy.Expr, ...]:
        steps = enumerate(zip(state, self.shift, strict=True))
        return tuple(sympy.Integer(step) if at == self.reset else value + step for at, (value, step) in steps)

    def before(self, state: tuple[sympy.Expr, ...], was: Any = None) -> tuple[sympy.Expr, ...]:
        """`was` is the earlier value of the variable that is reset."""
        steps = enumerate(zip(state, self.shift, strict=True))
        return tuple(was if at == self.reset else value - step for at, (value, step) in steps)


def jumps_of(lattice: Lattice, arithmetic: Arithmetic) -> list[Jump]:
    jumps = []
    for origin, rule in enumerate(lattice.rules):
        for jump in _cases(rule, origin, {}, lattice, arithmetic):
            jumps.append(jump)
            if len(jumps) > MOST_JUMPS:
                raise UnsupportedError(f"the transitions have more than {MOST_JUMPS:,} cases")
    return jumps


def _cases(
    rule: Rule, origin: int, fixed: dict[sympy.Symbol, sympy.Expr], lattice: Lattice, arithmetic: Arithmetic
) -> Iterator[Jump]:
    """`fixed` holds the variables that have been replaced by their values."""
    shift = [target - fixed.get(symbol, symbol) for symbol, target in zip(lattice.symbols, rule.target, strict=True)]
    moving = sympy.Tuple(*shift)
    indices = sympy.Tuple(*sympy.Tuple(rule.guard, rule.rate).atoms(Entry))
    guard = sympy.And(rule.guard, *(relation("==", symbol, value) for symbol, value in fixed.items()))
    obstacles = [symbol for symbol in lattice.symbols if moving.has(symbol) or indices.has(symbol)]
    if not obstacles:
        if not all(step.is_Integer for step in shift):
            raise UnsupportedError("the length of a jump is not a whole number")
        if any(shift) and rule.rate != 0:
            yield Jump(guard, rule.rate, tuple(map(int, shift)), origin)
        return
    spans = {symbol: _span(symbol, guard, lattice, arithmetic) for symbol in obstacles}
    symbol, span = min(spans.items(), key=lambda pair: _MOST_VALUES if pair[1] is None else len(pair[1]))
    choices = moving.atoms(sympy.Piecewise, sympy.Min, sympy.Max)
    if choices and (span is None or len(span) > _FEW_VALUES):
        choice = min(choices, key=sympy.default_sort_key)
        for condition, value in _branches(choice):
            target = tuple(part.xreplace({choice: value}) for part in rule.target)
            case = Rule(sympy.And(rule.guard, condition), rule.rate, target, rule.field)
            yield from _cases(case, origin, fixed, lattice, arithmetic)
    elif span is not None:
        for value in map(sympy.Integer, span):
            try:
                narrowed = with_values(rule, {symbol: value})
            except ValueError:
                raise UnsupportedError(f"a transition is undefined at {symbol.name} = {value}") from None
            if narrowed:
                yield from _cases(narrowed, origin, fixed | {symbol: value}, lattice, arithmetic)
    else:
        at = lattice.symbols.index(symbol)
        shift[at] = rule.target[at]
        if at not in lattice.unbounded or indices.has(symbol) or not all(step.is_Integer for step in shift):
            raise UnsupportedError(f"the length of a jump depends on {symbol.name}")
        yield Jump(guard, rule.rate, tuple(map(int, shift)), origin, at)


def _span(symbol: sympy.Symbol, guard: Any, lattice: Lattice, arithmetic: Arithmetic) -> range | None:
    """Values of the variable beyond which the guard fails, if they are few."""
    at = lattice.symbols.index(symbol)
    low, high = lattice.lows[at], lattice.highs[at]
    if high.is_Integer and high - low < _FEW_VALUES:
        return range(low, int(high) + 1)
    known = [arithmetic(part) for part in sympy.And.make_args(guard) if arithmetic.knows(part)]
    for width in (1, 4, 16, _FEW_VALUES, 256, _MOST_VALUES - 1):
        if arithmetic.model(*known, arithmetic(symbol) >= low + width) is None:
            return range(low, low + width)
    return None


def _branches(choice: sympy.Expr) -> Iterator[tuple[Any, sympy.Expr]]:
    """Conditions that exclude each other, with the value under each."""
    if isinstance(choice, sympy.Piecewise):
        cases = [(condition, value) for value, condition in choice.args]
    else:
        operator = "<=" if isinstance(choice, sympy.Min) else ">="
        cases = [(sympy.And(*(relation(operator, x, y) for y in choice.args if y != x)), x) for x in choice.args]
    for at, (condition, value) in enumerate(cases):
        yield sympy.And(condition, *(sympy.Not(earlier) for earlier, _ in cases[:at])), value


def moved(formula: Any, lattice: Lattice, state: tuple[sympy.Expr, ...]) -> Any:
    """The formula in another state, which is given in terms of this one."""
    return at_point(formula, dict(zip(lattice.symbols, state, strict=True)))
