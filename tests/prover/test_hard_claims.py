import pytest

from symq.formula.parser import parse, parse_definition
from tests.prover.support import session
from tests.support import verdicts

_SQUARE = {"A": "n x n", "B": "n x n"}


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("inv(diag(theta))*transpose(D)*diag(theta)*e == 0", "proved"),
        ("diag(theta)*D == transpose(D)*diag(theta)", "refuted"),
        ("kron(e, e_s) == kron(e_s, e)", "proved"),
        ("kron(beta, beta)*inv(-kronsum(S, S))*kron(s0, e_s) == 1/2", "proved"),
        ("kron(beta, beta)*inv(kronsum(S, S))*kronsum(S, S)*kron(e_s, e_s) == 1", "proved"),
        ("invertible(D0^2) and invertible(kron(D0, S))", "proved"),
        ("invertible(D0*D1)", "refuted"),
        ("2*beta*inv(S^2)*e_s >= 4*b1^2/3", "refuted"),  # first at order 4
    ],
)
def test_claims_about_given_laws(claim, verdict):
    outcome = session(["MAP", "PH"]).claim(parse(claim))
    assert (outcome.verdict, outcome.conditions) == (verdict, ())


@pytest.mark.parametrize(
    ("assume", "claim"),
    [
        ([], "transpose(inv(A + transpose(A))) == inv(A + transpose(A))"),
        (["transpose(A) == A", "transpose(B) == B"], "transpose(inv(A + B)) == inv(A + B)"),
        (["A*B == identity(n)"], "B*A == identity(n)"),
    ],
)
def test_inverses_of_own_matrices(assume, claim):
    assert session(matrices=_SQUARE, assume=assume).claim(parse(claim)).verdict == "proved"


def test_the_equation_of_g_has_examples_beyond_the_trivial_root():
    assume = ["mu*I + (D0 - mu*I)*G + D1*G^2 == 0", "G*e == e"]
    proving = session(["MAP"], {"G": "n x n"}, symbols=["mu"], assume=assume)
    assert [proving.claim(parse(claim)).verdict for claim in ("G*G == G", "G*D1 == D1*G")] == ["refuted"] * 2


def test_the_square_of_a_root_may_be_negative():
    proving = session(["MAP"], symbols=["a: real"])
    assert proving.claim(parse("(a - lambda)^2 >= 0")).verdict == "proved"
    for claim in ("sqrt(a)^2*lambda >= 0", "sqrt(lambda - 1)^2 >= 0"):
        assert proving.claim(parse(claim)).verdict != "proved"


def test_a_parameter_reaches_into_the_lets_that_its_formula_uses():
    proving = session(["MAP"], symbols=["s"])
    proving.solve(parse("x*(s*I - D0) == theta"), "x")
    for definition in ("F = inv(s*I - D0)", "f(s) = F", "slope(s) = diff(F, s)", "at(s) = x"):
        proving.define(parse_definition(definition))
    claims = ("f(1) == inv(I - D0)", "slope(1) == -inv(I - D0)^2", "slope(1) == 0", "at(1) == at(2)")
    assert [proving.claim(parse(claim)).verdict for claim in claims] == ["proved", "proved", "refuted", "undecided"]


def test_symbols_of_a_matrix_assumption_keep_their_scalar_reasoning():
    text = """
    given = ["MAP", "PH"]
    symbols = ["rho"]
    assume = ["rho == lambda*b1", "rho < 1"]
    steps = [{claim = "rho^2 < 1"}, {claim = "rho < 1/2"}]
    """
    assert verdicts(text) == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("D0*kron(I, beta)*inv(-K)*kron(I, s0) == kron(I, beta)*inv(-K)*kron(I, s0)*D0", "proved"),
        ("D1*kron(I, beta)*inv(-K)*kron(I, s0) == kron(I, beta)*inv(-K)*kron(I, s0)*D1", "refuted"),
        ("inv(kron(I, I_s) + kron(inv(D0), S)) == inv(K)*kron(D0, I_s)", "proved"),
        ("inv(kronsum(2*I, S)) == kron(I, inv(2*I_s + S))", "proved"),
    ],
)
def test_inverted_kronecker_sums_behind_a_let(claim, verdict):
    proving = session(["MAP", "PH"])
    proving.define(parse_definition("K = kronsum(D0, S)"))
    assert proving.claim(parse(claim)).verdict == verdict
