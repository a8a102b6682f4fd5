"""Continuity and limits, by rules whose conditions are proved from the facts."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sympy
from sympy import Expr, oo

from symq.algebra.facts import Facts
from symq.algebra.rational import tidy
from symq.core.errors import NoClosedFormError
from symq.formula.evaluate import relation
from symq.formula.scope import noting_provisos, proviso
from symq.numerics.balls import precision, to_complex_ball

ZERO = sympy.S.Zero
_ENTIRE = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.erf, sympy.erfc)
_TAME = {sympy.exp, sympy.log, sympy.gamma, sympy.factorial, sympy.erf, sympy.erfc, sympy.atan, sympy.tanh}
"""Functions that neither jump nor oscillate, as Gruntz's algorithm needs."""
_MOST_DERIVATIVES = 12


class NotFoundError(Exception):
    """One rule does not apply; the next may."""


def first_of(*rules: Callable[[], Expr], failure: str) -> Expr:
    """The value from the first rule that applies, with that rule's provisos alone."""
    for rule in rules:
        try:
            with noting_provisos() as needed:
                value = rule()
        except (NotFoundError, NoClosedFormError, NotImplementedError, sympy.PoleError, sympy.PolynomialError):
            continue
        if not value.has(sympy.nan, sympy.zoo, sympy.AccumBounds):
            for condition in needed:
                proviso(condition)
            return value
    raise NoClosedFormError(failure)


def between(facts: Facts, low: Expr, x: sympy.Symbol, high: Expr, operator: str = "<") -> Facts:
    ends = ([relation(operator, low, x)] if low.is_finite is not False else []) + (
        [relation(operator, x, high)] if high.is_finite is not False else []
    )
    return facts.given(*ends) if not facts.implies(relation(">", low, high)) else facts


def sign_of(value: Expr, facts: Facts) -> int:
    for sign, operator in ((0, "=="), (1, ">"), (-1, "<")):
        if facts.implies(relation(operator, value, ZERO)):
            return sign
    raise NotFoundError


def analytic_where(f: Expr, x: sympy.Symbol) -> Iterator[Any]:
    """Conditions under which f is defined, and analytic in x."""
    for part in sympy.preorder_traversal(f):
        if part.is_Pow and not (part.exp.is_integer and part.exp.is_nonnegative):
            if part.has(x) or part.exp.is_negative:
                yield relation("!=" if part.exp.is_integer or not part.has(x) else ">", part.base, ZERO)
        elif part.is_Atom or part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, _ENTIRE) or not part.has(x):
            continue
        elif isinstance(
            part, sympy.log | sympy.gamma | sympy.uppergamma | sympy.lowergamma | sympy.factorial
        ) and not part.has(sympy.I):
            yield from (relation(">", argument, ZERO - isinstance(part, sympy.factorial) * 1) for argument in part.args)
        elif not (isinstance(part, sympy.atan | sympy.tanh) and part.args[0].is_real):
            raise NotFoundError


def need(condition: Any, x: sympy.Symbol, facts: Facts) -> None:
    """A condition on x must be proved. That a value without x is not zero may stay as a proviso."""
    answer = facts.decide(condition)
    if answer is None and isinstance(condition, sympy.Ne) and not condition.has(x):
        proviso(condition)
    elif not answer:
        raise NotFoundError


def value_at(f: Expr, x: sympy.Symbol, point: Expr, facts: Facts) -> Expr:
    """Where f is analytic."""
    for condition in analytic_where(f, x):
        if condition is not sympy.true:
            sides = [side.xreplace({x: point}) for side in condition.args] if condition.is_Relational else [sympy.nan]
            if any(side.has(sympy.nan, sympy.zoo) for side in sides):
                raise NotFoundError
            need(relation(condition.rel_op, *sides), x, facts)
    return f.xreplace({x: point})


def limit(f: Expr, x: sympy.Symbol, point: Expr, side: str, facts: Facts) -> Expr:
    """`side` is "+", "-" or "+-"."""
    if side == "+-" and point.is_finite is not False:
        above, below = (limit(f, x, point, one, facts) for one in "+-")
        if above != below and (above.is_infinite or below.is_infinite or not facts.is_zero(above - below)):
            raise NoClosedFormError("the limits from above and from below differ; give the side, 1 or -1")
        return above
    y = sympy.Dummy("y", positive=True)  # every limit becomes one as y grows
    path = sympy.sign(point) * y if point.is_infinite else point + (1 if side == "+" else -1) / y
    return _at_infinity(f.xreplace({x: path}), y, facts)


def _at_infinity(f: Expr, y: sympy.Symbol, facts: Facts) -> Expr:
    if not f.has(y):
        return f
    rules = (_by_dominance, _by_taylor, _by_parts, _by_gruntz)
    return first_of(*(partial(rule, f, y, facts) for rule in rules), failure="symq could not verify the limit")


