"""Whether a formula satisfies balance equations on the whole lattice.

Z3 picks a point that no region covers yet. Around it the guards and the formula's branches are settled, and the
equation is an identity in the coordinates that stay free. The proof is complete when no point is left.
"""

from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

import sympy
import z3

from symq.algebra.calculus import settle
from symq.algebra.facts import Facts, holds_at
from symq.algebra.identity import is_zero, standard_form
from symq.algebra.numbers import at_point
from symq.algebra.rational import tidy
from symq.algebra.sampling import Point
from symq.answers.derivation import Equation, Item, Prose
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import InputError, excerpt, warn
from symq.core.progress import report_progress
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.from_sympy import from_sympy, spell
from symq.models.chain.arithmetic import Arithmetic, UnsupportedError
from symq.models.chain.envelope import Envelope
from symq.models.chain.exploration import explore, volume, window
from symq.models.chain.imbalance import ONLY_ZEROS, Imbalance, probability, proof
from symq.models.chain.jumps import Jump, jumps_of, moved
from symq.models.chain.paths import Paths
from symq.models.chain.regions import (
    FARTHEST_POWER,
    Region,
    aligned,
    as_gammas,
    growing_parts,
    needs,
    without_long_shifts,
)
from symq.models.chain.rules import Lattice, State, with_values
from symq.models.chain.tables import is_defined, written_out
from symq.models.chain.tails import STEP, UnsettledError, eventually, formulas_of

_NEAR = 100
"""Past this, flows are taken relative to the formula's value, which may have very many digits."""
_LARGEST_SEARCH = 300_000
_MOST_PATH_TESTS = 4_000
_MOST_RESET_TERMS = 300
_TRIALS = 8
_REGIONS_SHOWN = 12


class UnsolvedRegionError(Exception):
    """The equation of one region cannot be written down."""


@dataclass(frozen=True)
class Flow:
    """`rate` times the formula's value `mass` in the state `source`."""

    source: tuple[sympy.Expr, ...]
    rate: sympy.Expr
    mass: sympy.Expr


