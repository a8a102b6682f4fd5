"""Many points from one model, with the varied names left as symbols.

A measure is then a closed form, or the model computes it in doubles for all points together. Either way the formula
is finished in ball arithmetic. What this leaves open, such as an inadmissible point, is solved point by point.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy
from flint import acb, arb, fmpq

from symq.algebra.calculus import settle
from symq.answers.sweep import Cell, Gap
from symq.core.budget import OutOfTimeError, allowance, allowing, time_limit
from symq.core.errors import InputError, NoClosedFormError, excerpt
from symq.core.progress import report_progress
from symq.formula.evaluate import evaluate
from symq.formula.from_sympy import spell
from symq.formula.matrices import is_matrix
from symq.formula.parser import parse
from symq.formula.scope import Scope, Value, noting_provisos
from symq.models.study import Study
from symq.numerics.balls import GUARD_BITS, NotEnclosableError, ball_truth, precision, to_complex_ball
from symq.numerics.decimals import round_ball, round_rational
from symq.numerics.quantity import Status, status_of
from symq.numerics.refinement import bits_for
from symq.simulation.substitution import scope_with
from symq.sweeps.points import Job, answer
from symq.sweeps.recipe import Recipe, Values

FEWEST_POINTS = 30
_SECONDS_A_POINT = 0.01
"""About what a small model takes point by point; a closed form is not worth more."""


def cells_at_once(
    job: Job, names: Sequence[str], points: Sequence[Sequence[str]], formulas: Sequence[str], doubles: bool
) -> Iterator[tuple[int, int, Cell]]:
    """The positions of a point and a formula, and their cell. `doubles` admits estimated values."""
    numbers = {at: [Fraction(text) for text in point] for at, point in enumerate(points)}
    numbers = {at: point for at, point in numbers.items() if min(point) > 0}
    if len(numbers) < FEWEST_POINTS:
        return
    symbols = [sympy.Symbol(name, positive=True) for name in names]
    forms = _Forms(symbols, list(numbers.values()), doubles)
    with allowing(min(allowance(), 1 + _SECONDS_A_POINT * len(numbers))):
        forms.find(job.recipe, formulas)
    unstable: dict[Any, list[tuple[int, Cell]]] = {}
    for row, (at, point) in enumerate(numbers.items() if forms.found else ()):
        cells = []
        with precision(bits_for(job.digits) + 4 * GUARD_BITS), suppress(NotEnclosableError):  # a symbol is open
            balls = {x: acb(fmpq(value.numerator, value.denominator)) for x, value in zip(symbols, point, strict=True)}
            balls |= {letter: acb(arb(values[row], errors[row])) for letter, (values, errors) in forms.doubles.items()}
            unmet = _unmet(forms.conditions, balls)
            if not unmet:
                cells = list(forms.cells(row, balls, job.digits))
            elif len(unmet) == 1 and _is_clearly_false(unmet[0], balls):
                if unmet[0] not in unstable:
                    unstable[unmet[0]] = _instability(
                        job, tuple(zip(names, points[at], strict=True)), formulas, unmet[0]
                    )
                cells = unstable[unmet[0]]
        yield from ((at, column, cell) for column, cell in cells)
        report_progress("points", row, len(numbers))


def _unmet(conditions: Sequence[Any], balls: dict[Any, acb]) -> list[Any]:
    return [known for known in conditions if not ball_truth(known, lambda part: to_complex_ball(part, balls))]


def _is_clearly_false(unmet: Any, balls: dict[Any, acb]) -> bool:
    """Not merely on the boundary, where a rate that vanishes may change the model."""
    if not unmet.is_Relational:
        return False
    gap = to_complex_ball(unmet.lhs, balls) - to_complex_ball(unmet.rhs, balls)
    return bool(gap.is_finite() and not gap.contains(0))


def _instability(job: Job, values: Values, formulas: Sequence[str], condition: Any) -> list[tuple[int, Cell]]:
    """One point that breaks this condition alone tells whether it is the one for stability, and for which formulas."""
    cells = answer(job, values, [(formula, ()) for formula in formulas], False).cells
    gap = Cell(Gap.UNSTABLE, note=f"a stationary law needs {excerpt(spell(condition))}")
    return [(column, gap) for column, cell in enumerate(cells) if cell.status == Gap.UNSTABLE]


class _Forms:
    def __init__(self, symbols: Sequence[sympy.Symbol], points: list[list[Fraction]], doubles: bool) -> None:
        self._symbols, self._points, self._wants_doubles = symbols, points, doubles
        self._letters: dict[tuple[Any, ...], sympy.Dummy | None] = {}
        self.conditions: list[Any] = []
        self.doubles: dict[sympy.Dummy, tuple[list[float], list[float]]] = {}
        self.found: dict[int, tuple[sympy.Expr, Status, list[Any]]] = {}
        """For each formula that has a form: that, its status, and what it needs in order to be defined."""

    def find(self, recipe: Recipe, formulas: Sequence[str]) -> None:
        try:
            with time_limit():
                study = recipe.study({symbol.name: symbol for symbol in self._symbols})
            self.conditions = study.facts.conditions
            scope = scope_with(study, lambda name, arguments: self._in_doubles(study, name, arguments))
            for column, formula in enumerate(formulas):
                with time_limit():
                    self._find(column, formula, study, scope)
        except (InputError, NoClosedFormError, OutOfTimeError):
            return

    def _find(self, column: int, formula: str, study: Study, scope: Scope) -> None:
        try:
            with noting_provisos() as provisos:
                value = settle(evaluate(parse(formula, scope.notation), scope), study.facts)
        except (InputError, NoClosedFormError):
            return
        if isinstance(value, sympy.Expr) and not is_matrix(value):
            status = Status.ESTIMATED if value.has(*self.doubles) else status_of(value)
            self.found[column] = value, status, list(dict.fromkeys(provisos))

    @cached_property
    def _arrays(self) -> dict[sympy.Symbol, Any]:
        import numpy as np

        return dict(zip(self._symbols, np.array(self._points, dtype=float).T, strict=True))

    def _in_doubles(self, study: Study, name: str, arguments: tuple[Any, ...]) -> Value | None:
        if self._wants_doubles and (name, *arguments) not in self._letters:
            self._letters[name, *arguments] = None
            if (found := study.need_model().in_doubles(name, arguments, self._arrays)) is not None:
                letter = self._letters[name, *arguments] = sympy.Dummy(real=True)
                self.doubles[letter] = found[0].tolist(), found[1].tolist()
        return self._letters.get((name, *arguments))

    def cells(self, row: int, balls: dict[Any, acb], digits: int) -> Iterator[tuple[int, Cell]]:
        for column, (value, status, provisos) in self.found.items():
            ball = to_complex_ball(value, balls)
            if ball.is_finite() and ball.imag.is_zero() and not _unmet(provisos, balls):
                decimals = round_ball(ball.real, digits)
                if status == Status.EXACT and 0 < Decimal(decimals.error).scaleb(digits + 15) < abs(
                    Decimal(decimals.value)
                ):
                    point = dict(zip(self._symbols, map(sympy.Rational, self._points[row]), strict=True))
                    if (exact := value.xreplace(point)).is_Rational:  # most likely, the decimal ends
                        decimals = round_rational(exact, digits)
                if decimals.digits >= digits:
                    yield column, Cell(status, decimals.value, decimals.error)
