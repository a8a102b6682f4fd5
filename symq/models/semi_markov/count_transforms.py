"""Laplace transforms in t of the count's generating function and of its probabilities, given A = A*(s)."""

import sympy
from flint import acb, acb_mat
from sympy import Expr, ImmutableMatrix

from symq.algebra.linear import solve_exactly
from symq.algebra.rational import tidy
from symq.core.errors import InputError
from symq.formula.matrices import ones
from symq.models.semi_markov.constants import Constants, complex_quantity
from symq.models.semi_markov.kernel import Kernel
from symq.numerics.balls import to_complex_ball
from symq.numerics.quantity import symbols_of

MOST_POWER = 100
"""Of a closed form with symbols."""
_SMALL = 3
"""Up to this order and power, an irrational number is given in closed form."""


def generating_transform(kernel: Kernel, A: ImmutableMatrix, z: Expr, s: Expr) -> Expr:
    """1/s + ϰ₁(z − 1)·r(I − zA)⁻¹(I − A)e/s²."""
    if _is_written_out(kernel, sympy.Tuple(A, z, s), 1):
        constants, e = Constants(A), ones(kernel.order)
        A = constants.hidden(A)
        resolved = solve_exactly(sympy.eye(kernel.order) - z * A, e - A * e)
        core = constants.shown(tidy((kernel.r * resolved)[0]))
    else:

        def enclose(_: int) -> acb:
            r, matrix = _balls(kernel.r), _balls(A)
            identity = matrix**0
            return sum((r * (identity - matrix * to_complex_ball(z)).solve(identity - matrix, nonstop=True)).entries())

        core = complex_quantity("count_transform", enclose, sympy.Tuple(A, z))
    return 1 / s + kernel.rate * (z - 1) * core / s**2


def probability_transform(kernel: Kernel, A: ImmutableMatrix, n: int, s: Expr) -> Expr:
    """ϰ₁·r(I − A)²Aⁿ⁻¹e/s², and 1/s − ϰ₁·r(I − A)e/s² for n = 0."""
    e = ones(kernel.order)
    if n == 0:
        return 1 / s - kernel.rate * (kernel.r * (e - A * e))[0] / s**2
    if _is_written_out(kernel, sympy.Tuple(A, s), n):
        if n > MOST_POWER:
            raise InputError("n is too large for a closed form", f"the limit is {MOST_POWER}; or set the symbols")
        constants = Constants(A)
        A = constants.hidden(A)
        row = kernel.r - kernel.r * A
        for _ in range(n - 1):
            row = tidy(row * A)
        core = constants.shown(tidy((row * (e - A * e))[0]))
    else:

        def enclose(_: int) -> acb:
            matrix = _balls(A)
            return sum((_balls(kernel.r) * (matrix**0 - matrix) ** 2 * matrix ** (n - 1)).entries())

        core = complex_quantity("prob_count_transform", enclose, A)
    return kernel.rate * core / s**2


def _is_written_out(kernel: Kernel, inputs: sympy.Tuple, power: int) -> bool:
    rational = all(entry.is_Rational for entry in inputs[0]) and power <= MOST_POWER
    small = max(kernel.order, power) <= _SMALL and not inputs[0].has(sympy.I)
    return bool(kernel.symbols or symbols_of(inputs)) or rational or small


def _balls(matrix: ImmutableMatrix) -> acb_mat:
    return acb_mat(*matrix.shape, [to_complex_ball(entry) for entry in matrix])
