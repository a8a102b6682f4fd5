"""Enclosures of the ramps gₙ = E(t − Sₙ)⁺, where Sₙ is the length of n intervals in a row.

The transform of gₙ is r·A*(s)ⁿ·e/s². It is inverted whole if its majorant allows a short rule, and otherwise delay
by delay: a kink at or near t is what defeats inversion, and a part without its delay has none.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from symq.core.budget import OutOfTimeError, allowance, time_limit
from symq.core.progress import report_progress
from symq.models.semi_markov.paths import PLANNING_BITS, Paths, Terms
from symq.models.semi_markov.series_ramps import SeriesRamps
from symq.numerics.balls import UNKNOWN, precision, to_ball, widened
from symq.numerics.euler_inversion import TIME_RATIO, Majorant, Rule, choose_rule, log2
from symq.numerics.laplace_quadrature import QuadratureError
from symq.processes.transforms import UNBOUNDED, resolvent_bound

MOST_NODES = 100_000
PRODUCTS_A_SECOND = 500_000
"""With the time budget, this decides what is too much work to begin."""


@dataclass(frozen=True)
class Job:
    """Ramps for a range of n, or their sum over all n ≥ 1 if there is no range."""

    events: range | None
    tolerance: arb
    bits: int
    """How far the tolerance is below the values, roughly: a measure of the effort."""
    growth: float = 0
    """In a far tail, the rate at which the values grow with t. If negative, they are E(Sₙ − t)⁺, not the ramps."""


class Ramps:
    def __init__(self, whole: Terms, paths: Paths) -> None:
        self.whole, self.paths, self.t = whole, paths, paths.horizon
        self._series = SeriesRamps(paths)

    def enclose(self, events: range, tolerance: arb, bits: int, growth: float = 0) -> list[arb] | None:
        """None if that would take too long. See `Job` for the arguments."""
        job = Job(events, tolerance, bits, growth)
        most = self._most_nodes(self.whole, (len(events) + 2 * events[0].bit_length()) * self.whole.order**2, bits)
        try:
            with time_limit():
                if growth < 0 or not self.whole.has_delays:
                    return self._at_once(job, most)
                return (
                    self._at_once(job, min(most, 4 * bits))
                    or self._series.enclose(events, tolerance, allowance() * PRODUCTS_A_SECOND)
                    or self._delay_by_delay(replace(job, growth=0), events)
                    or self._at_once(job, most)
                )
        except (QuadratureError, OutOfTimeError):
            return [UNKNOWN] * len(events)

    def enclose_sum(self, tolerance: arb, bits: int, most: int) -> arb | None:
        """g₁ + g₂ + ..., as a series, or if that many nodes rise above the poles of (I − A*(s))⁻¹."""
        most = min(most, self._most_nodes(self.whole, 3 * self.whole.order**3, bits))
        try:
            with time_limit():
                if found := self._at_once(Job(None, tolerance, bits), most):
                    return found[0]
                if not self.whole.has_delays:
                    return None
                return self._series.enclose_sum(tolerance, allowance() * PRODUCTS_A_SECOND)
        except (QuadratureError, OutOfTimeError):
            return None

    def _most_nodes(self, terms: Terms, products: float, bits: int) -> int:
        cost = (products + sum(transform.cost for transform in terms.transforms)) * max(1, bits / 400) ** 1.2
        return max(16, int(min(MOST_NODES, allowance() * PRODUCTS_A_SECOND / cost)))

    def _at_once(self, job: Job, most_nodes: int) -> list[arb] | None:
        terms = self.whole
        with precision(PLANNING_BITS):
            t = to_ball(self.t)
            plan = _plan(terms, job, t, t, most_nodes)
        if plan is None:
            return None
        rule, bits = plan
        with precision(bits):
            t = to_ball(self.t)
            weights = _weights(terms, rule, t)
            start = acb_mat([[to_ball(weight) for weight in terms.start]])
            totals = [acb_mat(len(weights), terms.order) for _ in job.events or [None]]
            for k, matrix in enumerate(_matrices(terms, rule)):
                report_progress("inverting the transform, in nodes", k, rule.line.count)
                rows = acb_mat([[row[k]] for row in weights]) * start
                for at, moved in enumerate(_moved(rows, matrix, job.events)):
                    totals[at] += moved
            sums = [[sum(row).real for row in total.tolist()] for total in totals]
            return [_settled(*pair) for pair in zip(sums, _errors(terms, job, rule, [t]), strict=True)]

    def _delay_by_delay(self, job: Job, events: range) -> list[arb] | None:
        terms = self.paths.terms
        products = self.paths.work(events[-1], allowance() * PRODUCTS_A_SECOND / (4 * job.bits))
        if products is None:
            return None
        with precision(PLANNING_BITS):
            groups = self._groups()
            most = self._most_nodes(terms, 2 * products, job.bits) // min(2, len(groups))
            plans = [_plan(terms, job, *self._ends(group), most) for group in groups]
        if None in plans:
            return None
        rules, bits = zip(*filter(None, plans), strict=True)
        with precision(max(bits)):
            parts = [list(self._part(job, events, *pair)) for pair in zip(groups, rules, strict=True)]
            return [sum(column) for column in zip(*parts, strict=True)]

    def _left(self, delay: int) -> arb:
        return to_ball(self.t - self.paths.delays[delay])

    def _ends(self, group: list[int]) -> tuple[arb, arb]:
        times = [self._left(delay) for delay in group]
        return reduce(arb.min, times), reduce(arb.max, times)

    def _groups(self) -> list[list[int]]:
        """The delays that can share a rule."""
        groups = defaultdict(list)
        for delay in range(len(self.paths.delays)):
            groups[int(log2(self._left(0) / self._left(delay)) / math.log2(TIME_RATIO))].append(delay)
        return list(groups.values())

    def _part(self, job: Job, events: range, group: list[int], rule: Rule) -> Iterator[arb]:
        terms = self.paths.terms
        values = {transform: np.array(transform.on_line(rule.line), dtype=object) for transform in terms.transforms}
        paths = self.paths.sums(to_ball, [values[term.transform] for term in terms.terms])
        errors = _errors(terms, job, rule, self._ends(group))
        members = set(group)
        weights: dict[int, acb_mat] = {}
        for n, sums, error in zip(events, islice(paths, events[0] - 1, None), errors, strict=False):
            report_progress("inverting delay by delay, in events", n, events[-1])
            live = members & sums.keys()
            for delay in live - weights.keys():
                weights[delay] = acb_mat(_weights(terms, rule, self._left(delay)))
            parts = [weights[delay] * acb_mat(rule.line.count, 1, list(sums[delay])) for delay in live]
            yield _settled([z.real for z in sum(parts[1:], parts[0]).entries()], error) if parts else arb(0)


def _majorants(terms: Terms) -> Callable[[int | None], Majorant]:
    """Of r·A*(s)ⁿ·e, or of the sum over n. With delays split off, it bounds the sum of the parts' moduli."""
    known: dict[tuple[str, str], arb_mat] = {}

    def of(n: int | None) -> Majorant:
        def majorant(x: arb, y: arb) -> arb:
            key = x.str(45), y.str(45)
            matrix = known[key] = known[key] if key in known else terms.majorant(x, y)
            power = matrix**n if n else resolvent_bound(matrix**0 - matrix, matrix)
            return UNBOUNDED if power is None else terms.mean(power)

        return majorant

    return of


