import pytest

from symq.core.errors import InputError, ShapeError
from symq.formula.parser import parse, parse_definition
from symq.formula.text import to_text
from tests.prover.support import session


@pytest.mark.parametrize(
    ("equation", "true", "false"),
    [
        ("x*D == theta*(lambda*I - D1)", "x - x*e*theta == theta*D1*inv(e*theta - D) - lambda*theta", "x*e == 0"),
        ("x*D == theta*(lambda*I - D1) and x*e == 0", "x == theta*D1*inv(e*theta - D) - lambda*theta", "x == 0"),
        ("D*x == (lambda*I - D1)*e", "theta*D0*x == -theta*D1*x", "theta*x == 0"),
        ("x*(D0 + D1) == 0", "x == x*e*theta", "x == theta"),
        ("x*D == 0 and x*e == 1", "x == theta", "x == 0"),
        ("x*D0 == theta", "x*D1*e == -1", "x == theta"),
        ("x*D == I - e*theta", "theta*x*D == 0", "x*e == 0"),
        ("D0*x*S == e*beta", "x == inv(D0)*e*beta*inv(S)", "x == e*beta"),
        ("D*x*D == D", "D*x*D1 == D - D*x*D0", "x*e == 0"),
        (
            "x*kron(D, I_s) == kron(theta*D1 - lambda*theta, beta)",
            "x*kron(D, e_s) == theta*D1 - lambda*theta",
            "x == 0",
        ),
        ("x*lambda == 1", "x == 1/lambda", "x == 1"),
        ("x*inv(-D0)*D1 == x and x*e == 1", "x == theta*D1/lambda", "x == theta"),
        ("x*kronsum(D, S + s0*beta) == 0 and x*ones(n*m) == 1", "x*kron(e, s0) == 1/b1", "x == kron(theta, beta)"),
    ],
)
def test_the_unknown_is_the_general_solution(equation, true, false):
    proving = session(["MAP", "PH"])
    assert proving.solve(parse(equation), "x").verdict == "proved"
    assert [proving.claim(parse(claim)).verdict for claim in (true, false)] == ["proved", "refuted"]


def _with_kappa():
    proving = session(["MAP"])
    proving.solve(parse("g*D == theta*(lambda*I - D1)"), "g")
    proving.define(parse_definition("kappa = 2*g*(D1 - lambda*I)*e"))
    return proving


def test_the_third_constant_does_not_depend_on_the_free_constants():
    proving = _with_kappa()
    assert proving.solve(parse("g2*D == kappa/2*theta + g*(lambda*I - D1)"), "g2").verdict == "proved"
    proving.define(parse_definition("mu = 6*g2*(D1 - lambda*I)*e - 3*kappa*g*e"))
    proving.define(parse_definition("Z = inv(e*theta - D) - e*theta"))
    assert proving.claim(parse("mu == 6*theta*D1*Z*(D1 - lambda*I)*Z*D1*e")).verdict == "proved"
    assert "g" not in to_text(proving.normal_form(parse("mu")))


def test_an_unsolvable_system_shows_its_condition_and_later_steps_carry_it():
    proving = _with_kappa()
    outcome = proving.solve(parse("g2*D == theta*((kappa/2 - lambda)*I - D1) + lambda*g"), "g2")
    assert outcome.verdict == "refuted"
    needed = outcome.proof[0].formula
    assert to_text(needed) in outcome.reason
    assert proving.claim(parse(f"{to_text(needed.operands[0])} == lambda*g*e + kappa/2 - 2*lambda")).verdict == "proved"
    later = proving.claim(parse("g2*D*e + g*e == 2 - kappa/(2*lambda)"))
    assert (later.verdict, later.conditions) == ("proved", (needed,))
    assert proving.claim(parse("g*e == 2 - kappa/(2*lambda)")).verdict == "refuted"


@pytest.mark.parametrize(
    ("equation", "missing"),
    [("A*x == e", "A"), ("x*D1 == theta", "D1"), ("x*(I - 7*A) == theta", "I - 7*A"), ("D0*x*A == D1", "A")],
)
def test_an_inverse_that_nobody_wrote_is_not_taken_to_exist(equation, missing):
    outcome = session(["MAP"], {"A": "n x n"}).solve(parse(equation), "x")
    assert (outcome.verdict, to_text(outcome.proof[0].formula)) == ("refuted", f"invertible({missing})")
    assumed = session(["MAP"], {"A": "n x n"}, assume=[f"invertible({missing})"]).solve(parse(equation), "x")
    assert (assumed.verdict, assumed.conditions) == ("proved", ())


def test_a_solution_keeps_the_kernel_of_a_matrix_that_may_be_singular():
    proving = session(matrices={"A": "n x n", "b": "1 x n"})
    outcome = proving.solve(parse("x*A == b*A"), "x")
    assert (outcome.verdict, outcome.conditions) == ("proved", ())
    assert [proving.claim(parse(claim)).verdict for claim in ("x == b", "x == b*A*inv(A)")] == ["refuted", "proved"]


@pytest.mark.parametrize(
    ("equation", "verdict"),
    [("x*D == theta", "refuted"), ("x*D == 0 and x*e == 1 and x*D1*e == 0", "refuted"), ("x*x == D1", "undecided")],
)
def test_what_has_no_solution_is_not_proved(equation, verdict):
    assert session(["MAP"]).solve(parse(equation), "x").verdict == verdict


def test_bad_equations():
    with pytest.raises(ShapeError, match="no shape of x fits"):
        session(["MAP", "PH"]).solve(parse("x*D == beta"), "x")
    with pytest.raises(InputError, match="has a meaning already"):
        session(["MAP"]).solve(parse("theta*D == 0"), "theta")
    with pytest.raises(InputError, match="solve takes equations"):
        session(["MAP"]).solve(parse("x*D < theta"), "x")
