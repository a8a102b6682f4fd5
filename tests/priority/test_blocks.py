"""P, A and L against the recursions of section 3.4 of the paper, with symbolic laws."""

import pytest
import sympy
from sympy import ImmutableMatrix, Matrix, eye

from symq.formula.matrices import as_matrix
from symq.models.priority.derivation import term_formula
from symq.processes.parallel_service import ParallelService
from symq.processes.phase_type import PhaseType
from tests.priority.test_measures import queue

N = 3


def blocks(parts):
    """From {(row, column): block}; the rest is 0."""
    heights, widths = {i: m.rows for (i, _), m in parts.items()}, {j: m.cols for (_, j), m in parts.items()}
    rows, columns = sorted(heights), sorted(widths)
    grid = [[parts.get((i, j), sympy.zeros(heights[i], widths[j])) for j in columns] for i in rows]
    return Matrix.vstack(*(Matrix.hstack(*row) for row in grid))


def L(i, w, T):
    """Step 3."""
    if w == 0:
        return Matrix([[(N - i) * T[-1, 0]]])
    below = {(k + 1, k): L(N - 1 - k, w - 1, T) for k in range(N - i)}
    return blocks(below | {(k, k): (N - i - k) * T[-1 - w, 0] * eye(below[k + 1, k].cols) for k in range(N - i)})


def U(i, w, T):
    """Step 4."""
    if w == 0:
        return Matrix([[T[0, -1]]])
    above = {(k, k + 1): U(N - k, w - 1, T) for k in range(N - i + 1)}
    return blocks(above | {(k, k): T[0, -1 - w] * eye(above[k, k + 1].rows) for k in range(N - i + 1)})


def A(i, j, S):
    """Steps 5 and 6."""
    if j == 0:
        return Matrix(
            i + 1, i + 1, lambda a, b: int(b == a + 1) * (i - a) * S[-2, -1] + int(b == a - 1) * a * S[-1, -2]
        )
    T, parts = S[-j - 2 :, -j - 2 :], {}
    for k in range(i):
        parts[k, k + 1] = (i - k) * U(N - k, j, T)
        parts[k + 1, k] = L(N - k - 1, j, T)
        parts[k + 1, k + 1] = A(k + 1, j - 1, S)
    return blocks(parts)


def P(i, j, beta):
    """Step 9."""
    if j == 0:
        return Matrix(i + 1, i + 2, lambda a, b: int(b == a) * beta[-2] + int(b == a + 1) * beta[-1])
    above = {(k, k + 1): P(k, j - 1, beta) for k in range(i + 1)}
    return blocks(above | {(k, k): beta[-j - 2] * eye(above[k, k + 1].rows) for k in range(i + 1)})


def symbolic_law(order):
    S = ImmutableMatrix(order, order, lambda i, j: sympy.Symbol(f"s{i}{j}"))
    return PhaseType(ImmutableMatrix([sympy.symbols(f"b:{order}")]), S)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("busy", [1, 2, 3])
def test_the_recursions_of_section_3_4(order, busy):
    law = symbolic_law(order)
    service, extended = ParallelService(law), sympy.zeros(1, order + 1).col_join(law.s0.row_join(law.S))
    assert service.start(busy - 1).to_sympy() == P(busy - 1, order - 2, law.beta)
    assert service.move(busy).to_sympy() == A(busy, order - 2, law.S)
    assert service.end(busy).to_sympy().expand() == L(N - busy, order - 1, extended).expand()


def test_one_phase():
    rate = sympy.Symbol("mu")
    service = ParallelService(PhaseType(ImmutableMatrix([1]), ImmutableMatrix([-rate])))
    matrices = (service.start(4), service.move(4), service.end(4), service.restart(4))
    assert [matrix.to_sympy()[:] for matrix in matrices] == [[1], [0], [4 * rate], [4 * rate]]


def test_the_printed_products_are_the_computed_ones():
    laws = "erlang(2, 3)", "hyperexponential([0.25, 0.75], [1, 5])", "exponential(7)"
    model = queue(2, 1, "split(renewal(erlang(2, 2)), [0.2, 0.3, 0.5])", *laws)
    generator = model.model.whole
    terms = [term for busy in generator.groups for term in generator.empty_queue_terms(busy) if term.mark != 0]
    terms += [term for busy in generator.full for k in range(3) for term in generator.handover_terms(busy, k)]
    for term in terms:
        assert as_matrix(model.solve(term_formula(generator, term)).expression) == generator.product(term).to_sympy()
