"""Whether a network's stationary law is the product of its marginals.

If it is, customers reach station i at a mean rate Λᵢ > 0 whatever it holds, so that pᵢ(k + 1)/pᵢ(k) = Λᵢ/dᵢ(k + 1),
with dᵢ its departure rate. Divided by p(n), each balance equation is then one in the Λᵢ alone. If the served and
the impatient customers of a station go to another in different shares, six of these equations conflict. If not, the
traffic equations give Λ, and the equations of all states hold.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, islice, product
from typing import Any

import sympy

from symq.algebra.facts import Facts, holds_at
from symq.algebra.rational import Ratio, RationalField, tidy
from symq.algebra.sampling import Point
from symq.answers.derivation import Equation, Item, Prose
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import NoClosedFormError
from symq.core.progress import report_progress
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.from_sympy import from_sympy, spell
from symq.models.chain.imbalance import proof
from symq.models.network.marginals import Marginal, require_summable
from symq.models.network.stability import is_light, is_overloaded, overloaded
from symq.models.network.stations import ZERO, Stations
from symq.numerics.graphs import closed_classes

_TRIALS, _PATIENCE = 60, 5

Excess = Mapping[int, int]
"""A state, as the customers that each station holds beyond those it never loses; a station left out holds none."""


class Equations:
    """The balance equations of a product of marginals, if the stations' arrival rates are `arrivals`."""

    def __init__(self, stations: Stations, arrivals: Mapping[int, sympy.Expr]) -> None:
        self.nodes = [0, *stations.visited]
        self.least = {i: int(stations.departures(i, 1) == 0) for i in stations.visited}
        """A station whose served customers all rejoin it keeps its last one."""
        links = [(i, j) for i, j in stations.links if i in self.nodes]
        rates = {(i, j, k): stations.flow(i, j, k + self.least.get(i, 0)) for i, j in links for k in (1, 2)}
        self.field = field = RationalField([*rates.values(), *arrivals.values()])
        self.flows = {key: field.element(rate) for key, rate in rates.items()}
        self.departures = {(i, k): field.element(0) for i in self.nodes for k in (0, 1, 2)}
        self._senders: dict[int, list[int]] = {i: [] for i in self.nodes}
        for (i, j, k), rate in self.flows.items():
            self.departures[i, k] += rate
            self._senders[j] += [i] * (k == 1)
        self._ratios = {(i, k): field.element(x) / self.departures[i, k] for i, x in arrivals.items() for k in (1, 2)}
        self._ratios |= {(0, k): field.element(1) for k in (1, 2)}

    def outflow(self, state: Excess) -> Ratio:
        return sum((self.departures[i, min(k, 2)] for i, k in state.items()), self.departures[0, 1])

    def inflow(self, state: Excess) -> Ratio:
        """A customer has just come to j from i, which held one more."""
        total = self.field.element(0)
        for j, present in {0: 1, **state}.items():
            for i in self._senders[j] if present else ():
                k = min(state.get(i, 0) + 1, 2)
                total += self.flows[i, j, k] * self._ratios[i, k] / self._ratios[j, min(present, 2)]
        return total

    def residual(self, state: Excess) -> Ratio:
        return self.inflow(state) - self.outflow(state)


@dataclass(frozen=True)
class Conflict:
    """A combination of the residuals of six states. It is `gap` times something positive, and should be zero."""

    weights: Sequence[tuple[Excess, Ratio]]
    total: sympy.Expr
    gap: sympy.Expr


