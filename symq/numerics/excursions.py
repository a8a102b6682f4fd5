"""The stationary law of a large chain, from rough solutions and exact residuals.

A few states are pinned: one in each set that the chain is slow to leave. For a pin s, let x be the time
spent in each state during excursions from s to the pins, with x_s given. It solves (xQ)_j = 0 off the pins.
Let q be the total rates out of the states, and A = −Q off the pins, so that A⁻¹ ≥ 0. If an approximation
leaves the residual r there, and some h ≤ H has Ah ≥ q, then

- its error is rA⁻¹, and Σ|error_i|·q_i ≤ H·Σ|r_j|;
- the flow (xQ)_t into another pin is off by at most Σ|r_j|.

These flows are the rates of the chain watched on the pins only, whose law weighs the excursions.
Both r and Ah are computed in whole numbers, so doubles decide only how fast the bounds shrink.
"""

import math
from typing import Any

import numpy as np
from flint import arb

from symq.numerics.balls import widened
from symq.numerics.integer_rates import IntegerRates
from symq.numerics.long_arrays import Indices, Integers, split_exponents, weighted_sum
from symq.numerics.sparse_solvers import Method, RoughSolver
from symq.numerics.state_reduction import reduce_states

MOST_PINS = 24
_MOST_STEPS = 2.0**40
"""With longer excursions, a round in doubles gains too little."""


class Excursion:
    """Whole numbers x, and their exact net inflows xQ."""

    def __init__(self, rates: IntegerRates, pin: int, pins: list[int]) -> None:
        self.pin, self.pins = pin, pins
        self.times = np.zeros(rates.size, dtype=object)
        self.times[pin] = 1
        self.use(rates)

    def use(self, rates: IntegerRates) -> None:
        self.rates, self._outflows = rates, split_exponents(rates.outflows)
        self._record(self._net_inflows(self.times))

    def _net_inflows(self, times: Integers) -> Integers:
        return self.rates.inflows(times) - times * self.rates.outflows

    def _record(self, net: Integers) -> None:
        self.net, self._residual = net, net.copy()
        self._residual[self.pins] = 0
        self.imbalance = int(np.abs(self._residual).sum())
        self.total = int(self.times.sum())

    @property
    def accuracy(self) -> float:
        """The bits by which the residual lies below the flow out of the pin."""
        flow = self.times[self.pin] * self.rates.outflows[self.pin]
        return math.log2(flow) - math.log2(self.imbalance) if self.imbalance else math.inf

    def improve(self, solver: RoughSolver, bits: float) -> None:
        """One round, which tries to gain that many bits."""
        dropped = max(self.imbalance.bit_length() - 900, 0)
        scale = self.imbalance.bit_length() - dropped
        right = np.ldexp((self._residual >> dropped).astype(float), -scale)
        mantissas, exponents = self._outflows
        change = solver.solve(right, 2.0**-bits, row=True) / mantissas
        top, fastest = math.frexp(np.abs(change).max())[1], int(exponents.max())
        step = np.rint(np.ldexp(change, 52 - top)).astype(np.int64).astype(object)
        step <<= (fastest - exponents).astype(object)
        shift = top - 52 + scale + dropped - fastest
        old, new = max(-shift, 0), max(shift, 0)
        self.times = (self.times << old) + (step << new)
        self._record((self.net << old) + (self._net_inflows(step) << new))


class PinnedChain:
    """Made by `pin_chain`, which has checked that `steps` bounds the mean number of jumps to a pin."""

    def __init__(self, rates: IntegerRates, solver: RoughSolver, pins: list[int], steps: int) -> None:
        self.rates, self.solver, self.steps = rates, solver, steps
        self.excursions = [Excursion(rates, pin, pins) for pin in pins]

    def use(self, rates: IntegerRates) -> None:
        """Go on with a finer rounding of the same rates.

        Two roundings differ by far less than 1/(8·size) in each rate, so the mean number of jumps, a
        ratio of sums over forests, less than doubles. `pin_chain` leaves room for that.
        """
        self.rates = rates
        for excursion in self.excursions:
            excursion.use(rates)

    @property
    def accuracy(self) -> float:
        return min(excursion.accuracy for excursion in self.excursions)

    def improve(self, wanted: float) -> bool:
        """A round towards `wanted` more bits. False if it gained next to nothing."""
        before = self.accuracy
        rounds = math.ceil(wanted / 40)
        for excursion in self.excursions:
            if excursion.accuracy < before + wanted:
                excursion.improve(self.solver, max(wanted / rounds + 3, 12))
        return self.accuracy > before + 2

    def means(self, rewards: list[tuple[Indices, Indices, list[arb]]]) -> list[arb]:
        """For each (states, kinds, values), the mean of what is `values[kinds[k]]` ≥ 0 in `states[k]`, else 0."""
        slowest = int(self.rates.outflows.min())
        errors = [arb(excursion.imbalance * self.steps) / slowest for excursion in self.excursions]
        parts = list(zip(self._weights(), self.excursions, errors, strict=True))
        whole = sum(weight * widened(arb(excursion.total), error) for weight, excursion, error in parts)
        means = []
        for states, kinds, values in rewards:
            largest, mean = max(value.abs_upper() for value in values), arb(0)
            for weight, excursion, error in parts:
                mean += weight * widened(weighted_sum(excursion.times[states], kinds, values), error * largest)
            means.append(mean / whole)
        return means

    def _weights(self) -> list[Any]:
        flows = [
            (source, target, widened(arb(excursion.net[other.pin]), arb(excursion.imbalance)))
            for source, excursion in enumerate(self.excursions)
            for target, other in enumerate(self.excursions)
            if source != target
        ]
        return reduce_states(len(self.excursions), flows)


def pin_chain(rates: IntegerRates, jumps: Any, method: Method, guess: int, tries: int) -> PinnedChain | None:
    """Pin states until every excursion is provably short. None if `method` does not get there."""
    pins = [guess]
    for attempt in range(tries):
        try:
            solver = method(jumps, pins)
        except (RuntimeError, MemoryError):  # SuperLU met a zero pivot, or ran out of room
            return None
        if steps := _bound_steps(rates, solver):
            return PinnedChain(rates, solver, pins, 2 * steps)
        busiest = solver.busiest()
        if busiest in pins or len(pins) >= min(MOST_PINS, rates.size - 1):
            return None
        pins = [*pins, busiest] if attempt else [busiest]
    return None


def _bound_steps(rates: IntegerRates, solver: RoughSolver) -> int | None:
    """The largest entry of an h with Ah ≥ q."""
    rough = solver.solve(solver.free, 0.3 / math.sqrt(rates.size), row=False)
    if not np.abs(rough).max() < _MOST_STEPS:
        return None
    steps = np.rint(4 * rough * solver.free).astype(np.int64).astype(object)
    slack = (steps - 1) * rates.outflows - rates.weigh_targets(steps)
    return int(steps.max()) if slack[solver.free > 0].min() >= 0 else None
