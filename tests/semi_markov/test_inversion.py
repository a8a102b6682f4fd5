"""The bounds themselves, at sizes where they are not lost in the rounding."""

import random

import mpmath
import pytest
import sympy
from flint import acb, arb

from symq.numerics.balls import precision
from symq.numerics.euler_inversion import Line, Rule, choose_rule
from symq.processes import laws
from symq.processes.phase_type import PhaseType
from symq.processes.transforms import GammaTransform, transform_of

R = sympy.Rational
CYCLE = PhaseType(sympy.ImmutableMatrix([[1, 0, 0]]), sympy.ImmutableMatrix([[-5, 5, 0], [0, -5, 5], [4, 0, -5]]))


def inverted(rule, transform, time):
    return sum(w * x for w, x in zip(rule.weights(time), transform.on_line(rule.line), strict=True)).real


def gamma_ramp(shape, rate, time):
    below = [(time * rate).gamma_lower(shape + k, regularized=1) for k in (0, 1)]
    return time * below[0] - below[1] * shape / rate


def test_the_error_bound_holds_for_short_rules():
    rng, telling = random.Random(1), 0
    with precision(200):
        for _ in range(400):
            shape, rate = rng.choice([R(1, 2), R(2), R(40)]), rng.choice([1, 10, 50])
            half_period, order = rng.uniform(0.3, 9), rng.choice([0, 3, 10])
            radius, time = rng.randint(2, 12) * bool(order), arb(half_period * rng.uniform(0.34, 1))
            line = Line(rng.uniform(2, 12) / half_period, half_period, order + radius + rng.randint(2, 30))
            rule, transform = Rule(line, order, radius, 1 / half_period), GammaTransform(shape, R(rate))
            miss = abs(inverted(rule, transform, time) - gamma_ramp(arb(float(shape)), rate, time))
            bound = rule.error(transform.majorant, time, time)
            assert miss < bound
            telling += bool(bound < 100 * miss)
    assert telling > 40


def test_left_of_the_pole_a_rule_gives_the_excess():
    transform, time = GammaTransform(R(2), R(1)), arb(300)
    with precision(200):
        truth = (time + 2) * (-time).exp()
        rule = choose_rule(transform.majorant, time, time, truth / 10**12, 1000, growth=-0.99)
        assert (
            abs(inverted(rule, transform, time) - truth) < rule.error(transform.majorant, time, time) < truth / 10**10
        )


@pytest.mark.parametrize(
    "law",
    [
        laws.Gamma(R(7, 4), R(3)),
        laws.Uniform(R(0), R(2)),
        laws.Uniform(R(1), R(11, 10)),
        laws.Deterministic(R(1, 2)),
        laws.Lomax(R(3, 2), R(2)),
        laws.Phased(CYCLE),
        laws.Hyperexponential((R(1, 3), R(2, 3)), (R(1, 10), R(20))),
    ],
    ids=lambda law: law.name,
)
def test_a_majorant_holds_in_its_region(law):
    rng, transform, finite = random.Random(2), transform_of(law), 0
    with precision(100):
        for _ in range(150):
            x, y = rng.uniform(-8, 3), rng.choice([0, rng.uniform(0, 1), rng.uniform(0, 20)])
            if (bound := transform.majorant(arb(x), arb(y))).is_finite():
                points = [acb(x + rng.expovariate(1) * i, y + rng.expovariate(1) * j) for i in (0, 1) for j in (0, 1)]
                assert not any(abs(value) > bound for value in transform.at(points))
                finite += 1
    assert finite > 50


@pytest.mark.parametrize(
    ("law", "density"),
    [
        (laws.Lognormal(R(0), R(1, 2)), lambda x: mpmath.npdf(mpmath.log(x), 0, 0.5) / x),
        (laws.Weibull(R(3, 2), R(1)), lambda x: 1.5 * mpmath.sqrt(x) * mpmath.exp(-(x**1.5))),
        (laws.Lomax(R(3), R(1)), lambda x: 3 / (1 + x) ** 4),
    ],
    ids=["lognormal", "weibull", "lomax"],
)
def test_a_transform_agrees_with_the_integral_of_its_density(law, density):
    transform = transform_of(law)
    with precision(80), mpmath.workdps(25):
        value = transform.on_line(Line(4.0, 2.0, 6))[5]
        s = mpmath.mpc(4, 2.5 * mpmath.pi)
        truth = mpmath.quad(lambda x: density(x) * mpmath.exp(-s * x), [0, 0.5, 1, 2, 4, 8, 16])
        assert abs(mpmath.mpc(value.real.mid(), value.imag.mid()) - truth) < 1e-20
        assert abs(value) < transform.majorant(arb(4), arb(7)) < 1
