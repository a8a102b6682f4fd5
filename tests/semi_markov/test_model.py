import mpmath
import pytest
import sympy

from symq.core.budget import MEASURE_SECONDS, allowing
from symq.core.errors import InputError, SymqWarning
from symq.models.semi_markov import SemiMarkov
from symq.numerics.quantity import status_of
from tests.semi_markov.flows import THREE_STATES, flow, renewal
from tests.support import holds, run, study

TWO_STATES = {"P": [[0.25, 0.75], [1, 0]], "laws": [["gamma(3/2, 2)", "uniform(1, 3)"], ["deterministic(1/2)", "-"]]}


def test_the_rates_of_a_gamma_renewal_flow_in_closed_form():
    flow = renewal("gamma(shape=a, rate=b)", symbols=["a", "b"])
    a, b = flow.symbols.values()
    assert [flow.solve(f"cumulant_rate({m})").expression for m in range(1, 7)] == [b / a**m for m in range(1, 7)]


def test_a_survival_formula_with_a_symbol_has_rates_in_closed_form():
    flow = renewal({"survival": "exp(-a*t)"}, symbols=["a"])
    assert flow.solve("cumulant_rate(3)").expression == flow.symbols["a"]


def test_the_rates_are_derivatives_of_the_root():
    def determinant(s, u):
        w, uniform = mpmath.exp(u), mpmath.exp(-2 * s) * mpmath.sinc(1j * s).real
        return 1 - w / 4 * (1 + s / 2) ** -1.5 - w * w * 0.75 * uniform * mpmath.exp(-s / 2)

    with mpmath.workdps(40):
        truths = list(mpmath.diffs(lambda u: mpmath.findroot(lambda s: determinant(s, u), (u, u + 0.01)), 0, 8))
    for m in range(1, 9):
        result = flow(**TWO_STATES).solve(f"cumulant_rate({m})", 25)
        assert result.status == "exact" and holds(result, truths[m], 1e-30)


def test_a_high_rate_of_irrational_moments_is_enclosed():
    laws = [["lognormal(0.123457, 0.765431)", "weibull(1.37, 1)"], ["lognormal(0, 0.5)", "-"]]
    result = flow(TWO_STATES["P"], laws).solve("cumulant_rate(12)", 30)
    assert result.reached and result.status == "certified"


@pytest.mark.parametrize("law", ["lomax(2.5, 1)", {"survival": "(1 + t)^(-2.5)"}], ids=["lomax", "formula"])
def test_a_rate_needs_its_moment(law):
    flow = renewal(law)
    assert holds(flow.solve("cumulant_rate(2)"), "7.5")
    with pytest.raises(InputError, match="infinite moment of order 3"):
        flow.solve("cumulant_rate(3)")
    assert "cumulant_rate(3)" not in flow.default_measures()


def test_a_symbolic_tail_becomes_a_condition():
    flow = renewal("lomax(c, 1)", symbols=["c"])
    result = flow.solve("cumulant_rate(2)")
    assert not any(sympy.And(*result.conditions).subs(flow.symbols["c"], c) for c in (1.5, 2))


@pytest.mark.parametrize(
    "law",
    [
        "gamma(0.7, 2)",
        "erlang(300, 200)",
        "lognormal(0, 1)",
        "weibull(2, 1)",
        "lomax(2, 3)",
        "hyperexponential([0.5, 0.5], [1, 4])",
        {"beta": [1, 0], "S": [[-2, 1], [1, -3]]},
    ],
    ids=str,
)
def test_an_empty_window_is_a_long_remaining_time(law):
    """The closed forms of the excess, against inversion."""
    flow = renewal(law)
    truth = flow.solve("count_pgf(0, 1.25)", 15)
    for formula in ("1 - R(1.25)[1]", "prob_count(0, 1.25)"):
        assert holds(truth, flow.solve(formula, 25).value, 1e-24)


def test_the_transforms_of_a_poisson_flow():
    flow = renewal("exponential(a)", symbols=["a", "s", "z"], assume=["z < 1"])
    a, s, z = flow.symbols.values()
    assert sympy.simplify(flow.solve("count_transform(z, s)").expression - 1 / (s + a - a * z)) == 0
    for n in (0, 1, 4):
        assert sympy.simplify(flow.solve(f"prob_count_transform({n}, s)").expression - a**n / (s + a) ** (n + 1)) == 0


