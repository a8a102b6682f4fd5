import itertools

import pytest
import sympy
from sympy.combinatorics import Permutation

from symq.core.budget import allowing
from symq.formula.evaluate import evaluate
from symq.formula.parser import parse, parse_definition
from symq.formula.scope import Scope
from symq.formula.text import to_text
from tests.prover.support import session

SQUARE = "n x n"
OWN = {"A": SQUARE, "B": SQUARE, "C": SQUARE, "U": "n x k", "V": "k x n", "W": "k x k", "u": "n x 1", "v": "1 x n"}


def queue():
    return session(["MAP", "PH"], symbols=["s", "z", "x: real", "k: integer"])


def verdict(proving, text):
    return proving.claim(parse(text)).verdict


@pytest.mark.parametrize(
    "claim",
    [
        "theta*D1*inv(-D0)*e == 1 == beta*inv(-S)*s0",
        "theta*inv(s*I - D) == theta/s",
        "inv(s*I - D0) - inv(z*I - D0) == (z - s)*inv(s*I - D0)*inv(z*I - D0)",
        "inv(I - x*D1)*D1 == D1*inv(I - x*D1)",
        "inv(-D0 - z*D1) == inv(I - z*inv(-D0)*D1)*inv(-D0)",
        "1/(1/lambda + b1) == lambda/(1 + lambda*b1)",
        "1/(lambda + s) + 1/(lambda - s) == 2*lambda/(lambda^2 - s^2)",
        "kron(I, s0)*kron(D1, beta) == kron(D1, s0*beta)",
        "kron(D1, beta)*kron(I, s0) == D1*(beta*s0)",
        "kron(theta, e_s) == e_s*theta",
        "inv(kron(D0, S)) == kron(inv(D0), inv(S))",
        "inv(kronsum(D0, S))*kron(D0, I_s) == kron(D0, I_s)*inv(kronsum(D0, S))",
        "inv(kronsum(D0, S))*(kron(D1, I_s) + kron(I, s0*beta))*ones(n*m) == -kron(e, e_s)",
        "kron(theta, beta)*inv(-kronsum(D, S))*kron(D1*e, e_s) == lambda*b1",
        "identity(n*m)*kron(D0, S) == kron(D0, S)*identity(m*n)",
        "transpose(inv(D0)) == inv(transpose(D0))",
        "trace(D0*D1) == trace(D1*D0) and trace(I) == n",
        "diff(beta*inv(s*I_s - S)*s0, s) == -beta*inv(s*I_s - S)^2*s0",
        "D1^(k + 1) == D1*D1^k",
        "sum(D1^j, j, 0, 3)*(I - D1) == I - D1^4",
        "exp(-s)*D*e == 0",
        "not D1*e == lambda*e or theta*D1*D1*e == lambda^2",
        "theta*inv(-D0)*e > 0 and b1 != 0 and inv(-D0)*D1 >= 0",
        "beta*inv(s*I_s - S)*s0 < 1",
        "invertible(s*I - D)",
    ],
)
def test_true_claims_about_a_map_and_a_ph_law(claim):
    assert verdict(queue(), claim) == "proved"


@pytest.mark.parametrize(
    "claim",
    [
        "kron(D0, S) == kron(S, D0)",
        "kronsum(D0, S) == kron(D0 + I, S + I_s)",
        "kronsum(D0, S)*kronsum(D1, S) == kronsum(D0*D1, S^2)",
        "e*theta == I",
        "D*e == theta*D",
        "theta*e == 1 == lambda",
        "D1^k*e == lambda^k*e",
        "det(D0 + D1) == det(D0) + det(D1)",
        "D1[1, 1] == lambda",
        "lambda*b1 < 1",
        "lambda != 1",
        "D0 <= 0",
        "D1 > 0",
        "beta*s0 > 0",
        "inv(-D0) > 0",
        "x*lambda >= 0",
        "not D1 >= 0",
        "invertible(D1)",
        "D1*e == lambda*e or theta*D1 == lambda*theta",
    ],
)
def test_false_claims_about_a_map_and_a_ph_law(claim):
    assert verdict(queue(), claim) == "refuted"


