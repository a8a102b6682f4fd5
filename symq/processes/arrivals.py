"""Markovian arrival processes, with one class (MAP) or several (MMAP)."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.linear import solve_exactly, stationary_vector
from symq.algebra.rational import tidy
from symq.core import limits
from symq.core.errors import InputError
from symq.formula import sizes
from symq.formula.field import Field
from symq.formula.matrices import ones
from symq.numerics.graphs import edges_of, reachable
from symq.processes import fitting
from symq.processes.calls import read_call
from symq.processes.law_reader import need_phase_type, read_law
from symq.processes.phase_type import PhaseType
from symq.processes.validation import read_generator, read_positive, read_rate


@dataclass(frozen=True)
class Arrivals:
    """D0 holds the jumps without an arrival, and `marks[k - 1]`, the literature's Dₖ, those with one of class k."""

    D0: ImmutableMatrix
    marks: tuple[ImmutableMatrix, ...]

    @property
    def order(self) -> int:
        return int(self.D0.rows)

    @cached_property
    def D1(self) -> ImmutableMatrix:
        """The jumps with an arrival of any class."""
        return sum(self.marks[1:], self.marks[0])

    @cached_property
    def D(self) -> ImmutableMatrix:
        return tidy(self.D0 + self.D1)

    @cached_property
    def theta(self) -> ImmutableMatrix:
        return stationary_vector(self.D)

    def of_class(self, k: int) -> "Arrivals":
        """The MAP of class k alone, counted from 1."""
        return Arrivals(tidy(self.D - self.marks[k - 1]), (self.marks[k - 1],))

    @cached_property
    def rate(self) -> Expr:
        return tidy((self.theta * self.D1 * ones(self.order))[0])

    @cached_property
    def _time_to_arrival(self) -> ImmutableMatrix:
        if self.rate == 0:
            raise InputError("this class never arrives, so it has no intervals", "give it a positive rate")
        return solve_exactly(-self.D0, ones(self.order))

    @cached_property
    def scv(self) -> Expr:
        """The squared coefficient of variation of an interval, 2λθ(−D0)⁻¹e − 1."""
        return tidy(2 * self.rate * (self.theta * self._time_to_arrival)[0] - 1)

    def correlation(self, lag: int) -> Expr:
        """Of two intervals `lag` apart, (λθPᵏ(−D0)⁻¹e − 1)/scv with P = (−D0)⁻¹D1."""
        column, step = self._time_to_arrival, solve_exactly(-self.D0, self.D1)
        if lag == 0:
            return sympy.S.One
        sizes.check_power(step, sympy.Integer(lag))
        while lag:
            column = tidy(step * column) if lag % 2 else column
            lag //= 2
            step = tidy(step * step) if lag else step
        return tidy((self.rate * (self.theta * column)[0] - 1) / self.scv)


def _poisson(given: Field, facts: Facts) -> Arrivals:
    """One rate, or one for each class."""
    cells = given["rate"].vector_cells()
    rates = [read_rate(cell, facts) for cell in cells] if cells[1:] else [read_positive(given["rate"], facts)]
    return Arrivals(ImmutableMatrix([[-sum(rates)]]), tuple(ImmutableMatrix([[rate]]) for rate in rates))


def _mmpp(given: Field, facts: Facts) -> Arrivals:
    generator, _ = read_generator(given["generator"], facts)
    rates = ImmutableMatrix.diag(*(read_rate(cell, facts) for cell in given["rates"].vector_cells(generator.rows)))
    return Arrivals(generator - rates, (rates,))


def _renewal(given: Field, facts: Facts) -> Arrivals:
    return _renewed(need_phase_type(read_law(given["law"], facts), given["law"]))


def _renewed(law: PhaseType) -> Arrivals:
    used = law.entered
    return Arrivals(law.S.extract(used, used), ((law.s0 * law.beta).extract(used, used),))


def _fitted(given: Field, facts: Facts) -> Arrivals:
    rate, shape = read_positive(given["rate"], facts), fitting.read_shape(given)
    correlation = fitting.read_number(given.get("correlation", 0))
    if correlation == 0:
        return _renewed(need_phase_type(fitting.fit_law(1 / rate, shape), given, "raise the cv"))
    D0, D1 = fitting.fit_flow(rate, shape, correlation)
    return Arrivals(D0, (D1,))


def _split(given: Field, facts: Facts) -> Arrivals:
    """Each arrival draws its class by itself, in proportion to the shares."""
    whole = read_arrivals(given["arrivals"], facts)
    shares = [read_rate(cell, facts) for cell in given["shares"].vector_cells()]
    if not any(shares):
        raise given.error("every share is 0", "give some class a positive share")
    return Arrivals(whole.D0, tuple(tidy(whole.D1 * share / sum(shares)) for share in shares))


FLOWS: dict[str, tuple[tuple[str, ...], Callable[[Field, Facts], Arrivals]]] = {
    "poisson": (("rate",), _poisson),
    "mmpp": (("generator", "rates"), _mmpp),
    "renewal": (("law",), _renewal),
    "fitted": (("rate", "cv", "skewness", "correlation", "scv"), _fitted),
    "split": (("arrivals", "shares"), _split),
}
"""Each flow's parameters in order, and its reader."""


def read_arrivals(field: Field, facts: Facts, classes: int | None = 1) -> Arrivals:
    """An irreducible flow with that many classes, or with any number if None."""
    with field.blamed():
        if field.is_table and "flow" not in field:
            arrivals = _from_matrices(field, facts, classes)
        else:
            name, arguments = read_call(field, {name: parameters for name, (parameters, _) in FLOWS.items()}, "a flow")
            arrivals = FLOWS[name][1](arguments, facts)
    if classes not in (None, len(arrivals.marks)):
        cause = f"{field.name} has {len(arrivals.marks)} classes, and the model has {classes}"
        raise field.error(cause, "give one matrix D1, D2, ... or one rate for each class")
    if not arrivals.D1.todok():
        raise field.error("nothing ever arrives", "give D1 a positive entry")
    edges = edges_of(arrivals.D)
    for backward in (False, True):
        if cut := set(range(arrivals.order)) - reachable(((j, i) if backward else (i, j) for i, j in edges), [0]):
            source, target = (min(cut) + 1, 1) if backward else (1, min(cut) + 1)
            cause = f"the MAP is reducible: phase {target} cannot be reached from phase {source}"
            raise field.error(cause, "add a rate that joins them, or keep one closed class of phases")
    return arrivals


def _from_matrices(field: Field, facts: Facts, classes: int | None) -> Arrivals:
    count = classes or max(1, sum(bool(re.fullmatch(r"D[1-9]\d*", name)) for name in field.table()))
    field.allow([*(f"D{k}" for k in range(count + 1)), "flow"])
    if len(field["D0"].cells()) > limits.PHASES:
        raise field["D0"].error("D0 has too many phases", f"the limit is {limits.PHASES:,}")
    D0, marks = read_generator(field["D0"], facts, [field[f"D{k}"] for k in range(1, count + 1)])
    return Arrivals(D0, tuple(marks))
