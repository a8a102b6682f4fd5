"""Each measure as a formula in tallies, the sums that a machine keeps.

A method here has the name and the arguments of the model's measure. A measure without one, or whose method
returns None, is no property of a path (an approximation, a matrix, a count of states) and is left to the model.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from symq.algebra.linear import stationary_vector
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import InputError
from symq.models.priority.reading import Repeated
from symq.processes.laws import Deterministic, Law, Phased
from symq.simulation import station as s
from symq.simulation.cycles import HIGHEST_ORDER, Cycles
from symq.simulation.jumps import ChainMachine, NetworkMachine
from symq.simulation.machine import Machine, Reading
from symq.simulation.programs import to_float, to_floats
from symq.simulation.station import Station
from symq.simulation.substitution import with_counts
from symq.simulation.walks import WalkBuilder

MOST_TALLIES = 5_000
_HIGHEST_CUMULANT = 6
_LONGEST_SETTLING = 1_000_000


class Tally(sympy.Dummy):
    """`timed` tells a sum of times from a count."""

    __slots__ = ("machine", "reading", "timed")
    machine: Machine
    reading: Reading
    timed: bool


def _settling(rate: Expr, services: Sequence[Law]) -> int:
    """The arrivals in ten mean residual service times: until then, a station that starts empty lacks long services."""
    spans = [0.0]
    for law in services:
        first, second = (math.nan if (moment := law.moment(k)) is None else to_float(moment) for k in (1, 2))
        spans += [span for span in (first, second / (2 * first) if first else 0) if math.isfinite(span)]
    return int(min(10 * to_float(rate) * max(spans), _LONGEST_SETTLING))


class Estimators:
    def __init__(self, model: Any) -> None:
        self.model = model
        self._tallies: dict[tuple[Machine, Reading], Tally] = {}
        self._watched: dict[Any, int] = {}

    def estimate(self, name: str, arguments: tuple[Any, ...]) -> Expr | None:
        if not hasattr(self, name):
            return None
        return getattr(self, name)(*with_counts(self.model.measures()[name], arguments))

    def default_measures(self) -> Sequence[str]:
        """The model's usual ones that a path can show."""
        return [formula for formula in self.model.default_measures() if hasattr(self, formula.partition("(")[0])]

    def tally(self, machine: Machine, *reading: Any, timed: bool = True) -> Tally:
        if (machine, reading) not in self._tallies:
            if len(self._tallies) == MOST_TALLIES:
                raise InputError("too many values are asked of one simulation", f"the limit is {MOST_TALLIES:,}")
            tally = self._tallies[machine, reading] = Tally("tally", real=True)
            tally.machine, tally.reading, tally.timed = machine, reading, timed
        return self._tallies[machine, reading]

    def per_time(self, machine: Machine, *reading: Any) -> Expr:
        return self.tally(machine, *reading) / self.tally(machine, "elapsed")

    def time_average(self, machine: Machine, formula: Any) -> Expr:
        """Of a formula or a condition in the machine's state."""
        if formula.has(Tally):
            raise InputError("a formula in the state cannot hold a simulated measure", "put its value there")
        if formula not in self._watched:
            self._watched[formula] = machine.watched.add(formula)
        return self.per_time(machine, "integral", self._watched[formula])

    def cumulant_of(self, station: Station, order: int) -> Expr | None:
        """Of the number in the system."""
        if not 1 <= order <= _HIGHEST_CUMULANT:
            return None
        moments = [self.per_time(station, "power", k) for k in range(1, order + 1)]
        cumulants: list[Expr] = []
        for n, moment in enumerate(moments):
            cumulants.append(moment - sum(math.comb(n, k) * cumulants[k] * moments[n - k - 1] for k in range(n)))
        return cumulants[-1]


