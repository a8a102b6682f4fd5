"""A quasi-birth-death chain with a long, sparse boundary, as a finite chain on that boundary and the first level.

Watched only there, the chain comes back from a step up as G says. A state of the first level is credited with
what is earned above it, as R says. A mean is then the mean of the credits over that of the credited time.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy
from sympy import ImmutableMatrix

from symq.formula.matrices import ones
from symq.models.chain.exploration import Graph
from symq.models.chain.tables import Array, Table
from symq.models.chain.tails import STEP
from symq.models.finite import FiniteChain, Reward
from symq.models.qbd import Blocks, QuasiBirthDeath
from symq.models.qbd.blocks import members
from symq.numerics.arithmetic import Matrix, Workspace
from symq.numerics.graphs import reachable


def without_boundary(down: ImmutableMatrix, local: ImmutableMatrix, up: ImmutableMatrix) -> Blocks:
    """With one state in its place, on which G and R do not depend."""
    order = local.rows
    return Blocks(ImmutableMatrix([[-order]]), ones(1, order), down * ones(order), down, local, up)


class Censoring:
    """`boundary` and `first` are states of the graph; `engine` has the repeating blocks."""

    def __init__(self, graph: Graph, boundary: Array, first: Array, engine: QuasiBirthDeath) -> None:
        self.engine, states = engine, np.concatenate([boundary, first])
        places = np.full(graph.size + 1, -1)
        places[states] = np.arange(len(states))
        kept = (places[graph.sources] >= 0) & (places[graph.targets] >= 0)
        returns = (engine.blocks.up * engine.G()).todok()
        added = np.array(list(returns), np.int64).reshape(-1, 2) + len(boundary)
        self.chain = FiniteChain(
            len(states),
            np.append(places[graph.sources[kept]], added[:, 0]),
            np.append(places[graph.targets[kept]], added[:, 1]),
            np.append(graph.kinds[kept], len(graph.rates) + np.arange(len(returns))),
            [*graph.rates, *returns.values()],
            lambda state: graph.describe(states[state]),
        )
        self._time_on_boundary = Table([sympy.S.One], np.zeros(len(boundary), np.int64))

    def expectation(self, boundary: Table, levels: Sequence[ImmutableMatrix], tail: ImmutableMatrix) -> sympy.Expr:
        """`levels` are the rewards of the first levels, and `tail` those of the rest, as polynomials in `STEP`."""
        return self.chain.expectation(*self._credited(boundary, levels, tail), per=self._time)

    @cached_property
    def _time(self) -> Reward:
        return self._credited(self._time_on_boundary, [], ones(self.engine.blocks.local.rows))

    def _credited(self, boundary: Table, levels: Sequence[ImmutableMatrix], tail: ImmutableMatrix) -> Reward:
        order, columns = tail.rows, list(levels)
        while tail.todok():
            columns.append(tail.xreplace({STEP: sympy.S.Zero}))
            tail = (tail.xreplace({STEP: STEP + 1}) - tail).expand()

        def compute(w: Workspace) -> Matrix:
            """By Horner's rule. The tail is a sum of binomial(j, k) times its differences, each worth RᵏZᵏ⁺¹."""
            total = w.convert(ImmutableMatrix.zeros(order, 1))
            for at in reversed(range(len(columns))):
                total = w.convert(columns[at]) + w["R"] * total
                total = w["Z"] * total if at >= len(levels) else total
            return total

        backward = [(j, i) for i, row in enumerate(self.engine.support.R) for j in members(row)]
        paid = reachable(backward, {i for column in columns for i, _ in column.todok()})
        uses = sorted({entry for column in columns for entry in column.values()}, key=sympy.default_sort_key)
        credits = self.engine.value(compute, (order, 1), uses, [int(i in paid) for i in range(order)], len(levels))
        return [*boundary.values, *credits], np.append(boundary.kinds, len(boundary.values) + np.arange(order))