class ProductForm:
    def __init__(self, stations: Stations, facts: Facts) -> None:
        self.stations, self.facts = stations, facts
        if any(stations.departures(i, 2) == 0 for i in stations.visited):
            raise overloaded()
        taken = {symbol.name for symbol in stations.symbols}
        name = next(x for x in ("Lambda", "Gamma", "Phi", "Psi", "arrivals") if not any(y.startswith(x) for y in taken))
        self.unknowns = {i: sympy.Dummy(f"{name}{i}", positive=True) for i in stations.visited}
        self.equations = Equations(stations, self.unknowns)

    @cached_property
    def trap(self) -> list[int]:
        """Stations among which served customers circle for ever, if there are several such."""
        nodes = self.equations.nodes
        links = [(i, j) for (i, j, k), rate in self.equations.flows.items() if k == 1 and i and rate]
        classes = closed_classes(len(nodes), [(nodes.index(i), nodes.index(j)) for i, j in links])
        return next(([nodes[at] for at in own] for own in classes if own != [0]), [])

    def conflicts(self) -> Iterator[Conflict]:
        equations, field = self.equations, self.equations.field
        for i, j in self.stations.links:
            if j and i in self.unknowns:
                d1, d2 = equations.departures[i, 1], equations.departures[i, 2]
                if equations.flows[i, j, 2] * d1 - equations.flows[i, j, 1] * d2:
                    weights = [({}, d2 - d1), ({j: 1}, d1 - d2), ({i: 1}, -d2), ({i: 1, j: 1}, d2), ({i: 2}, d1)]
                    weights.append(({i: 2, j: 1}, -d1))
                    total = sum((weight * equations.residual(state) for state, weight in weights), field.element(0))
                    ratio = field.element(self.unknowns[j]) / field.element(self.unknowns[i])
                    gap = field.expression(total * ratio * d1 * d2 / equations.departures[j, 1] / (d2 - d1))
                    assert not gap.has(*self.unknowns.values())
                    if not self.facts.is_zero(gap):
                        yield Conflict(weights, field.expression(total), gap)

    def condition(self) -> Any:
        gaps = (self._plain(conflict.gap) for conflict in self.conflicts())
        return sympy.false if self.trap else sympy.And(*gaps)

    def _plain(self, gap: sympy.Expr) -> Any:
        factors = (
            x for x in sympy.Mul.make_args(gap.as_numer_denom()[0]) if not self.facts.implies(relation("!=", x, ZERO))
        )
        return self.facts.plain(relation("==", sympy.Mul(*factors), ZERO))

    @cached_property
    def holds(self) -> bool:
        """Whether the candidate is worth proving."""
        return not self.trap and next(self.conflicts(), None) is None

    @cached_property
    def arrivals(self) -> dict[int, sympy.Expr]:
        """Λ from the traffic equations, in which those who rejoin a station do not count."""
        equations, size = self.equations, self.stations.count + 1
        shares = {(i, j): rate / equations.departures[i, 1] for (i, j, k), rate in equations.flows.items() if k == 1}
        S = sympy.ImmutableSparseMatrix(size, size, {key: equations.field.expression(x) for key, x in shares.items()})
        visits = self.stations.visits(S)
        return {i: tidy(self.stations.arrival_rate * visits[i - 1]) for i in self.stations.visited}

    @cached_property
    def marginals(self) -> list[Marginal]:
        """Of every station, once they are checked against the balance equations. Refuses an unstable network."""
        equations, marginals = Equations(self.stations, self.arrivals), []
        for count, state in enumerate(self._deciding_states()):
            report_progress("checking the product form, states", count)
            if (residual := equations.residual(state)) and not self.facts.is_zero(equations.field.expression(residual)):
                raise NoClosedFormError("the marginals could not be checked against the balance equations")
        for i in range(1, self.stations.count + 1):
            least, rate = equations.least.get(i, 0), self.arrivals.get(i, ZERO)
            first, ratio = (tidy(rate / self.stations.departures(i, least + k)) if rate != 0 else ZERO for k in (1, 2))
            refusal = overloaded()
            refusal.cause = f"the network is not stable: station {i} has the load {spell(ratio)}"
            require_summable(ratio, self.facts, refusal)
            marginals.append(Marginal(least, first, ratio))
        return marginals

    def _deciding_states(self) -> Iterator[Excess]:
        """A residual is a sum of terms that each depend on two stations, and only on whether they hold 0, 1 or more.

        Such a sum vanishes everywhere if it does wherever at most two stations hold anything.
        """
        for count in range(3):
            for chosen in combinations(self.stations.visited, count):
                yield from (dict(zip(chosen, present, strict=True)) for present in product((1, 2), repeat=count))

    def finding(self) -> Finding:
        if self.holds:
            return self._proof()
        if is_overloaded(self.stations, self.facts):
            raise overloaded()
        for conflict in [None] if self.trap else self.conflicts():
            if (
                point := self._example(sympy.true if conflict is None else relation("!=", conflict.gap, ZERO))
            ) is not None:
                values = {symbol.name: spell(value) for symbol, value in point.items()}
                place = "at " + ", ".join(f"{name} = {value}" for name, value in values.items()) + " " if values else ""
                reason, sides, lines = self._trapped() if conflict is None else self._conflicting(conflict, point)
                return Finding(Verdict.REFUTED, place + reason, values, sides, explanation=tuple(lines))
        return Finding(Verdict.UNDECIDED, f"it needs {spell(self.condition())}, which was neither proved nor broken")

    def _example(self, condition: Any) -> Point | None:
        """Admissible values that meet the condition: with a network that is proved stable, if one is near."""
        stations, fallback = self.stations, None
        if not stations.symbols:
            return {} if holds_at(condition, {}) else None
        for tried, point in enumerate(x for x in self._candidates(condition) if holds_at(condition, x)):
            for share in (1, 2, 10, 100):
                lighter = point | {x: point[x] / share for x in stations.arrival_rate.free_symbols}
                lighter = dict(sorted(lighter.items(), key=lambda pair: pair[0].name))
                if self.facts.admits(lighter) and holds_at(condition, lighter):
                    if is_light(stations.at(lighter)):
                        return lighter
                    if fallback is None and not is_overloaded(stations.at(lighter), Facts()):
                        fallback = lighter
            if fallback and tried >= _PATIENCE:
                break
        return fallback

    def _candidates(self, condition: Any) -> Iterator[Point]:
        """Not all admissible. Random routes seldom keep every row's sum below 1, so small ones come first."""
        stations, ones = self.stations, dict.fromkeys(self.stations.symbols, sympy.S.One)
        routes = sorted(stations.P.free_symbols | stations.R.free_symbols, key=lambda symbol: symbol.name)
        small = ones | dict.fromkeys(routes, sympy.Rational(1, 2 * stations.count))
        yield from (small | {symbol: small[symbol] / 2} for symbol in routes)
        yield from (ones | point for point in islice(self.facts.points(routes), _TRIALS))
        yield from islice(self.facts.points(stations.symbols), _TRIALS)
        if isinstance(point := self.facts.find_violation(sympy.Not(condition)), dict):
            yield ones | point

    def _proof(self) -> Finding:
        lines: list[Item] = []
        for i, marginal in enumerate(self.marginals, start=1):
            lines += marginal.equations(i)
        lines.append(Prose("Each ratio is below 1, so each marginal sums to 1."))
        reason = "the marginals are geometric from the second customer on, sum to 1, and satisfy global balance"
        return proof(reason, self.facts.conditions, lines)

    def _trapped(self) -> tuple[str, None, list[Item]]:
        names = ", ".join(map(str, self.trap))
        reason = f"each of the stations {names} is empty at times, but never all at once: the served never leave them"
        return reason, None, [Prose("So a state of probability 0 has a positive product of marginals.")]

    def _conflicting(self, conflict: Conflict, point: Point) -> tuple[str, tuple[str, str], list[Item]]:
        equations = self.equations

        def shown(value: Ratio) -> sympy.Expr:
            return equations.field.expression(value).xreplace(point)

        states = [
            tuple(x.get(i, 0) + equations.least.get(i, 0) for i in range(1, self.stations.count + 1))
            for x, _ in conflict.weights
        ]
        total, unknowns = tidy(conflict.total.xreplace(point)), ", ".join(x.name for x in self.unknowns.values())
        lines: list[Item] = [
            Prose(
                f"If the stations are independent, customers reach them at positive mean rates {unknowns} whatever "
                "they hold, and p_i(k + 1)/p_i(k) is that rate over the departure rate with k + 1 customers. "
                "Divided by the state's probability, outflow = inflow reads:"
            )
        ]
        for label, (state, weight) in zip(states, conflict.weights, strict=True):
            sides = (shown(equations.outflow(state)), sympy.expand(shown(equations.inflow(state))))
            remark = f"state {_label(label)}, times {spell(shown(weight))}"
            lines.append(Equation(s.Compare(("==",), tuple(map(from_sympy, sides))), remark))
        lines.append(Equation(s.Compare(("==",), (s.Number("0"), from_sympy(total))), "their sum, which is false"))
        reason = (
            f"no product of marginals is stationary: for any such product, the balance equations of the states "
            f"{', '.join(map(_label, states))} add up to 0 = {spell(total)}, where these arrival rates are positive"
        )
        return reason, ("0", spell(total)), lines


def _label(state: tuple[int, ...]) -> str:
    return f"({', '.join(map(str, state))})"
