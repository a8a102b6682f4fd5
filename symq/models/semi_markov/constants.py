"""Irrational numbers inside rational algebra, and complex numbers that are known by enclosures."""

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from flint import acb

from symq.numerics.quantity import Quantity, Status
from symq.processes.law_values import limited_by


class Constants:
    """Letters for numbers such as exp(0.123457): as powers of one root, they would have enormous degrees."""

    def __init__(self, *values: Any) -> None:
        parts = (part for value in values for part in value.atoms(sympy.exp, sympy.Pow))
        awkward = {part for part in parts if part.is_number and part.exp.is_Rational and part.exp.q > 2}
        self._letters = {part: sympy.Dummy() for part in sorted(awkward, key=sympy.default_sort_key)}

    def hidden(self, value: Any) -> Any:
        return value.xreplace(self._letters)

    def shown(self, value: Any) -> Any:
        return value.xreplace({letter: part for part, letter in self._letters.items()})


def complex_quantity(name: str, enclose: Callable[[int], acb], inputs: Any, status: Status = Status.CERTIFIED) -> Any:
    """It is real if the inputs are, and no more trusted than they are."""
    status, shared = limited_by(inputs, status), cache(enclose)
    real = Quantity(name, lambda goal: shared(goal).real, status)
    if all(entry.is_real for entry in sympy.flatten([inputs])):
        return real
    return real + sympy.I * Quantity(name, lambda goal: shared(goal).imag, status)
