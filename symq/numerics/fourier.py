"""A law on 0, 1, 2, ... from an approximate characteristic function h(u) = exp Σ cₘ(ju)ᵐ/m!.

The raw mass at i is pᵢ = (1/2π)∫ h(u)exp(−jui) du over [−π, π]. Those with i ≥ 0 are kept, negative ones
too, and divided by their sum Z = 1/2 + (1/π)∫ Re[h(u)/(1 − exp(−ju))] du over [0, π].
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
import sympy
from flint import acb, acb_mat, acb_poly, arb, arb_poly

from symq.core.errors import InputError, warn
from symq.core.progress import report_progress
from symq.numerics.balls import UNKNOWN, precision, to_ball, widened
from symq.numerics.gauss import gauss_rule
from symq.numerics.quantity import Quantity, Status, status_of

BACKENDS = {
    "certified": "invert the approximations in ball arithmetic, with an error bound",
    "mpmath": "invert the lambdified characteristic function in mpmath, with an error estimate",
    "numpy": "invert the lambdified characteristic function in doubles, with an error estimate",
}
MOST_PANELS = 4096
MOST_MASSES = 100_000
"""How many masses a Kolmogorov distance may compare."""
NEGATIVE_MASS = 1e-4
"""More than this is warned about. Cutting h off at ±π always leaves a faint ripple."""

TrueMasses = Callable[[int, int], Sequence[arb]]
"""Takes a count and a goal in bits, and gives P(0), ..., P(count − 1) to that absolute accuracy."""


def characteristic_function(cumulants: Sequence[sympy.Expr], u: sympy.Expr) -> sympy.Expr:
    terms = (c * (sympy.I * u) ** m / sympy.factorial(m) for m, c in enumerate(cumulants, 1))
    return sympy.exp(sympy.Add(*terms), evaluate=False)


class Approximation:
    """The law with the given first cumulants, which are numbers or quantities. `name` opens its warnings."""

    def __init__(self, cumulants: Sequence[sympy.Expr], name: str = "", backend: str = "certified") -> None:
        self.cumulants, self.backend = tuple(cumulants), backend
        self.name = name or f"the approximation of order {len(cumulants)}"
        computed = status_of(sympy.Tuple(*cumulants)) in (Status.EXACT, Status.CERTIFIED)
        self.status = Status.CERTIFIED if computed and backend == "certified" else Status.ESTIMATED
        self._inversions: dict[int, _Inversion] = {}
        self._inspected = False
        self._rough_distance: arb | None = None
        """Kept if the tails would not come down, since more precision cannot help that."""

    def probability(self, i: int) -> sympy.Expr:
        """The renormalised mass at i. The first use warns if the approximation is not usable."""
        if len(self.cumulants) == 1 and self.cumulants[0].is_Integer:
            return sympy.Integer(int(i == self.cumulants[0]))
        if not self.warn_if_unusable() and self._inversion(48).masses(range(i, i + 1))[0] < 0:
            warn(f"{self.name} gives a negative mass at {i}")
        return Quantity("approx_prob", lambda bits: self.masses(range(i, i + 1), bits)[0], self.status)

    def distance(self, true_masses: TrueMasses, status: Status = Status.ESTIMATED) -> sympy.Expr:
        """The Kolmogorov distance to a law on 0, 1, 2, ..., whose masses have that status."""
        self.warn_if_unusable()
        weakest = Status.ESTIMATED if Status.ESTIMATED in (status, self.status) else Status.CERTIFIED
        spare = self._bulk(0).stop.bit_length() + 2  # a good approximation's distance falls like 1/mean
        return Quantity("kolmogorov_distance", lambda bits: self.distance_ball(true_masses, bits + spare), weakest)

    def masses(self, counts: range, bits: int) -> list[arb]:
        """The renormalised masses, to about that absolute accuracy."""
        inversion = self._inversion(bits)
        if self.backend == "certified":
            return inversion.masses(counts)
        with precision(inversion.working):
            return self._lambdified_masses(inversion.cumulants, counts, bits)

    def distance_ball(self, true_masses: TrueMasses, bits: int) -> arb:
        """The largest gap between the distribution functions; past the masses compared, both tails are bounded."""
        if self._rough_distance is not None:
            return self._rough_distance
        inversion = self._inversion(bits)
        count = self._bulk(5).stop
        if count > MOST_MASSES:
            raise InputError("the law is too wide for a Kolmogorov distance", f"the limit is {MOST_MASSES:,} masses")
        with precision(inversion.working):
            known, true_tail = [], arb(1)
            first, last = self._bulk(1.5 * math.sqrt(bits + 12)).start, min(64 * count, MOST_MASSES)
            skipped = 2 * inversion.tail_bound(1 - first, side=-1) / abs(inversion.total) if first else arb(0)
            if not skipped < arb(2) ** -bits:
                first, skipped = 0, arb(0)
            while True:
                if not true_tail.abs_upper() < arb(2) ** -bits:
                    known = list(true_masses(count, bits))[:count]
                true_tail, own_tail = 1 - sum(known[:first], arb(0)), widened(arb(1), skipped)
                largest = arb(0).union(abs(true_tail - own_tail) + skipped)
                for i, mass in enumerate(self.masses(range(first, count), bits), first):
                    true_tail = true_tail - known[i] if i < len(known) else arb(0).union(true_tail)
                    own_tail -= mass
                    largest = largest.max(abs(true_tail - own_tail))
                if not largest.is_finite():
                    return UNKNOWN
                beyond = true_tail.abs_upper() + inversion.tail_bound(count) / abs(inversion.total)
                if beyond <= largest:
                    return largest
                if count >= last:
                    self._rough_distance = largest.union(beyond)
                    return self._rough_distance
                count = min(count + (count - self._bulk(0).start) // 2 + 4, last)

    def warn_if_unusable(self) -> bool:
        """Warn once if |h| exceeds 1 or the law has negative mass; whether this call warned."""
        if self._inspected:
            return False
        self._inspected = True
        inversion = self._inversion(32)
        if inversion.log_peak > 1e-9:
            size = inversion.log_peak.exp().str(3, radius=False)
            warn(f"{self.name} is not usable: its characteristic function grows to a modulus of {size} on [-pi, pi]")
            return True
        counts = self._bulk(8)
        if len(counts) > MOST_MASSES:
            return False
        negative = -sum(float(mass) for mass in inversion.masses(counts) if mass < 0)
        if negative > NEGATIVE_MASS:
            warn(f"{self.name} is not a probability law: it gives negative mass, {negative:.2g} in all")
        return negative > NEGATIVE_MASS

    def _bulk(self, deviations: float) -> range:
        mean, *rest = (float(c) for c in self._inversion(32).cumulants)
        spread = deviations * math.sqrt(abs(rest[0] if rest else mean)) + 8
        return range(max(0, int(mean - spread)), int(max(mean, 0) + spread))

    def _inversion(self, bits: int) -> "_Inversion":
        if bits not in self._inversions:
            self._inversions[bits] = _Inversion(self.cumulants, bits)
        return self._inversions[bits]

    def _lambdified_masses(self, cumulants: Sequence[arb], counts: range, bits: int) -> list[arb]:
        u, *letters = (sympy.Dummy() for _ in range(len(cumulants) + 1))
        function = sympy.lambdify([u, *letters], characteristic_function(letters, u), self.backend)
        with mpmath.workprec(bits + 32):
            values = [float(c) if self.backend == "numpy" else mpmath.mpf(c.mid()) for c in cumulants]
            masses, error = invert(lambda at: function(at, *values), counts, self.backend)
            return [widened(arb(mass), arb(error)) if mpmath.isfinite(error) else UNKNOWN for mass in masses]


class _Inversion:
    """Gauss-Legendre panels on [0, π], each with its error bounded on a Bernstein ellipse."""

    def __init__(self, cumulants: Sequence[sympy.Expr], bits: int) -> None:
        with precision(48):
            size = sum((abs(to_ball(c)) * 4**m / math.factorial(m) for m, c in enumerate(cumulants, 1)), arb(2))
        self.bits = bits + 12
        self.working = self.bits + 24 + (int(float(size.log()) / math.log(2)) if size.is_finite() else 0)
        with precision(self.working):
            self.cumulants = [to_ball(c) for c in cumulants]
            terms = [c * acb(0, 1) ** m / math.factorial(m) for m, c in enumerate(self.cumulants, 1)]
            self.exponent = acb_poly([0, *terms])
            self.log_peak = max(self.exponent(arb.pi() * k / 128).real.mid() for k in range(129))
            self._slope = size
            self.total = self._total()

    def _total(self) -> arb:
        """Z. Far from 0 its integrand oscillates fast, and nothing is lost below 0."""
        if self.cumulants[0] > 1000 and (lost := self.tail_bound(1, side=-1)) < arb(2) ** -self.bits:
            return widened(arb(1), lost)
        nodes, error = self._nodes(range(1))
        parts = ((term / (1 - acb(0, -u).exp())).real for u, term in nodes)
        return widened(sum(parts, arb(0.5)), error)

    def masses(self, counts: range) -> list[arb]:
        with precision(self.working):
            return [mass / self.total for mass in self._raw_masses(counts)]

    def _raw_masses(self, counts: range) -> list[arb]:
        """By a matrix product of long and short rotations: repeated ones would inflate the balls."""
        nodes, error = self._nodes(counts)
        if not nodes:
            return [UNKNOWN] * len(counts)
        stride = math.isqrt(len(counts) - 1) + 1
        long = acb_mat([[term * acb(0, -u * i).exp() for u, term in nodes] for i in counts[::stride]])
        short = acb_mat([[acb(0, -u * i).exp() for i in range(stride)] for u, _ in nodes])
        return [widened(entry.real, error) for entry in (long * short).entries()[: len(counts)]]

    def _nodes(self, counts: range) -> tuple[list[tuple[arb, acb]], arb]:
        """Pairs u, weight·h(u)/π, and a bound on the rule's error for those masses, and for Z if 0 is among them."""
        degree = self.bits // 3 + 6
        tolerance = self.log_peak.exp() * arb(2) ** -self.bits
        nodes: list[tuple[arb, acb]] = []
        error, pending = arb(0), [(1, 1)]
        for _ in range(2 * MOST_PANELS):
            if not pending:
                return nodes, error
            odd, depth = pending.pop()
            half = arb.pi() / 2**depth
            local = self.exponent(acb_poly([odd * half, half]))
            skipped = _largest_real_part(local).exp() * self._slope * half
            if skipped < tolerance:
                error += skipped
                continue
            # The ellipse with ρ = 4 lies in the disc of radius 17/8. On its rim 7·half/8 ≤ |u| < 5, where
            # |u/(1 − exp(−ju))| < 8; and 1 may be taken from h, since the rule is exact for the real part of that term.
            rest = sum((abs(c) * arb(17 / 8) ** m for m, c in enumerate(local.coeffs()) if m > 1), arb(0))
            first, last = (abs(local[1] - acb(0, half * i)) for i in (counts[0], counts[-1]))
            on_disc = (local[0].real + first.max(last) * 17 / 8 + rest).exp()
            bound = (on_disc + 1) * (half + 10) * 2 * arb(4) ** (1 - 2 * degree)
            if bound < tolerance:
                error += bound
                nodes += [((odd + x) * half, local(x).exp() * weight / 2**depth) for x, weight in gauss_rule(degree)]
                report_progress("inverting, in nodes", len(nodes))
            else:
                pending += [(2 * odd - 1, depth + 1), (2 * odd + 1, depth + 1)]
        return [], arb("inf")

    def tail_bound(self, start: int, side: int = 1) -> arb:
        """At least |Σ pᵢ over side·i ≥ k| for every k ≥ start, by moving the path of integration off the real line."""
        exponent = self.exponent(acb_poly([0, side]))
        ladder = [arb(0), *(arb(2) ** (arb(k) / 2) for k in range(-40, 4))]
        best, sides, pieces = arb("inf"), arb(0), 12 + 2 * int(float(self._slope.log()))
        for above, depth in zip(ladder, ladder[1:], strict=False):
            middle, half = (above + depth) / 2, (depth - above) / 2
            local = exponent(acb_poly([acb(arb.pi(), -middle), acb(0, -half)])) - acb_poly([middle, half]) * start
            sides += _largest_real_part(local).exp() * 2 * half / arb.pi()
            across = arb(0)
            for k in range(pieces):  # finer towards 0, where |h| is largest; the last piece reaches it
                right = arb.pi() * (arb(3) / 4) ** k
                left = right * 3 / 4 if k < pieces - 1 else arb(0)
                local = exponent(acb_poly([acb((left + right) / 2, -depth), (right - left) / 2]))
                across += (_largest_real_part(local) - depth * start).exp() * (right - left) / arb.pi()
            bound = (sides + across / -(-depth).expm1()).upper()
            best = bound if bound < best else best
        return best


