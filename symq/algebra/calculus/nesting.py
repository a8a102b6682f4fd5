"""Settling from the inside out. What an inner value needs of a bound variable is proved, never left as a proviso."""

from collections.abc import Callable
from typing import Any

import sympy
from sympy import Expr, oo

from symq.algebra.calculus import BINDERS, integrals, series, settle
from symq.algebra.calculus.limits import ZERO, between, limit
from symq.algebra.facts import Facts
from symq.algebra.identity import is_zero
from symq.algebra.shortcuts import Rigorous
from symq.core.errors import InputError, NoClosedFormError
from symq.formula.binders import is_rough, note_range
from symq.formula.evaluate import relation
from symq.formula.functions import SYMPY_FUNCTIONS
from symq.formula.scope import noting_provisos, proviso
from symq.formula.unsettled import Slope, StandIn

_NAMES = {function: name for name, (function, _) in SYMPY_FUNCTIONS.items()}


def settled(value: Any, facts: Facts) -> Any:
    if isinstance(value, sympy.MatrixBase):
        return value.applyfunc(lambda entry: settle(entry, facts))
    if value.is_Relational:
        return relation(value.rel_op, settle(value.lhs, facts), settle(value.rhs, facts))
    if isinstance(value, sympy.Piecewise):
        return _choice(value, facts)
    if not isinstance(value, BINDERS):
        arguments = [settle(argument, facts) for argument in value.args]
        sure = Rigorous().function(_NAMES[value.func], arguments) if value.func in _NAMES else None
        value = value.func(*arguments) if sure is None else sure
        if value.has(sympy.nan, sympy.zoo, sympy.AccumBounds):
            cure = "check that its sums and integrals converge, and that none that it divides by is 0"
            raise InputError("the formula is undefined, as inf - inf or 1/0 is", cure)
        return value
    if isinstance(value, Slope):
        body, x, order, point = value.args
        return _slope(body, x, order, settle(point, facts), facts)
    if isinstance(value, sympy.Limit):
        body, x, point, side = value.args
        return _limit(body, x, settle(point, facts), str(side), facts)
    x, *ends = value.limits[-1]
    low, high = (settle(end, facts) for end in ends)
    body = value.func(value.function, *value.limits[:-1]) if value.limits[1:] else value.function
    if isinstance(value, sympy.Integral):
        return _integral(body, x, low, high, facts)
    note_range(low, high, facts.implies)
    inside = between(facts, low, x, high, "<=")
    body, needed = _body(body, x, inside)
    if not all(map(inside.implies, needed)):
        raise _outside(x)
    return (series.total if isinstance(value, sympy.Sum) else series.product)(body, x, low, high, facts)


def _outside(x: sympy.Symbol) -> NoClosedFormError:
    return NoClosedFormError(f"symq could not verify that the formula is valid for all the values that {x.name} takes")


def _body(body: Expr, x: sympy.Symbol, facts: Facts) -> tuple[Expr, list[Any]]:
    """The settled body, and what it needs of x."""
    with noting_provisos() as noted:
        body = settle(body, facts)
    if isinstance(x, StandIn):
        noted += [known.xreplace({x.symbol: x}) for known in facts.conditions if known.has(x.symbol)]
        noted += [relation(">=", x, ZERO)] * bool(x.symbol.is_nonnegative)
    parts = [part for condition in noted for part in sympy.And.make_args(condition)]
    for part in parts:
        if not part.has(x):
            proviso(part)
    return body, [part for part in parts if part.has(x)]


def _where(condition: Any, facts: Facts, work: Callable[[Facts], Expr]) -> tuple[Expr, set[Any]]:
    """One branch of a choice, and its provisos."""
    with noting_provisos() as noted:
        return work(facts.given(condition)), set(noted)


def _note_where(condition: Any, needed: set[Any]) -> None:
    for each in sorted(needed, key=sympy.default_sort_key):
        proviso(~condition | each)


def _choice(value: sympy.Piecewise, facts: Facts) -> Expr:
    pairs, remaining = [], sympy.true
    for branch, condition in value.args:
        condition = settle(condition, facts)
        if (answer := facts.decide(here := remaining & condition)) is False:
            continue
        branch, needed = _where(here, facts, lambda known, branch=branch: settle(branch, known))  # type: ignore[misc]
        _note_where(sympy.true if answer else here, needed)
        if answer:
            return branch
        pairs.append((branch, condition))
        remaining &= ~condition
    return sympy.Piecewise(*pairs)


