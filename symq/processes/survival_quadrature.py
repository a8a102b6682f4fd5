"""∫ S(x)ᵐ dx over [0, ∞) by quadrature, where it has no closed form.

Each smooth piece is stretched over the real line and cut off at both ends. FLINT integrates the rest, and
needs for its error bound only the size of the integrand on complex boxes.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy
from flint import acb, arb, ctx

from symq.numerics.balls import UNKNOWN, ball_truth, precision, to_ball, to_complex_ball, widened
from symq.numerics.gauss import gauss_rule
from symq.numerics.growth import Growth, growth_of
from symq.processes import laws
from symq.processes.laws import TIME
from symq.processes.survival_curve import Stretch, SurvivalCurve

MOST_EVALUATIONS = 400
"""For each bit that is asked for."""
_FAR = sympy.Dummy("y", positive=True)
_WITHOUT_CUTS = (
    *(sympy.Add, sympy.Mul, sympy.exp, sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh),
    *(sympy.erf, sympy.erfc, sympy.gamma, sympy.factorial),
)


def integrate_named(curve: SurvivalCurve, m: int, mean: sympy.Expr, bits: int) -> arb:
    """Certified, for a gamma, lognormal or phase-type law and m ≥ 2. The ends are bounded since S decreases."""
    with precision(bits + 24 + m.bit_length()):
        tolerance = _tolerance(curve, m, bits)
        start, b = Stretch(arb(0), None).start(tolerance), to_ball(mean)
        last = curve.time_below((tolerance / b).root(m - 1).lower())
        if last is None:
            return UNKNOWN
        stop = last.log().upper()

        def integrand(tau: acb, analytic: bool) -> acb:
            if analytic:
                size = _size_on_box(curve, tau) ** m * tau.real.upper().exp()
                return acb(widened(arb(0), size), widened(arb(0), size))
            x = tau.real
            ends = (x,) if x.rad() < 2.0**-20 else (x.lower(), x.upper())
            values = [_survival_at_log(curve, end) ** m for end in ends]
            return acb(values[0].union(values[-1]) * x.exp())

        ends = start.exp() + _survival_at_log(curve, stop) ** (m - 1) * b
        return _integral(integrand, start, stop, tolerance, bits) + arb(0).union(ends)


def _survival_at_log(curve: SurvivalCurve, tau: arb) -> arb:
    """Special functions inflate an inexact argument; a decreasing one may be taken at the ends instead."""
    x = tau.exp()
    value = curve.at(x)
    return value if value.rad() < arb(2) ** (16 - ctx.prec) else curve.at(x.lower()).union(curve.at(x.upper()))


def _size_on_box(curve: SurvivalCurve, tau: acb) -> arb:
    """At least |S(exp τ)| on the box, from S on the real line, by turning the path of its integral."""
    law, angle = curve.law, tau.imag.abs_upper()
    if not angle < 1.5:
        return UNKNOWN
    least, most, cosine = tau.real.lower().exp().lower(), tau.real.upper().exp().upper(), angle.cos().lower()
    if isinstance(law, laws.Gamma):
        shape = to_ball(law.shape)
        gain, after = cosine**-shape, curve.at((least * cosine).lower())
        before = (to_ball(law.rate) * most * cosine).upper().gamma_lower(shape, regularized=1)
    elif isinstance(law, laws.Lognormal):
        mu, sigma = to_ball(law.mu), to_ball(law.sigma)
        gain, after = ((angle / sigma) ** 2 / 2).exp(), curve.at(least)
        before = ((mu - tau.real.upper()) / sigma / arb(2).sqrt()).erfc() / 2
    else:
        S: Any = law.representation.S if isinstance(law, laws.Phased) else -sympy.diag(*law.rates)  # type: ignore[attr-defined]
        fastest = max(to_ball(-rate).upper() for rate in S.diagonal())
        return (fastest * most * (1 - cosine)).exp() * curve.at(least).abs_upper()
    sizes = [size.abs_upper() for size in (gain * after, 1 + gain * before) if size.is_finite()]
    return min(sizes, default=UNKNOWN)


def integrate_formula(curve: SurvivalCurve, m: int, bits: int) -> arb:
    """Certified whatever the formula is, or not finite. Nothing is assumed of it, not even that it decreases."""
    with precision(bits + 48 + m.bit_length()):
        tolerance, total = _tolerance(curve, m, bits), arb(0)
        if not tolerance.is_finite():
            return UNKNOWN
        ends = [sympy.S.Zero, *curve.breaks()]
        for at, stretch in enumerate(curve.stretches()):
            start = stretch.start(tolerance.min(0.5))
            total += _end_zone(curve, m, ends[at], 1, stretch.at(start)[0] - stretch.low)
            if stretch.high is None:
                stop, tail = _tail(curve, m, stretch, start, tolerance)
            else:
                stop, tail = -start, _end_zone(curve, m, ends[at + 1], -1, stretch.high - stretch.at(-start)[0])
            total += tail
            if not total.is_finite():
                return UNKNOWN
            total += _integral(_branch_integrand(curve, m, stretch), start, stop, tolerance, bits)
        return total


def tail_growth(curve: SurvivalCurve, start: arb) -> Growth | None:
    """Multiplied out too, since a survival function is often written as 1 minus something that tends to 1."""
    found = (growth_of(form, _FAR, start) for form in _tail_forms(curve.formula))
    return min(filter(None, found), key=lambda growth: growth.power, default=None)


@lru_cache(maxsize=16)
def _tail_forms(formula: sympy.Expr) -> list[sympy.Expr]:
    far = formula.xreplace({TIME: _FAR})
    if any(part.base.is_Add and part.exp.is_Rational and abs(part.exp) > 16 for part in far.atoms(sympy.Pow)):
        return [far]
    return [far, sympy.expand(far.replace(sympy.erf, lambda x: 1 - sympy.erfc(x)), power_exp=False, log=False)]


def _end_zone(curve: SurvivalCurve, m: int, end: sympy.Expr, side: int, width: arb) -> arb:
    near = curve.formula.xreplace({TIME: end + side / _FAR})
    near = near.replace(lambda part: part.is_Add and part.is_rational_function(_FAR), sympy.expand)
    growth = growth_of(near, _FAR, (1 / width).lower()) if width > 0 and width < 1 else None
    if growth is None or growth.at_least or growth.power > 0:
        return UNKNOWN
    return widened(arb(0), growth.factor.abs_upper() ** m * width)


def _tail(curve: SurvivalCurve, m: int, stretch: Stretch, start: arb, tolerance: arb) -> tuple[arb, arb]:
    """A τ, and the integral past it."""
    stop = max(start, arb(0)) + 1
    for _ in range(64):
        x = stretch.at(stop)[0]
        growth = tail_growth(curve, x.lower())
        if growth and not growth.at_least and (growth.power * m < -1 or growth.factor.is_zero()):
            power = growth.exponent * m + 1
            factor = growth.factor**m if growth.factor > 0 else arb(0, growth.factor.abs_upper() ** m)
            tail = arb(0) if growth.factor.is_zero() else factor * x**power / -power
            if tail.rad() < tolerance * 256 * (1 + abs(tail) / _median(curve)):
                return stop, tail
        stop = (stop * 9 / 8 + 1).floor()
    return stop, UNKNOWN


def _branch_integrand(curve: SurvivalCurve, m: int, stretch: Stretch) -> Callable[[acb, bool], acb]:
    """The branch that holds in the middle of the piece; on a box where another may hold, nothing is known."""

    def truths(x: arb) -> list[bool | None]:
        return [ball_truth(each, lambda part: to_complex_ball(part, {TIME: acb(x)})) for each in curve.comparisons]

    chosen = truths(stretch.at(arb(0.125))[0])
    if None in chosen:
        return lambda tau, analytic: acb(UNKNOWN)
    branch = curve.formula.xreplace(
        dict(zip(curve.comparisons, (sympy.true if holds else sympy.false for holds in chosen), strict=True))
    )
    cuts = _cuts(branch)

    def integrand(tau: acb, analytic: bool) -> acb:
        x, slope = stretch.at(tau)
        if cuts is None or not x.is_finite():
            return acb(UNKNOWN)
        if chosen:
            first, last = (stretch.at(end)[0] for end in (tau.real.lower(), tau.real.upper()))
            if truths(first.union(last)) != chosen:
                return acb(UNKNOWN)
        if analytic:
            for ball in (to_complex_ball(cut, {TIME: x}) for cut in cuts):
                if ball.imag.contains(0) and not ball.real > 0:
                    return acb(UNKNOWN)
        return to_complex_ball(branch, {TIME: x}) ** m * slope

    return integrand


def _cuts(formula: sympy.Expr) -> list[sympy.Expr] | None:
    """What must avoid (−∞, 0] for the formula to be meromorphic; None if that is not known."""
    cuts = []
    for part in sympy.preorder_traversal(formula):
        if part.is_Atom or not part.has(TIME) or part.func in _WITHOUT_CUTS or (part.is_Pow and part.exp.is_Integer):
            continue
        if part.is_Pow or part.func is sympy.log:
            cuts.append(part.args[0])
        elif part.func is sympy.atan:
            cuts.append(1 + part.args[0] ** 2)
        elif part.func in (sympy.uppergamma, sympy.lowergamma, sympy.expint):
            cuts.append(part.args[1])
        else:
            return None
    return cuts


def estimate_formula(curve: SurvivalCurve, m: int, bits: int) -> arb:
    """Estimated, by bisecting Gauss panels in σ = arsinh τ, which reaches tails such as 1/(t·log²t)."""
    with precision(bits + 48 + m.bit_length()):
        tolerance, total = _tolerance(curve, m, bits), arb(0)
        if not tolerance.is_finite():
            return UNKNOWN
        for stretch in curve.stretches():

            def integrand(sigma: arb, stretch: Stretch = stretch) -> arb:
                tau = sigma.sinh().mid()
                with precision(ctx.prec + 64 * int(min(max(float(tau), 0) / 32, 64))):  # for tails that cancel
                    x, slope = stretch.at(tau)
                    value = curve.at(x.mid())
                    return (
                        arb(0) if value.contains(0) and value.is_finite() else (value**m * slope * sigma.cosh()).mid()
                    )

            start = stretch.start(tolerance.min(0.5)).asinh().mid()
            stop = -start if stretch.high is not None else arb(1)
            while stretch.high is None and not abs(integrand(stop)) + abs(integrand(stop + 1)) < tolerance:
                stop += 1
                if stop > 2 * bits or not integrand(stop).is_finite():
                    return UNKNOWN
            stop = stop if stretch.high is not None else max(stop, (_median(curve).log().asinh() + 1).mid())
            total += widened(_bisected(integrand, start, stop, tolerance, bits), 8 * tolerance)
        return total


def _bisected(integrand: Callable[[arb], arb], low: arb, high: arb, tolerance: arb, bits: int) -> arb:
    rule = gauss_rule(bits // 5 + 6)

    def panel(left: arb, right: arb) -> arb:
        half = (right - left) / 2
        return (half * sum((weight * integrand(left + half * (1 + x)) for x, weight in rule), arb(0))).mid()

    edges = [(low + (high - low) * k / 16).mid() for k in range(17)]
    total = arb(0)
    pending = [(left, right, panel(left, right)) for left, right in zip(edges, edges[1:], strict=False)]
    for _ in range(MOST_EVALUATIONS * 2):
        left, right, whole = pending.pop()
        middle = ((left + right) / 2).mid()
        halves = [(left, middle, panel(left, middle)), (middle, right, panel(middle, right))]
        both = halves[0][2] + halves[1][2]
        if abs(both - whole) < tolerance + abs(both) * arb(2) ** -bits:
            total += widened(both, 4 * (both - whole))
        else:
            pending += halves
        if not pending:
            return total
    return UNKNOWN


def _median(curve: SurvivalCurve) -> arb:
    found = curve.time_below(arb(0.5))
    return UNKNOWN if found is None else found


def _tolerance(curve: SurvivalCurve, m: int, bits: int) -> arb:
    """A share of a lower bound on the integral: up to some x, S stays above 1 − 1/(2m)."""
    found = curve.time_below((1 - arb(0.5) / m).mid())
    return UNKNOWN if found is None else found * arb(2) ** -(bits + 8)


def _integral(integrand: Callable[[acb, bool], acb], start: arb, stop: arb, tolerance: arb, bits: int) -> arb:
    limits = {"eval_limit": MOST_EVALUATIONS * bits, "depth_limit": 40 * bits, "use_heap": True}
    value = acb.integral(integrand, start, stop, rel_tol=arb(2) ** -(bits + 8), abs_tol=tolerance, **limits)
    return value.real if value.imag.contains(0) else UNKNOWN
