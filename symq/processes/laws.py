"""Laws of positive random times. Each is a small immutable record with formulas in SymPy."""

from dataclasses import dataclass, fields
from typing import ClassVar

import sympy
from sympy import Expr, ImmutableMatrix

from symq.core import limits
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.matrices import from_entries
from symq.processes.phase_type import PhaseType

TIME = sympy.Symbol("t", positive=True)
"""The variable of a `survival` formula."""


@dataclass(frozen=True)
class Law:
    """A method returns None where the law has no such closed form."""

    name: ClassVar[str]

    def survival(self, t: Expr) -> Expr | None:
        """P(X > t) for t ≥ 0."""
        return None

    def moment(self, k: int) -> Expr | None:
        """E Xᵏ; it is `sympy.oo` if infinite, and a Piecewise if that depends on symbols."""
        return None

    def transform(self, s: Expr) -> Expr | None:
        """E exp(−sX)."""
        return None

    def phase_type(self) -> PhaseType | None:
        return None

    def node(self) -> s.Node:
        """The law as it is written in a file."""
        return s.Call(self.name, tuple(s.Keyword(part.name, _node(getattr(self, part.name))) for part in fields(self)))


def _node(value: object) -> s.Node:
    return s.List(tuple(map(from_sympy, value))) if isinstance(value, tuple) else from_sympy(value)


@dataclass(frozen=True)
class Gamma(Law):
    """Exponential and Erlang laws are gamma laws with a whole shape."""

    name = "gamma"
    shape: Expr
    rate: Expr

    def survival(self, t: Expr) -> Expr:
        return sympy.uppergamma(self.shape, self.rate * t) / sympy.gamma(self.shape)

    def moment(self, k: int) -> Expr:
        return sympy.Mul(*(self.shape + j for j in range(k))) / self.rate**k

    def transform(self, s: Expr) -> Expr:
        return (self.rate / (self.rate + s)) ** self.shape

    def phase_type(self) -> PhaseType | None:
        if not self.shape.is_Integer or self.shape > limits.PHASES:
            return None
        order = int(self.shape)
        entries = {(i, i): -self.rate for i in range(order)} | {(i, i + 1): self.rate for i in range(order - 1)}
        return PhaseType(from_entries(1, order, {(0, 0): sympy.S.One}), from_entries(order, order, entries))

    def node(self) -> s.Node:
        rate = s.Keyword("rate", from_sympy(self.rate))
        if self.shape == 1:
            return s.Call("exponential", (rate,))
        return (
            s.Call("erlang", (s.Keyword("order", from_sympy(self.shape)), rate))
            if self.shape.is_Integer
            else super().node()
        )


@dataclass(frozen=True)
class Hyperexponential(Law):
    name = "hyperexponential"
    weights: tuple[Expr, ...]
    rates: tuple[Expr, ...]

    def _branches(self) -> list[tuple[Expr, Expr]]:
        return list(zip(self.weights, self.rates, strict=True))

    def survival(self, t: Expr) -> Expr:
        return sympy.Add(*(weight * sympy.exp(-rate * t) for weight, rate in self._branches()))

    def moment(self, k: int) -> Expr:
        return sympy.factorial(k) * sympy.Add(*(weight / rate**k for weight, rate in self._branches()))

    def transform(self, s: Expr) -> Expr:
        return sympy.Add(*(weight * rate / (rate + s) for weight, rate in self._branches()))

    def phase_type(self) -> PhaseType:
        return PhaseType(ImmutableMatrix([self.weights]), ImmutableMatrix.diag(*(-rate for rate in self.rates)))


@dataclass(frozen=True)
class Phased(Law):
    """A law given by `beta` and `S`."""

    name = "PH"
    representation: PhaseType

    def moment(self, k: int) -> Expr:
        return self.representation.moment(k)

    def transform(self, s: Expr) -> Expr:
        return self.representation.transform(s)

    def phase_type(self) -> PhaseType:
        return self.representation

    def node(self) -> s.Node:
        beta, S = from_sympy(self.representation.beta), from_sympy(self.representation.S)
        return s.Call(self.name, (s.Keyword("beta", beta), s.Keyword("S", S)))


@dataclass(frozen=True)
class Uniform(Law):
    name = "uniform"
    low: Expr
    high: Expr

    def survival(self, t: Expr) -> Expr:
        return sympy.Piecewise((1, t < self.low), ((self.high - t) / (self.high - self.low), t < self.high), (0, True))

    def moment(self, k: int) -> Expr:
        return sympy.Add(*(self.low**j * self.high ** (k - j) for j in range(k + 1))) / (k + 1)

    def transform(self, s: Expr) -> Expr:
        return (sympy.exp(-s * self.low) - sympy.exp(-s * self.high)) / (s * (self.high - self.low))


@dataclass(frozen=True)
class Deterministic(Law):
    name = "deterministic"
    value: Expr

    def survival(self, t: Expr) -> Expr:
        return sympy.Piecewise((1, t < self.value), (0, True))

    def moment(self, k: int) -> Expr:
        return self.value**k

    def transform(self, s: Expr) -> Expr:
        return sympy.exp(-s * self.value)


@dataclass(frozen=True)
class Lognormal(Law):
    name = "lognormal"
    mu: Expr
    sigma: Expr

    def survival(self, t: Expr) -> Expr:
        return sympy.erfc((sympy.log(t) - self.mu) / (self.sigma * sympy.sqrt(2))) / 2

    def moment(self, k: int) -> Expr:
        return sympy.exp(k * self.mu + (k * self.sigma) ** 2 / 2)


@dataclass(frozen=True)
class Weibull(Law):
    name = "weibull"
    shape: Expr
    scale: Expr

    def survival(self, t: Expr) -> Expr:
        return sympy.exp(-((t / self.scale) ** self.shape))

    def moment(self, k: int) -> Expr:
        return self.scale**k * sympy.gamma(1 + k / self.shape)


@dataclass(frozen=True)
class Lomax(Law):
    name = "lomax"
    shape: Expr
    scale: Expr

    def survival(self, t: Expr) -> Expr:
        return (1 + t / self.scale) ** -self.shape

    def moment(self, k: int) -> Expr:
        if (self.shape - k).is_nonpositive:
            return sympy.oo
        finite = sympy.factorial(k) * self.scale**k / sympy.Mul(*(self.shape - j for j in range(1, k + 1)))
        return sympy.Piecewise((finite, self.shape > k), (sympy.oo, True))


@dataclass(frozen=True)
class Survival(Law):
    """A law given by a formula for P(X > t) in `TIME`."""

    name = "survival"
    formula: Expr

    def survival(self, t: Expr) -> Expr:
        return self.formula.xreplace({TIME: t})
