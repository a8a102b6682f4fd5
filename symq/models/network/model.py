"""The model `network`: a chain on n1, n2, ..., with its routing, its traffic equations and its product form."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy
from flint import arb
from sympy import ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.rational import tidy
from symq.answers.derivation import Derivation, Prose
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import InputError, NoClosedFormError, UnstableError
from symq.formula.evaluate import evaluate_integer
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.scope import Scope
from symq.formula.syntax import Node
from symq.models.base import Measure, StateFormula, measure
from symq.models.chain import Chain
from symq.models.chain.rules import Lattice
from symq.models.chain.tails import UnsettledError
from symq.models.network.marginals import Marginal, distance_to_product, product_mean, require_summable
from symq.models.network.product_form import ProductForm
from symq.models.network.stability import is_light, is_overloaded, overloaded
from symq.models.network.stations import Stations, read_stations

STARTER = """\
# An open network of single servers. Customers who wait may lose patience, and are routed in their own way.
model = "network"
arrival_rate = 1
entry = [1, 0]                         # where a new customer goes
service_rates = [2, 3]
impatience_rates = [1, 1]              # the total rate at which a station loses those who wait
served_routing = [[0, 1], [0, 0]]      # from station to station; the rest of a row leaves
impatient_routing = [[0, 0], [0, 0]]

[[steps]]                              # symq check decides this, and --explain shows why
claim = "product_form"
expect = "refuted"
"""


class Network(Chain):
    kind = "network"
    keys = ("arrival_rate", "entry", "service_rates", "impatience_rates", "served_routing", "impatient_routing")
    starter = STARTER

    def __init__(self, spec: Field, facts: Facts) -> None:
        self.stations: Stations = read_stations(spec, facts)
        super().__init__(spec, facts)

    def _read_lattice(self) -> Lattice:
        return self.stations.lattice(self.spec, self.facts)

    def derive(self, order: int | None) -> Derivation:
        from symq.models.network.derivation import derive_network

        return derive_network(self, order)

    @cached_property
    def independence(self) -> ProductForm:
        return ProductForm(self.stations, self.facts)

    def expectation(self, formula: sympy.Expr) -> sympy.Expr:
        if self.independence.holds:
            with suppress(UnsettledError):
                return product_mean(formula, self.lattice.symbols, self.independence.marginals)
        return super().expectation(formula)

    def refuse_if_unstable(self) -> None:
        if is_overloaded(self.stations, self.facts):
            raise overloaded()

    def _is_stable(self) -> bool:
        if self.independence.holds:
            return bool(self.independence.marginals)
        self.refuse_if_unstable()
        return not self.stations.symbols and is_light(self.stations)

    def read_arguments(self, declared: Measure, nodes: tuple[Node, ...], scope: Scope) -> tuple[Any, ...]:
        if declared.name not in ("routing", "traffic"):
            return super().read_arguments(declared, nodes, scope)
        if len(nodes) not in (1, self.stations.count):
            cause = f"{declared.name} takes a number of customers for each of the {self.stations.count} stations"
            raise InputError(cause, "or one number for all")
        return tuple(evaluate_integer(node, scope) for node in nodes) * (self.stations.count // len(nodes))

    def _station(self, i: int, least: int = 1) -> int:
        if not least <= i <= self.stations.count:
            raise InputError(f"there is no station {i}", f"they are 1 to {self.stations.count}")
        return i

    def rules_at(self, node: int) -> tuple[Sequence[int], Sequence[int]]:
        """The rules by which a customer leaves the node, and those by which one comes to it."""
        links = list(enumerate(self.stations.links))
        return [at for at, (i, _) in links if i == node], [at for at, (_, j) in links if j == node]

    def isolated(self, i: int, facts: Facts) -> Marginal:
        """Station i alone, fed at λεᵢ(0) while it is empty and at λεᵢ(1) otherwise."""
        stations, at = self.stations, self._station(i) - 1
        empty, busy = (stations.arrival_rate * self.traffic(*[n] * stations.count)[at] for n in (0, 1))
        ratio = tidy(busy / (stations.service_rates[at] + stations.impatience_rates[at]))
        refusal = UnstableError(f"in isolation, station {i} has the load {spell(ratio)}", "it must be below 1")
        require_summable(ratio, facts, refusal)
        return Marginal(0, tidy(empty / stations.service_rates[at]), ratio)

    @measure(kind="matrix")
    def routing(self, *n: int) -> ImmutableMatrix:
        """The routing matrix S(n), with the outside first; give each station's customers, or one number for all."""
        return self.stations.routing(n)

    @measure(kind="row")
    def traffic(self, *n: int) -> ImmutableMatrix:
        """The row ε(n) that solves the traffic equations with S(n + 1)."""
        try:
            return self.stations.visits(self.stations.routing([present + 1 for present in n]))
        except ZeroDivisionError:
            cause = "the traffic equations have no solution there: some customers would never leave"
            raise InputError(cause, "give each station a route to the outside") from None

    @measure(r"\tilde{p}_{#1}(#2)")
    def isolated_prob(self, i: int, k: sympy.Expr) -> sympy.Expr:
        """The probability of k customers at station i when it is isolated and fed at the rate λεᵢ(k)."""
        if not k.is_integer:
            raise InputError(f"{spell(k)} is not a whole number of customers", 'declare a symbol as "k: integer"')
        return self.isolated(i, self.facts).probability(k)

    @measure()
    def product_form(self) -> Finding:
        """The claim that the stationary law is the product of its marginals."""
        return self.independence.finding()

    @measure()
    def product_form_condition(self) -> sympy.Basic:
        """The condition on the symbols under which a stable network has a product form."""
        return self.independence.condition()

    @measure("d_{TV}")
    def distance_to_product(self) -> sympy.Expr:
        """The total variation between the stationary law and the product of its marginals."""
        if self.independence.holds and self.independence.marginals:
            return sympy.S.Zero

        def read(window: Any, goal: int) -> tuple[arb, arb]:
            law = window.chain.law(goal + window.graph.size.bit_length() + 8)
            at_edge = sum((mass for mass, edge in zip(law, window.edge, strict=True) if edge), arb(0))
            return distance_to_product(window.graph.states, law), at_edge

        return self.truncation(sympy.S.One).estimate(read)

    @measure()
    def balances_locally(self, formula: StateFormula, node: int | None = None) -> Finding:
        """The claim that the formula balances the flows at each station and at the outside, 0; or at one node."""
        from symq.models.chain.arithmetic import UnsupportedError
        from symq.models.chain.balance import BalanceProver

        nodes = [0, *self.stations.visited] if node is None else [self._station(node, least=0)]
        findings = []
        try:
            prover = BalanceProver(self.lattice, formula)
            for own in nodes:
                finding, place = prover.prove(*self.rules_at(own)), f"at station {own}" if own else "at the outside"
                lines = (Prose(f"Local balance {place}:"), *finding.explanation)
                findings.append(replace(finding, reason=f"{place}, {finding.reason}", explanation=lines))
                if finding.verdict == Verdict.REFUTED:
                    return findings[-1]
        except UnsupportedError as obstacle:
            raise NoClosedFormError(str(obstacle)) from None
        whole = replace(
            findings[-1],
            reason="; ".join(finding.reason for finding in findings),
            explanation=tuple(line for finding in findings for line in finding.explanation),
        )
        return next((finding for finding in findings if finding.verdict != Verdict.PROVED), whole)
