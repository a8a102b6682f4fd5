"""Sums, products, integrals and limits, replaced by values that have been verified.

SymPy may propose a closed form, but it is used only after a check that does not rest on SymPy's search:
induction for a sum, differentiation for an integral. Convergence and continuity are proved from the facts.
"""

from typing import Any

import sympy

from symq.algebra.facts import Facts
from symq.formula.unsettled import LIMITING

BINDERS = (sympy.Sum, sympy.Product, *LIMITING)


def settle(value: Any, facts: Facts) -> Any:
    """Raises NoClosedFormError for what can't be settled. What a value needs beyond the facts is noted as a proviso."""
    if not value.has(*BINDERS):
        return value
    from symq.algebra.calculus.nesting import settled

    return settled(value, facts)
