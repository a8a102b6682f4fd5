"""The functions that bind a variable: sum, product, integrate, limit and diff."""

from collections.abc import Callable
from typing import Any

import sympy

from symq.core import limits
from symq.core.errors import InputError, ShapeError, warn
from symq.formula import sizes
from symq.formula import syntax as s
from symq.formula.evaluate import add, check_count, evaluate_integer, evaluate_number, evaluate_scalar, quoted, relation
from symq.formula.matrices import as_matrix, describe_shape, is_matrix
from symq.formula.scope import Macro, Scope, Value, noting_provisos, proviso
from symq.formula.unsettled import LIMITING, EndlessProduct, EndlessSum, Integral, Slope, StandIn

_MOST_DERIVATIVES = 100
_NO_SYMBOL = sympy.Dummy()


def evaluate_binder(node: s.Call, scope: Scope) -> Value:
    name, arguments = node.function, node.arguments
    if name == "sum" and len(arguments) == 1:
        return sympy.Add(*as_matrix(evaluate_number(arguments[0], scope)))
    check_count(name, len(arguments), *{"diff": (2, 3), "limit": (3, 4)}.get(name, (4, 4)))
    body, variable, *rest = arguments
    if not isinstance(variable, s.Name):
        raise InputError(f"{name} needs a variable's name, not {quoted(variable)}", f"write {name}(f, x, ...)")
    if name == "diff":
        return _derivative(body, variable, evaluate_integer(rest[0], scope) if rest else 1, scope)
    bounds = [evaluate_scalar(bound, scope) for bound in rest]
    if name == "limit":
        return _limit(body, variable.name, bounds, scope)
    low, high = bounds
    if name == "integrate":
        kind = "positive" if low.is_extended_nonnegative and high.is_extended_nonnegative else "real"
        _warn_if_fixed(body, variable.name, scope)
        integrand, x = _with_dummy(body, sympy.Dummy(variable.name, **{kind: True}), scope)
        return _entrywise(integrand, lambda f: Integral(f, (x, low, high)))
    if any(bound.is_number and bound.is_finite and not bound.is_Integer for bound in bounds):
        raise InputError(f"the limits of {quoted(node)} must be whole numbers", "round them with floor")
    if low.is_Integer and high.is_Integer:
        return _written_out(node, variable.name, range(int(low), int(high) + 1), scope)
    note_range(low, high)
    dummy = sympy.Dummy(variable.name, integer=True, **({"nonnegative": True} if low.is_nonnegative else {}))
    operators = (EndlessSum, EndlessProduct) if low.is_infinite or high.is_infinite else (sympy.Sum, sympy.Product)
    term, k = _with_dummy(body, dummy, scope)
    if low.is_Integer and (high == sympy.oo or (high - low).is_nonnegative):
        with noting_provisos():  # refuses an undefined first term, even where its factors cancel, as in k/k
            _at(body, variable.name, low, scope)
    if name == "product" and is_matrix(term):
        raise InputError("a product of matrices needs numbers for its limits", "give them values")
    return _entrywise(term, lambda f: operators[name == "product"](f, (k, low, high)))


def note_range(low: sympy.Expr, high: sympy.Expr, is_known: Callable[[Any], bool] = lambda _: False) -> None:
    """A closed form needs whole limits that are in order: it gives a reversed sum a sign, while ours is empty."""
    ends = [end for end in (low, high) if not end.is_infinite]
    whole = [sympy.Eq(sympy.floor(end), end) for end in ends if not end.is_integer]
    for condition in whole + ([] if high == sympy.oo else [relation(">=", high, low - 1)]):
        if not is_known(condition):
            proviso(condition)


def _entrywise(value: Value, change: Callable[[sympy.Expr], sympy.Expr]) -> Value:
    return value.applyfunc(change) if is_matrix(value) else change(value)


def _at(body: s.Node, variable: str, point: sympy.Expr, scope: Scope) -> tuple[Value, sympy.Symbol | None]:
    """The body at the point, also where a measure or parameter holds a symbol of that name; and that symbol, if so."""
    hidden = scope.names.get(variable)
    if not (isinstance(hidden, sympy.Symbol) and hidden.name == variable):
        hidden = _NO_SYMBOL
    # With f(x) = integrate(x*t, t, 0, 1), the t of f(t) is not the bound one.
    shield = hidden if hidden is _NO_SYMBOL else sympy.Dummy(variable, **hidden.assumptions0)
    shielded = {name: x.xreplace({hidden: shield}) for name, x in scope.local.items() if x.has(hidden)}
    with noting_provisos() as needed:
        value = evaluate_number(body, scope.binding({**shielded, variable: point}))
    for condition in needed:
        if not condition.has(hidden) and not (point.is_Dummy and condition.has(point)):
            proviso(condition.xreplace({shield: hidden}) if shielded else condition)
    if hidden is _NO_SYMBOL:
        return value, None
    captured = value.has(hidden)
    return value.xreplace({hidden: point, shield: hidden}), hidden if captured else None


