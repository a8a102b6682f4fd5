"""A `solve` step on explicit values: a linear system, which may be singular."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy

from symq.algebra.linear import row_reduce
from symq.algebra.rational import RationalField, tidy
from symq.answers.derivation import Equation
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import InputError, ShapeError
from symq.formula import syntax as s
from symq.formula.evaluate import evaluate, relation
from symq.formula.from_sympy import from_sympy
from symq.formula.matrices import as_matrix, determinant, is_matrix, squeezed
from symq.formula.scope import Macro, Scope, Value, noting_provisos, proviso
from symq.models.study import Study
from symq.numerics.quantity import Status, status_of
from symq.verify.decide import decide
from symq.verify.proposition import Comparison, Proposition, read_proposition


def solve_linear(node: s.Node, unknown: str, scope: Scope, study: Study) -> tuple[Finding, Macro | None]:
    """Whether it is solvable, and the general solution with its free constants."""
    letters, residuals, provisos = _equations(node, unknown, scope, study)
    x = list(letters)
    slopes = sympy.ImmutableMatrix([[tidy(residual.diff(letter)) for letter in x] for residual in residuals])
    if slopes.has(*x) or any(condition.has(*x) for condition in provisos):
        return Finding(Verdict.UNDECIDED, f"the equation is not linear in {unknown}"), None
    sides = [-residual.xreplace(dict.fromkeys(x, sympy.S.Zero)) for residual in residuals]
    field = RationalField([*slopes, *sides])
    rows = [[*map(field.element, slopes.row(i)), field.element(side)] for i, side in enumerate(sides)]
    table, pivots = row_reduce(rows, len(x))
    if pivots:  # the rank is what it seems only where this minor is not zero
        _, independent = row_reduce([[row[column] for row in rows] for column in pivots], len(rows))
        provisos.append(relation("!=", tidy(determinant(slopes.extract(independent, pivots))), sympy.S.Zero))
    provisos = study.open_provisos(provisos)
    needed = [field.expression(row[-1]) for row in table[len(pivots) :]]
    conditions = [relation("==", value, sympy.S.Zero) for value in needed]
    links = tuple(Comparison(v, sympy.S.Zero, c, {(0, 0): c}) for v, c in zip(needed, conditions, strict=True))
    finding = decide(Proposition(sympy.And(*conditions), links), study.facts, provisos)
    if finding.verdict != Verdict.PROVED:
        return replace(
            finding, reason=f"it is solvable only if a combination of its equations is 0; {finding.reason}"
        ), None
    free = [column for column in range(len(x)) if column not in pivots]
    values = {
        x[column]: sympy.Dummy(f"c_{unknown}{count if free[1:] else ''}", real=True)
        for count, column in enumerate(free, 1)
    }
    for row, column in zip(table, pivots, strict=False):
        values[x[column]] = field.expression(row[-1]) - sum(field.expression(row[j]) * values[x[j]] for j in free)
    solution = squeezed(letters.xreplace(values))

    def apply(caller: Scope, nodes: tuple[s.Node, ...]) -> Value:
        if nodes:
            raise InputError(f"{unknown} is a value here, not a function", f"write {unknown}*(...) for a product")
        for condition in provisos:
            proviso(condition)
        return solution

    reason = f"it is solvable, with {len(free)} free constant{'s' * (len(free) > 1)}" if free else "it has one solution"
    shown = Equation(s.Compare(("==",), (s.Name(unknown), from_sympy(solution))))
    return replace(finding, reason=reason, explanation=(shown,) * (status_of(solution) == Status.EXACT)), Macro(apply)


def _equations(node: s.Node, unknown: str, scope: Scope, study: Study) -> tuple[Any, list[sympy.Expr], list[Any]]:
    """With the first shape of the unknown that fits."""
    parts = node.operands if isinstance(node, s.Logic) and node.operator == "and" else (node,)
    if not all(isinstance(part, s.Compare) and set(part.operators) == {"=="} for part in parts):
        raise InputError("solve takes an equation, or several joined by and", "write left == right")
    misfit = ShapeError(f"no shape of {unknown} fits the equation", "check the shapes of its two sides")
    for shape in _shapes(node, unknown, scope):
        letters = sympy.ImmutableMatrix(*shape, lambda i, j: sympy.Dummy(unknown, real=True))
        try:
            with noting_provisos() as provisos:
                links = read_proposition(node, scope.binding({unknown: squeezed(letters)}), study.facts).comparisons
        except ShapeError:
            continue
        if all(link.entries for link in links):
            differences = (
                link.left if link.right == 0 else -link.right if link.left == 0 else link.left - link.right
                for link in links
            )
            return letters, [entry for difference in differences for entry in as_matrix(difference)], provisos
    raise misfit


def _shapes(node: s.Node, unknown: str, scope: Scope) -> Iterator[tuple[int, int]]:
    orders: set[int] = set()
    for part in s.walk(node):
        if isinstance(part, s.Name | s.Call | s.List) and unknown not in s.names_in(part):
            try:
                value = evaluate(part, scope)
            except InputError:  # a bound variable, or a fault that the real attempt will report
                continue
            orders.update(value.shape if is_matrix(value) else ())
    sizes = sorted(orders - {1})
    yield from [*((1, n) for n in sizes), *((n, 1) for n in sizes), (1, 1), *((m, n) for m in sizes for n in sizes)]
