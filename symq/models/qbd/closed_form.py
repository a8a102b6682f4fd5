"""G in closed form, where it is rational or quadratic in the rates.

The eigenvalues of G are the roots of det(Q0 + zQ1 + z²Q2) in the closed unit disc. If their polynomial p needs
at most one square root, zI − G is the greatest common right divisor of p(z)I and Q0 + zQ1 + z²Q2,
which linear algebra finds.
"""

from collections.abc import Iterable
from typing import Any

import sympy
from flint import fmpz_mpoly, fmpz_poly

from symq.algebra.exact_matrix import ExactMatrix, ExactNumbers, Surd
from symq.algebra.facts import Facts
from symq.algebra.linear import row_reduce
from symq.algebra.rational import Ratio, RationalField, factorised
from symq.answers.result import NoClosedFormError
from symq.core.errors import InputError
from symq.formula.evaluate import relation
from symq.models.qbd.blocks import Blocks
from symq.numerics.balls import precision

MOST_PHASES = 24
Polynomial = list[Any]
"""Coefficients, the constant first."""
_Z = sympy.Dummy("z")


def field_for(blocks: Blocks, more: Iterable[sympy.Expr]) -> RationalField:
    """Its first generator is the variable of the determinant."""
    return RationalField([_Z, *(entry for block in blocks.named.values() for entry in block.values()), *more])


def closed_g(blocks: Blocks, field: RationalField, facts: Facts) -> ExactMatrix:
    """Raises NoClosedFormError with the reason. Where it holds only for some admissible values, the facts say so."""
    order, V = blocks.local.rows, blocks.thin_down[1]
    if V.rows == 1:  # the lower level is entered in one way, whatever happens above
        return ExactNumbers(field).matrix(sympy.ones(order, 1) * V)
    pencil = blocks.down + _Z * blocks.local + _Z**2 * blocks.up
    symbols = pencil.free_symbols - {_Z}
    point = next(facts.points(symbols), None) if symbols else {}
    if order > MOST_PHASES or point is None or not all(x.is_Symbol for x in RationalField(pencil.values()).generators):
        raise NoClosedFormError(f"symq seeks G in closed form only for up to {MOST_PHASES} phases and rational rates")
    if symbols:  # what rules it out at one point rules it out in general, and is much quicker to find
        sample = pencil.xreplace(point)
        _inner_factors(sample, RationalField([_Z]), {})
    factors = _inner_factors(pencil, field, point)
    numbers, inner = _inner_polynomial(factors, field, facts, point, order - V.rows)
    G = _right_divisor([numbers.matrix(block) for block in (blocks.down, blocks.local, blocks.up)], inner, numbers)
    if numbers.matrix(blocks.down) + (numbers.matrix(blocks.local) + numbers.matrix(blocks.up) * G) * G:
        raise NoClosedFormError("no closed form of G was found")
    return G


def _determinant(rows: list[list[Ratio]]) -> fmpz_mpoly:
    """Its numerator, which is all that its roots need."""
    total = rows[0][0] * 0 + 1
    while rows:
        pivot = min((row for row in rows if row[0]), key=lambda row: row[0].size, default=None)
        if pivot is None:
            raise NoClosedFormError("the equation for G is degenerate")
        total = total * pivot[0]
        shares = [(row, row[0] / pivot[0]) for row in rows if row is not pivot]
        rows = [
            [a - share * b if share else a for a, b in zip(row[1:], pivot[1:], strict=True)] for row, share in shares
        ]
    return total.above


def _inner_factors(pencil: sympy.MatrixBase, field: RationalField, point: Any) -> list[tuple[Polynomial, int, int]]:
    """The determinant's factors, each with its power and its number of roots in the closed disc at the point."""
    factors = []
    for factor, power in factorised(_determinant([[field.element(x) for x in row] for row in pencil.tolist()]))[1]:
        degree = int(factor.degrees()[0])
        terms: list[dict[Any, Any]] = [{} for _ in range(degree + 1)]
        for powers, coefficient in factor.terms():
            terms[int(powers[0])][(0, *powers[1:])] = coefficient
        coefficients = [field.polynomial(field.context.from_dict(term)) for term in terms]
        inside = _roots_inside([field.expanded(x.above).xreplace(point) for x in coefficients])
        if degree > 2 and 0 < inside < degree:
            cause = f"G is neither rational nor quadratic in the rates: it needs {inside} of the roots"
            raise NoClosedFormError(
                f"{cause} of an irreducible factor of det(Q0 + z*Q1 + z^2*Q2) of degree {degree} or more"
            )
        factors += [(coefficients, int(power), inside)] * (degree > 0)
    return factors


