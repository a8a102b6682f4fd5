"""A long boundary, reduced exactly to those of its states that border on the first level.

The chain is watched only while it is in the states that remain. What it earns in a state that goes is credited
to the states that lead there, so a mean is the mean of these credits over the mean of the credited time.
"""

from collections import defaultdict

import numpy as np
import sympy

from symq.algebra.rational import Ratio, RationalField
from symq.core.progress import report_progress
from symq.formula.matrices import from_entries
from symq.models.chain.exploration import Graph
from symq.models.chain.tables import Array


class Censoring:
    """`boundary` and `first` are states of the graph. Those of the boundary go in the order given."""

    def __init__(self, graph: Graph, boundary: Array, first: Array) -> None:
        self._boundary = boundary.tolist()
        self._transitions = graph.transitions(np.isin(graph.sources, boundary))
        rising, falling = np.isin(graph.targets, first), np.isin(graph.sources, first)
        self._border = {*graph.sources[rising].tolist(), *graph.targets[falling].tolist()}
        self._reduce([])
        self.kept = np.array([state for state in self._boundary if state in self._rows], np.int64)

    def _reduce(self, values: list[sympy.Expr]) -> None:
        """In a field that holds the values too."""
        self._field = field = RationalField([*{rate for _, _, rate in self._transitions}, *values])
        rows: dict[int, dict[int, Ratio]] = {state: {} for state in self._boundary}
        sources: dict[int, set[int]] = defaultdict(set)
        for source, target, rate in self._transitions:
            rows[source][target] = field.element(rate) + rows[source].get(target, 0)
            sources[target].add(source)
        self._shares: list[tuple[int, int, Ratio]] = []
        for count, state in enumerate(self._boundary):
            report_progress("reducing the boundary", count, len(self._boundary))
            if state in self._border or not rows[state]:
                continue
            row = rows.pop(state)
            outflow = sum(row.values(), field.element(0))
            for source in sources.pop(state, set()) & rows.keys():
                share = field.reduced(rows[source].pop(state) / outflow)
                self._shares.append((source, state, share))
                for target in row.keys() - {source}:
                    rows[source][target] = share * row[target] + rows[source].get(target, 0)
                    sources[target].add(source)
        self._rows = rows

    def local_block(self) -> sympy.ImmutableMatrix:
        places, entries = {state: at for at, state in enumerate(self.kept.tolist())}, {}
        for state, row in self._rows.items():
            rates = {**row, state: -sum(row.values(), self._field.element(0))}
            entries |= {(places[state], places[x]): self._field.expression(rates[x]) for x in rates if x in places}
        return from_entries(len(places), len(places), entries)

    def gathered(self, rewards: list[sympy.Expr]) -> sympy.ImmutableMatrix:
        """The rewards of the whole boundary, as a column for the states that are kept."""
        distinct = list(dict.fromkeys(rewards))
        if RationalField([*self._field.generators, *distinct]).generators != self._field.generators:
            self._reduce(distinct)
        credits = dict(zip(self._boundary, map(self._field.element, rewards), strict=True))
        for source, state, share in self._shares:
            if credits[state]:
                credits[source] += share * credits[state]
        return sympy.ImmutableMatrix([self._field.expression(credits[state]) for state in self.kept.tolist()])
