"""A file's steps, checked in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from symq.answers.verdict import Finding, Step, Verdict
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import ShapeError, excerpt, suggest
from symq.core.progress import report_progress
from symq.formula import syntax as s
from symq.formula.field import Field
from symq.formula.names import canonical_name, is_name
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.models.definitions import read_definition
from symq.models.study import Study
from symq.verify.explicit import Explicit

KINDS = ("claim", "solve", "let")


def check_steps(study: Study, others: Sequence[Any] | None = None) -> tuple[Step, ...]:
    """The study's own steps; or `others`, after those of its own that name something."""
    checker = Checker(study)
    fields = study.spec.get("steps", []).items()
    if others is not None:
        for field in fields:
            if _kind_of(field) != "claim":
                checker.check(field)
        checker.steps.clear()
        fields = study.spec.child("check", list(others)).items()
    for field in fields:  # a misspelt key is reported before any long work
        _kind_of(field)
    for done, field in enumerate(fields):
        report_progress("checking steps", done, len(fields))
        checker.check(field)
    return tuple(checker.steps)


def _kind_of(field: Field) -> str:
    field.allow([*KINDS, "unknown", "label", "note", "expect", "corrects"])
    kinds = [kind for kind in KINDS if kind in field]
    if len(kinds) != 1:
        raise field.error("a step needs exactly one of claim, solve and let", "begin each step with its own [[steps]]")
    for key, allowed in (("unknown", kinds == ["solve"]), ("expect", kinds != ["let"])):
        if key in field and not allowed:
            raise field[key].error(f"a {kinds[0]} takes no {key}", "leave it out")
    return kinds[0]


class Checker:
    """Hands each step to the prover for matrices of any order, or to the one for explicit values."""

    def __init__(self, study: Study) -> None:
        self.study, self.explicit = study, Explicit(study)
        self.steps: list[Step] = []
        self.any_order: Any = None
        if "given" in study.spec or "matrices" in study.spec:
            from symq.verify.any_order import AnyOrder

            self.any_order = AnyOrder(study)

    @property
    def notation(self) -> Notation:
        own, model = self.explicit.scope.notation, self.study.model
        own = replace(own, kinds={**dict.fromkeys(model.variables if model else (), "scalar"), **own.kinds})
        if self.any_order is None:
            return own
        abstract = self.any_order.notation
        return own.extended(abstract.kinds, abstract.symbols)

    def check(self, field: Field) -> Step:
        kind = _kind_of(field)
        source = field[kind]
        expect = Verdict(field["expect"].choice(list(Verdict))) if "expect" in field else None
        label, note, corrects = (field.get(key, "").text() for key in ("label", "note", "corrects"))
        labels = [step.label for step in self.steps if step.label]
        if corrects and corrects not in labels:
            cure = suggest(corrects, labels, "give the misprinted step that label")
            raise field["corrects"].error(f'no earlier step has the label "{excerpt(corrects)}"', cure)
        with source.blamed():
            if kind == "let":
                formula, finding = self._let(source), None
            else:
                formula, work = self._solve(field) if kind == "solve" else self._claim(source)
                finding = _finding(work, expect)
        self.steps.append(Step(kind, source.text(), formula, self.notation, finding, label, note, expect, corrects))
        return self.steps[-1]

    def _is_abstract(self, node: s.Node) -> bool:
        return self.any_order is not None and bool(self.any_order.involves(node))

    def _let(self, source: Field) -> s.Node:
        definition = read_definition(source, self.study.declared_names, self.notation)
        if not self._is_abstract(definition.body):
            self.explicit.define(source)
        if self.any_order is not None:
            try:
                with time_limit():
                    self.any_order.define(definition)
            except OutOfTimeError as late:
                raise source.error(f"{definition.name} could not be worked out", str(late)) from None
        parameters = tuple(map(s.Name, definition.parameters))
        head = s.Call(definition.name, parameters) if parameters else s.Name(definition.name)
        return s.Compare(("==",), (head, definition.body))

    def _claim(self, source: Field) -> tuple[s.Node, Callable[[], Finding]]:
        node = parse(source.text(), self.notation)
        return node, lambda: (self.any_order if self._is_abstract(node) else self.explicit).claim(node)

    def _solve(self, field: Field) -> tuple[s.Node, Callable[[], Finding]]:
        if not is_name(field["unknown"].text()):
            raise field["unknown"].error(f'"{excerpt(field["unknown"].raw)}" is not a name', "name one unknown")
        unknown = canonical_name(field["unknown"].text())
        node = parse(field["solve"].text(), self.notation.extended({unknown: "row"}))
        if unknown not in s.names_in(node):
            raise field["unknown"].error(f"{unknown} does not occur in the equation", "name its unknown")
        return node, lambda: (self.any_order if self._is_abstract(node) else self.explicit).solve(node, unknown)


def _finding(work: Callable[[], Finding], expect: Verdict | None) -> Finding:
    try:
        with time_limit():
            return work()
    except OutOfTimeError as late:
        return Finding(Verdict.UNDECIDED, str(late))
    except ShapeError as error:
        if expect != Verdict.ILL_FORMED:
            raise
        return Finding(Verdict.ILL_FORMED, error.cause)
