"""Laws that are geometric after their first step, and means under a product of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from flint import arb

from symq.algebra.facts import Facts
from symq.algebra.rational import tidy
from symq.answers.derivation import Equation
from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.from_sympy import from_sympy
from symq.models.chain.tables import Array, is_defined
from symq.models.chain.tails import STEP, UnsettledError, along

_MOST_TERMS = 2_000


@dataclass(frozen=True)
class Marginal:
    """The weight is 1 at `least`, and first·ratioᵐ at least + 1 + m."""

    least: int
    first: sympy.Expr
    ratio: sympy.Expr

    @property
    def lowest(self) -> sympy.Expr:
        """The probability of `least`."""
        return tidy(1 / (1 + self.first / (1 - self.ratio)))

    def probability(self, k: sympy.Expr) -> sympy.Expr:
        least = sympy.Integer(self.least)
        above = tidy(self.lowest * self.first) * self.ratio ** (k - least - 1) if self.first != 0 else 0
        return sympy.Piecewise((self.lowest, relation("==", k, least)), (above, relation(">", k, least)), (0, True))

    def tail(self, k: sympy.Symbol) -> s.Node:
        """The probability of k > least."""
        power = s.Power(from_sympy(self.ratio), from_sympy(k - self.least - 1))
        return s.Product((from_sympy(tidy(self.lowest * self.first)), power))

    def equations(self, station: int) -> Iterator[Equation]:
        k = sympy.Symbol("k")
        cases = [(self.least, from_sympy(self.lowest), ""), (k, self.tail(k), f"for k > {self.least}")]
        for count, value, remark in cases if self.first != 0 else cases[:1]:
            event = s.Compare(("==",), (s.Name(f"n{station}"), from_sympy(count)))
            yield Equation(s.Compare(("==",), (s.Call("prob", (event,)), value)), remark)

    def mean(self, formula: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
        """Over this variable alone. Raises UnsettledError unless the formula becomes a polynomial in it."""
        if not formula.has(symbol):
            return formula
        terms = [along(formula, {symbol: sympy.Integer(self.least)})[1]]
        if self.first != 0:
            start, tail = along(formula, {symbol: self.least + 1 + STEP})
            if start > _MOST_TERMS or not tail.is_polynomial(STEP):
                raise UnsettledError
            values = (along(formula, {symbol: sympy.Integer(self.least + 1 + m)})[1] for m in range(start))
            terms += [self.first * self.ratio**m * value for m, value in enumerate(values)]
            weight = self.first * self.ratio**start / (1 - self.ratio)
            for _ in range(max(sympy.degree(tail, STEP), 0) + 1):  # Σ binomial(j, k)·ρʲ = ρᵏ/(1 − ρ)ᵏ⁺¹
                terms.append(weight * tail.xreplace({STEP: sympy.Integer(start)}))
                tail, weight = tail.xreplace({STEP: STEP + 1}) - tail, weight * self.ratio / (1 - self.ratio)
        if not all(map(is_defined, terms)):
            raise UnsettledError
        return self.lowest * sympy.Add(*terms)


def require_summable(ratio: sympy.Expr, facts: Facts, refusal: InputError) -> None:
    """That the ratio is below 1, as a condition without fractions where the denominator has one sign."""
    above, below = ratio.as_numer_denom()
    sign = next((sign for sign in (1, -1) if facts.is_positive(sign * below)), None)
    condition = relation("<", sign * above, sign * below) if sign else relation("<", ratio, sympy.S.One)
    facts.require(condition, refusal, listed=True)


def product_mean(formula: sympy.Expr, symbols: Sequence[sympy.Symbol], marginals: Sequence[Marginal]) -> sympy.Expr:
    for symbol, marginal in zip(symbols, marginals, strict=True):
        formula = marginal.mean(formula, symbol)
    return tidy(formula)


def distance_to_product(states: Array, law: list[arb]) -> arb:
    """The total variation between a law on these states and the product of its marginals."""
    masses = np.array(law, dtype=object)
    products = np.full(len(law), arb(1), dtype=object)
    for column in states.T:
        marginal = np.full(column.max() + 1, arb(0), dtype=object)
        np.add.at(marginal, column, masses)
        products = products * marginal[column]
    return sum((excess.max(0) for excess in masses - products), arb(0))
