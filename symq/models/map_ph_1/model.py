"""The measures of MAP/PH/1."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.rational import tidy
from symq.answers.derivation import Derivation
from symq.core import limits
from symq.core.errors import InputError, UnstableError
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.formula.matrices import identity, ones
from symq.formula.scope import Macro, Scope, Value
from symq.models.base import Model, measure
from symq.models.map_ph_1 import formulas
from symq.models.map_ph_1.derivation import derivation
from symq.models.map_ph_1.law import StationaryLaw
from symq.processes.arrivals import read_arrivals
from symq.processes.law_reader import need_phase_type, read_law
from symq.processes.validation import read_positive, show


class MapPh1(Model):
    kind = "MAP/PH/1"
    keys = ("arrivals", "service", "eps_G", "eps_F")
    methods = {
        "certified": "closed forms where G has one, otherwise logarithmic reduction in ball arithmetic",
        "doubles": "logarithmic reduction in NumPy, with an estimated error",
        "paper": "iteration for G to eps_G, then the F_i to eps_F; its error is its distance from the certified value",
    }
    starter = """\
# A single server, fed by a Markovian arrival process, with phase-type service.
# Try: symq solve FILE --digits 50
model = "MAP/PH/1"

# Or one line: arrivals = "poisson(rate=8)"
[arrivals]
D0 = [[-8, 1], [1, -11]]    # jumps without an arrival; "*" on the diagonal derives it
D1 = [[2, 5], [4, 6]]       # jumps with an arrival

# Or one line: service = "erlang(order=2, rate=30)"
[service]
beta = [1, 0]               # the phase in which a service starts
S = [[-30, 30], [0, -30]]   # jumps between phases; the rest of a row ends the service

