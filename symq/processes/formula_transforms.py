"""The transform of a law that is given by a survival formula.

At each kink or jump d the formula passes from one branch to the next. The difference of the two branches, moved back
by d, is smooth, and is that delay's part of the transform. Nothing is known of a formula off the real axis, so the
majorants are guesses from the law's narrowest peak, and the inversion checks itself against shorter rules.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, ctx
from sympy import Expr

from symq.algebra.numbers import at_point, truth
from symq.numerics.balls import UNKNOWN, precision, to_complex_ball
from symq.numerics.euler_inversion import Line, log2
from symq.numerics.laplace_quadrature import RealFunction
from symq.processes.integrated_transforms import Integrated
from symq.processes.laws import TIME, Survival
from symq.processes.survival_curve import SurvivalCurve
from symq.processes.transforms import UNBOUNDED, Delayed, Monomial, Transform

_GRID = 2.0 ** np.arange(-60, 60.1, 0.5)
_MOST_MASS_A_CELL = 1 / 16


def formula_transform(law: Survival) -> Transform:
    shape = _Shape(law.formula)
    curve = SurvivalCurve(law)
    starts = [sympy.S.Zero, *curve.breaks()]
    inside = [(a + b) / 2 for a, b in zip(starts, [*starts[1:], starts[-1] + 2], strict=True)]
    branches = [_branch(curve.formula, point) for point in inside]
    changes = [b - a for a, b in zip([sympy.S.One, *branches], branches, strict=False)]
    parts = [(d, _Part(x.xreplace({TIME: d + TIME}), shape)) for d, x in zip(starts, changes, strict=True) if x != 0]
    if len(starts) == 1 or not all(part.is_tame for _, part in parts):
        return _Whole(law.formula, shape)
    return _Joined(
        tuple((d, part if part.formula.has(TIME) else Monomial(-part.formula, 0)) for d, part in parts), shape
    )


def _branch(formula: Expr, point: Expr) -> Expr:
    """The smooth formula that agrees with this one around the point."""

    def holds(condition: Any) -> bool:
        return truth(at_point(condition, {TIME: point})) is True

    def resolved(part: Any) -> Expr:
        return next((value for value, condition in part.args if holds(condition)), part)

    return formula.replace(lambda part: isinstance(part, sympy.Piecewise), resolved)


def _function(formula: Expr) -> RealFunction:
    def at(x: arb) -> arb:
        goal = ctx.prec
        point = acb(x if x > 0 else arb(2) ** (-2 * goal))
        for bits in (goal, 2 * goal, 4 * goal, 8 * goal):  # a formula may cancel, above all near 0
            with precision(bits):
                value = to_complex_ball(formula, {TIME: point})
            if value.is_finite() and value.rad() < (1 + abs(value)) * arb(2) ** (12 - goal):
                break
        return value.real if value.imag.contains(0) else UNKNOWN

    return at


class _Shape:
    """The law as a histogram in doubles."""

    def __init__(self, formula: Expr) -> None:
        with precision(53):
            survival = _function(formula)
            points = [(0.0, 1.0), *((float(x), float(survival(arb(x)))) for x in _GRID), (math.inf, 0.0)]
            pending, cells = list(zip(points, points[1:], strict=False)), []
            while pending:
                (a, above), (b, below) = ends = pending.pop()
                if above - below > _MOST_MASS_A_CELL and 1e-9 * b < b - a < b:
                    middle = ((a + b) / 2, float(survival(arb((a + b) / 2))))
                    pending += [(ends[0], middle), (middle, ends[1])]
                elif above > below:
                    cells.append((a, b, above - below))
        self._starts, ends, self._masses = np.array(cells).T
        smooth = (ends - self._starts > 1e-9 * ends) & (ends < math.inf)
        smooth &= self._masses > 1e-30
        places, spreads = self._starts[smooth], 0.4 * (ends - self._starts)[smooth] / self._masses[smooth]
        peaked = places > spreads
        self._orders = (places / spreads)[peaked] ** 2
        self._rates = self._orders / places[peaked]

    def on_real_axis(self, x: arb) -> arb:
        """For x > 0, with each cell's mass at its left end, and one unit of rounding at 0."""
        return arb(float(self._masses @ np.exp(-float(x) * self._starts)) + 2**-52)

    def growth(self, x: arb, y: arb) -> arb:
        """How much larger than 1 a gamma law with one of these peaks would get in that region."""
        if not y > 0:
            return arb(1) if x > 0 else UNBOUNDED
        sizes = self._orders * np.log(self._rates / np.hypot(np.maximum(self._rates + float(x), 0), float(y)))
        return arb(float(sizes.max(initial=0))).exp()


@dataclass(frozen=True)
class _Whole(Integrated):
    formula: Expr
    shape: _Shape
    guessed = True

    def curve(self) -> RealFunction:
        return _function(self.formula)

    def majorant(self, x: arb, y: arb) -> arb:
        return self.shape.on_real_axis(x) if x > 0 and not y > 0 else self.shape.growth(x, y)


@dataclass(frozen=True)
class _Part(_Whole):
    @cached_property
    def _sizes(self) -> Any:
        """log₂ of the curve on the grid."""
        with precision(53):
            curve = self.curve()
            return np.array([log2(curve(arb(x))) for x in _GRID])

    @property
    def is_tame(self) -> bool:
        """Whether the earlier branch goes on, past its range, finite and no larger than a power."""
        return bool(np.all(self._sizes < 64 + 8 * np.log2(1 + _GRID)))

    def jump(self) -> arb:
        return arb(0)

    def extra_bits(self, line: Line) -> float:
        return float(self._sizes[16 * line.half_period > _GRID].max(initial=0))

    def majorant(self, x: arb, y: arb) -> arb:
        nearest = math.hypot(max(float(x), 0), float(y))
        return arb(2) ** float((self._sizes - _GRID * nearest).max() + 2) * self.shape.growth(x, y)


@dataclass(frozen=True)
class _Joined(Delayed):
    shape: _Shape
    status, guessed, cost = Integrated.status, True, 2 * Integrated.cost

    def majorant(self, x: arb, y: arb) -> arb:
        return self.shape.on_real_axis(x) if x > 0 and not y > 0 else super().majorant(x, y)

    def on_line(self, line: Line) -> list[acb]:
        with precision(ctx.prec + math.ceil(max(0, -log2(self.shape.on_real_axis(arb(line.abscissa)))))):
            return super().on_line(line)
