import pytest

from symq.core.budget import allowing
from symq.core.errors import InputError, ShapeError
from symq.formula.evaluate import evaluate
from symq.formula.parser import parse
from symq.formula.scope import Scope
from tests.prover.support import session
from tests.support import verdicts

PAIR = {"A": "n x n", "B": "n x n"}


@pytest.mark.parametrize(
    ("keys", "true", "false"),
    [
        (
            {"matrices": {"A": "n x m", "B": "m x n"}, "assume": ["A*B == identity(n)"]},
            "(B*A)^2 == B*A",
            "B*A == identity(m)",
        ),
        ({"matrices": PAIR, "assume": ["transpose(A) == A"]}, "transpose(inv(A)) == inv(A)", "transpose(A*B) == A*B"),
        ({"matrices": PAIR, "assume": ["transpose(A)*A == identity(n)"]}, "inv(A) == transpose(A)", "A^60 == A^0"),
        ({"matrices": PAIR, "assume": ["A^4 == 0"]}, "A^5*B == 0", "A^3 == 0"),
        ({"matrices": PAIR, "assume": ["A*B == B*A"]}, "trace(A*B*A*B) == trace(A^2*B^2)", "A == B"),
        ({"matrices": PAIR, "assume": ["A^2 == A"]}, "(identity(n) - A)^3 == identity(n) - A", "A*B == B*A"),
        ({"matrices": PAIR, "assume": ["A^2 == -identity(n)"]}, "inv(A) == -A", "transpose(A) == -A"),
        ({"matrices": PAIR, "assume": ["A*B == 0", "invertible(A)"]}, "B == 0", "A == 0"),
        ({"matrices": PAIR, "symbols": ["x: real"], "assume": ["x*A == 0"]}, "x*A*B == 0", "A == 0"),
        ({"matrices": PAIR, "symbols": ["x"], "assume": ["x*A == 0"]}, "A == 0", "B == 0"),
        ({"matrices": PAIR, "symbols": ["p", "q"], "assume": ["p + q == 1"]}, "p*A + q*A == A", "p*A == q*A"),
        ({"matrices": PAIR, "assume": ["A >= 0", "B >= 0"]}, "A*B + A >= 0", "A*B > 0"),
        ({"matrices": PAIR, "assume": ["A == 0 or B == 0"]}, "A*B - A*B == 0", "A == 0"),
        (
            {"matrices": {"A": "2 x 2", "B": "4 x 4"}},
            "kron(A, A)*B == kron(A, identity(2))*kron(identity(2), A)*B",
            "B == kron(A, A)",
        ),
        ({"matrices": PAIR, "symbols": ["n: integer"], "assume": ["n >= 2"]}, "sum(identity(n)) == n", "A*B == B*A"),
        ({"given": ["MAP"], "assume": ["lambda == 1"]}, "theta*D0*e == -1", "theta*D1^2*e == 1"),
        ({"given": ["MAP"], "assume": ["D0*D1 == D1*D0"]}, "D1*e == lambda*e", "D1 == lambda*I"),
        ({"given": ["MAP", "PH"], "assume": ["lambda*b1 < 1"]}, "lambda < 1/b1", "lambda < 1"),
    ],
)
def test_assumptions_give_what_follows_and_no_more(keys, true, false):
    proving = session(**keys)
    assert [proving.claim(parse(claim)).verdict for claim in (true, false)] == ["proved", "refuted"]


def test_a_counterexample_meets_a_nonlinear_assumption():
    matrices = dict.fromkeys(["Q0", "Q1", "Q2", "G"], "n x n")
    proving = session(matrices=matrices, assume=["Q0 + Q1*G + Q2*G^2 == 0"])
    found = proving.claim(parse("Q0 + G*Q1 + G^2*Q2 == 0")).counterexample
    values = Scope({name: evaluate(parse(text), Scope()) for name, text in found.items()})
    assert evaluate(parse("Q0 + Q1*G + Q2*G^2"), values).is_zero_matrix
    assert not evaluate(parse("Q0 + G*Q1 + G^2*Q2"), values).is_zero_matrix


