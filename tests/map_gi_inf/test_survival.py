import mpmath
import pytest
import sympy
from flint import arb

from symq.core.errors import InputError, SymqWarning
from symq.numerics.balls import precision, to_ball
from symq.numerics.growth import growth_of
from symq.processes import survival_integrals
from tests.map_gi_inf.routes import system
from tests.support import holds


def integral(service, m, digits=25, **keys):
    return system("poisson(1)", service, **keys).solve(f"survival_integral({m})", digits)


@pytest.mark.parametrize(
    ("service", "survival", "ends"),
    [
        ("erlang(3, 2)", lambda x: (1 + 2 * x + 2 * x * x) * mpmath.exp(-2 * x), [0, 5, 50]),
        ("hyperexponential([1/4, 3/4], [1, 3])", lambda x: (mpmath.exp(-x) + 3 * mpmath.exp(-3 * x)) / 4, [0, 5, 50]),
        ({"beta": [1, 0], "S": [[-2, 2], [0, -1]]}, lambda x: 2 * mpmath.exp(-x) - mpmath.exp(-2 * x), [0, 5, 50]),
        ("gamma(1/2, 1)", lambda x: mpmath.erfc(mpmath.sqrt(x)), [0, 1, 50]),
        ("uniform(1, 3)", lambda x: min(1, (3 - x) / 2), [0, 1, 3]),
        ("deterministic(2)", lambda x: 1, [0, 2]),
        ("lognormal(1, 1/2)", lambda x: mpmath.ncdf(2 - 2 * mpmath.log(x)), [0, 1, 5, 30, 1000]),
        ("weibull(3, 2)", lambda x: mpmath.exp(-((x / 2) ** 3)), [0, 2, 10]),
        ("lomax(3, 2)", lambda x: (1 + x / 2) ** -3, [0, 2, mpmath.inf]),
    ],
)
@pytest.mark.parametrize("m", [2, 3])
def test_named_laws_agree_with_plain_quadrature(service, survival, ends, m):
    found = integral(service, m, 20)
    with mpmath.workdps(28):
        assert holds(found, mpmath.quad(lambda x: survival(x) ** m, ends), "1e-25")
    assert found.reached and found.status in ("exact", "certified")


def test_large_phase_type_laws_are_certified(monkeypatch):
    service = {"beta": [0.5, 0.5], "S": [[-1, 1], [50, -100]]}
    exact = integral(service, 3, 40)
    monkeypatch.setattr(survival_integrals, "MOST_EXACT_STATES", 0)
    found = integral(service, 3, 20)
    assert (exact.status, found.status) == ("exact", "certified") and holds(found, exact.value)


def test_heavy_tail_is_exact():
    assert integral("lomax(1.01, 1)", 1).expression == 100


@pytest.mark.parametrize(
    ("formula", "truth", "status"),
    [
        ("(1 + t^2)^-0.505", lambda: mpmath.beta(0.5, mpmath.mpf(1) / 200) / 2, "certified"),
        ("exp(-sqrt(t))", lambda: 2, "certified"),
        ("sqrt(max(1 - t^2, 0))", lambda: mpmath.pi / 4, "certified"),
        ("min(1, 2*exp(-t))", lambda: 1 + mpmath.log(2), "certified"),
        ("min(1, t^-1.5)", lambda: 3, "certified"),
        ("if(t < 1, 1, if(t < 3, 1/2, 0))", lambda: 2, "certified"),
        ("2/(1 + exp(t))", lambda: 2 * mpmath.log(2), "certified"),
        ("exp(1 - exp(t))", lambda: mpmath.e * mpmath.e1(1), "certified"),
        ("1 - erf(t)", lambda: 1 / mpmath.sqrt(mpmath.pi), "certified"),
        ("1/(1 + t)^3", lambda: 0.5, "exact"),
        ("erfc(log(t))/2", lambda: mpmath.exp(0.25), "estimated"),
        ("1 - exp(-1/t^2)", lambda: mpmath.sqrt(mpmath.pi), "estimated"),
        ("1/((1 + t)*(1 + log(1 + t))^2)", lambda: 1, "estimated"),
    ],
)
def test_means_of_survival_formulas(formula, truth, status):
    found = integral({"survival": formula}, 1)
    with mpmath.workdps(60):
        assert holds(found, truth())
    assert found.reached and found.status == status


