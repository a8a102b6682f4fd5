import pytest
import sympy
from sympy import Identity, Inverse, KroneckerProduct, MatAdd, MatMul, MatrixSymbol, OneMatrix, Trace, ZeroMatrix

import symq

n, m, z = sympy.symbols("n m z")
A, B, D, D0, D1 = (MatrixSymbol(name, n, n) for name in ("A", "B", "D", "D0", "D1"))
T, theta, e = MatrixSymbol("T", m, m), MatrixSymbol("theta", 1, n), MatrixSymbol("e", n, 1)


def test_assumptions_are_used():
    ones = OneMatrix(n, 1)
    assert symq.normal_form((D + Identity(n)) ** 2 * ones, assume=[D * ones]) == ones
    assert symq.normal_form((A + B) ** 2 - A**2 - B**2 - 2 * A * B, [sympy.Eq(A * B, B * A)]) == ZeroMatrix(n, n)
    assert symq.normal_form(A**3, "A^2 == A") == A


def test_given_letters_have_their_meanings():
    assert symq.normal_form(Inverse(-D0) * D1 * e, given="MAP") == e
    assert symq.normal_form(theta * (D0 + D1), given="MAP") == ZeroMatrix(1, n)
    assert symq.normal_form(Trace(theta * D0 * e), given="MAP") == -sympy.Symbol("lambda", positive=True)
    assert symq.normal_form(theta * D1 * (D + D1) * e, given="MAP") == MatMul(theta, D1, D1, e)


@pytest.mark.parametrize(
    "expression",
    [
        (A + z * B) ** 2 * Inverse(A),
        (A * B).T * Inverse(A + B) * A / 3,
        Trace(theta * A * e) * B + e * theta * (A - B),
        theta * (A + 2 * B) * e,
        MatMul(MatAdd(KroneckerProduct(A, Identity(m)), KroneckerProduct(Identity(n), T)), KroneckerProduct(B, T)),
    ],
)
def test_the_form_has_the_same_value_and_is_stable(expression):
    form = symq.normal_form(expression)
    assert symq.normal_form(form) == form
    values = {
        A: [[1, 2], [3, 5]],
        B: [[0, 1], [7, 2]],
        T: [[1, 2, 0], [0, 1, 4], [5, 0, 1]],
        theta: [[2, 3]],
        e: [[1], [4]],
    }
    assert (_value(form, values) - _value(expression, values)).expand().is_zero_matrix


def _value(part, values):
    """Without SymPy's own rules for matrix expressions."""
    if part in values:
        return sympy.Matrix(values[part])
    if isinstance(part, Identity):
        return sympy.eye({n: 2, m: 3}[part.rows])
    if part.is_Atom:
        return part
    first, *rest = [_value(argument, values) for argument in part.args]
    for other in rest if part.is_Add or part.is_Mul else ():
        first = first + other if part.is_Add else first * other
    if isinstance(part, KroneckerProduct):
        return sympy.kronecker_product(first, *rest)
    if isinstance(part, sympy.MatPow | sympy.Pow):
        return first ** rest[0]
    return first.T if isinstance(part, sympy.Transpose) else first.trace() if isinstance(part, Trace) else first


def test_bad_input():
    with pytest.raises(symq.InputError, match="contradictory"):
        symq.normal_form(A, [A, A - Identity(n)])
    with pytest.raises(symq.InputError, match="takes SymPy expressions"):
        symq.normal_form("A")
    with pytest.raises(symq.InputError, match="theta has the shape"):
        symq.normal_form(D * MatrixSymbol("theta", n, 1), given="MAP")
