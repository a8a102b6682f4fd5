"""Laws and flows of their own, to be asked for their moments or given to a model."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy

from symq.algebra.facts import Facts
from symq.answers.result import Result, compute_result
from symq.api.description import Description
from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.field import Field
from symq.formula.from_sympy import from_sympy
from symq.formula.latex import to_latex
from symq.formula.notation import Notation
from symq.formula.text import to_text
from symq.models.declarations import declare
from symq.processes.arrivals import Arrivals, read_arrivals
from symq.processes.law_reader import read_law


class _Process:
    def __init__(
        self, kind: str, name: str | None, keys: Mapping[str, Any], read: Callable[[Field, Facts], Any]
    ) -> None:
        shared = {key: keys[key] for key in ("symbols", "assume") if key in keys}
        own = {key: value for key, value in keys.items() if key not in shared}
        whole = name if name and "(" in name and not own else {kind: name, **own} if name else own
        self._description = Description({**shared, kind: whole})
        self._table = self._description.data[kind]
        declared = declare(Field(self._description.data), {})
        self._facts = declared.facts
        self._field = Field(self._table, (kind,), declared.scope)
        self._process = read(self._field, declared.facts)

    def _result(self, node: s.Node, value: Any, digits: int) -> Result:
        name = to_text(node)
        if value is None:
            return Result(name, None, reached=False, note="symq has no formula of it for this law", _node=node)
        found = compute_result(
            name, value, digits, conditions=tuple(self._facts.conditions), _node=node, _notation=_NOTATION
        )
        return self._description.in_own_symbols(found)

    def _node(self) -> s.Node:
        raise NotImplementedError

    def __repr__(self) -> str:
        return to_text(self._node())

    def _repr_latex_(self) -> str:
        return f"${to_latex(self._node())}$"


_NOTATION = Notation(symbols={"moment": "m_{#1}", "rate": r"\lambda", "scv": r"c_{\mathrm{var}}^{2}"})


class Law(_Process):
    """Made by `symq.law`."""

    def moment(self, k: int, digits: int = 15) -> Result:
        order = Field(k, ("k",)).integer(most=1000)
        return self._result(s.Call("moment", (s.Number(str(order)),)), self._process.moment(order), digits)

    def transform(self, s: Any, digits: int = 15) -> Result:
        """E exp(−sX), at a positive number or a symbol."""
        return self._at("transform", s, digits)

    def survival(self, t: Any, digits: int = 15) -> Result:
        """P(X > t), at a positive number or a symbol."""
        return self._at("survival", t, digits)

    def _at(self, function: str, point: Any, digits: int) -> Result:
        value = (
            point
            if isinstance(point, sympy.Expr) and point.free_symbols
            else Field(point, (function,), self._field.scope).scalar()
        )
        if value.is_nonpositive:
            raise InputError(f"{function} takes a positive value", "at 0 it is 1")
        return self._result(s.Call(function, (from_sympy(value),)), getattr(self._process, function)(value), digits)

    def _node(self) -> s.Node:
        node: s.Node = self._process.node()
        return node


class Flow(_Process):
    """Made by `symq.flow`. Each method takes a class `k`, counted from 1, or none for all arrivals together."""

    def rate(self, k: int | None = None, digits: int = 15) -> Result:
        return self._result(s.Name("rate"), self._of(k).rate, digits)

    def scv(self, k: int | None = None, digits: int = 15) -> Result:
        """The squared coefficient of variation of the time between arrivals."""
        return self._result(s.Name("scv"), self._of(k).scv, digits)

    def correlation(self, lag: int = 1, k: int | None = None, digits: int = 15) -> Result:
        lag = Field(lag, ("lag",)).integer()
        return self._result(s.Call("correlation", (s.Number(str(lag)),)), self._of(k).correlation(lag), digits)

    @property
    def matrices(self) -> tuple[sympy.ImmutableMatrix, ...]:
        """D0, D1, ..."""
        return (self._process.D0, *self._process.marks)

    def _of(self, k: int | None) -> Arrivals:
        whole: Arrivals = self._process
        return whole if k is None else whole.of_class(Field(k, ("k",)).integer(1, len(whole.marks)))

    def _node(self) -> s.Node:
        return s.Call("MAP", tuple(s.Keyword(f"D{k}", from_sympy(matrix)) for k, matrix in enumerate(self.matrices)))


def law(name: str | None = None, /, **keys: Any) -> Law:
    """`law("erlang", order=2, rate=mu)`, `law("erlang(2, 30)")`, `law(beta=..., S=...)` or `law(survival=...)`."""
    return Law("law", name, keys, read_law)


def flow(name: str | None = None, /, **keys: Any) -> Flow:
    """`flow("poisson", rate=3)`, `flow("renewal", law=...)` or `flow(D0=..., D1=...)`."""
    return Flow("flow", name, keys, lambda field, facts: read_arrivals(field, facts, None))
