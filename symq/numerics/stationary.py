"""Means under the stationary law of an irreducible finite chain with numeric rates."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_mat
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from symq.core.budget import allowance
from symq.core.progress import report_progress
from symq.numerics.balls import UNKNOWN, precision, to_ball, to_fmpq
from symq.numerics.excursions import MOST_PINS, PinnedChain, pin_chain
from symq.numerics.integer_rates import IntegerRates
from symq.numerics.long_arrays import Indices, weighted_sum
from symq.numerics.refinement import enclose
from symq.numerics.sparse_solvers import Factored, Iterated, Method, likely_state
from symq.numerics.state_reduction import drift, enclose_weights, reduce_states

EXACT_STATES = 200
"""Up to here a chain of any shape is solved in fractions, if they stay within `EXACT_BITS`."""
EXACT_BITS = 12_000
FACTORED_WIDTH = 12_000
"""No LU is tried if the widest cut of a chain has more states: it would take hours, in code that can't be stopped."""
_QUICK_REDUCTION = 20_000
_LONGEST_REDUCTION = 30_000_000
"""In products of two rates."""
_ROUND_COST = 0.3
"""Of a round of refinement for one state, in such products."""


class StationaryLaw:
    """Transition k goes from `sources[k]` to another state `targets[k]` at `rates[kinds[k]]` > 0.

    If a `method` is given, it is tried first, however small the chain is.
    """

    def __init__(
        self,
        size: int,
        sources: Indices,
        targets: Indices,
        kinds: Indices,
        rates: Sequence[sympy.Expr],
        method: Method | None = None,
    ) -> None:
        if (np.diff(sources) < 0).any():
            order = np.argsort(sources, kind="stable")
            sources, targets, kinds = sources[order], targets[order], kinds[order]
        self.size, self.rates, self._method = size, rates, method
        self._transitions = sources, targets, kinds
        self._reduced: tuple[int, Any, arb] | None = None
        self._rounded: tuple[float, IntegerRates] | None = None
        self._attempts = self._pinned_chains()
        self._pinned: PinnedChain | None = None

    def exact_weights(self) -> Any:
        """Fractions proportional to the law, in an array; None if they would be long or slow to find."""
        if self._method or self.size > EXACT_BITS or not (whole := self._whole_rates(EXACT_BITS // self.size)):
            return None
        if self._shape[1] <= _QUICK_REDUCTION:
            return np.array(reduce_states(self.size, self._in_order([fmpq(rate) for rate in whole])))[self._shape[0]]
        if self.size > EXACT_STATES:
            return None
        balance, first = fmpq_mat(self.size, self.size), fmpq_mat(self.size, 1)
        for source, target, kind in zip(*(part.tolist() for part in self._transitions), strict=True):
            balance[target, source] += whole[kind]
            balance[source, source] -= whole[kind]
        balance[0, 0] += 1
        first[0, 0] = 1
        return np.array(balance.solve(first).entries())

    def mean(self, states: Indices, kinds: Indices, values: list[arb], goal: int) -> arb:
        """A ball around the mean of what is `values[kinds[k]]` > 0 in `states[k]` and 0 elsewhere."""
        best = UNKNOWN
        if (self._method or self._shape[1] > _QUICK_REDUCTION) and not self._reduced:
            best, final = self._refined_mean(states, kinds, values, goal)
            if final or self._shape[1] > _LONGEST_REDUCTION:
                return best
        if not self._reduced or self._reduced[0] < goal:
            bits = goal + 32 + 2 * self._shape[1].bit_length()
            balls = [enclose(rate, bits).real if not rate.is_Rational else rate for rate in self.rates]
            with precision(bits):
                balls = [ball if isinstance(ball, arb) else to_ball(ball) for ball in balls]
                weights, factor = enclose_weights(self.size, self._in_order(balls))
                self._reduced = goal + 16, np.array(weights)[self._shape[0]], factor / sum(weights)
        _, ordered, factor = self._reduced
        with precision(goal + 32):
            return arb(weighted_sum(ordered[states], kinds, values) * factor)

    def _refined_mean(self, states: Indices, kinds: Indices, values: list[arb], goal: int) -> tuple[arb, bool]:
        """The best ball by refinement, and whether it is of no use to try state reduction."""
        deadline, best, rounds = time.monotonic() + allowance(), UNKNOWN, 0
        if not self._round_rates(goal + self.size.bit_length() + 8):
            return best, True
        assert self._rounded
        while chain := self._pinned or next(self._attempts, None):
            self._pinned = chain
            with precision(goal + 64):
                ball = chain.means([(states, kinds, values)])[0]
                if self._rounded[0] < math.inf:
                    ball *= drift(self.size, int(self._rounded[0]) - 1)
            best = ball if not best.is_finite() or ball.rad() < best.rad() else best
            missing = goal - best.rel_accuracy_bits() if best.is_finite() and best > 0 else goal + 40
            sharpest = min(value.rel_accuracy_bits() for value in values)
            if missing <= max(goal - sharpest + 4, 0) or chain.accuracy == math.inf or time.monotonic() > deadline:
                return best, True
            rounds += 1
            if (
                not self._method
                and rounds > 8
                and rounds * self.size * _ROUND_COST > self._shape[1] <= _LONGEST_REDUCTION
            ):
                break  # a tiny probability costs many rounds, and state reduction nothing extra
            report_progress("refining the stationary law, bits", max(int(chain.accuracy), 0))
            if not chain.improve(missing) and not chain.improve(40):
                self._pinned = None
        return best, False

    def _pinned_chains(self) -> Iterator[PinnedChain]:
        """Each way to refine, the most promising first."""
        assert self._rounded
        jumps, width = self._rounded[1].jump_matrix(), self._shape[2]
        guess = likely_state(jumps)
        planar = width**2 <= 8 * self.size or width <= 150
        methods = [Factored] if planar else [Iterated, Factored] if width <= FACTORED_WIDTH else [Iterated]
        for method in [self._method] if self._method else methods:
            tries = MOST_PINS + 1 if method is not Iterated or not methods[1:] else 2
            if chain := pin_chain(self._rounded[1], jumps, method, guess, tries):
                yield chain

    def _whole_rates(self, most_bits: int) -> list[int] | None:
        """The rates in a unit of time that makes them whole, if that takes no more bits."""
        if not all(rate.is_Rational for rate in self.rates):
            return None
        fractions, unit = [to_fmpq(rate) for rate in self.rates], 1
        for denominator in {int(fraction.q) for fraction in fractions}:
            if (unit := math.lcm(unit, denominator)).bit_length() > most_bits + 4096:
                return None
        whole = [int(fraction.p) * (unit // int(fraction.q)) for fraction in fractions]
        common = math.gcd(*whole)
        return [rate // common for rate in whole] if (max(whole) // common).bit_length() <= most_bits else None

    def _round_rates(self, bits: int) -> bool:
        """Make whole rates that are exact, or have that relative accuracy. False if the rates are too vague."""
        if self._rounded and self._rounded[0] >= bits:
            return True
        bits = max(bits, 64) + 32
        whole, accuracy = self._whole_rates(2 * bits), math.inf
        if whole is None:
            with precision(bits):
                balls = [to_ball(rate) if rate.is_Rational else enclose(rate, bits).real for rate in self.rates]
            accuracy = min(bits, *(ball.rel_accuracy_bits() for ball in balls))
            if accuracy < bits - 32:
                return False
            parts = [ball.mid().man_exp() for ball in balls]
            least = min(exponent for _, exponent in parts)
            whole = [int(mantissa) << int(exponent - least) for mantissa, exponent in parts]
        self._rounded = accuracy, IntegerRates(self.size, *self._transitions, whole)
        if self._pinned:
            self._pinned.use(self._rounded[1])
        return True

    @cached_property
    def _shape(self) -> tuple[Indices, int, int]:
        """Each state's place in a narrow order, a bound on the products of state reduction, and the widest cut."""
        sources, targets, _ = self._transitions
        links = csr_array((np.ones(len(sources), dtype=bool), (sources, targets)), shape=(self.size, self.size))
        places = np.empty(self.size, dtype=sources.dtype)
        places[reverse_cuthill_mckee(links)[::-1]] = np.arange(self.size)
        starts, ends, last = places[sources], places[targets], places.copy()
        np.maximum.at(last, sources, ends)
        np.maximum.at(last, targets, starts)
        # When a state goes, its neighbours are among the earlier states that are linked to it or beyond it.
        cuts = np.arange(1, self.size + 1) - np.cumsum(np.bincount(last, minlength=self.size))
        return places, int(np.square(cuts + 1.0).sum()), int(cuts.max())

    def _in_order(self, rates: list[Any]) -> Iterator[tuple[int, int, Any]]:
        places, (sources, targets, kinds) = self._shape[0], self._transitions
        return zip(
            places[sources].tolist(), places[targets].tolist(), map(rates.__getitem__, kinds.tolist()), strict=True
        )
