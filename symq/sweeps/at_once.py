"""Many points from one model, with the varied names left as symbols.

A measure is then a closed form, or the model computes it in doubles for all points together. Either way the formula
is finished in ball arithmetic. What this leaves open, such as an inadmissible point, is solved point by point.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import sympy
from flint import acb, arb, fmpq

from symq.algebra.calculus import settle
from symq.answers.sweep import Cell
from symq.core.budget import OutOfTimeError, allowance, allowing, time_limit
from symq.core.errors import InputError, NoClosedFormError
from symq.core.progress import report_progress
from symq.formula.evaluate import evaluate
from symq.formula.parser import parse
from symq.formula.scope import Scope, Value, noting_provisos
from symq.models.study import Study
from symq.numerics.balls import GUARD_BITS, NotEnclosableError, ball_truth, precision, to_complex_ball
from symq.numerics.decimals import round_ball
from symq.numerics.quantity import Status, status_of
from symq.numerics.refinement import bits_for
from symq.simulation.substitution import scope_with
from symq.sweeps.recipe import Recipe

FEWEST_POINTS = 30
_SECONDS_A_POINT = 0.01
"""About what a small model takes point by point; a closed form is not worth more."""


def cells_at_once(
    recipe: Recipe,
    names: Sequence[str],
    points: Sequence[Sequence[str]],
    formulas: Sequence[str],
    digits: int,
    doubles: bool,
) -> Iterator[tuple[int, int, Cell]]:
    """The positions of a point and a formula, and their cell. `doubles` admits estimated values."""
    numbers = {at: [Fraction(text) for text in point] for at, point in enumerate(points)}
    numbers = {at: point for at, point in numbers.items() if min(point) > 0}
    if len(numbers) < FEWEST_POINTS:
        return
    symbols = [sympy.Symbol(name, positive=True) for name in names]
    forms = _Forms(symbols, list(numbers.values()), doubles)
    with allowing(min(allowance(), 1 + _SECONDS_A_POINT * len(numbers))):
        forms.find(recipe, formulas)
    for row, (at, point) in enumerate(numbers.items() if forms.found else ()):
        with precision(bits_for(digits) + 4 * GUARD_BITS):
            balls = {x: acb(fmpq(value.numerator, value.denominator)) for x, value in zip(symbols, point, strict=True)}
            balls |= {letter: acb(arb(values[row], errors[row])) for letter, (values, errors) in forms.doubles.items()}
            cells = list(forms.cells(balls, digits))
        yield from ((at, column, cell) for column, cell in cells)
        report_progress("points", row, len(numbers))


class _Forms:
    def __init__(self, symbols: Sequence[sympy.Symbol], points: list[list[Fraction]], doubles: bool) -> None:
        self._symbols, self._points, self._wants_doubles = symbols, points, doubles
        self._letters: dict[tuple[Any, ...], sympy.Dummy | None] = {}
        self._conditions: list[Any] = []
        self.doubles: dict[sympy.Dummy, tuple[list[float], list[float]]] = {}
        self.found: dict[int, tuple[sympy.Expr, Status, list[Any]]] = {}
        """For each formula that has a form: that, its status, and what it needs in order to be defined."""

    def find(self, recipe: Recipe, formulas: Sequence[str]) -> None:
        try:
            with time_limit():
                study = recipe.study({symbol.name: symbol for symbol in self._symbols})
            self._conditions = study.facts.conditions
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
        status = Status.ESTIMATED if value.has(*self.doubles) else status_of(value)
        self.found[column] = value, status, list(dict.fromkeys(provisos))

    def _in_doubles(self, study: Study, name: str, arguments: tuple[Any, ...]) -> Value | None:
        if self._wants_doubles and (name, *arguments) not in self._letters:
            import numpy as np

            arrays = dict(zip(self._symbols, np.array(self._points, dtype=float).T, strict=True))
            self._letters[name, *arguments] = None
            if (answer := study.need_model().in_doubles(name, arguments, arrays)) is not None:
                letter = self._letters[name, *arguments] = sympy.Dummy(real=True)
                self.doubles[letter] = answer[0].tolist(), answer[1].tolist()
        return self._letters.get((name, *arguments))

    def cells(self, balls: dict[Any, acb], digits: int) -> Iterator[tuple[int, Cell]]:
        def hold(conditions: list[Any]) -> bool:
            return all(ball_truth(known, lambda part: to_complex_ball(part, balls)) for known in conditions)

        try:
            for column, (value, status, provisos) in self.found.items() if hold(self._conditions) else ():
                ball = to_complex_ball(value, balls)
                if ball.is_finite() and ball.imag.is_zero() and hold(provisos):
                    decimals = round_ball(ball.real, digits)
                    if decimals.digits >= digits:
                        yield column, Cell(status, decimals.value, decimals.error)
        except NotEnclosableError:  # a symbol has no value, or a sum stayed open
            return
