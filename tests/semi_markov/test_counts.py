import random
from fractions import Fraction

import mpmath
import pytest
import sympy

from symq.core.budget import allowing
from tests.campaign.semi_markov import case
from tests.semi_markov.flows import THREE_STATES, as_map, counts_by_paths, flow, map_counts, renewal
from tests.support import holds

MIXED = {"P": [[0.3, 0.7], [1, 0]], "laws": [["uniform(0.5, 1.7)", "gamma(1.3, 2)"], ["deterministic(1)", "-"]]}


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(80):
        yield


def agrees(study, formula, truth, status="certified", digits=30):
    result = study.solve(formula, digits)
    return result.reached and result.status == status and holds(result, truth, slack=mpmath.mpf(10) ** -(digits + 4))


def poisson(n, mean):
    return mpmath.exp(-mean) * mpmath.mpf(mean) ** n / mpmath.factorial(n)


@pytest.mark.parametrize(
    ("formula", "truth", "status"),
    [
        ("cumulant_rate(3)", "0.621430260725909400699961748734029130529802342", "exact"),
        ("prob_count(0, 5)", "0.00107692657008508524661952378150950754241376777", "exact"),
        ("prob_count(1, 5)", "0.00716362067515133257071716085062021346106204028", "certified"),
        ("prob_count(24, 20)", "0.0935270854169825044069326919788524579802516054", "certified"),
    ],
)
def test_three_states(formula, truth, status):
    assert agrees(flow(**THREE_STATES), formula, truth, status)


def test_exponential_laws_make_a_map():
    P, rates = [[Fraction(1, 4), Fraction(3, 4)], [1, 0]], [[[2], [Fraction(1, 3)]], [[5], []]]
    study = flow(P, [["exponential(2)", "exponential(1/3)"], ["exponential(5)", "-"]])
    truths = map_counts(*as_map(P, rates), 1, 36, bits=400)
    assert all(agrees(study, f"prob_count({n}, 1)", truths[n]) for n in range(1, 36, 5))
    mean, square = (sum(n**k * truth for n, truth in enumerate(truths)) for k in (1, 2))
    assert agrees(study, "mean_count(1)", mean, "exact", digits=20)
    assert agrees(study, "var_count(1)", square - mean**2, digits=20)
    assert agrees(study, "count_pgf(-1/2, 1)", sum(truth / (-2) ** n for n, truth in enumerate(truths)))


@pytest.mark.parametrize(("n", "t"), [(3, 100_000), (400, 2), (5, Fraction(1, 10**40)), (100_000, 100_000), (1, 300)])
def test_far_tails_and_long_windows_have_relative_digits(n, t):
    mean = mpmath.mpf(Fraction(t).numerator) / Fraction(t).denominator
    assert agrees(renewal("exponential(1)"), f"prob_count({n}, {t})", poisson(n, mean))


def test_a_high_erlang_order_has_poles_near_the_axis():
    """The flow is every 200th event of a Poisson flow, from a uniform phase."""
    study, counts = renewal("erlang(200, 200)"), range(5000, 7400)
    weights = [poisson(k, 6100) for k in counts]
    variance = (6100 + sum(w * (k % 200) * (200 - k % 200) for k, w in zip(counts, weights, strict=True))) / 200**2
    assert agrees(study, "var_count(30.5)", variance)
    near = sum(w * max(0, 200 - abs(k - 6000)) for k, w in zip(counts, weights, strict=True)) / 200
    assert agrees(study, "prob_count(30, 30.5)", near)


def test_the_variance_of_a_long_window():
    assert agrees(renewal("erlang(2, 2)"), "var_count(10000)", mpmath.mpf(10000) / 2 + mpmath.mpf(1) / 8)


@pytest.mark.parametrize(
    ("law", "formula", "value"),
    [
        ("deterministic(1)", "prob_count(2, 2.25)", sympy.Rational(3, 4)),
        ("deterministic(1)", "prob_count(1, 2.25)", 0),
        ("deterministic(1)", "prob_count(3, 3)", 1),
        ("deterministic(1)", "prob_count(10^9, 3)", 0),
        ("deterministic(1)", "var_count(2.25)", sympy.Rational(3, 16)),
        ("deterministic(1)", "prob_count(4, pi)", sympy.pi - 3),
        ("deterministic(sqrt(2))", "prob_count(2, 2*sqrt(2))", 1),
        ("uniform(0, 1)", "prob_count(1, 1)", sympy.Rational(1, 3)),
        ("uniform(1, 2)", "prob_count(0, 2)", 0),
        ("uniform(0, sqrt(2))", "prob_count(1, 3)", 0),
        ("uniform(1, 2)", "prob_count(0, 0)", 1),
    ],
)
def test_delays_alone_are_exact(law, formula, value):
    assert sympy.simplify(renewal(law).solve(formula).expression - value) == 0


