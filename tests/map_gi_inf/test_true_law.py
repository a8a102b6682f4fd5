import mpmath
import pytest
import sympy

from symq.core.errors import InputError
from symq.models.map_gi_inf import true_law
from tests.map_gi_inf.routes import PAPER, TWO_STATES, count_probability, exponential_service_law, system
from tests.support import holds, run, study


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(50):
        yield


def test_the_papers_example_to_25_digits():
    found = system(PAPER, "gamma(1/2, 1/2)").solve("prob_in_system(2)", 25)
    assert found.reached and found.status == "estimated"
    assert holds(found, "0.126175413652846099098875328107", "1e-29")


def test_exponential_service_agrees_with_block_elimination_of_its_chain():
    law, model = exponential_service_law(TWO_STATES, 1, 3, 110), system(TWO_STATES, "exponential(1)", 3)
    for i in (4, 0, 60):
        found = model.solve(f"prob_in_system({i})", 20)
        assert found.reached and holds(found, law[i], "1e-35")
    mean = sum(i * p for i, p in enumerate(law))
    assert holds(model.solve("cumulant(3)", 30), sum((i - mean) ** 3 * p for i, p in enumerate(law)), "1e-35")


def test_exponential_service_agrees_with_the_same_system_as_a_chain():
    chain = study("""
        model = "chain"
        [state]
        n = "0..45"
        phase = "0..1"
        [[transitions]]
        when = "n < 45"
        rate = "1/2 + 5/2*phase"
        to = { n = "n + 1" }
        [[transitions]]
        rate = "1 + phase"
        to = { phase = "1 - phase" }
        [[transitions]]
        when = "n > 0"
        rate = "n"
        to = { n = "n - 1" }
    """)
    found = system(TWO_STATES, "exponential(1)").solve("prob_in_system(2)", 20)
    assert holds(found, chain.solve("prob(n == 2)", 35).value, "1e-30")


def test_deterministic_service_counts_the_arrivals_in_a_window():
    for scale, i in ((2, 3), (100, 1)):
        found = system(TWO_STATES, "deterministic(3/2)", scale).solve(f"prob_in_system({i})", 20)
        assert found.reached and holds(found, count_probability(TWO_STATES, scale, "3/2", i), "1e-40")


def mmpp_variance(mean_service, scale, overlap):
    """The rate has mean 4/3, variance 25/18 and correlation exp(−3Nτ); overlap is ∬S(x)S(x + τ)exp(−3Nτ)."""
    return scale * mean_service * mpmath.mpf(4) / 3 + 2 * scale**2 * overlap * mpmath.mpf(25) / 18


def test_variance_with_uniform_service_at_scale_100():
    overlap = mpmath.quad(lambda tau: mpmath.exp(-300 * tau) * (1 - tau) ** 2 * (2 + tau) / 6, [0, 0.1, 1])
    found = system(TWO_STATES, "uniform(0, 1)", 100).solve("cumulant(2)", 25)
    assert found.reached and holds(found, mmpp_variance(0.5, 100, overlap), "1e-40")


@pytest.mark.parametrize("service", ["lomax(1.01, 1)", {"survival": "(1 + t)^-1.01"}])
def test_variance_with_a_tail_that_barely_has_a_mean(service):
    with mpmath.workdps(28):
        a = mpmath.mpf(101) / 100
        overlap = mpmath.quad(lambda tau: mpmath.exp(-3 * tau) * mpmath.hyp2f1(a, 2 * a - 1, 2 * a, -tau), [0, 1, 25])
        truth = mmpp_variance(100, 1, overlap / (2 * a - 1))
    found = system(TWO_STATES, service).solve("cumulant(2)", 20)
    assert found.reached and holds(found, truth, "1e-25")


def test_phase_type_cumulants_are_exact_and_agree_with_the_sifted_flow(monkeypatch):
    service = {"beta": [0.25, 0.75], "S": [[-3, 2], [1, -2]]}
    exact = system(PAPER, service, 5).solve("cumulant(3)", 30)
    monkeypatch.setattr(true_law, "MOST_EXACT_UNKNOWNS", 0)
    found = system(PAPER, service, 5).solve("cumulant(3)", 12)
    assert (exact.status, found.status) == ("exact", "estimated") and holds(found, exact.value)


@pytest.mark.parametrize(
    ("named", "formula"), [("weibull(0.4, 1)", "exp(-t^0.4)"), ("uniform(1, 2)", "min(1, max(2 - t, 0))")]
)
def test_a_formula_gives_the_law_that_it_spells(named, formula):
    truth = system(TWO_STATES, named).solve("prob_in_system(1)", 18)
    assert holds(system(TWO_STATES, {"survival": formula}).solve("prob_in_system(1)", 10), truth.value, "1e-17")


def test_one_rate_in_every_phase_gives_a_poisson_law():
    found = system("mmpp([[-1, 1], [2, -2]], [r, r])", "lognormal(0, 1)", 2, symbols=["r"]).solve("prob_in_system(2)")
    mean = 2 * sympy.Symbol("r", positive=True) * sympy.exp(sympy.S.Half)
    assert found.expression == sympy.exp(-mean) * mean**2 / 2


def test_symbols_leave_no_true_law():
    found = system(TWO_STATES, "uniform(0, c)", symbols=["c"]).solve("prob_in_system(0)")
    assert found.status is None and "--set" in found.note


def test_too_long_a_law_is_refused():
    with pytest.raises(InputError, match="limit"):
        system(TWO_STATES, "exponential(1)", 10**6).solve("prob_in_system(1333333)")


def test_the_starter_file_solves(tmp_path):
    (tmp_path / "a.toml").write_text(system("poisson(1)", "exponential(1)").model.starter)
    done = run("solve", tmp_path / "a.toml", "--digits", 5)
    assert done.exit_code == 0 and "kolmogorov_distance(3)" in done.stdout
