"""The sign of a number, and the truth of a condition between numbers."""

from typing import Any

import sympy

from symq.algebra.identity import is_zero
from symq.formula import sizes
from symq.numerics.balls import SIGNS, NotEnclosableError, kleene
from symq.numerics.quantity import Status, status_of, weakest
from symq.numerics.refinement import enclosures

_FIRST_BITS = 57


def possible_signs(number: sympy.Expr, trust: Status = Status.CERTIFIED) -> set[int | None]:
    """The signs that exact algebra and enclosures leave open; None stands for a value that is not real.

    Enclosures with a status weaker than `trust` are not used.
    """
    if number.is_Rational or number in (sympy.oo, -sympy.oo):
        return {int(sympy.sign(number))}
    signs: set[int | None] = {-1, 0, 1, None}
    status = status_of(number)
    if weakest(status, trust) != trust:
        return {0} if is_zero(number) else signs
    # Two computed quantities that agree this far are most likely equal, which no enclosure can show.
    spare = {Status.EXACT: 8192, Status.CERTIFIED: 256}.get(status, 0)
    try:
        for count, ball in enumerate(enclosures(number, _FIRST_BITS, spare)):
            if ball.is_finite():
                x = ball.real
                left = ((-1, x >= 0), (0, not x.contains(0)), (1, x <= 0))
                signs = {sign for sign, excluded in left if not excluded and ball.imag.contains(0)}
                signs |= set() if ball.imag.is_zero() or number.is_real else {None}
            if 0 not in signs or len(signs) == 1:
                break
            if count == 0 and is_zero(number):
                return {0}
    except NotEnclosableError:
        return {0} if is_zero(number) else signs
    return signs


def truth(condition: Any, trust: Status = Status.CERTIFIED) -> bool | None:
    """Of a condition without symbols; None if it can't be told."""

    def compare(relation: Any) -> bool | None:
        if relation.lhs == relation.rhs and not relation.lhs.has(sympy.nan, sympy.zoo):
            return 0 in SIGNS[relation.rel_op]
        signs = possible_signs(relation.lhs - relation.rhs, trust)
        if None in signs and relation.rel_op not in ("==", "!="):
            return None
        answers = {(1 if sign is None else sign) in SIGNS[relation.rel_op] for sign in signs}
        return answers.pop() if len(answers) == 1 else None

    return kleene(condition, compare)


def at_point(value: Any, point: dict[sympy.Symbol, sympy.Expr]) -> Any:
    """The value with numbers for its symbols. Comparisons stay undecided, since SymPy decides them in floats."""
    if isinstance(value, sympy.And | sympy.Or | sympy.Not | sympy.ITE):
        return value.func(*(at_point(operand, point) for operand in value.args))
    if getattr(value, "is_Relational", False):
        left, right = at_point(value.lhs, point), at_point(value.rhs, point)
        return value.func(left, right, evaluate=bool(left.is_Rational and right.is_Rational))
    if getattr(value, "is_Atom", False):
        return point.get(value, value)
    growing = [x for x in value.atoms(sympy.Pow, sympy.factorial, sympy.gamma) if not x.args[-1].is_Rational]
    for part in sorted(growing, key=sympy.count_ops):
        if not part.is_Pow:
            sizes.check_factorial(part.args[0].xreplace(point))
        else:  # inner parts come first, so nothing huge is ever computed
            sizes.check_power(part.base.xreplace(point), part.exp.xreplace(point))
    return value.xreplace(point)
