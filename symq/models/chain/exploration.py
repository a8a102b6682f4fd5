"""The states that a chain reaches within a window, and the transitions between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from symq.core.errors import InputError, NoClosedFormError, excerpt
from symq.core.progress import report_progress
from symq.formula.from_sympy import spell
from symq.formula.matrices import from_entries
from symq.models.chain.rules import LARGEST_VALUE, Lattice, Rule
from symq.models.chain.tables import UNKNOWN, YES, Array, Table, Tabulator
from symq.numerics.graphs import reachable
from symq.numerics.quantity import symbols_of
from symq.processes.validation import checked_rate

MOST_STATES = 1_000_000
_LARGEST_BOX = 2_500_000
"""Up to here every point of a window is evaluated at once; a larger one is searched from the initial state."""
_POINTS_PER_ROUND = 3_000
"""So many are evaluated in the time that a round of the search takes at least."""
_FEW_TRANSITIONS = 20_000
"""For these, loading SciPy takes longer than a search in Python."""

Cut = Callable[[Array], Array]
"""Takes states, and tells which of them lie outside the window."""


class TooManyStatesError(InputError):
    def __init__(self, most: int) -> None:
        super().__init__(f"the chain has too many states: the limit is {most:,}", "narrow its ranges", ("state",))


@dataclass(frozen=True)
class Graph:
    """Transition k goes from row `sources[k]` of `states` to row `targets[k]` at the rate `rates[kinds[k]]`.

    The states are in lexicographic order. The target -1 lies outside the window.
    """

    lattice: Lattice
    states: Array
    sources: Array
    targets: Array
    kinds: Array
    rates: list[sympy.Expr]
    overflows: Array
    """For each transition that leaves the window and each variable, whether that one does."""

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def is_closed(self) -> bool:
        """Whether these are all the states of the chain."""
        return not len(self.overflows)

    @cached_property
    def places(self) -> dict[tuple[int, ...], int]:
        return {tuple(state): at for at, state in enumerate(self.states.tolist())}

    def describe(self, state: int) -> str:
        return self.lattice.describe(self.states[state])

    def transitions(self, chosen: Array = slice(None)) -> list[tuple[int, int, sympy.Expr]]:
        parts = (part[chosen].tolist() for part in (self.sources, self.targets, self.kinds))
        return [(source, target, self.rates[kind]) for source, target, kind in zip(*parts, strict=True)]

    def block(self, rows: Array, columns: Array) -> sympy.ImmutableMatrix:
        """Of the generator, between two lists of states."""
        row_of, column_of = ({state: at for at, state in enumerate(part.tolist())} for part in (rows, columns))
        terms: dict[tuple[int, int], list[sympy.Expr]] = {}
        for source, target, rate in self.transitions(np.isin(self.sources, rows)):
            for state, term in ((target, rate), (source, -rate)):
                if state in column_of:
                    terms.setdefault((row_of[source], column_of[state]), []).append(term)
        return from_entries(len(rows), len(columns), {place: sympy.Add(*own) for place, own in terms.items()})


def reward(lattice: Lattice, states: Array, formula: sympy.Expr) -> Table:
    """The formula's value in each of the states, which must have one."""
    values, kinds = Tabulator(lattice.symbols, states, lattice.facts).table(formula)
    undefined = np.array([value is sympy.nan for value in values])[kinds]
    if undefined.any():
        place = lattice.describe(state := states[undefined.argmax()])
        if _is_open(formula, lattice, state):
            raise NoClosedFormError(f"in {place} a condition depends on a symbol's value; give it one with --set")
        cause = f"{excerpt(spell(formula))} is undefined in the state {place}"
        raise InputError(cause, "guard it with if(condition, value, 0)")
    return Table([sympy.S.Zero if value is sympy.nan else value for value in values], kinds)


def _is_open(formula: sympy.Basic, lattice: Lattice, state: Array) -> bool:
    """Whether a comparison in it is left undecided by the symbols."""
    tabulator = Tabulator(lattice.symbols, state[None], lattice.facts)
    comparisons = (part for part in formula.atoms(sympy.Rel) if symbols_of(part) - set(lattice.symbols))
    return any(tabulator.truth(part)[0] == UNKNOWN for part in comparisons)


