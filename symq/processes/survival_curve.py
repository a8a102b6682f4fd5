"""The survival function S(x) = P(X > x) of any law in numbers: its values, its smooth pieces and its scale."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import sympy
from flint import acb, arb, arb_mat, arb_poly, ctx

from symq.algebra.identity import is_zero
from symq.numerics.balls import UNKNOWN, precision, to_ball, to_ball_matrix, to_complex_ball, to_rational, widened
from symq.numerics.quantity import Quantity
from symq.processes import laws
from symq.processes.laws import TIME
from symq.processes.phase_type import PhaseType

WIDEST_EXPONENT = 1 << 20
"""Times are looked for between 2^−this and 2^this."""


@dataclass(frozen=True)
class Stretch:
    """The real line τ mapped onto (low, high), so that powers and logarithms at the ends become smooth."""

    low: arb
    high: arb | None

    def at(self, tau: Any) -> tuple[Any, Any]:
        """x and dx/dτ, for a real or complex ball."""
        if self.high is None:
            distance = tau.exp()
            return self.low + distance, distance
        is_late = tau.real.mid() > 0
        odds = (-tau if is_late else tau).exp()
        distance = (self.high - self.low) * odds / (1 + odds)
        return self.high - distance if is_late else self.low + distance, distance / (1 + odds)

    def start(self, gap: arb) -> arb:
        """An exact τ whose x is within `gap` of low. In a finite piece, −τ is as near to high."""
        return (gap if self.high is None else (gap / (self.high - self.low)).min(0.25)).log().lower().floor()


class SurvivalCurve:
    """For a law without symbols. Everything is computed at the current precision."""

    def __init__(self, law: laws.Law) -> None:
        self.law = law
        self._evaluators: dict[int, Callable[[arb], arb]] = {}

    def at(self, x: arb) -> arb:
        """A ball around S(x), for x > 0; special functions are retried until it has its absolute accuracy."""
        goal = bits = ctx.prec
        for _ in range(4):
            with precision(bits):
                if bits not in self._evaluators:
                    self._evaluators[bits] = self._evaluator()
                value = self._evaluators[bits](x)
            if value.rad() < arb(2) ** (16 - goal) or not x.is_exact():
                break
            bits *= 2
        return value

    def _evaluator(self) -> Callable[[arb], arb]:
        law = self.law
        if isinstance(law, laws.Gamma):
            shape, rate = to_ball(law.shape), to_ball(law.rate)
            return lambda x: (rate * x).gamma_upper(shape, regularized=1)
        if isinstance(law, laws.Phased):
            return _phase_type_survival(law.representation)
        formula = self.formula

        def value(x: arb) -> arb:
            ball = to_complex_ball(formula, {TIME: acb(x)})
            return ball.real if ball.imag.contains(0) else UNKNOWN

        return value

    @cached_property
    def formula(self) -> Any:
        """In `TIME`, with every kink as a Piecewise; None for the laws that are computed otherwise."""
        if isinstance(self.law, laws.Gamma | laws.Phased):
            return None
        formula: Any = self.law.survival(TIME)
        return formula.replace(
            lambda part: isinstance(part, sympy.Min | sympy.Max | sympy.Abs | sympy.sign), _as_piecewise
        )

    @cached_property
    def comparisons(self) -> list[Any]:
        """Those that choose the formula's branch."""
        found = () if self.formula is None else self.formula.atoms(sympy.core.relational.Relational)
        return sorted((each for each in found if each.has(TIME)), key=sympy.default_sort_key)

    def breaks(self) -> list[sympy.Expr]:
        """The positive times at which S may have a kink or a jump, in order."""
        return self._breaks

    @cached_property
    def _breaks(self) -> list[sympy.Expr]:
        times = {time for each in self.comparisons for time in _roots(each.lhs - each.rhs)}
        with precision(256):
            found = sorted(((to_ball(time), time) for time in times), key=lambda pair: pair[0].mid())
            return [time for (before, _), (ball, time) in pairwise([(arb(0), 0), *found]) if ball > before.max(0)]

    def stretches(self) -> list[Stretch]:
        ends = [to_ball(time) for time in self.breaks()]
        return [Stretch(low, high) for low, high in zip([arb(0), *ends], [*ends, None], strict=True)]

    def time_below(self, level: arb) -> arb | None:
        """The least power of two at which S is below the level, or None."""

        def is_below(exponent: int) -> bool:
            return bool(self.at(arb(2) ** exponent) < level)

        low, high = -1, 1
        while not is_below(high):
            low, high = high, 2 * high
            if high > WIDEST_EXPONENT:
                return None
        while low > -WIDEST_EXPONENT and is_below(low):
            low, high = 2 * low, low
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_below(middle) else (middle, high)
        return arb(2) ** high


