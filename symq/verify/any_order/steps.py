"""A file's `given`, `[matrices]` and assumptions, read into the prover; and the prover's outcomes as findings."""

from symq.algebra.noncommutative.judging import for_at_most
from symq.algebra.noncommutative.outcome import Outcome
from symq.algebra.noncommutative.session import Session
from symq.answers.derivation import Equation, Prose
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import excerpt
from symq.formula import syntax as s
from symq.formula.names import is_name
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.models.study import Study
from symq.verify.explicit import Explicit


class AnyOrder:
    def __init__(self, study: Study) -> None:
        self._study = study
        self.session = session = Session(study.scope, study.facts)
        for name, field in study.spec.get("matrices", {}).table().items():
            if not is_name(name):
                raise field.error(f'"{excerpt(name)}" is not a name', "use letters, digits and _, with a letter first")
            if name in study.declared_names:
                raise field.error(f"{name} is declared twice", "keep one of the two")
            with field.blamed():
                session.declare(name, field.text())
        for field in study.spec.get("given", []).items():
            with field.blamed():
                session.give(field.text(), study.declared_names)
        for field in study.matrix_assumptions:
            with field.blamed():
                session.assume(parse(field.text(), session.notation))

    @property
    def notation(self) -> Notation:
        return self.session.notation

    def involves(self, node: s.Node) -> bool:
        return self.session.involves(node)

    def define(self, definition: s.Definition) -> None:
        self.session.define(definition)

    def claim(self, node: s.Node) -> Finding:
        finding = to_finding(self.session.claim(node))
        is_scalar = s.names_in(node).isdisjoint({*self.session.names, *self.session.theory.orders})
        if is_scalar and finding.verdict not in (Verdict.PROVED, Verdict.REFUTED):
            # What holds for all values of the symbols holds for those that the matrices allow.
            with for_at_most(0.3):
                if (general := Explicit(self._study).claim(node)).verdict == Verdict.PROVED:
                    return general
        return finding

    def solve(self, node: s.Node, unknown: str) -> Finding:
        return to_finding(self.session.solve(node, unknown))


def to_finding(outcome: Outcome) -> Finding:
    lines = tuple(Prose(text) if formula is None else Equation(formula, text) for text, formula in outcome.proof)
    return Finding(
        Verdict(outcome.verdict), outcome.reason, outcome.counterexample, outcome.sides, outcome.conditions, lines
    )
