"""The blocks of a quasi-birth-death generator, and what follows from their pattern and their drift."""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.linear import stationary_vector
from symq.algebra.rational import tidy
from symq.core.errors import InputError, UnstableError
from symq.formula.evaluate import relation
from symq.formula.matrices import from_entries, ones
from symq.numerics.graphs import closed_classes, edges_of
from symq.processes.validation import show

Pattern = list[int]
"""Which entries of a matrix are positive: for each row, a set of columns as the bits of an integer."""


@dataclass(frozen=True)
class Blocks:
    """Level 0 is the whole boundary, and level 1 already repeats: boundary_down·e = down·e.

    An entry off the diagonal is either 0 or positive for all admissible values.
    """

    boundary_local: ImmutableMatrix
    boundary_up: ImmutableMatrix
    boundary_down: ImmutableMatrix
    down: ImmutableMatrix
    local: ImmutableMatrix
    up: ImmutableMatrix

    @property
    def named(self) -> dict[str, ImmutableMatrix]:
        """In the literature's notation."""
        boundary = {"Q00": self.boundary_local, "Q01": self.boundary_up, "Q10": self.boundary_down}
        return boundary | {"Q0": self.down, "Q1": self.local, "Q2": self.up}

    def block(self, i: int, j: int) -> ImmutableMatrix:
        if abs(i - j) > 1:
            return from_entries(self.block(i, i).rows, self.block(j, j).rows, {})
        return self.named[f"Q{i}{j}" if 0 in (i, j) else f"Q{j - i + 1}"]

    @cached_property
    def thin_down(self) -> tuple[ImmutableMatrix, ImmutableMatrix]:
        """down = thin·V, where V has few rows and each is stochastic: the phases in which a lower level is entered."""
        order, entries = self.down.rows, self.down.todok()
        rows: dict[int, dict[int, sympy.Expr]] = {}
        for (i, j), rate in entries.items():
            rows.setdefault(i, {})[j] = rate
        directions: dict[tuple[tuple[int, sympy.Expr], ...], int] = {}
        thin = {}
        for i, row in rows.items():
            total = tidy(sympy.Add(*row.values()))
            direction = tuple(sorted((j, tidy(rate / total)) for j, rate in row.items()))
            thin[i, directions.setdefault(direction, len(directions))] = total
        columns = sorted({j for _, j in entries})
        if len(columns) <= len(directions):
            picks = dict.fromkeys(enumerate(columns), sympy.S.One)
            return self.down[:, columns], from_entries(len(columns), order, picks)
        V = {(at, j): share for direction, at in directions.items() for j, share in direction}
        return from_entries(order, len(directions), thin), from_entries(len(directions), order, V)

    def require_stability(self, facts: Facts) -> None:
        """Neuts's drift condition, in each closed class of the phases."""
        phases = tidy(self.down + self.local + self.up)
        for states in closed_classes(phases.rows, edges_of(phases)):
            law = stationary_vector(phases.extract(states, states))
            rise, fall = (tidy((law * block[states, :] * ones(phases.rows))[0]) for block in (self.up, self.down))
            cause = (
                f"the chain is not stable: far up, its level rises at the rate {show(rise)} and falls at {show(fall)}"
            )
            refusal = UnstableError(cause, "it has a stationary law only if the level falls faster than it rises")
            facts.require(relation("<", rise, fall), refusal, listed=True)


class Support:
    """Which entries of G, R and the stationary vectors are positive. The others are exactly 0."""

    def __init__(self, blocks: Blocks) -> None:
        down, local, up = (_pattern(block) for block in (blocks.down, blocks.local, blocks.up))
        G = [0] * len(down)
        while True:
            N = _closure(_union(local, _product(up, G)))
            G, before = _product(N, down), G
            if before == G:
                break
        self.G, self.R = G, _product(up, N)
        self._entering = _product(_pattern(blocks.boundary_up), N)
        censored = _union(_pattern(blocks.boundary_local), _product(self._entering, _pattern(blocks.boundary_down)))
        classes = closed_classes(len(censored), [(i, j) for i, row in enumerate(censored) for j in members(row)])
        if len(classes) > 1:
            cause = f"the chain has {len(classes)} closed classes, so its stationary law is not unique"
            raise InputError(cause, "add a transition that joins them, or keep one")
        self._boundary = sum(1 << state for state in classes[0])

    def level(self, i: int) -> int:
        if i == 0:
            return self._boundary
        row, step, exponent = _product([self._boundary], self._entering), self.R, i - 1
        while exponent:
            row = _product(row, step) if exponent % 2 else row
            exponent //= 2
            step = _product(step, step) if exponent else step
        return row[0]

    def from_level(self, i: int) -> int:
        """The phases that occur at level i ≥ 1 or above."""
        return _product([self.level(i)], _closure(self.R))[0]


def masked(matrix: ImmutableMatrix, pattern: Pattern | None) -> ImmutableMatrix:
    """With exact zeros outside the pattern."""
    if pattern is None:
        return matrix
    kept = {(i, j): matrix[i, j] for i, row in enumerate(pattern) for j in members(row)}
    return from_entries(matrix.rows, matrix.cols, kept)


def members(row: int) -> list[int]:
    return [at for at, bit in enumerate(reversed(f"{row:b}")) if bit == "1"]


def _pattern(matrix: ImmutableMatrix) -> Pattern:
    rows = [0] * matrix.rows
    for i, j in edges_of(matrix):
        rows[i] |= 1 << j
    return rows


def _union(left: Pattern, right: Pattern) -> Pattern:
    return [a | b for a, b in zip(left, right, strict=True)]


def _product(left: Pattern, right: Pattern) -> Pattern:
    products = dict.fromkeys(left, 0)
    for row in products:
        for at in members(row):
            products[row] |= right[at]
    return [products[row] for row in left]


def _closure(pattern: Pattern) -> Pattern:
    rows = [row | 1 << at for at, row in enumerate(pattern)]
    while (wider := _product(rows, rows)) != rows:
        rows = wider
    return rows
