"""Arithmetic on values that are scalars or explicit matrices, with shapes checked."""

from functools import reduce
from typing import Any

import sympy
from sympy import ImmutableMatrix
from sympy.polys.matrices import DomainMatrix

from symq.core import limits
from symq.core.errors import InputError, ShapeError


class Entry(sympy.Function):
    """`matrix[row, column]`, counted from 1, held back until both indices are numbers."""

    is_real = True
    is_commutative = True

    @classmethod
    def eval(cls, matrix: ImmutableMatrix, row: sympy.Expr, column: sympy.Expr) -> sympy.Expr | None:
        if not (row.is_number and column.is_number):
            return None
        if not (row.is_Integer and column.is_Integer and 1 <= row <= matrix.rows and 1 <= column <= matrix.cols):
            raise InputError(f"[{row}, {column}] is outside {describe_shape(matrix)}", "indices count from 1")
        return matrix[row - 1, column - 1]


def is_matrix(value: Any) -> bool:
    return isinstance(value, sympy.MatrixBase)


def as_matrix(value: Any) -> ImmutableMatrix:
    return value if is_matrix(value) else ImmutableMatrix([[value]])


def squeezed(value: Any) -> Any:
    """A 1×1 matrix is a scalar."""
    return value[0, 0] if is_matrix(value) and value.shape == (1, 1) else value


def describe_shape(value: Any) -> str:
    return f"a {value.rows} x {value.cols} matrix" if is_matrix(value) else "a scalar"


def check_size(rows: int, columns: int) -> None:
    if rows * columns > limits.MATRIX_ENTRIES:
        cause = f"a matrix of {min(rows, 10**18):,} x {min(columns, 10**18):,} is too large"
        raise InputError(cause, f"the limit is {limits.MATRIX_ENTRIES:,} entries")


def from_entries(rows: int, columns: int, entries: dict[tuple[int, int], Any]) -> ImmutableMatrix:
    """A matrix from its nonzero entries, many times faster than from a full list."""
    check_size(rows, columns)
    return ImmutableMatrix.from_dok(rows, columns, entries)


def identity(order: int) -> ImmutableMatrix:
    check_size(order, order)
    return ImmutableMatrix.eye(order)


def ones(rows: int, columns: int = 1) -> ImmutableMatrix:
    check_size(rows, columns)
    return ImmutableMatrix.ones(rows, columns)


def kron(*factors: Any) -> ImmutableMatrix:
    def pair(left: ImmutableMatrix, right: ImmutableMatrix) -> ImmutableMatrix:
        (rows, columns), inner = right.shape, right.todok().items()
        check_size(left.rows * rows, left.cols * columns)
        entries = {(i * rows + k, j * columns + l): a * b for (i, j), a in left.todok().items() for (k, l), b in inner}
        return from_entries(left.rows * rows, left.cols * columns, entries)

    return reduce(pair, map(as_matrix, factors))


def kronsum(*terms: Any) -> ImmutableMatrix:
    def pair(left: ImmutableMatrix, right: ImmutableMatrix) -> ImmutableMatrix:
        return kron(left, identity(right.rows)) + kron(identity(left.rows), right)

    return reduce(pair, (square(term, "kronsum") for term in terms))


def square(value: Any, user: str) -> ImmutableMatrix:
    matrix = as_matrix(value)
    if not matrix.is_square:
        raise ShapeError(f"{user} needs a square matrix, not {describe_shape(matrix)}", "check the operand")
    return matrix


def determinant(matrix: ImmutableMatrix) -> sympy.Expr:
    """Without division, so that it is right whatever relations hold between the entries."""
    exact = DomainMatrix.from_Matrix(matrix)
    return (-1) ** matrix.rows * exact.domain.to_sympy(exact.charpoly()[-1])
