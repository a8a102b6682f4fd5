"""The asymptotic method, for a user's own equation."""

from typing import Any

import sympy

from symq.answers.result import Result
from symq.api.shown import Derivation
from symq.models.expansion import own_equation


class Expansion:
    """H(u, t)·e ≈ exp{t·Σ κₘ(ju)ᵐ/m!} for large t. Made by `symq.expand`."""

    def __init__(self, engine: own_equation.Expansion) -> None:
        self._engine = engine

    def constant(self, m: int, digits: int = 15) -> Result:
        """κₘ, for an explicit matrix."""
        return self._engine.constant(m, digits)

    def row(self, m: int, digits: int = 15) -> Result:
        """gₘ, with gₘe = 0, for an explicit matrix; g₀ is θ."""
        return self._engine.row(m, digits)

    def formula(self, m: int) -> str:
        """κₘ in matrix letters, for matrices of any order."""
        return self._engine.formula(m)

    def derive(self, order: int = 3) -> Derivation:
        """The worked expansion, with the prover's verdict beside each step."""
        return Derivation._of(self._engine.derive(order))


def expand(A: Any, u: str | sympy.Symbol = "u", *, given: str | None = None) -> Expansion:
    """Expand H′ = H·A(u) for a row H of partial characteristic functions, where A(0) is an irreducible generator.

    `A` is a square matrix of SymPy expressions or strings in `u`; in a string the imaginary unit is j, and other
    names are positive symbols. With `given` ("MAP" or "MMAP(K)") it is instead one formula in that family's
    letters, such as "D0 + exp(j*u)*D1 + exp(2*j*u)*D2", and the expansion holds for matrices of any order.
    """
    return Expansion(own_equation.expand(A, u, given=given))