def test_a_steep_branch_beside_a_kink_stays_certified_at_many_digits():
    found = integral({"survival": "min(1, t^-3)"}, 1, 52)
    assert found.reached and found.status == "certified" and holds(found, "1.5")


def test_a_narrow_bump_between_the_validated_times_is_counted():
    found = integral({"survival": "exp(-t) + exp(-10^8*(t - 7.3)^2)/1000"}, 1, 15)
    with mpmath.workdps(40):
        assert found.status == "certified" and holds(found, 1 + mpmath.sqrt(mpmath.pi) / 10**7)


def test_symbolic_parameters_give_closed_forms():
    k, c = sympy.symbols("k c", positive=True)
    found = integral("lomax(k, c)", 2, symbols=["k", "c"])
    assert found.expression == c / (2 * k - 1) and found.conditions
    found = integral({"survival": "(1 + t/c)^-k"}, 2, symbols=["k", "c"], assume=["k > 1"])
    assert sympy.simplify(found.expression - c / (2 * k - 1)) == 0
    assert integral("gamma(k, c)", 3, symbols=["k", "c"]).status is None


@pytest.mark.parametrize(
    ("service", "cause"),
    [
        ("lomax(1, 1)", "infinite mean"),
        ("lomax(0.5, 1)", "infinite mean"),
        ({"survival": "1/(1 + t)"}, "infinite mean"),
        ({"survival": "1/sqrt(1 + t^2)"}, "infinite mean"),
        ({"survival": "1/((1 + t)*(1 + log(1 + t)))"}, "infinite mean"),
        ({"survival": "(1 + exp(-t))/2"}, "infinite"),
        ({"survival": "1 - t"}, "negative"),
        ({"survival": "2*exp(-2*t)"}, "above 1"),
        ({"survival": "exp(-t)/2"}, "starts at 0.5"),
        ({"survival": "1 - exp(-t)"}, "increases"),
        ({"survival": "exp(-t)*(1 - sin(100*t)^2/100)"}, "increases"),
        ({"survival": "sqrt(1 - t)"}, "not a real number"),
        ({"survival": "1/2"}, "does not depend"),
        ({"survival": "2^-floor(t)"}, "jumps"),
        ({"survival": "exp(-x)"}, "x"),
        ({"survival": "exp(-t)", "mean": 1}, "unknown key"),
    ],
)
def test_refusals_name_the_place_and_the_cause(service, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        system("poisson(1)", service)
    assert refusal.value.key[0] == "service"


@pytest.mark.parametrize(
    ("formula", "mean", "condition"),
    [("exp(-(a - b)*t)", "1/(a - b)", "b < a"), ("(b/(b + t))^a", "b/(a - 1)", "1 < a")],
)
@pytest.mark.filterwarnings("ignore:.*only where it is a survival function")
def test_what_makes_a_symbolic_mean_finite_is_listed(formula, mean, condition):
    study = system("poisson(1)", {"survival": formula}, symbols=["a", "b"])
    result = study.solve(f"mean_in_system - {mean}", 15)
    assert result.expression == 0
    assert condition in map(str, result.conditions)


def test_a_formula_that_is_a_law_for_some_values_only_is_warned_about():
    with pytest.warns(SymqWarning, match="only where it is a survival function"):
        integral({"survival": "p*exp(-t) + (1 - p)*exp(-2*t)"}, 1, symbols=["p"])


y = sympy.Symbol("y", positive=True)


@pytest.mark.parametrize(
    "formula",
    [
        (1 + y) ** sympy.Rational(-3, 2),
        y**3 * sympy.exp(-sympy.sqrt(y)),
        sympy.log(1 + y) / y**2,
        1 / (y + sympy.exp(y)),
        sympy.erfc(y / 3),
        (2 + sympy.sin(y)) / (y**2 - 3),
        sympy.exp(1 / y - sympy.exp(y / 2)),
        sympy.Piecewise((1 / y, y < 50), (50 / y**2, True)),
    ],
)
def test_growth_holds_along_the_half_line(formula):
    with precision(100):
        growth = growth_of(formula, y, arb(10))
        for at in (10, 11, 30, 49, 51, 300, 2000):
            assert growth.factor.overlaps(to_ball(formula.subs(y, at)) / arb(at) ** growth.exponent)
