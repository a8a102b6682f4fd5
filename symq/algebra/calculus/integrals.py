"""Definite integrals."""

from functools import partial
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, oo

from symq.algebra.calculus.limits import (
    ZERO,
    NotFoundError,
    analytic_where,
    between,
    first_of,
    limit,
    need,
    sign_of,
    value_at,
)
from symq.algebra.facts import Facts
from symq.algebra.identity import is_zero
from symq.algebra.rational import tidy
from symq.core.budget import OutOfTimeError, time_limit
from symq.formula.evaluate import relation
from symq.formula.scope import proviso
from symq.numerics.balls import GUARD_BITS, UNKNOWN, precision, to_ball, to_complex_ball
from symq.numerics.quantity import Quantity, symbols_of


def integral(f: Expr, x: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """The facts must put `low` at or below `high`."""
    if low == high or f == 0:
        return ZERO
    rules = (_piecewise, _gamma_integral, _by_antiderivative, _enclosed)
    failure = "symq could not verify the integral, or that it converges"
    return first_of(*(partial(rule, f, x, low, high, facts) for rule in rules), failure=failure)


def _piecewise(f: Expr, x: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """Cut where a comparison that is linear in x changes."""
    f = f.replace(
        lambda part: isinstance(part, sympy.Min | sympy.Max | sympy.Abs), lambda part: part.rewrite(sympy.Piecewise)
    )
    comparisons = sorted((part for part in f.atoms(sympy.Rel) if part.has(x)), key=sympy.default_sort_key)
    if not comparisons:
        raise NotFoundError
    if (answer := between(facts, low, x, high).decide(comparisons[0])) is not None:
        return integral(f.xreplace({comparisons[0]: sympy.true if answer else sympy.false}), x, low, high, facts)
    difference = comparisons[0].lhs - comparisons[0].rhs
    if (slope := difference.diff(x)).has(x) or not sign_of(slope, facts):
        raise NotFoundError
    cut = tidy(-difference.xreplace({x: ZERO}) / slope)
    if any(not end.is_infinite and sign_of(cut - end, facts) != side for end, side in ((low, 1), (high, -1))):
        raise NotFoundError
    return integral(f, x, low, cut, facts) + integral(f, x, cut, high, facts)


def _gamma_integral(f: Expr, x: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """A sum of terms c·xᵃ·exp(−bx) over (0, ∞)."""
    if (low, high) != (0, oo):
        raise NotFoundError
    total = ZERO
    for term in sympy.Add.make_args(sympy.expand(f, power_exp=False, deep=False)):
        c, rest = sympy.expand_power_base(term).as_independent(x, as_Add=False)
        a = b = ZERO
        for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(rest)):
            if base == x and not exponent.has(x):
                a += exponent
            elif base == sympy.E and not (slope := exponent.diff(x)).has(x):
                b, c = b - slope, c * sympy.exp(exponent.xreplace({x: ZERO}))
            else:
                raise NotFoundError
        for condition in (relation(">", a + 1, ZERO), relation(">", sympy.re(b), ZERO)):
            answer = facts.decide(condition)
            if answer is False or (answer is None and not symbols_of(condition)):
                raise NotFoundError
            proviso(condition if answer is None else sympy.true)
        total += c * sympy.gamma(a + 1) / b ** (a + 1)
    return total


def _by_antiderivative(f: Expr, x: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    inside = between(facts, low, x, high)
    for condition in analytic_where(f, x):
        need(condition, x, inside)
    try:
        with time_limit(0.15):
            F = sympy.integrate(f, x, conds="none")
    except OutOfTimeError:
        raise NotFoundError from None
    F = F.replace(
        sympy.Piecewise, lambda *pairs: next((value for value, c in pairs if isinstance(c, sympy.Ne)), pairs[-1][0])
    )
    F = F.replace(sympy.log, lambda u: sympy.log(-u if u.has(x) and inside.is_positive(-u) else u))
    if F.has(sympy.Integral) or not is_zero(F.diff(x) - f, inside.is_positive):
        raise NotFoundError
    for condition in analytic_where(F, x):
        need(condition, x, inside)
    return limit(F, x, high, "-", facts) - limit(F, x, low, "+", facts)


def _enclosed(f: Expr, x: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """By FLINT's rigorous quadrature, for a real integrand that is analytic on a closed finite range."""
    if (
        symbols_of(f + low + high) - {x}
        or low.is_infinite
        or high.is_infinite
        or f.has(sympy.I, sympy.atan, sympy.tanh)
    ):
        raise NotFoundError
    conditions = [condition for condition in analytic_where(f, x) if condition is not sympy.true]
    for condition in conditions:
        need(condition, x, between(facts, low, x, high, "<="))
    for end in (low, high):
        value_at(f, x, end, facts)
    cuts = [condition.lhs - condition.rhs for condition in conditions if condition.rel_op == ">"]

    def integrand(z: acb, analytic: bool) -> acb:
        # FLINT's error bound needs analyticity on the whole ball, so no branch cut may touch it.
        if analytic and not all(to_complex_ball(cut, {x: z}).real > 0 for cut in cuts):
            return acb(UNKNOWN)
        return to_complex_ball(f, {x: z})

    def enclose(bits: int) -> Any:
        with precision(bits + GUARD_BITS):
            return acb.integral(integrand, to_ball(low), to_ball(high), abs_tol=arb(2) ** (-2 * bits)).real

    if not all(part.is_real for part in sympy.preorder_traversal(f) if part.is_number):
        raise NotFoundError
    return Quantity("integral", enclose)