class _StationEstimators(Estimators):
    """`k` is a class, or None for all."""

    station: Station

    def _total(self, column: int, k: int | None = None) -> Expr:
        if k is not None and not 1 <= k <= len(self.station.services):
            raise InputError(f"there is no class {k}", f"the classes are 1 to {len(self.station.services)}")
        counted = column in (s.ARRIVED, s.BALKED, s.REFUSED, s.STARTED)
        return self.tally(self.station, "total", column, k, timed=not counted)

    def _rate(self, column: int, k: int | None = None) -> Expr:
        return self._total(column, k) / self.tally(self.station, "elapsed")

    def _share_between(self, low: int, high: int) -> Expr:
        return self.per_time(self.station, "time_between", low, high)

    def mean_in_system(self, k: int | None = None) -> Expr:
        return self._rate(s.QUEUED, k) + self._rate(s.SERVING, k)

    def var_in_system(self) -> Expr | None:
        return self.cumulant_of(self.station, 2)

    def prob_in_system(self, i: int) -> Expr:
        return self._share_between(i, i)

    def arrival_rate(self, k: int | None = None) -> Expr:
        return self._rate(s.ARRIVED, k)


class _QueueEstimators(_StationEstimators):
    def arrival_scv(self, k: int | None = None) -> Expr:
        return self._total(s.SQUARED_GAPS, k) * self._total(s.ARRIVED, k) / self._total(s.GAPS, k) ** 2 - 1

    def mean_in_queue(self, k: int | None = None) -> Expr:
        return self._rate(s.QUEUED, k)

    def mean_waiting_time(self, k: int | None = None) -> Expr:
        return self._total(s.WAITS, k) / self._total(s.STARTED, k)

    def mean_sojourn_time(self, k: int | None = None) -> Expr:
        return self._total(s.SOJOURNS, k) / self._total(s.STARTED, k)


class MapPh1Estimators(_QueueEstimators):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        builder = WalkBuilder()
        self.station = Station(builder, builder.flow(model.arrivals), [Phased(model.service)], servers=1)
        self.station.settling = _settling(model.arrivals.rate, [Phased(model.service)])

    def load(self) -> Expr:
        return self._rate(s.SERVING)

    def mean_virtual_waiting_time(self) -> Expr:
        return self._rate(s.WORK)

    def prob_arrival_sees(self, i: int) -> Expr:
        return self.tally(self.station, "arrivals_finding", i, timed=False) / self._total(s.ARRIVED)

    def sojourn_cdf(self, t: Expr) -> Expr:
        deadlines = self.station.deadlines
        if (deadline := to_float(t)) not in deadlines:
            deadlines.append(deadline)
        within = self.tally(self.station, "sojourns_within", deadlines.index(deadline), timed=False)
        return within / self._total(s.STARTED)


class MapGiInfEstimators(_StationEstimators):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        builder = WalkBuilder()
        self.station = Station(builder, builder.flow(model.arrivals, to_float(model.scale)), [model.service])
        self.station.settling = _settling(model.scale * model.arrivals.rate, [model.service])

    def default_measures(self) -> Sequence[str]:
        return ["arrival_rate", "mean_in_system", "var_in_system"]

    def cumulant(self, m: int) -> Expr | None:
        return self.cumulant_of(self.station, m)


class PriorityEstimators(_QueueEstimators):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        builder = WalkBuilder()
        self.servers, buffer = (int(to_float(size)) for size in (model.servers, model.buffer))
        lists = [[own.value] if isinstance(own, Repeated) else own or [1] for own in model.join]
        width = max(map(len, lists))
        join = np.array([np.pad([to_float(chance) for chance in own], (0, width - len(own)), "edge") for own in lists])
        self.station = Station(builder, builder.flow(model.arrivals), model.services, self.servers, buffer, join)
        self.station.settling = _settling(model.arrivals.rate, model.services)

    def loss_probability(self, k: int | None = None) -> Expr:
        return (self._total(s.BALKED, k) + self._total(s.REFUSED, k)) / self._total(s.ARRIVED, k)

    def throughput(self, k: int | None = None) -> Expr:
        return self._rate(s.STARTED, k)

    def mean_busy_servers(self, k: int | None = None) -> Expr:
        return self._rate(s.SERVING, k)

    def mean(self, formula: Any) -> Expr | None:
        """The flow's phase is not followed between arrivals, so a formula in it is left to the model."""
        variables, counts = self.model.variables, dict[Expr, Expr]()
        for stem, own in (("queue", self.station.waiting), ("busy", self.station.in_service)):
            counts |= {variables[stem]: sum(own)} | {variables[f"{stem}{k}"]: n for k, n in enumerate(own, start=1)}
        return None if formula.has(variables["phase"]) else self.time_average(self.station, formula.xreplace(counts))

    prob = mean

    def _prob_of(self, **counts: int | None) -> Expr | None:
        variables = self.model.variables
        return self.prob(sympy.And(*(sympy.Eq(variables[name], n) for name, n in counts.items() if n is not None)))

    def prob_in_queue(self, i: int, k: int | None = None, r: int | None = None) -> Expr | None:
        if k is None:
            return self._share_between(self.servers + i if i else 0, self.servers + i)
        return self._prob_of(queue=i, queue1=k, busy1=r)

    def prob_empty_queue(self, n: int, r: int | None = None) -> Expr | None:
        return self._prob_of(queue=0, busy=n, busy1=r)

    def prob_busy_servers(self, n: int) -> Expr:
        return sympy.S.Zero if n > self.servers else self._share_between(n, n if n < self.servers else s.UNLIMITED)


