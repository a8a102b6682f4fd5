"""A necessary and a sufficient condition for a network's stability, each a system of linear inequalities."""

from typing import Any

import sympy

from symq.algebra.facts import Facts
from symq.core.errors import UnstableError
from symq.formula.evaluate import relation
from symq.models.network.stations import ZERO, Stations

OVERLOADED = "the network is not stable: its stations cannot pass customers on as fast as they come"


def overloaded() -> UnstableError:
    return UnstableError(OVERLOADED, "lower arrival_rate, raise a service rate, or let more customers leave")


def is_overloaded(stations: Stations, facts: Facts) -> bool:
    """True proves that no admissible values give a stationary law: none would balance each station's flows."""
    shares = {(i, present): sympy.Dummy(positive=True) for i in stations.visited for present in (1, 2)}

    def throughput(i: int, j: int) -> sympy.Expr:
        return sum(shares[i, k] * stations.flow(i, j, k) for k in (1, 2)) if i else stations.flow(0, j)

    conditions, nodes = [], [0, *stations.visited]
    for i in stations.visited:
        surplus = sympy.Add(*(throughput(j, i) - throughput(i, j) for j in nodes if j != i))
        conditions += [relation("==", surplus, ZERO), relation("<", shares[i, 1] + shares[i, 2], sympy.S.One)]
    return facts.given(*conditions).find_violation(sympy.false) is False


def is_light(stations: Stations) -> bool:
    """True proves stability, for numbers: some weighted count of the customers drifts down if any is waiting."""
    weights = {0: ZERO} | {i: sympy.Dummy(positive=True) for i in stations.visited}

    def drift(i: int, present: int) -> sympy.Expr:
        return sympy.Add(*(stations.flow(i, j, present) * (weight - weights[i]) for j, weight in weights.items()))

    conditions: list[Any] = []
    for i in stations.visited:
        conditions += [relation("<=", drift(i, 1), ZERO), relation("<", drift(0, 1) + drift(i, 2), ZERO)]
    candidate = Facts(conditions).find_violation(sympy.false)
    return isinstance(candidate, dict) and Facts(conditions).admits(candidate)