def _slope(body: Expr, x: sympy.Symbol, order: Expr, point: Expr, facts: Facts) -> Expr:
    if point.is_Symbol and not body.has(point):  # so that the facts on it are of use
        body, x = body.xreplace({x: point}), point
    with noting_provisos() as noted:
        body = settle(body, facts)
    if is_rough(body, x):
        raise NoClosedFormError(f"the formula may have a kink or a jump in {x.name}")
    for condition in noted:
        proviso(condition.xreplace({x: point}))
    value = body.diff(x, order).xreplace({x: point})
    if value.has(sympy.nan, sympy.zoo):
        raise NoClosedFormError("symq could not verify the derivative at that point")
    return value


def _fails_at_few_points(condition: Any, x: sympy.Symbol) -> bool:
    """Whether it only keeps x from the roots of a polynomial. That this is not 0 becomes a proviso."""
    if not isinstance(condition, sympy.Ne):
        return False
    above = (condition.lhs - condition.rhs).as_numer_denom()[0]
    if not above.is_polynomial(x):
        return False
    proviso(relation("!=", sympy.Poly(above, x).LC(), ZERO))
    return True


def _integral(body: Expr, x: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    def upward(start: Expr, end: Expr, known: Facts) -> Expr:
        inside = between(known, start, x, end)
        f, needed = _body(body, x, inside)
        if not all(inside.implies(each) or _fails_at_few_points(each, x) for each in needed):
            raise _outside(x)
        return integrals.integral(f, x, start, end, known)

    if low.is_infinite or high.is_infinite:
        return upward(low, high, facts) if low == -oo or high == oo else -upward(high, low, facts)
    if facts.implies(ordered := relation("<=", low, high)):
        return ZERO if facts.is_zero(high - low) else upward(low, high, facts)
    if facts.implies(relation(">=", low, high)):
        return -upward(high, low, facts)
    forward, ahead = _where(ordered, facts, lambda known: upward(low, high, known))
    try:
        backward, behind = _where(~ordered, facts, lambda known: -upward(high, low, known))
    except NoClosedFormError:  # most likely it is undefined there
        _note_where(sympy.true, {ordered, *ahead})
        return forward
    for condition, needed in ((sympy.true, ahead & behind), (ordered, ahead - behind), (~ordered, behind - ahead)):
        _note_where(condition, needed)
    return forward if is_zero(forward - backward) else sympy.Piecewise((forward, ordered), (backward, True))


def _limit(body: Expr, x: sympy.Symbol, point: Expr, side: str, facts: Facts) -> Expr:
    """From the sides on which the body is valid."""
    body, needed = _body(body, x, facts)
    if point.is_infinite:  # the limit of a sequence, if x ends a sum
        whole = {x: sympy.Dummy(integer=True)}
        needed = [each for each in needed if not (each.has(sympy.floor) and each.xreplace(whole) is sympy.true)]
    needed = [each for each in needed if not _fails_at_few_points(each, x)]
    sides = [one for one in side if not any(_near(~each, x, point, one, facts) is sympy.true for each in needed)]
    provided = [_near(each, x, point, one, facts) for one in sides for each in needed]
    if not sides or sympy.false in provided:
        raise _outside(x)
    for condition in provided:
        proviso(condition)
    return limit(body, x, point, "".join(sides), facts)


def _near(condition: Any, x: sympy.Symbol, point: Expr, side: str, facts: Facts) -> Any:
    """What suffices for the condition to hold as x nears the point: true, false, or a condition without x."""
    beside = facts if point.is_infinite else facts.given(relation(">" if side == "+" else "<", x, point))
    if beside.implies(condition):
        return sympy.true
    if not condition.is_Relational or condition.rel_op in ("==", "!="):
        return sympy.false
    try:
        with noting_provisos() as noted:
            end = limit(condition.lhs - condition.rhs, x, point, side, facts)
    except NoClosedFormError:
        return sympy.false
    enough = sympy.And(relation(condition.rel_op[0], end, ZERO), *noted)
    answer = facts.decide(enough)
    return enough if answer is None else sympy.true if answer else sympy.false
