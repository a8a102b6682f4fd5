"""A claim about explicit values as one SymPy condition, and its two sides in words."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import sympy

from symq.algebra.calculus import settle
from symq.algebra.facts import Facts, holds_at
from symq.algebra.numbers import at_point
from symq.algebra.sampling import Point
from symq.answers.result import compute_result
from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.evaluate import as_number, evaluate, evaluate_condition, is_condition, quoted, relation
from symq.formula.from_sympy import spell
from symq.formula.matrices import as_matrix, describe_shape, is_matrix
from symq.formula.scope import Scope, Value
from symq.numerics.quantity import Status, status_of, symbols_of

_LONGEST_EXACT = 40
_MOST_ENTRIES_SHOWN = 36


@dataclass(frozen=True)
class Comparison:
    left: Value
    right: Value
    condition: Any
    entries: dict[tuple[int, int], Any]
    """The condition for each entry; empty if the shapes differ."""


@dataclass(frozen=True)
class Proposition:
    condition: Any
    comparisons: tuple[Comparison, ...]

    @cached_property
    def symbols(self) -> set[sympy.Symbol]:
        return symbols_of(sympy.Tuple(self.condition, *(sympy.Tuple(c.left, c.right) for c in self.comparisons)))

    def contrast(self, point: Point, trust: Status = Status.CERTIFIED) -> tuple[str, tuple[str, str] | None]:
        """In words and as formulas, the sides of a comparison that makes the claim fail at the point."""
        failing = [each for each in self.comparisons if holds_at(each.condition, point, trust) is False]
        if not (failing or self.comparisons):
            return "the condition is false", None
        chosen = (failing or self.comparisons)[0]
        left, right = (at_point(side, point) for side in (chosen.left, chosen.right))
        if is_condition(left):
            sides = (str(holds_at(left, {})).lower(), str(holds_at(right, {})).lower())
            return f"the left side is {sides[0]} and the right side is {sides[1]}", sides
        if not chosen.entries:
            return f"the left side is {describe_shape(left)} and the right side is {describe_shape(right)}", None
        place = next((at for at, part in chosen.entries.items() if holds_at(part, point, trust) is False), (0, 0))
        a, b = _told_apart(*(side[place] if is_matrix(side) else side for side in (left, right)))
        if not (is_matrix(left) or is_matrix(right)):
            return f"the left side is {a} and the right side is {b}", (a, b)
        words = f"entry [{place[0] + 1}, {place[1] + 1}] of the left side is {a} and of the right side is {b}"
        small = len(chosen.entries) <= _MOST_ENTRIES_SHOWN
        return words, (_shown_matrix(left), _shown_matrix(right)) if small else (a, b)


def _shown(number: sympy.Expr, digits: int) -> str:
    if status_of(number) == Status.EXACT and len(text := spell(number)) <= _LONGEST_EXACT:
        return text
    if number.has(sympy.I):
        real, imaginary = (_shown(part(number, evaluate=False), digits) for part in (sympy.re, sympy.im))
        return f"{real} + ({imaginary})*sqrt(-1)"
    return str(compute_result("", number, digits).value or "unknown")


def _shown_matrix(value: Value) -> str:
    if not is_matrix(value):
        return _shown(value, 10)
    return "[" + ", ".join("[" + ", ".join(_shown(x, 10) for x in row) + "]" for row in value.tolist()) + "]"


def _told_apart(left: sympy.Expr, right: sympy.Expr) -> tuple[str, str]:
    """With digits enough to see the difference."""
    for digits in (10, 25, 60):
        values = [compute_result("", side, digits - 2).value for side in (left, right)]
        if left == right or None in values or Decimal(str(values[0])) != Decimal(str(values[1])):
            break
    return _shown(left, digits), _shown(right, digits)


def read_proposition(node: s.Node, scope: Scope, facts: Facts) -> Proposition:
    comparisons: list[Comparison] = []

    def condition(part: s.Node) -> Any:
        if isinstance(part, s.Logic):
            return (sympy.And if part.operator == "and" else sympy.Or)(*map(condition, part.operands))
        if isinstance(part, s.Not):
            return sympy.Not(condition(part.operand))
        if not isinstance(part, s.Compare):
            return settle(evaluate_condition(part, scope), facts)
        sides = [settle(evaluate(side, scope), facts) for side in part.operands]
        links = [
            _rounds_to(part.operands[at : at + 2], *sides[at : at + 2])
            if operator == "~="
            else _compare(operator, *sides[at : at + 2])
            for at, operator in enumerate(part.operators)
        ]
        comparisons.extend(links)
        return sympy.And(*(link.condition for link in links))

    return Proposition(condition(node), tuple(comparisons))


def _pairs(left: Value, right: Value) -> dict[tuple[int, int], tuple[Any, Any]]:
    a, b = as_matrix(left), as_matrix(right)
    if left == 0 or right == 0:
        a, b = (sympy.zeros(*b.shape), b) if left == 0 else (a, sympy.zeros(*a.shape))
    if a.shape != b.shape:
        return {}
    rows = zip(a.tolist(), b.tolist(), strict=True)
    return {(i, j): pair for i, row in enumerate(rows) for j, pair in enumerate(zip(*row, strict=True))}


def _compare(operator: str, left: Value, right: Value) -> Comparison:
    if is_condition(left) and is_condition(right) and operator in ("==", "!="):
        same = (left & right) | (~left & ~right)
        return Comparison(left, right, same if operator == "==" else ~same, {})
    left, right = as_number(left), as_number(right)
    entries = {place: relation(operator, *pair) for place, pair in _pairs(left, right).items()}
    if operator == "!=":
        return Comparison(left, right, sympy.Or(*entries.values()) if entries else sympy.true, entries)
    return Comparison(left, right, sympy.And(*entries.values()) if entries else sympy.false, entries)


def _literals(node: s.Node) -> list[s.Number] | None:
    """The decimals of a number or a matrix that is written out, row by row."""
    if isinstance(node, s.Negate) and isinstance(node.operand, s.Number):
        return [node.operand]
    if isinstance(node, s.List):
        parts = [_literals(item) for item in node.items]
        return None if None in parts else [number for part in parts for number in part or []]
    return [node] if isinstance(node, s.Number) else None


def _rounds_to(nodes: tuple[s.Node, ...], left: Value, right: Value) -> Comparison:
    """A tie may be rounded away from zero or to an even digit, since both rules are in use."""
    printed_right = _literals(nodes[1]) is not None
    literals = _literals(nodes[printed_right])
    if literals is None:
        raise InputError(f"~= needs digits on one side, not {quoted(nodes[1])}", "write a decimal, as in x ~= 1.1823")
    left, right, entries = as_number(left), as_number(right), {}
    for at, (place, pair) in enumerate(_pairs(left, right).items()):
        value, printed = pair if printed_right else reversed(pair)
        digits = Decimal(literals[at % len(literals)].text).as_tuple()
        half = sympy.Integer(10) ** int(digits.exponent) / 2
        size = -value if printed < 0 else value
        below = relation("<" if digits.digits[-1] % 2 else "<=", size, abs(printed) + half)
        entries[place] = relation(">=", size, abs(printed) - half) & below
    return Comparison(left, right, sympy.And(*entries.values()) if entries else sympy.false, entries)
