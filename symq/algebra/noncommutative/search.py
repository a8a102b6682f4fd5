"""Rewriting with the axioms as rules, and their completion (Buchberger's algorithm, which need not end here).

Nothing in this module is trusted: each rule carries the lemma from which the checker can work it out again.
"""

import heapq
import itertools
from bisect import insort
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from symq.algebra.noncommutative.certificate import Axiom, Boxes, Context, Lemma, Use
from symq.algebra.noncommutative.matching import Overlap, features_of, occurrences, overlaps
from symq.algebra.noncommutative.polynomials import Algebra, Monomial, Polynomial, accumulate, whole
from symq.algebra.noncommutative.terms import Side

_MOST_RETURNS = 20
"""How often one monomial may be rewritten to a greater one. Inside a trace, B·A → A·B would go round for ever."""


@dataclass(frozen=True, eq=False)
class Rule:
    """lead → tail. The lemma is lead − tail."""

    lead: Monomial
    tail: Polynomial
    lemma: Lemma
    features: frozenset[Any]
    is_symmetry: bool
    """Whether the lead occurs in the tail, as in A^T → A."""


@dataclass(frozen=True)
class Pending:
    """A polynomial that is zero, as the sum of the uses."""

    polynomial: Polynomial
    orders: Side
    uses: tuple[Use, ...]


