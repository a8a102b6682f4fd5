"""Small dense linear algebra over any exact field."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy
from flint import fmpq_mat

from symq.algebra.rational import RationalField
from symq.numerics.balls import to_fmpq, to_rational


def row_reduce(rows: Sequence[Sequence[Any]], width: int) -> tuple[list[list[Any]], list[int]]:
    """The reduced echelon form with pivots in the first `width` columns, and those columns."""
    table = [list(row) for row in rows]
    pivots: list[int] = []
    for column in range(width):
        top = len(pivots)
        candidates = [at for at in range(top, len(table)) if table[at][column]]
        if not candidates:
            continue
        best = min(candidates, key=lambda at: getattr(table[at][column], "size", 0))
        table[top], table[best] = table[best], table[top]
        pivot = table[top][column]
        table[top] = [entry / pivot if entry else entry for entry in table[top]]
        for at, row in enumerate(table):
            if at != top and (factor := row[column]):
                table[at] = [a - factor * b if b else a for a, b in zip(row, table[top], strict=True)]
        pivots.append(column)
    return table, pivots


def solve_exactly(matrix: sympy.MatrixBase, right: sympy.MatrixBase) -> sympy.ImmutableMatrix:
    """X with matrix·X = right, in lowest terms. Raises ZeroDivisionError if the matrix is singular."""
    entries = [*matrix.values(), *right.values()]
    if all(entry.is_Rational for entry in entries):
        solution = to_fmpq_mat(matrix).solve(to_fmpq_mat(right))
        return sympy.ImmutableMatrix(*right.shape, [to_rational(entry) for entry in solution.entries()])
    field = RationalField(entries)
    table, pivots = row_reduce(_converted(matrix.row_join(right), field.element), matrix.cols)
    if len(pivots) < matrix.cols:
        raise ZeroDivisionError
    return sympy.ImmutableMatrix([[field.expression(field.reduced(x)) for x in row[matrix.cols :]] for row in table])


def stationary_vector(generator: sympy.MatrixBase) -> sympy.ImmutableMatrix:
    """The row x with x·generator = 0 and x·e = 1, for a small generator with one closed class."""
    order = generator.rows
    system = generator[:, : order - 1].row_join(sympy.ones(order, 1))
    return solve_exactly(system.T, sympy.eye(order)[:, order - 1]).T


def to_fmpq_mat(matrix: sympy.MatrixBase) -> fmpq_mat:
    exact = fmpq_mat(*matrix.shape)
    for place, entry in matrix.todok().items():
        exact[place] = to_fmpq(entry)
    return exact


def _converted(matrix: sympy.MatrixBase, convert: Callable[[sympy.Expr], Any]) -> list[list[Any]]:
    return [[convert(entry) for entry in row] for row in matrix.tolist()]
