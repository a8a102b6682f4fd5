"""Markov chains, jump by jump: a user's chain from its rules, and a network from its rates and routing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from symq.core.errors import InputError
from symq.models.chain.rules import Lattice
from symq.simulation.compiling import compiled
from symq.simulation.machine import Machine
from symq.simulation.programs import Assembler, Program, accumulate, run, to_float

_FINE, _STUCK, _BAD_RATE, _BAD_TARGET = range(4)


class _Jumper(Machine):
    """The first watched formula is 1, whose integral is the time."""

    def __init__(self, variables: Sequence[sympy.Symbol], initial: Sequence[int]) -> None:
        self.initial, self.watched = initial, Assembler(variables)
        self.watched.add(sympy.S.One)

    def start(self, rng: np.random.Generator) -> None:
        super().start(rng)
        self.state = np.array(self.initial, dtype=float)

    def elapsed(self) -> float:
        return self.integral(0)


class ChainMachine(_Jumper):
    """A customer is a jump. The program's outputs are, for each rule, its rate and then its target."""

    def __init__(self, lattice: Lattice) -> None:
        super().__init__(lattice.symbols, lattice.initial)
        self.names = [symbol.name for symbol in lattice.symbols]
        self.keys = [rule.field.key for rule in lattice.rules]
        self.ranges = np.array([[low, to_float(high)] for low, high in zip(lattice.lows, lattice.highs, strict=True)])
        self.rules = Assembler(lattice.symbols)
        for rule in lattice.rules:
            self.rules.add_choice(rule.guard, rule.rate)
            for part in rule.target:
                self.rules.add(part)

    def start(self, rng: np.random.Generator) -> None:
        super().start(rng)
        self.program = self.rules.program()

    def advance(self, customers: int) -> None:
        fault, rule = _jump(self.program, self.ranges, self.watch, self.state, self.integrals, customers, self.rng)
        if fault == _FINE:
            return
        state = ", ".join(f"{name} = {value:.0f}" for name, value in zip(self.names, self.state, strict=True))
        if fault == _STUCK:
            raise InputError(f"the chain never leaves {state}", "there is nothing to simulate from there")
        what = "has a negative or undefined rate" if fault == _BAD_RATE else "leads outside the ranges"
        raise InputError(f"at {state} the transition {what}", "correct it, or guard it with when", self.keys[rule])


@compiled
def _jump(
    rules: Program,
    ranges: np.ndarray,
    watch: Program,
    state: np.ndarray,
    integrals: np.ndarray,
    jumps: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """The fault that stopped it, and the rule at fault."""
    slots, outputs, stride = rules.slots, rules.outputs, len(state) + 1
    for _ in range(jumps):
        for at in range(len(state)):
            slots[at] = watch.slots[at] = state[at]
        run(rules)
        total = 0.0
        for first in range(0, len(outputs), stride):
            if not 0 <= slots[outputs[first]] < math.inf:
                return _BAD_RATE, first // stride
            total += slots[outputs[first]]
        if total == 0:
            return _STUCK, 0
        accumulate(watch, integrals, rng.standard_exponential() / total)
        chosen, first, below = total * rng.random(), 0, slots[outputs[0]]
        while below <= chosen and first + stride < len(outputs):
            first += stride
            below += slots[outputs[first]]
        for at in range(len(state)):
            value = slots[outputs[first + 1 + at]]
            if not (ranges[at, 0] <= np.rint(value) <= ranges[at, 1] and abs(value - np.rint(value)) < 1e-6):
                return _BAD_TARGET, first // stride
        for at in range(len(state)):
            state[at] = np.rint(slots[outputs[first + 1 + at]])
    return _FINE, 0


class _Routes(NamedTuple):
    """Source 0 is the outside; then come each station's service, and each station's impatience."""

    rates: np.ndarray
    cumulative: np.ndarray
    """The chances of going to each station, by source. The rest of a row leaves."""


class NetworkMachine(_Jumper):
    """A customer is an arrival from outside."""

    def __init__(self, variables: Sequence[sympy.Symbol], rates: np.ndarray, routing: np.ndarray) -> None:
        super().__init__(variables, [0] * len(variables))
        self.routes = _Routes(rates, routing.cumsum(axis=1))

    def advance(self, customers: int) -> None:
        _circulate(self.routes, self.watch, self.state, self.integrals, customers, self.rng)


@compiled
def _rate(routes: _Routes, state: np.ndarray, source: int) -> float:
    """Service needs one customer at the station, and impatience two."""
    impatient = source > len(state)
    return routes.rates[source] if state[source - 1 - impatient * len(state)] > impatient else 0.0


@compiled
def _circulate(
    routes: _Routes, watch: Program, state: np.ndarray, integrals: np.ndarray, left: int, rng: np.random.Generator
) -> None:
    stations = len(state)
    while left:
        total = routes.rates[0]
        for source in range(1, 2 * stations + 1):
            total += _rate(routes, state, source)
        for at in range(stations):
            watch.slots[at] = state[at]
        accumulate(watch, integrals, rng.standard_exponential() / total)
        chosen, source, below = total * rng.random(), 0, routes.rates[0]
        while below <= chosen and source < 2 * stations:
            source += 1
            below += _rate(routes, state, source)
        if source:
            state[(source - 1) % stations] -= 1
        else:
            left -= 1
        chance = rng.random()
        for at in range(stations):
            if chance < routes.cumulative[source, at]:
                state[at] += 1
                break
