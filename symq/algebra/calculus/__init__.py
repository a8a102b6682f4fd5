"""Sums, products, integrals and limits, replaced by values that have been verified.

SymPy may propose a closed form, but it is used only after a check that does not rest on SymPy's search:
induction for a sum, differentiation for an integral. Convergence and continuity are proved from the facts.
"""

from typing import Any

import sympy

from symq.algebra.facts import Facts
from symq.formula.evaluate import relation

_BINDERS = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit)


def settle(value: Any, facts: Facts) -> Any:
    """Raises NoClosedFormError for what can't be settled. What a value needs beyond the facts is noted as a proviso."""
    if not value.has(*_BINDERS):
        return value
    if isinstance(value, sympy.MatrixBase):
        return value.applyfunc(lambda entry: settle(entry, facts))
    if value.is_Relational:
        return relation(value.rel_op, settle(value.lhs, facts), settle(value.rhs, facts))
    if not isinstance(value, _BINDERS):
        return value.func(*(settle(argument, facts) for argument in value.args))
    from symq.algebra.calculus import integrals, limits, series

    if isinstance(value, sympy.Limit):
        body, x, point, side = value.args
        return limits.limit(settle(body, facts), x, settle(point, facts), str(side), facts)
    x, *ends = value.limits[-1]
    low, high = (settle(end, facts) for end in ends)
    body = value.func(value.function, *value.limits[:-1]) if value.limits[1:] else value.function
    if isinstance(value, sympy.Integral):
        return integrals.integral(settle(body, limits.between(facts, low, x, high)), x, low, high, facts)
    body = settle(body, limits.between(facts, low, x, high, "<="))
    return (series.total if isinstance(value, sympy.Sum) else series.product)(body, x, low, high, facts)
