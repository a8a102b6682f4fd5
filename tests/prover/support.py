"""A proving session from the keys of a file."""

from symq.models.study import Study
from symq.verify.any_order import AnyOrder


def session(given=(), matrices=None, **keys):
    return AnyOrder(Study({"given": list(given), "matrices": matrices or {}, "steps": [], **keys})).session
