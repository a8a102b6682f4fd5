"""A system that is being simulated, and one replication of it."""

import copy
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symq.simulation.programs import Assembler

BATCHES = 8
"""The parts of one replication. They serve only to tell whether it is long enough."""
_CALL_SECONDS = 0.05

Reading = tuple[Any, ...]
"""The name of a method of a machine that gives a sum over the batch, and its arguments."""


class Machine:
    """The constructor states the system in doubles; `start` makes everything that changes."""

    rng: np.random.Generator
    watched: Assembler
    """Formulas in the state, whose integrals over time are kept."""
    integrals: np.ndarray
    settling = 0
    """The customers that a replication is known to need before its start is forgotten."""

    def start(self, rng: np.random.Generator) -> None:
        self.rng, self.watch = rng, self.watched.program()
        self.integrals = np.zeros(len(self.watch.outputs))

    def advance(self, customers: int) -> None:
        """The path must not depend on how a run is cut into calls."""
        raise NotImplementedError

    def clear(self) -> None:
        """Begin a new batch."""
        self.integrals[:] = 0

    def elapsed(self) -> float:
        raise NotImplementedError

    def integral(self, output: int) -> float:
        return float(self.integrals[output])


def replicate(
    machine: Machine,
    readings: Sequence[Reading],
    seed: np.random.SeedSequence,
    warm_up: int,
    batch: int,
    tick: Callable[[int], None] | None = None,
) -> np.ndarray:
    """The readings of each batch. Kernels are called in short stretches, so that Ctrl-C is heard."""
    machine = copy.copy(machine)
    machine.start(np.random.default_rng(seed))
    sums, stretch = [], 1024
    for left in (warm_up, *[batch] * BATCHES):
        machine.clear()
        while left:
            began, step = time.perf_counter(), min(left, stretch)
            machine.advance(step)
            left -= step
            if step == stretch and time.perf_counter() - began < _CALL_SECONDS:
                stretch *= 4
            if tick:
                tick(step)
        sums.append([getattr(machine, name)(*arguments) for name, *arguments in readings])
    return np.array(sums[1:], dtype=float)
