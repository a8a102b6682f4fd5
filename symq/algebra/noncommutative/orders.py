"""The orders of matrices: a name such as n, a prime, or a sum such as W+1."""

import math
from collections.abc import Callable, Iterable, Mapping

import sympy

from symq.algebra.noncommutative.terms import Side, Term
from symq.core.errors import InputError, excerpt
from symq.formula import syntax as s
from symq.formula.parser import parse
from symq.formula.text import to_text

MOST_FIXED_ORDER = 200
MOST_FACTORS = 12


def side_of_number(order: int) -> Side:
    """By its prime factors, so that a matrix of order 4 fits a Kronecker product of two of order 2."""
    if not 1 <= order <= MOST_FIXED_ORDER:
        cure = f"use a number from 1 to {MOST_FIXED_ORDER}, or a name such as n for any order"
        raise InputError("an order is out of range", cure)
    return tuple(map(str, sympy.factorint(order, multiple=True)))


def read_side(node: s.Node, read_name: Callable[[str], Side]) -> Side:
    side: Side | None = None
    match node:
        case s.Number() if node.value.denominator == 1:
            side = side_of_number(int(node.value))
        case s.Name(name):
            side = read_name(name)
        case s.Product(factors):
            side = sum((read_side(factor, read_name) for factor in factors), ())
        case s.Power(base, s.Number() as power) if power.value in range(MOST_FACTORS):
            side = read_side(base, read_name) * int(power.value)
        case s.Sum(parts):
            side = _sum([read_side(part, read_name) for part in parts])
    if side is None or len(side) > MOST_FACTORS:
        cure = f"write a name, a whole number, a sum such as W + 1, or a product of up to {MOST_FACTORS} of them"
        raise InputError(f"{excerpt(to_text(node))} is not an order", cure)
    return side


def _sum(parts: list[Side]) -> Side | None:
    if any("+" in order for part in parts for order in part):
        return None
    fixed = sum(size_of(part, {}) for part in parts if not order_names(part))
    spelt = sorted("*".join(sorted(part)) for part in parts if order_names(part))
    return ("+".join([*spelt, str(fixed)] if fixed else spelt),) if spelt else side_of_number(fixed)


def order_names(orders: Iterable[str]) -> list[str]:
    factors = (factor for order in orders for part in order.split("+") for factor in part.split("*"))
    return sorted({factor for factor in factors if not factor.isdigit()})


def size_of(side: Side, values: Mapping[str, int]) -> int:
    def size(order: str) -> int:
        return sum(math.prod(int(values.get(x, x)) for x in part.split("*")) for part in order.split("+"))

    return math.prod(map(size, side))


def spell_side(side: Side) -> str:
    fixed = math.prod(int(order) for order in side if order.isdigit())
    named = [f"({order})" if "+" in order and side[1:] else order for order in side if not order.isdigit()]
    return "*".join(named if named and fixed == 1 else [str(fixed), *named])


def side_node(side: Side) -> s.Node:
    return parse(spell_side(side))


def describe(term: Term) -> str:
    if term.is_scalar:
        return "a scalar"
    kind = "matrix" if term.rows and term.cols else "column" if term.rows else "row"
    return f"a {kind} of shape {spell_side(term.rows)} x {spell_side(term.cols)}"
