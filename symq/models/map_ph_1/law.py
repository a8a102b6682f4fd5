"""The formulas of MAP/PH/1, evaluated by the chosen method."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.numbers import truth
from symq.algebra.rational import tidy
from symq.answers.derivation import Equation
from symq.core import limits
from symq.core.errors import InputError, NoClosedFormError
from symq.formula import syntax as s
from symq.formula.evaluate import evaluate, relation
from symq.formula.matrices import as_matrix
from symq.formula.parser import parse
from symq.formula.scope import Scope, Value, noting_provisos
from symq.models.map_ph_1 import formulas
from symq.models.map_ph_1.derivation import NOTATION
from symq.models.qbd import Blocks, QuasiBirthDeath
from symq.models.qbd import chain as qbd
from symq.numerics.quantity import Status, status_of, symbols_of

ZERO, ONE = sympy.S.Zero, sympy.S.One
_MEASURES = formulas.WORKLOAD | formulas.OF_THE_LAW | formulas.DERIVED
_ENTRIES_AT_ONCE = 500_000


class StationaryLaw:
    """`inputs` holds D0, D1, beta, S and the other names that the formulas start from."""

    def __init__(self, inputs: Mapping[str, Value], facts: Facts, method: str, tolerances: tuple[Any, Any]) -> None:
        self.inputs, self.facts, self.tolerances = inputs, facts, tolerances
        self.is_symbolic = any(value.free_symbols for value in inputs.values())
        self.method = "certified" if self.is_symbolic else method
        self.order = inputs["D0"].rows * inputs["S"].rows
        self._swept: tuple[Any, list[Any]] = (None, [])
        self._values: dict[tuple[Any, ...], Expr] = {}

    def _from_inputs(self, text: str) -> ImmutableMatrix:
        with noting_provisos():  # validation has seen to them
            return as_matrix(evaluate(parse(text), Scope(self.inputs)))

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(*map(self._from_inputs, formulas.BLOCKS.values()))

    @cached_property
    def chain(self) -> QuasiBirthDeath:
        given = {name: self._from_inputs(text) for name, text in formulas.HELPERS.items()}
        given |= {name: self.inputs[name] for name in ("lambda", "b1", "load")}
        options: dict[str, Any] = {"method": self.method, "tolerances": self.tolerances}
        return QuasiBirthDeath(self.blocks, self.facts, stable=True, given=given, formulas=_MEASURES, **options)

    def _in_doubles(self, points: Mapping[sympy.Symbol, Any] | None = None) -> Any:
        from symq.models.qbd.estimates import InDoubles

        texts = qbd.FORMULAS | qbd.THIN_FORMS | formulas.BLOCKS | formulas.HELPERS | formulas.LAYOUT | _MEASURES
        return InDoubles(self.inputs, {name: parse(text) for name, text in texts.items()}, points)

    @cached_property
    def _doubles(self) -> Any:
        return self._in_doubles()

    def matrix(self, name: str) -> ImmutableMatrix:
        """G or R."""
        if self.method == "doubles":
            return self._doubles.quantities(lambda w: w[name], getattr(self.chain.support, name))
        return getattr(self.chain, name)()

    def level(self, i: int) -> ImmutableMatrix:
        self._check_level(i)
        if self.method == "doubles":
            return self._doubles.quantities(lambda w: qbd.level_row(w, i), [self.chain.support.level(i)])
        return self.chain.level(i)

    def _check_level(self, i: int) -> None:
        most = limits.SYMBOLIC_EXPONENT if self.is_symbolic else limits.LEVEL
        if i > most:
            raise InputError("the level is too high", f"the limit is {most:,}")

    def value(self, name: str, **arguments: Expr) -> Expr:
        """A measure by its formula, and the same quantity each time."""
        key = (name, *arguments.values())
        if key not in self._values:
            try:
                self._values[key] = (
                    self._derived(name)
                    if name in formulas.DERIVED
                    else self._scalar(_formula(name, arguments), arguments)
                )
            except NoClosedFormError as lack:
                raise NoClosedFormError(lack.reason, _defining_equations(lack), NOTATION) from None
        return self._values[key]

    def _derived(self, name: str) -> Expr:
        node = _formula(name, {})
        scope = Scope(
            {used: self.inputs[used] if used in self.inputs else self.value(used) for used in s.names_in(node)}
        )
        with noting_provisos():
            value = evaluate(node, scope)
        return self._scalar(node, {}) if status_of(value) == Status.EXACT else value  # in lowest terms

    def _scalar(self, node: s.Node, arguments: Mapping[str, Expr]) -> Expr:
        def compute(w: Any) -> Any:
            return w.evaluate(node, arguments)

        if self.method == "doubles":
            return self._doubles.quantities(compute)[0]
        if "t" in arguments:
            return self.chain.enclosed(compute, (1, 1), uses=[arguments["t"]])[0]
        return self.chain.value(compute, (1, 1), depth=int(arguments.get("i", 0)))[0]

    def at_level(self, name: str, i: Expr) -> Expr:
        if not (i.is_integer and i.is_nonnegative):
            cure = 'add assume = ["integer(i)"] for its symbol' if i.free_symbols else "count the customers"
            raise InputError(f"{name} takes a whole number, 0 or more", cure)
        if i.is_Integer:
            self._check_level(i)
            return self.value(name, i=i)
        first, second = self.level(1), self.level(2)
        ratio = tidy(sum(second) / sum(first))
        if status_of(ratio) != Status.EXACT or not all(map(self.facts.is_zero, second - ratio * first)):
            raise NoClosedFormError("with a symbol for the level, there is a closed form only if the law is geometric")
        geometric = self.value(name, i=ONE) * ratio ** (i - 1)
        return (
            geometric
            if i.is_positive
            else sympy.Piecewise((self.value(name, i=ZERO), sympy.Eq(i, 0)), (geometric, True))
        )

    def sojourn_cdf(self, t: Expr) -> Expr:
        if self.facts.implies(relation("<=", t, ZERO)):
            return ZERO
        if t == sympy.oo:
            return ONE
        if not (self.is_symbolic or symbols_of(t) or (self.order == 1 and self.method == "certified")):
            if not truth(relation(">", t, ZERO), Status.ESTIMATED):
                raise InputError("the time cannot be told from 0", "write it more simply")
            return self.value("sojourn_cdf", t=t)
        value = 1 - self._closed_survival(t)
        return value if self.facts.implies(relation(">=", t, ZERO)) else sympy.Piecewise((value, t > 0), (0, True))

    def _closed_survival(self, t: Expr) -> Expr:
        """It solves the linear differential equation that has the characteristic polynomial of T."""
        has_form = self.order <= 2 and self.method == "certified"
        T = self.chain.value(lambda w: w["T"], (self.order, self.order)) if has_form else None
        if T is None or status_of(T) != Status.EXACT:
            shown = Equation(parse(f"sojourn_cdf(t) == {formulas.OF_THE_LAW['sojourn_cdf']}"))
            raise NoClosedFormError("exp(T*t) is found in closed form only for up to two phases", [shown], NOTATION)
        if self.order == 1:
            return sympy.exp(T[0] * t)
        middle, spread = tidy(T.trace() / 2), sympy.sqrt(tidy((T[0, 0] - T[1, 1]) ** 2 / 4 + T[0, 1] * T[1, 0]))
        slope = tidy(-self._scalar(parse("p0*Q01*Q10*e0/lambda"), {}) - middle)
        if self.facts.is_zero(spread):
            return (1 + slope * t) * sympy.exp(middle * t)
        self.facts.require(relation("!=", spread, ZERO), InputError("the eigenvalues of T cannot be told apart"))
        return sum((1 + side * slope / spread) * sympy.exp((middle + side * spread) * t) for side in (1, -1)) / 2

    def sweep(self, name: str, arguments: Mapping[str, Expr], points: Mapping[sympy.Symbol, Any]) -> Any:
        """Values and errors in doubles, or None for a measure that is not computed so."""
        import numpy as np

        level, t = arguments.get("i", ONE), arguments.get("t", ONE)
        if name not in _MEASURES or not (level.is_Integer and 0 <= level <= limits.LEVEL and t.is_positive):
            return None
        if points is not self._swept[0]:
            step = max(1, _ENTRIES_AT_ONCE // self.order**2)
            starts = range(0, max(map(len, points.values()), default=1), step)
            chunks = (self._in_doubles({x: values[at : at + step] for x, values in points.items()}) for at in starts)
            if len(starts) == 1:  # small enough to keep for the next measure
                self._swept = (points, list(chunks))
        solved = self._swept[1] if points is self._swept[0] else chunks
        parts = [chunk.estimate(lambda w: w.evaluate(_formula(name, arguments), arguments)) for chunk in solved]
        return tuple(np.concatenate(side)[:, 0, 0] for side in zip(*parts, strict=True))


def _formula(name: str, arguments: Mapping[str, Expr]) -> s.Node:
    return parse((formulas.AT_LEVEL_0 if arguments.get("i") == 0 else _MEASURES)[name])


def _defining_equations(lack: NoClosedFormError) -> list[Any]:
    """With the blocks and the moments, unless they are there already."""
    texts = (formulas.BLOCKS, {name: formulas.OF_THE_LAW[name] for name in ("mean_in_system", "second_moment")})
    before, after = ([Equation(parse(f"{name} == {text}")) for name, text in part.items()] for part in texts)
    return list(dict.fromkeys([*before, *lack.equations, *after]))
