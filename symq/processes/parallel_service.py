"""The matrices P, A and L of Ramaswami and Lucantoni, for servers that share one phase-type law.

The state of n busy servers is the number in each phase, in reverse lexicographic order. Adding a server in
phase j keeps that order, so it maps the states of n − 1 servers, in turn, to those of n with phase j in use.
Every matrix here is read off these maps.
"""

import math
from collections.abc import Iterable

import numpy as np
import sympy

from symq.numerics.long_arrays import Indices
from symq.numerics.rate_matrix import RateMatrix
from symq.processes.phase_type import PhaseType


def count_occupancies(total: int, places: int) -> int:
    return math.comb(total + places - 1, places - 1)


class Occupancies:
    """The ways to put like items in that many places."""

    def __init__(self, places: int) -> None:
        self.places = places
        self._known = [np.zeros((1, places), dtype=np.int32)]

    def __getitem__(self, total: int) -> Indices:
        """One row for each way, in reverse lexicographic order."""
        while len(self._known) <= total:
            fewer = self._known[-1]
            # The rows with nothing before place j are the last ones.
            lengths = [count_occupancies(len(self._known) - 1, self.places - j) for j in range(self.places)]
            rows = np.concatenate([fewer[-length:] for length in lengths])
            rows[np.arange(len(rows)), np.repeat(np.arange(self.places), lengths)] += 1
            self._known.append(rows)
        return self._known[total]


class ParallelService:
    """Each method takes the number of servers that are busy before the event."""

    def __init__(self, law: PhaseType) -> None:
        self.law, self._occupancies = law, Occupancies(law.order)
        self._starts = [(None, j, value) for (_, j), value in law.beta.todok().items()]
        self._ends = [(i, None, value) for (i, _), value in law.s0.todok().items()]
        self._moves = [(i, j, value) for (i, j), value in law.S.todok().items() if i != j]

    def order(self, busy: int) -> int:
        return count_occupancies(busy, self.law.order)

    def start(self, busy: int) -> RateMatrix:
        """P: one more server starts."""
        return self._matrix(busy, busy + 1, self._starts)

    def move(self, busy: int) -> RateMatrix:
        """A: one server changes its phase. The diagonal is 0."""
        return self._matrix(busy, busy, self._moves if busy else [])

    def end(self, busy: int) -> RateMatrix:
        """L: one server finishes."""
        return self._matrix(busy, busy - 1, self._ends)

    def restart(self, busy: int) -> RateMatrix:
        """LP: one server finishes and starts again."""
        return self._matrix(busy, busy, [(i, j, a * b) for i, _, a in self._ends for _, j, b in self._starts])

    def _matrix(
        self, before: int, after: int, jumps: Iterable[tuple[int | None, int | None, sympy.Expr]]
    ) -> RateMatrix:
        """For each (i, j, rate), any one server leaves phase i for phase j. None stands for being idle."""
        states = self._occupancies[max(before, after)]
        others = np.arange(self.order(min(before, after)), dtype=np.int32)
        rows, columns, kinds = (list[Indices]([others[:0]]) for _ in range(3))
        values: list[sympy.Expr] = []
        for i, j, rate in jumps:
            rows.append(others if i is None else np.flatnonzero(states[:, i]))
            columns.append(others if j is None else np.flatnonzero(states[:, j]))
            servers = np.ones_like(others) if i is None else states[rows[-1], i]
            least, most = int(servers.min()), int(servers.max())
            kinds.append(servers - least + len(values))
            values += [rate * count for count in range(least, most + 1)]
        down, across, which = (np.concatenate(parts, dtype=np.int32) for parts in (rows, columns, kinds))
        return RateMatrix((self.order(before), self.order(after)), down, across, which, values)