@pytest.mark.parametrize(
    "assume",
    [
        ["A*B == I", "B*A == 0"],
        ["A*B - B*A == I"],
        ["A == B", "A != B"],
        ["theta*e == 2"],
        ["D*e == e"],
        ["lambda == 0"],
        ["lambda < 1", "lambda > 2"],
    ],
)
def test_contradictory_assumptions_are_refused(assume):
    with pytest.raises(InputError, match=rf"assume\[{len(assume)}\]: the assumptions are contradictory"):
        session(["MAP"], PAIR, assume=assume)


def test_assumptions_without_an_example_prove_nothing():
    with allowing(2):
        proving = session(matrices=PAIR, assume=["transpose(A)*A == -identity(n)"])
        assert proving.claim(parse("transpose(A)*A*B == -B")).verdict == "undecided"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"given": ["BMAP"]}, "did you mean MAP"),
        ({"given": ["MMAP(K)"]}, "needs a number of classes"),
        ({"given": ["MAP", "MMAP(2)"]}, "D0 is declared twice"),
        ({"given": ["MAP"], "symbols": ["lambda"]}, "lambda is declared twice"),
        ({"matrices": {"A": "n"}}, "not a shape"),
        ({"matrices": {"A": "n x n/2"}}, "not an order"),
        ({"matrices": {"A": "0 x 1"}}, "out of range"),
        ({"matrices": {"A": "n x m"}, "assume": ["A == transpose(A)"]}, "n x m and a matrix of shape m x n"),
        ({"matrices": PAIR, "assume": ["A*C == 0"]}, "C is not declared"),
    ],
)
def test_bad_declarations(keys, message):
    with pytest.raises(InputError, match=message):
        session(**keys)


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("D1*beta == D1", "multiply D1, a matrix of shape n x n, and beta, a row of shape 1 x m"),
        ("D1 - lambda == 0", "add D1, a matrix of shape n x n, and lambda, a scalar"),
        ("kron(D1, beta)*e == 0", r"kron\(D1, beta\), a matrix of shape n x n\*m, and e, a column of shape n x 1"),
        ("inv(theta) == 0", "inv needs a square matrix"),
        ("I/D0 == 0", "cannot divide by D0"),
    ],
)
def test_shape_errors_name_the_operands(claim, message):
    with pytest.raises(ShapeError, match=message):
        session(["MAP", "PH"]).claim(parse(claim))


@pytest.mark.parametrize("claim", ["D^100000 == D", "((D^1000)^1000)^1000 == D", "sum(D, j, 1, 10^9) == D"])
def test_huge_formulas_are_refused(claim):
    with pytest.raises(InputError, match="the limit is"):
        session(["MAP"]).claim(parse(claim))


def test_a_file_mixes_explicit_and_any_order_steps():
    text = r"""
        given = ["MMAP(K)"]
        symbols = ["z"]
        parameters = { K = 2 }
        steps = [
            { let = "w = 1 - z" },
            { claim = "w + z == 1" },
            { claim = "(D0 + z*(D1 + D2))*e == -w*(D1 + D2)*e" },
            { claim = '$\theta (D_1 + D_2) e = \lambda$' },
            { claim = "theta*theta == 1", expect = "ill-formed" },
        ]
    """
    assert verdicts(text) == ["proved", "proved", "proved", "ill-formed"]


def test_a_symbol_that_the_matrices_constrain_is_not_refuted_without_them():
    text = """
        given = ["MAP"]
        symbols = ["a"]
        assume = ["a == theta*e"]
        steps = [{ claim = "a == 1" }, { claim = "a < 2" }, { claim = "a > 1" }]
    """
    assert verdicts(text) == ["proved", "proved", "refuted"]
