"""What `symq derive` shows of a network: routing, traffic, balance, the isolated stations and the product form."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy

from symq.answers.derivation import Derivation, Equation, Item, Prose, Section
from symq.answers.verdict import Verdict
from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.parser import parse
from symq.models.chain.derivation import NOTATION, equal, general_balance, state_equations

if TYPE_CHECKING:
    from symq.models.network.model import Network

_MOST_STATIONS = 8
_NOTATION = NOTATION.extended(
    {"P": "matrix", "R": "matrix", **dict.fromkeys(("S", "s", "epsilon", "flow", "isolated"), "function")},  # type: ignore[dict-item]
    {"s": "s_{#1,#2}(#3)", "flow": r"\varepsilon_{#1}(#2)", "isolated": r"\tilde{p}_{#1}(#2)"},
)


def derive_network(network: "Network", order: int | None) -> Derivation:
    """`order` is the number of states whose balance equations are written out."""
    lattice, count = network.lattice, network.stations.count
    sections = [Section("Routing", tuple(_routing(network))), Section("Traffic equations", tuple(_traffic(network)))]
    if count <= _MOST_STATIONS:
        first = state_equations(network.first_states(max(3**count, 8 * (order or 6))), order or 6) if count <= 4 else ()
        sections += [
            Section("Global balance", (*general_balance(lattice), *first)),
            Section("Local balance", tuple(_local_balance(network))),
        ]
    sections += [
        Section("A station in isolation", tuple(_isolated(network))),
        Section("Product form", tuple(_product_form(network))),
    ]
    return Derivation("A network with impatient customers", tuple(filter(lambda x: x.items, sections)), _NOTATION)


def _at(function: str, *arguments: int | sympy.Expr) -> s.Node:
    return s.Call(function, tuple(map(from_sympy, arguments)))


def _routing(network: "Network") -> Iterator[Item]:
    stations = network.stations
    yield Prose("Node 0 is the outside. Served customers move by P, and impatient ones by R.")
    yield equal(s.Name("P"), from_sympy(stations.P))
    yield equal(s.Name("R"), from_sympy(stations.R))
    yield Prose(
        "Row i of S(n) tells where the next customer to leave station i goes. It is that of S(1) while the station "
        "holds one customer, and that of S(2) while it holds more."
    )
    for present in (1, 2):
        yield equal(_at("S", present), from_sympy(stations.routing([present] * stations.count)))


def _traffic(network: "Network") -> Iterator[Item]:
    count = network.stations.count
    yield Equation(parse(f"flow(j, n_j) == s(0, j, 1) + sum(flow(i, n_i)*s(i, j, n_i + 1), i, 1, {count})"))
    for present, case in enumerate(("every station is empty", "no station is empty")):
        try:
            yield equal(_at("epsilon", present), from_sympy(network.traffic(*[present] * count)), f"if {case}")
        except InputError:
            yield Prose(f"They have no solution if {case}: some customers would never leave.")


def _local_balance(network: "Network") -> Iterator[Item]:
    for node in (0, *network.stations.visited):
        for equation in general_balance(network.lattice, *network.rules_at(node)):
            assert isinstance(equation, Equation)
            yield Equation(equation.formula, f"station {node}" if node else "the outside")


def _isolated(network: "Network") -> Iterator[Item]:
    yield Prose("Fed at the rate λε(k) while it holds k customers, a station alone is a birth and death process.")
    yield Equation(parse("lambda*flow(i, k - 1)*isolated(i, k - 1) == (mu_i + nu_i*indicator(k > 1))*isolated(i, k)"))
    k = sympy.Symbol("k", integer=True, positive=True)
    for i in network.stations.visited:
        try:
            law = network.isolated(i, network.facts.given())
        except InputError:
            yield Prose(f"Station {i} has no stationary law in isolation.")
            continue
        yield equal(_at("isolated", i, 0), from_sympy(law.lowest))
        yield equal(_at("isolated", i, k), law.tail(k), "for k > 0")
        if law.ratio.free_symbols:
            yield Equation(s.Compare(("<",), (from_sympy(law.ratio), s.Number("1"))), "so that it sums to 1")


def _product_form(network: "Network") -> Iterator[Item]:
    finding = network.product_form()
    yield Prose(f"It is {finding.verdict}: {finding.reason}.")
    yield from finding.explanation
    yield from (Equation(condition, "a condition of the proof") for condition in finding.conditions)
    if finding.verdict != Verdict.PROVED and (condition := network.product_form_condition()).free_symbols:
        yield Prose("A stable network has a product form just when this holds:")
        yield Equation(from_sympy(condition))
