"""A fit is checked by the moments and the correlation that the general PH and MAP formulas find in it."""

import random

import numpy as np
import pytest
import sympy
from sympy import Rational

from symq.algebra.facts import Facts
from symq.core.errors import InputError
from symq.formula.field import Field
from symq.formula.scope import Scope
from symq.processes.arrivals import read_arrivals
from symq.processes.law_reader import read_law


def law(text, **names):
    return read_law(Field(text, ("service",), Scope(names)), Facts())


def flow(text):
    return read_arrivals(Field(text, ("arrivals",)), Facts(), None)


def statistics(arrivals):
    """The rate, cv, skewness and lag-1 correlation, in doubles."""
    D0, D1 = (np.array(matrix.evalf(), dtype=float) for matrix in (arrivals.D0, arrivals.D1))
    assert (D1 >= 0).all()
    assert np.allclose((D0 + D1).sum(axis=1), 0)
    wait = np.linalg.inv(-D0)
    step, order = wait @ D1, len(D0)
    start = np.linalg.solve((np.eye(order) - step + 1).T, np.ones(order))
    m1, m2, m3 = (factor * (start @ np.linalg.matrix_power(wait, k)).sum() for k, factor in ((1, 1), (2, 2), (3, 6)))
    variance = m2 - m1**2
    covariance = (start @ wait @ step @ wait).sum() - m1**2
    return 1 / m1, variance**0.5 / m1, (m3 - 3 * m1 * variance - m1**3) / variance**1.5, covariance / variance


@pytest.mark.parametrize(("scv", "phases"), [("1/4", 4), ("0.3", 4), ("0.7", 2), ("1", 1), ("625", 2)])
def test_two_moments_are_exact_with_the_fewest_phases(scv, phases):
    mean = sympy.Symbol("b", positive=True)
    fitted = law(f"fitted(mean=b, scv={scv})", b=mean).phase_type()
    assert (fitted.moment(1), fitted.moment(2)) == (mean, (1 + Rational(scv)) * mean**2)
    assert fitted.order == phases


@pytest.mark.parametrize("moments", [[1, 3, 20], [2, 6, 22], [1, 2, 6], [1, 2, 7], [2, 6, 24]])
def test_three_moments_are_exact(moments):
    fitted = law(f"fitted(moments={moments})").phase_type()
    assert [sympy.simplify(fitted.moment(k)) for k in (1, 2, 3)] == moments


def test_the_flow_of_the_five_class_experiment():
    arrivals = flow("fitted(rate=1, cv=0.5, skewness=0.5, correlation=0.1)")
    assert arrivals.order == 12
    assert [round(-float(arrivals.D0[i, i]), 5) for i in (0, 6)] == [5.49615, 27.17051]
    assert statistics(arrivals) == pytest.approx((1, 0.5, 0.5, 0.1))


@pytest.mark.parametrize("seed", range(12))
def test_random_flows_have_what_was_asked(seed):
    rng = random.Random(seed)
    cv = rng.randint(5, 25) / 10
    skewness = round(cv - 1 / cv + rng.uniform(1, 3), 1)
    correlation = rng.randint(0, 70) / 100
    found = statistics(flow(f"fitted(rate=3, cv={cv}, skewness={skewness}, correlation={correlation})"))
    assert found == pytest.approx((3, cv, skewness, correlation), abs=1e-9)
    for wanted in (correlation, -round(correlation / max(1, cv**2), 3)):
        rate, spread, _, lag_one = statistics(flow(f"fitted(rate=3, cv={cv}, correlation={wanted})"))
        assert (rate, spread, lag_one) == pytest.approx((3, cv, wanted), abs=1e-9)


def test_a_negative_correlation_with_three_moments():
    assert statistics(flow("fitted(2, 1, 1.5, -0.2)")) == pytest.approx((2, 1, 1.5, -0.2))


def test_a_split_keeps_the_flow_and_shares_its_rate():
    whole, split = flow("fitted(6, 2, correlation=0.2)"), flow("split(fitted(6, 2, correlation=0.2), [2, 1, 3])")
    assert (split.D0, split.D1) == (whole.D0, whole.D1)
    assert [split.of_class(k).rate for k in (1, 2, 3)] == [2, 1, 3]


@pytest.mark.parametrize(
    ("read", "text", "bound"),
    [
        (law, "fitted(moments=[2, 3])", "m1^2 = 4"),
        (law, "fitted(moments=[1, 3, 9])", "m2^2/m1 = 9"),
        (law, "fitted(1, cv=2, skewness=1)", "cv - 1/cv = 1.5"),
        (law, "fitted(1, cv=0)", "deterministic"),
        (law, "fitted(1, cv=0.0003)", "2,000 phases"),
        (law, "fitted(1, cv=1, scv=1)", "either"),
        (flow, "fitted(1, cv=2, correlation=-0.3)", "-1/cv^2 = -0.25"),
        (flow, "fitted(1, cv=2, correlation=1)", "between -1 and 1"),
        (flow, "fitted(1, cv=1, skewness=2, correlation=-0.5)", "exceed -0.171573"),
        (flow, "split(poisson(1), [0, 0])", "every share"),
    ],
)
def test_the_impossible_is_refused_with_its_bound(read, text, bound):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert bound in str(refusal.value)
