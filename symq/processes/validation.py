"""Checks that laws, flows and routing share: rates, probabilities and row sums.

With symbols, a check that can't be decided becomes a condition of the results.
"""

from collections.abc import Sequence

import sympy
from sympy import ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.rational import tidy
from symq.core.errors import excerpt
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.text import to_text
from symq.numerics.decimals import round_rational

ZERO = sympy.S.Zero


def show(value: sympy.Expr) -> str:
    """A value for a message, as a decimal where that is short."""
    if value.is_Rational and (decimals := round_rational(value, 20)).error == "0":
        return decimals.value
    return excerpt(spell(value))


def entry_name(cell: Field) -> str:
    """Such as D0[1, 2]; an entry of a vector has one index."""
    indices: list[str] = []
    for part in reversed(cell.key):
        if isinstance(part, str):
            break
        indices.insert(0, str(part + 1))
    return cell.name + (f"[{', '.join(indices)}]" if indices else "")


def read_positive(field: Field, facts: Facts) -> sympy.Expr:
    value = field.scalar()
    facts.require(
        relation(">", value, ZERO), field.error(f"{entry_name(field)} is {show(value)}", "it must be positive")
    )
    return value


def read_rate(cell: Field, facts: Facts) -> sympy.Expr:
    """Zero, or positive for all admissible values, so that which states communicate does not depend on them."""
    if cell.is_star:
        raise cell.error(f'{entry_name(cell)} is "*"', "only a diagonal entry of a generator can be derived")
    return checked_rate(cell.scalar(), cell, facts)


def checked_rate(value: sympy.Expr, cell: Field, facts: Facts, what: str = "", cure: str = "") -> sympy.Expr:
    if value.is_Rational and value >= 0:
        return value
    if facts.is_zero(value):
        return ZERO
    cause = f"{what or entry_name(cell)} is {show(value)}, which is negative"
    facts.require(relation(">", value, ZERO), cell.error(cause, cure or "rates and probabilities are 0 or more"))
    return value


def read_probabilities(cells: Sequence[Field], what: str, facts: Facts, *, deficient: bool = False) -> list[sympy.Expr]:
    """Entries that sum to 1, or to at most 1 if `deficient`. A sum that only rounding spoils is rescaled."""
    values = [read_rate(cell, facts) for cell in cells]
    total = tidy(sympy.Add(*values))
    if total.is_Rational and (total > 1 or (total < 1 and not deficient)):
        miss = abs(total - 1)
        if miss <= sum(cell.rounding() for cell in cells) and miss < sympy.Rational(1, 100):
            cells[0].warn(f"{what} sums to {show(total)} as rounded, so it was divided by that sum")
            return [value / total for value in values]
    cure = "it must sum to at most 1" if deficient else "it must sum to 1"
    refusal = cells[0].error(f"{what} sums to {show(total)}", cure)
    if deficient:
        facts.require(relation("<=", total, sympy.S.One), refusal)
    elif not facts.is_zero(total - 1):
        if total.free_symbols:
            refusal.cure += "; write the last entry as 1 minus the others"
        raise refusal
    return values


def read_generator(
    field: Field, facts: Facts, others: Sequence[Field] = (), *, leaky: bool = False
) -> tuple[ImmutableMatrix, list[ImmutableMatrix]]:
    """A matrix whose rows sum to 0 together with those of `others`, or to at most 0 if `leaky`; and the others.

    A diagonal entry is derived if it is "*", or if only the rounding of its row's decimals spoils it.
    """
    cells = field.square_cells()
    other_cells = [other.square_cells(len(cells)) for other in others]
    rest = [ImmutableMatrix([[read_rate(cell, facts) for cell in row] for row in rows]) for rows in other_cells]
    total_name = " + ".join(part.name for part in (field, *others))
    rows = []
    for i, row in enumerate(cells):
        values = [ZERO if j == i else read_rate(cell, facts) for j, cell in enumerate(row)]
        derived = tidy(-sympy.Add(*values, *(entry for matrix in rest for entry in matrix.row(i))))
        whole_row = [*row, *(cell for other in other_cells for cell in other[i])]
        values[i] = _diagonal(row[i], derived, whole_row, f"row {i + 1} of {total_name}", facts, leaky)
        rows.append(values)
    return ImmutableMatrix(rows), rest


def _diagonal(cell: Field, derived: sympy.Expr, row: list[Field], what: str, facts: Facts, leaky: bool) -> sympy.Expr:
    if cell.is_star:
        return derived
    given, name = cell.scalar(), entry_name(cell)
    excess = tidy(given - derived)
    if facts.is_zero(excess):
        return derived
    spoilt = excess.is_Rational and given.is_Rational and (excess > 0 or not leaky)
    if spoilt and abs(excess) <= sum(other.rounding() for other in row) and 100 * abs(excess) < abs(given):
        was = to_text(cell.node())
        cell.warn(f"{what} sums to {show(excess)} as rounded, so {name} was derived: {show(derived)} in place of {was}")
        return derived
    if leaky:
        cure = f"{name} must be {show(derived)} or less"
        facts.require(relation("<", excess, ZERO), cell.error(f"{what} sums to {show(excess)}, which is above 0", cure))
        return given
    cure = f'{name} would have to be {show(derived)}; write "*" there to have it derived'
    raise cell.error(f"{what} sums to {show(excess)}, not 0", cure)
