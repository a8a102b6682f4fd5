"""The generator of MMAP/PH/N/R for any number of classes, as sums of Kronecker products.

A state is (waiting, busy, ν, phases of class 1, ..., phases of class K), where `waiting` and `busy` count
each class. States are ordered by the length of the queue, `waiting`, the number of busy servers, `busy` and ν,
all ascending, and then by the phases. For two classes this is the order of Vishnevsky et al., section 3.1.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sympy

from symq.algebra.rational import tidy
from symq.core.progress import report_progress
from symq.numerics.long_arrays import Indices
from symq.numerics.rate_matrix import Placed, RateMatrix, assemble
from symq.processes.arrivals import Arrivals
from symq.processes.parallel_service import Occupancies, ParallelService
from symq.processes.phase_type import PhaseType

Busy = tuple[int, ...]
"""The number of servers that each class holds."""


class Term(NamedTuple):
    """The block from `source` to `target`: a matrix on ν, times one on the phases of each class."""

    source: Busy
    target: Busy
    mark: int | None
    """The k of Dₖ, or None for the identity."""
    events: dict[int, str]
    """For the classes that have no identity, counted from 0, the method of `ParallelService`."""


class Layout(NamedTuple):
    """For each state: its rows in `queues` and in `groups`, and ν."""

    queue: Indices
    group: Indices
    phase: Indices


def _shifted(busy: Busy, k: int, change: int) -> Busy:
    return (*busy[:k], busy[k] + change, *busy[k + 1 :])


def without_joining(flow: Sequence[Any], join: Sequence[sympy.Expr]) -> Any:
    """From D0, D1, ..., the moves of ν that leave the queue as it is while all servers are busy."""
    return sum(((1 - chance) * mark for chance, mark in zip(join, flow[1:], strict=True) if chance != 1), flow[0])


class Generator:
    """With the queue cut at `top`, every level below it is as in the whole chain."""

    def __init__(
        self,
        servers: int,
        top: int,
        arrivals: Arrivals,
        laws: Sequence[PhaseType],
        joining: Callable[[int], tuple[sympy.Expr, ...]],
    ) -> None:
        self.servers, self.top, self.arrivals, self.joining = servers, top, arrivals, joining
        self.services = [ParallelService(law) for law in laws]
        self.classes = range(len(laws))
        counts = Occupancies(len(laws))
        self.groups: list[Busy] = [tuple(busy) for n in range(servers + 1) for busy in counts[n][::-1].tolist()]
        self.full = self.groups[-len(counts[servers]) :]
        """The groups in which no server is free."""
        self.queues = np.concatenate([counts[i][::-1] for i in range(top + 1)])
        self._queue_starts = np.cumsum([0, *(len(counts[i]) for i in range(top + 1))])
        self._sizes = [arrivals.order * math.prod(self._orders(busy)) for busy in self.groups]
        self._starts = dict(zip(self.groups, np.cumsum([0, *self._sizes]).tolist(), strict=False))
        self._free = self._starts[self.full[0]]
        self._width = sum(self._sizes) - self._free
        self.size = self._free + len(self.queues) * self._width
        self._flows = [RateMatrix.of(arrivals.D0, diagonal=False), *map(RateMatrix.of, arrivals.marks)]
        self._events: dict[tuple[int, str, int], RateMatrix] = {}

    def _orders(self, busy: Busy) -> list[int]:
        return [service.order(count) for service, count in zip(self.services, busy, strict=True)]

    def level(self, length: int) -> range:
        """The states with a queue of that length."""
        first, last = (self._free + self._width * self._queue_starts[length : length + 2]).tolist()
        return range(first if length else 0, last)

    @cached_property
    def layout(self) -> Layout:
        group = np.repeat(np.arange(len(self.groups)), self._sizes)
        each_phase = np.repeat(np.array(self._sizes) // self.arrivals.order, self.arrivals.order)
        phase = np.repeat(np.tile(np.arange(self.arrivals.order), len(self.groups)), each_phase)
        queue = np.repeat(np.arange(len(self.queues)), self._width)
        later = np.tile(np.arange(self._free, self._free + self._width), len(self.queues))
        place = np.concatenate([np.arange(self._free), later])
        return Layout(np.concatenate([np.zeros(self._free, dtype=int), queue]), group[place], phase[place])

    # The statement of the model

    def phase_terms(self, busy: Busy) -> Iterator[Term]:
        """A service changes its phase."""
        for k in self.classes:
            if busy[k] and self.services[k].law.order > 1:
                yield Term(busy, busy, None, {k: "move"})

    def empty_queue_terms(self, busy: Busy) -> Iterator[Term]:
        """A server falls idle; or, while one is free, ν moves, with or without an arrival."""
        yield from (Term(busy, _shifted(busy, k, -1), None, {k: "end"}) for k in self.classes if busy[k])
        if sum(busy) < self.servers:
            yield from self.phase_terms(busy)
            if self.arrivals.order > 1:
                yield Term(busy, busy, 0, {})
            yield from (Term(busy, _shifted(busy, k, 1), k + 1, {k: "start"}) for k in self.classes)

    def handover_terms(self, busy: Busy, head: int) -> Iterator[Term]:
        """A service ends, and the server takes the head of the queue, which is of that class."""
        for k in self.classes:
            if busy[k]:
                events = {k: "restart"} if k == head else {k: "end", head: "start"}
                yield Term(busy, _shifted(_shifted(busy, k, -1), head, 1), None, events)

    def _blocks(self) -> Iterator[Placed]:
        for done, busy in enumerate(self.groups):
            report_progress("building the generator", done, len(self.groups))
            yield from self._placed(self.empty_queue_terms(busy), 0)
        starts = self._free + self._width * np.arange(len(self.queues))
        yield starts, starts, self._on_full(term for busy in self.full for term in self.phase_terms(busy))
        # One more customer of class k keeps the order of the queues, so queue q becomes longer[k][q].
        longer = [np.flatnonzero(self.queues[:, k]) for k in self.classes]
        for k in self.classes:
            if len(shorter := np.flatnonzero(~self.queues[longer[k], :k].any(axis=1))):
                handover = self._on_full(term for busy in self.full for term in self.handover_terms(busy, k))
                yield starts[longer[k][shorter]], starts[shorter], handover
        marks = [self._on_flow(flow) for flow in self._flows[1:]] if self.top else []
        for join, run in groupby(range(self.top + 1), self.joining):
            lengths = list(run)
            first, last = self._queue_starts[[lengths[0], lengths[-1] + 1]]
            staying = RateMatrix.of(without_joining([self.arrivals.D0, *self.arrivals.marks], join), diagonal=False)
            yield starts[first:last], starts[first:last], self._on_flow(staying)
            for k, mark in enumerate(marks):
                if join[k] != 0 and len(targets := longer[k][first:last]):
                    chance = RateMatrix.of(sympy.Matrix([join[k]]))
                    yield starts[first : first + len(targets)], starts[targets], chance.kron(mark)

    # From the statement to matrices

    def _event(self, k: int, name: str, busy: int) -> RateMatrix:
        if (k, name, busy) not in self._events:
            self._events[k, name, busy] = getattr(self.services[k], name)(busy)
        return self._events[k, name, busy]

    def product(self, term: Term, flow: RateMatrix | None = None) -> RateMatrix:
        """The term's matrix; `flow` replaces its factor on ν."""
        factors: list[RateMatrix | int] = [
            flow or (self.arrivals.order if term.mark is None else self._flows[term.mark])
        ]
        for k, order in enumerate(self._orders(term.source)):
            factors.append(self._event(k, term.events[k], term.source[k]) if k in term.events else order)
        matrices = (RateMatrix.identity(own) if isinstance(own, int) else own for own in factors if own != 1)
        return reduce(RateMatrix.kron, matrices)

    def _placed(self, terms: Iterable[Term], origin: int, flow: RateMatrix | None = None) -> Iterator[Placed]:
        for term in terms:
            yield self._starts[term.source] - origin, self._starts[term.target] - origin, self.product(term, flow)

    def _on_full(self, terms: Iterable[Term], flow: RateMatrix | None = None) -> RateMatrix:
        return assemble((self._width, self._width), self._placed(terms, self._free, flow))

    def _on_flow(self, flow: RateMatrix) -> RateMatrix:
        return self._on_full((Term(busy, busy, None, {}) for busy in self.full if len(flow.rows)), flow)

    def transitions(self) -> RateMatrix:
        """Every rate but the diagonal; an entry that stands there is a loop, and means nothing."""
        return assemble((self.size, self.size), self._blocks())

    def explicit(self, rows: range, columns: range) -> sympy.ImmutableMatrix:
        """A part of the generator, with its diagonal."""
        own = self.transitions().part(rows, range(self.size))
        losses = RateMatrix(own.shape, own.rows, own.rows + rows.start, own.kinds, [-value for value in own.values])
        return tidy(assemble(own.shape, [(0, 0, own), (0, 0, losses)]).part(range(len(rows)), columns).to_sympy())
