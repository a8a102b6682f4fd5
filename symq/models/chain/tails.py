"""What formulas and rules become once a variable is large: past every threshold, each branch is settled."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product
from typing import Any

import sympy

from symq.algebra.numbers import at_point
from symq.algebra.rational import tidy
from symq.formula.evaluate import relation
from symq.models.chain.rules import Lattice, Rule, State
from symq.numerics.balls import SIGNS

STEP = sympy.Dummy("j", integer=True, nonnegative=True)
"""The variable that grows."""
LONGEST_PERIOD = 256


class UnsettledError(Exception):
    """No threshold is known past which the formula stops branching."""


@lru_cache(maxsize=100_000)
def eventually(formula: Any) -> tuple[int, Any]:
    """A threshold, and a form that does not compare `STEP` with anything and equals the formula from there on."""
    if not formula.has(STEP) or formula == STEP:
        return 0, formula
    if isinstance(formula, sympy.Piecewise):
        return _last_branch(formula)
    if isinstance(formula, sympy.And | sympy.Or):
        return _connected(formula)
    if isinstance(formula, sympy.Not | sympy.ITE) and (plain := formula.to_nnf(simplify=False)) != formula:
        return eventually(plain)
    if not isinstance(formula, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function | sympy.Min | sympy.Max | sympy.Rel):
        raise UnsettledError
    starts, parts = zip(*map(eventually, formula.args), strict=True)
    start, varies = max(starts), sympy.Tuple(*parts).has(STEP)
    if formula.is_Relational:
        difference = parts[0] - parts[1]
        if not difference.has(STEP):
            return start, relation(formula.rel_op, difference, sympy.S.Zero)
        since, holds = _compared(difference, formula.rel_op)
        return max(start, since), sympy.S(holds)
    if varies and isinstance(formula, sympy.Min | sympy.Max | sympy.Abs):
        operator = "<=" if isinstance(formula, sympy.Min) else ">="
        parts = (parts[0], -parts[0]) if isinstance(formula, sympy.Abs) else parts
        for best in parts:
            contests = [_compared(best - other, operator) for other in parts]
            if all(wins for _, wins in contests):
                return max(start, *(since for since, _ in contests)), best
    return start, formula.func(*parts)


def _last_branch(formula: sympy.Piecewise) -> tuple[int, Any]:
    start, branches = 0, []
    for value, condition in formula.args:
        since, settled = eventually(condition)
        start = max(start, since)
        if settled != sympy.false:
            since, value = eventually(value)
            start = max(start, since)
            branches.append((value, settled))
        if settled == sympy.true:
            return start, sympy.Piecewise(*branches)
    raise UnsettledError


def _connected(formula: Any) -> tuple[int, Any]:
    """One decisive operand settles it, whatever the others do."""
    decisive, settled = sympy.S(isinstance(formula, sympy.Or)), []
    for operand in formula.args:
        with suppress(UnsettledError):
            settled.append(eventually(operand))
    if starts := [start for start, value in settled if value == decisive]:
        return min(starts), decisive
    if len(settled) < len(formula.args):
        raise UnsettledError
    return max(start for start, _ in settled), formula.func(*(value for _, value in settled))


def _compared(difference: sympy.Expr, operator: str) -> tuple[int, bool]:
    """From which step on the comparison with zero keeps its answer, and that answer."""
    if difference == 0:
        return 0, 0 in SIGNS[operator]
    # Terms without STEP only hasten a sign that they share.
    others = sympy.Add(*(term for term in sympy.Add.make_args(difference) if term.free_symbols - {STEP}))
    sides = [side.as_poly(STEP) for side in (difference - others).as_numer_denom()]
    if others.has(STEP) or not all(side is not None and side.domain in (sympy.ZZ, sympy.QQ) for side in sides):
        raise UnsettledError
    above, below = sides
    sign = int(sympy.sign(above.LC() * below.LC()))
    if others != 0 and not (sign and (sign * others).is_nonnegative):
        raise UnsettledError
    holds = sign in SIGNS[operator]
    on_root = (0 in SIGNS[operator]) == holds
    return max(_past_roots(above, on_root), _past_roots(below, False)), holds


def _past_roots(polynomial: sympy.Poly, or_on: bool) -> int:
    if polynomial.degree() < 1:
        return 0
    if polynomial.degree() == 1:
        ends = [-polynomial.TC() / polynomial.LC()]
    else:
        ends = [high for (_, high), _ in polynomial.intervals(eps=sympy.S.Half)]
    return max([0, *(int(sympy.ceiling(end) if or_on else sympy.floor(end) + 1) for end in ends)])


def period_of(formulas: Iterable[Any], variable: sympy.Symbol) -> int:
    """A stride of the variable along which remainders, roundings and signs repeat."""
    period, whole = 1, sympy.Tuple(*formulas)
    for part in whole.atoms(sympy.Mod, sympy.floor, sympy.ceiling, sympy.Pow):
        if part.is_Pow:
            period = math.lcm(period, 2 if part.base == -1 and part.has(variable) else 1)
        elif part.has(variable):
            ratio = part.args[0] / part.args[1] if isinstance(part, sympy.Mod) else part.args[0]
            period = math.lcm(period, *(number.q for number in sympy.expand(ratio).atoms(sympy.Rational)))
    if period > LONGEST_PERIOD:
        raise UnsettledError
    return period


def along(formula: Any, values: dict[sympy.Symbol, sympy.Expr]) -> tuple[int, Any]:
    """`eventually`, with values for the state variables that may hold `STEP`."""
    return _along(formula, tuple((symbol, value) for symbol, value in values.items() if formula.has(symbol)))


@lru_cache(maxsize=100_000)
def _along(formula: Any, values: tuple[tuple[sympy.Symbol, sympy.Expr], ...]) -> tuple[int, Any]:
    try:
        return eventually(at_point(formula, dict(values)))
    except (ValueError, TypeError, ZeroDivisionError):  # undefined in this phase
        raise UnsettledError from None


@dataclass(frozen=True)
class FarMove:
    """A state at a high level is known by its phase and by its level's remainder, which stands in the level's place."""

    source: State
    target: State
    jump: int
    rate: sympy.Expr
    """In terms of `STEP`, the number of whole periods in the level."""


def far_moves(lattice: Lattice, level: int, phases: Iterable[State], period: int) -> tuple[int, list[FarMove]]:
    """The value of the variable `level` from which on the rules are these moves, in the given phases."""
    start, moves, low = lattice.lows[level], [], lattice.lows[level]
    for phase, remainder in product(phases, range(period)):
        source = (*phase[:level], remainder, *phase[level + 1 :])
        values = lattice.point(source) | {lattice.symbols[level]: low + period * STEP + remainder}
        for rule in lattice.rules:
            since, rate, targets = _far_rule(rule, values, lattice)
            start = max(start, low + period * (since - 1) + remainder + 1)
            if rate != 0:
                targets[level] = sympy.expand(targets[level] - values[lattice.symbols[level]])
                if not all(target.is_Integer for target in targets):
                    raise UnsettledError
                jump, targets[level] = int(targets[level]), (remainder + targets[level]) % period
                moves.append(FarMove(source, tuple(map(int, targets)), jump, rate))
    return start, [move for move in moves if move.jump or move.source != move.target]


def _far_rule(
    rule: Rule, values: dict[sympy.Symbol, sympy.Expr], lattice: Lattice
) -> tuple[int, sympy.Expr, list[sympy.Expr]]:
    start, guard = along(rule.guard, values)
    enabled = bool(guard) if guard in (sympy.true, sympy.false) else lattice.facts.decide(guard)
    if enabled is None:
        raise UnsettledError
    if not enabled:
        return start, sympy.S.Zero, []
    starts, (rate, *targets) = zip(*(along(part, values) for part in (rule.rate, *rule.target)), strict=True)
    if rate.has(STEP):  # past its poles too, which cancelling would hide
        with suppress(UnsettledError):
            start = max(start, _compared(rate.as_numer_denom()[1], ">")[0])
            rate = tidy(rate)
    return max(start, *starts), rate, targets


def thresholds(lattice: Lattice, formulas: Iterable[Any]) -> list[int]:
    """For each variable, about the largest value at which a formula branches or changes its sign.

    This only tells a window how far to look. No proof rests on it.
    """
    tops = list(lattice.initial)
    lowest = lattice.point(lattice.lows)
    highest = lowest | {x: high for x, high in zip(lattice.symbols, lattice.highs, strict=True) if high.is_Integer}
    for difference in set(_differences(sympy.Tuple(*formulas))):
        for at, corner in product(lattice.unbounded, (lowest, highest)):
            if difference.has(symbol := lattice.symbols[at]):
                with suppress(UnsettledError):
                    start, plain = along(difference, corner | {symbol: lattice.lows[at] + STEP})
                    tops[at] = max(tops[at], lattice.lows[at] + start)
                    tops[at] = max(tops[at], lattice.lows[at] + _compared(plain, ">")[0])
    return tops


def _differences(formulas: sympy.Tuple) -> Iterator[sympy.Expr]:
    yield from (formula for formula in formulas if isinstance(formula, sympy.Expr))
    yield from (part.lhs - part.rhs for part in formulas.atoms(sympy.Rel))
    yield from (part.args[0] for part in formulas.atoms(sympy.Abs))
    yield from (a - b for part in formulas.atoms(sympy.Min, sympy.Max) for a, b in combinations(part.args, 2))


def drifts(lattice: Lattice) -> list[sympy.Expr]:
    """The rate at which each unbounded variable changes. Where one changes its sign, the law may have a mode."""

    def changes(at: int) -> Iterator[sympy.Expr]:
        for rule in lattice.rules:
            if rule.target[at] != lattice.symbols[at]:
                yield sympy.Piecewise((rule.rate * (rule.target[at] - lattice.symbols[at]), rule.guard), (0, True))

    return [sympy.Add(*changes(at)) for at in lattice.unbounded]


def formulas_of(lattice: Lattice) -> list[Any]:
    return [formula for rule in lattice.rules for formula in (rule.guard, rule.rate, *rule.target)]


def grows_forever(lattice: Lattice, states: Iterable[State]) -> bool:
    """True proves that there are infinitely many states: from one of these, a rule can be followed for ever."""
    for state, rule in product(states, lattice.rules):
        point = lattice.point(state)
        with suppress(UnsettledError):
            shift = [along(target, point)[1] - point[x] for x, target in zip(lattice.symbols, rule.target, strict=True)]
            if not all(step.is_Integer and step >= 0 for step in shift) or not any(shift):
                continue
            ray = {x: point[x] + step * STEP for x, step in zip(lattice.symbols, shift, strict=True)}
            start, rate, targets = _far_rule(rule, ray, lattice)
            repeats = rate != 0 and all(
                sympy.expand(target - ray[x]) == step and (not step or at in lattice.unbounded)
                for at, (x, target, step) in enumerate(zip(lattice.symbols, targets, shift, strict=True))
            )
            if repeats and start == 0 and (rate.is_positive or lattice.facts.is_positive(rate)):
                return True
    return False
