"""r·A*(s)ⁿ·e with its delays kept apart, so that each part can be inverted at the time that is left."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any

import sympy
from flint import arb, arb_mat
from sympy import Expr

from symq.algebra.numbers import truth
from symq.core.errors import InputError
from symq.core.progress import report_progress
from symq.models.semi_markov.kernel import Kernel
from symq.numerics.balls import to_ball
from symq.numerics.quantity import weakest
from symq.processes.transforms import Monomial, Transform, transform_of

PLANNING_BITS = 128


@dataclass(frozen=True)
class Term:
    """probability·exp(−s·delay)·transform(s), a summand of the entry [source, target]."""

    source: int
    target: int
    probability: Expr
    delay: Expr
    transform: Transform


class Terms:
    """A*(s) as a sum of terms, on the recurrent states of a kernel without symbols."""

    def __init__(self, start: Sequence[Expr], terms: Sequence[Term]) -> None:
        self.start, self.terms, self.order = start, terms, len(start)
        self.transforms = list(dict.fromkeys(term.transform for term in terms))
        self.guessed = any(transform.guessed for transform in self.transforms)
        self.status = weakest(*(transform.status for transform in self.transforms))

    @classmethod
    def of(cls, kernel: Kernel) -> "Terms":
        place = {state: at for at, state in enumerate(kernel.recurrent)}
        transforms = {law: transform_of(law) for law in dict.fromkeys(move.law for move in kernel.moves)}
        terms = [
            Term(place[move.source], place[move.target], move.probability, sympy.S.Zero, transforms[move.law])
            for move in kernel.moves
        ]
        return cls([kernel.r[state] for state in kernel.recurrent], terms)

    @cached_property
    def split(self) -> "Terms":
        """The same matrix, with the delays taken out of the transforms."""
        parts = [(term, *part) for term in self.terms for part in term.transform.split()]
        return Terms(self.start, [Term(term.source, term.target, term.probability, *part) for term, *part in parts])

    @property
    def has_delays(self) -> bool:
        return any(term.delay != 0 for term in self.split.terms)

    def majorant(self, x: arb, y: arb) -> arb_mat:
        """Entry by entry, with no regard to the terms' own delays."""
        bounds = {transform: transform.majorant(x, y) for transform in self.transforms}
        matrix = arb_mat(self.order, self.order)
        for term in self.terms:
            matrix[term.source, term.target] += to_ball(term.probability) * bounds[term.transform]
        return matrix

    def mean(self, matrix: arb_mat) -> arb:
        """r·matrix·e."""
        return sum((arb_mat([[to_ball(weight) for weight in self.start]]) * matrix).entries())


def is_below(a: Expr, b: Expr) -> bool:
    answer = bool(a < b) if a.is_Rational and b.is_Rational else truth(sympy.Lt(a, b, evaluate=False))
    if answer is None:
        raise InputError("a sum of delays cannot be told apart from t, nor shown to equal it", "write them alike")
    return answer