def _roots_inside(coefficients: list[sympy.Rational]) -> int:
    scale = sympy.ilcm(1, *(x.q for x in coefficients))
    count = 0
    for factor, power in fmpz_poly([int(x * scale) for x in coefficients]).factor()[1]:
        if factor.is_cyclotomic():  # the only roots that a stable chain has on the circle
            count += power * factor.degree()
            continue
        with precision(64 + 2 * factor.height_bits()):
            sizes = [abs(root) for root, _ in factor.complex_roots()]
            if not all(size < 1 or size > 1 for size in sizes):
                raise NoClosedFormError("a root of det(Q0 + z*Q1 + z^2*Q2) is too close to the unit circle")
            count += power * sum(size < 1 for size in sizes)
    return int(count)


def _inner_polynomial(
    factors: list[tuple[Polynomial, int, int]], field: RationalField, facts: Facts, point: Any, nullity: int
) -> tuple[ExactNumbers, Polynomial]:
    """A monic polynomial that G annuls, and the numbers that its coefficients need."""

    def require_positive(value: Ratio) -> None:
        refusal = InputError("the roots of det(Q0 + z*Q1 + z^2*Q2) are not where the theory puts them", "report this")
        facts.require(relation(">", field.expression(value), sympy.S.Zero), refusal)

    split = [f for f, _, inside in factors if 0 < inside < len(f) - 1]
    if len(split) > 1:
        raise NoClosedFormError("G needs several square roots, and symq adjoins only one")
    numbers = ExactNumbers(field, split[0][1] ** 2 - 4 * split[0][0] * split[0][2] if split else None)
    one = numbers.lifted(field.element(1))
    inner = [one]
    for f, power, inside in factors:
        varies = not all(x.above.is_constant() for x in f)
        if f in split:
            c, b, a = f
            sign = 1 if field.expression(b).xreplace(point) > 0 else -1
            require_positive(b * sign)
            require_positive(b**2 - (a + c) ** 2)  # f(1)·f(−1) < 0, so exactly one root lies between
            monic = [Surd(b / (a * 2), field.element(-sign) / (a * 2), b**2 - 4 * a * c), one]
        else:
            for margin in _schur_cohn(f if inside else f[::-1]) if varies else ():
                require_positive(margin)
            monic = [numbers.lifted(x / f[-1]) for x in f] if inside else [one]
        is_z = len(f) == 2 and not f[0]
        for _ in range(power - max(nullity - 1, 0) * is_z):  # G = X·V annuls z times the polynomial of V·X
            inner = _product(inner, monic, numbers.zero)
    return numbers, inner


def _schur_cohn(f: Polynomial) -> Iterable[Ratio]:
    """Values that are all positive just when every root lies inside the unit circle."""
    while f[1:]:
        yield f[-1] ** 2 - f[0] ** 2
        f = [f[-1] * high - f[0] * low for high, low in zip(f[1:], f[-2::-1], strict=True)]


def _product(left: Polynomial, right: Polynomial, zero: Any) -> Polynomial:
    total = [zero] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            total[i + j] = total[i + j] + a * b
    return total


def _right_divisor(pencil: list[ExactMatrix], inner: Polynomial, numbers: ExactNumbers) -> ExactMatrix:
    """Among the combinations of the rows of zᵏ·pencil modulo `inner` are those of zI − G."""
    order, degree, zero = pencil[0].nrows(), len(inner) - 1, numbers.zero

    def reduced(row: list[list[Any]]) -> list[list[Any]]:
        row = row + [[zero] * order] * (degree - len(row))
        while len(row) > degree:
            top = row.pop()
            for at, c in enumerate(inner[:-1], len(row) - degree):
                row[at] = [x - c * y if y else x for x, y in zip(row[at], top, strict=True)]
        return row

    rows = []
    for i in range(order):
        row = reduced([block.rows[i] for block in pencil])
        for _ in range(degree):
            rows.append([x for part in reversed(row) for x in part])
            row = reduced([[zero] * order, *row])
    width = order * (degree - 1)
    table, pivots = row_reduce(rows, width)
    if degree < 2 or len(pivots) < width:
        raise NoClosedFormError("no closed form of G was found")
    return -ExactMatrix([row[width:] for row in table[width - order : width]], numbers)
