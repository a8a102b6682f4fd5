"""Claims about numbers, symbols and explicit matrices."""

import random

import pytest
import sympy

import symq
from symq.formula.from_sympy import spell
from tests.support import verdicts

KEYS = {
    "symbols": ["lambda", "mu", "p", "x: real", "y: real", "n: nonnegative integer"],
    "assume": ["lambda < mu", "p < 1"],
    "parameters": {"A": [[-1, 1], [2, -2]]},
}


@pytest.mark.parametrize(
    "claim",
    [
        "0.1 + 0.2 == 0.3",
        "lambda/mu/(1 - lambda/mu) == lambda/(mu - lambda)",
        "0 < p*(1 - p) <= 1/4",
        "x^2 + y^2 >= 2*x*y",
        "sqrt(lambda*mu) < (lambda + mu)/2",
        "sqrt(mu^2 - 2*mu*lambda + lambda^2) == mu - lambda",
        "p^(n + 1) < p^n",
        "factorial(n + 1) == (n + 1)*factorial(n)",
        "log(lambda/mu) == log(lambda) - log(mu)",
        "1 - exp(-lambda) < lambda",
        "min(lambda, mu) == lambda and max(x, y) >= x",
        "n^2 >= n",
        "lambda < inf",
        "(x > 1) == (2*x > 2)",
        "inv(identity(2) - A)*ones(2) == ones(2)",
        "kronsum(A, A)*ones(4) == 0",
        "pi ~= 3.14159 and -2/3 ~= -0.667 and 1234 ~= 1.23e3 and [1/3, 1/7] ~= [0.33, 0.143]",
        "floor(exp(pi*sqrt(163))) == 262537412640768743",
        "sign(log(erf(30))) == -1",
        "ceil(sqrt(2)*sqrt(3)/sqrt(6)) == 1",
        "(1 + sqrt(2))^2 == 3 + 2*sqrt(2)",
    ],
)
def test_proved(claim):
    assert symq.check(claim, **KEYS).verdicts == ["proved"]


@pytest.mark.parametrize(
    "claim",
    [
        "1/3 == 0.33333333333333333333333333333333",
        "exp(pi*sqrt(163)) == 262537412640768744",
        "1 + exp(-1000) == 1",
        "sqrt(x^2) == x",
        "sqrt(x*y) == sqrt(x)*sqrt(y)",
        "log(x^2) == 2*log(x)",
        "lambda/mu < 0.999999999999",
        "(mu - 123.456)^2 > 0",
        "n > 0",
        "min(n, 1000000) == n",
        "p*(1 - p) < 1/4",
        "A == [[-1, 1]]",
        "A == 1",
        "A*transpose(A) == transpose(A)*A",
        "pi ~= 3.1415",
        "pi ~= 3.140",
        "0.135 ~= 0.13",
        "not (lambda < mu)",
    ],
)
def test_refuted(claim):
    assert symq.check(claim, **KEYS).verdicts == ["refuted"]


def test_a_refutation_can_be_checked_with_a_pencil():
    step = symq.check("1/(mu - lambda) == 1/mu + lambda/mu^2", symbols="lambda mu", assume=["lambda < mu"])[0]
    assert step.reason == "at lambda = 1, mu = 2 the left side is 1 and the right side is 3/4"
    assert step.counterexample == {"lambda": "1", "mu": "2"}


def test_a_counterexample_is_made_simple_and_names_what_matters():
    step = symq.check("x >= 0", symbols=["a b c d e f", "x: real"], assume=["a < b + c + d + e + f"])[0]
    assert step.reason.startswith("at x = -1 the left side") and step.counterexample["a"] == "1"


def test_a_cancelled_denominator_is_listed():
    step = symq.check("(a^2 - b^2)/(a - b) == a + b", symbols="a b")[0]
    assert (step.verdict, step.conditions) == ("proved", ["a - b != 0"])


def test_agreement_of_digits_is_no_proof():
    step = symq.check("4*atan(1/5) - atan(1/239) == pi/4")[0]
    assert step.verdict == "supported" and "digits" in step.reason


def test_equations_among_the_assumptions_are_used_and_met():
    report = symq.check("p^2 - q^2 == p - q", "p*q == 1/4", symbols="p q", assume=["p + q == 1"])
    assert report.verdicts == ["proved", "refuted"]
    assert sum(map(sympy.Rational, report[1].counterexample.values())) == 1


@pytest.mark.parametrize(
    ("claim", "keys", "words"),
    [
        ("x == 1", {"symbols": "x", "assume": ["x < 1", "x > 2"]}, "contradictory"),
        ("x == 1", {"symbols": "x", "assume": ["x < 0"]}, "positive unless declared"),
        ("((x + 1)^2 - x^2 - 2*x - 1)/((x + 1)^2 - x^2 - 2*x - 1) == 1", {"symbols": "x"}, "undefined"),
        ("E == 1", {}, "E is not declared"),
        ("[1, 2]*[1, 2] == 1", {}, "a 1 x 2 matrix"),
        ("[[1, 2]][0, 1] == 2", {}, "count from 1"),
        ("1 + 1", {}, "not a condition"),
    ],
)
def test_bad_claims_are_refused(claim, keys, words):
    with pytest.raises(symq.InputError, match=words):
        symq.check(claim, **keys)


def test_a_declared_name_wins():
    claim = "gamma*beta + S*N + E^2 + I^2 + pi > 0 and I^2 != -1"
    assert symq.check(claim, "pi > 3", symbols="gamma beta S N E I pi").verdicts == ["proved", "refuted"]


def test_solve_keeps_its_free_constant():
    text = """
        [parameters]
        D = [[-1, 1], [2, -2]]
        [[steps]]
        solve = "g*D == [1, -1]"
        unknown = "g"
        [[steps]]
        claim = "g*D*D == [-3, 3]"
        [[steps]]
        claim = "g*ones(2) == 0"
        [[steps]]
        solve = "h*D == [1, 1]"
        unknown = "h"
        [[steps]]
        claim = "h == h"
    """
    assert verdicts(text) == ["proved", "proved", "refuted", "refuted", "undecided"]


def test_a_let_may_take_arguments_and_see_the_index_of_a_sum():
    steps = [{"let": "rho = 1/3"}, {"let": "p(k) = (1 - rho)*rho^k"}, {"let": "q = n*p(n)"}]
    assert (
        symq.check(*steps, "sum(q, n, 0, inf) == 1/2", "p(2) == 2/27", symbols="n: integer").verdicts == ["proved"] * 2
    )


@pytest.mark.parametrize("seed", range(3))
def test_random_identities_are_proved_and_their_mutants_are_not(seed):
    rng = random.Random(seed)
    a, b = sympy.symbols("a b", positive=True)
    atoms = [a, b, a + 1, a + 2 * b, sympy.sqrt(a + b), sympy.exp(-a), a**b, sympy.Integer(3)]
    for _ in range(15):
        terms = [rng.choice(atoms) * rng.choice(atoms) / rng.choice(atoms) for _ in range(3)]
        left = (terms[0] + terms[1]) * (terms[1] + terms[2])
        right = sympy.expand(left)
        claims = [f"{spell(left)} == {spell(right + slip)}" for slip in (0, rng.choice(terms) / 10**30)]
        assert symq.check(*claims, symbols="a b").verdicts == ["proved", "refuted"]
