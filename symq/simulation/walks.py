"""Every random time as a walk through one table of jumps, which ends at the first marked jump.

A jump has a chance, a target, a mark and a duration with an elementary law. A PH law, a MAP, an MMAP and a
semi-Markov flow are all such tables; an elementary law is a table of one jump. The mark of an arrival is its class.
"""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np
import sympy

from symq.processes import laws
from symq.processes.arrivals import Arrivals
from symq.simulation.compiling import compiled
from symq.simulation.programs import Assembler, Program, run, to_float, to_floats

EXPONENTIAL, CONSTANT, GAMMA, UNIFORM, LOGNORMAL, WEIBULL, LOMAX, SURVIVAL = range(8)
_KINDS = {
    laws.Deterministic: CONSTANT,
    laws.Uniform: UNIFORM,
    laws.Lognormal: LOGNORMAL,
    laws.Weibull: WEIBULL,
    laws.Lomax: LOMAX,
}
_JUMP = np.dtype([("upto", "f8"), ("target", "i8"), ("mark", "i8"), ("kind", "i8"), ("a", "f8"), ("b", "f8")])


class _Jump(NamedTuple):
    weight: float
    target: int
    mark: int = 0
    kind: int = CONSTANT
    a: float = 0.0
    b: float = 0.0


class Walks(NamedTuple):
    jumps: np.ndarray
    """Those from one state stand together, with cumulative chances. A state is known by its first row."""
    survivals: Program

    def fresh(self) -> "Walks":
        """With slots of its own, for one replication."""
        return self._replace(survivals=self.survivals._replace(slots=self.survivals.slots.copy()))


class WalkBuilder:
    """Its methods return the states at which walks start; `row` gives their place in the finished table."""

    def __init__(self) -> None:
        self._states: list[list[_Jump]] = []
        self._survivals = Assembler([laws.TIME])

    def law(self, law: laws.Law) -> int:
        (start,) = self._new_states(1)
        self._connect(start, 1.0, law, start)
        return start

    def flow(self, arrivals: Arrivals, scale: float = 1.0) -> int:
        """Started in its stationary phase, so that a phase that is seldom left cannot hide from the replications."""
        start, *phases = self._new_states(1 + arrivals.order)
        self._start(start, phases, to_floats(arrivals.theta)[0])
        rates = scale * np.array([to_floats(matrix) for matrix in (arrivals.D0, *arrivals.marks)])
        for mark, i, j in np.argwhere(rates > 0):
            self._states[phases[i]].append(_Jump(rates[mark, i, j], phases[j], mark, EXPONENTIAL, -1 / rates[0, i, i]))
        return start

    def semi_markov(
        self, P: sympy.MatrixBase, times: Sequence[Sequence[laws.Law | None]], initial: np.ndarray
    ) -> tuple[int, list[int]]:
        """The start, and the states of the embedded chain."""
        start, *states = self._new_states(1 + P.rows)
        self._start(start, states, initial)
        for (i, j), chance in sorted(P.todok().items()):
            if (law := times[i][j]) is not None:
                self._connect(states[i], to_float(chance), law, states[j])
        return start, states

    def row(self, state: int) -> int:
        return sum(map(len, self._states[:state]))

    def walks(self) -> Walks:
        first, rows = np.cumsum([0, *map(len, self._states)]), []
        for jumps in self._states:
            jumps = sorted(jumps, reverse=True)  # the likeliest is found first
            totals = np.cumsum([jump.weight for jump in jumps])
            rows += [
                (upto / totals[-1], first[jump.target], *jump[2:]) for upto, jump in zip(totals, jumps, strict=True)
            ]
        return Walks(np.array(rows, dtype=_JUMP), self._survivals.program())

    def _new_states(self, count: int) -> list[int]:
        self._states += [[] for _ in range(count)]
        return list(range(len(self._states) - count, len(self._states)))

    def _start(self, source: int, targets: list[int], weights: np.ndarray) -> None:
        self._states[source] += [_Jump(weight, to) for weight, to in zip(weights, targets, strict=True) if weight > 0]

    def _connect(self, source: int, weight: float, law: laws.Law, target: int) -> None:
        """A way from the source to the target that takes the law's time and ends with a mark."""
        representation = None if isinstance(law, laws.Gamma) else law.phase_type()
        if representation is None:
            self._states[source].append(_Jump(weight, target, 1, *self._elementary(law)))
            return
        phases, S = self._new_states(representation.order), to_floats(representation.S)
        self._start(source, phases, weight * to_floats(representation.beta)[0])
        rates = np.hstack([S, to_floats(representation.s0)])
        for i, j in np.argwhere(rates > 0):
            to, mark = (phases[j], 0) if j < len(phases) else (target, 1)
            self._states[phases[i]].append(_Jump(rates[i, j], to, mark, EXPONENTIAL, -1 / S[i, i]))

    def _elementary(self, law: laws.Law) -> tuple[int, float, float]:
        if isinstance(law, laws.Gamma):
            return EXPONENTIAL if law.shape == 1 else GAMMA, 1 / to_float(law.rate), to_float(law.shape)
        if type(law) not in _KINDS:
            return SURVIVAL, self._survivals.add(law.survival(laws.TIME)), 0.0
        parameters = [to_float(getattr(law, part.name)) for part in fields(law)]
        return _KINDS[type(law)], parameters[0], parameters[-1]


@compiled
def walk(walks: Walks, state: int, rng: np.random.Generator) -> tuple[float, int, int]:
    """The time until a marked jump, the state after it, and the mark."""
    jumps, time = walks.jumps, 0.0
    while True:
        if jumps[state].upto < 1:
            chance = rng.random()
            while jumps[state].upto <= chance:
                state += 1
        jump = jumps[state]
        if jump.kind == EXPONENTIAL:
            time += jump.a * rng.standard_exponential()
        elif jump.kind == CONSTANT:
            time += jump.a
        else:
            time += _draw(jump.kind, jump.a, jump.b, walks.survivals, rng)
        state = jump.target
        if jump.mark:
            return time, state, jump.mark


@compiled
def _draw(kind: int, a: float, b: float, survivals: Program, rng: np.random.Generator) -> float:
    if kind == GAMMA:
        return a * rng.standard_gamma(b)
    if kind == UNIFORM:
        return a + (b - a) * rng.random()
    if kind == LOGNORMAL:
        return math.exp(a + b * rng.standard_normal())
    if kind == WEIBULL:
        return b * rng.standard_exponential() ** (1 / a)
    if kind == LOMAX:
        return b * math.expm1(rng.standard_exponential() / a)
    return _invert(survivals, survivals.outputs[int(a)], 1 - rng.random())


@compiled
def _invert(survivals: Program, output: int, level: float) -> float:
    """The time at which the survival function falls below the level, to nine digits."""
    low, high, time = 0.0, math.inf, 1.0
    while high - low > 1e-9 * low and 1e-100 < time < 1e100:
        survivals.slots[0] = time
        run(survivals)
        if survivals.slots[output] >= level:
            low = time
        else:
            high = time
        time = 4 * low if high == math.inf else (low + high) / 2
    return time
