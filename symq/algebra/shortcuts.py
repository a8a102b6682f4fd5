"""Where SymPy would decide by floating point, enclosures decide instead."""

from typing import Any

import sympy

from symq.algebra.numbers import possible_signs
from symq.core.errors import InputError
from symq.numerics.balls import NotEnclosableError, to_rational
from symq.numerics.enclosed_matrices import InBalls
from symq.numerics.refinement import enclose

_BITS_BEFORE_THE_POINT = 3500
"""Enough for the 1e1000 that these functions accept."""


class Rigorous(InBalls):
    def function(self, name: str, arguments: list[Any]) -> Any:
        """A function with jumps or kinks, at irrational numbers."""
        numbers = all(
            x.is_number and x.is_finite and not x.has(sympy.I, sympy.Sum, sympy.Integral, sympy.Limit)
            for x in arguments
        )
        if name not in _RULES or not numbers or all(x.is_Rational for x in arguments):
            return None
        return _RULES[name](*arguments)


def _sign(number: sympy.Expr) -> int:
    signs = possible_signs(number)
    if len(signs) != 1 or (sign := signs.pop()) is None:
        raise InputError("a number is not real, or too close to a jump to tell its side", "write it more simply")
    return sign


def _floor(number: sympy.Expr) -> sympy.Expr:
    try:
        ball = enclose(number, _BITS_BEFORE_THE_POINT, spare=0)
    except NotEnclosableError:
        return sympy.floor(number, evaluate=False)
    if not ball.is_finite() or not ball.rad() < 0.25 or not ball.abs_upper() < 2**_BITS_BEFORE_THE_POINT:
        raise InputError("a number is too large or too uncertain to be rounded", "the limit is 1e1000")
    nearest = sympy.floor(to_rational(ball.real) + sympy.S.Half) if ball.abs_upper() > 0.25 else sympy.S.Zero
    return nearest - 1 if _sign(number - nearest) < 0 else nearest


def _extreme(side: int, *numbers: sympy.Expr) -> sympy.Expr:
    best = numbers[0]
    for number in numbers[1:]:
        best = number if _sign(number - best) == side else best
    return best


_RULES: dict[str, Any] = {
    "sign": lambda x: sympy.Integer(_sign(x)),
    "abs": lambda x: _sign(x) * x,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "integer": lambda x: sympy.true if _sign(x - _floor(x)) == 0 else sympy.false,
    "mod": lambda x, y: x - y * _floor(x / y),
    "min": lambda *xs: _extreme(-1, *xs),
    "max": lambda *xs: _extreme(1, *xs),
}
