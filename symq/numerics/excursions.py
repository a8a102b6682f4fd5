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
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import arb, ctx

from symq.numerics.balls import precision, widened
from symq.numerics.integer_rates import IntegerRates
from symq.numerics.long_arrays import Indices, Integers, weighted_sum
from symq.numerics.sparse_solvers import Method, RoughSolver, find_wells
from symq.numerics.state_reduction import reduce_states

MOST_PINS = 200
PINNED_ENTRIES = 5_000_000
"""Pins times states: each pin has its own vector of long integers."""
_MOST_STEPS = 2.0**40
"""With longer excursions, a round in doubles gains too little."""


@dataclass(frozen=True, eq=False)
class Excursion:
    """Whole numbers x, and their exact net inflows xQ. Immutable, so that an interrupt can't part the two."""

    rates: IntegerRates
    pin: int
    pins: list[int]
    times: Integers
    net: Integers

    @cached_property
    def residual(self) -> Integers:
        residual = self.net.copy()
        residual[self.pins] = 0
        return residual

    @cached_property
    def imbalance(self) -> int:
        return int(np.abs(self.residual).sum())

    @cached_property
    def total(self) -> int:
        return int(self.times.sum())

    @property
    def accuracy(self) -> float:
        """The bits by which the residual lies below the flow out of the pin."""
        flow = self.times[self.pin] * self.rates.outflows[self.pin]
        return math.log2(flow) - math.log2(self.imbalance) if self.imbalance else math.inf

    def improved(self, solver: RoughSolver, bits: float) -> "Excursion":
        """After one round, which tries to gain that many bits."""
        dropped = max(self.imbalance.bit_length() - 900, 0)
        scale = self.imbalance.bit_length() - dropped
        right = np.ldexp((self.residual >> dropped if dropped else self.residual).astype(float), -scale)
        mantissas, exponents = self.rates.rough_outflows
        change = solver.solve(right, 2.0**-bits, row=True) / mantissas
        top, fastest = math.frexp(np.abs(change).max())[1], int(exponents.max())
        step = np.rint(np.ldexp(change, 52 - top)).astype(np.int64).astype(object)
        step[self.pins] = 0
        step <<= (fastest - exponents).astype(object)
        shift = top - 52 + scale + dropped - fastest

        def added(old: Integers, new: Integers) -> Integers:
            return (old << -shift) + new if shift < 0 else old + (new << shift)

        return replace(self, times=added(self.times, step), net=added(self.net, self.rates.net_inflows(step)))


@dataclass(frozen=True, eq=False)
class PinnedChain:
    """Made by `pin_chain`, which has checked that `steps` bounds the mean number of jumps to a pin."""

    rates: IntegerRates
    solver: RoughSolver
    steps: int
    excursions: list[Excursion]

    def with_rates(self, rates: IntegerRates) -> "PinnedChain":
        """With a finer rounding of the same rates, in any unit of time.

        Two roundings differ by far less than 1/(8·size) in each rate, so the mean number of jumps, a
        ratio of sums over forests, less than doubles. `pin_chain` leaves room for that.
        """
        if rates is self.rates:
            return self
        excursions = [replace(own, rates=rates, net=rates.net_inflows(own.times)) for own in self.excursions]
        return replace(self, rates=rates, excursions=excursions)

    @property
    def accuracy(self) -> float:
        return min(excursion.accuracy for excursion in self.excursions)

    def improved(self, wanted: float) -> "PinnedChain":
        """After one of the rounds that it takes to gain `wanted` bits."""
        bits, enough = max(wanted / math.ceil(wanted / 40) + 3, 12), self.accuracy + wanted
        better = [own.improved(self.solver, bits) if own.accuracy < enough else own for own in self.excursions]
        return replace(self, excursions=better)

    def mean(self, states: Indices, kinds: Indices, values: list[arb]) -> arb:
        """Of what is `values[kinds[k]]` ≥ 0 in `states[k]`, and 0 elsewhere."""
        largest, mean = max(value.abs_upper() for value in values), arb(0)
        for excursion, (weight, error) in zip(self.excursions, self._weights, strict=True):
            mean += weight * widened(weighted_sum(excursion.times[states], kinds, values), error * largest)
        return mean

    def law(self) -> list[arb]:
        """Of every state, each with the error bound of all together."""
        parts = zip(self.excursions, self._weights, strict=True)
        return list(np.sum([(own.times + arb(0, error.abs_upper())) * weight for own, (weight, error) in parts], 0))

    @cached_property
    def _weights(self) -> list[tuple[arb, arb]]:
        """For each excursion, its factor in the stationary law, and a bound on the sum of its errors."""
        bits = max(excursion.total.bit_length() for excursion in self.excursions) + 64 + 4 * len(self.excursions)
        with precision(max(bits, ctx.prec)):
            flows = [
                (source, target, widened(arb(excursion.net[other.pin]), arb(excursion.imbalance)))
                for source, excursion in enumerate(self.excursions)
                for target, other in enumerate(self.excursions)
                if source != target
            ]
            weights, slowest = reduce_states(len(self.excursions), flows), int(self.rates.outflows.min())
            errors = [arb(excursion.imbalance * self.steps) / slowest for excursion in self.excursions]
            parts = zip(weights, self.excursions, errors, strict=True)
            whole = sum(weight * widened(arb(excursion.total), error) for weight, excursion, error in parts)
            return [(weight / whole, error) for weight, error in zip(weights, errors, strict=True)]


def pin_chain(rates: IntegerRates, method: Method, tries: int) -> PinnedChain | None:
    """Pin states until every excursion is provably short. None if `method` does not get there."""
    jumps, most = rates.jump_matrix(), min(MOST_PINS, max(PINNED_ENTRIES // rates.size, 2), rates.size - 1)
    pins = find_wells(jumps, 1e-11)
    for attempt in range(tries):
        if len(pins) > most:
            return None
        try:
            solver = method(jumps, pins)
        except (RuntimeError, MemoryError):  # SuperLU met a zero pivot, or ran out of room
            return None
        if steps := _bound_steps(rates, solver):
            return PinnedChain(rates, solver, 2 * steps, [_first_excursion(rates, pin, pins) for pin in pins])
        if attempt == 1 and len(pins) < len(wells := find_wells(jumps, 1e-5)) <= most:
            pins = wells
        elif (busiest := solver.busiest()) not in pins:
            pins = [*pins, busiest] if attempt or pins[1:] else [busiest]
        else:
            break
    return None


def _first_excursion(rates: IntegerRates, pin: int, pins: list[int]) -> Excursion:
    times = np.zeros(rates.size, dtype=object)
    times[pin] = 1
    return Excursion(rates, pin, pins, times, rates.net_inflows(times))


def _bound_steps(rates: IntegerRates, solver: RoughSolver) -> int | None:
    """The largest entry of an h with Ah ≥ q."""
    rough = solver.solve(solver.free, 0.3 / math.sqrt(rates.size), row=False)
    if not np.abs(rough).max() < _MOST_STEPS:
        return None
    steps = np.rint(4 * rough * solver.free).astype(np.int64).astype(object)
    slack = (steps - 1) * rates.outflows - rates.weigh_targets(steps)
    return int(steps.max()) if slack[solver.free > 0].min() >= 0 else None
