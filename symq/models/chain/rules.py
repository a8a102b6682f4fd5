"""A chain as its user states it: integer variables with ranges, and guarded transitions."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

from symq.algebra.facts import Facts
from symq.algebra.numbers import at_point
from symq.core.errors import NoClosedFormError, excerpt, suggest
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.names import is_name

MOST_RULES = 20_000
"""Transitions, with every `each` written out."""
LARGEST_VALUE = 10**15
"""Of a state variable, so that machine integers hold it."""

State = tuple[int, ...]


@dataclass(frozen=True)
class Rule:
    """Where `guard` holds, the state becomes `target` at `rate`. All three are in terms of the state before."""

    guard: Any
    rate: sympy.Expr
    target: tuple[sympy.Expr, ...]
    field: Field
    """Where it was written."""


@dataclass(frozen=True)
class Lattice:
    """The chain lives on those points of the ranges that it can reach from `initial`."""

    symbols: tuple[sympy.Symbol, ...]
    lows: State
    highs: tuple[sympy.Expr, ...]
    """Whole numbers, infinity, or formulas in whole symbols."""
    initial: State
    rules: tuple[Rule, ...]
    facts: Facts

    @cached_property
    def ceilings(self) -> tuple[int | None, ...]:
        """`highs` for work that needs numbers; None is infinity."""
        if open_ends := sorted({symbol.name for high in self.highs for symbol in high.free_symbols}):
            raise NoClosedFormError(f"the states depend on {', '.join(open_ends)}; give a value with --set")
        return tuple(int(high) if high.is_finite else None for high in self.highs)

    @property
    def unbounded(self) -> list[int]:
        return [at for at, high in enumerate(self.highs) if high == sympy.oo]

    def contains(self, state: Sequence[sympy.Expr]) -> Any:
        """The condition that a point lies within the ranges."""
        lower = (relation(">=", value, sympy.Integer(low)) for value, low in zip(state, self.lows, strict=True))
        upper = (relation("<=", value, high) for value, high in zip(state, self.highs, strict=True) if high.is_finite)
        return sympy.And(*lower, *upper)

    def point(self, state: Iterable[Any]) -> dict[sympy.Symbol, sympy.Expr]:
        return {symbol: sympy.Integer(int(value)) for symbol, value in zip(self.symbols, state, strict=True)}

    def describe(self, state: Iterable[Any]) -> str:
        values = ", ".join(f"{symbol.name} = {value}" for symbol, value in zip(self.symbols, state, strict=True))
        return f"({values})" if self.symbols[1:] else values


def state_symbol(name: str, low: int, field: Field) -> sympy.Symbol:
    _check_free(name, field)
    return sympy.Symbol(name, integer=True, **({"nonnegative": True} if low >= 0 else {}))


def check_lets(spec: Field, variables: Iterable[str]) -> None:
    """Inside `mean` and `prob`, a state variable would hide a `let` of its name."""
    for step in spec.get("steps", []).items():
        defined = step.is_table and "let" in step and re.match(r"\s*(\w+)\s*[=(]", step["let"].text())
        if defined and defined[1] in variables:
            raise step["let"].error(f"{defined[1]} is a state variable", "choose another name")


def read_lattice(spec: Field, facts: Facts) -> Lattice:
    fields = spec["state"].table()
    if not fields:
        raise spec["state"].error("there is no state variable", 'add one, such as n = "0..inf"')
    ranges = {name: _read_range(field, fields, facts) for name, field in fields.items()}
    symbols = {name: state_symbol(name, low, fields[name]) for name, (low, _) in ranges.items()}
    initial = {name: low for name, (low, _) in ranges.items()}
    for name, field in _by_variable(spec.get("initial", {}), symbols).items():
        low, high = ranges[name]
        initial[name] = field.integer(least=-LARGEST_VALUE, most=LARGEST_VALUE)
        outside = field.error(f"the initial {name} is outside {low}..{spell(high)}", "correct one of them")
        if initial[name] < low:
            raise outside
        if high.is_finite:
            facts.require(relation("<=", sympy.Integer(initial[name]), high), outside)
    rules: list[Rule] = []
    bounds = {symbols[name]: ends for name, ends in ranges.items()}
    for field in spec["transitions"].within(spec.scope.binding(symbols)).items():
        field.allow(["when", "rate", "to", "each"])
        indices = list(field.get("each", {}).table())
        for count, (bound, guard) in enumerate(_instances(field, indices, bounds)):
            if max(count, len(rules)) >= MOST_RULES:
                raise field.error("there are too many transitions", f"the limit is {MOST_RULES:,}, each written out")
            rules += _read_rule(bound, guard, symbols)
    lows, highs = zip(*ranges.values(), strict=True)
    return Lattice(tuple(symbols.values()), lows, highs, tuple(initial.values()), tuple(rules), facts)


def _check_free(name: str, field: Field) -> None:
    if not is_name(name):
        raise field.error(f'"{excerpt(name)}" is not a name', "use letters, digits and _, with a letter first")
    if field.scope.get(name) is not None or name in field.scope.sources:
        raise field.error(f"{name} is declared twice", "a state variable or an index needs a name of its own")


def _read_ends(field: Field) -> tuple[sympy.Expr, sympy.Expr]:
    if not isinstance(field.raw, str):
        raise field.error(f"{field.name} must be a range", 'write it as "0..5" or "0..inf"')
    return field.range()


def _read_range(field: Field, variables: Iterable[str], facts: Facts) -> tuple[int, sympy.Expr]:
    others = {name: sympy.Dummy(name) for name in variables if field.scope.get(name) is None}
    low, high = _read_ends(field.within(field.scope.binding(others)))
    if sympy.Tuple(low, high).has(*others.values()):
        cure = "give its widest range; only the states that the chain reaches count"
        raise field.error(f"the range of {field.name} depends on a state variable", cure)
    if not low.is_Integer:
        cure = "split it into a sign and a size" if low.is_infinite else "give it a value"
        raise field.error(f"the range of {field.name} must start at a whole number", cure)
    if high != sympy.oo and not high.is_integer:
        cure = 'give a whole number or inf; a symbol is declared whole by "K: integer"'
        raise field.error(f"the range of {field.name} ends at {excerpt(spell(high))}", cure)
    if any(end.is_Integer and abs(end) > LARGEST_VALUE for end in (low, high)):
        raise field.error(f"the range of {field.name} is too wide", f"the limit is {LARGEST_VALUE:,}; or write inf")
    if high != sympy.oo:
        facts.require(relation("<=", low, high), field.error(f"the range of {field.name} is empty", "write low..high"))
    return int(low), high


def _by_variable(table: Field, symbols: Iterable[str]) -> dict[str, Field]:
    fields = table.table()
    for name, field in fields.items():
        if name not in symbols:
            raise field.error(f"{excerpt(name)} is not a state variable", suggest(name, symbols))
    return fields


def _instances(
    field: Field, indices: list[str], bounds: dict[sympy.Symbol, tuple[int, sympy.Expr]]
) -> Iterator[tuple[Field, Any]]:
    """The transition with a value for each index, and the condition that puts those in their ranges."""
    if not indices:
        yield field, sympy.true
        return
    name, written = indices[0], field["each"][indices[0]]
    _check_free(name, written)
    low, high = _read_ends(written)
    first, last = _extreme(low, -1, bounds), _extreme(high, 1, bounds)
    if not (first.is_Integer and last.is_Integer):
        cure = "give them values; an end may use a state variable only if that is bounded"
        raise written.error(f"the range of {name} needs whole numbers at both ends", cure)
    for value in map(sympy.Integer, range(int(first), int(last) + 1)):
        within = sympy.And(relation(">=", value, low), relation("<=", value, high))
        for bound, guard in _instances(field.within(field.scope.binding({name: value})), indices[1:], bounds):
            yield bound, sympy.And(within, guard)


def _extreme(end: sympy.Expr, side: int, bounds: dict[sympy.Symbol, tuple[int, sympy.Expr]]) -> sympy.Expr:
    """A bound on the end over all states, from above if `side` is 1; nan if none is evident."""
    if end in bounds:
        return sympy.S(bounds[end][side > 0])
    if not end.has(*bounds):
        return end
    factor, rest = end.as_coeff_Mul()
    if factor != 1:
        return factor * _extreme(rest, side if factor > 0 else -side, bounds)
    if end.is_Add or isinstance(end, sympy.Min | sympy.Max | sympy.floor | sympy.ceiling):
        parts = [_extreme(part, side, bounds) for part in end.args]
        return sympy.nan if sympy.nan in parts else end.func(*parts)
    return sympy.nan


def _read_rule(field: Field, within: Any, symbols: dict[str, sympy.Symbol]) -> list[Rule]:
    """No rule where it can never change the state."""
    changes, written = _by_variable(field["to"], symbols), field["rate"]
    if not changes:
        raise field["to"].error("the transition changes nothing", 'name a variable, as in to = { n = "n + 1" }')
    guard = sympy.And(within, field["when"].condition() if "when" in field else sympy.true)
    if guard == sympy.false or (rate := written.scalar()) == 0:
        return []
    target = tuple(changes[name].scalar() if name in changes else symbol for name, symbol in symbols.items())
    return [Rule(guard, rate, target, field)] if target != tuple(symbols.values()) else []


def with_values(rule: Rule, values: dict[sympy.Symbol, sympy.Expr]) -> Rule | None:
    """The rule where some variables have these values; None if it is off there."""
    guard = at_point(rule.guard, values)
    if guard == sympy.false:
        return None
    return Rule(guard, rule.rate.xreplace(values), tuple(part.xreplace(values) for part in rule.target), rule.field)
