"""MAP/PH/1 against textbook formulas, a second algorithm, and itself at twice the digits."""

import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import symq
from symq.models.study import Study
from symq.numerics.balls import precision, to_ball_matrix
from symq.numerics.logarithmic_reduction import enclose_thin_g
from symq.numerics.newton_enclosure import enclose_by_newton
from tests.campaign.map_ph_1 import matrix, random_ph, random_queue
from tests.support import ROOT, holds, run, study

EXAMPLE = ROOT / "derivations/map-ph-1/example.toml"
MEAN = "1.182253827365793039823988672736309008983915259717692099"
MEASURES = [
    "mean_in_system",
    "var_in_system",
    "mean_waiting_time",
    "mean_virtual_waiting_time",
    "prob_in_system(3)",
    "prob_arrival_sees(0)",
    "sojourn_cdf(mean_sojourn_time)",
]


def test_the_example_has_its_reference_digits():
    result = symq.load(EXAMPLE).solve("mean_in_system", 30)
    assert (result.status, result.value) == ("certified", MEAN[:30] + "4")


@pytest.mark.parametrize("seed", range(12))
def test_an_interval_holds_the_value_at_twice_the_digits(seed):
    rng = random.Random(seed)
    keys, digits = random_queue(rng), rng.randint(5, 40)
    for formula in MEASURES:
        coarse, fine = Study(keys).solve(formula, digits), Study(keys).solve(formula, 2 * digits + 5)
        assert coarse.reached and coarse.status in ("certified", "exact")
        assert holds(coarse, fine.value, slack=f"1e-{2 * digits}")


@pytest.mark.parametrize("seed", range(10))
def test_poisson_arrivals_give_pollaczek_khinchine(seed):
    """The Poisson flow hides in a MAP of order 3, so that G has no closed form to fall back on."""
    rng = random.Random(seed)
    beta, S = random_ph(rng, rng.randint(3, 4), rng.choice([0, 6]))
    with mpmath.workdps(200):
        inverse = (-matrix(S)) ** -1
        first, second = sum(matrix([beta]) * inverse), 2 * sum(matrix([beta]) * inverse**2)
        rate = Fraction(mpmath.nstr((1 - mpmath.mpf(10) ** -rng.randint(1, 12)) / first, 20))
        flow = symq.flow("mmpp", generator=[["*", 1, 2], [3, "*", 0], [0, 5, "*"]], rates=[rate] * 3)
        queue = symq.model("MAP/PH/1", arrivals=flow, service={"beta": beta, "S": S})
        wait = matrix([[rate]])[0] * second / (2 * (1 - matrix([[rate]])[0] * first))
    for formula in ("mean_waiting_time", "mean_virtual_waiting_time"):
        result = queue.solve(formula, 50)
        assert result.status == "certified" and result.reached and holds(result, wait)


def test_newton_and_logarithmic_reduction_enclose_the_same_g():
    enclosed = 0
    for seed in range(25):
        blocks = Study(random_queue(random.Random(seed), 4)).model.law.blocks
        with precision(600):
            tight = enclose_thin_g(*map(to_ball_matrix, (*blocks.thin_down, blocks.local, blocks.up)), 590)
        with precision(128):
            found = enclose_by_newton(*map(to_ball_matrix, (*blocks.thin_down, blocks.local, blocks.up)), 120)
        enclosed += found is not None
        assert found is None or found.contains(tight)
    assert enclosed >= 8


def test_a_hundred_phases_agree_with_doubles():
    queue = symq.load(ROOT / "tests/benchmarks/models/hundred-phases.toml")
    certified = queue.solve("mean_in_system", 50)
    assert certified.reached and holds(queue.at(method="doubles").solve("mean_in_system", 9), certified.value)


def test_the_sojourn_law_has_the_mean_that_little_gives():
    queue = symq.load(EXAMPLE)
    nodes, weights = np.polynomial.laguerre.laggauss(40)
    tails = [float(queue.solve(f"1 - sojourn_cdf({x / 10:.17f})")) for x in nodes]
    assert weights @ (np.exp(nodes) * tails) / 10 == pytest.approx(float(queue.solve("mean_sojourn_time")), rel=1e-9)


def test_arrivals_see_a_law_that_sums_to_one():
    assert symq.load(EXAMPLE).check("sum(prob_arrival_sees(i), i, 0, 60) ~= 1.000000000000").verdicts == ["proved"]


def test_structural_zeros_are_exact():
    with pytest.warns(symq.SymqWarning, match="phase 2 of S is never entered"):
        queue = symq.load(ROOT / "derivations/map-ph-1/example-as-printed.toml")
    level, G = queue.solve("level(3)", 30), queue.solve("G", 30)
    assert level.reached and G.reached
    assert level.value[0][1::2] == ["0", "0"] == level.error[0][1::2]