def _with_dummy(body: s.Node, dummy: sympy.Dummy, scope: Scope) -> tuple[Value, sympy.Dummy]:
    value, captured = _at(body, dummy.name, dummy, scope)
    if captured is None:
        return value, dummy
    stand_in = StandIn(dummy.name, **dummy.assumptions0)
    stand_in.symbol = captured
    return value.xreplace({dummy: stand_in}), stand_in


def _warn_if_fixed(body: s.Node, variable: str, scope: Scope) -> None:
    value = scope.names.get(variable)
    others = (name for name in s.names_in(body) - {variable, *scope.local})
    if getattr(value, "is_number", False) and any(isinstance(scope.get(name), Macro) for name in others):
        warn(f"{variable} has a value, so no measure or parameter varies with the bound {variable}; leave it a symbol")


def _written_out(node: s.Call, variable: str, indices: range, scope: Scope) -> Value:
    if indices.stop - indices.start > limits.SUM_TERMS:
        raise InputError(f"{quoted(node)} has too many terms", f"the limit is {limits.SUM_TERMS:,}; or sum to inf")
    terms = [_at(node.arguments[0], variable, index, scope)[0] for index in map(sympy.Integer, indices)]
    if len({describe_shape(term) for term in terms if term != 0}) > 1:
        raise ShapeError(f"the terms of {quoted(node)} differ in shape", "take the odd ones out")
    if node.function == "sum":
        return add([term for term in terms if term != 0])
    total = sympy.S.One
    for term in terms:
        if is_matrix(term) and not term.is_square:
            raise ShapeError(f"each factor of {quoted(node)} is {describe_shape(term)}", "they must be square")
        total = sizes.check_number(total * term)
    return total


def _derivative(body: s.Node, variable: s.Name, order: int, scope: Scope) -> Value:
    if order > _MOST_DERIVATIVES:
        raise InputError("the order of the derivative is too large", f"the limit is {_MOST_DERIVATIVES}")
    point = evaluate_scalar(variable, scope)
    if variable.name in scope.local:  # a parameter of a let, so the point may be any value
        value, x = _with_dummy(body, sympy.Dummy(variable.name, real=True), scope)
    elif point.is_Symbol:
        x = sympy.Dummy(variable.name, **point.assumptions0)
        value = evaluate_number(body, scope).xreplace({point: x})
    else:
        raise InputError(f"{quoted(variable)} has a value, so nothing varies with it", "leave it a symbol")
    if value.has(*LIMITING):
        return _entrywise(value, lambda f: Slope(f, x, sympy.Integer(order), point))
    if is_rough(value, x):
        raise InputError(f"the formula may have a kink or a jump in {variable.name}", "differentiate each piece")
    return value.diff(x, order).xreplace({x: point})


def is_rough(value: Value, variable: sympy.Symbol) -> bool:
    """SymPy differentiates straight through a jump or a kink."""
    rough = value.atoms(
        sympy.Piecewise, sympy.Abs, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling, sympy.sign, sympy.Mod
    )
    return any(part.has(variable) for part in rough)


def _limit(body: s.Node, variable: str, rest: list[sympy.Expr], scope: Scope) -> Value:
    """From the sides on which the variable lives, unless a fourth argument, 1 or -1, picks one."""
    point, *side = rest
    if side and side[0] not in (1, -1):
        raise InputError("the side of a limit is 1 or -1", "1 is from above, and -1 from below")
    declared = scope.names.get(variable)
    from_above = point == 0 and isinstance(declared, sympy.Symbol) and declared.is_nonnegative
    direction = ("+" if side[0] == 1 else "-") if side else "+" if from_above else "+-"
    positive = point.is_extended_positive or (point == 0 and direction == "+")
    dummy = sympy.Dummy(variable, **{"positive" if positive else "real": True})
    if point.is_infinite:
        direction = "-" if point.is_extended_positive else "+"
    _warn_if_fixed(body, variable, scope)
    value, x = _with_dummy(body, dummy, scope)
    return _entrywise(value, lambda f: sympy.Limit(f, x, point, direction))
