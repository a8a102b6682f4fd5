"""Formulas in which the measures are answered by something other than the model's solver."""

import copy
from collections.abc import Callable
from typing import Any

from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.scope import Macro, Scope, Value
from symq.models.base import Measure
from symq.models.study import Study

Substitute = Callable[[str, tuple[Any, ...]], Value | None]
"""Takes a measure's name and arguments. None leaves the measure to the model."""

_COUNTS = ("i", "j", "k", "m", "n")


def with_counts(declared: Measure, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """With each count as an int. A model may take one as a SymPy value, so that it can stay a symbol."""
    return tuple(map(_as_count, (parameter.name for parameter in declared.parameters), arguments))


def _as_count(parameter: str, argument: Any) -> Any:
    if parameter not in _COUNTS or isinstance(argument, int):
        return argument
    if not argument.is_Integer or argument < 0:
        raise InputError(f"{parameter} must be a whole number, 0 or more", "give it a number of that kind")
    return int(argument)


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
