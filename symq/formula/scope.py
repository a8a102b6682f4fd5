"""The names that a formula may use, and what each stands for."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from symq.formula.matrices import is_matrix
from symq.formula.notation import Kind, Notation
from symq.formula.syntax import Node

Value = Any
"""A SymPy expression, Boolean or immutable matrix."""


@dataclass(frozen=True)
class Macro:
    """A name that is worked out where it is used: a measure or a `let`. It gets the argument trees unevaluated."""

    apply: Callable[["Scope", tuple[Node, ...]], Value]
    kind: Kind = "scalar"


class Shortcuts:
    """A better way than SymPy's for some values. None leaves the work to SymPy."""

    def function(self, name: str, arguments: list[Value]) -> Value | None:
        return None

    def product(self, left: Value, right: Value) -> Value | None:
        return None

    def power(self, base: Value, exponent: int) -> Value | None:
        return None

    def inverse(self, matrix: Value) -> Value | None:
        return None


@dataclass(frozen=True)
class Scope:
    names: Mapping[str, Value | Macro] = field(default_factory=dict)
    local: Mapping[str, Value] = field(default_factory=dict)
    """Summation indices, parameters of a `let` and state variables. They hide `names`."""
    symbols: Mapping[str, str] = field(default_factory=dict)
    """LaTeX for the names that have their own."""
    sources: Mapping[str, Any] = field(default_factory=dict)
    """The field that each parameter was read from."""
    shortcuts: Shortcuts = field(default_factory=Shortcuts)

    def declaring(self, names: Mapping[str, Value | Macro]) -> "Scope":
        return replace(self, names={**self.names, **names})

    def binding(self, local: Mapping[str, Value]) -> "Scope":
        return replace(self, local={**self.local, **local})

    def get(self, name: str) -> Value | Macro | None:
        return self.local[name] if name in self.local else self.names.get(name)

    @property
    def notation(self) -> Notation:
        return Notation({name: kind_of(value) for name, value in {**self.names, **self.local}.items()}, self.symbols)


def kind_of(value: Value | Macro) -> Kind:
    if isinstance(value, Macro):
        return value.kind
    if not is_matrix(value):
        return "scalar"
    return "matrix" if value.is_square else "row" if value.rows == 1 else "column" if value.cols == 1 else "matrix"


_provisos: ContextVar[list[Value] | None] = ContextVar("provisos", default=None)


def proviso(condition: Value) -> None:
    """Note what must hold for a formula to be defined, before SymPy cancels x/x and forgets it."""
    noted = _provisos.get()
    if noted is not None and condition is not sympy.true:
        noted.append(condition)


@contextmanager
def noting_provisos() -> Iterator[list[Value]]:
    noted: list[Value] = []
    token = _provisos.set(noted)
    try:
        yield noted
    finally:
        _provisos.reset(token)
