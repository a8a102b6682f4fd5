"""Sums, integrals and limits against textbook values, and traps that must not end in a proof."""

import mpmath
import pytest
import sympy

import symq
from symq.algebra.facts import Facts
from tests.support import holds, study, verdicts

HEAD = """
symbols = ["lambda", "mu", "p", "a", "s", "t", "n", "x: real"]
assume = ["lambda < mu", "p < 1", "integer(n)"]
"""


def verdict(claim):
    return verdicts(f'{HEAD}\n[[steps]]\nclaim = "{claim}"')[0]


@pytest.mark.parametrize(
    "claim",
    [
        "sum((lambda/mu)^k, k, 0, inf) == mu/(mu - lambda)",
        "sum(k^2*(1 - p)*p^k, k, 1, inf) == p*(1 + p)/(1 - p)^2",
        "sum(p^k, k, n, inf) == p^n/(1 - p)",
        "sum(k*exp(-a)*a^k/factorial(k), k, 0, inf) == a",
        "sum(a^k/factorial(k - 1), k, 2, inf) == a*exp(a) - a",
        "sum(k*binomial(n, k)*p^k*(1 - p)^(n - k), k, 0, n) == n*p",
        "sum(binomial(k + a - 1, k)*p^k, k, 0, inf) == (1 - p)^(-a)",
        "sum(p^k/k, k, 1, inf) == -log(1 - p)",
        "sum(1/k^2, k, 1, inf) == pi^2/6",
        "sum(k^2, k, 1, n) == n*(n + 1)*(2*n + 1)/6",
        "sum(p^k, k, 0, n) == (1 - p^(n + 1))/(1 - p)",
        "sum(1/(k*(k + 1)), k, 1, inf) == 1",
        "sum(min(k, 2)*p^k, k, 0, inf) == 2*p/(1 - p) - p",
        "sum(1/factorial(k)^2, k, 0, inf) ~= 2.279585302",
        "product(lambda/(k*mu), k, 1, n) == (lambda/mu)^n/factorial(n)",
        "integrate(mu*exp(-mu*t)*exp(-s*t), t, 0, inf) == mu/(mu + s)",
        "integrate(t^a*exp(-mu*t), t, 0, inf) == Gamma(a + 1)/mu^(a + 1)",
        "integrate(exp((lambda - mu)*u), u, t, inf) == exp((lambda - mu)*t)/(mu - lambda)",
        "integrate(mu*exp(-mu*u), u, 0, t) == 1 - exp(-mu*t)",
        "integrate((1 + u)^(-1.01), u, 0, inf) == 100",
        "integrate(exp(-u^2), u, -inf, inf) == sqrt(pi)",
        "integrate(max(0, 1 - u/a), u, 0, inf) == a/2",
        "integrate(1/sqrt(u), u, 0, 1) == 2",
        "integrate(exp(sin(u)), u, 0, 1) ~= 1.631869608",
        "limit((1 - exp(-s*a))/s, s, 0) == a",
        "limit((1 + a/n)^n, n, inf) == exp(a)",
        "limit(n*p^n, n, inf) == 0",
        "limit((1 - p^n)/(1 - p), p, 1) == n",
        "limit(1/s, s, 0) == inf",
        "-limit(diff((mu/(mu + s))^a, s), s, 0) == a/mu",
        "sum(sum(j, j, 1, k), k, 1, n) == n*(n + 1)*(n + 2)/6",
        "integrate(u, u, a, s) == (s^2 - a^2)/2",
        "limit(diff(sum((1 - p)*(p*z)^k, k, 0, inf), z), z, 1) == p/(1 - p)",
        "sum(if(k == 0, 2, p^k), k, 0, n) == 1 + (1 - p^(n + 1))/(1 - p)",
        "limit(sum(p^k, k, 0, m - 1), m, inf) == 1/(1 - p)",
        "if(n >= 5, sum(1, k, 5, n), 0) == max(n - 4, 0)",
    ],
)
def test_textbook_values_are_proved(claim):
    assert verdict(claim) == "proved"