@pytest.mark.parametrize(
    "claim",
    [
        "inv(A + u*v) == inv(A) - inv(A)*u*v*inv(A)/(1 + v*inv(A)*u)",
        "inv(A + U*W*V) == inv(A) - inv(A)*U*inv(inv(W) + V*inv(A)*U)*V*inv(A)",
        "inv(identity(n) + U*V)*U == U*inv(identity(k) + V*U)",
        "A - inv(inv(A) + inv(inv(B) - A)) == A*B*A",
        "inv(B)*inv(inv(A)*inv(B) - inv(A)*C*inv(B))*inv(A) == inv(identity(n) - C)",
        "v*A*u == transpose(u)*transpose(A)*transpose(v)",
    ],
)
def test_named_identities(claim):
    """Sherman and Morrison's, Woodbury's, the push-through one, Hua's, and two of no name."""
    assert verdict(session(matrices=OWN), claim) == "proved"


def _standard_polynomial(letters):
    signed = ((Permutation(list(p)).signature(), p) for p in itertools.permutations(range(len(letters))))
    return " ".join(f"{'+' if sign > 0 else '-'} {'*'.join(letters[i] for i in p)}" for sign, p in signed) + " == 0"


@pytest.mark.parametrize(("letters", "order"), [("ABCE", 3), ("ABCEFG", 4)])
def test_identities_of_small_matrices_fail_at_the_next_order(letters, order):
    """By Amitsur and Levitzki, the standard polynomial of degree 2n vanishes exactly up to order n."""
    with allowing(120):
        outcome = session(matrices=dict.fromkeys(letters, SQUARE)).claim(parse(_standard_polynomial(letters)))
    assert outcome.verdict == "refuted"
    assert _value(outcome.counterexample["A"]).rows == order


def _value(text, **names):
    return evaluate(parse(text), Scope(names))


def test_a_counterexample_is_a_real_map_and_gives_the_sides():
    left, right = "theta*D1*D*D1*D1*e", "theta*D1*D1*D*D1*e"
    outcome = queue().claim(parse(f"{left} == {right}"))
    values = {name: _value(text) for name, text in outcome.counterexample.items()}
    generator, order = values["D0"] + values["D1"], values["D0"].rows
    values |= {"D": generator, "e": sympy.ImmutableMatrix.ones(order, 1)}
    assert order == 3
    assert min(values["D1"]) >= 0 and min(values["D0"] - sympy.diag(*values["D0"].diagonal())) >= 0
    assert (generator * values["e"]).is_zero_matrix and (values["theta"] * generator).is_zero_matrix
    assert min(values["theta"]) > 0 and sum(values["theta"]) == 1 and generator.rank() == order - 1
    assert [_value(side, **values) for side in (left, right)] == [_value(side) for side in outcome.sides]
    assert outcome.sides[0] != outcome.sides[1]


def test_only_the_inverses_of_the_step_are_listed_and_used():
    proving = session(["MAP"], {"A": SQUARE, "B": SQUARE}, assume=["A*B == 0"])
    first = proving.claim(parse("inv(A)*inv(-D0)*B == 0"))
    assert (first.verdict, list(map(to_text, first.conditions))) == ("proved", ["invertible(A)"])
    assert verdict(proving, "B == 0") == "refuted"


@pytest.mark.parametrize("claim", ["inv(D)*D == I", "inv(D)*e == 5*e", "1/(theta*e - 1) == 3"])
def test_an_inverse_that_never_exists_proves_nothing(claim):
    outcome = queue().claim(parse(claim))
    assert outcome.verdict == "undecided"
    assert "contradictory" in outcome.reason


def test_what_is_neither_proved_nor_refuted_says_why():
    with allowing(2):
        assert "examples" in (outcome := queue().claim(parse("det(D) == 0"))).reason
    assert outcome.verdict == "supported"
    assert verdict(queue(), "exp(D*s)*e == e") == "undecided"


def test_marked_arrivals():
    proving = session(["MMAP(3)"])
    assert verdict(proving, "theta*D2*inv(-D0 - D1 - D3)*e == 1 and lambda == theta*(D1 + D2 + D3)*e") == "proved"
    assert verdict(proving, "theta*D1*e == lambda") == "refuted"


def test_a_let_keeps_the_meaning_that_it_was_given():
    proving = queue()
    for text in ("P = D0", "f(X) = P*X", "P = D1", "m = beta*inv(-S)*e_s"):
        proving.define(parse_definition(text))
    assert verdict(proving, "f(e) == -P*e and m == b1") == "proved"


def test_the_explanation_shows_true_rules_and_ends_in_zero():
    proving = session(["MAP"])
    lines = proving.claim(parse("theta*D1*inv(-D0)*e == 1")).proof
    rules = [line.formula for line in lines if line.text.startswith("[")]
    assert "theta*D1*inv(-D0) == theta" in map(to_text, rules)
    assert {session(["MAP"]).claim(parse(to_text(rule))).verdict for rule in rules} == {"proved"}
    assert to_text(lines[-1].formula) == "0"
