"""What it takes to build the study at any point, in this process or another."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import sympy

from symq.core.errors import blame, excerpt
from symq.formula.evaluate import evaluate
from symq.formula.parser import parse
from symq.formula.scope import Value
from symq.models.study import Study
from symq.simulation.substitution import scope_with, with_counts

Values = tuple[tuple[str, str], ...]
"""Names with their exact values."""


class Stated(Protocol):
    """A study, or a document whose own values need not be admissible."""

    @property
    def data(self) -> Mapping[str, Any]: ...
    @property
    def values(self) -> Mapping[str, Any]: ...
    @property
    def folder(self) -> Path: ...


@dataclass(frozen=True)
class Recipe:
    data: Mapping[str, Any]
    values: Mapping[str, Any]
    folder: Path

    def study(self, values: Mapping[str, Any]) -> Study:
        return Study(self.data, {**self.values, **values}, self.folder)


def rationals(values: Values) -> dict[str, sympy.Expr]:
    return {name: sympy.Rational(text) for name, text in values}


def with_indices(study: Study, indices: Values) -> Study:
    """It shares the model, and so whatever that has solved."""
    twin = copy.copy(study)
    twin.scope = study.scope.binding(rationals(indices))
    return twin


def read_unsolved(study: Study, formula: str) -> Value:
    """With a letter for each scalar measure: this finds what is wrong with a formula at little cost."""
    measures = study.model.measures() if study.model else {}

    def letter(name: str, arguments: tuple[Any, ...]) -> Value | None:
        with_counts(measures[name], arguments)
        return sympy.Dummy(real=True) if measures[name].kind == "scalar" else None

    scope = scope_with(study, letter)
    with blame(("-m", excerpt(formula))):
        return evaluate(parse(formula, scope.notation), scope)
