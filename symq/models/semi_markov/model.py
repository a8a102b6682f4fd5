"""The measures of a semi-Markov flow."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy
from flint import arb
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.answers.derivation import Derivation
from symq.answers.result import NoClosedFormError
from symq.core.errors import InputError, warn
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.formula.matrices import ones
from symq.formula.scope import proviso
from symq.models.base import Model, measure
from symq.models.semi_markov import settling
from symq.models.semi_markov.count_transforms import generating_transform, probability_transform
from symq.models.semi_markov.cumulants import cumulant_rate
from symq.models.semi_markov.fourier_integral import FourierIntegral
from symq.models.semi_markov.kernel import Kernel
from symq.models.semi_markov.paths import Terms
from symq.models.semi_markov.window import Window
from symq.numerics.balls import precision, to_ball
from symq.numerics.euler_inversion import log2
from symq.numerics.fourier import Approximation
from symq.numerics.quantity import Quantity, Status, symbols_of
from symq.processes.law_values import mean_excess, need_numbers, survival_at, transform_at
from symq.processes.validation import show

MOST_EVENTS = 10**12
"""The largest n, and the largest mean count."""
TIME_EXPONENT = 100
"""A window's length is between ten to this power and its inverse."""
ZERO, ONE = sympy.S.Zero, sympy.S.One