@pytest.mark.parametrize(("method", "digits"), [("paper", 25), ("doubles", 11)])
def test_the_other_methods_agree_with_the_main_one(method, digits):
    main = symq.load(EXAMPLE)
    other = main.at(method=method)
    for formula in [*MEASURES[:-1], "sojourn_cdf(0.1)", "R[1, 2]", "level(2)[3]"]:
        result = other.solve(formula, digits)
        assert result.status == "estimated" and result.reached
        assert holds(result, main.solve(formula, 40).value)


def test_the_papers_tolerance_limits_its_digits():
    result = run("solve", EXAMPLE, "-m", "mean_in_system", "--method", "paper", "--set", "eps_G=1e-8")
    assert result.exit_code == 1
    assert "1.18225" in result.stdout and MEAN[:12] not in result.stdout and "digits could be reached" in result.stderr


def test_doubles_admit_what_heavy_traffic_costs_them():
    text = 'model = "MAP/PH/1"\narrivals = "poisson(0.999999999999)"\nservice = "erlang(2, 2)"'
    result = study(text, method="doubles").solve("mean_in_system")
    assert not result.reached
    assert result.value is None or holds(result, study(text).solve("mean_in_system", 30).value)


class TestClosedForms:
    a, b, mu, p, t = sympy.symbols("a b mu p t", positive=True)

    def test_m_h2_1_is_pollaczek_khinchine(self):
        a, b, mu, p = self.a, self.b, self.mu, self.p
        service = symq.law("hyperexponential", weights=[p, 1 - p], rates=[b, mu])
        result = symq.model("MAP/PH/1", arrivals=symq.flow("poisson", rate=a), service=service).solve("mean_in_queue")
        load = a * (p / b + (1 - p) / mu)
        assert sympy.cancel(result.expression - a**2 * (p / b**2 + (1 - p) / mu**2) / (1 - load)) == 0
        assert not all(condition.subs({a: 3, b: 1, mu: 1, p: 0.5}) for condition in result.conditions)

    def test_e2_m_1_is_the_root_of_the_gi_m_1_equation(self):
        flow = symq.flow("renewal", law=symq.law("erlang", order=2, rate=self.a))
        queue = symq.model("MAP/PH/1", arrivals=flow, service=symq.law("exponential", rate=self.mu))
        report = queue.check(
            {"let": "sigma = 1 - prob_arrival_sees(0)"},
            "sigma == (a/(a + mu - mu*sigma))^2 and sigma < 1",
            "mean_in_system == load/(1 - sigma)",
        )
        assert report.verdicts == ["proved", "proved"]

    @pytest.mark.parametrize(
        ("arrivals", "service"),
        [
            ("mmpp([[-b, b], [1, -1]], [a, 0])", "exponential(mu)"),
            ("renewal(hyperexponential([1/3, 2/3], [a, b]))", "exponential(mu)"),
            ("renewal(erlang(2, a))", "erlang(2, mu + b)"),
            ("poisson(a)", "hyperexponential([1/2, 1/2], [mu, 4*b])"),
        ],
    )
    def test_a_closed_form_agrees_with_doubles(self, arrivals, service):
        queue = symq.model("MAP/PH/1", symbols="a b mu", arrivals=arrivals, service=service)
        for formula in ("var_in_system", "prob_arrival_sees(2)"):
            function = queue.solve(formula).lambdify(["a", "b", "mu"], "mpmath")
            for a, b, mu in [(1, 2, 3), (5, 3, 20)]:
                estimate = queue.at(a=a, b=b, mu=mu, method="doubles").solve(formula, 10)
                assert float(function(*map(mpmath.mpf, (a, b, mu)))) == pytest.approx(float(estimate), rel=1e-9)

    def test_the_sojourn_law_of_m_e2_1(self):
        queue = symq.model("MAP/PH/1", symbols="a mu t", arrivals="poisson(a)", service="erlang(2, mu)")
        closed = queue.solve("sojourn_cdf(t)").lambdify(["a", "mu", "t"])
        assert closed(1.0, 3.0, 2.0) == pytest.approx(float(queue.at(a=1, mu=3).solve("sojourn_cdf(2)")), rel=1e-12)

    def test_without_one_the_equations_and_the_reason_are_given(self, tmp_path):
        file = tmp_path / "queue.toml"
        file.write_text(
            'model = "MAP/PH/1"\nsymbols = ["mu"]\narrivals = "renewal(erlang(3, 3))"\nservice = "exponential(mu)"'
        )
        result = run("solve", file, "-m", "mean_in_system")
        assert result.exit_code == 1
        assert "neither rational nor quadratic" in result.stdout and "Q0 + Q1*G + Q2*G^2 == 0" in result.stdout
        assert symq.load(file).check("mean_in_system == 1/(mu - 1)", "mean_in_system > load").verdicts == [
            "refuted",
            "supported",
        ]


def test_a_divisor_that_is_only_estimated_makes_nothing_exact():
    queue, formula = symq.load(EXAMPLE), "mean_in_system/mean_in_system"
    assert queue.solve(formula).status == "exact"
    assert queue.at(method="doubles").solve(formula).status == "estimated"