def _plan(terms: Terms, job: Job, earliest: arb, latest: arb, most_nodes: int) -> tuple[Rule, int] | None:
    """A rule and its working precision."""
    majorant_of = _majorants(terms)
    ends = [majorant_of(n) for n in ({job.events[0], job.events[-1]} if job.events else [None])]

    def majorant(x: arb, y: arb) -> arb:
        return sum(end(x, y) for end in ends)

    rule = choose_rule(majorant, earliest, latest, job.tolerance, most_nodes // (1 + terms.guessed), job.growth)
    if rule is None:
        return None
    rule = rule.finer() if terms.guessed else rule
    last = job.events[-1] if job.events else 1
    steps = last if any(term.delay != 0 for term in terms.terms) else len(job.events or ())
    wrapping = steps // 2 + 2 * last.bit_length()  # a complex product widens a rectangular ball by up to √2
    return rule, rule.working_bits(majorant, job.tolerance, earliest) + wrapping + 8


def _errors(terms: Terms, job: Job, rule: Rule, ends: Sequence[arb]) -> list[arb]:
    with precision(PLANNING_BITS):
        majorant_of = _majorants(terms)
        return [rule.error(majorant_of(n), ends[0], ends[-1]) for n in job.events or [None]]


def _weights(terms: Terms, rule: Rule, time: arb) -> list[list[acb]]:
    """The rule's own first, and then those to compare it with."""
    rows = [each.weights(time) for each in (rule, *(rule.coarser() if terms.guessed else ()))]
    return [row + [acb(0)] * (rule.line.count - len(row)) for row in rows]


def _settled(values: Sequence[arb], error: arb) -> arb:
    value, *others = values
    return widened(value, error + 4 * sum((abs(value - other) for other in others), arb(0)))


def _matrices(terms: Terms, rule: Rule) -> Iterator[acb_mat]:
    values = {transform: transform.on_line(rule.line) for transform in terms.transforms}
    entries = [(term.source, term.target, to_ball(term.probability), values[term.transform]) for term in terms.terms]
    for k in range(rule.line.count):
        matrix = acb_mat(terms.order, terms.order)
        for i, j, probability, column in entries:
            matrix[i, j] = probability * column[k]
        yield matrix


def _moved(rows: acb_mat, matrix: acb_mat, events: range | None) -> Iterator[acb_mat]:
    if events is None:
        yield rows * (matrix**0 - matrix).solve(matrix, nonstop=True)
        return
    rows *= matrix ** (events[0] - 1)
    for _ in events:
        rows *= matrix
        yield rows
