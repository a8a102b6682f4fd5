"""The parameters of a network, and the rates at which customers move.

Stations count from 1, and 0 is the outside, as in Nemilostivaya and Malinkovsky's "Jackson networks with single-line
stations and exponential limits on waiting times".
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import sympy
from sympy import ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.linear import solve_exactly
from symq.algebra.rational import tidy
from symq.algebra.sampling import Point
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.models.chain.rules import Lattice, Rule, state_symbol
from symq.numerics.graphs import reachable
from symq.processes.validation import checked_rate, read_positive, read_probabilities, read_rate

MOST_STATIONS = 60
ZERO = sympy.S.Zero


@dataclass(frozen=True)
class Stations:
    """The rates are rows. P and R have the outside first, and each of their rows sums to 1."""

    arrival_rate: sympy.Expr
    service_rates: ImmutableMatrix
    impatience_rates: ImmutableMatrix
    P: ImmutableMatrix
    R: ImmutableMatrix

    @property
    def count(self) -> int:
        return len(self.service_rates)

    @cached_property
    def symbols(self) -> set[sympy.Symbol]:
        return {symbol for part in fields(self) for symbol in getattr(self, part.name).free_symbols}

    def at(self, point: Point) -> "Stations":
        return replace(self, **{part.name: getattr(self, part.name).xreplace(point) for part in fields(self)})

    @cached_property
    def _flows(self) -> list[list[list[sympy.Expr]]]:
        served = sympy.diag(self.arrival_rate, *self.service_rates) * self.P
        return [served.tolist(), (served + sympy.diag(0, *self.impatience_rates) * self.R).tolist()]

    def flow(self, i: int, j: int, present: int = 1) -> sympy.Expr:
        """The rate at which i sends customers to j while it holds that many. The outside always holds one."""
        return self._flows[present > 1][i][j] if present else ZERO

    def departures(self, i: int, present: int) -> sympy.Expr:
        """Without those who rejoin the same station."""
        return tidy(sympy.Add(*(self.flow(i, j, present) for j in range(self.count + 1) if j != i)))

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        nodes = range(self.count + 1)
        return [(i, j) for i in nodes for j in nodes if i != j and self.flow(i, j, 2) != 0]

    @cached_property
    def visited(self) -> list[int]:
        """The other stations stay empty."""
        return sorted(reachable(self.links, [0]) - {0})

    def routing(self, present: Sequence[int]) -> ImmutableMatrix:
        """S(n): where the next customer to leave each station goes, whether served or not."""
        rows = [self.P[0, :]]
        for i, (mu, nu, n) in enumerate(zip(self.service_rates, self.impatience_rates, present, strict=True), start=1):
            rows.append(self.P[i, :] if n == 1 else (mu * self.P[i, :] + nu * self.R[i, :]) / (mu + nu))
        return tidy(ImmutableMatrix.vstack(*rows))

    def visits(self, S: ImmutableMatrix) -> ImmutableMatrix:
        """The row ε with ε = S₀ + εS on the stations. Raises ZeroDivisionError if some customers never leave."""
        inner = sympy.eye(len(self.visited)) - S.extract(self.visited, self.visited)
        solution = dict(zip(self.visited, solve_exactly(inner.T, S.extract([0], self.visited).T), strict=True))
        return ImmutableMatrix([[solution.get(i, ZERO) for i in range(1, self.count + 1)]])

    def lattice(self, spec: Field, facts: Facts) -> Lattice:
        """With one rule for each of the links, in their order."""
        n = tuple(state_symbol(f"n{i}", 0, spec) for i in range(1, self.count + 1))
        rules = []
        for i, j in self.links:
            target = tuple(x + int(at == j) - int(at == i) for at, x in enumerate(n, start=1))
            alone, crowded = self.flow(i, j, 1), self.flow(i, j, 2)
            guard = relation(">", n[i - 1], sympy.Integer(alone == 0)) if i else sympy.true
            waiting = sympy.Piecewise((1, relation(">", n[i - 1], sympy.S.One)), (0, True))
            rules.append(Rule(guard, crowded if alone == 0 else alone + (crowded - alone) * waiting, target, spec))
        return Lattice(n, (0,) * self.count, (sympy.oo,) * self.count, (0,) * self.count, tuple(rules), facts)


def read_stations(spec: Field, facts: Facts) -> Stations:
    service = [read_positive(cell, facts) for cell in spec["service_rates"].vector_cells()]
    count = len(service)
    if count > MOST_STATIONS:
        raise spec["service_rates"].error(f"there are {count:,} stations", f"the limit is {MOST_STATIONS}")
    impatience = [read_rate(cell, facts) for cell in spec.get("impatience_rates", [0] * count).vector_cells(count)]
    entry = [ZERO, *read_probabilities(spec["entry"].vector_cells(count), "entry", facts)]
    P = _read_routing(spec["served_routing"], entry, facts)
    needs_own = any(impatience) or "impatient_routing" in spec
    R = _read_routing(spec["impatient_routing"], entry, facts) if needs_own else P
    arrival_rate = read_positive(spec["arrival_rate"], facts)
    return Stations(arrival_rate, ImmutableMatrix([service]), ImmutableMatrix([impatience]), P, R)


def _read_routing(field: Field, entry: list[sympy.Expr], facts: Facts) -> ImmutableMatrix:
    rows = [entry]
    for i, cells in enumerate(field.square_cells(len(entry) - 1), start=1):
        onward = read_probabilities(cells, f"row {i} of {field.name}", facts, deficient=True)
        leaving = checked_rate(tidy(1 - sympy.Add(*onward)), cells[0], facts, f"the rest of row {i} of {field.name}")
        rows.append([leaving, *onward])
    return ImmutableMatrix(rows)
