"""A result as a formula, with only the digits that are right."""

from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, ROUND_UP, Context, Decimal
from functools import lru_cache

from symq.answers.result import Figures, Result
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Row, bracketed
from symq.formula.from_sympy import from_sympy
from symq.formula.latex import boxes_to_latex
from symq.formula.layout import lay_out_together, matrix_boxes, number_boxes
from symq.numerics.quantity import Status

_LONGEST_EXACT_NUMBER = 120
"""A closed form without symbols stands beside its decimals only up to this many characters."""


@dataclass(frozen=True)
class Statement:
    """`name`, then each relation with its right side: `= 3/7`, `≈ 0.428571`."""

    name: Row
    sides: tuple[tuple[str, Row], ...]
    error: str | None = None
    """The largest error of the digits shown, if any are and they are not exact."""

    @property
    def row(self) -> Row:
        return (*self.name, *(box for relation, side in self.sides for box in (Atom(relation), *side)))


def result_latex(result: Result) -> str:
    return boxes_to_latex(statement(result).row)


def statement(result: Result) -> Statement:
    closed = [] if result.expression is None else [from_sympy(result.expression)]
    shown = [form for form in closed if result.value is None or _is_short(form)]
    name, *forms = lay_out_together([result._node, *shown], result._notation)
    if isinstance(result._node, s.Compare | s.Logic | s.Not):
        name = bracketed(name)
    exact = tuple(("=", form) for form in forms)
    if result.value is None or result.error is None:
        return Statement(name, exact or (("=", (Atom("?", "text"),)),))
    is_scalar = isinstance(result.value, str)
    figures = [[_figure(*pair, result.status) for pair in row] for row in _pairs(result.value, result.error)]
    decimals = figures[0][0][0] if is_scalar else matrix_boxes([[shown for shown, _ in row] for row in figures])
    error = max((error for row in figures for _, error in row), key=Decimal)
    if not Decimal(error) and result.status in (Status.EXACT, Status.CERTIFIED):
        return Statement(name, (("=", decimals),))
    return Statement(name, (*(side for side in exact if side[1] != name), (r"\approx", decimals)), error)


def _pairs(value: Figures, error: Figures) -> list[list[tuple[str, str]]]:
    if isinstance(value, str) or isinstance(error, str):
        return [[(str(value), str(error))]]
    return [list(zip(*rows, strict=True)) for rows in zip(value, error, strict=True)]


def _is_short(form: s.Node) -> bool:
    if isinstance(form, s.Number):
        return len(form.text) <= _LONGEST_EXACT_NUMBER
    if isinstance(form, s.List):
        return all(map(_is_short, form.items))
    return sum(len(node.text) if isinstance(node, s.Number) else 2 for node in s.walk(form)) <= _LONGEST_EXACT_NUMBER


@lru_cache(maxsize=256)
def _figure(value: str, error: str, status: Status | None) -> tuple[Row, str]:
    """A simulated value keeps its interval, and so does a value with no digit right."""
    number, bound = Decimal(value), Decimal(error)
    if bound and (status == Status.SIMULATED or bound >= number.copy_abs()):
        margin = format(bound, "f") if "e" not in value and -7 < bound.adjusted() < 7 else error
        return (*number_boxes(value), Atom(r"\pm"), *number_boxes(margin)), error
    shown, error = right_digits(value, error)
    return number_boxes(shown), error


def right_digits(value: str, error: str) -> tuple[str, str]:
    """The value, rounded until it is within one unit of its last digit of the truth, and its error then."""
    number, bound = Decimal(value), Decimal(error)
    _, figures, last = number.as_tuple()
    if not bound or not isinstance(last, int) or bound <= Decimal((0, (1,), last)):
        return value, error
    place = bound.adjusted() + (1 if bound <= Decimal((0, (5,), bound.adjusted())) else 2)
    rounded = _context(max(1, len(figures) - (place - last)), ROUND_HALF_EVEN).plus(number)
    upward = _context(1, ROUND_UP)
    bound = upward.add(bound, _context(len(figures) + 1, ROUND_UP).subtract(rounded, number).copy_abs())
    return format(rounded, "e" if "e" in value or place > 0 else "f"), format(bound, "e")


def _context(digits: int, rounding: str) -> Context:
    return Context(prec=digits, rounding=rounding, Emin=MIN_EMIN, Emax=MAX_EMAX)
