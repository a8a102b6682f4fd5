"""What a model is: a class that reads its keys and declares its measures, each once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, TypeVar

import sympy

from symq.algebra.facts import Facts
from symq.answers.derivation import Derivation
from symq.answers.result import NoClosedFormError
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import InputError
from symq.formula.evaluate import check_count, evaluate_condition, evaluate_integer, evaluate_scalar
from symq.formula.field import Field
from symq.formula.notation import Kind
from symq.formula.scope import Macro, Scope, Value, noting_provisos, proviso
from symq.formula.syntax import Node

Method = TypeVar("Method", bound=Callable[..., Any])


class Condition:
    """Annotates a measure's argument that is a condition on the model's `variables`; a SymPy Boolean is passed."""


class StateFormula:
    """Annotates a measure's argument that is a formula in the model's `variables`; a SymPy expression is passed."""


@dataclass(frozen=True)
class Measure:
    """`-m`, claims, sweeps, help and the reference page all read this."""

    name: str
    symbols: tuple[str, ...]
    meaning: str
    kind: Kind
    parameters: tuple[inspect.Parameter, ...]
    is_claim: bool

    @property
    def required(self) -> int:
        return sum(parameter.default is inspect.Parameter.empty for parameter in self.parameters)

    @property
    def signature(self) -> str:
        names = [parameter.name for parameter in self.parameters]
        if not self.required:
            return self.name + f"[({', '.join(names)})]" * bool(names)
        optional = "".join(f", {name}" for name in names[self.required :])
        return f"{self.name}({', '.join(names[: self.required])}{f'[{optional}]' * bool(optional)})"

    @property
    def notation(self) -> dict[str, str]:
        """Its entries of `Notation.symbols`."""
        counted = {f"{self.name}/{self.required + extra}": symbol for extra, symbol in enumerate(self.symbols)}
        return {self.name: self.symbols[0], **(counted if self.symbols[1:] else {})} if self.symbols else {}


def measure(*symbols: str, kind: Kind = "scalar") -> Callable[[Method], Method]:
    """Declare a method a measure. The first line of its docstring is its meaning.

    `symbols` is its LaTeX, with #1, #2 for the arguments: one for each number of arguments that it takes.
    An argument annotated `int` is a whole number from 0, `Condition` and `StateFormula` are over the
    state, and any other is a SymPy scalar. The method returns a SymPy scalar, Boolean or matrix, which may
    hold quantities, or raises `NoClosedFormError`. One that is annotated to return a `Finding` is a claim.
    """

    def declare(method: Method) -> Method:
        signature = inspect.signature(method)
        meaning = (inspect.getdoc(method) or "").partition("\n")[0]
        parameters = tuple(signature.parameters.values())[1:]
        declared = Measure(method.__name__, symbols, meaning, kind, parameters, signature.return_annotation is Finding)
        method.measure = declared  # type: ignore[attr-defined]
        return method

    return declare


class Model:
    """A subclass reads and validates its keys in `__init__`, and leaves the solving to its measures."""

    kind: ClassVar[str]
    """The value of `model` in a file."""
    keys: ClassVar[tuple[str, ...]]
    """The top-level keys that it reads."""
    methods: ClassVar[Mapping[str, str]] = {}
    """The choices for `method`, the default first, each with a line on what it does."""
    starter: ClassVar[str]
    """A commented file that runs as it is."""

    def __init__(self, spec: Field, facts: Facts) -> None:
        self.spec, self.facts = spec, facts
        if "method" in spec and not self.methods:
            raise spec["method"].error(f"{self.kind} has only one method", "leave it out")
        self.method = spec["method"].choice(self.methods) if "method" in spec else next(iter(self.methods), "")
        self.variables: dict[str, sympy.Symbol] = {}
        """The state variables that `Condition` and `StateFormula` arguments may use."""
        self._answers: dict[tuple[Any, ...], Any] = {}

    def default_measures(self) -> Sequence[str]:
        """What `symq solve` shows without -m."""
        raise NotImplementedError

    def derive(self, order: int | None) -> Derivation:
        """The worked derivation; `order` is the user's --order, if given."""
        raise NotImplementedError

    def names(self) -> Mapping[str, Value | Macro]:
        """What formulas may use beside the measures, such as D0. The user's own names win."""
        return {}

    def in_doubles(self, name: str, arguments: tuple[Any, ...], points: Mapping[sympy.Symbol, Any]) -> Any:
        """A scalar measure at many values of the symbols at once, for sweeps, or None if there is no such path.

        `points` holds NumPy arrays of one length. The answer is two more: values and estimated errors.
        """
        return None

    @classmethod
    @cache
    def measures(cls) -> dict[str, Measure]:
        members = {name: member for owner in reversed(cls.__mro__) for name, member in vars(owner).items()}
        return {name: member.measure for name, member in members.items() if hasattr(member, "measure")}

    def read_arguments(self, declared: Measure, nodes: tuple[Node, ...], scope: Scope) -> tuple[Any, ...]:
        try:
            check_count(declared.name, len(nodes), declared.required, len(declared.parameters))
        except InputError as error:
            raise InputError(error.cause, f"write {declared.signature}") from None
        arguments = []
        for parameter, node in zip(declared.parameters, nodes, strict=False):
            if parameter.annotation in (Condition, StateFormula):
                read = evaluate_condition if parameter.annotation is Condition else evaluate_scalar
                with noting_provisos():  # they are about states, and are the model's to check
                    arguments.append(read(node, scope.binding(self.variables)))
            else:
                whole = parameter.annotation in (int, int | None)
                arguments.append(evaluate_integer(node, scope) if whole else evaluate_scalar(node, scope))
        return tuple(arguments)

    def call(self, name: str, nodes: tuple[Node, ...], scope: Scope) -> Any:
        """A measure's value or a claim's finding. Asked twice, it gives the very same quantities."""
        arguments = self.read_arguments(self.measures()[name], nodes, scope)
        if (name, *arguments) not in self._answers:
            with noting_provisos() as needed:
                self._answers[name, *arguments] = getattr(self, name)(*arguments), needed
        answer, needed = self._answers[name, *arguments]
        for condition in needed:
            proviso(condition)
        return answer

    def macros(self) -> dict[str, Macro]:
        def macro(declared: Measure) -> Macro:
            def apply(scope: Scope, nodes: tuple[Node, ...]) -> Value:
                answer = self.call(declared.name, nodes, scope)
                return self._truth(answer) if declared.is_claim else answer

            return Macro(apply, "function" if declared.required else declared.kind)

        return {name: macro(declared) for name, declared in self.measures().items()}

    def _truth(self, finding: Finding) -> Value:
        """A claim inside a larger formula. Refuted with symbols left, it is false only somewhere."""
        has_symbols = any(getattr(value, "free_symbols", None) for value in self.spec.scope.names.values())
        if finding.verdict == Verdict.PROVED and not (finding.conditions and has_symbols):
            return sympy.true
        if finding.verdict == Verdict.REFUTED and not has_symbols:
            return sympy.false
        raise NoClosedFormError(f"the claim inside it is {finding.verdict}: {finding.reason}")
