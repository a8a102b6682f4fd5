"""Estimates for an infinite chain, from finite ones on ever wider windows.

A window is a simplex above the thresholds, since that is where tails which fall geometrically are equally small.
Transitions that would leave it are dropped. The error is judged from the last three windows, and is no bound.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np
import sympy
from flint import arb

from symq.core.budget import allowance
from symq.core.errors import InputError, UnstableError, warn
from symq.core.progress import report_progress
from symq.models.chain.exploration import Graph, TooManyStatesError, explore, reward
from symq.models.chain.rules import Lattice
from symq.models.chain.tables import Array
from symq.models.finite import FiniteChain
from symq.numerics.balls import GUARD_BITS, UNKNOWN, precision, to_complex_ball, widened
from symq.numerics.quantity import Quantity, Status

MOST_STATES = 300_000
_ROUGH_BITS = 16
_VANISHED_BITS = 200
"""A mean that cannot be told from 0 with more bits than these is not refined further."""
_SLOWEST_GROWTH = 1.1
_SLOWEST_CONVERGENCE = 0.85
"""The largest ratio of successive changes that is trusted to go on."""
_CROWDED = 0.05
"""With this much probability in its outer half, a window is too narrow to judge by."""


def _ball(value: sympy.Expr, goal: int) -> arb:
    with precision(goal + GUARD_BITS):
        return to_complex_ball(value, goal=goal).real


class Window:
    """The states whose excesses over `floors`, each as a share of its width, sum to at most 1."""

    def __init__(self, lattice: Lattice, floors: Sequence[int], widths: Sequence[int]) -> None:
        self.lattice, self.floors, self.widths = lattice, np.array(floors), np.array(widths)
        tops = list(lattice.ceilings)
        for at, floor, width in zip(lattice.unbounded, floors, widths, strict=True):
            tops[at] = floor + width
        cut = (lambda states: self._shares(states).sum(axis=1) > 1 + 1e-9) if widths[1:] else None
        self.graph: Graph = explore(lattice, tops, MOST_STATES, cut)  # type: ignore[arg-type]

    def _shares(self, states: Array) -> Array:
        return np.maximum(states[:, self.lattice.unbounded] - self.floors, 0) / self.widths

    def holds(self, state: Sequence[int]) -> bool:
        return bool(self._shares(np.array([state], float)).sum() < 1)

    @cached_property
    def chain(self) -> FiniteChain:
        graph, anchor = self.graph, self._anchor()
        targets = np.where(graph.targets >= 0, graph.targets, graph.sources if anchor is None else anchor)
        return FiniteChain(graph.size, graph.sources, targets, graph.kinds, graph.rates, graph.describe)

    def _anchor(self) -> int | None:
        """Where to send the transitions that leave, if dropping them would trap the chain at the edge."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        graph, inside = self.graph, self.graph.targets >= 0
        sources, targets = graph.sources[inside], graph.targets[inside]
        links = csr_array((np.ones(len(sources), bool), (sources, targets)), shape=(graph.size, graph.size))
        labels = connected_components(links, connection="strong")[1]
        closed = np.setdiff1d(labels, labels[sources[labels[sources] != labels[targets]]])
        inner = np.flatnonzero(np.isin(labels, closed) & (self._shares(graph.states).sum(axis=1) <= 0.5))
        firsts = inner[np.unique(labels[inner], return_index=True)[1]]
        if len(firsts) > 1:
            one, other = map(graph.describe, sorted(firsts)[:2])
            cause = f"the chain has several closed classes, so its stationary law is not unique: {one} and {other}"
            raise InputError(f"{cause} do not lead to each other", "add transitions between them, or start inside one")
        if len(firsts):
            return None if len(closed) == 1 else int(firsts[0])
        return graph.places[self.lattice.initial]

    @cached_property
    def edge(self) -> Array:
        """The states from which a transition leaves."""
        return np.bincount(self.graph.sources[self.graph.targets < 0], minlength=self.graph.size) > 0

    @cached_property
    def outer_masses(self) -> list[arb]:
        """For each unbounded variable, the probability that it is in the outer half of its width."""
        outer = self._shares(self.graph.states) >= 0.5
        return [_ball(self.chain.probability(column), _ROUGH_BITS) for column in outer.T]

    @property
    def is_crowded(self) -> bool:
        return not all(mass < _CROWDED for mass in self.outer_masses)

    def wider(self) -> list[int]:
        """The next widths: the slower a variable's tail falls, the more it gets."""
        fastest = {1: 2.0, 2: 2.0 if self.is_crowded else 1.4}.get(len(self.widths), 1.25)
        depths = [max(-float(mass.upper().log()), 1) if mass > 0 else math.inf for mass in self.outer_masses]
        shares = [min(depths) / depth if depth < math.inf else 1 - (min(depths) < math.inf) for depth in depths]
        factors = [max(fastest * share, _SLOWEST_GROWTH) for share in shares]
        return [math.ceil(width * factor) for width, factor in zip(self.widths.tolist(), factors, strict=True)]


