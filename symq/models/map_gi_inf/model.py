"""The keys and the measures of MAP/GI/∞."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.answers.derivation import Derivation
from symq.core.errors import InputError, NoClosedFormError
from symq.formula.field import Field
from symq.formula.matrices import identity, ones
from symq.formula.scope import Value
from symq.models.base import Model, measure
from symq.models.expansion.collecting import Collector
from symq.models.expansion.values import Values, check_order
from symq.models.map_gi_inf.true_law import TrueLaw
from symq.numerics.fourier import BACKENDS, Approximation
from symq.numerics.quantity import Status, status_of, symbols_of
from symq.processes.arrivals import read_arrivals
from symq.processes.law_reader import read_law
from symq.processes.survival_integrals import survival_integral
from symq.processes.validation import read_positive

LARGEST_COUNT = 10**9

STARTER = """\
model = "MAP/GI/inf"
scale = 10                               # N: the flow is (N*D0, N*D1)
service = "gamma(shape=1/2, rate=1/2)"   # any law with a finite mean, or { survival = "1/(1 + t)^3" }

[arrivals]                               # or: arrivals = "mmpp(generator=[[-1, 1], [2, -2]], rates=[1/2, 2])"
D0 = [["*", 1], [2, "*"]]                # jumps without an arrival; "*" is derived
D1 = [[0.5, 0], [0, 2]]                  # jumps with one
"""


def sifted_collector() -> Collector:
    """The sifted flow has A = D + z·D1, where z = (exp(x) − 1)·S."""

    def z(k: int) -> Expr:
        return 1 / sympy.factorial(k)

    def name(k: int) -> str:
        return ("lambda", "kappa", "mu")[k - 1] if k <= 3 else f"kappa{k}"

    return Collector(lambda k: {(1, "D1"): z(k)}, name, z, degree=1)


class MapGiInf(Model):
    kind = "MAP/GI/inf"
    keys = ("arrivals", "service", "scale")
    methods = BACKENDS
    starter = STARTER

    def __init__(self, spec: Field, facts: Facts) -> None:
        super().__init__(spec, facts)
        self.arrivals = read_arrivals(spec["arrivals"], facts)
        self.service = read_law(spec["service"], facts)
        self.scale = read_positive(spec.get("scale", 1), facts)
        self.collector = sifted_collector()
        self._integrals: dict[int, Expr] = {}
        self._approximations: dict[int, Approximation] = {}
        try:
            self.survival_integral(1)  # an infinite mean is refused at once
        except NoClosedFormError:
            spec["service"].warn("the mean service time could not be found; it is taken to be finite")

    def default_measures(self) -> Sequence[str]:
        constants = [f"asymptotic_constant({m})" for m in (1, 2, 3)]
        orders = [m for m in (1, 2, 3) if self._has_integral(m)]
        asymptotic = [f"{name}({m})" for name in ("survival_integral", "asymptotic_cumulant") for m in orders]
        if 1 not in orders or self._true.has_symbols:
            return [*constants, *asymptotic]
        distances = ["kolmogorov_distance(2)", "kolmogorov_distance(3)"] if self._true.is_quick else []
        return [*constants, *asymptotic, "cumulant(2)", *distances]

    def _has_integral(self, m: int) -> bool:
        try:
            value = self.survival_integral(m) * self.scale * self.arrivals.rate
        except NoClosedFormError:
            return False
        return status_of(value) == Status.EXACT or not symbols_of(value)

    def names(self) -> Mapping[str, Value]:
        flow = self.arrivals
        return {"D0": flow.D0, "D1": flow.D1, "D": flow.D, "e": ones(flow.order), "I": identity(flow.order)}

    def derive(self, order: int | None) -> Derivation:
        from symq.models.map_gi_inf.derivation import derive

        return derive(self, 3 if order is None else order)

    @cached_property
    def _expansion(self) -> Values:
        return Values(self.collector, lambda letter: getattr(self.arrivals, letter), self.arrivals.theta)

    @cached_property
    def _true(self) -> TrueLaw:
        return TrueLaw(self.arrivals, self.service, self.scale, self.survival_integral(1))

    def _approximation(self, order: int) -> Approximation:
        check_order(order)
        if order not in self._approximations:
            cumulants = [self.asymptotic_cumulant(m) for m in range(1, order + 1)]
            if symbols_of(sympy.Tuple(*cumulants)):
                raise NoClosedFormError("the Fourier integral has no closed form; give the symbols values with --set")
            self._approximations[order] = Approximation(cumulants, backend=self.method)
        return self._approximations[order]

    @measure(r"\boldsymbol{\theta}", kind="row")
    def theta(self) -> ImmutableMatrix:
        """The stationary law of the arrival phase."""
        return self.arrivals.theta

    @measure(r"\Lambda")
    def arrival_rate(self) -> Expr:
        """The intensity of the scaled flow, Nλ."""
        return self.scale * self.arrivals.rate

    @measure(r"\kappa_{#1}")
    def asymptotic_constant(self, m: int) -> Expr:
        """λ, κ, μ, ... of the unscaled flow: the mth derivative at 0 of the eigenvalue of D + zD1 through 0."""
        return self._expansion.constant(m)

    @measure(r"\mathbf{g}_{#1}", kind="row")
    def g(self, m: int) -> ImmutableMatrix:
        """The row at the mth power of z in the expansion, with g·e = 0."""
        check_order(m)
        return self._expansion.row(m)

    @measure(r"b_{#1}")
    def survival_integral(self, m: int) -> Expr:
        """b, β, γ, ...: the integral of the mth power of the survival function of service."""
        check_order(m)
        if m not in self._integrals:
            with self.spec["service"].blamed():
                self._integrals[m] = survival_integral(self.service, m, self.facts)
        return self._integrals[m]

    @measure(r"\tilde{c}_{#1}")
    def asymptotic_cumulant(self, m: int) -> Expr:
        """The mth cumulant of the number in system, to first order in N."""
        terms = (c * self.survival_integral(power) for power, c in self._expansion.rate(m).items() if c != 0)
        return self.scale * sympy.Add(*terms)

    @measure(r"P_{#1}(#2)")
    def approx_prob(self, order: int, i: int) -> Expr:
        """The probability of i in system, by inverting the approximate characteristic function of that order."""
        return self._approximation(order).probability(_count(i))

    @measure(r"c_{#1}")
    def cumulant(self, m: int) -> Expr:
        """The true mth cumulant of the number in system."""
        check_order(m)
        return self._true.cumulant(m)

    @measure("L")
    def mean_in_system(self) -> Expr:
        """The true mean number in system, Nλb."""
        return self._true.mean

    @measure("V")
    def var_in_system(self) -> Expr:
        """The true variance of the number in system."""
        return self._true.cumulant(2)

    @measure("P(#1)")
    def prob_in_system(self, i: int) -> Expr:
        """The true probability of i in system."""
        return self._true.probability(_count(i))

    @measure(r"\Delta_{#1}")
    def kolmogorov_distance(self, order: int) -> Expr:
        """The largest gap between the true distribution function and that of the approximation."""
        approximation = self._approximation(order)
        if self._true.has_symbols:
            raise NoClosedFormError("the true law has no closed form; give the symbols values with --set")
        return approximation.distance(self._true.masses, self._true.status)


def _count(i: int) -> int:
    if i > LARGEST_COUNT:
        raise InputError("that number in system is too large", f"the limit is {LARGEST_COUNT:,}")
    return i