class SemiMarkovEstimators(Estimators):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._embedded = to_floats(stationary_vector(model.P - sympy.eye(model.P.rows)))[0]
        self._windows: dict[Expr, Station] = {}

    def _flow(self) -> tuple[WalkBuilder, int, list[int]]:
        builder = WalkBuilder()
        return builder, *builder.semi_markov(self.model.P, self.model.laws, self._embedded)

    def _window(self, t: Expr) -> Station:
        if not 0 <= to_float(t) < math.inf:
            raise InputError("the window's length must be finite, and 0 or more", "correct t")
        if t not in self._windows:
            builder, start, _ = self._flow()
            self._windows[t] = Station(builder, start, [Deterministic(t)])
            self._windows[t].settling = _settling(self.model.kernel.rate, [Deterministic(t)])
        return self._windows[t]

    @cached_property
    def _cycles(self) -> Cycles:
        builder, _, states = self._flow()
        return Cycles(builder, states[self._embedded.argmax()])

    def prob_count(self, n: int, t: Expr) -> Expr:
        return self.per_time(self._window(t), "time_between", n, n)

    def mean_count(self, t: Expr) -> Expr | None:
        return self.cumulant_of(self._window(t), 1)

    def var_count(self, t: Expr) -> Expr | None:
        return self.cumulant_of(self._window(t), 2)

    def cumulant_rate(self, m: int) -> Expr | None:
        """Power by power from E exp(uN − s(u)T) = 1, over cycles with N events in a time T."""
        if not 1 <= m <= HIGHEST_ORDER:
            return None
        first = self.per_time(self._cycles, "moment", 1, 0)

        def centred(a: int, b: int) -> Expr:
            """E (N − ϰ₁T)ᵃTᵇ / E T."""
            moments = [self.per_time(self._cycles, "moment", a - j, b + j) for j in range(a + 1)]
            return sympy.Add(*(math.comb(a, j) * (-first) ** j * moment for j, moment in enumerate(moments)))

        second = centred(2, 0)
        third = centred(3, 0) - 3 * second * centred(1, 1)
        fourth = centred(4, 0) - 6 * second * centred(2, 1) + 3 * second**2 * centred(0, 2) - 4 * third * centred(1, 1)
        return (first, second, third, fourth)[m - 1]


class ChainEstimators(Estimators):
    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.machine = self._machine()
        with suppress(OutOfTimeError), time_limit(0.05):  # if it can't be told, a drift is still warned of
            model.refuse_if_unstable()

    def _machine(self) -> Machine:
        return ChainMachine(self.model.lattice)

    def mean(self, formula: Any) -> Expr:
        return self.time_average(self.machine, formula)

    prob = mean


class NetworkEstimators(ChainEstimators):
    def _machine(self) -> Machine:
        own = self.model.stations
        rates = [to_float(rate) for rate in (own.arrival_rate, *own.service_rates, *own.impatience_rates)]
        routing = np.vstack([to_floats(own.P)[:, 1:], to_floats(own.R)[1:, 1:]])
        return NetworkMachine(list(self.model.variables.values()), np.array(rates), routing)


ESTIMATORS: dict[str, type[Estimators]] = {
    "MAP/PH/1": MapPh1Estimators,
    "chain": ChainEstimators,
    "network": NetworkEstimators,
    "MAP/GI/inf": MapGiInfEstimators,
    "semi-Markov": SemiMarkovEstimators,
    "MMAP/PH/N/R": PriorityEstimators,
}