def test_a_periodic_chain_with_a_delay_at_the_very_end_of_the_window():
    study = flow([[0, 1], [1, 0]], [[0, "deterministic(1)"], ["gamma(1/3, 2)", 0]])
    half, parts = Fraction(1, 2), [[(0, 0), (1, 0)], [(0, Fraction(1, 3)), (0, 0)]]
    for t in (2, Fraction(2000001, 1000000)):
        assert agrees(study, f"prob_count(4, {t})", counts_by_paths([[0, 1], [1, 0]], [half, half], parts, 2, t, 4))
    assert study.solve("prob_count(6, 2)").expression == 0


def test_the_law_of_a_mixture_has_its_mean_and_variance():
    study = flow(**MIXED)
    masses = [study.solve(f"prob_count({n}, 2)", 25).to_mpmath() for n in range(9)]
    mean, square = (sum(n**k * mass for n, mass in enumerate(masses)) for k in (1, 2))
    assert abs(sum(masses) - 1) < 1e-24
    assert abs(mean - study.solve("mean_count(2)", 25).to_mpmath()) < 1e-23
    assert abs(square - mean**2 - study.solve("var_count(2)", 25).to_mpmath()) < 1e-22


def test_the_series_and_the_nodes_agree(monkeypatch):
    laws = [["uniform(0, 0.7)", {"beta": [1, 0], "S": [[-3, 2], [1, -2]]}], ["deterministic(1/2)", "gamma(2/3, 2)"]]
    formulas, P = ["prob_count(3, 1.5)", "var_count(1.5)"], [[0.5, 0.5], [0.25, 0.75]]
    truths = [flow(P, laws).solve(formula, 25).value for formula in formulas]
    monkeypatch.setattr("symq.models.semi_markov.series_ramps.MOST_COEFFICIENTS", 0)
    assert all(agrees(flow(P, laws), *pair, digits=15) for pair in zip(formulas, truths, strict=True))


@pytest.mark.parametrize("keys", [THREE_STATES, MIXED], ids=["gamma", "delays"])
@pytest.mark.parametrize("n", [0, 1, 3])
def test_the_fourier_integral_agrees_with_the_main_method(keys, n):
    truth = flow(**keys).solve(f"prob_count({n}, 2)", 30).value
    assert agrees(flow(**keys, method="fourier"), f"prob_count({n}, 2)", truth, "estimated", digits=20)


def test_a_lognormal_law_against_a_convolution():
    def ramp(x):
        return x * mpmath.ncdf(mpmath.log(x)) - mpmath.exp(0.5) * mpmath.ncdf(mpmath.log(x) - 1) if x > 0 else 0

    with mpmath.workdps(40):
        twice = mpmath.quad(lambda x: mpmath.npdf(mpmath.log(x)) / x * ramp(3 - x), [0, 0.1, 1.5, 2.9, 3])
        truth = (3 - 2 * ramp(mpmath.mpf(3)) + twice) / mpmath.exp(0.5)
    assert agrees(renewal("lognormal(0, 1)"), "prob_count(1, 3)", truth, "estimated")


@pytest.mark.parametrize(("n", "t"), [(3, 3), (80, 1)])
def test_a_weibull_law_of_shape_one_is_exponential(n, t):
    assert agrees(renewal("weibull(1, 1)"), f"prob_count({n}, {t})", poisson(n, t), "estimated")


@pytest.mark.parametrize(
    ("formula", "twin"), [("(1 + t)^(-5/2)", "lomax(2.5, 1)"), ("if(t < 1, 1, max(2 - t, 0))", "uniform(1, 2)")]
)
def test_a_survival_formula_agrees_with_its_named_law(formula, twin):
    study = renewal({"survival": formula})
    for measure in ("prob_count(2, 2)", "prob_count(0, 1.5)"):
        result = study.solve(measure, 12)
        assert result.reached and holds(result, renewal(twin).solve(measure, 30).value, 1e-28)


def test_digits_out_of_reach_are_admitted():
    with allowing(2):
        result = renewal("exponential(1)").solve("prob_count(10^11, 10^11)", 30)
    assert not result.reached and holds(result, poisson(10**11, 10**11))


@pytest.mark.parametrize("seed", range(12))
def test_random_flows(seed):
    for result, truth in case(random.Random(seed)):
        assert result.reached and holds(result, truth)


def test_the_variance_in_a_long_window_with_an_atom_keeps_its_digits():
    laws = [["deterministic(1)", "gamma(3/2, 2)"], ["uniform(1/2, 3/2)", "exponential(3)"]]
    study = flow([[0.3, 0.7], [0.6, 0.4]], laws)
    with allowing(120):
        long, short = study.solve("var_count(50)", 30), study.solve("var_count(20)", 12)
    slope = (mpmath.mpf(long.value) - mpmath.mpf(short.value)) / 30
    assert long.reached
    assert abs(slope - mpmath.mpf(study.solve("cumulant_rate(2)", 15).value)) < 1e-9


def test_a_zero_that_rests_on_a_formula_s_sampled_delays_is_not_exact():
    result = renewal({"survival": "if(t < 1, 1, 0)"}).solve("prob_count(5, 2)", 15)
    assert (result.value, result.status) == ("0", "estimated")
