"""Formulas in which the measures are answered by something other than the model's solver."""

import copy
from collections.abc import Callable
from typing import Any

from symq.formula import syntax as s
from symq.formula.scope import Macro, Scope, Value
from symq.models.study import Study

Substitute = Callable[[str, tuple[Any, ...]], Value | None]
"""Takes a measure's name and arguments. None leaves the measure to the model."""


def scope_with(study: Study, substitute: Substitute) -> Scope:
    """The scope of -m, lets included."""
    if study.model is None:
        return study.scope_with_lets
    model = study.model

    def replaced(name: str, own: Macro) -> Macro:
        def apply(scope: Scope, nodes: tuple[s.Node, ...]) -> Value:
            value = substitute(name, model.read_arguments(model.measures()[name], nodes, scope))
            return own.apply(scope, nodes) if value is None else value

        return Macro(apply, own.kind)

    macros = {name: replaced(name, own) for name, own in model.macros().items() if name not in study.declared_names}
    twin = copy.copy(study)
    twin.scope = study.scope.declaring(macros)
    return twin.scope_with_lets