# symq check FILE gives a verdict on each claim.
[[steps]]
claim = "mean_in_system ~= 1.1823"
"""

    def __init__(self, spec: Field, facts: Facts) -> None:
        super().__init__(spec, facts)
        self.arrivals = read_arrivals(spec["arrivals"], facts)
        self.service = need_phase_type(read_law(spec["service"], facts), spec["service"])
        if (phases := self.arrivals.order * self.service.order) > limits.PHASES:
            raise spec["service"].error(f"the two orders give {phases:,} phases", f"the limit is {limits.PHASES:,}")
        eps_G, eps_F = (read_positive(spec[eps], facts) if eps in spec else None for eps in ("eps_G", "eps_F"))
        self._b1 = self.service.moment(1)
        load = self.load()
        cause = f"the load is {show(load)}, so the queue is not stable and has no stationary law"
        cure = (
            f"the arrival rate, {show(self.arrivals.rate)}, must be below the service rate, {show(tidy(1 / self._b1))}"
        )
        facts.require(relation("<", load, sympy.S.One), UnstableError(cause, cure, spec["service"].key), listed=True)
        tolerances = (eps_G, eps_G if eps_F is None else eps_F)
        self.law = StationaryLaw(self.inputs | {"load": load}, facts, self.method, tolerances)

    def default_measures(self) -> Sequence[str]:
        means = ("mean_in_system", "var_in_system", "mean_in_queue", "mean_waiting_time", "mean_sojourn_time")
        return ("arrival_rate", "load", "prob_in_system(0)", *means)

    def derive(self, order: int | None) -> Derivation:
        return derivation(self)

    @cached_property
    def inputs(self) -> dict[str, Value]:
        """The names of `given = ["MAP", "PH"]`, with this model's values."""
        flow, law = self.arrivals, self.service
        values = {
            "D0": flow.D0,
            "D1": flow.D1,
            "D": flow.D,
            "lambda": flow.rate,
            "e": ones(flow.order),
            "I": identity(flow.order),
        }
        return values | {
            "beta": law.beta,
            "S": law.S,
            "s0": law.s0,
            "b1": self._b1,
            "e_s": ones(law.order),
            "I_s": identity(law.order),
        }

    def names(self) -> Mapping[str, Value | Macro]:
        blocks = {name: Macro(partial(self._named_block, name), "matrix") for name in formulas.BLOCKS}
        return {**self.inputs, **blocks}

    def _named_block(self, name: str, scope: Scope, nodes: tuple[s.Node, ...]) -> ImmutableMatrix:
        if nodes:
            raise InputError(f"{name} is a matrix, not a function", f"write {name}*(...) for a product")
        return self.law.blocks.named[name]

    def in_doubles(self, name: str, arguments: tuple[Any, ...], points: Mapping[sympy.Symbol, Any]) -> Any:
        named = dict(zip((parameter.name for parameter in self.measures()[name].parameters), arguments, strict=False))
        return None if self.method == "paper" else self.law.sweep(name, named, points)

    @measure(r"\lambda")
    def arrival_rate(self) -> Expr:
        """The mean number of arrivals in unit time."""
        return self.arrivals.rate

    @measure(r"c_{\mathrm{var}}^{2}")
    def arrival_scv(self) -> Expr:
        """The squared coefficient of variation of the time between arrivals."""
        return self.arrivals.scv

    @measure(r"c_{\mathrm{cor}}", r"c_{\mathrm{cor}}(#1)")
    def arrival_correlation(self, k: int = 1) -> Expr:
        """The correlation of two times between arrivals that are k apart."""
        return self.arrivals.correlation(k)

    @measure(r"\rho")
    def load(self) -> Expr:
        """The arrival rate times the mean service time."""
        return tidy(self.arrivals.rate * self._b1)

    @measure("L")
    def mean_in_system(self) -> Expr:
        """The mean number of customers, the one in service included."""
        return self.law.value("mean_in_system")

    @measure(r"\sigma_{L}^{2}")
    def var_in_system(self) -> Expr:
        """The variance of that number."""
        return self.law.value("var_in_system")

    @measure("L_{q}")
    def mean_in_queue(self) -> Expr:
        """The mean number of customers who wait."""
        return self.law.value("mean_in_queue")

    @measure("W_{q}")
    def mean_waiting_time(self) -> Expr:
        """A customer's mean time before service."""
        return self.law.value("mean_waiting_time")

    @measure("W")
    def mean_sojourn_time(self) -> Expr:
        """A customer's mean time in the system."""
        return self.law.value("mean_sojourn_time")

    @measure(r"W_{\mathrm{virt}}")
    def mean_virtual_waiting_time(self) -> Expr:
        """The mean work in the system at an arbitrary moment."""
        return self.law.value("mean_virtual_waiting_time")

    @measure("p_{#1}")
    def prob_in_system(self, i: Expr) -> Expr:
        """The probability of i customers at an arbitrary moment."""
        return tidy(1 - self.load()) if i == 0 else self.law.at_level("prob_in_system", i)

    @measure(r"p_{#1}^{\mathrm{arr}}")
    def prob_arrival_sees(self, i: Expr) -> Expr:
        """The probability that an arrival finds i customers."""
        return self.law.at_level("prob_arrival_sees", i)

    @measure("F_{W}(#1)")
    def sojourn_cdf(self, t: Expr) -> Expr:
        """The probability that a customer stays no longer than t."""
        return self.law.sojourn_cdf(t)

    @measure(r"\boldsymbol{\theta}", kind="row")
    def theta(self) -> ImmutableMatrix:
        """The stationary law of the arrival phase."""
        return self.arrivals.theta

    @measure("G", kind="matrix")
    def G(self) -> ImmutableMatrix:
        """The phase in which the level first falls, for each phase at the start."""
        return self.law.matrix("G")

    @measure("R", kind="matrix")
    def R(self) -> ImmutableMatrix:
        """The matrix with level(i + 1) = level(i)*R for i from 1."""
        return self.law.matrix("R")

    @measure("Q_{#1,#2}", kind="matrix")
    def block(self, i: int, j: int) -> ImmutableMatrix:
        """The rates from the states with i customers to those with j."""
        return self.law.blocks.block(i, j)

    @measure(r"\mathbf{p}_{#1}", kind="row")
    def level(self, i: int) -> ImmutableMatrix:
        """The stationary probabilities of the states with i customers."""
        return self.law.level(i)
