"""Products, powers and inverses of matrices of quantities, taken in balls.

SymPy would treat each quantity as a letter, and its expressions would grow without bound.
"""

from collections.abc import Callable
from functools import cache

import sympy
from flint import arb_mat
from sympy import ImmutableMatrix

from symq.formula.evaluate import relation
from symq.formula.scope import Shortcuts, proviso
from symq.numerics.balls import GUARD_BITS, UNKNOWN, precision, to_complex_ball
from symq.numerics.quantity import Quantity, Status, status_of, symbols_of

_FEW_TERMS = 600
"""Up to this, SymPy's own algebra is kept, since it can prove identities."""


def quantities(balls: Callable[[int], arb_mat], shape: tuple[int, int], status: Status) -> ImmutableMatrix:
    """A matrix of quantities that share one computation for each goal. ZeroDivisionError asks for more bits."""

    @cache
    def guarded(bits: int) -> arb_mat:
        try:
            with precision(bits + GUARD_BITS):
                return balls(bits)
        except ZeroDivisionError:
            return arb_mat(*shape, [UNKNOWN] * (shape[0] * shape[1]))

    def entry(i: int, j: int) -> Quantity:
        return Quantity("entry", lambda bits: guarded(bits)[i, j], status)

    return ImmutableMatrix([[entry(i, j) for j in range(shape[1])] for i in range(shape[0])])


def _applied(
    work: Callable[..., arb_mat], shape: tuple[int, int], *operands: ImmutableMatrix
) -> ImmutableMatrix | None:
    whole = sympy.Tuple(*(entry for operand in operands for entry in operand.values()))
    if (
        status_of(whole) == Status.EXACT
        or symbols_of(whole)
        or not all(entry.is_real is not False for entry in whole)
        or whole.has(sympy.I)
    ):
        return None

    def balls(operand: ImmutableMatrix, bits: int) -> arb_mat:
        entries = [to_complex_ball(entry, goal=bits) for entry in operand.flat()]
        return arb_mat(*operand.shape, [z.real if z.imag.is_zero() else UNKNOWN for z in entries])

    return quantities(lambda bits: work(*(balls(operand, bits) for operand in operands)), shape, status_of(whole))


class InBalls(Shortcuts):
    def product(self, left: ImmutableMatrix, right: ImmutableMatrix) -> ImmutableMatrix | None:
        many = left.rows * left.cols * right.cols > _FEW_TERMS
        return _applied(arb_mat.__mul__, (left.rows, right.cols), left, right) if many else None

    def power(self, base: ImmutableMatrix, exponent: int) -> ImmutableMatrix | None:
        many = exponent > 1 and base.rows ** min(exponent + 1, 20) > _FEW_TERMS
        return _applied(lambda matrix: matrix**exponent, base.shape, base) if many else None

    def inverse(self, matrix: ImmutableMatrix) -> ImmutableMatrix | None:
        determinant = _applied(lambda balls: arb_mat([[balls.det()]]), (1, 1), matrix) if matrix.rows > 2 else None
        if determinant is None:
            return None
        proviso(relation("!=", determinant[0], sympy.S.Zero))
        return _applied(arb_mat.inv, matrix.shape, matrix)
