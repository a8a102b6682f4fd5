"""Laplace inversion with an error bound, for a real f whose transform is G(s)/s².

The trapezoidal rule on the line Re s = γ with step π/T gives f(τ) + Σⱼ f(τ + 2Tj)·exp(−2γTj), and Euler's
transformation sums its tail (Abate and Whitt's EULER). The line passes every singularity on the right, so none can
be missed. Both errors are bounded from a majorant of G: the aliases through the Bromwich integral, and
Euler's remainder, a sum of m-th differences, through Cauchy's estimate on discs around the nodes.

A line between the singularities of G and the pole at 0 gives f less its linear asymptote, however small that is.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from flint import acb, arb

Majorant = Callable[[arb, arb], arb]
"""Takes x and y ≥ 0 and bounds |G(s)| for Re s ≥ x, Im s ≥ y. It is finite only if G is analytic there."""

TIME_RATIO = 3
"""One rule serves the times from T/3 to T."""

_EULER_SHARES = (0.94, 0.7, 0.4, 0.2, 0.07, 0.02, 0.005, 0.001, 0)
_ZERO = arb(0)


@dataclass(frozen=True)
class Line:
    """The nodes γ + ikπ/T for k < count. Both floats are taken as the exact numbers that they are."""

    abscissa: float
    half_period: float
    count: int

    @property
    def step(self) -> arb:
        return arb.pi() / self.half_period

    def nodes(self) -> list[acb]:
        step = self.step
        return [acb(self.abscissa, k * step) for k in range(self.count)]


@dataclass(frozen=True)
class Rule:
    """The last `order` nodes go into Euler's transformation."""

    line: Line
    order: int
    radius: int
    """Of Cauchy's discs, in steps."""
    growth: float
    """f is bounded by a multiple of exp(growth·t)."""

    def weights(self, time: arb) -> list[acb]:
        """f(time) is about the real part of the sum of these times G at the nodes."""
        line, turn = self.line, time / self.line.half_period
        z, scale = acb(turn).exp_pi_i(), (time * line.abscissa).exp() / line.half_period
        weights = [acb(k * turn).exp_pi_i() * scale / (s * s) for k, s in enumerate(line.nodes())]
        weights[0] /= 2
        share, norm = acb(0), (1 - z) ** -self.order
        for j in range(self.order):
            share += acb(j * (turn + 1)).exp_pi_i() * math.comb(self.order, j) * norm
            weights[-1 - j] *= share
        return weights

    def error(self, majorant: Majorant, earliest: arb, latest: arb) -> arb:
        """A bound on what those weights miss, at any time between the two, which lie between 0 and 2T."""
        gap = _gap(earliest / self.line.half_period).min(_gap(latest / self.line.half_period))
        return self._aliases(majorant, latest) + self._remainder(majorant, latest, gap)

    def _aliases(self, majorant: Majorant, time: arb) -> arb:
        """Left of the pole the original lives on negative times too, and those aliases need a slower rate."""
        line, total = self.line, arb(0)
        for growth in map(arb, [self.growth, line.abscissa / 64] if line.abscissa < 0 else [self.growth]):
            size = majorant(growth, _ZERO) * (growth * time).exp() / abs(2 * growth)
            total += size / (abs(line.abscissa - growth) * line.half_period * 2).expm1()
        return total

    def _remainder(self, majorant: Majorant, time: arb, gap: arb) -> arb:
        line, step = self.line, self.line.step
        clear = line.count - self.order - self.radius
        size = majorant(line.abscissa - self.radius * step, clear * step) / (step * step * (clear - 1))
        damping = arb.fac_ui(self.order) / (self.radius * gap) ** self.order if self.order else 1
        return (time * line.abscissa).exp() / line.half_period * damping * size

    def working_bits(self, majorant: Majorant, tolerance: arb, earliest: arb) -> int:
        """The precision at which rounding stays below the tolerance."""
        line = self.line
        largest = (arb(line.abscissa) * line.half_period).exp() * majorant(arb(line.abscissa), _ZERO)
        largest *= line.half_period * (2 / _gap(earliest / line.half_period)) ** self.order
        return max(48, math.ceil(log2(largest / tolerance)) + 2 * line.count.bit_length())

    def coarser(self) -> list["Rule"]:
        """Rules on the first nodes of this one, to compare it with where the majorant is only a guess."""
        shares = (0.5, 0.57, 0.67)
        return [
            replace(self, line=replace(self.line, count=int(self.line.count * share)), order=int(self.order * share))
            for share in shares
        ]

    def finer(self) -> "Rule":
        line = replace(self.line, count=2 * self.line.count)
        return replace(self, line=line, order=2 * self.order, radius=2 * self.radius)


def choose_rule(
    majorant: Majorant, earliest: arb, latest: arb, tolerance: arb, most_nodes: int, growth: float = 0
) -> Rule | None:
    """A short rule whose error is about the tolerance between the two times; None if it would be too long.

    `growth`, if known, is the rate at which a tiny f grows; a negative one asks for f less its asymptote.
    The search is in floats and proves nothing: `Rule.error` does.
    """
    half_period = float(latest)
    levels = [growth * half_period] if growth else [2 ** (j / 2) for j in range(80)]
    abscissa, growth = _abscissa(majorant, half_period, tolerance, levels)
    if not math.isfinite(abscissa) or growth < 0 <= abscissa:
        return None
    gap = _gap(earliest / half_period)

    def sufficient(count: int) -> Rule | None:
        rules = _rules(Line(abscissa, half_period, count), growth, float(gap))
        return next((rule for rule in rules if rule._remainder(majorant, latest, gap) < tolerance), None)

    count = 16
    while (rule := sufficient(min(count, most_nodes))) is None:
        if count >= most_nodes:
            return None
        count *= 2
    for share in (4, 8, 16):
        rule = sufficient(max(8, rule.line.count - rule.line.count // share)) or rule
    return rule


def log2(size: arb) -> float:
    """Of the ball's largest modulus, at any magnitude."""
    if not size.is_finite():
        return math.inf
    mantissa, exponent = size.abs_upper().man_exp()
    return math.log2(int(mantissa)) + int(exponent) if mantissa else -math.inf


def _gap(turn: arb) -> arb:
    """|1 − z|, by which each of Euler's differences is divided."""
    return 2 * (turn / 2).sin_pi()


def _abscissa(majorant: Majorant, half_period: float, tolerance: arb, levels: list[float]) -> tuple[float, float]:
    """The least γ that makes the aliases small, and the growth rate that shows it."""
    best = math.inf, 0.0
    for level in levels:
        growth = level / half_period
        excess = log2(majorant(arb(growth), _ZERO) / (growth * tolerance)) * math.log(2) + level
        needed = level + max(1.0, excess / 2)
        if needed < best[0]:
            best = needed, growth
        if level > best[0]:
            break
    return best[0] / half_period, best[1]


def _rules(line: Line, growth: float, gap: float) -> Iterator[Rule]:
    """Ways to divide the nodes between rising clear of the singularities and Euler's transformation."""
    for rest in dict.fromkeys(min(line.count - 2, int(share * line.count)) for share in _EULER_SHARES):
        if 0 < rest < 12:
            continue
        order = int(rest * gap / (gap + 2))
        yield Rule(line, order, rest - order if order else 0, growth)
