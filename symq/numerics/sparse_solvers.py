"""Rough solutions, in doubles, of the equations of a jump chain that is stopped at some states.

Nothing here is trusted: whoever uses a solution computes its residual exactly.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk, splu

from symq.core.progress import report_progress
from symq.numerics.long_arrays import Doubles

DIAGONAL = 1 + 2.0**-50
"""Raised by a few roundings, so that a nearly closed set of states leaves no zero pivot."""


class RoughSolver:
    """For B = I − P on the states that are not pinned. Vectors cover all states, and are 0 at the pins."""

    def __init__(self, jumps: Any, pins: list[int]) -> None:
        self.jumps = jumps
        self.free = np.ones(jumps.shape[0])
        self.free[pins] = 0

    def solve(self, right: Doubles, tolerance: float, row: bool) -> Doubles:
        """u with uB = right if `row`, else h with Bh = right."""
        raise NotImplementedError

    def _cleaned(self, solution: Doubles) -> Doubles:
        return np.asarray(np.clip(np.nan_to_num(solution), -1e200, 1e200) * self.free)

    def busiest(self) -> int:
        """The state that is visited most before a pin is reached: the bottom of the deepest well."""
        return int(np.argmax(np.abs(self.solve(self.free, 1e-2, row=True))))


Method = Callable[[Any, list[int]], RoughSolver]
"""Makes a solver from the jump matrix and the pins."""


class Factored(RoughSolver):
    """Sparse LU, for lines, grids and whatever else has small separators."""

    def __init__(self, jumps: Any, pins: list[int]) -> None:
        super().__init__(jumps, pins)
        self._kept = np.flatnonzero(self.free)
        matrix = DIAGONAL * eye_array(len(self._kept)) - jumps[self._kept][:, self._kept]
        report_progress("factoring the generator, states", len(self._kept))
        self._factors = splu(
            matrix.T.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
        )

    def solve(self, right: Doubles, tolerance: float, row: bool) -> Doubles:
        solution = np.zeros(len(right))
        solution[self._kept] = self._factors.solve(right[self._kept], "N" if row else "T")
        return self._cleaned(solution)


class Iterated(RoughSolver):
    """Krylov iterations, for chains of many dimensions, whose factors would be dense."""

    def __init__(self, jumps: Any, pins: list[int], products: int) -> None:
        super().__init__(jumps, pins)
        self._products = products

    def solve(self, right: Doubles, tolerance: float, row: bool) -> Doubles:
        jumps, used = self.jumps.T if row else self.jumps, 0

        def apply(vector: Doubles) -> Doubles:
            nonlocal used
            used += 1
            report_progress("iterating", used)
            return np.asarray(vector - self.free * (jumps @ vector))

        operator, right = LinearOperator(jumps.shape, apply, dtype=float), right * self.free
        size = np.linalg.norm(right)
        # BiCGSTAB breaks down on the residual of a single state, so it starts from a fixed dense vector.
        solution = self.free * np.random.default_rng(0).random(len(right)) * size / len(right)
        with np.errstate(all="ignore"):
            solution = bicgstab(operator, right, solution, rtol=tolerance, maxiter=self._products // 3)[0]
            left = np.linalg.norm(apply(solution) - right) / size
            if not left < (tolerance**0.5 if row else 2 * tolerance):  # slower, but it never breaks down
                start, cycles = solution if left < 1 else None, (self._products - used) // 80 + 1
                solution = gcrotmk(operator, right, start, rtol=tolerance, m=30, k=10, maxiter=cycles)[0]
        return self._cleaned(solution)


def find_wells(jumps: Any, threshold: float) -> list[int]:
    """A much visited state in each set that no jump likelier than `threshold` leaves."""
    visits, backward = np.ones(jumps.shape[0]), jumps.T
    for _ in range(16):
        visits = 0.2 * visits + 0.8 * (backward @ visits)
    if jumps.data.min() > threshold:
        return [int(np.argmax(visits))]
    likely = (jumps > threshold).tocoo()
    labels = connected_components(likely, connection="strong")[1]
    ranked = np.argsort(-visits)
    best = ranked[np.unique(labels[ranked], return_index=True)[1]]
    return list(map(int, np.delete(best, labels[likely.row[labels[likely.row] != labels[likely.col]]])))
