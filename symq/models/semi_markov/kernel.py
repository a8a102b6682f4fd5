"""The semi-Markov matrix A(x): its entry is P[i, j] times the distribution function of the law [i, j]."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.linear import stationary_vector
from symq.algebra.rational import tidy
from symq.answers.result import NoClosedFormError
from symq.core.errors import excerpt
from symq.formula.field import Field
from symq.formula.text import to_text
from symq.models.semi_markov.constants import Constants
from symq.numerics.graphs import closed_classes, edges_of
from symq.numerics.quantity import symbols_of
from symq.processes.law_reader import read_law
from symq.processes.law_values import finite_moment
from symq.processes.laws import Law
from symq.processes.survival_integrals import symbols_of_law
from symq.processes.validation import read_probabilities

MOST_STATES = 200
_NO_LAW = ("", "-", "0", "none")


@dataclass(frozen=True)
class Move:
    source: int
    target: int
    probability: Expr
    law: Law


class Kernel:
    def __init__(self, spec: Field, facts: Facts) -> None:
        self.facts = facts
        cells = spec["P"].square_cells()
        self.order = len(cells)
        if self.order > MOST_STATES:
            raise spec["P"].error("P has too many states", f"the limit is {MOST_STATES}")
        self.P = ImmutableMatrix([read_probabilities(row, f"row {i + 1} of P", facts) for i, row in enumerate(cells)])
        self._cells = _law_cells(spec["laws"], self.order)
        self.laws = [[self._read_law(i, j) for j in range(self.order)] for i in range(self.order)]
        recurrent, *others = closed_classes(self.order, edges_of(self.P))
        if others:
            cause = f"P is reducible: states {recurrent[0] + 1} and {others[0][0] + 1} never reach each other"
            cure = "keep one closed class of states, as an irreducible P has"
            raise spec["P"].error(f"{cause}, so there is no unique stationary flow", cure)
        if transient := [str(i + 1) for i in range(self.order) if i not in recurrent]:
            spec["P"].warn(f"the stationary flow never visits state{'s' * len(transient[1:2])} {', '.join(transient)}")
        self.recurrent = recurrent
        self.moves = [Move(i, j, self.P[i, j], law) for i in recurrent for j, law in enumerate(self.laws[i]) if law]
        """Those that the stationary flow makes."""
        self._moments: dict[tuple[Law, int], Expr] = {}
        with suppress(NoClosedFormError):  # the measures that need the means say so
            self.moments(1, "the flow has no stationary version")

    def _read_law(self, i: int, j: int) -> Law | None:
        cell = self._cells[i][j]
        blank = cell.raw is None or (not cell.is_table and str(cell.raw).strip().lower() in _NO_LAW)
        if self.P[i, j] == 0:
            if not blank:
                read_law(cell, Facts(self.facts.conditions))  # a misspelt law is refused even if it is unused
            return None
        if blank:
            raise cell.error(f"laws[{i + 1}, {j + 1}] is blank, but P[{i + 1}, {j + 1}] is not 0", "give its law")
        return read_law(cell, self.facts)

    @cached_property
    def r(self) -> ImmutableMatrix:
        """The stationary row of the embedded chain."""
        return stationary_vector(self.P - sympy.eye(self.order))

    @cached_property
    def rate(self) -> Expr:
        constants = Constants(interval := sympy.Add(*(self.r * self.moments(1))))
        return constants.shown(tidy(1 / constants.hidden(interval)))

    @cached_property
    def symbols(self) -> set[sympy.Symbol]:
        return symbols_of(self.P).union(*(symbols_of_law(move.law) for move in self.moves))

    def matrix(self, value: Callable[[Law], Expr]) -> ImmutableMatrix:
        """P[i, j] times a value of the law [i, j]; the rows of transient states are left zero."""
        values = {law: value(law) for law in dict.fromkeys(move.law for move in self.moves)}
        entries = {(move.source, move.target): move.probability * values[move.law] for move in self.moves}
        return ImmutableMatrix(self.order, self.order, lambda i, j: entries.get((i, j), 0))

    def moments(self, k: int, consequence: str = "") -> ImmutableMatrix:
        """∫ xᵏ dA(x), refused if it is infinite."""
        for move in self.moves:
            if (move.law, k) not in self._moments:
                self._moments[move.law, k] = self._finite_moment(move, k, consequence)
        return self.matrix(lambda law: self._moments[law, k])

    def has_moments(self, k: int) -> bool:
        """Whether they are finite for all admissible values, as far as the laws' formulas show."""
        moments = [move.law.moment(k) for move in self.moves]
        return all(moment is not None and not moment.has(sympy.oo) for moment in moments)

    def _finite_moment(self, move: Move, k: int, consequence: str) -> Expr:
        if k == 0:
            return sympy.S.One
        cell = self._cells[move.source][move.target]
        what = "mean" if k == 1 else f"moment of order {k}"
        cause = f"{excerpt(to_text(move.law.node()))} has an infinite {what}, so {consequence}"
        with cell.blamed():
            return finite_moment(move.law, k, self.facts, cell.error(cause, "use a law with a lighter tail"))


def _law_cells(field: Field, order: int) -> list[list[Field]]:
    """One law serves every move, and one law in place of a row serves every move from that state."""

    def spread(part: Field, whole: str, what: str) -> list[Field]:
        if not isinstance(part.raw, list | tuple) and not getattr(part.raw, "ndim", 0):
            return [part] * order
        if len(part.raw) != order:
            cause = f"{whole} has {len(part.raw)} {what}{'s' * (len(part.raw) != 1)}, and P has {order} states"
            raise part.error(cause, "give one for each state")
        return part.items()

    return [spread(row, f"row {i} of laws", "law") for i, row in enumerate(spread(field, "laws", "row"), 1)]