class _Moves:
    """What the rules do in some states. Faults are kept until it is known which states are reached."""

    def __init__(self, lattice: Lattice, states: Array, rates: dict[sympy.Expr, int]) -> None:
        self.lattice, self.states, self.rates = lattice, states, rates
        self.faults: list[tuple[Array, Rule, Callable[[Rule, Array], Exception]]] = []
        tabulator, none = Tabulator(lattice.symbols, states, lattice.facts), np.zeros(0, np.int64)
        parts = [(none, states[:0], none, none)]
        for number, rule in enumerate(lattice.rules):
            sources, targets, kinds = self._follow(rule, tabulator)
            parts.append((sources, targets, kinds, np.full(len(sources), number)))
        self.sources, self.targets, self.kinds, self.origins = map(np.concatenate, zip(*parts, strict=True))

    def _follow(self, rule: Rule, tabulator: Tabulator) -> tuple[Array, Array, Array]:
        truth = tabulator.truth(rule.guard)
        self._note(np.flatnonzero(truth == UNKNOWN), rule, self._unclear_guard)
        sources = np.flatnonzero(truth == YES)
        here = tabulator.among(sources)
        targets, inside = here.states.copy(), np.ones(len(sources), bool)
        for at, (symbol, target) in enumerate(zip(self.lattice.symbols, rule.target, strict=True)):
            if target != symbol:
                targets[:, at], whole = here.integers(target, LARGEST_VALUE)
                ceiling = self.lattice.ceilings[at]
                inside &= whole & (targets[:, at] >= self.lattice.lows[at])
                inside &= ceiling is None or targets[:, at] <= ceiling
        values, kinds = here.table(rule.rate)
        live = np.array([not self._vanishes(value) for value in values], bool)[kinds]
        live &= ~inside | (targets != here.states).any(axis=1)
        self._note(sources[live & ~inside], rule, self._bad_jump)
        live &= inside
        numbers = np.array([self.rates.setdefault(value, len(self.rates)) for value in values], np.int64)
        return sources[live], targets[live], numbers[kinds[live]]

    def _vanishes(self, rate: sympy.Expr) -> bool:
        if rate.is_Rational:
            return not rate.p
        return rate is not sympy.nan and not rate.is_positive and self.lattice.facts.is_zero(rate)

    def _note(self, states: Array, rule: Rule, explain: Callable[[Rule, Array], Exception]) -> None:
        if len(states):
            self.faults.append((states, rule, explain))

    def refuse_faults(self, reached: Array, checked: set[int]) -> None:
        """`checked` holds the rates that are known to be positive."""
        for states, rule, explain in self.faults:
            if reached[states].any():
                raise explain(rule, self.states[states[reached[states].argmax()]])
        used, rates = np.flatnonzero(reached[self.sources]), list(self.rates)
        kinds, first = np.unique(self.kinds[used], return_index=True)
        for move, kind in sorted(zip(used[first].tolist(), kinds.tolist(), strict=True)):
            if kind not in checked and not (rates[kind].is_Rational and rates[kind].p > 0):
                checked.add(kind)
                self._check_rate(rates[kind], self.lattice.rules[self.origins[move]], self.states[self.sources[move]])

    def _check_rate(self, rate: sympy.Expr, rule: Rule, state: Array) -> None:
        field, place = rule.field.get("rate", None), self.lattice.describe(state)
        if rate is sympy.nan and _is_open(rule.rate, self.lattice, state):
            raise NoClosedFormError(f"in {place} a rate depends on a symbol's value; give it one with --set")
        if rate is sympy.nan:
            raise field.error(f"the rate is undefined in the state {place}", "exclude that state by when")
        cure = "correct it, or exclude that state by when"
        checked_rate(rate, field, self.lattice.facts, f"in the state {place} the rate", cure)

    def _unclear_guard(self, rule: Rule, state: Array) -> Exception:
        place = self.lattice.describe(state)
        if _is_open(rule.guard, self.lattice, state):
            return NoClosedFormError(f"in {place} a guard depends on a symbol's value; give it one with --set")
        return rule.field.get("when", None).error(f"the guard is undefined in the state {place}", "exclude that state")

    def _bad_jump(self, rule: Rule, state: Array) -> Exception:
        lattice, tabulator = self.lattice, Tabulator(self.lattice.symbols, state[None], self.lattice.facts)
        for symbol, target, low, high in zip(lattice.symbols, rule.target, lattice.lows, lattice.highs, strict=True):
            values, kinds = tabulator.table(target)
            value = values[kinds[0]]
            if symbols_of(value) or _is_open(target, lattice, state):
                return NoClosedFormError(f"the jump of {symbol.name} depends on a symbol; give it a value with --set")
            if not (value.is_Integer and low <= value <= min(high, LARGEST_VALUE)):
                break
        landing = "is undefined" if value is sympy.nan else f"would become {excerpt(spell(value))}"
        cause = (
            f"from the state {lattice.describe(state)}, {symbol.name} {landing}, out of its range {low}..{spell(high)}"
        )
        return rule.field.get("to", None).error(cause, "stop the transition there by when, or widen the range")


