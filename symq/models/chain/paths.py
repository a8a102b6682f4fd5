"""Proofs that the chain reaches a state, however far out it lies.

The search runs backwards from the state, towards the initial one. A run of jumps that gets nearer is repeated as
often as Z3 shows that each of them stays possible, so a distance of 10¹² costs no more than one of 100.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import sympy
import z3

from symq.algebra.facts import holds_at
from symq.algebra.sampling import Point
from symq.models.chain.arithmetic import Term
from symq.models.chain.envelope import Envelope
from symq.models.chain.jumps import Jump
from symq.models.chain.regions import needs
from symq.models.chain.rules import State

_LONGEST_RUN = 64
_RESET_VALUES = 4


class _Step(NamedTuple):
    """A jump from `source` to `target`, and the condition on a state under which it can be made."""

    source: State
    possible: Term
    target: State


class Paths:
    """`values` has one for each symbol of the rules. A search ends after `most_tests` of a jump in a state."""

    def __init__(self, envelope: Envelope, jumps: list[Jump], values: Point, most_tests: int) -> None:
        self.lattice, self.arithmetic, self._most_tests = envelope.lattice, envelope.arithmetic, most_tests
        term, here = self.arithmetic, self.lattice.symbols
        fixed = [(term(x), term(x).sort().cast(str(values[x]))) for x in term.parameters]
        inside = z3.And(term(self.lattice.contains(here)), envelope.contains(here))
        self._jumps = [
            (jump, z3.substitute(z3.And(inside, term(jump.guard), *self._has_rate(jump, values)), *fixed))
            for jump in jumps
        ]
        self._known, self._tests = {self.lattice.initial}, 0

    def _has_rate(self, jump: Jump, values: Point) -> Iterator[Term]:
        """Conditions that ensure a rate other than 0."""
        for need in needs(sympy.Pow(jump.rate.xreplace(values), -1, evaluate=False)):
            yield self.arithmetic(need if self.arithmetic.knows(need) else sympy.S(bool(holds_at(need, {}))))

    def lead_to(self, goal: State) -> bool:
        """True is a proof."""
        runs: dict[State, tuple[_Step, ...]] = {goal: ()}
        """Each of these leads to the goal, beginning with its run."""
        waiting, self._tests = [(0, goal)], 0
        while waiting and self._tests < self._most_tests:
            state = heapq.heappop(waiting)[1]
            if state in self._known:
                self._known.add(goal)
                return True
            earlier = {step.source: (step, *runs[state])[:_LONGEST_RUN] for step in self._steps_to(state)}
            for source, run in (earlier | {self._repeated(state, runs[state]): ()}).items():
                if source not in runs:
                    runs[source] = run
                    heapq.heappush(waiting, (self._distance(source), source))
        return False

    def _distance(self, state: State) -> int:
        return sum(abs(value - start) for value, start in zip(state, self.lattice.initial, strict=True))

    def _steps_to(self, state: State) -> Iterator[_Step]:
        lows = self.lattice.lows
        for jump, possible in self._jumps:
            source = [value - step for value, step in zip(state, jump.shift, strict=True)]
            if (at := jump.reset) is None:
                sources = [tuple(source)]
            else:
                values = range(lows[at], lows[at] + _RESET_VALUES) if source[at] == 0 else ()
                sources = [(*source[:at], value, *source[at + 1 :]) for value in values]
            for own in sources:
                if all(value >= low for value, low in zip(own, lows, strict=True)) and self._holds(possible, own):
                    # A reset has the same shift only from the same value, so it is tied to that.
                    tied = possible if at is None else self.arithmetic(self.lattice.symbols[at]) == own[at]
                    yield _Step(own, z3.And(possible, tied), state)

    def _at(self, condition: Term, state: list[Term]) -> Term:
        return z3.substitute(condition, *zip(map(self.arithmetic, self.lattice.symbols), state, strict=True))

    def _holds(self, condition: Term, state: State) -> bool:
        self._tests += 1
        values = [z3.IntVal(value, self.arithmetic.context) for value in state]
        return bool(z3.is_true(z3.simplify(self._at(condition, values))))

    def _repeated(self, state: State, run: tuple[_Step, ...]) -> State:
        """A nearer state, from which repeating a first part of the run leads to this one; otherwise this one."""
        for length, last in enumerate(run, start=1):
            shift = [end - start for start, end in zip(state, last.target, strict=True)]
            offsets = zip(state, self.lattice.initial, shift, strict=True)
            most = min(((value - start) // step for value, start, step in offsets if step), default=0)
            if most > 1 and (count := self._repeats(run[:length], shift, most)):
                return tuple(value - count * step for value, step in zip(state, shift, strict=True))
        return state

    def _repeats(self, run: tuple[_Step, ...], shift: list[int], most: int) -> int:
        """A count up to `most` such that the run is possible when moved back by 1 to that many shifts."""
        context = self.arithmetic.context
        times, solver = z3.FreshInt(ctx=context), z3.Solver(ctx=context)
        solver.set(timeout=2_000, ctrl_c=False)
        moved = (
            self._at(step.possible, [value - times * by for value, by in zip(step.source, shift, strict=True)])
            for step in run
        )
        solver.add(times >= 1, z3.Not(z3.And(*moved)))
        low, high, trial = 0, most, 1
        while low < high:
            self._tests += len(run)
            low, high = (trial, high) if solver.check(times <= trial) == z3.unsat else (low, trial - 1)
            trial = (low + high + 1) // 2
        return low
