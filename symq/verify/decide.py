"""The verdict on a condition in numbers and symbols."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Any

import sympy

from symq.algebra.facts import Facts, holds_at
from symq.algebra.numbers import at_point, possible_signs, truth
from symq.algebra.sampling import Point, simple_values
from symq.answers.derivation import Prose
from symq.answers.verdict import Finding, Verdict
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import InputError
from symq.formula.from_sympy import UnprintableError, from_sympy, spell
from symq.formula.syntax import Node
from symq.numerics.balls import SIGNS, NotEnclosableError, kleene
from symq.numerics.quantity import Status, status_of, symbols_of
from symq.numerics.refinement import bits_for, enclose
from symq.verify.proposition import Proposition

_FIRST_TRIALS, _ALL_TRIALS = 12, 300
_AGREEING_DIGITS, _FEWEST_AGREEING_DIGITS = 30, 6
_DECIDED = "It follows from the conditions, by rewriting to one fraction or by a decision procedure for the reals."


def decide(claim: Proposition, facts: Facts, provisos: list[Any]) -> Finding:
    """`provisos` are the undecided conditions under which the claim is defined."""
    unsure = [condition for condition in provisos if not symbols_of(condition)]
    facts = facts.given(*(condition for condition in provisos if symbols_of(condition)))
    finding = _with_symbols(claim, facts, claim.symbols) if claim.symbols else _in_numbers(claim, facts)
    if unsure and finding.verdict in (Verdict.PROVED, Verdict.REFUTED):
        verdict = Verdict.SUPPORTED if finding.verdict == Verdict.PROVED else Verdict.DOUBTED
        return Finding(verdict, f"{finding.reason}, but it divides by a value that is not proved nonzero")
    return finding


def listed(conditions: Iterable[Any]) -> tuple[Node, ...]:
    nodes = []
    for condition in conditions:
        try:
            nodes.append(from_sympy(condition))
        except UnprintableError:
            nodes.append(from_sympy(sympy.Symbol("the formula is defined")))
    return tuple(nodes)


def refutation(claim: Proposition, point: Point, trust: Status = Status.CERTIFIED) -> Finding:
    words, sides = claim.contrast(point, trust)
    values = {symbol.name: spell(value) for symbol, value in point.items()}
    used = [f"{symbol.name} = {values[symbol.name]}" for symbol in point if symbol in claim.symbols]
    place = f"at {', '.join(used)} " if used else ""
    if trust == Status.CERTIFIED:
        return Finding(Verdict.REFUTED, place + words, values, sides)
    return Finding(Verdict.DOUBTED, f"{place}{words}, by values that are only estimated", values, sides)


def _in_numbers(claim: Proposition, facts: Facts) -> Finding:
    answer, status = truth(claim.condition), status_of(claim.condition)
    if answer:
        ground = "exact algebra" if status == Status.EXACT and not claim.condition.has(sympy.Rel) else ""
        ground = ground or ("exact algebra or enclosures" if claim.condition.has(sympy.Eq) else "rigorous enclosures")
        return Finding(Verdict.PROVED, f"by {ground}", conditions=listed(facts.conditions))
    if answer is False:
        return refutation(claim, next(facts.points([]), {}) if facts.conditions else {})
    answer, agreeing = evidence(claim.condition)
    if answer is None:
        return Finding(Verdict.UNDECIDED, "the values could not be computed closely enough to tell")
    if not answer and agreeing is None:
        return refutation(claim, {}, Status.ESTIMATED)
    kind = "estimated" if status in (Status.ESTIMATED, Status.SIMULATED) else "certified"
    reason = f"the sides agree to {agreeing} {kind} digits, which is no proof" if agreeing else "by estimated values"
    return Finding(Verdict.SUPPORTED if answer else Verdict.DOUBTED, reason)


def evidence(condition: Any) -> tuple[bool | None, int | None]:
    """The likely truth, trusting estimates and taking sides that agree closely for equal; and the digits that agree."""
    agreements = []

    def compare(relation: Any) -> bool | None:
        difference = relation.lhs - relation.rhs
        answers = {sign in SIGNS[relation.rel_op] for sign in possible_signs(difference, Status.ESTIMATED) - {None}}
        if len(answers) == 1:
            return answers.pop()
        try:
            size = max(enclose(side, 20).abs_upper() for side in relation.args)
            gap = enclose(difference, bits_for(_AGREEING_DIGITS), spare=0)
        except NotEnclosableError:
            return None
        if not (gap.is_finite() and gap.contains(0)):
            return None
        scale = size if 0 not in relation.args else size.max(1)
        digits = min(float((scale / gap.abs_upper()).log()) / 2.303, 2 * _AGREEING_DIGITS)
        agreements.append(int(digits) if digits > 0 else 0)
        return 0 in SIGNS[relation.rel_op] if digits >= _FEWEST_AGREEING_DIGITS else None

    return kleene(condition, compare), min(agreements, default=None)


def _with_symbols(claim: Proposition, facts: Facts, symbols: set[sympy.Symbol]) -> Finding:
    """A few trials come before the search for a proof: they find most slips at once, and guard it."""
    points, passed = facts.points(symbols, 3000), 0
    doubt: Finding | None = None

    def trials(chosen: Iterable[Point]) -> Finding | None:
        nonlocal passed, doubt
        for point in chosen:
            answer = holds_at(claim.condition, point)
            if answer is False:
                return refutation(claim, _simplified(point, claim.condition, facts))
            if answer is None:
                try:
                    answer, agreeing = evidence(at_point(claim.condition, point))
                except (InputError, TypeError, ValueError):
                    continue
                if answer is False and agreeing is None:
                    doubt = doubt or refutation(claim, point, Status.ESTIMATED)
            passed += bool(answer)
        return None

    def proof(quick: bool = False) -> Finding | None:
        if not (facts.is_evident if quick else facts.implies)(claim.condition):
            return None
        method = "Brought over one denominator, the difference of the sides shows it." if quick else _DECIDED
        reason = "by exact algebra, for all admissible values"
        return Finding(Verdict.PROVED, reason, conditions=listed(facts.conditions), explanation=(Prose(method),))

    def search() -> Finding | None:
        candidate = facts.find_violation(claim.condition)
        return trials(_simplest_near(candidate, facts)) if isinstance(candidate, dict) else None

    stages = (
        (0.1, lambda: proof(quick=True)),
        (0.15, lambda: trials(islice(points, _FIRST_TRIALS))),
        (0.3, proof),
        (0.15, lambda: trials(islice(facts.points(symbols, 3000), passed, _ALL_TRIALS))),
        (0.2, search),
    )
    for share, stage in stages:
        try:
            with time_limit(share):
                if finding := stage():
                    return finding
        except OutOfTimeError:
            continue
    if doubt:
        return doubt
    if not passed:
        return Finding(Verdict.UNDECIDED, "no proof was found, and it could not be tried at any admissible point")
    return Finding(Verdict.SUPPORTED, f"it held at {passed} admissible points, but no proof was found")


def _simplified(point: Point, condition: Any, facts: Facts) -> Point:
    """A counterexample with simple values in place of random ones, as far as it stays one."""
    with suppress(OutOfTimeError), time_limit(0.03):
        for symbol in [*point] * 2:
            if point[symbol] not in (simple := simple_values(symbol)):
                others = ({**point, symbol: value} for value in simple)
                point = next((x for x in others if facts.admits(x) and holds_at(condition, x) is False), point)
    return point


def _simplest_near(candidate: Point, facts: Facts) -> Iterable[Point]:
    for limit in (10, 1000, 10**6, 10**12, None):
        point = {symbol: value.limit_denominator(limit) if limit else value for symbol, value in candidate.items()}
        if facts.admits(point):
            yield dict(sorted(point.items(), key=lambda pair: pair[0].name))