class System:
    """The rules that have been drawn from some axioms so far, and the work that is left."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self.axioms: frozenset[Axiom] = frozenset()
        self.rules: dict[Lemma, Rule] = {}
        """Those in use."""
        self.history: dict[Lemma, Rule] = {}
        self._queue: list[tuple[int, int, Any]] = []
        self._count = itertools.count()
        self._features: dict[Boxes, frozenset[Any]] = {}

    def extended(self, axioms: Iterable[Axiom]) -> "System":
        other = System(self.algebra)
        other.rules, other.history, other._queue = dict(self.rules), dict(self.history), list(self._queue)
        other._count, other._features = self._count, self._features
        fresh = [axiom for axiom in dict.fromkeys(axioms) if axiom not in self.axioms]
        other.axioms = self.axioms | set(fresh)
        for axiom in fresh:
            polynomial, orders = self.algebra.state(axiom)
            other._push(0, Pending(polynomial, orders, (Use(fmpq(1), whole(len(orders)), axiom),)))
        return other

    @property
    def next_size(self) -> int | None:
        """The size of the next overlap to be resolved: 0 for an axiom, and None if the rules are complete."""
        return self._queue[0][0] if self._queue else None

    def advance(self) -> Rule | None:
        """Take in one axiom or resolve one overlap, and return the rule that it gives, if any."""
        work = heapq.heappop(self._queue)[2]
        if not isinstance(work, Pending):
            first, second, overlap = work
            if first.lemma not in self.rules or second.lemma not in self.rules:
                return None
            work = self._difference(first, second, overlap)
        remainder, uses = self.reduce(work.polynomial, symmetries=False)
        if not remainder or self._is_known_symmetry(remainder):
            return None
        lead = max(remainder, key=self.algebra.key)
        scale = 1 / remainder.pop(lead)
        scaled = [Use(scale * value, context, source) for value, context, source in work.uses]
        scaled += [Use(-scale * value, context, source) for value, context, source in uses]
        return self._adopt(lead, {x: -scale * value for x, value in remainder.items()}, Lemma(work.orders, (*scaled,)))

    def _is_known_symmetry(self, polynomial: Polynomial) -> bool:
        """Symmetries don't simplify rules, since inv(A)·A^T → I is needed beside inv(A)·A → I. So they come back."""
        first, *others = (self.algebra.key(monomial)[:4] for monomial in sorted(polynomial, key=self.algebra.key)[::-1])
        return first in others[:1] and not self.reduce(polynomial)[0]

    def suggest(self, pending: Pending) -> None:
        self._push(0, pending)

    def _push(self, size: int, work: Any) -> None:
        heapq.heappush(self._queue, (size, next(self._count), work))

    def _difference(self, first: Rule, second: Rule, overlap: Overlap) -> Pending:
        total: Polynomial = {}
        uses = Use(fmpq(1), overlap.first, first.lemma), Use(fmpq(-1), overlap.second, second.lemma)
        for rule, (sign, context, _) in zip((first, second), uses, strict=True):
            for monomial, value in self.algebra.fill(context, rule.tail, rule.lemma.orders):
                accumulate(total, monomial, -sign * value)
        return Pending(total, overlap.orders, uses)

    def _adopt(self, lead: Monomial, tail: Polynomial, lemma: Lemma) -> Rule:
        letters = self.algebra.key(lead)[:4]
        ties = [monomial for monomial in tail if self.algebra.key(monomial)[:4] == letters]
        usable = len(set(lead.ends)) == len(lead.ends)  # an identity matrix occurs everywhere
        is_symmetry = usable and any(_occurs(lead, monomial) for monomial in ties)
        rule = self.history[lemma] = Rule(lead, tail, lemma, self._features_of(lead), is_symmetry)
        if not usable:
            return rule
        for old in list(self.rules.values()):
            if not is_symmetry and rule.features <= old.features and _occurs(lead, old.lead):
                del self.rules[old.lemma]
                again = {old.lead: fmpq(1), **{monomial: -value for monomial, value in old.tail.items()}}
                orders = old.lemma.orders
                self._push(0, Pending(again, orders, (Use(fmpq(1), whole(len(orders)), old.lemma),)))
        self.rules[lemma] = rule
        for other in self.rules.values():
            if not rule.features.isdisjoint(other.features) and (tail or other.tail):
                for overlap in overlaps(self.algebra, lead, other.lead):
                    self._push(_size(lead, overlap), (rule, other, overlap))
        return rule

    def _features_of(self, monomial: Monomial) -> frozenset[Any]:
        parts = (monomial.boxes, *monomial.scalars)
        for boxes in parts:
            if boxes not in self._features:
                self._features[boxes] = features_of(boxes)
        return frozenset().union(*(self._features[boxes] for boxes in parts))

    def reduce(self, polynomial: Polynomial, *, symmetries: bool = True) -> tuple[Polynomial, list[Use]]:
        """The remainder, and uses whose sum is the rest of the polynomial. Greater monomials go first."""
        key, left = self.algebra.key, dict(polynomial)
        rules = [rule for rule in self.rules.values() if symmetries or not rule.is_symmetry]
        waiting = sorted(left, key=key)
        remainder: Polynomial = {}
        uses: list[Use] = []
        returns: Counter[Monomial] = Counter()
        while waiting:
            monomial = waiting.pop()
            if (value := left.pop(monomial, None)) is None:
                continue
            found = self._rewrite(monomial, rules, returns)
            if found is None:
                accumulate(remainder, monomial, value)
                continue
            rule, context, results = found
            uses.append(Use(value, context, rule.lemma))
            for result, factor in results:
                if result not in left:
                    insort(waiting, result, key=key)
                accumulate(left, result, value * factor)
        return remainder, uses

    def _rewrite(
        self, monomial: Monomial, rules: list[Rule], returns: Counter[Monomial]
    ) -> tuple[Rule, Context, list[tuple[Monomial, fmpq]]] | None:
        features, key = self._features_of(monomial), self.algebra.key
        for rule in rules:
            if rule.features <= features:
                for context in occurrences(rule.lead, monomial):
                    results = self.algebra.fill(context, rule.tail, rule.lemma.orders)
                    if any(key(result) >= key(monomial) for result, _ in results):
                        returns[monomial] += 1
                        if rule.is_symmetry or returns[monomial] > _MOST_RETURNS:
                            continue
                    return rule, context, results
        return None

    def may_rewrite(self, rule: Rule, polynomial: Polynomial) -> bool:
        return any(rule.features <= self._features_of(monomial) for monomial in polynomial)


def _occurs(pattern: Monomial, target: Monomial) -> bool:
    return next(occurrences(pattern, target), None) is not None


def _size(first: Monomial, overlap: Overlap) -> int:
    """Its letters. One with many ends is seldom of use, and waits."""
    context = overlap.first
    letters = sum(map(len, (first.boxes, *first.scalars, context.boxes, *context.scalars)))
    return letters + max(0, len(context.ends) - 2) + 2 * max(0, len(context.ends) - 4)
