"""One balance equation, and the refutation that it gives if its sides differ."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import sympy

from symq.algebra.facts import Facts
from symq.algebra.numbers import truth
from symq.algebra.rational import tidy
from symq.algebra.sampling import Point
from symq.answers.derivation import Equation
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import excerpt
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.from_sympy import from_sympy, spell
from symq.models.chain.rules import Lattice, State
from symq.models.chain.tables import is_defined
from symq.numerics.quantity import symbols_of

ONLY_ZEROS = "the formula is 0 in every state that the chain reaches, so it balances but is no law"
_TRIALS = 20


@dataclass(frozen=True)
class Imbalance:
    """The flows out of and into a state, as multiples of the formula's value in the state `unit` if there is one."""

    lattice: Lattice
    state: State
    outflow: sympy.Expr
    inflow: sympy.Expr
    unit: State | None = None

    def breaking_point(self, facts: Facts, fixed: Point) -> Point | None:
        """Admissible values of the symbols, `fixed` among them, at which the flows differ for certain."""
        facts = facts.given(*(relation("==", symbol, value) for symbol, value in fixed.items()))
        symbols = symbols_of(sympy.Tuple(self.outflow, self.inflow, *(rule.rate for rule in self.lattice.rules)))
        for point in islice(facts.points(symbols - set(self.lattice.symbols)), _TRIALS):
            sides = [side.xreplace(point) for side in (self.outflow, self.inflow)]
            if all(map(is_defined, sides)) and truth(relation("!=", *sides)):
                return point
        return None

    def refutation(self, point: Point) -> Finding:
        values = {symbol.name: spell(value) for symbol, value in point.items()}
        outflow, inflow = (tidy(side.xreplace(point)) for side in (self.outflow, self.inflow))
        place = f"in the state {self.lattice.describe(self.state)}"
        place += ", at " + ", ".join(f"{name} = {value}" for name, value in values.items()) + "," if values else ""
        shown = (excerpt(spell(value)) for value in (outflow, inflow, tidy(inflow - outflow)))
        reason = place + " the outflow is {} and the inflow is {}, which leaves the residual {}".format(*shown)
        residual = from_sympy(tidy(self.inflow - self.outflow))
        if self.unit:
            reason += f", each times the formula's value in {self.lattice.describe(self.unit)}"
            residual = s.Product((probability(self.unit), residual))
        state = {symbol.name: str(value) for symbol, value in zip(self.lattice.symbols, self.state, strict=True)}
        remark = f"inflow minus outflow in {self.lattice.describe(self.state)}"
        return Finding(
            Verdict.REFUTED,
            reason,
            state | values,
            (spell(outflow), spell(inflow)),
            explanation=(Equation(s.Compare(("==",), (s.Name("residual"), residual)), remark),),
        )


def probability(state: Any) -> s.Node:
    return s.Call("p", tuple(map(from_sympy, state)))


def proof(reason: str, conditions: list[Any], explanation: Any = ()) -> Finding:
    return Finding(
        Verdict.PROVED, reason, conditions=tuple(map(from_sympy, conditions)), explanation=tuple(explanation)
    )
