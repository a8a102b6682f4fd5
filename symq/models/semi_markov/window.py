"""The count N(t) of a window, from the ramps gₙ = E(t − Sₙ)⁺: P(N(t) ≥ n) = ϰ₁(gₙ₋₁ − gₙ), and g₀ = t."""

import math
from collections.abc import Iterable
from functools import cached_property

import sympy
from flint import acb, arb, ctx
from sympy import Expr

from symq.algebra.rational import tidy
from symq.models.semi_markov.constants import complex_quantity
from symq.models.semi_markov.exact_ramps import MOST_PRODUCTS, ExactRamps
from symq.models.semi_markov.paths import Paths, Terms
from symq.models.semi_markov.ramps import Ramps
from symq.models.semi_markov.tails import Tails
from symq.numerics.balls import UNKNOWN, precision, to_ball, to_complex_ball, widened
from symq.numerics.euler_inversion import log2
from symq.numerics.quantity import Quantity, Status
from symq.processes.law_values import limited_by

MOST_MASSES = 100_000
"""How many probabilities a variance or a generating function may sum."""
_LOOK_AHEAD = 32
_MOST_BITS = 1 << 24


class Window:
    def __init__(self, terms: Terms, rate: Expr, t: Expr) -> None:
        self.terms, self.rate, self.t = terms, rate, t
        self.status = limited_by(sympy.Tuple(rate, t), terms.status)
        self._paths = Paths(terms.split, t)
        self._exact, self._ramps = ExactRamps(self._paths), Ramps(terms, self._paths)
        self._exact.apply &= terms.status == Status.CERTIFIED  # a formula's steps are found by sampling
        self._known: dict[int, tuple[int, arb]] = {}
        """Each ramp's best ball, after the level that was asked of it: its error in ϰ₁gₙ is about 2^−level."""
        self._masses: dict[int, arb] = {}
        self._sums: dict[int, arb] = {}
        with precision(64):
            self._unit = 1 / to_ball(rate).mid()
            self._tails = Tails(terms, t, float(to_ball(rate * t)))

    def probability(self, n: int) -> Expr:
        """For n ≥ 1."""
        if not self._paths.reaches(n - 1):
            sampled = self.terms.guessed  # a formula's delays are read from its branches at a few times
            return Quantity("prob_count", lambda _: arb(0), self.status) if sampled else sympy.S.Zero
        if self._exact.affords(n + 1):
            before, at, after = map(self._exact.ramp, (n - 1, n, n + 1))
            return tidy(self.rate * (before - 2 * at + after))
        if (
            n < min(self._tails.mean, MOST_MASSES)
            and self.status == Status.CERTIFIED
            and not self._paths.outlasts(n + 1)
        ):
            return sympy.S.Zero
        return Quantity("prob_count", lambda goal: +self._mass(n, goal), self.status)

    def variance(self) -> Expr:
        """Since E N(N − 1) = 2ϰ₁(g₁ + g₂ + ...)."""
        mean = self.rate * self.t
        if (last := self._exact_last) is not None:
            return tidy(mean - mean**2 + 2 * self.rate * sympy.Add(*map(self._exact.ramp, range(1, last + 1))))

        def enclose(goal: int) -> arb:
            level = goal + 8 + max(0, math.ceil(-math.log2(self._tails.mean)))
            if level not in self._sums:
                self._sums[level] = self._ramp_sum(level)
            with precision(level + 2 * self._tails.mean_bits):
                rate, t = self._rate_ball(), to_ball(self.t)
                return rate * (t - rate * t * t + 2 * self._sums[level])

        return Quantity("var_count", enclose, self.status)

    def generating_function(self, z: Expr) -> Expr:
        """E z^N for |z| ≤ 1."""
        if (last := self._exact_last) is not None:
            ramps = [self._exact.ramp(n) for n in range(last + 2)]
            terms = ((ramps[n] - ramps[n + 1]) * z**n for n in range(last + 1))
            return 1 + self.rate * (z - 1) * sympy.Add(*terms)

        def enclose(goal: int) -> acb:
            count = self._tails.last_event(self._tolerance(goal))[0] + 2
            if count > MOST_MASSES:
                return acb(UNKNOWN)
            with precision(goal + 32):
                masses, point = self.masses(count, goal + 8), to_complex_ball(z)
                rest = widened(arb(0), 1 - sum(masses))
                return sum((mass * point**n for n, mass in enumerate(masses)), acb(rest, rest))

        return complex_quantity("count_pgf", enclose, z, self.status)

    def masses(self, count: int, bits: int) -> list[arb]:
        """P(0, t), ..., P(count − 1, t), to that absolute accuracy."""
        level = bits + count.bit_length() + 4
        ramps = self._enclosed(range(count + 1), level)
        with precision(level + self._tails.mean_bits + 8):
            rate = self._rate_ball()
            at_least = [arb(1), *(rate * (a - b) for a, b in zip(ramps, ramps[1:], strict=False))]
            return [a - b for a, b in zip(at_least, at_least[1:], strict=False)]

    @cached_property
    def _exact_last(self) -> int | None:
        """The last ramp that is not zero, if all can be had exactly."""
        if not self._exact.apply or self._tails.mean > MOST_PRODUCTS:
            return None
        last = self._paths.most_moves(MOST_PRODUCTS + 1)
        return last if last is not None and self._exact.affords(last + 1) else None

    def _rate_ball(self) -> arb:
        """At few distinct precisions, since the mean of a survival formula is a quadrature."""
        with precision(-(-ctx.prec // 64) * 64):
            return to_ball(self.rate)

    def _tolerance(self, level: int) -> arb:
        return self._unit * arb(2) ** -level

    def _mass(self, n: int, goal: int) -> arb:
        """To that relative accuracy, if its size can be foreseen or an earlier ball has shown it."""
        known = self._masses.get(n, arb(0.5, 0.5))
        if known.rel_accuracy_bits() < goal and all(k in self._known for k in range(max(1, n - 1), n + 2)):
            ramps = [self._known[k][1] if k else self.t for k in (n - 1, n, n + 1)]
            known = _tighter(known, self._second_difference(ramps, ramps[1].bits()))
        if known.rel_accuracy_bits() < goal:
            known = _tighter(known, self._computed_mass(n, goal, known))
        self._masses[n] = known
        return known

    def _computed_mass(self, n: int, goal: int, known: arb) -> arb:
        foreseen, growth = self._tails.size(n)
        size = foreseen if known.contains(0) else math.ceil(-log2(known))
        level, events = goal + size + 16 + self._tails.mean_bits, range(n - 1, n + 2)
        spared = min(size, foreseen) if growth > 0 else 0
        if foreseen > 3 * goal:
            effort = level - size + goal
            if far := self._ramps.enclose(range(max(1, n - 1), n + 2), self._tolerance(level), effort, growth):
                return self._second_difference([sympy.S.Zero if growth < 0 else self.t, *far][-3:], effort)
        elif n - 1 in self._masses and n not in self._masses:  # a whole distribution is being asked for
            events = range(n - 1, n + _LOOK_AHEAD)
            level += max(0, min(self._tails.size(events[-1])[0] - size, 3 * goal)) + 8
        if level - spared > _MOST_BITS:
            return UNKNOWN
        return self._second_difference(self._enclosed(events, level, spared)[:3], level - spared)

    def _second_difference(self, ramps: list[arb | Expr], bits: int) -> arb:
        with precision(bits + self._tails.mean_bits + 64):
            before, at, after = (ramp if isinstance(ramp, arb) else to_ball(ramp) for ramp in ramps)
            return self._rate_ball() * (before - 2 * at + after)

    def _enclosed(self, events: range, level: int, spared: int = 0) -> list[arb]:
        """`spared` says how many leading bits of the ramps are known to be zero."""
        with precision(level - spared + self._tails.mean_bits + 16):
            missing = [n for n in events if n and self._known.get(n, (0,))[0] < level]
            if missing and self._exact.affords(missing[-1]):
                self._known.update({n: (level, to_ball(self._exact.ramp(n))) for n in missing})
            else:
                self._known.update({n: (_MOST_BITS, arb(0)) for n in missing if not self._paths.reaches(n)})
                for block in self._blocks(n for n in missing if self._paths.reaches(n)):
                    self._improve(block, level, spared)
            return [self._known[n][1] if n else to_ball(self.t) for n in events]

    def _blocks(self, events: Iterable[int]) -> list[range]:
        """Long enough to repay the cost of the transforms' values."""
        wanted = list(events)
        length = max(64, sum(transform.cost for transform in self.terms.transforms) // 4)
        return [range(n, min(n + length, wanted[-1] + 1)) for n in wanted and range(wanted[0], wanted[-1] + 1, length)]

    def _improve(self, events: range, level: int, spared: int) -> None:
        """If the level is out of reach, the highest of a few lower ones that is not."""
        had, balls = min(self._known.get(n, (0,))[0] for n in events), None
        while level > had and level - spared >= 8:
            if balls := self._ramps.enclose(events, self._tolerance(level), level - spared):
                break
            level = spared + (level - spared) * 2 // 3 if not had else 0
        for n, ball in zip(events, balls or [UNKNOWN] * len(events), strict=True):
            before, known = self._known.get(n, (0, UNKNOWN))
            self._known[n] = max(before, level if balls else 1), _tighter(known, ball)

    def _ramp_sum(self, level: int) -> arb:
        last, rest = self._tails.last_event(self._tolerance(level))
        bits = level + 2 * self._tails.mean_bits
        most = max(4 * bits, 20 * last) if self.terms.has_delays else 1 << 30
        if (total := self._ramps.enclose_sum(self._tolerance(level), bits, most)) is not None:
            return total
        if last > MOST_MASSES:
            return UNKNOWN
        ramps = self._enclosed(range(1, last + 1), level + last.bit_length())
        with precision(bits + 16):
            return widened(sum(ramps), rest)


def _tighter(a: arb, b: arb) -> arb:
    return b if not a.is_finite() or (b.is_finite() and b.rad() < a.rad()) else a
