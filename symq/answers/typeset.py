"""A result as a formula."""

from symq.answers.result import Result
from symq.formula.from_sympy import from_sympy
from symq.formula.latex import to_latex


def result_latex(result: Result) -> str:
    name = to_latex(result._node, result._notation)
    if result.expression is not None:
        return f"{name} = {to_latex(from_sympy(result.expression), result._notation)}"
    return name if result.value is None else rf"{name} \approx {result.value}"
