"""The true probabilities and cumulants: exact where they can be, and otherwise from the sifted flow."""

import math
from functools import cached_property
from itertools import pairwise

import sympy
from flint import arb
from sympy import Expr, ImmutableMatrix

from symq.algebra.linear import solve_exactly
from symq.algebra.rational import tidy
from symq.core.errors import NoClosedFormError
from symq.formula.matrices import identity, kron, kronsum, ones
from symq.models.map_gi_inf.sifted_flow import SiftedFlow
from symq.numerics.balls import UNKNOWN, precision, to_ball
from symq.numerics.quantity import Quantity, Status, status_of, symbols_of
from symq.processes.arrivals import Arrivals
from symq.processes.laws import Law
from symq.processes.survival_curve import SurvivalCurve
from symq.processes.survival_integrals import symbols_of_law

MOST_EXACT_UNKNOWNS = 200
"""In the linear system for an exact moment with phase-type service."""
MOST_SYMBOLIC_UNKNOWNS = 32
_PROBE_BITS = 24
_MOST_PROBES = 8


class TrueLaw:
    def __init__(self, arrivals: Arrivals, service: Law, scale: Expr, mean_service: Expr) -> None:
        self.arrivals, self.service, self.scale, self.mean_service = arrivals, service, scale, mean_service
        self.mean = scale * arrivals.rate * mean_service
        self._tables: list[list[arb]] = []
        self._bulk: tuple[int, list[arb]] = (0, [])
        self._highest_asked = 0

    @cached_property
    def is_poisson(self) -> bool:
        """Whether the flow is, because customers come at one rate from every phase. Then so is the law."""
        rates = self.arrivals.D1 * ones(self.arrivals.order)
        return all(tidy(rate - rates[0]) == 0 for rate in rates)

    @property
    def status(self) -> Status:
        certain = self.is_poisson and status_of(self.mean) != Status.ESTIMATED
        return Status.CERTIFIED if certain else Status.ESTIMATED

    @cached_property
    def has_symbols(self) -> bool:
        given = sympy.Tuple(self.arrivals.D0, self.arrivals.D1, self.scale)
        return bool(symbols_of(given) or symbols_of_law(self.service))

    @cached_property
    def _flow(self) -> SiftedFlow:
        if self.has_symbols:
            raise NoClosedFormError("the true law has no closed form; give the symbols values with --set")
        return SiftedFlow(self.arrivals, self.scale, SurvivalCurve(self.service), self.mean_service)

    @cached_property
    def _rough_mean(self) -> float:
        with precision(53):
            return min(max(float(to_ball(self.mean)), 1e-300), 1e300)

    @property
    def is_quick(self) -> bool:
        """Whether the whole law takes a few seconds at most."""
        return self.arrivals.order <= 6 and self._rough_mean * self.arrivals.order <= 1000

    def probability(self, i: int) -> Expr:
        if self.is_poisson:
            short = i <= 1000  # beyond, the exact power and factorial are too long to be of use
            power, factorial = sympy.Pow(self.mean, i, evaluate=short), sympy.factorial(i, evaluate=short)
            return sympy.Mul(sympy.exp(-self.mean), power, sympy.Pow(factorial, -1, evaluate=short), evaluate=short)
        flow, self._highest_asked = self._flow, max(self._highest_asked, i)

        def enclose(bits: int) -> arb:
            if not any(table[i].rel_accuracy_bits() >= bits - 6 for table in self._tables if i < len(table)):
                tilt, loss = self._tilt_for(i)
                count = i + 3 + i // 8 if tilt < 1 else max(self._highest_asked + 1, i + i // 4 + 4)
                self._tables.append(flow.coefficients(0, count, bits + loss, tilt))
            known = (table[i] for table in self._tables if i < len(table) and table[i].is_finite())
            return min(known, key=lambda value: value.rad(), default=UNKNOWN)

        return Quantity("prob_in_system", enclose, Status.ESTIMATED)

    def _tilt_for(self, i: int) -> tuple[float, int]:
        """A tilt that makes the ith term one of the large ones, from rough tables, and the bits that it still loses."""
        tilt, best = 1.0 if i >= self._rough_mean / 2 else (i + 1) / self._rough_mean, (1.0, _PROBE_BITS)
        for _ in range(_MOST_PROBES):
            table = self._flow.coefficients(0, i + 2, _PROBE_BITS, tilt)
            loss = min(max(_PROBE_BITS - table[i].rel_accuracy_bits(), 0), _PROBE_BITS)
            best = (tilt, loss) if loss <= best[1] else best
            known = [n for n, pair in enumerate(pairwise(table)) if all(x.rel_accuracy_bits() > 2 for x in pair)]
            if loss <= 6 or not known or i in known and tilt != 1:
                break
            n = known[-1]
            tilt = min(max(float(table[n] / table[n + 1]) * (i + 1) / (n + 1), 1e-300), 1e300)
        return best[0], best[1] + 4

    def masses(self, count: int, bits: int) -> list[arb]:
        """P(0), ..., P(count − 1), to that absolute accuracy."""
        if self.is_poisson:
            mean = to_ball(self.mean)
            masses = [(-mean).exp()]
            for i in range(1, count):
                masses.append(masses[-1] * mean / i)
            return masses
        if self._bulk[0] < bits or len(self._bulk[1]) < count:
            self._bulk = bits, self._flow.coefficients(0, count + 2 * math.isqrt(count), bits + 2)
            self._tables.append(self._bulk[1])
        return self._bulk[1][:count]

    def cumulant(self, m: int) -> Expr:
        if m == 1 or self.is_poisson:
            return self.mean
        moments = self._exact_binomial_moments(m)
        if moments is not None:
            return tidy(cumulant_from(moments))
        flow, mean = self._flow, self._rough_mean

        def enclose(bits: int) -> arb:
            bits += m * math.ceil(math.log2(2 + mean))  # the moments cancel
            with precision(bits + 32):
                return cumulant_from(flow.coefficients(1, m + 1, bits, min(m / mean, 2.0**20)))

        return Quantity("cumulant", enclose, Status.ESTIMATED)

    def _exact_binomial_moments(self, m: int) -> list[Expr] | None:
        """For phase-type service, the integral over the ages of k customers solves a Sylvester equation."""
        law = self.service.phase_type()
        most = MOST_SYMBOLIC_UNKNOWNS if self.has_symbols else MOST_EXACT_UNKNOWNS
        if law is None or self.arrivals.order * law.order**m > most:
            return None
        order, D, D1 = self.arrivals.order, self.scale * self.arrivals.D, self.scale * self.arrivals.D1
        moments, unknown = [sympy.S.One], self.arrivals.theta
        for k in range(1, m + 1):
            copies, start = _of_copies(law.S, law.beta, k)
            right = kron(unknown * D1, ones(law.order))
            system = -kron(copies, identity(order)) - kron(identity(copies.rows), D.T)
            unknown = solve_exactly(system, right.reshape(len(right), 1)).reshape(*right.shape)
            moments.append((start * unknown * ones(order))[0])
        return moments


def _of_copies(S: ImmutableMatrix, beta: ImmutableMatrix, k: int) -> tuple[ImmutableMatrix, ImmutableMatrix]:
    return (S, beta) if k == 1 else (kronsum(*[S] * k), kron(*[beta] * k))


def cumulant_from(binomial_moments: list) -> Expr | arb:
    """The cumulant of order m from E C(X, k) for k = 0, ..., m, through the logarithm of their series."""
    m = len(binomial_moments) - 1
    logarithm: list = [0]
    for k in range(1, m + 1):
        term = binomial_moments[k] - sum(j * logarithm[j] * binomial_moments[k - j] / k for j in range(1, k))
        logarithm.append(tidy(term) if isinstance(term, Expr) else term)
    stirling = sympy.functions.combinatorial.numbers.stirling
    return sum(int(stirling(m, k)) * math.factorial(k) * logarithm[k] for k in range(1, m + 1))
