"""Steps about matrices of any order."""

from symq.verify.any_order.steps import AnyOrder

__all__ = ["AnyOrder"]
