"""A file's content, or a Python call's: its declarations and its model, ready to be asked for values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy

from symq.algebra.calculus import settle
from symq.algebra.numbers import truth
from symq.algebra.rational import tidy
from symq.answers.derivation import Derivation
from symq.answers.result import NoClosedFormError, Result, compute_result
from symq.core import limits
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import InputError, UnstableError, excerpt, suggest
from symq.formula import syntax as s
from symq.formula.evaluate import evaluate, is_condition
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.names import canonical_name
from symq.formula.parser import parse
from symq.formula.scope import Macro, Scope, Value, noting_provisos
from symq.models.base import Model
from symq.models.declarations import declare, declared_names
from symq.models.definitions import define, is_let
from symq.models.registry import MODELS, model_class
from symq.numerics.quantity import Status, status_of, symbols_of, weakest

FORMAT = 1
COMMON_KEYS = (
    "model",
    "method",
    "title",
    "source",
    "symbols",
    "assume",
    "parameters",
    "notation",
    "steps",
    "given",
    "matrices",
    "format",
)


class Study:
    """`values` is what --set gives: a symbol, a parameter or a top-level key, by name."""

    def __init__(self, data: Mapping[str, Any], values: Mapping[str, Any] | None = None, folder: Path = Path()) -> None:
        self.data, self.values, self.folder = data, {canonical_name(k): v for k, v in (values or {}).items()}, folder
        spec = Field(data, folder=folder)
        if spec.get("format", FORMAT).integer(least=1) > FORMAT:
            raise spec["format"].error("the file is from a later version of symq", "upgrade symq")
        builder = model_class(spec["model"].choice(MODELS)) if "model" in spec else None
        own_keys = (*builder.keys, "method") if builder else ()
        if builder is None and "model" not in spec and not {"steps", "symbols", "parameters"} & set(spec.table()):
            spec.allow([*COMMON_KEYS, *(key for kind in MODELS for key in model_class(kind).keys)])
            raise spec.error(
                "there is neither a model nor a step", f'add model = "..." ({", ".join(MODELS)}), or [[steps]]'
            )
        spec.allow([*COMMON_KEYS, *own_keys])
        names = declared_names(spec)
        settings = {name: Field(raw, ("--set", name), folder=folder) for name, raw in self.values.items()}
        for name, field in settings.items():
            if name not in (*names, *own_keys):
                raise field.error(
                    f"there is no {excerpt(name)} to set", suggest(name, [*names, *own_keys], "declare it first")
                )
        declared = declare(spec, settings)
        self.symbols, self.facts = declared.symbols, declared.facts
        self.matrix_assumptions = declared.matrix_assumptions
        self.declared_names = frozenset(names)
        self.title, self.source = spec.get("title", "").text(), spec.get("source", "").text()
        replaced = {name: raw for name, raw in self.values.items() if name not in names}
        self.spec = Field({**data, **replaced}, scope=declared.scope, folder=folder)
        self.model: Model | None = builder(self.spec, self.facts) if builder else None
        self.scope = self._with_model(declared.scope)
        """The declared names and the model's, without any `let`."""

    def _with_model(self, scope: Scope) -> Scope:
        if self.model is None:
            return scope
        measures = self.model.measures().items()
        symbols = {
            key: latex for name, own in measures if name not in scope.names for key, latex in own.notation.items()
        }
        overridden = {key: latex for key, latex in symbols.items() if key.partition("/")[0] not in scope.symbols}
        usual = {name: "" for name in self.model.names() if name not in scope.names}  # "" is the default look
        names = {**self.model.names(), **self.model.macros(), **scope.names}
        return replace(scope, names=names, symbols={**usual, **overridden, **scope.symbols})

    def at(self, values: Mapping[str, Any]) -> "Study":
        """The same study with more values set, validated afresh."""
        return Study(self.data, {**self.values, **values}, self.folder)

    def need_model(self) -> Model:
        if self.model is None:
            raise InputError("the file has no model", 'add model = "...", or use symq check for its steps')
        return self.model

    def default_measures(self) -> Sequence[str]:
        return self.need_model().default_measures()

    def derive(self, order: int | None = None) -> Derivation:
        derivation = self.need_model().derive(order)
        notation = replace(derivation.notation, symbols={**derivation.notation.symbols, **self.spec.scope.symbols})
        own = self.scope.notation
        notation = replace(notation, kinds={**own.kinds, **notation.kinds}).extended({}, own.symbols)
        return replace(derivation, title=self.title or derivation.title, source=self.source, notation=notation)

    @property
    def scope_with_lets(self) -> Scope:
        """For -m. The lets of a derivation about matrices of any order have no values, and are left out."""
        scope = self.scope
        if "given" not in self.spec and "matrices" not in self.spec:
            for step in filter(is_let, self.spec.get("steps", []).items()):
                scope = define(step["let"].within(scope), self.declared_names)[1]
        return scope

    def evaluate(self, node: s.Node, scope: Scope) -> tuple[Value, list[Any]]:
        """The formula's value, and the conditions beyond the facts under which it is defined."""
        with noting_provisos() as provisos:
            value = settle(evaluate(node, scope), self.facts)
        return value, self.open_provisos(provisos)

    def open_provisos(self, provisos: Sequence[Any]) -> list[Any]:
        remaining: list[Any] = []
        for condition in dict.fromkeys(provisos):
            condition = settle(condition, self.facts)
            answer = self.facts.decide(condition)
            # Provisos that exclude each other would prove anything. Those by != are too many to try, and too weak.
            narrowing = [each for each in remaining if symbols_of(each) and not isinstance(each, sympy.Ne)]
            if answer is None and narrowing and self.facts.given(*narrowing).decide(condition) is False:
                answer = False
            if answer is False:
                shown = f": it needs {excerpt(spell(condition))}" if status_of(condition) == Status.EXACT else ""
                raise InputError(
                    f"the formula is undefined{shown}", "check its denominators and the range of its functions"
                )
            if answer is None:
                remaining.append(condition)
        return remaining

    def solve(self, formula: str, digits: int = 15) -> Result:
        if not 1 <= digits <= limits.DIGITS:
            raise InputError(f"{digits} digits cannot be asked for", f"ask for 1 to {limits.DIGITS:,}")
        scope = self.scope_with_lets
        try:
            return self._solve(formula, parse(formula, scope.notation), scope, digits)
        except InputError as error:
            is_models_fault = isinstance(error, UnstableError) or (self.model and formula in self.default_measures())
            error.key = error.key or (() if is_models_fault else ("-m", excerpt(formula)))
            raise

    def _solve(self, formula: str, node: s.Node, scope: Scope, digits: int) -> Result:
        shown: dict[str, Any] = {"_node": node, "_notation": scope.notation}
        try:
            with time_limit():
                value, provisos = self.evaluate(node, scope)
                value = self._simplified(node, scope, value)
                value = value if is_condition(value) else self.facts.oriented(value)
        except NoClosedFormError as lack:
            if lack.notation:
                shown["_notation"] = scope.notation.extended(lack.notation.kinds, lack.notation.symbols)
            conditions = tuple(self.facts.conditions)
            return Result(
                formula,
                None,
                conditions=conditions,
                reached=False,
                note=lack.reason,
                _equations=lack.equations,
                **shown,
            )
        except OutOfTimeError as late:
            return Result(formula, None, reached=False, note=str(late), **shown)
        unsure = [known for known in provisos if not symbols_of(known)]
        conditions = (*self.facts.conditions, *(known for known in provisos if symbols_of(known)))
        if all(truth(known, Status.ESTIMATED) for known in unsure):
            result = compute_result(formula, value, digits, conditions=conditions, **shown)
            if not unsure or result.status is None:
                return result
            if result.value is not None:  # only an estimate says that it is defined, even if that estimate cancels
                return replace(result, status=weakest(result.status, Status.ESTIMATED), expression=None)
        note = "it divides by a value that cannot be told from zero"
        return Result(formula, None, reached=False, note=note, **shown)

    def _simplified(self, node: s.Node, scope: Scope, value: Value) -> Value:
        if is_condition(value):
            answer = self.facts.decide(value)
            return value if answer is None else sympy.true if answer else sympy.false
        name = node.name if isinstance(node, s.Name) else node.function if isinstance(node, s.Call) else ""
        is_measure = isinstance(scope.get(name), Macro) and scope.get(name) is self.scope.get(name)
        if is_measure or status_of(value) != Status.EXACT:  # a model hands over its own best form
            return value
        try:
            with time_limit(0.1):
                return min(tidy(value), value, key=lambda form: sum(1 for _ in sympy.preorder_traversal(form)))
        except (OutOfTimeError, InputError):
            return value