class BalanceProver:
    def __init__(self, lattice: Lattice, formula: sympy.Expr) -> None:
        self.lattice, self.formula = lattice, formula
        self.facts = lattice.facts.given()
        """With the conditions under which the formula is defined."""
        self.arithmetic = Arithmetic(lattice, [formula, *formulas_of(lattice)])
        self.jumps = jumps_of(lattice, self.arithmetic)
        self.envelope = Envelope(lattice, self.jumps, self.arithmetic)
        self.arithmetic.solver.add(self.envelope.contains(lattice.symbols))
        self._path_tests = _MOST_PATH_TESTS
        self._moved: dict[tuple[Any, ...], Any] = {}
        for jump in self.jumps:
            self._refuse_faults(jump)

    def _refuse_faults(self, jump: Jump) -> None:
        term = self.arithmetic
        faults = [z3.Not(term(self.lattice.contains(jump.after(self.lattice.symbols))))]
        signed = sympy.Mul(*(x for x in sympy.Mul.make_args(jump.rate) if not x.is_positive))
        faults += [term(signed) < 0] if term.knows(signed) else []
        if (model := term.smallest(self.envelope.enabled(jump), z3.Or(*faults))) is not None:
            point = term.point(model)
            state = self._state(self.lattice.symbols, point)
            self._reaches([state], point)  # which refuses the fault if the state is reached
            place = self.lattice.describe(state)
            raise UnsupportedError(f"if the chain reaches {place}, a rate is negative or a jump is out of range")

    def prove(self, leaving: Container[int] | None = None, entering: Container[int] | None = None) -> Finding:
        """That the outflow by the rules `leaving` equals the inflow by the rules `entering`; by default all."""
        out = [jump for jump in self.jumps if leaving is None or jump.origin in leaving]
        into = [jump for jump in self.jumps if entering is None or jump.origin in entering]
        shown: list[Item] = []
        count, doubt, vanishes = 0, None, True
        with self.arithmetic.assuming():
            while (model := self.arithmetic.smallest()) is not None:
                report_progress("proving balance, regions", count := count + 1)
                region = Region(self.arithmetic, model, list(self.envelope.marks))
                try:
                    flows = self._flows(region, out, into)
                    vanishes &= flows[0].mass == 0
                    finding = self._in_region(region, flows)
                    shown += [self._equation(region, flows)] if count <= _REGIONS_SHOWN else []
                except UnsolvedRegionError as lack:  # another region may still refute it
                    finding = Finding(Verdict.UNDECIDED, str(lack))
                if finding and finding.verdict == Verdict.REFUTED:
                    return finding
                doubt = doubt if doubt and doubt.verdict == Verdict.UNDECIDED else finding or doubt
                self.arithmetic.solver.add(z3.Not(z3.And(*region.limits)))
        if vanishes and not doubt:
            warn(ONLY_ZEROS)
        regions = f"each of the {count} regions that cover" if count > 1 else "the one region that covers"
        more = [Prose(f"And so on in {count - len(shown)} more regions.")] if count > len(shown) else []
        return doubt or proof(f"by exact algebra in {regions} the states", self.facts.conditions, shown + more)

    def _at(self, formula: Any, state: tuple[sympy.Expr, ...]) -> Any:
        if (formula, state) not in self._moved:
            try:
                self._moved[formula, state] = moved(formula, self.lattice, state)
            except InputError as limit:
                raise UnsupportedError(limit.cause) from None
            except (ValueError, TypeError):
                raise UnsupportedError("the formula or a rate is undefined in some state") from None
        return self._moved[formula, state]

    def _flows(self, region: Region, out: list[Jump], into: list[Jump]) -> list[Flow]:
        """The outflow, and then the inflows."""
        here = self.lattice.symbols
        flows = [Flow(here, sympy.Add(*(jump.rate for jump in out if region.decide(jump.guard))), self.formula)]
        for jump in into:
            if jump.reset is None:
                flows += self._inflow(region, jump, jump.before(here))
            elif region.decide(relation("==", here[jump.reset], sympy.Integer(jump.shift[jump.reset]))):
                flows += self._reset_inflows(region, jump, jump.reset)
        parts = list(map(region.smooth, [part for flow in flows for part in (flow.rate, flow.mass)]))
        if sympy.Tuple(*parts).has(sympy.Product, sympy.Sum):
            parts = list(map(region.smooth, aligned(parts, region)))
        return [Flow(flow.source, *own) for flow, *own in zip(flows, parts[::2], parts[1::2], strict=True)]

    def _inflow(self, region: Region, jump: Jump, source: tuple[sympy.Expr, ...]) -> list[Flow]:
        inside = region.decide(self._at(self.lattice.contains(self.lattice.symbols), source))
        if inside and region.decide(self._at(jump.guard, source)) and region.keeps(self.envelope.contains(source)):
            return [Flow(source, self._at(jump.rate, source), self._at(self.formula, source))]
        return []

    def _reset_inflows(self, region: Region, jump: Jump, at: int) -> list[Flow]:
        """One from each value of the variable that is reset: the first ones singly, and the rest as a series."""
        here, low = self.lattice.symbols, self.lattice.lows[at]
        term = sympy.Piecewise((jump.rate * self.formula, jump.guard), (0, True))
        try:
            start, tail = eventually(self._at(term, jump.before(here, low + STEP)))
        except UnsettledError:
            raise UnsolvedRegionError("the inflow into a state is a series whose terms keep branching") from None
        start = max(start, self.envelope.marks[here[at]][-1] - low + 1)
        if start > _MOST_RESET_TERMS:
            raise UnsolvedRegionError("the inflow into a state is a series with a distant threshold")
        sources = [jump.before(here, sympy.Integer(low + step)) for step in range(start + 1)]
        flows = [flow for source in sources[:-1] for flow in self._inflow(region, jump, source)]
        if not region.decide(self.lattice.contains(sources[-1])):
            return flows
        reached = region.keeps(self.envelope.contains(sources[-1]))
        beyond = z3.FreshInt(ctx=self.arithmetic.context)
        later = z3.substitute(self.envelope.contains(jump.before(here, here[at])), (self.arithmetic(here[at]), beyond))
        if self.arithmetic.model(*region.limits, beyond >= low + start, later != reached) is not None:
            raise UnsolvedRegionError("the inflow into a state is a series with gaps")
        tail = region.smooth(tail).xreplace({STEP: STEP + start}) if reached else sympy.S.Zero
        total = settle(sympy.Sum(tail, (STEP, 0, sympy.oo)), self.facts) if tail != 0 else tail
        if total.has(sympy.Sum) or not is_defined(total):
            raise UnsolvedRegionError("the inflow into a state is a series that could not be summed")
        return [*flows, Flow(jump.before(here, low + start + STEP), sympy.S.One, total)] if total != 0 else flows

    def _in_region(self, region: Region, flows: list[Flow]) -> Finding | None:
        """None if the equation is proved in the region, which may have been narrowed for that."""
        point, unreached = self.arithmetic.point(region.model), None
        for attempt in range(len(region.forms) + 1):
            region.find_equalities()
            if self._is_identity(region, flows):
                return None
            if attempt == 0 and (unreached := self._failure(flows, point)) and unreached.verdict == Verdict.REFUTED:
                return unreached
            if not region.slice():
                break
        with self.arithmetic.assuming(*region.limits):
            for _ in range(_TRIALS):
                self.arithmetic.solver.add(z3.Or(*(self.arithmetic(x) != self.arithmetic(y) for x, y in point.items())))
                if (model := self.arithmetic.smallest()) is None:
                    break
                found = self._failure(flows, point := self.arithmetic.point(model))
                if found and found.verdict == Verdict.REFUTED:
                    return found
                unreached = unreached or found
        place = self.lattice.describe(self._state(self.lattice.symbols, self.arithmetic.point(region.model)))
        return unreached or Finding(
            Verdict.SUPPORTED, f"no state tried breaks it, but there is no proof from {place} on"
        )

    def _is_identity(self, region: Region, flows: list[Flow]) -> bool:
        def is_positive(value: sympy.Expr) -> bool:
            return self._holds(region, relation(">", value, sympy.S.Zero))

        parts = [region.substituted(part) for flow in flows for part in (flow.rate, flow.mass)]
        if not all(self._is_met(region, need) for part in set(parts) for need in needs(part)):
            return False
        outflow, *inflows = (rate * mass for rate, mass in zip(parts[::2], parts[1::2], strict=True))
        residual = sympy.Add(*inflows) - outflow
        if (general := without_long_shifts(residual)) != residual and is_zero(general, is_positive):
            return True
        if residual.has(sympy.Product) and is_zero(as_gammas(residual), is_positive):
            return True
        has_equations = any(condition.has(sympy.Eq) for condition in self.facts.conditions)
        return is_zero(residual, is_positive) or (
            has_equations and self._by_facts(standard_form(residual, is_positive))
        )

    def _by_facts(self, residual: sympy.Expr) -> bool:
        """Powers of the state are free factors; equations among the symbols may cancel what multiplies them."""
        powers = (part for part in sympy.Mul.make_args(tidy(residual)) if not part.is_Pow)
        return any(self.facts.is_zero(part) for part in powers)

    def _holds(self, region: Region, comparison: Any) -> bool:
        if comparison in (sympy.true, sympy.false):
            return bool(comparison)
        difference, follows = comparison.lhs - comparison.rhs, comparison.rel_op in (">", ">=", "!=")
        if (follows and difference.is_positive) or region.implies(comparison):
            return True
        return (follows and region.is_evidently_positive(difference)) or self.facts.implies(comparison)

    def _is_met(self, region: Region, need: Any) -> bool:
        """A need of the symbols alone becomes a condition of the proof."""
        if self._holds(region, need):
            return True
        if need.has(*self.arithmetic.symbols, STEP):
            return self.arithmetic.knows(need) and region.decide(need)
        if not need.free_symbols or self.facts.decide(need) is False:
            return False
        self.facts.conditions.append(self.facts.plain(need))
        return True

    def _state(self, source: tuple[sympy.Expr, ...], point: Point) -> State:
        return tuple(int(part.xreplace(point | {STEP: sympy.S.Zero})) for part in source)

    def _failure(self, flows: list[Flow], point: Point) -> Finding | None:
        """What the equation shows at one point of its region, if it fails there."""
        states = [self._state(flow.source, point) for flow in flows]
        imbalance = self._imbalance(flows, states, point)
        fixed = {symbol: point[symbol] for symbol in self.arithmetic.parameters}
        values = imbalance.breaking_point(self.facts, fixed) if imbalance else None
        if imbalance is None or values is None:
            return None
        finding = imbalance.refutation(values)
        if not (self._reaches(states, point) or self._has_paths(states, values)):
            reason = f"{finding.reason}; but the chain may never reach that state, or one that leads to it"
            return replace(finding, verdict=Verdict.UNDECIDED, reason=reason)
        return finding

    def _imbalance(self, flows: list[Flow], states: list[State], point: Point) -> Imbalance | None:
        sides = [flows[0].rate * flows[0].mass, sympy.Add(*(flow.rate * flow.mass for flow in flows[1:]))]
        distance, unit = max(abs(value) for value in point.values()), None
        if distance > _NEAR:
            unit, mass = next(((x, flow.mass) for x, flow in zip(states, flows, strict=True) if flow.mass != 0))
            if not all(holds_at(need, point) or self.facts.implies(need) for need in needs(1 / mass)):
                return None
            sides = [tidy(standard_form(side / mass, self.facts.is_positive)) for side in sides]
            if distance > FARTHEST_POWER and growing_parts(sympy.Tuple(*sides), point):
                return None
        else:
            for state, flow in zip(states, flows, strict=True):
                if not is_defined(written_out(flow.mass.xreplace(point))) and self._reaches([state], point):
                    cause = f"{excerpt(spell(self.formula))} is undefined in the state {self.lattice.describe(state)}"
                    raise InputError(cause, "guard it with if(condition, value, 0)")
        outflow, inflow = (written_out(side.xreplace(point)) for side in sides)
        return Imbalance(self.lattice, states[0], outflow, inflow, unit)

    def _reaches(self, states: list[State], point: Point) -> bool:
        """Whether a search from the initial state finds them all. It refuses the faults that it meets."""
        values = {symbol: point[symbol] for symbol in self.arithmetic.parameters}
        lattice = replace(
            self.lattice,
            highs=tuple(high.xreplace(values) for high in self.lattice.highs),
            rules=tuple(filter(None, (with_values(rule, values) for rule in self.lattice.rules))),
            facts=Facts(at_point(condition, values) for condition in self.facts.conditions),
        )
        stride = max((abs(step) for jump in self.jumps for step in jump.shift), default=0)
        for margin in (1, 4, 32):
            tops = window(lattice, [max(column) + margin * stride for column in zip(*states, strict=True)])
            if volume(lattice, tops) > _LARGEST_SEARCH:
                return False
            if all(state in explore(lattice, tops).places for state in states):
                return True
        return False

    def _has_paths(self, states: list[State], values: Point) -> bool:
        found = all(map(Paths(self.envelope, self.jumps, values, self._path_tests).lead_to, states))
        self._path_tests //= 1 if found else 2  # so that all the vain searches together stay short
        return found

    def _equation(self, region: Region, flows: list[Flow]) -> Equation:
        def term(flow: Flow) -> s.Node:
            source, rate = sympy.Tuple(*flow.source).xreplace(region.values), flow.rate.xreplace(region.values)
            if source.has(STEP):
                return from_sympy(flow.mass.xreplace(region.values))
            return s.Product((from_sympy(rate), probability(source))) if rate != 1 else probability(source)

        inflows = tuple(map(term, flows[1:])) or (s.Number("0"),)
        place = self.lattice.describe(self._state(self.lattice.symbols, self.arithmetic.point(region.model)))
        is_single = all(symbol in region.values for symbol in self.lattice.symbols)
        equation = s.Compare(("==",), (term(flows[0]), s.Sum(inflows) if inflows[1:] else inflows[0]))
        return Equation(equation, "" if is_single else f"in the region of {place}")
