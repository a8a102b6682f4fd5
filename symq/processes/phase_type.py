"""Phase-type laws: the time until a chain with subgenerator S, started by β, is absorbed."""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.linear import solve_exactly
from symq.algebra.rational import tidy
from symq.core import limits
from symq.formula.field import Field
from symq.formula.matrices import identity, ones
from symq.numerics.graphs import edges_of, reachable
from symq.processes.validation import read_generator, read_probabilities


@dataclass(frozen=True)
class PhaseType:
    beta: ImmutableMatrix
    """A row that sums to 1."""
    S: ImmutableMatrix

    @property
    def order(self) -> int:
        return int(self.S.rows)

    @cached_property
    def s0(self) -> ImmutableMatrix:
        """The column of absorption rates."""
        return tidy(-self.S * ones(self.order))

    @cached_property
    def mean_remaining(self) -> ImmutableMatrix:
        """The column (−S)⁻¹e."""
        return solve_exactly(-self.S, ones(self.order))

    @cached_property
    def entered(self) -> list[int]:
        """The phases that can be visited, counted from 0."""
        return sorted(reachable(edges_of(self.S), (phase for _, phase in edges_of(self.beta))))

    def moment(self, k: int) -> sympy.Expr:
        column = self.mean_remaining if k else ones(self.order)
        for _ in range(k - 1):
            column = solve_exactly(-self.S, column)
        return tidy(sympy.factorial(k) * (self.beta * column)[0])

    def transform(self, s: sympy.Expr) -> sympy.Expr:
        """E exp(−sX)."""
        return tidy((self.beta * solve_exactly(s * identity(self.order) - self.S, self.s0))[0])


def read_phase_type(field: Field, facts: Facts) -> PhaseType:
    field.allow(["beta", "S"])
    if len(field["S"].cells()) > limits.PHASES:
        raise field["S"].error("S has too many phases", f"the limit is {limits.PHASES:,}")
    S, _ = read_generator(field["S"], facts, leaky=True)
    beta = read_probabilities(field["beta"].vector_cells(S.rows), "beta", facts)
    law = PhaseType(ImmutableMatrix([beta]), S)
    ending = reachable(((j, i) for i, j in edges_of(S)), (phase for phase, _ in edges_of(law.s0)))
    if stuck := sorted(set(range(law.order)) - ending):
        cure = "make some row of S that it can reach sum to less than 0"
        raise field["S"].child(stuck[0], None).error(f"from phase {stuck[0] + 1} of S the law never absorbs", cure)
    if unused := [str(phase + 1) for phase in range(law.order) if phase not in law.entered]:
        phases = f"phase {unused[0]} of S is" if len(unused) == 1 else f"phases {', '.join(unused)} of S are"
        field["S"].warn(f"{phases} never entered; check beta, and whether S is transposed")
    return law
