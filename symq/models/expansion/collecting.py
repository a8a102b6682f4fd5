"""Substitute the ansatz in H′ = H·A and collect the powers of x = jεw.

A is a series in x whose coefficients are matrix letters times powers of a slowly varying S, and starts with
a generator D. The ansatz is H = (θ + g₁z + g₂z² + ...)·exp ∫ Σ cₖ(S)xᵏ/k!, for a given series z in x and S,
with gₖe = 0. So each power of x gives (θ + g₁z + ...)(Σ cₖxᵏ/k! − A) = 0: its solvability fixes cₖ, and
then it is an equation for gₖ.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr

IDENTITY, GENERATOR = "I", "D"

Form = dict[tuple[int, str], Expr]
"""A row: the sum of coefficient·gᵣ·letter, by (r, letter), where g₀ is θ."""
Coefficient = Mapping[tuple[int, str], Expr]
"""A matrix: the sum of coefficient·Sⁱ·letter, by (i, letter)."""


@dataclass(frozen=True)
class Stage:
    """What the coefficient of xᵏ gives."""

    order: int
    constant: sympy.Symbol
    definition: Form
    """The constant is this row times e."""
    right_side: Form
    """gₖD is this row."""
    rate: dict[int, Expr]
    """cₖ, by the power of S."""
    residuals: dict[int, Form]
    """The collected coefficient of xᵏ, by the power of S. Each must vanish."""


class Collector:
    """`matrix(k)` is the coefficient of xᵏ in A, and z is S^`degree` times the series with coefficients `z(k)`."""

    def __init__(
        self,
        matrix: Callable[[int], Coefficient],
        name: Callable[[int], str],
        z: Callable[[int], Expr] = lambda k: sympy.Integer(k == 1),
        degree: int = 0,
    ) -> None:
        self._matrix, self._name, self._z, self.degree = matrix, name, z, degree
        self._stages: list[Stage] = []
        self._exponent: list[Coefficient] = [{(0, GENERATOR): -sympy.S.One}]
        """Of Σ cₖxᵏ/k! − A."""
        self._ansatz: list[dict[int, Expr]] = [{0: sympy.S.One}]
        """For each k, the coefficient of xᵏ in zʳ by r, without its power of S."""

    def stage(self, order: int) -> Stage:
        while len(self._stages) < order:
            self._stages.append(self._next_stage())
        return self._stages[order - 1]

    def ansatz(self, k: int) -> dict[int, Expr]:
        while len(self._ansatz) <= k:
            top = len(self._ansatz)
            terms = ((r + 1, c * self._z(top - at)) for at, known in enumerate(self._ansatz) for r, c in known.items())
            self._ansatz.append(_gathered(terms))
        return self._ansatz[k]

    def _next_stage(self) -> Stage:
        k = len(self._stages) + 1
        top, constant = k * self.degree, sympy.Symbol(self._name(k), real=True)
        self._exponent.append({key: -c for key, c in self._matrix(k).items()})
        residuals = self._collected(k)
        # The unknown cₖ adds cₖθ/k! to these. The top power of S brings a new row, and so a new constant.
        new = residuals.get(top, {})
        definition = {key: -c * math.factorial(k) for key, c in new.items() if key[1] not in (IDENTITY, GENERATOR)}
        rate = {top: constant}
        for power in sorted(set(residuals) - {top}):
            rate[power] = self._repeated_rate(residuals[power], power) * math.factorial(k)
        own = {(power, IDENTITY): c / math.factorial(k) for power, c in rate.items()}
        self._exponent[k] = _gathered([*self._exponent[k].items(), *own.items()])
        for power in rate:
            residuals[power] = _gathered([*residuals.get(power, {}).items(), ((0, IDENTITY), own[power, IDENTITY])])
        lead = -residuals[top][k, GENERATOR]
        right_side = {key: c / lead for key, c in residuals[top].items() if key != (k, GENERATOR)}
        return Stage(k, constant, definition, right_side, dict(sorted(rate.items())), residuals)

    def _repeated_rate(self, residual: Form, power: int) -> Expr:
        """A lower power of S holds a known row: its equation is put in, and a multiple of θ must be left."""
        known = self.stage(power // self.degree)
        factor = residual[known.order, GENERATOR]
        others = (item for item in residual.items() if item[0] != (known.order, GENERATOR))
        left = _gathered([*others, *((key, factor * c) for key, c in known.right_side.items())])
        if set(left) - {(0, IDENTITY)}:
            raise ArithmeticError(f"the ansatz does not fit the equation at S^{power}")
        return -left.get((0, IDENTITY), sympy.S.Zero)

    def _collected(self, k: int) -> dict[int, Form]:
        terms = defaultdict(list)
        for at, coefficient in enumerate(self._exponent[: k + 1]):
            for r, weight in self.ansatz(k - at).items():
                for (power, letter), c in coefficient.items():
                    terms[power + r * self.degree].append(((r, letter), weight * c))
        return {power: _gathered(terms[power]) for power in sorted(terms)}


def _gathered(terms: Iterable[tuple]) -> dict:
    groups = defaultdict(list)
    for key, c in terms:
        groups[key].append(c)
    return {key: total for key, group in groups.items() if (total := sympy.Add(*group)) != 0}
