"""The collected equations, solved for given matrices."""

from collections.abc import Callable

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.linear import solve_exactly
from symq.algebra.rational import tidy
from symq.core.errors import InputError
from symq.core.progress import report_progress
from symq.formula.matrices import ones
from symq.models.expansion.collecting import GENERATOR, IDENTITY, Collector, Form

HIGHEST_ORDER = 40


def check_order(order: int, least: int = 1, most: int = HIGHEST_ORDER) -> None:
    if not least <= order <= most:
        raise InputError(f"there is no order {order} here", f"ask for {least} to {most}")


class Values:
    """Exact constants and rows. `letter` gives the matrix that a letter stands for."""

    def __init__(self, collector: Collector, letter: Callable[[str], ImmutableMatrix], theta: ImmutableMatrix) -> None:
        self._collector, self._letter = collector, letter
        self._rows, self._e = [theta], ones(theta.cols)
        self._constants: dict[sympy.Symbol, Expr] = {}
        self._bordered = (letter(GENERATOR) - self._e * theta).T
        """gD = r and ge = 0 together are g(D − eθ) = r."""

    def constant(self, order: int) -> Expr:
        check_order(order)
        stage = self._collector.stage(order)
        if stage.constant not in self._constants:
            self.row(order - 1)
            self._constants[stage.constant] = tidy((self._evaluated(stage.definition) * self._e)[0])
        return self._constants[stage.constant]

    def row(self, order: int) -> ImmutableMatrix:
        check_order(order, least=0)
        while len(self._rows) <= order:
            stage = self._collector.stage(len(self._rows))
            self.constant(stage.order)
            self._rows.append(solve_exactly(self._bordered, self._evaluated(stage.right_side).T).T)
            report_progress("expanding, in orders", stage.order, order)
        return self._rows[order]

    def rate(self, order: int) -> dict[int, Expr]:
        """cₖ by the power of S."""
        self.constant(order)
        return {power: c.xreplace(self._constants) for power, c in self._collector.stage(order).rate.items()}

    def _evaluated(self, form: Form) -> ImmutableMatrix:
        total = ImmutableMatrix.zeros(1, self._e.rows)
        for (r, letter), c in form.items():
            row = self._rows[r] if letter == IDENTITY else self._rows[r] * self._letter(letter)
            total += row * c.xreplace(self._constants)
        return total
