"""E(t − Sₙ)⁺ exactly, where each law is deterministic or uniform: a term exp(−sd)/sᵏ inverts to a power of t − d."""

import math
from typing import Any

import sympy
from flint import fmpq, fmpq_poly
from sympy import Expr

from symq.core.progress import report_progress
from symq.models.semi_markov.paths import Paths
from symq.numerics.balls import to_fmpq, to_rational
from symq.processes.transforms import Monomial

MOST_PRODUCTS = 1_000_000
"""Counted more where polynomials grow. Beyond it the values are enclosed instead."""


class ExactRamps:
    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        terms = paths.terms.terms
        monomials = [term.transform for term in terms if isinstance(term.transform, Monomial)]
        numbers = [*(term.probability for term in terms), *(monomial.coefficient for monomial in monomials)]
        self.apply = len(monomials) == len(terms) and all(number.is_Rational for number in numbers)
        self._has_powers = any(monomial.power for monomial in monomials)
        self._factors = [fmpq_poly([0] * m.power + [to_fmpq(m.coefficient)]) for m in monomials if self.apply]
        self._sums = paths.sums(to_fmpq, self._factors)
        self._recent: dict[int, dict[int, Any]] = {}
        self._done = 0
        self._known = {0: paths.horizon}

    def affords(self, n: int) -> bool:
        return self.apply and self.paths.work(n, MOST_PRODUCTS / (1 + n / 30 * self._has_powers)) is not None

    def ramp(self, n: int) -> Expr:
        if n not in self._known:
            self._known[n] = self._inverted(self._sum(n)) if self.paths.reaches(n) else sympy.S.Zero
        return self._known[n]

    def _sum(self, n: int) -> dict[int, Any]:
        if n <= self._done and n not in self._recent:
            self._sums, self._done = self.paths.sums(to_fmpq, self._factors), 0
            self._recent.clear()
        while self._done < n:
            self._done += 1
            report_progress("summing over the paths, in events", self._done, n)
            self._recent[self._done] = next(self._sums)
            self._recent.pop(self._done - 3, None)
        return self._recent[n]

    def _inverted(self, sums: dict[int, Any]) -> Expr:
        rational, others = fmpq(0), []
        for delay, polynomial in sums.items():
            left = self.paths.horizon - self.paths.delays[delay]
            terms = [(c / math.factorial(k), k) for k, c in enumerate(polynomial.coeffs(), 1) if c]
            if left.is_Rational:
                rational += sum(c * to_fmpq(left) ** k for c, k in terms)
            else:
                others += [to_rational(c) * left**k for c, k in terms]
        return sympy.Add(to_rational(rational), *others)