@pytest.mark.parametrize(
    "claim",
    [
        "sum(2^k, k, 0, inf) == -1",
        "sum((mu/lambda)^k, k, 0, inf) == lambda/(lambda - mu)",
        "sum((-1)^k, k, 0, inf) == 1/2",
        "sum(1/((k - 3)*(k - 2)), k, 0, inf) == -1/3",
        "sum(k*p^k, k, 0, inf) == p/(1 - p)",
        "integrate(1/u^2, u, -1, 1) == -2",
        "integrate(1/u, u, -1, 1) == 0",
        "integrate(exp((mu - lambda)*t), t, 0, inf) == 1/(lambda - mu)",
        "integrate(1/(2 + cos(u)), u, 0, 2*pi) == 0",
        "limit(abs(x)/x, x, 0) == 1",
        "limit(a^n, n, inf) == 0",
        "limit(exp(x*t), t, inf) == 0",
        "limit(floor(1 - s), s, 0) == 1",
        "sum(sum(1, j, 5, k), k, 1, n) == n*(n + 1)/2 - 4*n",
        "integrate((1 - u)*sum(u^k, k, 0, inf), u, 0, 2) == 2",
        "limit(sum(z^k, k, 0, inf), z, 2) == -1",
        "integrate(abs(u), u, 0, x) == x^2/2",
        "integrate(abs(u), u, 0, 1/(a - s)) == 1/(2*(a - s)^2)",
        "max(integrate(exp(-(u - 1000)^2), u, -inf, inf), 1) == 1",
    ],
)
def test_false_ones_are_not(claim):
    assert verdict(claim) in ("refuted", "doubted", "undecided")


def test_a_number_that_is_not_real_proves_nothing():
    a = sympy.Symbol("a", positive=True)
    assert Facts().find_violation(sympy.Gt(a * sympy.exp(10 * sympy.sqrt(3 - sympy.pi)), a + 5, evaluate=False))


@pytest.mark.parametrize(
    "left", ["sum(a^k, k, 0, inf) + sum(a^(-k), k, 0, inf)", "sum(3^k, k, 0, inf) - sum(2^k, k, 0, inf)"]
)
def test_series_that_never_converge_together_are_refused(left):
    with pytest.raises(symq.InputError, match="undefined"):
        verdict(f"{left} == 7")


@pytest.mark.parametrize("body", ["integrate(y*t, t, 0, 2)", "sum(y*t, t, 1, 1)*2", "limit(y*t, t, 2)"])
def test_an_argument_is_not_captured_by_the_bound_variable(body):
    assert verdicts(f'{HEAD}\nsteps = [{{ let = "f(y) = {body}" }}, {{ claim = "f(t) == 2*t" }}]') == ["proved"]


@pytest.mark.parametrize(
    ("arrivals", "claim", "expected"),
    [
        ("poisson(a)", "limit(mean_in_system, a, 1) == inf", "proved"),
        ("poisson(a)", "limit(mean_in_system, a, 2) == -2", "undecided"),
        ("renewal(erlang(3, 3*a))", "limit(mean_in_system, a, 0) == 0", "undecided"),
    ],
)
def test_a_measure_varies_only_where_its_model_is_stable(arrivals, claim, expected):
    problem = symq.model("MAP/PH/1", symbols=["a"], arrivals=arrivals, service="exponential(1)")
    assert problem.check(claim).steps[0].verdict == expected


def test_a_limit_that_is_only_generic_lists_its_condition():
    result = study(HEAD).solve("limit(1/((a - s)*t + 1), t, inf)")
    assert result.expression == 0
    assert any({symbol.name for symbol in condition.free_symbols} == {"a", "s"} for condition in result.conditions)


def test_an_integral_without_antiderivative_is_certified():
    result = study(HEAD).solve("integrate(u^u, u, 1, 2)", 30)
    assert result.status == "certified"
    with mpmath.workdps(50):
        assert holds(result, mpmath.quad(lambda u: u**u, [1, 2]), slack=1e-45)


@pytest.mark.parametrize(
    "claim",
    ["sum(k/k, k, 0, n) == n + 1", "sum(2^k, k, 0, inf) - sum(2^k, k, 0, inf) == 0", "0*sum(k, k, 0, inf) == 0"],
)
def test_what_is_undefined_does_not_cancel(claim):
    with pytest.raises(symq.InputError, match="undefined|zero"):
        verdict(claim)


def test_what_converges_does():
    assert verdict("sum(p^k, k, 0, inf) - sum(p^k, k, 0, inf) == 0") == "proved"
    assert verdict("p^max(n - 10^9, 0) <= 1") != "refuted"
