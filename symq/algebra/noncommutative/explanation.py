"""A certificate as steps that a reader can follow: the rules that it rests on, and then the rewriting."""

from collections.abc import Iterator

from flint import fmpq

from symq.algebra.noncommutative.certificate import Axiom, Lemma
from symq.algebra.noncommutative.outcome import Line
from symq.algebra.noncommutative.polynomials import Polynomial, accumulate
from symq.algebra.noncommutative.printing import rule_sides, to_node, to_term
from symq.algebra.noncommutative.prover import Proof
from symq.algebra.noncommutative.terms import Term
from symq.algebra.noncommutative.theory import Setting
from symq.formula import syntax as s
from symq.formula.text import to_text

_MOST_RULES, _MOST_STAGES, _MOST_TERMS = 40, 12, 16


def explain(proof: Proof, setting: Setting, *, rewriting: bool = True) -> list[Line]:
    return list(_Explanation(proof, setting).lines(rewriting))


class _Explanation:
    def __init__(self, proof: Proof, setting: Setting) -> None:
        self.proof, self.setting, self.algebra = proof, setting, proof.system.algebra
        # A free constant goes by its own name here, or its definition would read g*e == g*e.
        self.spellings = {term: node for term, node in setting.theory.spellings.items() if term.kind != "named"}
        self.rules = proof.system.history
        needed: set[Axiom | Lemma] = set()
        stack = [use.source for use in proof.lemma.uses]
        while stack:
            if (source := stack.pop()) not in needed and isinstance(source, Lemma):
                needed.add(source)
                stack += (use.source for use in source.uses)
        self.numbers = {lemma: at for at, lemma in enumerate((x for x in self.rules if x in needed), start=1)}

    def lines(self, rewriting: bool) -> Iterator[Line]:
        if len(self.numbers) > _MOST_RULES:
            steps = sum(len(lemma.uses) for lemma in (self.proof.lemma, *self.numbers))
            yield Line(f"The certificate has {len(self.numbers):,} rules and {steps:,} steps, too many to show.")
            return
        if self.numbers:
            yield Line("These rules follow from the assumptions.")
            yield from map(self._rule, self.numbers)
        if rewriting:
            yield from self._rewriting()

    def _node(self, term: Term) -> s.Node:
        return to_node(term, self.spellings)

    def _rule(self, lemma: Lemma) -> Line:
        rule = self.rules[lemma]
        sources = dict.fromkeys(self._sources(lemma))
        is_assumed = (
            len(lemma.uses) == 1 and isinstance(first := lemma.uses[0].source, Axiom) and first.rule == "hypothesis"
        )
        remark = f"[{self.numbers[lemma]}] " + ("assumed" if is_assumed else f"from {', '.join(sources)}")
        if len(rule.tail) > _MOST_TERMS:
            return Line(f"{remark}: a rule of {len(rule.tail) + 1:,} terms.")
        sides = rule_sides(self.algebra, rule.lead, rule.tail, lemma.orders)
        if sides is None:
            return Line(f"{remark}: a relation between entries, which matrix notation can't write.")
        return Line(remark, s.Compare(("==",), tuple(map(self._node, sides[:2]))))

    def _sources(self, lemma: Lemma) -> Iterator[str]:
        for _, _, source in lemma.uses:
            if isinstance(source, Lemma):
                yield from [f"[{self.numbers[source]}]"] if source in self.numbers else self._sources(source)
            elif source.rule == "hypothesis":
                yield " == ".join(to_text(self._node(side)) for side in self.setting.hypotheses[source.term])
            else:
                what = "definition" if source.rule == "definition" else "meaning"
                yield f"the {what} of {to_text(self._node(source.term))}"

    def _rewriting(self) -> Iterator[Line]:
        goal, uses = self.proof.goal, self.proof.lemma.uses
        if not uses:
            yield Line("Multiplied out, the two sides are the same.")
            return
        if any(use.source not in self.rules for use in uses):
            for inverse in self._cancelled(self.proof.lemma):
                yield Line("a nonsingular factor, which can be cancelled", self._node(inverse.args[0]))
            yield Line("Multiplied by that, the difference of the two sides rewrites to 0 by the rules.")
            return
        yield Line("Multiply out the difference of the two sides, and rewrite it.")
        remainder = dict(self.algebra.expand(goal))
        remark, applied = "multiplied out", set[int]()
        stride = -(-len(uses) // _MOST_STAGES)
        for at, (value, context, source) in enumerate(uses):
            if at % stride == 0 and (node := self._written(remainder)):
                yield Line(_by(applied) or remark, node)
                applied = set()
            assert isinstance(source, Lemma)
            rule = self.rules[source]
            for monomial, factor in self.algebra.fill(context, {**rule.tail, rule.lead: fmpq(-1)}, source.orders):
                accumulate(remainder, monomial, value * factor)
            applied.add(self.numbers[source])
        yield Line(_by(applied), s.Number("0"))

    def _cancelled(self, lemma: Lemma) -> Iterator[Term]:
        """The inverses of a proof by cancelling, whose first use is the product and whose last is an axiom."""
        while lemma.uses and isinstance(last := lemma.uses[-1].source, Axiom):
            yield last.term
            assert isinstance(lemma.uses[0].source, Lemma)
            lemma = lemma.uses[0].source

    def _written(self, polynomial: Polynomial) -> s.Node | None:
        term = None if len(polynomial) > _MOST_TERMS else to_term(self.algebra, polynomial, *self.proof.goal.shape)
        return None if term is None else self._node(term)


def _by(numbers: set[int]) -> str:
    return "by " + ", ".join(f"[{number}]" for number in sorted(numbers)) if numbers else ""
