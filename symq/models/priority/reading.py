"""The counts and the joining probabilities of MMAP/PH/N/R, validated."""

from collections.abc import Sequence
from typing import Any

import sympy

from symq.algebra.facts import Facts
from symq.core import limits
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.formula.matrices import is_matrix
from symq.processes.validation import entry_name, read_rate, show


class Repeated(Sequence[sympy.Expr]):
    """One value many times, so that a long buffer takes no memory."""

    def __init__(self, value: sympy.Expr, length: int) -> None:
        self.value, self._places = value, range(length)

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, place: Any) -> Any:
        chosen = self._places[place]
        return Repeated(self.value, len(chosen)) if isinstance(chosen, range) else self.value


def read_count(field: Field, least: int, facts: Facts) -> Any:
    """An int, or a formula in symbols that are declared whole."""
    value = field.scalar()
    if not value.free_symbols:
        return field.integer(least, most=10**18)
    refusal = field.error(
        f"{field.name} must be a whole number, {least} or more",
        'give it a value with --set, or declare it with assume = ["integer(...)"]',
    )
    if not value.is_integer:
        raise refusal
    facts.require(relation(">=", value, sympy.Integer(least)), refusal)
    return value


def read_join(field: Field, buffer: Any, facts: Facts) -> Sequence[sympy.Expr]:
    """A probability for each queue length: a list, one value for all, or a formula in the length i."""
    length = buffer if isinstance(buffer, int) else 0
    if isinstance(field.raw, list | tuple) and not field.raw and buffer == 0:
        return []
    place = sympy.Dummy("i", integer=True, nonnegative=True)
    given = field.within(field.scope.binding({"i": place})) if "i" not in field.scope.names else field
    value = given.value()
    if not is_matrix(value) and not value.has(place):
        return Repeated(_read_chance(given, facts), length)
    if not isinstance(buffer, int) or (not is_matrix(value) and buffer > limits.SUM_TERMS):
        cause = f"{field.name} depends on the queue length, so buffer must be a number up to {limits.SUM_TERMS:,}"
        raise field.error(cause, "give buffer a value, or give one probability for all lengths")
    if not is_matrix(value):
        scopes = (field.scope.binding({"i": sympy.Integer(i)}) for i in range(length))
        return [_read_chance(field.within(scope), facts) for scope in scopes]
    cells = field.vector_cells()
    if len(cells) != length:
        cure = f"give one for each queue length from 0 to {length - 1}, one number, or a formula in the length i"
        raise field.error(
            f"{field.name} has {len(cells)} entries, and buffer is {length}", cure if length else "leave it out"
        )
    return [_read_chance(field.child(i, cell.raw), facts) for i, cell in enumerate(cells)]


def _read_chance(cell: Field, facts: Facts) -> sympy.Expr:
    chance = read_rate(cell, facts)
    if chance.is_Rational and chance <= 1:
        return chance
    if facts.is_zero(chance - 1):
        return sympy.S.One
    refusal = cell.error(f"{entry_name(cell)} is {show(chance)}, which is above 1", "it is a probability")
    facts.require(relation("<=", chance, sympy.S.One), refusal)
    return chance
