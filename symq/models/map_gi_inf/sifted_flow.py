"""The true law, from the Kolmogorov equation of the sifted flow.

With x the age of a customer, the generating function of the number in system is θ·y(∞), where
y′ = N[D + (z − 1)S(x)D1]y and y(0) = e. Its Taylor coefficients yₙ about a centre c satisfy

    yₙ′ = N[D + (c − 1)S(x)D1]yₙ + N·S(x)·D1·yₙ₋₁,

and give the probabilities for c = 0 and the binomial moments for c = 1. The matrix is the same for every n,
so a step of an implicit method costs one factorisation. Steps are taken in the logarithm of the distance
to the nearest kink, which crosses a singular start and a tail of any length in a few dozen of them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy
from flint import arb, arb_mat, arb_poly, ctx

from symq.core.errors import InputError
from symq.core.progress import report_progress
from symq.formula.matrices import ones
from symq.numerics.balls import UNKNOWN, precision, to_ball, to_ball_matrix, widened
from symq.numerics.radau import RadauRule, local_error, radau_rule
from symq.processes.arrivals import Arrivals
from symq.processes.survival_curve import Stretch, SurvivalCurve

MOST_TERMS = 20_000
MOST_UNKNOWNS = 1_200
"""In one step: the phases times the stages, of which there is about one for each 2.4 digits."""
MOST_STEPS = 5_000
_CHECK_STAGES = 2
"""The answer comes from a second pass with this many more stages, and its error from the difference."""

Solver = Callable[[arb_mat, arb_mat], arb_mat]
"""The stage values of yₙ, from its value at the start of the step and the stage values of yₙ₋₁."""


@dataclass(frozen=True)
class SiftedFlow:
    """A system without symbols. `mean_service` is b."""

    arrivals: Arrivals
    scale: sympy.Expr
    curve: SurvivalCurve
    mean_service: sympy.Expr

    def coefficients(self, centre: int, count: int, bits: int, tilt: float = 1.0) -> list[arb]:
        """With estimated errors of about 2^−bits of the largest coefficient, when the nth has the weight tiltⁿ."""
        stages = bits // (8 if self.arrivals.order <= 4 else 11) + 4
        if count > MOST_TERMS:
            raise InputError("the true law is too long", f"the limit is {MOST_TERMS:,} terms; use approx_prob")
        if (stages + _CHECK_STAGES) * self.arrivals.order > MOST_UNKNOWNS:
            return [UNKNOWN] * count
        with precision(bits + 40):
            first = _Pass(self, centre, count, bits, arb(tilt), radau_rule(stages, bits + 40))
            mesh = first.find_mesh()
            if mesh is None:
                return [UNKNOWN] * count
            second = _Pass(self, centre, count, bits + 8, arb(tilt), radau_rule(stages + _CHECK_STAGES, bits + 40))
            for at, (piece, start, width) in enumerate(mesh):
                second.step(piece, start, width, checked=False)
                report_progress("checking the true law, in steps", at, len(mesh))
            rough, fine = first.finish(), second.finish()
            cut_off = max(value.abs_upper() for value in fine) * arb(2) ** -(bits + 8) + second.lost
            return [
                widened(value, 2 * abs(value - other) + cut_off) / arb(tilt) ** n
                for n, (other, value) in enumerate(zip(rough, fine, strict=True))
            ]

    @cached_property
    def busiest_rate(self) -> arb:
        """The largest row sum of N·D1."""
        return _norm(self.arrivals.D1) * to_ball(self.scale).upper()

    @cached_property
    def fastest_rate(self) -> arb:
        return _norm(self.arrivals.D) * to_ball(self.scale).upper() + self.busiest_rate

    @cached_property
    def mixing_time(self) -> arb:
        """The norm of the deviation matrix of N·D, or a little more."""
        with precision(max(ctx.prec, 1024)):
            D, average = (
                to_ball_matrix(self.arrivals.D),
                to_ball_matrix(ones(self.arrivals.order) * self.arrivals.theta),
            )
            inverse = (average * _norm(self.arrivals.D) - D).inv(nonstop=True)
            return (sum(map(abs, inverse.entries()), arb(0)) / to_ball(self.scale)).upper()


def _norm(matrix: sympy.MatrixBase) -> arb:
    return max(sum(map(abs, row), arb(0)).upper() for row in to_ball_matrix(matrix).tolist())


class _Pass:
    """The columns tiltⁿ·yₙ on their way from age 0 to ∞. Those outside `low`, `low + 1`, ... are negligible."""

    def __init__(self, flow: SiftedFlow, centre: int, count: int, bits: int, tilt: arb, rule: RadauRule) -> None:
        self.flow, self.centre, self.count, self.bits, self.tilt, self.rule = flow, centre, count, bits, tilt, rule
        self.order = flow.arrivals.order
        self.tolerance = arb(2) ** -bits
        self.negligible = self.tolerance * 2.0**-18
        self.theta = to_ball_matrix(flow.arrivals.theta).mid()
        self.low, self.columns, self.size = 0, [arb_mat([[1]] * self.order)], arb(1)
        self.served = arb(0)
        """∫S up to the present age."""
        self.whole = centre == 0 and tilt == 1 and count > to_ball(flow.scale * flow.arrivals.rate * flow.mean_service)
        """Whether this is the bulk of a law, whose lowest terms may be dropped: what is `lost` cannot grow."""
        self.lost = arb(0)
        self.stretches = flow.curve.stretches()
        self._rates: dict[int, list[list[list[arb]]]] = {}
        self._slopes = self._spread([row[1:] for row in rule.slopes])
        self._identity = self._slopes**0
        self._from_start = -self._spread([row[:1] for row in rule.slopes])
        self._last_stage = self._spread([[0] * (rule.stages - 1) + [1]])
        self._probes = self._spread([row[:1] for row in rule.probes]), self._spread([row[1:] for row in rule.probes])

    def _spread(self, rows: list) -> arb_mat:
        """The Kronecker product with the identity."""
        matrix = arb_mat(len(rows) * self.order, len(rows[0]) * self.order)
        for i, row in enumerate(rows):
            for j, entry in enumerate(row):
                for phase in range(self.order):
                    matrix[i * self.order + phase, j * self.order + phase] = entry
        return matrix

    def find_mesh(self) -> list[tuple[int, arb, float]] | None:
        """Integrate with steps as long as the tolerance allows, until the rest of the flow is as good as Poisson."""
        flow, tries = self.flow, 0
        mesh: list[tuple[int, arb, float]] = []
        busy = flow.busiest_rate * (1 + self.tilt)
        last_level = self.negligible / (busy * flow.mixing_time * (1 + busy * to_ball(flow.mean_service)))
        for piece, stretch in enumerate(self.stretches):
            tau = stretch.start(self.negligible / (flow.fastest_rate + busy))
            stop, width = (math.inf if stretch.high is None else -float(tau)), self.bits / 3
            while float(tau) < stop:
                with precision(self._working_bits(stretch, tau)):
                    if flow.curve.at(stretch.at(tau)[0].mid()) < last_level:
                        return mesh
                width = min(math.ldexp(max(round(math.ldexp(width, 40)), 1), -40), stop - float(tau))
                error = self.step(piece, tau, width, checked=True)
                tries += 1
                if tries > MOST_STEPS or not error.is_finite():
                    return None
                if error <= self.tolerance:
                    mesh.append((piece, tau, width))
                    tau += width
                    report_progress("solving for the true law, in steps", len(mesh))
                room = float((self.tolerance / error).log()) / (1.75 * self.rule.stages) if error > 0 else 1.0
                width *= 0.9 * math.exp(min(max(room, -1.2), 0.8))
        return mesh

    def _working_bits(self, stretch: Stretch, tau: arb) -> int:
        """θD = 0 must hold to the tolerance after it is multiplied by the length of a step."""
        stiffness = (2 + self.flow.fastest_rate * (stretch.at(tau)[0] if stretch.high is None else stretch.high)).log()
        return -(-(self.bits + 16 + int(float(stiffness) / math.log(2))) // 64) * 64

    def step(self, piece: int, start: arb, width: float, checked: bool) -> arb:
        """Advance unless the estimated error, which is returned, is above the tolerance."""
        stretch, half = self.stretches[piece], arb(width) / 2
        with precision(self._working_bits(stretch, start + width)):
            places = [stretch.at(start + half * (1 + point)) for point in self.rule.points]
            elapsed = [(slope * half).mid() for _, slope in places]
            sifted = [(self.flow.curve.at(x.mid()) * time).mid() for (x, _), time in zip(places, elapsed, strict=True)]
            if not all(value.is_finite() for value in sifted):
                return UNKNOWN
            error = arb(0)
            if checked:  # S alone costs little to judge, and being monotone it hides nothing between the points
                rate = self.flow.busiest_rate * (1 + self.tilt)
                error = local_error([abs(rate * _dot(row, sifted)).mid() for row in self.rule.probes])
                if error > self.tolerance:
                    return error
            columns, sizes, probed = self._advance(self._solver(elapsed[1:], sifted[1:]), checked)
            size = max(sizes)
            error = max(error, (local_error(probed) / min(size, self.size)).mid()) if size > 0 else arb(1)
            if error <= self.tolerance or not checked:
                dropped = next(at for at, each in enumerate(sizes) if not self.whole or each > self.negligible * size)
                self.lost += sum(sizes[:dropped], arb(0))
                self.low, self.columns, self.size = self.low + dropped, columns[dropped:], size
                self.served = (self.served + _dot(self.rule.weights, sifted[1:])).mid()
            return error

    def _solver(self, elapsed: list[arb], sifted: list[arb]) -> Solver:
        if ctx.prec not in self._rates:
            arrivals, scale = self.flow.arrivals, to_ball(self.flow.scale)
            self._rates[ctx.prec] = [(to_ball_matrix(M) * scale).mid().tolist() for M in (arrivals.D, arrivals.D1)]
        D, D1 = self._rates[ctx.prec]
        system, feed = arb_mat(self._slopes), arb_mat(self._slopes.nrows(), self._slopes.nrows())
        for stage, (time, kept) in enumerate(zip(elapsed, sifted, strict=True)):
            for i in range(self.order):
                for j in range(self.order):
                    place, arrival = (stage * self.order + i, stage * self.order + j), kept * D1[i][j]
                    system[place] -= time * D[i][j] + (self.centre - 1) * arrival
                    feed[place] = self.tilt * arrival
        system, feed = system.mid(), feed.mid()
        if self.count <= 2:
            return lambda start, below: system.solve(self._from_start * start + feed * below, algorithm="approx")
        inverse = system.solve(self._identity, algorithm="approx")
        if 4 * len(self.columns) < system.nrows():
            return lambda start, below: inverse * (self._from_start * start + feed * below).mid()
        begin, carry = (inverse * self._from_start).mid(), (inverse * feed).mid()
        return lambda start, below: begin * start + carry * below

    def _advance(self, solve: Solver, checked: bool) -> tuple[list[arb_mat], list[arb], list[arb]]:
        """The columns after the step, their sizes, and the largest probed coefficients of a sample of them."""
        columns, sizes, probed, largest = [], [], [arb(0)] * 4, arb(0)
        stride, theta = 1 + math.isqrt(len(self.columns)) // 4, self.theta.entries()
        stages, nothing = arb_mat(self._slopes.nrows(), 1), arb_mat(self.order, 1)
        for at in range(self.count - self.low):
            before = self.columns[at] if at < len(self.columns) else nothing
            stages = solve(before, stages).mid()
            columns.append((self._last_stage * stages).mid())
            sizes.append(abs((self.theta * columns[-1])[0, 0].mid()))
            largest = max(largest, sizes[-1])
            if checked and (at % stride == 0 or at == self.count - self.low - 1):
                rows = [abs(x) for x in (self._probes[0] * before + self._probes[1] * stages).entries()]
                probed = [max(old, _dot(theta, rows[k * self.order :]).mid()) for k, old in enumerate(probed)]
            if at + 1 >= len(self.columns) and max(sizes[-self.order :]) < self.negligible * largest:
                break
        return columns, sizes, probed

    def finish(self) -> list[arb]:
        """Older customers are so few and far between that their number is Poisson."""
        flow = self.flow
        head = [arb(0)] * self.low + [(self.theta * column)[0, 0].mid() for column in self.columns]
        with precision(ctx.prec + 32):
            rest = to_ball(flow.scale * flow.arrivals.rate) * (to_ball(flow.mean_service) - self.served)
        older = [(rest * (self.centre - 1)).exp()]
        for n in range(1, self.count):
            older.append(older[-1] * rest * self.tilt / n)
        product = arb_poly(head) * arb_poly(older)
        return [product[n] for n in range(self.count)]


def _dot(left: "list[arb] | tuple[arb, ...]", right: list[arb]) -> arb:
    return sum((a * b for a, b in zip(left, right, strict=False)), arb(0))
