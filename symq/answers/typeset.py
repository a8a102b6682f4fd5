"""A result as a formula, with only the digits that are right."""

from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Context, Decimal

from symq.answers.result import Figures, Result
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Row, bracketed
from symq.formula.from_sympy import from_sympy
from symq.formula.latex import boxes_to_latex
from symq.formula.layout import lay_out, matrix_boxes, number_boxes, with_own_names
from symq.numerics.quantity import Status

_LONGEST_EXACT_NUMBER = 40
"""A closed form without symbols stands beside its decimals only up to this many characters."""


@dataclass(frozen=True)
class Statement:
    """`name`, then each relation with its right side: `= 3/7`, `≈ 0.428571`."""

    name: Row
    sides: tuple[tuple[str, Row], ...]

    @property
    def row(self) -> Row:
        return (*self.name, *(box for relation, side in self.sides for box in (Atom(relation), *side)))


def result_latex(result: Result) -> str:
    return boxes_to_latex(statement(result).row)


def statement(result: Result) -> Statement:
    closed = [] if result.expression is None else [from_sympy(result.expression)]
    notation = with_own_names(result._notation, [result._node, *closed])
    name = lay_out(result._node, notation)
    if isinstance(result._node, s.Compare | s.Logic | s.Not):
        name = bracketed(name)
    if result.value is None or result.error is None:
        return Statement(name, tuple(("=", lay_out(form, notation)) for form in closed) or (("=", (Atom("?"),)),))
    pairs = _pairs(result.value, result.error)
    cells = [[_figure(value, error, result.status) for value, error in row] for row in pairs]
    decimals = cells[0][0] if isinstance(result.value, str) else matrix_boxes(cells)
    if all(Decimal(error) == 0 for row in pairs for _, error in row) and result.status != Status.SIMULATED:
        return Statement(name, (("=" if result.status in (Status.EXACT, Status.CERTIFIED) else r"\approx", decimals),))
    exact = [("=", row) for form in closed if _is_short(form) and (row := lay_out(form, notation)) != name]
    if exact and not isinstance(result.value, str):
        return Statement(name, tuple(exact))
    return Statement(name, (*exact, (r"\approx", decimals)))


def _pairs(value: Figures, error: Figures) -> list[list[tuple[str, str]]]:
    if isinstance(value, str) or isinstance(error, str):
        return [[(str(value), str(error))]]
    return [list(zip(*rows, strict=True)) for rows in zip(value, error, strict=True)]


def _is_short(form: s.Node) -> bool:
    if isinstance(form, s.List):
        return all(map(_is_short, form.items))
    return sum(len(node.text) if isinstance(node, s.Number) else 2 for node in s.walk(form)) <= _LONGEST_EXACT_NUMBER


def _figure(value: str, error: str, status: Status | None) -> Row:
    """A simulated value keeps its interval, and so does a value with no digit right."""
    if Decimal(error) and (status == Status.SIMULATED or Decimal(error) >= Decimal(value).copy_abs()):
        return (*number_boxes(value), Atom(r"\pm"), *number_boxes(_fixed(error) if "e" not in value else error))
    return number_boxes(right_digits(value, error))


def _fixed(number: str) -> str:
    return format(Decimal(number), "f") if -7 < Decimal(number).adjusted() < 7 else number


def right_digits(value: str, error: str) -> str:
    """The value, rounded until it is within one unit of its last digit of the truth."""
    number, bound = Decimal(value), Decimal(error)
    _, figures, last = number.as_tuple()
    if not bound or not isinstance(last, int) or bound <= Decimal((0, (1,), last)):
        return value
    place = bound.adjusted() + (1 if bound <= Decimal((0, (5,), bound.adjusted())) else 2)
    kept = max(1, len(figures) - (place - last))
    rounded = Context(prec=kept, rounding=ROUND_HALF_EVEN, Emin=-(10**15), Emax=10**15).plus(number)
    return format(rounded, "e" if "e" in value.lower() or place > 0 else "f")
