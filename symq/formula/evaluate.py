"""The meaning of a syntax tree in SymPy."""

from functools import singledispatch
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from symq.core import limits
from symq.core.errors import InputError, ShapeError, excerpt, suggest
from symq.formula import matrices, sizes
from symq.formula import syntax as s
from symq.formula.functions import BUILTINS, CONSTANTS
from symq.formula.matrices import describe_shape, is_matrix, squeezed
from symq.formula.names import latinised
from symq.formula.scope import Macro, Scope, Value, noting_provisos, proviso
from symq.formula.text import to_text
from symq.formula.unsettled import LIMITING

RELATIONS = {"==": sympy.Eq, "!=": sympy.Ne, "<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
SPECIAL_FORMS = ("inv", "if", "indicator", "sum", "product", "integrate", "diff", "limit")
BUILTIN_NAMES = frozenset({*BUILTINS, *CONSTANTS, *SPECIAL_FORMS})
_UNDEFINED = (sympy.nan, sympy.zoo, sympy.AccumBounds)


def evaluate(node: s.Node, scope: Scope) -> Value:
    """Sums to infinity, integrals and limits come back unevaluated; `symq.algebra.calculus` settles them."""
    value = squeezed(_meaning(node, scope))
    if isinstance(node, s.Call | s.Power | s.Quotient | s.Product | s.Sum) and _is_undefined(value):
        raise InputError(f"{quoted(node)} is undefined", "check the range of its arguments")
    return value


def evaluate_number(node: s.Node, scope: Scope) -> Value:
    """A scalar or a matrix."""
    return as_number(evaluate(node, scope))


def as_number(value: Value) -> Value:
    """A condition counts as 1 where it holds and 0 elsewhere."""
    return sympy.Piecewise((1, value), (0, True)) if is_condition(value) else value


def evaluate_scalar(node: s.Node, scope: Scope) -> sympy.Expr:
    value = evaluate_number(node, scope)
    if is_matrix(value):
        raise ShapeError(f"{quoted(node)} is {describe_shape(value)}, where a scalar is needed", "take one entry")
    return value


def evaluate_integer(node: s.Node, scope: Scope, least: int = 0) -> int:
    value = evaluate_scalar(node, scope)
    if not value.is_Integer or value < least:
        raise InputError(f"{quoted(node)} must be a whole number, {least} or more", "give it a number of that kind")
    return int(value)


def evaluate_condition(node: s.Node, scope: Scope) -> Boolean:
    value = evaluate(node, scope)
    if not is_condition(value):
        raise InputError(f"{quoted(node)} is not a condition", "compare it with something, by == or <")
    return value


def is_condition(value: Value) -> bool:
    return isinstance(value, Boolean) and not isinstance(value, sympy.Expr)


def relation(operator: str, left: Value, right: Value) -> Boolean:
    """Decided only between rationals: SymPy would decide other numbers in floating point."""
    if operator not in ("==", "!=") and (left.has(sympy.I) or right.has(sympy.I)):
        raise InputError("complex numbers have no order", "compare their abs, re or im")
    endless = any(a in (sympy.oo, -sympy.oo) and b.is_real for a, b in ((left, right), (right, left)))
    return RELATIONS[operator](left, right, evaluate=bool(endless or (left.is_Rational and right.is_Rational)))


def quoted(node: s.Node) -> str:
    return excerpt(to_text(node)) + (f" (column {node.column})" if node.column > 1 else "")


def check_count(name: str, given: int, least: int, most: int | None) -> None:
    if given < least or (most is not None and given > most):
        wanted = f"{least} or more" if most is None else str(least) if least == most else f"{least} to {most}"
        raise InputError(f"{name} takes {wanted} argument{'s' * (wanted != '1')}, not {given}", "see docs/formulas.md")


def undeclared(node: s.Name | s.Call, scope: Scope) -> InputError:
    name = node.name if isinstance(node, s.Name) else node.function
    known = [*scope.names, *scope.local, *BUILTIN_NAMES]
    if latinised(name) in known:
        cure = f"it has a Cyrillic letter; type {latinised(name)} in Latin ones"
    else:
        cure = suggest(name, sorted(known), "declare it in symbols or [parameters], or define it with let")
    return InputError(f"{excerpt(name)} is not declared" + (f" (column {node.column})" if node.column else ""), cure)


def _is_undefined(value: Value) -> bool:
    entries = value.values() if is_matrix(value) else [value]
    return any(isinstance(entry, sympy.AccumBounds) or entry in _UNDEFINED[:2] for entry in entries) or (
        not is_matrix(value) and any(part is sympy.zoo for part in value.args)
    )


def _misfit(verb: str, left: s.Node, a: Value, right: s.Node, b: Value) -> ShapeError:
    sides = f"{excerpt(to_text(left))}, {describe_shape(a)}, and {excerpt(to_text(right))}, {describe_shape(b)}"
    return ShapeError(f"cannot {verb} {sides}", "look for a missing vector, identity matrix or Kronecker factor")


@singledispatch
def _meaning(node: s.Node, scope: Scope) -> Value:
    raise InputError(f"unexpected {quoted(node)}", "only laws take arguments by name; compare with ==")


@_meaning.register
def _(node: s.Number, scope: Scope) -> Value:
    return sympy.Rational(*node.value.as_integer_ratio())


@_meaning.register
def _(node: s.Name, scope: Scope) -> Value:
    value = scope.get(node.name)
    if value is not None:
        return value.apply(scope, ()) if isinstance(value, Macro) else value
    if node.name in CONSTANTS:
        return CONSTANTS[node.name]
    if node.name in BUILTIN_NAMES:
        raise InputError(
            f"{quoted(node)} is not declared", f"declare it in symbols, or call the function {node.name}(...)"
        )
    raise undeclared(node, scope)


@_meaning.register
def _(node: s.Negate, scope: Scope) -> Value:
    return -evaluate_number(node.operand, scope)


@_meaning.register
def _(node: s.Sum, scope: Scope) -> Value:
    terms = [(term, value) for term in node.terms if (value := evaluate_number(term, scope)) != 0]
    for term, value in terms:
        if describe_shape(value) != describe_shape(terms[0][1]):
            raise _misfit("add", *terms[0], term.operand if isinstance(term, s.Negate) else term, value)
    return _noting_cancelled(add([value for _, value in terms]), [value for _, value in terms])


def _noting_cancelled(total: Value, operands: list[Value]) -> Value:
    """SymPy cancels a series or an integral against itself, which is right only if it is finite."""
    for part in {part for operand in operands for part in _outermost_limiting(operand)}:
        if not total.has(part):
            proviso(sympy.Lt(sympy.Abs(part, evaluate=False), sympy.oo, evaluate=False))
    return total


def _outermost_limiting(value: Value) -> list[Value]:
    if isinstance(value, LIMITING):
        return [value]
    return [] if is_matrix(value) else [part for inner in value.args for part in _outermost_limiting(inner)]


def add(values: list[Value]) -> Value:
    return sum(values[1:], values[0]) if values and is_matrix(values[0]) else sympy.Add(*values)


@_meaning.register
def _(node: s.Product, scope: Scope) -> Value:
    values = [evaluate_number(factor, scope) for factor in node.factors]
    total, before = values[0], node.factors[0]
    for count, (factor, value) in enumerate(zip(node.factors[1:], values[1:], strict=True), start=2):
        if is_matrix(total) and is_matrix(value):
            if total.cols != value.rows:
                raise _misfit("multiply", before, total, factor, value)
            matrices.check_size(total.rows, value.cols)
            if (quick := scope.shortcuts.product(total, value)) is not None:
                total, value = quick, sympy.S.One
        total, before = sizes.check_number(squeezed(total * value)), s.Product(node.factors[:count])
    return _noting_cancelled(total, values)


@_meaning.register
def _(node: s.Quotient, scope: Scope) -> Value:
    above, below = evaluate_number(node.numerator, scope), evaluate_number(node.denominator, scope)
    if is_matrix(below):
        raise ShapeError(
            f"cannot divide by {quoted(node.denominator)}, {describe_shape(below)}", "multiply by its inv(...)"
        )
    return _noting_cancelled(sizes.check_number(above * invert(below, node.denominator, scope)), [above, below])


def invert(value: Value, node: s.Node, scope: Scope) -> Value:
    if is_matrix(value):
        quick = scope.shortcuts.inverse(matrices.square(value, f"the inverse of {quoted(node)}"))
        return _invert_matrix(value, node) if quick is None else quick
    if value == 0:
        raise InputError(f"division by {quoted(node)}, which is zero", "check the formula or the values")
    proviso(relation("!=", value, sympy.S.Zero))
    return 1 / value


def _invert_matrix(matrix: sympy.ImmutableMatrix, node: s.Node) -> sympy.ImmutableMatrix:
    # Irrational entries become independent letters, so that the determinant alone decides.
    irrational = {part for entry in matrix.values() for part in _irrational_parts(entry)}
    letters = {part: sympy.Dummy() for part in irrational}
    back = {letter: part for part, letter in letters.items()}
    exact = matrix.xreplace(letters).to_DM().to_field()
    determinant = exact.domain.to_sympy(exact.to_dense().det()).xreplace(back)
    if determinant == 0:
        raise InputError(f"{quoted(node)} is singular, so it has no inverse", "check the formula or the values")
    proviso(relation("!=", determinant, sympy.S.Zero))
    return sympy.ImmutableMatrix(exact.to_dense().inv().to_Matrix().xreplace(back))


def _irrational_parts(value: Any) -> list[Any]:
    if value.is_Add or value.is_Mul or (value.is_Pow and value.exp.is_Integer):
        return [part for argument in value.args for part in _irrational_parts(argument)]
    return [] if value.is_Rational or value.is_Symbol else [value]


@_meaning.register
def _(node: s.Power, scope: Scope) -> Value:
    base, exponent = evaluate_number(node.base, scope), evaluate_scalar(node.exponent, scope)
    sizes.check_power(base, exponent)
    if is_matrix(base):
        matrices.square(base, f"the power {quoted(node)}")
        if not exponent.is_Integer or abs(exponent) > limits.SYMBOLIC_EXPONENT:
            cure = f"use a whole number up to {limits.SYMBOLIC_EXPONENT:,}"
            raise InputError(f"a matrix cannot be raised to the power {quoted(node.exponent)}", cure)
        base = invert(base, node.base, scope) if exponent < 0 else base
        quick = scope.shortcuts.power(base, abs(int(exponent)))
        return base.pow(abs(exponent), method="multiply") if quick is None else quick
    if not exponent.is_nonnegative:
        if base == 0 and exponent.is_negative:
            invert(base, node.base, scope)
        proviso(sympy.Or(relation("!=", base, sympy.S.Zero), relation(">=", sympy.re(exponent), sympy.S.Zero)))
    return base**exponent


@_meaning.register
def _(node: s.Index, scope: Scope) -> Value:
    matrix = matrices.as_matrix(evaluate_number(node.base, scope))
    indices = [evaluate_scalar(index, scope) for index in node.indices]
    if len(indices) == 1 and 1 in matrix.shape:
        indices.insert(0 if matrix.rows == 1 else 1, sympy.S.One)
    if len(indices) != 2:
        raise ShapeError(
            f"{quoted(node)} has the wrong number of indices for {describe_shape(matrix)}", "write X[i, j]"
        )
    try:
        return matrices.Entry(matrix, *indices)
    except InputError as error:
        raise InputError(f"{quoted(node)}: {error.cause}", error.cure) from None


@_meaning.register
def _(node: s.List, scope: Scope) -> Value:
    """Rows of scalars, or of blocks."""
    nested = all(isinstance(item, s.List) for item in node.items)
    rows = [item.items for item in node.items if isinstance(item, s.List)] if nested else [node.items]
    blocks = [[evaluate_number(item, scope) for item in row] for row in rows]
    if len({len(row) for row in blocks}) > 1:
        raise ShapeError(f"the rows of {quoted(node)} differ in length", "give each row the same number of entries")
    if not any(is_matrix(block) for row in blocks for block in row):
        return sympy.ImmutableMatrix(blocks)
    heights = [max(matrices.as_matrix(block).rows for block in row) for row in blocks]
    widths = [max(matrices.as_matrix(block).cols for block in column) for column in zip(*blocks, strict=True)]
    entries: dict[tuple[int, int], Value] = {}
    for i, row in enumerate(blocks):
        for j, block in enumerate(row):
            if block != 0 and matrices.as_matrix(block).shape != (heights[i], widths[j]):
                cause = f"block ({i + 1}, {j + 1}) of {quoted(node)} is {describe_shape(block)}"
                raise ShapeError(cause, f"its neighbours need {heights[i]} x {widths[j]}")
            top, left = sum(heights[:i]), sum(widths[:j])
            entries |= {(top + k, left + l): x for (k, l), x in matrices.as_matrix(block).todok().items()}
    return matrices.from_entries(sum(heights), sum(widths), entries)


@_meaning.register
def _(node: s.Compare, scope: Scope) -> Value:
    if "~=" in node.operators:
        raise InputError("~= can only be claimed", "use it in a claim, outside any function")
    sides = [evaluate_scalar(side, scope) for side in node.operands]
    return sympy.And(*map(relation, node.operators, sides, sides[1:]))


@_meaning.register
def _(node: s.Logic, scope: Scope) -> Value:
    connective, decisive = (sympy.And, sympy.false) if node.operator == "and" else (sympy.Or, sympy.true)
    operands = []
    for operand in node.operands:
        operands.append(evaluate_condition(operand, scope))
        if operands[-1] is decisive:  # so that `i > 0 and x[i] > 0` is defined at 0
            break
    return connective(*operands)


@_meaning.register
def _(node: s.Not, scope: Scope) -> Value:
    return sympy.Not(evaluate_condition(node.operand, scope))


@_meaning.register
def _(node: s.Call, scope: Scope) -> Value:
    name, arguments = node.function, node.arguments
    declared = scope.get(name)
    if isinstance(declared, Macro):
        return declared.apply(scope, arguments)
    if declared is not None or name in CONSTANTS:
        raise InputError(f"{name} is a value here, not a function: {quoted(node)}", f"write {name}*(...) for a product")
    if name in SPECIAL_FORMS:
        return _special_form(node, scope)
    if name not in BUILTINS:
        raise undeclared(node, scope)
    builtin = BUILTINS[name]
    check_count(name, len(arguments), builtin.least, builtin.most)
    if builtin.takes == "orders":
        return builtin.apply(*(evaluate_integer(argument, scope, least=1) for argument in arguments))
    read = evaluate_scalar if builtin.takes == "scalars" else evaluate_number
    values = [read(argument, scope) for argument in arguments]
    _note_domain(name, values)
    quick = scope.shortcuts.function(name, values) if builtin.takes == "scalars" else None
    return builtin.apply(*values) if quick is None else quick


def _note_domain(name: str, values: list[Value]) -> None:
    if name in ("log", "ln", "mod"):
        proviso(relation("!=", values[-1], sympy.S.Zero))
    elif name in ("factorial", "gamma", "Gamma") and not values[0].is_number and not values[0].has(sympy.I):
        proviso(relation(">", values[0], sympy.Integer(-1 if name == "factorial" else 0)))


def _special_form(node: s.Call, scope: Scope) -> Value:
    name, arguments = node.function, node.arguments
    if name == "inv":
        check_count(name, len(arguments), 1, 1)
        return invert(evaluate_number(arguments[0], scope), arguments[0], scope)
    if name == "indicator":
        check_count(name, len(arguments), 1, 1)
        return sympy.Piecewise((1, evaluate_condition(arguments[0], scope)), (0, True))
    if name == "if":
        check_count(name, len(arguments), 3, 3)
        return _choice(evaluate_condition(arguments[0], scope), arguments[1], arguments[2], scope)
    from symq.formula.binders import evaluate_binder

    return evaluate_binder(node, scope)


def _choice(condition: Boolean, then: s.Node, otherwise: s.Node, scope: Scope) -> Value:
    if condition in (sympy.true, sympy.false):
        return evaluate_number(then if condition else otherwise, scope)
    values = []
    for branch, skipped in ((then, ~condition), (otherwise, condition)):
        with noting_provisos() as needed:
            values.append(evaluate_scalar(branch, scope))
        proviso(sympy.Or(skipped, sympy.And(*needed)))
    try:
        return sympy.Piecewise((values[0], condition), (values[1], True))
    except TypeError:  # SymPy can't tell that the sides are real
        raise InputError(
            "the condition of if(...) cannot be decided", "work out its limits and integrals first"
        ) from None
