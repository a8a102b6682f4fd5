"""E exp(−sX) for each law, in balls, with what inversion needs: a majorant, and the delays split off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from flint import acb, acb_poly, arb, arb_mat, ctx
from sympy import Expr

from symq.algebra.linear import to_fmpq_mat
from symq.numerics.balls import precision, to_ball, to_ball_matrix
from symq.numerics.euler_inversion import Line
from symq.numerics.quantity import Status
from symq.processes import laws
from symq.processes.phase_type import PhaseType

UNBOUNDED = arb("inf")


class Transform:
    """A Laplace–Stieltjes transform. Everything is computed at the current precision."""

    status = Status.CERTIFIED
    guessed = False
    """Whether the majorant is only a guess."""
    cost = 25
    """Of one value, in multiplications."""

    def at(self, points: Sequence[acb]) -> list[acb]:
        """Right of the singularities or above them. An estimated transform takes only positive points."""
        raise NotImplementedError

    def on_line(self, line: Line) -> list[acb]:
        return self.at(line.nodes())

    def majorant(self, x: arb, y: arb) -> arb:
        """See `Majorant`."""
        raise NotImplementedError

    def split(self) -> Sequence[tuple[Expr, "Transform"]]:
        """Pairs (d, F) such that this is Σ exp(−sd)·F(s), where no F has a delay."""
        return [(sympy.S.Zero, self)]


def transform_of(law: laws.Law) -> Transform:
    """For a law without symbols."""
    match law:
        case laws.Gamma(shape, rate):
            return GammaTransform(shape, rate)
        case laws.Deterministic(value):
            return Delayed(((value, Monomial(sympy.S.One, 0)),))
        case laws.Uniform(low, high):
            return UniformTransform(((low, Monomial(1 / (high - low), 1)), (high, Monomial(1 / (low - high), 1))))
        case laws.Lomax(shape, scale):
            return LomaxTransform(shape, scale)
    if representation := law.phase_type():
        return PhaseTypeTransform(representation)
    return _by_quadrature(law)


def _by_quadrature(law: laws.Law) -> Transform:
    from symq.processes.integrated_transforms import LognormalTransform, WeibullTransform

    match law:
        case laws.Lognormal(mu, sigma):
            return LognormalTransform(mu, sigma)
        case laws.Weibull(shape, scale):
            return WeibullTransform(shape, scale)
    from symq.processes.formula_transforms import formula_transform

    assert isinstance(law, laws.Survival)
    return formula_transform(law)


def distance(x: arb, y: arb) -> arb:
    """The least |s| for Re s ≥ x and Im s ≥ y."""
    return abs(acb(x.lower().max(0), y))


def resolvent_bound(matrix: arb_mat, right: arb_mat) -> arb_mat | None:
    """matrix⁻¹·right, for a matrix that is ≤ 0 off its diagonal, if the Neumann series of its inverse converges."""
    size = matrix.nrows()
    witness = matrix.solve(arb_mat(size, 1, [1] * size), nonstop=True)
    return matrix.solve(right, nonstop=True) if all(entry > 0 for entry in witness.entries()) else None


@dataclass(frozen=True)
class Monomial(Transform):
    """coefficient/s^power."""

    coefficient: Expr
    power: int
    cost = 2

    def at(self, points: Sequence[acb]) -> list[acb]:
        coefficient = to_ball(self.coefficient)
        return [coefficient / s**self.power for s in points]

    def majorant(self, x: arb, y: arb) -> arb:
        return abs(to_ball(self.coefficient)) / distance(x, y) ** self.power


@dataclass(frozen=True)
class Delayed(Transform):
    terms: tuple[tuple[Expr, Transform], ...]

    def at(self, points: Sequence[acb]) -> list[acb]:
        return self._joined(points, [term.at(points) for _, term in self.terms])

    def on_line(self, line: Line) -> list[acb]:
        return self._joined(line.nodes(), [term.on_line(line) for _, term in self.terms])

    def _joined(self, points: Sequence[acb], columns: list[list[acb]]) -> list[acb]:
        delays = [to_ball(delay) for delay, _ in self.terms]
        return [
            sum((-s * delay).exp() * value for delay, value in zip(delays, values, strict=True))
            for s, *values in zip(points, *columns, strict=True)
        ]

    def majorant(self, x: arb, y: arb) -> arb:
        return sum((-x * to_ball(delay)).exp() * term.majorant(x, y) for delay, term in self.terms)

    def split(self) -> Sequence[tuple[Expr, Transform]]:
        return self.terms


class UniformTransform(Delayed):
    """Joined, its two terms cancel near 0."""

    def at(self, points: Sequence[acb]) -> list[acb]:
        (low, _), (high, _) = self.terms
        start, width = to_ball(low), to_ball(high - low)
        return [-(-s * start).exp() * (-s * width).expm1() / (s * width) for s in points]

    def on_line(self, line: Line) -> list[acb]:
        return self.at(line.nodes())

    def majorant(self, x: arb, y: arb) -> arb:
        (low, _), (high, _) = self.terms
        middle, half = to_ball((low + high) / 2), to_ball((high - low) / 2)
        # |sinh(u + iv)/(u + iv)|² = (sinh²u + sin²v)/(u² + v²). With sin²v ≤ v²/(1 + v²/3) put in, it falls
        # with v, and times exp(−2u) it falls with u too. So the corner of the region has the largest bound.
        u, v = x * half, y * half
        if not y > 0:
            return (-x * middle).exp() * acb(0, u).sinc().real
        share = (u.sinh() ** 2 + v * v / (1 + v * v / 3)) / (u * u + v * v)
        return super().majorant(x, y).min((-x * middle).exp() * share.sqrt())


@dataclass(frozen=True)
class GammaTransform(Transform):
    shape: Expr
    rate: Expr

    def at(self, points: Sequence[acb]) -> list[acb]:
        with precision(ctx.prec + int(self.shape).bit_length() * 2):
            shape, rate = to_ball(self.shape), to_ball(self.rate)
            if self.shape.is_Rational and self.shape.q in (2, 4):  # square roots are far quicker than powers
                roots = [(1 + s / rate).rsqrt() for s in points]
                return [(root if self.shape.q == 2 else root.sqrt()) ** int(self.shape.p) for root in roots]
            return [(1 + s / rate) ** -shape for s in points]

    def majorant(self, x: arb, y: arb) -> arb:
        rate = to_ball(self.rate)
        return (rate / distance(x + rate, y)) ** to_ball(self.shape)


@dataclass(frozen=True)
class PhaseTypeTransform(Transform):
    law: PhaseType

    @cached_property
    def _exact_polynomials(self) -> list[Any] | None:
        matrices = self._matrices()
        rational = all(entry.is_Rational for matrix in matrices for entry in matrix.values())
        return [to_fmpq_mat(matrix).charpoly() for matrix in matrices] if rational else None

    def _matrices(self) -> tuple[sympy.ImmutableMatrix, sympy.ImmutableMatrix]:
        return self.law.S, self.law.S + self.law.s0 * self.law.beta

    def at(self, points: Sequence[acb]) -> list[acb]:
        """By the determinant lemma, 1 − det(sI − S − s₀β)/det(sI − S)."""
        with precision(ctx.prec + 3 * self.law.order):
            below, closed = self._exact_polynomials or [to_ball_matrix(m).charpoly() for m in self._matrices()]
            above, below = acb_poly((below - closed).coeffs()), acb_poly(below.coeffs())
            return [above(s) / below(s) for s in points]

    def majorant(self, x: arb, y: arb) -> arb:
        """The Neumann series around the diagonal of sI − S, term by term."""
        comparison = -to_ball_matrix(self.law.S)
        for i in range(self.law.order):
            comparison[i, i] = distance(x + comparison[i, i], y)
        column = resolvent_bound(comparison, to_ball_matrix(self.law.s0))
        return UNBOUNDED if column is None else (to_ball_matrix(self.law.beta) * column)[0, 0]


@dataclass(frozen=True)
class LomaxTransform(Transform):
    """The law is exponential with a gamma-distributed rate b, so this is the mean of b/(s + b)."""

    shape: Expr
    scale: Expr
    cost = 1000

    def at(self, points: Sequence[acb]) -> list[acb]:
        scale = to_ball(self.scale)
        return [self._at(s * scale) for s in points]

    def _at(self, z: acb) -> acb:
        goal = ctx.prec
        for extra in (16, 16 + math.ceil(3 * min(float(abs(z)), 2 * goal)), 8 * goal):  # the series cancels
            with precision(goal + extra):
                shape = to_ball(self.shape)
                value = shape * z.mid().hypgeom_u(1, 1 - shape)
            if value.rel_accuracy_bits() >= goal:
                break
        nearest = distance(z.real, z.imag.abs_lower())
        error = arb(0, (z.rad() * (1 + abs(z) / nearest) / nearest).upper())  # by the mean of b/|z + b|²
        return value + acb(error, error)

    def majorant(self, x: arb, y: arb) -> arb:
        """By Jensen's inequality, and |s + b|² ≥ (1 − |cos arg s|)(|s|² + b²)."""
        rate = to_ball(self.shape / self.scale)
        bound = rate / abs(acb(rate, y))
        if x >= 0:
            return bound.min(rate / (rate + x))
        return bound / (1 - abs(x) / abs(acb(x, y))).sqrt()
