"""Sums, products, integrals and limits, replaced by their values."""

from typing import Any

import sympy

from symq.algebra.facts import Facts


def settle(value: Any, facts: Facts) -> Any:
    if not value.has(sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit):
        return value
    raise NotImplementedError
