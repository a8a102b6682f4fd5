"""The stationary law of a finite chain: closed forms, fractions or enclosures, whichever its rates allow."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from flint import arb, fmpq
from numpy.typing import ArrayLike

from symq.algebra.rational import Ratio, RationalField
from symq.answers.result import NoClosedFormError
from symq.core.errors import InputError
from symq.numerics.balls import GUARD_BITS, precision, to_ball, to_fmpq, to_rational
from symq.numerics.graphs import closed_classes
from symq.numerics.long_arrays import Indices, weighted_sum
from symq.numerics.quantity import Quantity, Status, status_of, symbols_of, weakest

if TYPE_CHECKING:
    from symq.numerics.stationary import StationaryLaw

SYMBOLIC_STATES = 5_000
"""The largest chain for which a closed form is tried."""
_IRRATIONAL_STATES = 8
"""Up to here, rates such as sqrt(2) give a closed form that is still worth reading."""
_FEW_TRANSITIONS = 5_000
"""For these, loading SciPy takes longer than a search in Python."""

Reward = tuple[Sequence[sympy.Expr], Indices]
"""Some values, and for each state the index of its own."""


class FiniteChain:
    """Transition k goes from state `sources[k]` to `targets[k]` at the rate `rates[kinds[k]]`.

    States count from 0. Rates are positive or an exact 0; repeated pairs add up, and loops are ignored.
    `describe` names a state in messages. Two or more closed classes are refused. With `levels`, one for each
    state and in order, numbers come from block elimination; no transition may then skip a level.
    """

    def __init__(
        self,
        size: int,
        sources: ArrayLike,
        targets: ArrayLike,
        kinds: ArrayLike,
        rates: Sequence[sympy.Expr],
        describe: Callable[[int], str] = lambda state: f"state {state + 1}",
        levels: Indices | None = None,
    ) -> None:
        starts, ends, which = (np.asarray(part, dtype=np.int32) for part in (sources, targets, kinds))
        real = (starts != ends) & np.array([rate != 0 for rate in rates], dtype=bool)[which]
        if not real.all():
            starts, ends, which = starts[real], ends[real], which[real]
        self.size = size
        self.recurrent = _closed_class(size, starts, ends, describe)
        """The states of positive probability, in order."""
        if len(self.recurrent) < size:
            places = np.full(size, -1, dtype=np.int32)
            places[self.recurrent] = np.arange(len(self.recurrent))
            kept = places[starts] >= 0
            starts, ends, which = places[starts[kept]], places[ends[kept]], which[kept]
        used, self._rates = _compacted(which, rates)
        self._levels = None if levels is None else levels[self.recurrent]
        self._transitions = starts, ends, used
        self._fields: dict[frozenset[sympy.Expr], tuple[RationalField, list[Ratio]]] = {}

    @cached_property
    def is_symbolic(self) -> bool:
        return any(symbols_of(rate) for rate in self._rates if not rate.is_Rational)

    def expectation(self, values: Sequence[sympy.Expr], kinds: ArrayLike, per: Reward | None = None) -> sympy.Expr:
        """The stationary mean of the reward `values[kinds[state]]`, divided by that of `per` if it is given."""
        rewards = [self._on_recurrent(*reward) for reward in ([(values, kinds), per] if per else [(values, kinds)])]
        constant = all(len(own) == 1 for _, own in rewards)
        if not constant and rewards[0][1] != [0] and self._has_closed_form:
            return self._closed_form(rewards)
        if rewards[0][1] == [0]:
            return sympy.S.Zero
        means = [self._numeric_mean(*reward) for reward in rewards]
        return means[0] / means[1] if per else means[0]

    def probability(self, holds: ArrayLike) -> sympy.Expr:
        """Of the states where `holds` is true."""
        return self.expectation([sympy.S.Zero, sympy.S.One], np.asarray(holds, dtype=bool).astype(np.int32))

    def probabilities(self, states: Indices) -> list[sympy.Expr]:
        """Of each of the states, at a cost that does not grow with the chain."""
        if self._has_closed_form or len(self.recurrent) == 1:
            return [self.probability(np.arange(self.size) == state) for state in states]
        places = np.minimum(np.searchsorted(self.recurrent, states), len(self.recurrent) - 1)
        return [
            self._mean_on(np.array([place]), np.array([0]), [sympy.S.One]) if found else sympy.S.Zero
            for place, found in zip(places, self.recurrent[places] == states, strict=True)
        ]

    def law(self, goal: int) -> list[arb]:
        """For numeric rates, a ball for each state, with an absolute error of about 2^−goal."""
        balls = np.full(self.size, arb(0), dtype=object)
        balls[self.recurrent] = self._law.law(goal) if len(self.recurrent) > 1 else arb(1)
        return list(balls)

    def _on_recurrent(self, values: Sequence[sympy.Expr], kinds: ArrayLike) -> tuple[Indices, list[sympy.Expr]]:
        return _compacted(np.asarray(kinds, dtype=np.int64)[self.recurrent], values)

    @cached_property
    def _status(self) -> Status:
        return status_of(sympy.Tuple(*(rate for rate in self._rates if not rate.is_Rational)))

    @cached_property
    def _has_closed_form(self) -> bool:
        irrational = not all(rate.is_Rational for rate in self._rates) and self._status == Status.EXACT
        return self.is_symbolic or (irrational and len(self.recurrent) <= _IRRATIONAL_STATES)

    def _closed_form(self, rewards: list[tuple[Indices, list[sympy.Expr]]]) -> sympy.Expr:
        field, weights = self._weights_over([value for _, values in rewards for value in values])
        column = np.array(weights, dtype=object)
        sums = []
        for kinds, values in rewards:
            paid = np.array([value != 0 for value in values])[kinds]
            sums.append(weighted_sum(column[paid], kinds[paid], [field.element(value) for value in values]))
        return field.expression(field.reduced(sums[0] / (sums[1] if sums[1:] else sum(weights[1:], weights[0]))))

    def _weights_over(self, values: list[sympy.Expr]) -> tuple[RationalField, list[Ratio]]:
        """The weights in a field that holds the values too. Most rewards share that of the rates."""
        from symq.algebra.elimination import stationary_weights

        size = len(self.recurrent)
        if size > SYMBOLIC_STATES:
            raise NoClosedFormError(
                f"a closed form is tried for up to {SYMBOLIC_STATES:,} states, and there are {size:,}; "
                "give the symbols values with --set"
            )
        parts: dict[tuple[int, int], list[sympy.Expr]] = defaultdict(list)
        for source, target, kind in zip(*(part.tolist() for part in self._transitions), strict=True):
            parts[source, target].append(self._rates[kind])
        key = frozenset(RationalField([*self._rates, *values]).generators)
        if key not in self._fields:
            rates = {pair: sympy.Add(*terms) for pair, terms in parts.items()}
            self._fields[key] = stationary_weights(size, rates, [*self._rates, *values])
        return self._fields[key]

    @cached_property
    def _law(self) -> "StationaryLaw":
        from symq.numerics.stationary import StationaryLaw

        method = None
        if self._levels is not None:
            from symq.numerics.level_solver import ByLevels, check_levels

            check_levels(self._levels)
            method = partial(ByLevels, levels=self._levels)
        return StationaryLaw(len(self.recurrent), *self._transitions, self._rates, method)

    @cached_property
    def _fractions(self) -> Any:
        weights = self._law.exact_weights()
        return None if weights is None else weights / fmpq(weights.sum())

    def _numeric_mean(self, kinds: Indices, values: list[sympy.Expr]) -> sympy.Expr:
        if len(values) == 1:
            return values[0]
        # Each value is a fraction times something else, mostly ±1. Like terms make one mean of positive fractions.
        groups: dict[sympy.Expr, dict[int, sympy.Rational]] = defaultdict(dict)
        for kind, value in enumerate(values):
            for term in sympy.Add.make_args(value) if value != 0 else ():
                fraction, rest = term.as_coeff_Mul(rational=True)
                rest, fraction = (rest, fraction) if fraction.p > 0 else (-rest, -fraction)
                groups[rest][kind] = groups[rest][kind] + fraction if kind in groups[rest] else fraction
        if len(groups) > 16 and self._fractions is None and not any(map(symbols_of, groups)):
            return self._mixed_mean(kinds, values)
        return sympy.Add(*(rest * self._positive_mean(kinds, part, len(values)) for rest, part in groups.items()))

    def _positive_mean(self, kinds: Indices, fractions: dict[int, sympy.Rational], count: int) -> sympy.Expr:
        if len(fractions) == count and len(set(fractions.values())) == 1:
            return fractions[0]
        return self._mean_on(*_selected(kinds, list(fractions), count), list(fractions.values()))

    def _mean_on(self, states: Indices, own: Indices, fractions: list[sympy.Rational]) -> sympy.Expr:
        if self._fractions is not None:
            return to_rational(weighted_sum(self._fractions[states], own, list(map(to_fmpq, fractions))))

        def enclose(goal: int) -> arb:
            with precision(goal + GUARD_BITS):
                return self._law.mean(states, own, list(map(to_ball, fractions)), goal)

        return self._quantity(enclose, Status.CERTIFIED)

    def _mixed_mean(self, kinds: Indices, values: list[sympy.Expr]) -> sympy.Expr:
        """For many unlike irrational values, such as sqrt(n)."""

        def enclose(goal: int) -> arb:
            with precision(goal + GUARD_BITS):
                balls = [to_ball(value) for value in values]
                unclear = [ball.abs_upper() for ball in balls if not (ball > 0 or ball < 0)]
                if not all(ball.is_finite() for ball in balls):
                    return arb("nan")
                total = arb(0, max(unclear, default=0))
                for sign in (1, -1):
                    if chosen := [kind for kind, ball in enumerate(balls) if sign * ball > 0]:
                        own = [sign * balls[kind] for kind in chosen]
                        total += sign * self._law.mean(*_selected(kinds, chosen, len(values)), own, goal)
                return total

        return self._quantity(enclose, status_of(sympy.Tuple(*values)))

    def _quantity(self, enclose: Callable[[int], arb], status: Status) -> Quantity:
        known: dict[int, arb] = {}

        def remembered(goal: int) -> arb:
            if goal not in known:
                known[goal] = enclose(goal)
            return known[goal]

        return Quantity("mean", remembered, weakest(status, self._status, Status.CERTIFIED))


def _closed_class(size: int, sources: Indices, targets: Indices, describe: Callable[[int], str]) -> Indices:
    if max(len(sources), size) <= _FEW_TRANSITIONS:
        classes = closed_classes(size, zip(sources.tolist(), targets.tolist(), strict=True))
        count, found = len(classes), [np.array(states) for states in classes[:2]]
    else:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        links = csr_array((np.ones(len(sources), dtype=bool), (sources, targets)), shape=(size, size))
        classes, labels = connected_components(links, connection="strong")
        if classes == 1:
            return np.arange(size)
        closed = np.setdiff1d(labels, labels[sources[labels[sources] != labels[targets]]])
        count, found = len(closed), [np.flatnonzero(labels == label) for label in closed[:2]]
    if count > 1:
        first, second = map(describe, sorted(int(states[0]) for states in found))
        raise InputError(
            f"the chain has {count:,} closed classes, so its stationary law is not unique: "
            f"{first} and {second} never lead to each other",
            "add transitions between them, or start it inside one",
        )
    return found[0]


def _compacted(kinds: Indices, values: Sequence[sympy.Expr]) -> tuple[Indices, list[sympy.Expr]]:
    """The same, without values that are unused or repeated."""
    places, distinct = np.zeros(len(values), dtype=np.int32), dict[sympy.Expr, int]()
    for kind in np.flatnonzero(np.bincount(kinds, minlength=len(values))).tolist():
        places[kind] = distinct.setdefault(values[kind], len(distinct))
    return places[kinds], list(distinct)


def _selected(kinds: Indices, chosen: list[int], count: int) -> tuple[Indices, Indices]:
    """The states whose kind is chosen, and for each the place of its kind among the chosen."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    states = np.flatnonzero(places[kinds] >= 0)
    return states, places[kinds[states]]