def _by_taylor(f: Expr, y: sympy.Symbol, facts: Facts) -> Expr:
    """L'Hôpital's rule, on a quotient of functions that are analytic in h = 1/y at 0."""
    h = sympy.Dummy("h", real=True)
    above, below = sympy.together(f.xreplace({y: 1 / h})).as_numer_denom()
    for _ in range(_MOST_DERIVATIVES):
        top, bottom = value_at(above, h, ZERO, facts), value_at(below, h, ZERO, facts)
        if not facts.is_zero(bottom):
            need(relation("!=", bottom, ZERO), h, facts)
            return top / bottom
        if not facts.is_zero(top):
            break
        above, below = above.diff(h), below.diff(h)
    raise NotFoundError


def _growth(f: Expr, y: sympy.Symbol, facts: Facts) -> tuple[Expr, tuple[Expr, ...]]:
    """The leading c and (q, p, r) of a sum of terms c·exp(qy)·yᵖ·log(y)ʳ."""
    groups: dict[tuple[Expr, ...], Expr] = defaultdict(lambda: ZERO)
    for term in sympy.Add.make_args(sympy.expand(f)):
        c, rest = term.as_independent(y, as_Add=False)
        q = p = r = ZERO
        for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(rest) if factor != 1):
            slope = tidy(exponent / y)
            if base in (y, sympy.log(y)) and not exponent.has(y):
                p, r = (p + exponent, r) if base == y else (p, r + exponent)
            elif not base.has(y) and not slope.has(y) and facts.is_positive(base):
                q += slope * sympy.log(base)
            else:
                raise NotFoundError
        groups[tidy(q), p, r] += c
    orders = [order for order, c in groups.items() if not facts.is_zero(c)]
    if not orders:
        return ZERO, (ZERO,) * 3
    best = orders[0]
    for order in orders[1:]:
        best = order if _compare(order, best, facts, ties=False) > 0 else best
    return groups[best], best


def _compare(left: tuple[Expr, ...], right: tuple[Expr, ...], facts: Facts, ties: bool = True) -> int:
    for a, b in zip(left, right, strict=True):
        if sign := sign_of(a - b, facts):
            return sign
    if not ties:
        raise NotFoundError
    return 0


def _by_dominance(f: Expr, y: sympy.Symbol, facts: Facts) -> Expr:
    (a, top), (b, bottom) = (_growth(side, y, facts) for side in sympy.together(f).as_numer_denom())
    need(relation("!=", b, ZERO), y, facts)
    order = _compare(top, bottom, facts) if a != 0 else -1
    if order > 0 and not sign_of(a / b, facts):
        raise NotFoundError
    return ZERO if order < 0 else a / b if order == 0 else sign_of(a / b, facts) * oo


def _by_parts(f: Expr, y: sympy.Symbol, facts: Facts) -> Expr:
    """A continuous function of limits."""
    if f.is_Pow and f.exp.has(y):
        start = _at_infinity(f.base, y, facts)
        if start != oo and not facts.is_positive(start):
            raise NotFoundError
        return sympy.exp(_at_infinity(f.exp * sympy.log(f.base), y, facts))
    if not (f.is_Add or f.is_Mul or f.is_Pow or f.is_Function) or isinstance(f, sympy.Piecewise):
        raise NotFoundError
    ends = [_at_infinity(argument, y, facts) for argument in f.args]
    if not any(end.is_infinite for end in ends):
        if not (f.is_Add or f.is_Mul) and not (
            ends[-1] == 0 and isinstance(f, sympy.lowergamma | sympy.uppergamma) and facts.is_positive(ends[0])
        ):
            letter = sympy.Dummy(real=True)
            for at, end in enumerate(ends):
                if f.args[at].has(y):
                    value_at(f.func(*ends[:at], letter, *ends[at + 1 :]), letter, end, facts)
        return f.func(*ends)
    if isinstance(f, sympy.exp | sympy.erf | sympy.erfc | sympy.atan | sympy.tanh) or f.is_Add:
        return f.func(*ends)
    if f.is_Mul:
        return sympy.Mul(*(end if end.is_infinite else sign_of(end, facts) for end in ends))
    if f.is_Pow and ends[0] == oo:
        return {1: oo, 0: sympy.S.One, -1: ZERO}[sign_of(f.exp, facts)]
    if (
        ends[-1] == oo
        and isinstance(f, sympy.log | sympy.uppergamma | sympy.lowergamma)
        and not any(x.has(y) for x in f.args[:-1])
    ):
        return oo if isinstance(f, sympy.log) else sympy.gamma(ends[0]) if isinstance(f, sympy.lowergamma) else ZERO
    raise NotFoundError


def _by_gruntz(f: Expr, y: sympy.Symbol, facts: Facts) -> Expr:
    """SymPy's algorithm, only where no symbol can make a leading term vanish, and only if a far value bears it out."""
    kinds = {type(part) for part in f.atoms(sympy.Function) if part.has(y)}
    bases = [part.base for part in f.atoms(sympy.Pow) if part.exp.has(y)]
    if f.free_symbols != {y} or f.has(sympy.I) or not kinds <= _TAME or not all(base.is_positive for base in bases):
        raise NotFoundError
    end = sympy.gruntz(f, y, oo)
    if not (end.is_real and end.is_number):
        raise NotFoundError
    with precision(2000):
        far = to_complex_ball(f - end, {y: to_complex_ball(sympy.Integer(10) ** 60)})
        if not abs(far) < 1e-10:
            raise NotFoundError
    return end