def test_the_generating_transform_sums_the_others():
    three = flow(**THREE_STATES)
    total = three.solve("sum(prob_count_transform(n, 2)/10^n, n, 0, 20)", 25)
    assert holds(three.solve("count_transform(1/10, 2)", 18), total.value, 1e-22)


@pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")
def test_the_distance_is_the_largest_gap():
    three, gap, largest = flow(**THREE_STATES), 0.0, 0.0
    for n in range(20):
        gap += float(three.solve(f"approx_prob(2, {n}, 5) - prob_count({n}, 5)", 12))
        largest = max(largest, abs(gap))
    result = three.solve("kolmogorov_distance(2, 5)")
    assert result.status == "certified" and float(result) == pytest.approx(largest, rel=1e-9)


@pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")
def test_the_settling_time_is_a_crossing_and_says_what_it_rests_on():
    poisson = renewal("exponential(1)")
    with pytest.warns(SymqWarning, match="rests on samples"):
        result = poisson.solve("settling_time(2, 0.03)", 8)
    distances = [float(poisson.solve(f"kolmogorov_distance(2, {k}*{result.value})", 8)) for k in (1, 1.2, 9)]
    assert result.status == "estimated" and distances[0] == pytest.approx(0.03) and max(distances[1:]) < 0.03


@pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")
def test_a_settling_time_of_zero_is_still_an_estimate():
    with allowing(MEASURE_SECONDS):
        result = renewal("exponential(1)").solve("settling_time(2, 0.9)")
    assert (result.status, result.value) == ("estimated", "0")


def test_an_estimated_argument_gives_an_estimate():
    flow = renewal("lognormal(0, 1)")
    estimated = flow.model.prob_count(1, sympy.Integer(1))
    model = renewal({"beta": [1], "S": [[-1]]}).model
    assert {status_of(model.prob_count(n, estimated)) for n in (0, 1)} == {"estimated"}


def test_a_measure_without_a_closed_form_names_the_symbols():
    result = renewal("gamma(a, 1)", symbols=["a"]).solve("prob_count(2, 1)")
    assert result.status is None and "give a value to a" in result.note


def test_one_law_may_serve_a_row_and_transient_states_are_left_out():
    with pytest.warns(SymqWarning, match="never visits state 1"):
        flow_ = flow([[0.5, 0.5], [0, 1]], ["lomax(1/2, 1)", "deterministic(2)"])
    assert flow_.solve("prob_count(1, 3)").expression == sympy.Rational(1, 2)


@pytest.mark.parametrize(
    ("P", "laws", "message"),
    [
        ([[1, 0], [0, 1]], "exponential(1)", "never reach each other"),
        ([[0.5, 0.25], [1, 0]], "exponential(1)", "row 1 of P sums to 0.75"),
        ([[0, 1], [1, 0]], [["-", "-"], ["exponential(1)", "-"]], r"laws\[1, 2\] is blank"),
        ([[0, 1], [1, 0]], [["exponential(1)"] * 2], "has 1 row"),
        ([[0, 1], [1, 0]], [["exponentail(1)", "exponential(1)"]] * 2, "did you mean exponential"),
        ([[1]], "lomax(1, 1)", "infinite mean"),
    ],
)
def test_bad_kernels(P, laws, message):
    with pytest.raises(InputError, match=message):
        flow(P, laws)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("prob_count(1, -1)", "t is -1"),
        ("var_count(10^200)", "out of range"),
        ("cumulant_rate(0)", "out of range"),
        ("count_pgf(2, 1)", "modulus"),
        ("count_transform(1/2, 0)", "pole"),
        ("approx_prob(0, 1, 1)", "order 0"),
        ("settling_time(2, 3)", "between 0 and 1"),
    ],
)
def test_bad_arguments(formula, message):
    with pytest.raises(InputError, match=message):
        flow(**TWO_STATES).solve(formula)


def test_the_fourier_integral_needs_closed_transforms():
    with pytest.raises(InputError, match="closed form"):
        renewal("lognormal(0, 1)", method="fourier").solve("prob_count(1, 1)")


def test_the_starter_solves_and_derives(tmp_path):
    starter = study(SemiMarkov.starter)
    assert all(starter.solve(formula).reached for formula in starter.default_measures())
    (path := tmp_path / "flow.toml").write_text(SemiMarkov.starter)
    shown = run("derive", path, "--order", 4).stdout
    assert f"cumulant_rate(1) == {starter.solve('cumulant_rate(1)').expression}" in shown and "rho4" in shown
