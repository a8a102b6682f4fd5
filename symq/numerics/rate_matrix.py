"""Large sparse matrices with few distinct entries, which may be symbolic."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import ArrayLike

from symq.formula.matrices import check_size, from_entries
from symq.numerics.long_arrays import Indices


@dataclass(frozen=True, eq=False)
class RateMatrix:
    """Entry e adds `values[kinds[e]]` at (`rows[e]`, `columns[e]`)."""

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    kinds: Indices
    values: Sequence[sympy.Expr]

    @staticmethod
    def of(matrix: sympy.MatrixBase, *, diagonal: bool = True) -> "RateMatrix":
        places: dict[sympy.Expr, int] = {}
        entries = [
            (i, j, places.setdefault(value, len(places)))
            for (i, j), value in matrix.todok().items()
            if diagonal or i != j
        ]
        rows, columns, kinds = np.array(entries, dtype=np.int32).reshape(-1, 3).T
        return RateMatrix(matrix.shape, rows, columns, kinds, list(places))

    @staticmethod
    def identity(order: int) -> "RateMatrix":
        steps = np.arange(order, dtype=np.int32)
        return RateMatrix((order, order), steps, steps, np.zeros(order, dtype=np.int32), [sympy.S.One])

    def kron(self, other: "RateMatrix") -> "RateMatrix":
        (rows, columns), count = other.shape, len(other.values)
        return RateMatrix(
            (self.shape[0] * rows, self.shape[1] * columns),
            (self.rows[:, None] * rows + other.rows).ravel(),
            (self.columns[:, None] * columns + other.columns).ravel(),
            (self.kinds[:, None] * count + other.kinds).ravel(),
            [b if a is sympy.S.One else a if b is sympy.S.One else a * b for a in self.values for b in other.values],
        )

    def part(self, rows: range, columns: range) -> "RateMatrix":
        kept = (self.rows >= rows.start) & (self.rows < rows.stop)
        kept &= (self.columns >= columns.start) & (self.columns < columns.stop)
        down, across = self.rows[kept] - rows.start, self.columns[kept] - columns.start
        return RateMatrix((len(rows), len(columns)), down, across, self.kinds[kept], self.values)

    def to_sympy(self) -> sympy.ImmutableMatrix:
        check_size(*self.shape)
        terms = defaultdict(list)
        for row, column, kind in zip(self.rows.tolist(), self.columns.tolist(), self.kinds.tolist(), strict=True):
            terms[row, column].append(self.values[kind])
        return from_entries(*self.shape, {place: sympy.Add(*parts) for place, parts in terms.items()})


Placed = tuple[ArrayLike, ArrayLike, RateMatrix]
"""A block, with the row and the column of its first entry; or with arrays of them, for many copies."""


def assemble(shape: tuple[int, int], blocks: Iterable[Placed]) -> RateMatrix:
    """The sum of the blocks, each in its places."""
    places: dict[sympy.Expr, int] = {}
    rows, columns, kinds = ([np.zeros(0, dtype=np.int32)] for _ in range(3))
    for top, left, block in blocks:
        own = np.array([places.setdefault(value, len(places)) for value in block.values], dtype=np.int32)[block.kinds]
        if isinstance(top, int):
            rows.append(block.rows + top)
            columns.append(block.columns + left)
            kinds.append(own)
        else:
            rows.append((np.asarray(top, dtype=np.int32)[:, None] + block.rows).ravel())
            columns.append((np.asarray(left, dtype=np.int32)[:, None] + block.columns).ravel())
            kinds.append(np.tile(own, np.size(top)))
    down, across, which = (np.concatenate(parts, dtype=np.int32) for parts in (rows, columns, kinds))
    return RateMatrix(shape, down, across, which, list(places))
