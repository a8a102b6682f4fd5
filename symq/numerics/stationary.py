"""Means under the stationary law of an irreducible finite chain with numeric rates."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_mat
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from symq.core.budget import allowance
from symq.core.errors import warn
from symq.core.progress import report_progress
from symq.numerics.balls import UNKNOWN, precision, to_ball, to_fmpq
from symq.numerics.excursions import PinnedChain, pin_chain
from symq.numerics.integer_rates import IntegerRates
from symq.numerics.long_arrays import Indices, weighted_sum
from symq.numerics.refinement import enclose
from symq.numerics.sparse_solvers import Factored, Iterated, Method
from symq.numerics.state_reduction import drift, enclose_weights, reduce_states

EXACT_STATES = 250
"""Up to here a chain of any shape is solved in fractions, if they stay within `EXACT_BITS`."""
EXACT_BITS = 12_000
FACTORED_WIDTH = 12_000
"""No LU is tried if the widest cut of a chain has more states: it would take hours, in code that can't be stopped."""
_QUICK_REDUCTION = 20_000
_LONGEST_REDUCTION = 30_000_000
"""In products of two rates."""
_ROUND_COST = 0.3
"""Of a round of refinement for one state, in such products."""
_TRIES = 24
_PLANAR, _NARROW = 8, 150
"""With cuts as small as those of a grid, or as narrow as this, LU goes first."""


class _Shape(NamedTuple):
    places: Indices
    """Of each state, in an order that keeps linked states close."""
    work: int
    """A bound on the products that state reduction takes in that order."""
    width: int
    """The most states on a cut."""