def window(lattice: Lattice, reach: Sequence[int]) -> list[int]:
    """The largest value of each variable: `reach`, but within its range and not below the initial state."""
    tops = (max(top, start) for top, start in zip(reach, lattice.initial, strict=True))
    return [top if ceiling is None else min(top, ceiling) for top, ceiling in zip(tops, lattice.ceilings, strict=True)]


def volume(lattice: Lattice, tops: Sequence[int]) -> int:
    return math.prod(top - low + 1 for top, low in zip(tops, lattice.lows, strict=True))


def explore(lattice: Lattice, tops: Sequence[int], most: int = MOST_STATES, cut: Cut | None = None) -> Graph:
    """Without passing through a state that is above `tops` or cut off. A fault in a reached state is refused.

    A wide window is approached through narrower ones, since the chain may fill little of it.
    """
    width = 16
    while True:
        wanted = [min(top, start + width) for top, start in zip(tops, lattice.initial, strict=True)]
        if volume(lattice, tops) <= min(_LARGEST_BOX, 16 * volume(lattice, wanted) + 5000):
            wanted = list(tops)
        depth = sum(wanted) - sum(lattice.lows) + 1
        is_small = volume(lattice, wanted) <= min(_LARGEST_BOX, _POINTS_PER_ROUND * depth)
        graph = (_in_box if is_small else _by_search)(lattice, wanted, most, cut)
        if not (graph.overflows & (np.array(wanted) < np.array(tops))).any():
            return graph
        width *= 4


def _report(count: int) -> None:
    if count > _FEW_TRANSITIONS:
        report_progress("listing states", count)


def _overflows(targets: Array, tops: list[int], cut: Cut | None) -> Array:
    above = targets > np.array(tops)
    return above | cut(targets)[:, None] if cut else above


def _in_box(lattice: Lattice, tops: list[int], most: int, cut: Cut | None) -> Graph:
    lows, rates = np.array(lattice.lows), dict[sympy.Expr, int]()
    shape = np.array(tops) - lows + 1
    strides = np.array([math.prod(shape[at + 1 :].tolist()) for at in range(len(shape))], np.int64)
    states = np.arange(volume(lattice, tops))[:, None] // strides % shape + lows
    _report(len(states))
    moves = _Moves(lattice, states, rates)
    overflows = _overflows(moves.targets, tops, cut)
    targets = np.where(overflows.any(axis=1), -1, (moves.targets - lows) @ strides)
    start = int((np.array(lattice.initial) - lows) @ strides)
    reached = _reached(len(states), moves.sources[targets >= 0], targets[targets >= 0], start)
    moves.refuse_faults(reached, set())
    if reached.sum() > most:
        raise TooManyStatesError(most)
    places, kept = np.append(np.cumsum(reached) - 1, -1), reached[moves.sources]
    sources, ends = places[moves.sources[kept]], places[targets[kept]]
    return Graph(
        lattice, states[reached], sources, ends, moves.kinds[kept], list(rates), overflows[kept & (targets < 0)]
    )


def _reached(size: int, sources: Array, targets: Array, start: int) -> Array:
    reached = np.zeros(size, bool)
    if len(sources) <= _FEW_TRANSITIONS:
        reached[list(reachable(zip(sources.tolist(), targets.tolist(), strict=True), [start]))] = True
        return reached
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    links = csr_array((np.ones(len(sources), bool), (sources, targets)), shape=(size, size))
    reached[breadth_first_order(links, start, return_predecessors=False)] = True
    return reached


def _by_search(lattice: Lattice, tops: list[int], most: int, cut: Cut | None) -> Graph:
    frontier, rates, checked = np.array([lattice.initial], np.int64), dict[sympy.Expr, int](), set[int]()
    numbers, layers = {frontier[0].tobytes(): 0}, []
    while len(frontier):
        if len(numbers) > most:
            raise TooManyStatesError(most)
        _report(len(numbers))
        moves, known = _Moves(lattice, frontier, rates), len(numbers)
        moves.refuse_faults(np.ones(len(frontier), bool), checked)
        overflows = _overflows(moves.targets, tops, cut)
        inside, targets = ~overflows.any(axis=1), np.full(len(overflows), -1)
        keys = np.ascontiguousarray(moves.targets[inside]).view(f"V{8 * len(tops)}").ravel().tolist()
        targets[inside] = [numbers.setdefault(key, len(numbers)) for key in keys]
        layers.append((frontier, moves.sources + known - len(frontier), targets, moves.kinds, overflows[~inside]))
        found, first = np.unique(targets, return_index=True)
        frontier = moves.targets[first[found >= known]]
    states, sources, targets, kinds, overflows = map(np.concatenate, zip(*layers, strict=True))
    order = np.lexsort(states.T[::-1])
    places = np.append(np.argsort(order), -1)
    return Graph(lattice, states[order], places[sources], places[targets], kinds, list(rates), overflows)
