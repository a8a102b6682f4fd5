"""Verdicts, certified reference values and LaTeX for queueing theory.

The names in `__all__` are the whole public interface; every module below this one is private.
They are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symq.algebra.noncommutative.sympy_form import normal_form
    from symq.answers.result import Result
    from symq.api.expansion import expand
    from symq.api.problem import Problem, check, load, model
    from symq.api.processes import flow, law
    from symq.core.errors import InputError, SymqWarning

__all__ = [
    "InputError",
    "Problem",
    "Result",
    "SymqWarning",
    "check",
    "expand",
    "flow",
    "law",
    "load",
    "model",
    "normal_form",
]

_HOMES = {
    "algebra.noncommutative.sympy_form": ("normal_form",),
    "answers.result": ("Result",),
    "api.problem": ("Problem", "check", "load", "model"),
    "api.processes": ("flow", "law"),
    "core.errors": ("InputError", "SymqWarning"),
    "api.expansion": ("expand",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symq.{home}"), name)
    raise AttributeError(f"symq has no {name}; it offers {', '.join(__all__)}")


def __dir__() -> list[str]:
    return __all__
