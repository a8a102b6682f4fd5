"""One station: any flow, any service laws, non-preemptive priorities, balking, and any number of servers.

With infinitely many servers and a constant service time t, the number in the system is the count of the flow in
a sliding window of length t.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from symq.core.errors import InputError
from symq.processes.laws import Law
from symq.simulation.compiling import compiled
from symq.simulation.machine import Machine
from symq.simulation.programs import Assembler, Program, accumulate
from symq.simulation.walks import WalkBuilder, Walks, walk

UNLIMITED = 2**62
MOST_PLACES = 2**25
"""The most customers in the system at once, times the number of classes."""

ARRIVED, BALKED, REFUSED, STARTED, WAITS, SOJOURNS, WORK, GAPS, SQUARED_GAPS, QUEUED, SERVING = range(11)
"""The sums that are kept for each class. The last row, after the classes, has the gaps of the whole flow."""
_WAITING, _IN_SERVICE, _HEAD = range(3)


class _Rules(NamedTuple):
    servers: int
    buffer: int
    services: np.ndarray
    join: np.ndarray
    """By class and queue length; the last column serves all longer queues."""
    deadlines: np.ndarray
    """The times with which sojourns are compared."""


class _State(NamedTuple):
    clock: np.ndarray
    """Now, and the next arrival."""
    counts: np.ndarray
    """The flow's state, the next arrival's class, the busy servers and the customers in the system."""
    classes: np.ndarray
    last_arrival: np.ndarray
    ends: np.ndarray
    """A heap of the times at which services end."""
    owners: np.ndarray
    """The class of each of those."""
    queues: np.ndarray
    """A ring of arrival times for each class."""


class _Sums(NamedTuple):
    by_class: np.ndarray
    time_at: np.ndarray
    found: np.ndarray
    in_time: np.ndarray
    integrals: np.ndarray


class Station(Machine):
    """The flow is a start in `builder`. Watched formulas are in `waiting` and `in_service`, by class."""

    def __init__(
        self,
        builder: WalkBuilder,
        flow: int,
        services: Sequence[Law],
        servers: int = UNLIMITED,
        buffer: int = UNLIMITED,
        join: np.ndarray | None = None,
    ) -> None:
        self.flow, self.servers, self.buffer = builder.row(flow), min(servers, UNLIMITED), min(buffer, UNLIMITED)
        self.services = np.array([builder.row(builder.law(law)) for law in services])
        self.join = np.ones((len(services), 1)) if join is None else join
        self.table = builder.walks()
        self.waiting, self.in_service = ([sympy.Dummy("n", integer=True) for _ in services] for _ in range(2))
        self.watched = Assembler([*self.waiting, *self.in_service])
        self.deadlines: list[float] = []

    def start(self, rng: np.random.Generator) -> None:
        super().start(rng)
        classes, room = len(self.services), 64
        self.walks = self.table.fresh()
        self.rules = _Rules(self.servers, self.buffer, self.services, self.join, np.array(self.deadlines, dtype=float))
        gap, phase, mark = walk(self.walks, self.flow, rng)
        self.state = _State(
            np.array([0.0, gap]),
            np.array([phase, mark - 1, 0, 0]),
            np.zeros((classes, 3), dtype=np.int64),
            np.zeros(classes + 1),
            np.zeros(room),
            np.zeros(room, dtype=np.int64),
            np.zeros((classes, room)),
        )
        by_class, in_time = np.zeros((classes + 1, SERVING + 1)), np.zeros(len(self.deadlines))
        self.sums = _Sums(by_class, np.zeros(room), np.zeros(room), in_time, self.integrals)

    def advance(self, customers: int) -> None:
        while customers := _serve(self.rules, self.walks, self.watch, self.state, self.sums, customers, self.rng):
            self._double_room()

    def _double_room(self) -> None:
        """A ring that is written twice over keeps its order from the same head."""
        state, sums = self.state, self.sums
        if 2 * state.queues.size > MOST_PLACES:
            cause = f"the simulation holds {len(state.ends):,} customers at once, and has no room for more"
            raise InputError(cause, "lower the load, or the buffer")
        self.state = state._replace(**{name: np.tile(getattr(state, name), 2) for name in ("ends", "owners", "queues")})
        more = (0, len(state.ends))
        self.sums = sums._replace(time_at=np.pad(sums.time_at, more), found=np.pad(sums.found, more))

    def clear(self) -> None:
        for sums in self.sums:
            sums[:] = 0

    def elapsed(self) -> float:
        return float(self.sums.time_at.sum())

    def total(self, column: int, k: int | None) -> float:
        """Of class k, counted from 1, or of all."""
        sums = self.sums.by_class[:, column]
        return float(sums[k - 1] if k else sums[-1] if column in (GAPS, SQUARED_GAPS) else sums[:-1].sum())

    def power(self, exponent: int) -> float:
        """The integral of a power of the number in the system."""
        return float((self.sums.time_at * np.arange(len(self.sums.time_at), dtype=float) ** exponent).sum())

    def time_between(self, low: int, high: int) -> float:
        return float(self.sums.time_at[low : high + 1].sum())

    def arrivals_finding(self, number: int) -> float:
        return float(self.sums.found[number : number + 1].sum())

    def sojourns_within(self, deadline: int) -> float:
        return float(self.sums.in_time[deadline])


@compiled
def _serve(
    rules: _Rules, walks: Walks, watch: Program, state: _State, sums: _Sums, left: int, rng: np.random.Generator
) -> int:
    """Run until `left` more have arrived or the room is used up, and return how many are still to come."""
    now, arrival = state.clock[0], state.clock[1]
    phase, coming, busy, present = state.counts[0], state.counts[1], state.counts[2], state.counts[3]
    classes, by_class, ends, owners = state.classes, sums.by_class, state.ends, state.owners
    count, wrap = len(classes), len(ends) - 1
    while left and present < wrap:
        leaving = busy > 0 and ends[0] <= arrival
        then, now = now, ends[0] if leaving else arrival
        sums.time_at[present] += now - then
        for k in range(count):
            by_class[k, QUEUED] += (now - then) * classes[k, _WAITING]
            by_class[k, SERVING] += (now - then) * classes[k, _IN_SERVICE]
        if len(sums.integrals):
            for k in range(count):
                watch.slots[k], watch.slots[count + k] = classes[k, _WAITING], classes[k, _IN_SERVICE]
            accumulate(watch, sums.integrals, now - then)
        if leaving:
            classes[owners[0], _IN_SERVICE] -= 1
            busy, present = busy - 1, present - 1
            _pop(ends, owners, busy)
            if present == busy:
                continue
            k = 0
            while classes[k, _WAITING] == 0:
                k += 1
            wait = now - state.queues[k, classes[k, _HEAD]]
            classes[k, _HEAD] = (classes[k, _HEAD] + 1) & wrap
            classes[k, _WAITING] -= 1
        else:
            k, wait, left = coming, 0.0, left - 1
            gap, phase, mark = walk(walks, phase, rng)
            arrival, coming = now + gap, mark - 1
            by_class[k, ARRIVED] += 1
            sums.found[present] += 1
            for row in (k, count):
                by_class[row, GAPS] += now - state.last_arrival[row]
                by_class[row, SQUARED_GAPS] += (now - state.last_arrival[row]) ** 2
                state.last_arrival[row] = now
            if busy == rules.servers:
                chance = rules.join[k, min(present - busy, rules.join.shape[1] - 1)]
                if present - busy == rules.buffer:
                    by_class[k, REFUSED] += 1
                elif chance < 1 and rng.random() >= chance:
                    by_class[k, BALKED] += 1
                else:
                    state.queues[k, (classes[k, _HEAD] + classes[k, _WAITING]) & wrap] = now
                    classes[k, _WAITING] += 1
                    present += 1
                continue
            present += 1
        service = walk(walks, rules.services[k], rng)[0]
        _push(ends, owners, busy, now + service, k)
        busy += 1
        classes[k, _IN_SERVICE] += 1
        by_class[k, STARTED] += 1
        by_class[k, WAITS] += wait
        by_class[k, SOJOURNS] += wait + service
        by_class[k, WORK] += service * (wait + service / 2)  # the area that it adds under the workload
        for at in range(len(rules.deadlines)):
            sums.in_time[at] += wait + service <= rules.deadlines[at]
    state.clock[0], state.clock[1] = now, arrival
    state.counts[0], state.counts[1], state.counts[2], state.counts[3] = phase, coming, busy, present
    return left


@compiled
def _push(ends: np.ndarray, owners: np.ndarray, size: int, end: float, owner: int) -> None:
    while size and ends[(size - 1) >> 1] > end:
        parent = (size - 1) >> 1
        ends[size], owners[size] = ends[parent], owners[parent]
        size = parent
    ends[size], owners[size] = end, owner


@compiled
def _pop(ends: np.ndarray, owners: np.ndarray, size: int) -> None:
    """Drop the earliest, which leaves `size` of them."""
    end, owner, at = ends[size], owners[size], 0
    ends[size] = math.inf
    while 2 * at + 1 < size:
        child = 2 * at + 1 + int(ends[2 * at + 2] < ends[2 * at + 1])
        if ends[child] >= end:
            break
        ends[at], owners[at] = ends[child], owners[child]
        at = child
    ends[at], owners[at] = end, owner
