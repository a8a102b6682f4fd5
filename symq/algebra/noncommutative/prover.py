"""Runs the search within a budget, and has the checker replay what it finds."""

from collections.abc import Iterator
from typing import NamedTuple

from flint import fmpq

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.cancelling import by_cancelling
from symq.algebra.noncommutative.certificate import Axiom, Context, Lemma, Use
from symq.algebra.noncommutative.checker import Checker
from symq.algebra.noncommutative.hints import hints
from symq.algebra.noncommutative.polynomials import Algebra
from symq.algebra.noncommutative.printing import rule_sides, to_term
from symq.algebra.noncommutative.search import Rule, System
from symq.algebra.noncommutative.terms import Term
from symq.algebra.noncommutative.theory import Setting, Theory

BRIEF, LONG = 400, 20_000
"""How many overlaps a search may resolve. The time budget may end it sooner."""
_SHORT_OVERLAP, _NORMAL_FORM_OVERLAP = 3, 8
_KEPT_SYSTEMS = 24
_LONGEST_ABSURDITY = 4


class Proof(NamedTuple):
    """A certificate, which the checker has accepted, that the goal is zero."""

    goal: Term
    lemma: Lemma
    inverses: frozenset[Term]
    system: System


class Prover:
    """Keeps the rules of each set of axioms, so that the steps of a derivation share their work."""

    def __init__(self, theory: Theory) -> None:
        self.algebra, self._checker = Algebra(theory.weights), Checker()
        self._systems: dict[frozenset[Axiom], System] = {}

    def _system(self, setting: Setting) -> System:
        wanted = frozenset(setting.axioms)
        if wanted not in self._systems:
            nearest = max((known for known in self._systems if known <= wanted), key=len, default=None)
            start = System(self.algebra) if nearest is None else self._systems[nearest]
            self._systems[wanted] = start.extended(setting.axioms)
            if len(self._systems) > _KEPT_SYSTEMS:
                del self._systems[next(iter(self._systems))]
        return self._systems[wanted]

    def _checked(self, setting: Setting, goal: Term, uses: list[Use], system: System) -> Proof:
        lemma = Lemma(goal.rows + goal.cols, tuple(uses))
        return Proof(goal, lemma, self._checker.check(goal, lemma, setting.hypotheses), system)

    def prove(self, setting: Setting, goal: Term, steps: int) -> Proof | None:
        system, remainder = self._system(setting), self.algebra.expand(goal)
        uses: list[Use] = []
        if remainder:
            _prepare(system, setting)
            remainder, uses = system.reduce(remainder)
        if remainder and (cancelled := by_cancelling(system, goal)):
            return self._checked(setting, goal, cancelled, system)
        for rule in _completion(system, steps) if remainder else ():
            if system.may_rewrite(rule, remainder):
                remainder, more = system.reduce(remainder)
                uses += more
                if not remainder:
                    break
        return None if remainder else self._checked(setting, goal, uses, system)

    def simplify(self, setting: Setting, term: Term) -> tuple[Term, Proof] | None:
        """The normal form, and the proof that the term equals it; None if matrix notation can't write it."""
        system = self._system(setting)
        _prepare(system, setting)
        list(_completion(system, BRIEF, _NORMAL_FORM_OVERLAP))
        remainder, uses = system.reduce(self.algebra.expand(term))
        form = to_term(self.algebra, remainder, *term.shape)
        return None if form is None else (form, self._checked(setting, terms.subtract(term, form), uses, system))

    def contradiction(self, setting: Setting, steps: int) -> Proof | None:
        """That something is zero whose sign says otherwise, such as 1 or an identity matrix."""
        system = self._system(setting)

        def absurd(goal: Term | None, context: Context, source: Axiom | Lemma) -> Proof | None:
            sign = None if goal is None else setting.signs.of(goal)
            if goal is None or sign is None or not sign.is_nonzero:
                return None
            return self._checked(setting, goal, [Use(fmpq(1), context, source)], system)

        def from_rule(rule: Rule) -> Proof | None:
            orders = rule.lemma.orders
            sides = len(rule.tail) < _LONGEST_ABSURDITY and rule_sides(self.algebra, rule.lead, rule.tail, orders)
            return absurd(terms.subtract(*sides[:2]), sides[2], rule.lemma) if sides else None

        for term in setting.hypotheses:  # as in A·B − B·A = I
            if term.rows and term.rows == term.cols:
                trace = to_term(self.algebra, self.algebra.expand(terms.trace(term)), (), ())
                if proof := absurd(trace, Context((), tuple(range(len(term.rows))) * 2), Axiom("hypothesis", term)):
                    return proof
        known = next(filter(None, map(from_rule, list(system.history.values()))), None)
        return known or next(filter(None, map(from_rule, _completion(system, steps))), None)


def _prepare(system: System, setting: Setting) -> None:
    """Short rules first, which spare long detours."""
    list(_completion(system, BRIEF, _SHORT_OVERLAP))
    for hint in hints(system, setting):
        system.suggest(hint)
    list(_completion(system, BRIEF, _SHORT_OVERLAP))


def _completion(system: System, steps: int, largest: int | None = None) -> Iterator[Rule]:
    """The new rules. Axioms are always taken in; of the overlaps, that many, and none past the largest size."""
    while (size := system.next_size) is not None and (largest is None or size <= largest):
        steps -= size > 0
        if steps < 0:
            return
        if rule := system.advance():
            yield rule
