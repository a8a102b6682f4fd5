"""A chain with one unbounded variable, recognised as a quasi-birth-death chain.

Its values below `base` are the boundary, and each `width` values from there on are one level. The rules do not
change from `base` on, and the first three levels hold the same phases. So the states seen so far, repeated upward,
are left by no transition, and are exactly those that the chain reaches.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import ImmutableMatrix

from symq.core import limits
from symq.core.errors import UnstableError
from symq.models.chain.censoring import Censoring, without_boundary
from symq.models.chain.exploration import Graph, TooManyStatesError, explore, reward, window
from symq.models.chain.rules import Lattice
from symq.models.chain.tables import Array, Table, is_defined
from symq.models.chain.tails import STEP, UnsettledError, along, far_moves, formulas_of, period_of
from symq.models.qbd import Blocks, QuasiBirthDeath

LONGEST_BOUNDARY = 200_000
"""In values of the variable."""
_MOST_REWARD_LEVELS = 50_000
_SHORT_BOUNDARY = 40
_WIDENINGS = 12
_ROUNDS = 6


def find_levels(lattice: Lattice, stride: int = 1) -> "Levels | Graph":
    """With a width that `stride` divides; or the whole chain, if it is finite after all.

    Raises UnsettledError if there is no such structure.
    """
    (level,) = lattice.unbounded
    period = period_of(formulas_of(lattice), lattice.symbols[level])
    top = lattice.initial[level] + 8
    for _ in range(_ROUNDS):
        try:
            graph = explore(lattice, window(lattice, [top if x is None else x for x in lattice.ceilings]))
        except TooManyStatesError:
            raise UnsettledError from None
        if graph.is_closed:
            return graph
        phases = np.unique(np.where(np.arange(len(lattice.symbols)) == level, 0, graph.states), axis=0)
        if len(phases) > limits.PHASES:
            raise UnsettledError
        start, moves = far_moves(lattice, level, map(tuple, phases.tolist()), period)
        if any(move.rate.has(STEP) for move in moves) or start - lattice.lows[level] > LONGEST_BOUNDARY:
            raise UnsettledError
        unit = math.lcm(period, stride)
        width = unit * math.ceil(max((abs(move.jump) for move in moves), default=1) / unit or 1)
        start = max(start, lattice.initial[level] + 1)
        for wider in range(width, width + _WIDENINGS * unit, unit):
            if (base := _repeating_from(graph, level, range(start, top - 3 * wider + 2), wider)) is not None:
                return Levels(graph, level, base, wider)
        top = max(top + max(top - start, 0) * 3, start + 4 * width + 4)
    raise UnsettledError


def _repeating_from(graph: Graph, level: int, bases: range, width: int) -> int | None:
    heights = graph.states[:, level]
    order = np.argsort(heights, kind="stable")
    phases = np.delete(graph.states[order], level, axis=1)
    starts, ends = heights[graph.sources], np.where(graph.targets < 0, np.iinfo(np.int64).max, heights[graph.targets])
    cuts = np.searchsorted(heights[order], np.arange(bases.start, bases.stop + 3 * width))
    seen = [(int(b - a), phases[a:b].tobytes()) for a, b in zip(cuts, cuts[1:], strict=False)]
    for at, base in enumerate(bases):
        repeats = seen[at : at + 2 * width] == seen[at + width : at + 3 * width]
        if repeats and all((ends[starts < top] < top + width).all() for top in (base, base + 2 * width)):
            return base if any(count for count, _ in seen[at : at + width]) else None
    return None


@dataclass(frozen=True)
class Levels:
    graph: Graph
    """It holds the boundary and the first three levels."""
    variable: int
    base: int
    width: int

    def members(self, level: int) -> Array:
        """The graph's states in the boundary, which is level 0, or in a level up to 3."""
        heights = self.graph.states[:, self.variable]
        chosen = np.flatnonzero(np.maximum((heights - self.base) // self.width + 1, 0) == level)
        return chosen[np.argsort(heights[chosen], kind="stable")]

    def at_height(self, height: int) -> tuple[Array, int]:
        """The graph's states that stand for those with this value of the variable, and by how much they are lower."""
        drop = max((height - self.base) // self.width - 1, 0) * self.width
        return np.flatnonzero(self.graph.states[:, self.variable] == height - drop), drop

    def block(self, i: int, j: int) -> ImmutableMatrix:
        """Between two values of the variable."""
        rows, drop = self.at_height(i)
        if (drop and j - drop < self.base) or j - drop >= self.base + 3 * self.width:
            return ImmutableMatrix.zeros(len(rows), len(self.at_height(j)[0]))
        return self.graph.block(rows, np.flatnonzero(self.graph.states[:, self.variable] == j - drop))

    @property
    def is_long(self) -> bool:
        """Whether the boundary is better left to the sparse solver: the engine takes it as a dense block."""
        return len(self.members(0)) > max(_SHORT_BOUNDARY, 2 * len(self.members(1)))

    @cached_property
    def blocks(self) -> Blocks:
        """Without the boundary, if that is long."""
        boundary, first, second, third = map(self.members, range(4))
        if len(first) > limits.PHASES or (len(boundary) > limits.PHASES and not self.is_long):
            raise UnsettledError
        repeating = [self.graph.block(second, level) for level in (first, second, third)]
        if self.is_long:
            return without_boundary(*repeating)
        pairs = (boundary, boundary), (boundary, first), (first, boundary)
        return Blocks(*(self.graph.block(*pair) for pair in pairs), *repeating)

    @cached_property
    def engine(self) -> QuasiBirthDeath:
        try:
            return QuasiBirthDeath(self.blocks, self.graph.lattice.facts)
        except UnstableError as error:
            if self.width > 1:
                error.cause += f" (a level is {self.width} values of {self.graph.lattice.symbols[self.variable].name})"
            raise

    @cached_property
    def _censoring(self) -> Censoring:
        return Censoring(self.graph, self.members(0), self.members(1), self.engine)

    def expectation(self, formula: sympy.Expr) -> sympy.Expr:
        """Raises UnsettledError unless the formula becomes a polynomial in the level."""
        engine, graph, lattice = self.engine, self.graph, self.graph.lattice
        phases, symbol = graph.states[self.members(1)], lattice.symbols[self.variable]
        points = (lattice.point(phase) for phase in phases)
        settled = [along(formula, point | {symbol: point[symbol] + self.width * STEP}) for point in points]
        count = max(start for start, _ in settled)
        tail = ImmutableMatrix([value.xreplace({STEP: STEP + count}) for _, value in settled])
        if count > _MOST_REWARD_LEVELS or not all(is_defined(x) and x.is_polynomial(STEP) for x in tail):
            raise UnsettledError
        rises = np.arange(count)[:, None, None] * self.width * (np.arange(len(lattice.symbols)) == self.variable)
        states = np.concatenate([graph.states[self.members(0)], *(phases + rises)])
        values, kinds = reward(lattice, states, formula)
        split = len(states) - count * len(phases)
        columns = kinds[split:].reshape(count, len(phases)).tolist()
        levels = [ImmutableMatrix([values[kind] for kind in column]) for column in columns]
        if self.is_long:
            return self._censoring.expectation(Table(values, kinds[:split]), levels, tail.expand())
        boundary = ImmutableMatrix([values[kind] for kind in kinds[:split].tolist()])
        return engine.expectation(boundary, levels, tail.expand(), STEP)
