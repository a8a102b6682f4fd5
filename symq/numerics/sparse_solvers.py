"""Rough solutions, in doubles, of the equations of a jump chain that is stopped at some states.

Nothing here is trusted: whoever uses a solution computes its residual exactly.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import diags_array, eye_array, tril, triu
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk, splu

from symq.core.progress import report_progress
from symq.numerics.long_arrays import Doubles

_PLAIN_ROUNDS = 80
"""A chain that needs more iterations is worth a preconditioner."""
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
    """Krylov iterations, for chains of many dimensions, whose factors would be dense.

    A solution takes at most about that many `products` with the matrix.
    """

    def __init__(self, jumps: Any, pins: list[int], products: int) -> None:
        super().__init__(jumps, pins)
        self._products = products
        self._triangles: list[Any] = []

    def solve(self, right: Doubles, tolerance: float, row: bool) -> Doubles:
        jumps, used = self.jumps.T if row else self.jumps, 0

        def apply(vector: Doubles) -> Doubles:
            nonlocal used
            used += 1 + len(self._triangles)
            report_progress("iterating", used)
            return np.asarray(vector - self.free * (jumps @ vector))

        def sweep(vector: Doubles) -> Doubles:
            for triangle in self._triangles[:: 1 if row else -1]:
                vector = triangle.solve(vector, "N" if row else "T")
            return vector

        operator, sweeps = (LinearOperator(jumps.shape, action, dtype=float) for action in (apply, sweep))
        right = right * self.free
        size = np.linalg.norm(right)
        # BiCGSTAB breaks down on the residual of a single state, so it starts from a fixed dense vector.
        best, least = self.free * np.random.default_rng(0).random(len(right)) * size / len(right), np.inf
        for method in (bicgstab, bicgstab, bicgstab, partial(gcrotmk, m=30, k=10)):  # the last never breaks down
            room = (self._products - used) // (6 if method is bicgstab else 120) + 1
            rounds = room if self._triangles else _PLAIN_ROUNDS
            with np.errstate(all="ignore"):
                solution, failed = method(operator, right, best, rtol=tolerance, maxiter=rounds, M=sweeps)
                left = float(np.linalg.norm(apply(solution) - right) / size)
            best, least = (solution, left) if left < least else (best, least)
            if least < (2 * tolerance if failed or not row else tolerance**0.5) or used > self._products:
                break
            self._triangles = self._triangles or self._gauss_seidel()
        return self._cleaned(best)

    def _gauss_seidel(self) -> list[Any]:
        """Both triangles of the matrix. SuperLU keeps them without fill, and solves with them fast."""
        free = diags_array(self.free)
        matrix = (eye_array(len(self.free)) - free @ self.jumps @ free).T
        plain = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0, "relax": 1, "panel_size": 1}
        return [splu(part(matrix, format="csc"), **plain, options={"Equil": False}) for part in (tril, triu)]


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
