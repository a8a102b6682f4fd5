"""A law given by a formula for P(X > t), validated."""

from contextlib import suppress
from itertools import islice, pairwise

import sympy
from flint import acb, arb

from symq.algebra.facts import Facts
from symq.algebra.numbers import at_point
from symq.core.errors import InputError
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.scope import noting_provisos
from symq.numerics.balls import NotEnclosableError, precision, to_ball, to_complex_ball
from symq.numerics.quantity import symbols_of
from symq.processes import laws
from symq.processes.laws import TIME
from symq.processes.survival_curve import SurvivalCurve

_POINTS = 12
"""With symbols, the formula is tried at this many admissible points, and refused if it fails at all of them."""
_EXTREME = 4096
"""Its limits are read at 2^±this."""


def read_survival(field: Field, facts: Facts) -> laws.Survival:
    field.allow(["survival"])
    given = field["survival"]
    with noting_provisos():  # they are about t, and are tried below
        formula = given.within(given.scope.binding({TIME.name: TIME})).scalar()
    if not formula.has(TIME):
        raise given.error("survival does not depend on t", "give P(X > t) as a formula in t, such as exp(-2*t)")
    if any(part.has(TIME) for part in formula.atoms(sympy.floor, sympy.ceiling, sympy.Mod)):
        raise given.error("survival has infinitely many jumps", "write finitely many with if(t < 1, ..., ...)")
    if formula.has(sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit):
        from symq.algebra.calculus import settle

        formula = settle(formula, facts)
    symbols = symbols_of(formula) - {TIME}
    first, passed = None, False
    for point in islice(facts.points(symbols), _POINTS) if symbols else [{}]:
        fault = _fault(at_point(formula, point))
        passed |= fault is None
        if fault and not first:
            values = ", ".join(f"{symbol.name} = {spell(point[symbol])}" for symbol in point if symbol in symbols)
            first = fault.cause + (f" (with {values})" if values else ""), fault.cure
        if first and passed:
            given.warn(f"{first[0]}; the results hold only where it is a survival function, so say where in assume")
            break
    if first and not passed:
        raise given.error(*first)
    return laws.Survival(formula)


def _fault(formula: sympy.Expr) -> InputError | None:
    """What shows, on a grid of times, that the formula does not fall from 1 to 0."""
    curve = SurvivalCurve(laws.Survival(formula))
    cure = "give P(X > t), which falls from 1 to 0; it is neither the density nor the distribution function"
    with precision(128):
        near = [to_ball(time) * (1 + side * arb(2) ** -40) for time in curve.breaks() for side in (-1, 1)]
        grid = [arb(2) ** (arb(2 * k + 1) / 16) for k in range(-80, 120)]
        grid += [arb(3) ** k / 7 for k in (*range(-40, -5), *range(10, 40))]
        values = [(x, curve.at(x)) for x in sorted(x.mid() for x in grid + near)]
        for x, value in sorted(values, key=lambda pair: abs(pair[0].log()).mid()):  # the plainest witness first
            if value.is_nan() and x < 2**15:
                return InputError(f"survival is not a real number at t = {_short(x)}", "cut it off with if or max")
            if value < 0:
                return InputError(f"survival is negative at t = {_short(x)}", "cut it off at 0, as in max(1 - t, 0)")
            if value > 1:
                return InputError(f"survival is {_short(value)} at t = {_short(x)}, above 1", cure)
        for (x, value), (later, next_value) in sorted(pairwise(values), key=lambda pair: abs(pair[0][0].log()).mid()):
            if next_value > value:
                return InputError(f"survival increases between t = {_short(x)} and t = {_short(later)}", cure)
        if (x := _rising_at(curve, [x for x, _ in values])) is not None:
            return InputError(f"survival increases at t = {_short(x)}", cure)
        if (first := curve.at(arb(2) ** -_EXTREME)) < 0.999:
            return InputError(f"survival starts at {_short(first)}, not at 1", f"{cure}, and no time may be 0")
        if (last := curve.at(arb(2) ** _EXTREME)) > 0.001:
            return InputError(f"survival ends at {_short(last)}, not at 0, so the mean is infinite", cure)
    return None


def _rising_at(curve: SurvivalCurve, times: list[arb]) -> arb | None:
    """The slope shows the ripples that are finer than the grid."""
    slope = curve.formula.diff(TIME)
    with suppress(NotEnclosableError):
        return next((x for x in times if to_complex_ball(slope, {TIME: acb(x)}).real > 0), None)
    return None


def _short(x: arb) -> str:
    return f"{float(x):.4g}"
