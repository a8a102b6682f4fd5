"""The cycles of a semi-Markov flow between returns to one state. They give the growth rates of its cumulants."""

import numpy as np

from symq.simulation.compiling import compiled
from symq.simulation.machine import Machine
from symq.simulation.programs import Assembler
from symq.simulation.walks import WalkBuilder, Walks, walk

HIGHEST_ORDER = 4


class Cycles(Machine):
    def __init__(self, builder: WalkBuilder, home: int) -> None:
        self.table, self.home, self.watched = builder.walks(), builder.row(home), Assembler([])

    def start(self, rng: np.random.Generator) -> None:
        super().start(rng)
        self.walks = self.table.fresh()
        self.cycle = np.array([self.home, 0.0, 0.0])
        self.sums = np.zeros((HIGHEST_ORDER + 1, HIGHEST_ORDER + 1))

    def advance(self, customers: int) -> None:
        _go_round(self.walks, self.home, self.cycle, self.sums, customers, self.rng)

    def clear(self) -> None:
        self.sums[:] = 0

    def elapsed(self) -> float:
        return self.moment(0, 1)

    def moment(self, of_count: int, of_length: int) -> float:
        """The sum of NᵃTᵇ over the cycles, each with N events in a time T."""
        return float(self.sums[of_count, of_length])


@compiled
def _go_round(
    walks: Walks, home: int, cycle: np.ndarray, sums: np.ndarray, events: int, rng: np.random.Generator
) -> None:
    state, count, length = int(cycle[0]), cycle[1], cycle[2]
    for _ in range(events):
        gap, state, _mark = walk(walks, state, rng)
        count, length = count + 1, length + gap
        if state == home:
            for a in range(HIGHEST_ORDER + 1):
                for b in range(HIGHEST_ORDER + 1 - a):
                    sums[a, b] += count**a * length**b
            count, length = 0.0, 0.0
    cycle[0], cycle[1], cycle[2] = state, count, length
