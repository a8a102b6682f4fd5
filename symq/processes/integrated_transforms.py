"""Transforms without a closed form, by quadrature of the survival function. Their errors are estimates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, arb, ctx
from sympy import Expr

from symq.numerics.balls import UNKNOWN, precision, to_ball
from symq.numerics.euler_inversion import Line, log2
from symq.numerics.laplace_quadrature import QuadratureError, RealFunction, laplace_on_line
from symq.numerics.quantity import Status
from symq.processes.transforms import UNBOUNDED, Transform

_TURNS = np.array([0, *0.98 * 0.7 ** np.arange(18)])


class Integrated(Transform):
    """jump − s·∫ curve(x)·exp(−sx) dx, which for a survival function and a jump of 1 is the law's transform."""

    status = Status.ESTIMATED
    cost = 1200

    def curve(self) -> RealFunction:
        raise NotImplementedError

    def jump(self) -> arb:
        return arb(1)

    def extra_bits(self, line: Line) -> float:
        """How small the transform is: it is 1 less an integral."""
        return max(0.0, -log2(self.majorant(arb(line.abscissa), arb(0))))

    def on_line(self, line: Line) -> list[acb]:
        with precision(ctx.prec + math.ceil(self.extra_bits(line)) + 8):
            jump = self.jump()
            return [jump - s * x for s, x in zip(line.nodes(), laplace_on_line(self.curve(), line), strict=True)]

    def at(self, points: Sequence[acb]) -> list[acb]:
        return [self._at(s.real) for s in points]

    def _at(self, s: arb) -> acb:
        line, curve = Line(float(s) * 0.99, 1 / float(s), 1), self.curve()
        try:
            (integral,) = laplace_on_line(lambda x: curve(x) * ((line.abscissa - s) * x).exp(), line)
        except QuadratureError:
            return acb(UNKNOWN)
        return self.jump() - s * acb(integral.real)


class _Rotatable(Integrated):
    """The density is analytic in a sector, so the integral may be taken along a ray on which exp(−sx) decays."""

    def distribution(self) -> RealFunction:
        """1 less the survival function, with all its digits."""
        raise NotImplementedError

    def on_line(self, line: Line) -> list[acb]:
        if (smallness := int(self.extra_bits(line))) < 32:
            return super().on_line(line)
        with precision(ctx.prec + 2 * smallness.bit_length()):
            integrals = laplace_on_line(self.distribution(), line, smallness)
            return [s * x for s, x in zip(line.nodes(), integrals, strict=True)]

    def _widest_angle(self) -> float:
        raise NotImplementedError

    def _along_rays(self, angles: Any) -> tuple[Any, Any]:
        """A grid of log x, and for each angle the logarithms of the density's modulus times the grid's weights."""
        raise NotImplementedError

    def majorant(self, x: arb, y: arb) -> arb:
        left, height = float(x), float(y)
        least, most = math.atan2(max(0.0, -left), height), self._widest_angle()
        if least >= most:
            return UNBOUNDED
        angles = (least + (most - least) * _TURNS[: None if height else 1])[:, None]
        places, weights = self._along_rays(angles)
        decay = np.maximum(left * np.cos(angles) + height * np.sin(angles), 0)
        with np.errstate(over="ignore"):
            logarithms = weights - decay * np.exp(np.minimum(places, 700))
        logarithms[:, 0] = weights[:, 0] + 5  # for the mass before the grid
        top = logarithms.max(axis=1, keepdims=True)
        return arb(float((top + np.log(np.exp(logarithms - top).sum(axis=1, keepdims=True))).min())).exp()


@dataclass(frozen=True)
class LognormalTransform(_Rotatable):
    mu: Expr
    sigma: Expr

    def curve(self) -> RealFunction:
        mu, width = to_ball(self.mu), to_ball(self.sigma) * arb(2).sqrt()
        return lambda x: ((x.log() - mu) / width).erfc() / 2 if x > 0 else arb(1)

    def distribution(self) -> RealFunction:
        mirrored = LognormalTransform(-self.mu, self.sigma).curve()
        return lambda x: mirrored(1 / x) if x > 0 else arb(0)

    @cached_property
    def _floats(self) -> tuple[float, float]:
        return float(self.mu), float(self.sigma)

    def _widest_angle(self) -> float:
        return min(math.pi / 2, 60 * self._floats[1])

    def _along_rays(self, angles: Any) -> tuple[Any, Any]:
        (mu, sigma), z = self._floats, np.arange(-90, 10, 0.1)
        return mu + sigma * z, ((angles / sigma) ** 2 - z**2) / 2 + math.log(0.1 / math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class WeibullTransform(_Rotatable):
    shape: Expr
    scale: Expr

    def curve(self) -> RealFunction:
        shape, scale = to_ball(self.shape), to_ball(self.scale)
        return lambda x: (-((x / scale) ** shape)).exp() if x > 0 else arb(1)

    def distribution(self) -> RealFunction:
        shape, scale = to_ball(self.shape), to_ball(self.scale)
        return lambda x: -(-((x / scale) ** shape)).expm1() if x > 0 else arb(0)

    @cached_property
    def _floats(self) -> tuple[float, float]:
        return float(self.shape), float(self.scale)

    def _widest_angle(self) -> float:
        return math.pi / 2 / max(1, self._floats[0])

    def _along_rays(self, angles: Any) -> tuple[Any, Any]:
        shape, scale = self._floats
        step = 0.2 * min(1, max(shape, 0.1))
        v = np.arange(-2000 * step, 8, step)  # the logarithm of a standard exponential time
        return math.log(scale) + v / shape, v - np.exp(v) * np.cos(shape * angles) + math.log(step)
