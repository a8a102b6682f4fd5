"""Steps about explicit values: numbers, symbols, matrices of a known order, and a model's measures."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from symq.algebra.sampling import Point
from symq.answers.result import NoClosedFormError
from symq.answers.verdict import Finding, Verdict
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.evaluate import BUILTIN_NAMES, evaluate, undeclared
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.scope import Macro, Scope, kind_of, noting_provisos
from symq.models.definitions import define
from symq.models.study import Study
from symq.verify.decide import decide
from symq.verify.linear_system import solve_linear
from symq.verify.proposition import read_proposition

_MODEL_TRIALS = 12
_OPPOSITE = {Verdict.SUPPORTED: Verdict.DOUBTED, Verdict.DOUBTED: Verdict.SUPPORTED}


class UnsolvedError(Exception):
    """A step uses an unknown that an earlier step did not find."""


class Explicit:
    def __init__(self, study: Study) -> None:
        self.study, self.scope = study, study.scope
        self._varied: set[str] = set()
        """The variables that the lets so far bind."""
        self._history: list[Callable[[Explicit], object]] = []
        """The steps that named something, to be made again when the symbols get values."""

    def define(self, field: Field) -> None:
        definition, scope = define(field.within(self.scope), self.study.declared_names)
        variables = self.study.model.variables if self.study.model else {}
        free = _free_names(definition.body) - {*definition.parameters, *self.scope.names, *BUILTIN_NAMES}
        if unknown := sorted(free - set(variables)):
            raise undeclared(s.Name(unknown[0]), self.scope)
        if not free and not definition.parameters:  # so that a wrong shape is reported where it is written
            try:
                with time_limit(0.5):
                    kind = kind_of(evaluate(s.Name(definition.name), scope))
                scope = scope.declaring({definition.name: replace(scope.names[definition.name], kind=kind)})
            except (NoClosedFormError, OutOfTimeError, UnsolvedError):
                pass
        self.scope = scope
        self._varied |= _varied_names(definition.body)
        self._history.append(lambda other: other.define(field))

    def solve(self, node: s.Node, unknown: str) -> Finding:
        def unsolved(scope: Scope, nodes: tuple[s.Node, ...]) -> None:
            raise UnsolvedError(f"it uses {unknown}, which an earlier step did not find")

        before, self.scope = self.scope, self.scope.declaring({unknown: Macro(unsolved)})
        self._history.append(lambda other: other.solve(node, unknown))
        try:
            finding, solution = solve_linear(node, unknown, before, self.study)
        except (NoClosedFormError, UnsolvedError) as lack:
            return Finding(Verdict.UNDECIDED, str(lack))
        if solution is not None:
            self.scope = before.declaring({unknown: solution})
        return finding

    def claim(self, node: s.Node) -> Finding:
        try:
            return self._model_claim(node) or self._formula_claim(node)
        except UnsolvedError as lack:
            return Finding(Verdict.UNDECIDED, str(lack))
        except NoClosedFormError as lack:
            return self._by_trials(node, lack.reason)

    def _model_claim(self, node: s.Node) -> Finding | None:
        """The model's own finding, for a claim such as `product_form`."""
        if isinstance(node, s.Not) and not self.study.symbols and (inner := self._model_claim(node.operand)):
            flips = {Verdict.PROVED: Verdict.REFUTED, Verdict.REFUTED: Verdict.PROVED, **_OPPOSITE}
            return replace(inner, verdict=flips.get(inner.verdict, inner.verdict))
        if not isinstance(node, s.Name | s.Call) or (model := self.study.model) is None:
            return None
        name, arguments = (node.name, ()) if isinstance(node, s.Name) else (node.function, node.arguments)
        declared = model.measures().get(name)
        hidden = name in self.study.declared_names or self.scope.get(name) is not self.study.scope.get(name)
        if declared is None or not declared.is_claim or hidden:
            return None
        finding: Finding = model.call(name, arguments, self.scope)
        return finding

    def _formula_claim(self, node: s.Node) -> Finding:
        with noting_provisos() as provisos:
            proposition = read_proposition(node, self.scope, self.study.facts)
        return decide(proposition, self.study.facts, self.study.open_provisos(provisos))

    def _at(self, point: Point) -> "Explicit":
        other = Explicit(self.study.at({symbol.name: value for symbol, value in point.items()}))
        for step in self._history:
            step(other)
        return other

    def _by_trials(self, node: s.Node, lack: str) -> Finding:
        """Without a closed form, the claim can still be tried with numbers for the symbols."""
        passed, doubt = 0, None
        # A measure would no longer vary with a bound variable whose symbol had a value.
        varied = self._varied | _varied_names(node)
        chosen = [symbol for name, symbol in self.study.symbols.items() if name not in varied]
        points = self.study.facts.points(chosen) if chosen else iter(())
        try:
            with time_limit(0.6):
                for whole in islice(points, _MODEL_TRIALS):
                    point = {symbol: value for symbol, value in whole.items() if symbol.name not in varied}
                    try:
                        found = self._at(point).claim(node)
                    except InputError:
                        continue
                    values = {symbol.name: spell(value) for symbol, value in point.items()}
                    place = ", ".join(f"{name} = {value}" for name, value in values.items())
                    rest = ", " + found.reason[3:] if found.reason.startswith("at ") else " " + found.reason
                    found = replace(found, reason=f"at {place}{rest}", counterexample=values | found.counterexample)
                    if found.verdict == Verdict.REFUTED:
                        return found
                    doubt = doubt or (found if found.verdict == Verdict.DOUBTED else None)
                    passed += found.verdict in (Verdict.PROVED, Verdict.SUPPORTED)
        except OutOfTimeError:
            pass
        if doubt or not passed:
            return doubt or Finding(Verdict.UNDECIDED, lack)
        return Finding(Verdict.SUPPORTED, f"it held at {passed} admissible points; no proof was tried, since {lack}")


def _varied_names(node: s.Node) -> set[str]:
    names = set()
    for part in s.walk(node):
        match part:
            case s.Call("sum" | "product" | "integrate" | "limit" | "diff", (_, s.Name(variable), *_)):
                names.add(variable)
    return names


def _free_names(node: s.Node) -> set[str]:
    """Without the variables that sums, integrals and limits bind."""
    if isinstance(node, s.Name):
        return {node.name}
    inside = {name for child in s.children(node) for name in _free_names(child)}
    match node:
        case s.Call("sum" | "product" | "integrate" | "limit", (_, s.Name(variable), *bounds)):
            return (inside - {variable}) | {name for bound in bounds for name in _free_names(bound)}
        case s.Call(function, _):
            return inside | {function}
    return inside