Reading = Callable[[Window, int], tuple[arb, arb]]
"""A value in a window to so many bits, and how much of it comes from the edge."""


class Truncation:
    """`floors` lie past the thresholds of the unbounded variables. `assumed` says that stability is unproved."""

    def __init__(self, lattice: Lattice, floors: Sequence[int], assumed: bool) -> None:
        self.lattice, self.floors, self.assumed = lattice, floors, assumed
        moves = (rule.target[at] - lattice.symbols[at] for rule in lattice.rules for at in lattice.unbounded)
        longest = max((abs(int(move)) for move in moves if move.is_Integer), default=1)
        width = {1: 16, 2: 12, 3: 6, 4: 6}.get(len(floors), 3) + 2 * longest
        self._windows = [Window(lattice, floors, [width] * len(floors))]
        self._is_widest = False

    def windows(self) -> Iterator[Window]:
        yield from list(self._windows)
        deadline = time.monotonic() + allowance() / 2
        while not self._is_widest and time.monotonic() < deadline:
            last = self._windows[-1]
            widths = last.wider()
            try:
                if last.graph.size >= MOST_STATES / 1.2 or max(widths) > 100 * MOST_STATES:
                    raise TooManyStatesError(MOST_STATES)
                self._windows.append(Window(self.lattice, self.floors, widths))
            except TooManyStatesError:
                self._is_widest = True
                break
            report_progress("widening the truncation, states", self._windows[-1].graph.size)
            yield self._windows[-1]

    def expectation(self, formula: sympy.Expr, corner: Sequence[int]) -> sympy.Expr:
        """`corner` is a state past the formula's thresholds."""

        def read(window: Window, goal: int) -> tuple[arb, arb]:
            values, kinds = reward(self.lattice, window.graph.states, formula)
            mean = window.chain.expectation(values, kinds)
            if mean == 0 and not window.holds(corner):
                return arb(0), UNKNOWN
            sizes = [*(abs(value) for value in values), sympy.S.Zero]
            at_edge = window.chain.expectation(sizes, np.where(window.edge, kinds, len(values)))
            return _ball(mean, goal), _ball(at_edge, _ROUGH_BITS)

        values, _ = reward(self.lattice, self._windows[0].graph.states, formula)  # refuses an undefined one at once
        has_one_sign = all(x.is_nonnegative for x in values) or all(x.is_nonpositive for x in values)
        return self.estimate(read, may_vanish=not has_one_sign)

    def estimate(self, read: Reading, may_vanish: bool = False) -> Quantity:
        """A value that `may_vanish` by cancellation has no digits to reach, so a small absolute error will do."""
        known: dict[int, arb] = {}
        stalled: list[int] = []

        def enclose(goal: int) -> arb:
            goal = min([goal, *stalled])  # more bits are of no use where the windows fell short
            if goal not in known:
                with precision(goal + GUARD_BITS):
                    slack = 2 ** arb(-goal) * may_vanish
                    known[goal], converged = self._converged(cache(lambda window: read(window, goal + 4)), goal, slack)
                if not converged or (goal > _VANISHED_BITS and known[goal].contains(0)):
                    stalled.append(goal)
            return known[goal]

        return Quantity("mean", enclose, Status.ESTIMATED)

    def _converged(self, read: Callable[[Window], tuple[arb, arb]], goal: int, slack: arb) -> tuple[arb, bool]:
        ball, seen = UNKNOWN, []
        for window in self.windows():
            seen.append(window)
            if window.graph.is_closed:
                return read(window)[0], True
            # While the chain still crowds the edge, a value that has stopped changing says nothing.
            if len(seen) < 3 or window.is_crowded:
                continue
            value, at_edge = read(window)
            ball = widened(value, _remaining_change(*(read(own)[0] for own in seen[-3:])) + at_edge.abs_upper())
            if ball.is_finite() and ball.rad() <= (abs(value) + slack).lower() * 2 ** arb(4 - goal):
                return ball, True
        size, masses = window.graph.size, window.outer_masses
        if self.assumed and window.is_crowded and len(seen) > 3:
            name = self.lattice.symbols[self.lattice.unbounded[masses.index(max(masses))]].name
            cause = f"the chain seems unstable, or nearly so: {name} still grows with the truncation at {size:,} states"
            raise UnstableError(cause, "lower the load, or bound the variable")
        if not ball.is_finite():
            warn(f"the truncations did not converge within {size:,} states; a mean may be infinite")
        return ball, False


def _remaining_change(first: arb, second: arb, third: arb) -> arb:
    """Twice the last change, or twice the sum of the changes to come if they shrink slowly."""
    before, last = abs(second - first), abs(third - second)
    if last.contains(0):
        return 2 * last.abs_upper()
    ratio = last / before
    return (2 * last * (ratio / (1 - ratio)).max(1)).abs_upper() if ratio < _SLOWEST_CONVERGENCE else UNKNOWN
