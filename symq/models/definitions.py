"""`let` steps on explicit values: a name, or a function, for a formula."""

from collections.abc import Container
from dataclasses import replace
from typing import Any

from symq.formula import syntax as s
from symq.formula.evaluate import check_count, evaluate, evaluate_number
from symq.formula.field import Field
from symq.formula.notation import Notation
from symq.formula.parser import parse_definition
from symq.formula.scope import Macro, Scope, Value, noting_provisos, proviso


def is_let(step: Field) -> bool:
    return step.is_table and "let" in step


def read_definition(field: Field, declared: Container[str], notation: Notation) -> s.Definition:
    with field.blamed():
        definition = parse_definition(field.text(), notation)
    if definition.name in declared:
        raise field.error(f"{definition.name} is declared already", "choose another name; --set gives a symbol a value")
    return definition


def define(field: Field, declared: Container[str]) -> tuple[s.Definition, Scope]:
    """The definition, and the field's scope with it. Nothing is computed until the name is used."""
    definition = read_definition(field, declared, field.scope.notation)
    return definition, field.scope.declaring({definition.name: _macro(definition, field)})


def _macro(definition: s.Definition, field: Field) -> Macro:
    known: dict[Any, tuple[Value, list[Value]]] = {}

    def apply(caller: Scope, nodes: tuple[s.Node, ...]) -> Value:
        count = len(definition.parameters)
        check_count(definition.name, len(nodes), count, count)
        arguments = {
            name: evaluate_number(node, caller) for name, node in zip(definition.parameters, nodes, strict=True)
        }
        # The caller's indices reach in, as on paper: with p = rho^n, sum(p, n, 0, 3) runs over n.
        scope = replace(field.scope, local={**caller.local, **arguments})
        key = frozenset(scope.local.items())
        if key not in known:
            with field.blamed(), noting_provisos() as provisos:
                known[key] = evaluate(definition.body, scope), provisos
        value, provisos = known[key]
        for condition in dict.fromkeys(provisos):
            proviso(condition)
        return value

    return Macro(apply, "function" if definition.parameters else "scalar")