class SemiMarkov(Model):
    """Events at the jumps of a semi-Markov process, counted in a window that starts at an arbitrary moment."""

    kind = "semi-Markov"
    keys = ("P", "laws")
    methods = {
        "laplace": "invert the Laplace transform of prob_count with an error bound, delay by delay where needed",
        "fourier": "integrate the Fourier integral of prob_count along the real axis, with an error estimate",
    }
    starter = """\
model = "semi-Markov"

# The embedded chain: at each event the state moves from i to j with probability P[i, j].
P = [[0.2, 0.8], [1, 0]]

# The law of the interval that ends with that move. Write "-" where P is 0.
laws = [
    ["gamma(shape=1/2, rate=1)", "erlang(order=3, rate=2)"],
    ["deterministic(value=1)", "-"],
]
"""

    def __init__(self, spec: Field, facts: Facts) -> None:
        super().__init__(spec, facts)
        self.kernel = Kernel(spec, facts)
        self.P, self.laws = self.kernel.P, self.kernel.laws
        self._windows: dict[Expr, Window] = {}
        self._approximations: dict[tuple[int, Expr], Approximation] = {}

    def names(self) -> Mapping[str, Any]:
        return {"P": self.P, "e": ones(self.kernel.order), "I": ImmutableMatrix.eye(self.kernel.order)}

    def default_measures(self) -> Sequence[str]:
        rates = ["cumulant_rate(1)"]
        for m in (2, 3):
            if not self.kernel.has_moments(m):
                break
            rates.append(f"cumulant_rate({m})")
        return ["r", *rates, *(() if self.kernel.symbols else ("prob_count(0, 1)", "prob_count(1, 1)", "var_count(1)"))]

    def derive(self, order: int | None) -> Derivation:
        from symq.models.semi_markov.derivation import derive

        return derive(self.kernel, order)

    # The kernel

    @measure(r"\mathbf{r}", kind="row")
    def r(self) -> ImmutableMatrix:
        """The stationary row of the embedded chain."""
        return self.kernel.r

    @measure("A_{#1}", kind="matrix")
    def kernel_moment(self, k: int) -> ImmutableMatrix:
        """The matrix of P[i, j] times the k-th moment of the law [i, j]."""
        return self.kernel.moments(k, f"kernel_moment({k}) does not exist")

    @measure("A(#1)", kind="matrix")
    def kernel_cdf(self, x: Expr) -> ImmutableMatrix:
        """The semi-Markov matrix: P[i, j] times the probability that the law [i, j] is at most x."""
        if not self._is_positive(x, "x"):
            return ImmutableMatrix.zeros(self.kernel.order)
        return self.kernel.matrix(lambda law: 1 - survival_at(law, x))

    @measure("A^{*}(#1)", kind="matrix")
    def kernel_transform(self, s: Expr) -> ImmutableMatrix:
        """The Laplace–Stieltjes transform of the semi-Markov matrix."""
        if s == 0:
            return self.kernel.moments(0)
        if not s.has(sympy.I):
            self._is_positive(s, "s")
        return self.kernel.matrix(lambda law: transform_at(law, s))

    @measure(r"\mathbf{R}(#1)", kind="row")
    def R(self, z: Expr) -> ImmutableMatrix:
        """For each state: the probability that the next event comes within z and leads to it."""
        kernel = self.kernel
        if z != sympy.oo and not self._is_positive(z, "z"):
            return ImmutableMatrix.zeros(1, kernel.order)
        beyond = kernel.matrix(lambda law: ZERO if z == sympy.oo else mean_excess(law, z, self.facts))
        return kernel.rate * kernel.r * (kernel.moments(1) - beyond)

    # The count

    @measure("P(#1, #2)")
    def prob_count(self, n: int, t: Expr) -> Expr:
        """The probability of n events in a window of length t."""
        _counted(n)
        if not self._is_positive(t, "t"):
            return ONE if n == 0 else ZERO
        if self.method == "fourier":
            return self._by_fourier_integral(n, t)
        if n == 0:
            beyond = self.kernel.r * self.kernel.matrix(lambda law: mean_excess(law, t, self.facts))
            return self.kernel.rate * sympy.Add(*beyond)
        return self._window(t).probability(n)

    @measure(r"\mathrm{E}\,n(#1)")
    def mean_count(self, t: Expr) -> Expr:
        """The mean number of events in a window of length t."""
        self._is_positive(t, "t")
        return self.kernel.rate * t

    @measure(r"\mathrm{Var}\,n(#1)")
    def var_count(self, t: Expr) -> Expr:
        """The variance of the number of events in a window of length t."""
        return self._window(t).variance() if self._is_positive(t, "t") else ZERO

    @measure(r"\Pi(#1, #2)")
    def count_pgf(self, z: Expr, t: Expr) -> Expr:
        """The mean of z to the power of the count, for a real or complex z with |z| ≤ 1."""
        if z == 1 or not self._is_positive(t, "t"):
            return ONE
        self._need_unit_disc(z)
        return self._window(t, z).generating_function(z)

    @measure(r"\Pi^{*}(#1, #2)")
    def count_transform(self, z: Expr, s: Expr) -> Expr:
        """The Laplace transform of count_pgf(z, t) in t, at s > 0."""
        self._need_unit_disc(z)
        return generating_transform(self.kernel, self._transform_at(s), z, s)

    @measure("P^{*}(#1, #2)")
    def prob_count_transform(self, n: int, s: Expr) -> Expr:
        """The Laplace transform of prob_count(n, t) in t, at s > 0."""
        return probability_transform(self.kernel, self._transform_at(s), _counted(n), s)

    # Long windows

    @measure(r"\varkappa_{#1}")
    def cumulant_rate(self, m: int) -> Expr:
        """The m-th cumulant of the count per unit of a long time."""
        return cumulant_rate(self.kernel, m)

    @measure("P_{#1}(#2, #3)")
    def approx_prob(self, order: int, n: int, t: Expr) -> Expr:
        """The probability of n events in a window of length t, by the approximation of that order."""
        return self._approximation(order, t).probability(_counted(n))

    @measure(r"\Delta_{#1}(#2)")
    def kolmogorov_distance(self, order: int, t: Expr) -> Expr:
        """The largest gap between the distribution functions of that approximation and of the count."""
        approximation, window = self._approximation(order, t), self._window(t)
        return approximation.distance(window.masses, window.status)

    @measure("T_{#1}(#2)")
    def settling_time(self, order: int, tolerance: Expr) -> Expr:
        """The length of window beyond which the Kolmogorov distance was found to stay under the tolerance."""
        self._need_numbers(tolerance)
        self.facts.require(
            sympy.And(relation(">", tolerance, ZERO), relation("<", tolerance, ONE)),
            InputError(f"the tolerance is {show(tolerance)}", "it must be between 0 and 1"),
        )
        rates = self._rates(order)

        def excess(t: Expr, bits: int) -> arb:
            approximation = Approximation([rate * t for rate in rates])
            with precision(bits + 32):
                window = Window(self._terms, self.kernel.rate, t)
                return approximation.distance_ball(window.masses, bits) - to_ball(tolerance)

        with precision(64):
            search = settling.Settling(excess, 1 / float(to_ball(self.kernel.rate)), int(-log2(to_ball(tolerance))))
        if not search.locate():
            reach = f"{settling.MOST_EVENTS:,} mean intervals"
            raise NoClosedFormError(f"the distance was not found to stay under {show(tolerance)} within {reach}")
        warn(
            f"settling_time rests on samples of the distance, {settling.STEPS_A_DOUBLING} to each doubling of t, up to"
            f" at least {settling.SPAN} times the answer; between and beyond them nothing is proved"
        )
        return Quantity("settling_time", search.enclose, Status.ESTIMATED)

    # What the measures share

    def _is_positive(self, value: Expr, name: str) -> bool:
        """False if it is zero, and refused if it is negative."""
        if self.facts.is_zero(value):
            return False
        refusal = InputError(f"{name} is {show(value)}", "it must be a finite number, 0 or more")
        if value.has(sympy.I, sympy.oo) or self.facts.decide(positive := relation(">", value, ZERO)) is False:
            raise refusal
        proviso(positive)
        return True

    def _need_unit_disc(self, z: Expr) -> None:
        inside = sympy.Le(sympy.Abs(z), ONE, evaluate=False)
        if (answer := self.facts.decide(inside)) is False:
            raise InputError(f"z is {show(z)}", "its modulus must be at most 1")
        if answer is None:
            proviso(inside)

    def _need_numbers(self, *arguments: Expr) -> None:
        need_numbers(self.kernel.symbols | symbols_of(sympy.Tuple(*arguments)))

    @cached_property
    def _terms(self) -> Terms:
        return Terms.of(self.kernel)

    def _window(self, t: Expr, *others: Expr) -> Window:
        self._need_numbers(t, *others)
        if t not in self._windows:
            with precision(64):
                length, mean = to_ball(t), to_ball(self.kernel.rate * t)
                if not (abs(length.log_base(10)) < TIME_EXPONENT + 1 and arb(10) ** -300 < mean < MOST_EVENTS):
                    cure = f"t is from 1e-{TIME_EXPONENT} to 1e{TIME_EXPONENT}, for at most {MOST_EVENTS:,} events"
                    raise InputError(f"a window of length {show(t)} is out of range", cure)
            self._windows[t] = Window(self._terms, self.kernel.rate, t)
        return self._windows[t]

    def _by_fourier_integral(self, n: int, t: Expr) -> Expr:
        window = self._window(t)
        if self._terms.status != Status.CERTIFIED:
            cure = "lognormal, weibull and survival laws have none; leave the method out"
            raise InputError("the Fourier integral needs each law's transform in closed form", cure)
        if n and window.probability(n) == 0:
            return ZERO
        return Quantity("prob_count", FourierIntegral(self._terms, self.kernel.rate, n, t).enclose, Status.ESTIMATED)

    def _rates(self, order: int) -> list[Expr]:
        if order < 1:
            raise InputError("there is no approximation of order 0", "orders count from 1; 2 is the Gaussian one")
        return [cumulant_rate(self.kernel, m) for m in range(order, 0, -1)][::-1]

    def _approximation(self, order: int, t: Expr) -> Approximation:
        if not self._is_positive(t, "t"):
            raise InputError("an approximation needs a window of positive length", "give t > 0")
        self._window(t)
        if (order, t) not in self._approximations:
            name = f"the approximation of order {order} at t = {show(t)}"
            self._approximations[order, t] = Approximation([rate * t for rate in self._rates(order)], name)
        return self._approximations[order, t]

    def _transform_at(self, s: Expr) -> ImmutableMatrix:
        if s == 0:
            raise InputError("the transform has a pole at s = 0", "give s > 0")
        return self.kernel_transform(s)


def _counted(n: int) -> int:
    if n > MOST_EVENTS:
        raise InputError("n is too large", f"the limit is {MOST_EVENTS:,}")
    return n
