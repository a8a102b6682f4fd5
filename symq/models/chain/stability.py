"""Stability of an infinite chain whose levels do not repeat.

Each variable must be able to fall as much as it rises. With one unbounded variable there is more to say: far out, the
chain of jumps tends to one that does not depend on the level. If that drifts down in each of its closed classes,
Foster's criterion holds for the level plus a function of the phase; if it drifts up in each, the chain is transient.
"""

from collections import defaultdict
from itertools import product

import sympy

from symq.algebra.linear import stationary_vector
from symq.algebra.rational import tidy
from symq.formula.evaluate import relation
from symq.formula.matrices import from_entries
from symq.models.chain.exploration import volume
from symq.models.chain.rules import Lattice, State
from symq.models.chain.tails import STEP, FarMove, UnsettledError, far_moves, formulas_of, period_of
from symq.numerics.graphs import closed_classes

_MOST_PHASES, _MOST_RULES = 200, 200


def is_stable(lattice: Lattice) -> bool | None:
    """Of a chain with infinitely many states. None if it cannot be told."""
    if _cannot_balance(lattice):
        return False
    if len(lattice.unbounded) != 1:
        return None
    try:
        drifts, lively = _far_drifts(lattice, lattice.unbounded[0])
    except UnsettledError:
        return None
    if all(lattice.facts.implies(relation(">", drift, sympy.S.Zero)) for drift in drifts):
        return False
    falls = all(lattice.facts.implies(relation("<", drift, sympy.S.Zero)) for drift in drifts)
    return True if falls and lively else None


def _cannot_balance(lattice: Lattice) -> bool:
    """True proves that no mean numbers of firings of the rules would leave each variable without a drift."""
    rules, zero = lattice.rules, sympy.S.Zero
    if len(rules) > _MOST_RULES:
        return False
    firings = [sympy.Dummy(nonnegative=True) for _ in rules]
    is_constant = [not rule.rate.has(*lattice.symbols) and lattice.facts.is_positive(rule.rate) for rule in rules]
    conditions = [
        relation("==" if rule.guard == sympy.true else "<=", firing, rule.rate)
        for rule, firing, constant in zip(rules, firings, is_constant, strict=True)
        if constant
    ]
    for at, symbol in enumerate(lattice.symbols):
        steps = [rule.target[at] - symbol for rule in rules]
        if all(step.is_Integer for step in steps):
            # The flows across each cut balance. Their sums do too, if one of them is finite.
            growing = {sympy.sign(step) for step, constant in zip(steps, is_constant, strict=True) if not constant}
            if not {1, -1} <= growing:
                conditions.append(relation("==", sympy.Matrix(steps).dot(firings), zero))
    return lattice.facts.given(*conditions).find_violation(sympy.false) is False


def _far_drifts(lattice: Lattice, level: int) -> tuple[list[sympy.Expr], bool]:
    """The mean jump in each closed class, and whether no state's total rate tends to zero."""
    tops = [low if ceiling is None else ceiling for low, ceiling in zip(lattice.lows, lattice.ceilings, strict=True)]
    period = period_of(formulas_of(lattice), lattice.symbols[level])
    if volume(lattice, tops) * period > _MOST_PHASES:
        raise UnsettledError
    phases = list(product(*(range(low, top + 1) for low, top in zip(lattice.lows, tops, strict=True))))
    leaving: dict[State, list[FarMove]] = defaultdict(list)
    for move in far_moves(lattice, level, phases, period)[1]:
        leaving[move.source].append(move)
    places = {phase: at for at, phase in enumerate(leaving)}
    if len(places) < len(phases) * period or any(move.target not in places for own in leaving.values() for move in own):
        raise UnsettledError
    steps: dict[tuple[int, int], sympy.Expr] = defaultdict(int)
    jumps, lively = [sympy.S.Zero] * len(places), True
    for source, moves in enumerate(leaving.values()):
        growths = [_growth(move.rate, lattice) for move in moves]
        fastest = max(power for power, _ in growths)
        lively &= fastest >= 0
        total = sum(factor for power, factor in growths if power == fastest)
        for move, (power, factor) in zip(moves, growths, strict=True):
            if power == fastest:
                steps[source, places[move.target]] += factor / total
                jumps[source] += move.jump * factor / total
    generator = from_entries(len(places), len(places), steps) - sympy.eye(len(places))
    drifts = [
        tidy(stationary_vector(generator.extract(own, own)).dot([jumps[phase] for phase in own]))
        for own in closed_classes(len(places), steps)
    ]
    return drifts, lively


def _growth(rate: sympy.Expr, lattice: Lattice) -> tuple[int, sympy.Expr]:
    """The rate is asymptotic to factor · STEP^power."""
    above, below = (side.as_poly(STEP) for side in rate.as_numer_denom())
    if above is None or below is None or not lattice.facts.is_positive(factor := above.LC() / below.LC()):
        raise UnsettledError
    return above.degree() - below.degree(), factor
