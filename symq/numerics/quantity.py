"""A real number that is known only through enclosures, as an atom of SymPy expressions.

A measure returns an ordinary SymPy expression or matrix that may hold such atoms. So formulas in
measures need no arithmetic of their own, and one precision loop serves every model.
"""

from collections.abc import Callable
from enum import StrEnum

import sympy
from flint import arb


class Status(StrEnum):
    """How far a number can be trusted, weakest first."""

    SIMULATED = "simulated"
    ESTIMATED = "estimated"
    CERTIFIED = "certified"
    EXACT = "exact"


Encloser = Callable[[int], arb]
"""Takes a goal in bits and returns a ball around the truth; it runs with `flint.ctx.prec` at that goal.

The ball may be wider than the goal, or not finite. The precision loop then asks for more bits, and
gives up when that stops helping. Cache work by the goal where several quantities share it.
"""


class Quantity(sympy.Dummy):
    """If `status` is certified, the ball must hold the truth; if estimated, its radius is a safe estimate."""

    __slots__ = ("enclose", "status")
    enclose: Encloser
    status: Status

    def __new__(cls, name: str, enclose: Encloser, status: Status = Status.CERTIFIED) -> "Quantity":
        self: Quantity = super().__new__(cls, name, real=True)
        self.enclose, self.status = enclose, status
        return self


def weakest(*statuses: Status) -> Status:
    return min(statuses, key=list(Status).index, default=Status.EXACT)


def status_of(expression: sympy.Basic) -> Status:
    """The weakest status among the expression's quantities."""
    return weakest(*(atom.status for atom in expression.atoms(Quantity)))


def symbols_of(expression: sympy.Basic) -> set[sympy.Symbol]:
    """The free symbols proper: without the quantities, which are numbers."""
    return {symbol for symbol in expression.free_symbols if not isinstance(symbol, Quantity)}
