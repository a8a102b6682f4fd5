"""The instruction tables agree with SymPy."""

import numpy as np
import pytest
import sympy

from symq.core.errors import InputError
from symq.formula.evaluate import evaluate_number
from symq.formula.parser import parse
from symq.formula.scope import Scope
from symq.simulation.programs import evaluate_rows

n, m = sympy.symbols("n m", integer=True, nonnegative=True)
SCOPE = Scope({"n": n, "m": m, "A": sympy.ImmutableMatrix([[1, 2, 3], [4, m, 6]])})


@pytest.mark.parametrize(
    "text",
    [
        "n^2/(m + 1) - sqrt(2)*min(n, m, 3) + max(n, 2*m)",
        "n/10 == 3/10 or (n != m and not n <= 1)",
        "n/10 > 3/10 or n/10 + m/10 >= 7/10",
        "floor(n*m/49) + ceil(n/7) + mod(n + m, 3) + abs(n - m)*sign(m - 2)",
        "if(n > 0, m/n, 7) + indicator(m < n)",
        "A[1 + mod(n, 2), 1 + mod(m, 3)]",
        "binomial(n, m) + factorial(m) + exp(-n)*log(m + 1) + erf(n/4)",
        "upper_gamma(m + 1/3, n + 1/5) - lower_gamma(1/3, m + 1)",
        "sin(n)*cos(m) + tan(m) + atan(n) + tanh(m) + sinh(m) - cosh(m)",
    ],
)
def test_a_formula_has_its_exact_value(text):
    formula = evaluate_number(parse(text), SCOPE)
    points = [(i, j) for i in (0, 1, 3, 7, 49) for j in (0, 1, 4, 7)]
    exact = [float(formula.xreplace({n: sympy.Integer(i), m: sympy.Integer(j)})) for i, j in points]
    assert evaluate_rows(formula, [n, m], np.array(points, dtype=float)) == pytest.approx(exact, rel=1e-11)


def test_what_has_no_instruction_is_refused():
    with pytest.raises(InputError, match="cannot compute"):
        evaluate_rows(sympy.zeta(n + 2), [n], np.zeros((1, 1)))
