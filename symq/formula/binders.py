"""The functions that bind a variable: sum, product, integrate, limit and diff."""

from collections.abc import Callable

import sympy

from symq.core import limits
from symq.core.errors import InputError, ShapeError
from symq.formula import sizes
from symq.formula import syntax as s
from symq.formula.evaluate import add, check_count, evaluate_integer, evaluate_number, evaluate_scalar, quoted, relation
from symq.formula.matrices import as_matrix, describe_shape, is_matrix
from symq.formula.scope import Scope, Value, noting_provisos, proviso

_MOST_DERIVATIVES = 100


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
        dummy = sympy.Dummy(variable.name, **{kind: True})
        return _entrywise(_with_dummy(body, dummy, scope), lambda f: sympy.Integral(f, (dummy, low, high)))
    if any(bound.is_number and bound.is_finite and not bound.is_Integer for bound in bounds):
        raise InputError(f"the limits of {quoted(node)} must be whole numbers", "round them with floor")
    if low.is_Integer and high.is_Integer:
        return _written_out(node, variable.name, range(int(low), int(high) + 1), scope)
    for bound in bounds:
        if bound.is_finite and not bound.is_integer:
            proviso(sympy.Eq(sympy.floor(bound), bound))
    proviso(relation(">=", high, low - 1))  # SymPy gives a reversed sum a sign; ours is empty
    dummy = sympy.Dummy(variable.name, integer=True, **({"nonnegative": True} if low.is_nonnegative else {}))
    operator = sympy.Sum if name == "sum" else sympy.Product
    term = _with_dummy(body, dummy, scope)
    if name == "product" and is_matrix(term):
        raise InputError("a product of matrices needs numbers for its limits", "give them values")
    return _entrywise(term, lambda f: operator(f, (dummy, low, high)))


def _entrywise(value: Value, change: Callable[[sympy.Expr], sympy.Expr]) -> Value:
    return value.applyfunc(change) if is_matrix(value) else change(value)


def _with_dummy(body: s.Node, dummy: sympy.Dummy, scope: Scope) -> Value:
    """The body in terms of the bound variable, also where a measure or parameter holds a symbol of that name."""
    with noting_provisos() as needed:
        value = evaluate_number(body, scope.binding({dummy.name: dummy}))
    hidden = scope.names.get(dummy.name)
    captured = {hidden: dummy} if isinstance(hidden, sympy.Symbol) and hidden.name == dummy.name else {}
    for condition in needed:
        if not condition.has(dummy, *captured):
            proviso(condition)
    return value.xreplace(captured)


def _written_out(node: s.Call, variable: str, indices: range, scope: Scope) -> Value:
    if indices.stop - indices.start > limits.SUM_TERMS:
        raise InputError(f"{quoted(node)} has too many terms", f"the limit is {limits.SUM_TERMS:,}; or sum to inf")
    hidden = scope.names.get(variable)
    captured = isinstance(hidden, sympy.Symbol) and hidden.name == variable
    terms = []
    for index in map(sympy.Integer, indices):
        term = evaluate_number(node.arguments[0], scope.binding({variable: index}))
        terms.append(term.xreplace({hidden: index}) if captured else term)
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
        dummy = sympy.Dummy(variable.name, real=True)
        value = _smooth(_with_dummy(body, dummy, scope), dummy).diff(dummy, order)
        return value.xreplace({dummy: point})
    if not point.is_Symbol:
        raise InputError(f"{quoted(variable)} has a value, so nothing varies with it", "leave it a symbol")
    return _smooth(evaluate_number(body, scope), point).diff(point, order)


def _smooth(value: Value, variable: sympy.Symbol) -> Value:
    """SymPy differentiates straight through a jump or a kink."""
    rough = value.atoms(
        sympy.Piecewise, sympy.Abs, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling, sympy.sign, sympy.Mod
    )
    if any(part.has(variable) for part in rough):
        raise InputError(f"the formula may have a kink or a jump in {variable.name}", "differentiate each piece")
    return value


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
    return _entrywise(_with_dummy(body, dummy, scope), lambda f: sympy.Limit(f, dummy, point, direction))
