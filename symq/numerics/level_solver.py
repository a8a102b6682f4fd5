"""Block elimination for a chain that moves by at most one level at a time.

It is the algorithm of Klimenok, Kim, Orlovsky and Dudin, as section 3.2 of Vishnevsky et al. states it,
with a right-hand side so that its factors serve every round of refinement.
"""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.sparse import diags_array, eye_array

from symq.core.errors import InputError
from symq.core.progress import report_progress
from symq.numerics.long_arrays import Doubles, Indices
from symq.numerics.sparse_solvers import DIAGONAL, RoughSolver

DENSE_ENTRIES = 150_000_000
"""In all diagonal blocks together."""


def check_levels(levels: Indices) -> None:
    sizes = np.bincount(levels)
    if np.square(sizes, dtype=float).sum() > DENSE_ENTRIES:
        raise InputError(
            f"the method levels keeps dense blocks, here of up to {sizes.max():,} states, and they would not fit",
            f"use the default method; the limit is {DENSE_ENTRIES:,} entries in all",
        )


class ByLevels(RoughSolver):
    """`levels` holds each state's level, and never decreases."""

    def __init__(self, jumps: Any, pins: list[int], levels: Indices) -> None:
        super().__init__(jumps, pins)
        free = diags_array(self.free)
        matrix = (DIAGONAL * eye_array(len(levels)) - free @ jumps @ free).tocsr()
        self._parts = [slice(*ends) for ends in pairwise([0, *np.cumsum(np.bincount(levels))])]
        self._up = [matrix[low, high] for low, high in pairwise(self._parts)]
        self._down = [matrix[high, low] for low, high in pairwise(self._parts)]
        self._factors: dict[int, Any] = {}
        for i in reversed(range(len(self._parts))):
            report_progress("eliminating levels", len(self._factors), len(self._parts))
            censored = matrix[self._parts[i], self._parts[i]].toarray()  # becomes the paper's −Q̄ᵢᵢ
            if i < len(self._up):
                entered = np.unique(self._down[i].indices)  # the other columns of Gᵢ are 0
                G = lu_solve(self._factors[i + 1], -self._down[i][:, entered].toarray(), check_finite=False)
                censored[:, entered] += self._up[i] @ G
            with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
                self._factors[i] = lu_factor(censored, overwrite_a=True, check_finite=False)

    def solve(self, right: Doubles, tolerance: float, row: bool) -> Doubles:
        def divide(i: int, vector: Doubles) -> Any:
            return lu_solve(self._factors[i], vector, trans=int(row), check_finite=False)

        up, down = ([m.T for m in self._down], [m.T for m in self._up]) if row else (self._up, self._down)
        pieces = [(right * self.free)[part] for part in self._parts]
        for i in reversed(range(len(pieces))):
            pieces[i] = divide(i, pieces[i] - up[i] @ pieces[i + 1] if i < len(up) else pieces[i])
        for i in range(1, len(pieces)):
            pieces[i] -= divide(i, down[i - 1] @ pieces[i - 1])
        return self._cleaned(np.concatenate(pieces))
