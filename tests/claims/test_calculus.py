"""Sums, integrals and limits against textbook values, and traps that must not end in a proof."""

import mpmath
import pytest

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
    ],
)
def test_false_ones_are_not(claim):
    assert verdict(claim) in ("refuted", "doubted", "undecided")


def test_a_limit_that_is_only_generic_lists_its_condition():
    result = study(HEAD).solve("limit(1/((a - s)*t + 1), t, inf)")
    assert result.expression == 0
    assert any({symbol.name for symbol in condition.free_symbols} == {"a", "s"} for condition in result.conditions)


def test_an_integral_without_antiderivative_is_certified():
    result = study(HEAD).solve("integrate(u^u, u, 1, 2)", 30)
    assert result.status == "certified"
    with mpmath.workdps(50):
        assert holds(result, mpmath.quad(lambda u: u**u, [1, 2]), slack=1e-45)