class Paths:
    """Sums over the paths of the embedded chain, by their total delay. Those delayed to the horizon are dropped.

    A delay goes by its place in `delays`.
    """

    def __init__(self, terms: Terms, horizon: Expr) -> None:
        self.terms, self.horizon = terms, horizon
        self.delays: list[Expr] = [sympy.S.Zero]
        self._places = {sympy.S.Zero: 0}
        self._outgoing = [[(k, t) for k, t in enumerate(terms.terms) if t.source == i] for i in range(terms.order)]
        self._successors: dict[tuple[int, int], list[tuple[int, tuple[int, int]]]] = {}
        self._earliest: list[Expr] = [sympy.S.Zero] * terms.order
        self._steps = 0
        self._frontier = {(state, 0) for state in range(terms.order)}
        self._work = [0]

    def _moves(self, state: int, delay: int) -> list[tuple[int, tuple[int, int]]]:
        if (state, delay) not in self._successors:
            moves = []
            for k, term in self._outgoing[state]:
                total = self.delays[delay] + term.delay
                if total not in self._places and (self.horizon == sympy.oo or is_below(total, self.horizon)):
                    self._places[total] = len(self.delays)
                    self.delays.append(total)
                if total in self._places:
                    moves.append((k, (term.target, self._places[total])))
            self._successors[state, delay] = moves
        return self._successors[state, delay]

    def sums(self, number: Callable[[Expr], Any], factors: Sequence[Any]) -> Iterator[dict[int, Any]]:
        """For n = 1, 2, ...: the coefficient of each delay in r·A*(s)ⁿ·e, with a factor for each term's transform."""
        factors = [factor * number(term.probability) for factor, term in zip(factors, self.terms.terms, strict=True)]
        row = {(state, 0): number(weight) for state, weight in enumerate(self.terms.start)}
        while True:
            before, row = row, {}
            for place, value in before.items():
                for k, target in self._moves(*place):
                    _gather(row, target, factors[k] * value)
            sums: dict[int, Any] = {}
            for (_, delay), value in row.items():
                _gather(sums, delay, value)
            yield sums

    def summed(self, number: Callable[[Expr], Any], factors: Sequence[Any], closure: Any) -> dict[int, Any]:
        """The same coefficients of r·(I − A*(s))⁻¹·e; `closure` is that inverse for the terms without a delay.

        Taking the delays in order only saves work: one that is met again is added to.
        """
        factors = [factor * number(term.probability) for factor, term in zip(factors, self.terms.terms, strict=True)]
        inflows = {0: {state: number(weight) for state, weight in enumerate(self.terms.start)}}
        queue = [(0.0, 0)]
        sums: dict[int, Any] = {}
        while queue:
            report_progress("summing over the paths, in delays", len(sums))
            inflow = inflows.pop(delay := heapq.heappop(queue)[1])
            for state in range(self.terms.order):
                value = reduce(add, (closure[source, state] * weight for source, weight in inflow.items()))
                _gather(sums, delay, value)
                for k, (target, later) in self._moves(state, delay):
                    if self.terms.terms[k].delay != 0:
                        if later not in inflows:
                            heapq.heappush(queue, (float(to_ball(self.delays[later])), later))
                        _gather(inflows.setdefault(later, {}), target, factors[k] * value)
        return sums

    def work(self, n: int, most: float) -> int | None:
        """How many products the first n sums take, or None if that is above `most`."""
        while len(self._work) <= n and self._work[-1] <= most and self._frontier:
            report_progress("collecting the delays, in events", len(self._work), n)
            targets = [target for place in self._frontier for _, target in self._moves(*place)]
            self._frontier = set(targets)
            self._work.append(self._work[-1] + len(targets))
        work = self._work[min(n, len(self._work) - 1)]
        return work if work <= most else None

    def count_delays(self, most: float) -> int | None:
        """How many total delays lie below the horizon, or None if more than `most`."""
        done = 0
        while done < len(self.delays) <= most:
            for state in range(self.terms.order):
                self._moves(state, done)
            done += 1
        return done if done == len(self.delays) else None

    def reaches(self, n: int) -> bool:
        """Whether the delays of some n moves in a row stay below the horizon."""
        return self._longest * n == 0 or is_below(self._longest * n, self.horizon) or self.most_moves(n) in (None, n)

    def outlasts(self, n: int) -> bool:
        """Whether some n moves in a row can last past the horizon."""
        if not all(isinstance(x, Monomial) for x in self.terms.transforms):
            return True
        latest = [sympy.S.Zero] * self.terms.order  # negated; a bounded law ends at its longest delay
        for _ in range(n):
            latest = [_least([latest[t.target] - t.delay for _, t in row]) for row in self._outgoing]
        return is_below(self.horizon, -_least(latest))

    def most_moves(self, limit: int) -> int | None:
        """The largest such n up to the limit, or None if there is a cycle without delay."""
        while self._steps < limit and self._is_live():
            earliest = [_least([t.delay + self._earliest[t.target] for _, t in row]) for row in self._outgoing]
            if earliest == self._earliest:
                return None
            self._earliest, self._steps = earliest, self._steps + 1
        return min(limit, self._steps - (not self._is_live()))

    @cached_property
    def _longest(self) -> Expr:
        return -_least([-term.delay for term in self.terms.terms])

    def _is_live(self) -> bool:
        return is_below(_least(self._earliest), self.horizon)


def _gather(sums: dict[Any, Any], key: Any, value: Any) -> None:
    sums[key] = sums[key] + value if key in sums else value


def _least(numbers: Sequence[Expr]) -> Expr:
    least = numbers[0]
    for number in numbers[1:]:
        if number != least and is_below(number, least):
            least = number
    return least