def _largest_real_part(polynomial: acb_poly) -> arb:
    """An upper bound on [−1, 1]."""
    real = arb_poly([c.real for c in polynomial.coeffs()])
    rest = (c.max(0) if m % 2 == 0 else abs(c) for m, c in enumerate(real.coeffs()) if m)
    return sum(rest, real[0]).upper()


def invert(function: Callable[[Any], Any], counts: Sequence[int], backend: str = "numpy") -> tuple[Any, Any]:
    """The renormalised masses of any characteristic function, lambdified for "numpy" or "mpmath", and their error.

    The error is an estimate, from doubling the panels. mpmath works at its current precision.
    """
    bits = 53 if backend == "numpy" else mpmath.mp.prec
    with precision(bits + 16), mpmath.workprec(bits):
        rule = [(mpmath.mpf(x.mid()), mpmath.mpf(weight.mid())) for x, weight in gauss_rule(bits // 4 + 8)]
    integrate = _in_numpy if backend == "numpy" else _in_mpmath
    panels, previous, error = 1 + max(counts) // len(rule), None, math.inf
    while True:
        masses, rounding = integrate(function, counts, rule, panels)
        if previous is not None:
            error = max(abs(a - b) for a, b in zip(masses, previous, strict=True)) + rounding
        if error <= 2 * rounding or panels > MOST_PANELS or not mpmath.isfinite(rounding):
            return masses, error
        panels, previous = 2 * panels, masses


def _in_numpy(function: Callable[[Any], Any], counts: Sequence[int], rule: Any, panels: int) -> tuple[Any, float]:
    import numpy as np

    x, weights = np.array(rule, dtype=float).T
    u = (np.arange(1, 2 * panels, 2)[:, None] + x).ravel() * np.pi / (2 * panels)
    with np.errstate(all="ignore"):
        values = function(u)
        terms = np.tile(weights, panels) * values / (2 * panels)
        summands = terms / -np.expm1(-1j * u)
        total = 0.5 + summands.real.sum()
        masses = np.array([(terms @ np.exp(-1j * i * u)).real for i in counts]) / total
        turn = 8 + u * max(counts) + np.abs(np.log(np.abs(values) + 1e-300))  # rounding grows with the exponent
        return masses, float(2.0**-50 * (np.abs(summands) @ turn) * (1 + np.abs(masses).max()) / abs(total))


def _in_mpmath(function: Callable[[Any], Any], counts: Sequence[int], rule: Any, panels: int) -> tuple[Any, Any]:
    points = [(odd + x) * mpmath.pi / (2 * panels) for odd in range(1, 2 * panels, 2) for x, _ in rule]
    terms = [function(u) * weight / (2 * panels) for u, (_, weight) in zip(points, rule * panels, strict=True)]
    summands = [term / -mpmath.expm1(-1j * u) for u, term in zip(points, terms, strict=True)]
    total = 0.5 + mpmath.fsum(summands).real
    least = mpmath.eps * max(map(abs, terms))
    kept = [(u, term) for u, term in zip(points, terms, strict=True) if abs(term) > least]
    masses = [mpmath.fdot((term, mpmath.expj(-i * u)) for u, term in kept).real / total for i in counts]
    size = mpmath.fsum(summands, absolute=True) * (1 + max(map(abs, masses))) / abs(total)
    return masses, mpmath.eps * 2**20 * size