def _phase_type_survival(law: PhaseType) -> Callable[[arb], arb]:
    """β·exp(Sx)·e by products with a row only: whole units of time by stored squares, and the rest by Taylor."""
    beta, S = to_ball_matrix(law.beta), to_ball_matrix(law.S)
    ones = arb_mat([[1]] * law.order)
    norm = max(2 * abs(S[i, i]).upper() for i in range(law.order))
    unit, terms = (1 / (256 * norm)).lower(), ctx.prec // 10 + 4
    squares, powers = [(S * unit).exp()], [ones]
    for k in range(1, terms):
        powers.append(S * powers[-1] / k)
    taylor = arb_mat([power.entries() for power in powers]).transpose()

    def value(x: arb) -> arb:
        if not x.is_finite():
            return UNKNOWN
        units, row = max(int((x / unit).mid().floor().unique_fmpz()), 0), beta
        for bit in range(units.bit_length()):
            if bit == len(squares):
                squares.append(squares[-1] * squares[-1])
            row = row * squares[bit] if units >> bit & 1 else row
        rest = x - unit * units
        series, reach = arb_poly((row * taylor).entries()), (norm * rest).abs_upper()
        return widened(series(rest), series[0] * reach**terms / arb.fac_ui(terms) * reach.exp())

    return value


def _as_piecewise(part: Any) -> Any:
    first, *rest = part.args
    if isinstance(part, sympy.Abs | sympy.sign):
        value = first if isinstance(part, sympy.Abs) else 1
        return sympy.Piecewise((value, first > 0), (-value, True))
    for other in rest:
        first = sympy.Piecewise((first, first < other if isinstance(part, sympy.Min) else first > other), (other, True))
    return first


def _roots(gap: sympy.Expr) -> list[sympy.Expr]:
    """Exactly where the gap is linear, and otherwise from its changes of sign. Integrators never rely on having all."""
    slope = gap.diff(TIME)
    if gap.is_polynomial(TIME) and not slope.has(TIME):
        return [-gap.xreplace({TIME: 0}) / slope] if slope != 0 else []

    def is_positive(x: arb) -> bool:
        return bool(to_complex_ball(gap, {TIME: acb(x)}).real.mid() > 0)

    def root(low: arb, high: arb) -> sympy.Expr:
        @cache
        def enclose(bits: int) -> arb:
            with precision(bits + 32):
                left, right, rising = low, high, is_positive(high)
                for _ in range(bits):
                    middle = ((left + right) / 2).mid()
                    left, right = (left, middle) if is_positive(middle) == rising else (middle, right)
                return left.union(right)

        near = to_rational(enclose(128)).limit_denominator(10**12)
        is_fraction = enclose(128).overlaps(to_ball(near)) and is_zero(gap.xreplace({TIME: near}))
        return near if is_fraction else Quantity("kink", enclose)

    with precision(128):
        grid = [(arb(2) ** (arb(2 * k + 1) / 16)).mid() for k in range(-320, 320)]
        signs = [(x, is_positive(x)) for x in grid]
    return [root(low, high) for (low, before), (high, after) in pairwise(signs) if before != after]