class _Rounded(NamedTuple):
    rates: IntegerRates
    bits: float
    """The relative accuracy of each rate."""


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
        self._rounded: _Rounded | None = None
        self._pinned: PinnedChain | None = None

    def exact_weights(self) -> Any:
        """Fractions proportional to the law, in an array; None if they would be long or slow to find."""
        if self._method or self.size > EXACT_BITS or not (whole := self._whole_rates(EXACT_BITS // self.size)):
            return None
        if self._shape.work <= _QUICK_REDUCTION:
            weights = reduce_states(self.size, self._in_order([fmpq(rate) for rate in whole]))
            return np.array(weights, dtype=object)[self._shape.places]
        if self.size > EXACT_STATES:
            return None
        balance, first = fmpq_mat(self.size, self.size), fmpq_mat(self.size, 1)
        for source, target, kind in zip(*(part.tolist() for part in self._transitions), strict=True):
            balance[target, source] += whole[kind]
            balance[source, source] -= whole[kind]
        balance[0, 0] += 1
        first[0, 0] = 1
        return np.array(balance.solve(first).entries(), dtype=object)

    def mean(self, states: Indices, kinds: Indices, values: list[arb], goal: int) -> arb:
        """A ball around the mean of what is `values[kinds[k]]` > 0 in `states[k]` and 0 elsewhere."""
        best = UNKNOWN
        if (self._method or self._shape.work > _QUICK_REDUCTION) and not self._reduced:
            best, final = self._refined_mean(states, kinds, values, goal)
            if not final and self._shape.work > _LONGEST_REDUCTION:
                warn(f"the chain of {self.size:,} states is too stiff, or mixes too slowly, for all the digits")
            if final or self._shape.work > _LONGEST_REDUCTION:
                return best
        if not self._reduced or self._reduced[0] < goal:
            bits = goal + 32 + 2 * self._shape.work.bit_length()
            with precision(bits):
                weights, factor = enclose_weights(self.size, self._in_order(self._balls(bits)))
                self._reduced = goal + 16, np.array(weights, dtype=object)[self._shape.places], factor / sum(weights)
        _, ordered, factor = self._reduced
        with precision(goal + 32):
            return arb(weighted_sum(ordered[states], kinds, values) * factor)

    def law(self, goal: int) -> list[arb]:
        """A ball for each state, with an absolute error of about 2^−goal."""
        self.mean(np.arange(self.size), np.zeros(self.size, dtype=int), [arb(1)], goal)
        with precision(goal + 32):
            if self._reduced:
                return list(self._reduced[1] * self._reduced[2])
            if not (self._pinned and self._rounded):
                return [UNKNOWN] * self.size
            factor = self._drift(self._rounded)
            return [ball * factor for ball in self._pinned.with_rates(self._rounded.rates).law()]

    def _drift(self, rounded: _Rounded) -> arb:
        """Rounding the rates changes each tree of the Markov chain tree theorem in fewer than `size` places."""
        return arb(1) if rounded.bits == math.inf else drift(self.size, int(rounded.bits) - 1)

    def _refined_mean(self, states: Indices, kinds: Indices, values: list[arb], goal: int) -> tuple[arb, bool]:
        """The best ball by refinement, and whether it is of no use to try state reduction."""
        deadline, best, rounds = time.monotonic() + allowance(), UNKNOWN, 0
        if not (rounded := self._round_rates(goal + self.size.bit_length() + 8)):
            return best, True
        rates = rounded.rates
        goal = min(goal, *(value.rel_accuracy_bits() - 4 for value in values))
        while self._pinned or self._pin(rates):
            assert self._pinned
            chain = self._pinned = self._pinned.with_rates(rates)
            with precision(goal + 64):
                ball = chain.mean(states, kinds, values) * self._drift(rounded)
            best = ball if not best.is_finite() or ball.rad() < best.rad() else best
            missing = goal - best.rel_accuracy_bits() if best.is_finite() and best > 0 else goal + 40
            if missing <= 0 or time.monotonic() > deadline:
                return best, True
            rounds += 1
            is_slow = rounds > 8 and rounds * self.size * len(chain.excursions) * _ROUND_COST > self._shape.work
            if chain.accuracy == math.inf or (is_slow and self._shape.work <= _LONGEST_REDUCTION):
                break  # a tiny probability costs many rounds, and state reduction nothing extra
            report_progress("refining the stationary law, bits", max(int(chain.accuracy), 0))
            if better := self._improved(chain, missing):
                self._pinned = better
            elif not self._pin(rates):
                break
        return best, False

    def _improved(self, chain: PinnedChain, missing: int) -> PinnedChain | None:
        """None if it gains too little to go on with this method."""
        better, enough = chain.improved(missing), chain.accuracy + (min(missing, 10) if self._methods else 2)
        if better.accuracy < enough:  # the residual can lag behind the error for a round
            better = better.improved(40)
        return better if better.accuracy >= enough else None

    def _pin(self, rates: IntegerRates) -> bool:
        """Start afresh, with the next method that gets as far as a bound."""
        while self._methods:
            chain = pin_chain(rates, *self._methods[0])
            del self._methods[0]
            if chain:
                self._pinned = chain
                return True
        return False

    @cached_property
    def _methods(self) -> list[tuple[Method, int]]:
        """Those not tried yet, the most promising first, each with how many sets of pins it may try."""
        width, entries = self._shape.width, len(self._transitions[0]) + 5 * self.size
        if self._method or width**2 <= _PLANAR * self.size or width <= _NARROW:
            return [(self._method or Factored, _TRIES)]
        # A solution may take about as long as an LU would, and no more than a part of the time allowed.
        products = max(int(min(width**3 / 2, allowance() * 2e8) / entries), 400)
        iterated = partial(Iterated, products=products)
        if width > FACTORED_WIDTH:
            return [(iterated, 4)]
        return [(iterated, 1 if width < 2_000 else 3), (Factored, _TRIES)]

    def _balls(self, bits: int) -> list[arb]:
        with precision(bits):
            return [to_ball(rate) if rate.is_Rational else enclose(rate, bits).real for rate in self.rates]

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

    def _round_rates(self, bits: int) -> _Rounded | None:
        """Whole rates that are exact, or have that relative accuracy. None if the rates are too vague."""
        if self._rounded and self._rounded.bits >= bits:
            return self._rounded
        bits = max(bits, 64) + 32
        whole, accuracy = self._whole_rates(2 * bits), math.inf
        if whole is None:
            balls = self._balls(bits)
            accuracy = min(bits, *(ball.rel_accuracy_bits() for ball in balls))
            if accuracy < bits - 32:
                return None
            parts = [ball.mid().man_exp() for ball in balls]
            least = min(exponent for _, exponent in parts)
            whole = [int(mantissa) << int(exponent - least) for mantissa, exponent in parts]
        self._rounded = _Rounded(IntegerRates(self.size, *self._transitions, whole), accuracy)
        return self._rounded

    @cached_property
    def _shape(self) -> _Shape:
        sources, targets, _ = self._transitions
        # A hub, such as the state that a catastrophe leads to, would make all states neighbours. It goes first.
        links = np.bincount(sources, minlength=self.size) + np.bincount(targets)
        is_hub = links > 20 * (len(sources) / self.size + 1)
        kept = ~(is_hub[sources] | is_hub[targets]) if is_hub.any() else slice(None)
        pairs = sources[kept], targets[kept]
        order = reverse_cuthill_mckee(csr_array((np.ones(len(pairs[0]), dtype=bool), pairs), (self.size, self.size)))
        places = np.empty(self.size, dtype=sources.dtype)
        places[np.concatenate([np.flatnonzero(is_hub), order[~is_hub[order]][::-1]])] = np.arange(self.size)
        starts, ends, last = places[sources], places[targets], places.copy()
        np.maximum.at(last, sources, ends)
        np.maximum.at(last, targets, starts)
        # When a state goes, its neighbours are among the earlier states that are linked to it or beyond it.
        cuts = np.arange(1, self.size + 1) - np.cumsum(np.bincount(last, minlength=self.size))
        return _Shape(places, int(np.square(cuts + 1.0).sum()), int(cuts.max()))

    def _in_order(self, rates: list[Any]) -> Iterator[tuple[int, int, Any]]:
        places, (sources, targets, kinds) = self._shape.places, self._transitions
        return zip(
            places[sources].tolist(), places[targets].tolist(), map(rates.__getitem__, kinds.tolist()), strict=True
        )
