"""The built-in functions whose arguments are plain values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy

from symq.core.errors import InputError
from symq.formula import matrices, sizes

SYMPY_FUNCTIONS: dict[str, tuple[Any, int]] = {
    "exp": (sympy.exp, 1),
    "log": (sympy.log, 1),
    "ln": (sympy.log, 1),
    "abs": (sympy.Abs, 1),
    "sign": (sympy.sign, 1),
    "floor": (sympy.floor, 1),
    "ceil": (sympy.ceiling, 1),
    "mod": (sympy.Mod, 2),
    "min": (sympy.Min, -1),
    "max": (sympy.Max, -1),
    "factorial": (sympy.factorial, 1),
    "binomial": (sympy.binomial, 2),
    "Gamma": (sympy.gamma, 1),
    "gamma": (sympy.gamma, 1),
    "upper_gamma": (sympy.uppergamma, 2),
    "lower_gamma": (sympy.lowergamma, 2),
    "zeta": (sympy.zeta, 1),
    "erf": (sympy.erf, 1),
    "erfc": (sympy.erfc, 1),
    "sin": (sympy.sin, 1),
    "cos": (sympy.cos, 1),
    "tan": (sympy.tan, 1),
    "atan": (sympy.atan, 1),
    "sinh": (sympy.sinh, 1),
    "cosh": (sympy.cosh, 1),
    "tanh": (sympy.tanh, 1),
    "re": (sympy.re, 1),
    "im": (sympy.im, 1),
}
"""Each name's SymPy function and its number of arguments; -1 is any number."""

CONSTANTS = {"pi": sympy.pi, "inf": sympy.oo, "true": sympy.true, "false": sympy.false}

_GUARDS: dict[Any, Callable[..., None]] = {
    sympy.uppergamma: lambda order, _: sizes.check_factorial(order),
    sympy.lowergamma: lambda order, _: sizes.check_factorial(order),
    sympy.binomial: lambda n, k: sizes.check_factorial(k) if k.is_Integer else sizes.check_factorial(n, k),
}
_GUARDS.update(dict.fromkeys((sympy.exp, sympy.sinh, sympy.cosh), sizes.check_exponent))
_GUARDS.update(dict.fromkeys((sympy.factorial, sympy.gamma, sympy.zeta), sizes.check_factorial))


@dataclass(frozen=True)
class Builtin:
    """`takes` is "scalars", "orders" (positive integers) or "values" (matrices too)."""

    apply: Callable[..., Any]
    least: int
    most: int | None
    takes: str = "scalars"


def _guarded(name: str, function: Any) -> Callable[..., Any]:
    def apply(*arguments: Any) -> Any:
        _GUARDS.get(function, sizes.check_moderate)(*arguments)
        try:
            return function(*arguments)
        except (ValueError, TypeError, ZeroDivisionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{name} is undefined for these arguments", "check their range") from None

    return apply


def _diagonal(*values: Any) -> sympy.ImmutableMatrix:
    if len(values) == 1 and 1 in matrices.as_matrix(values[0]).shape:
        values = tuple(matrices.as_matrix(values[0]))
    blocks = [matrices.as_matrix(value) for value in values]
    matrices.check_size(sum(block.rows for block in blocks), sum(block.cols for block in blocks))
    return sympy.ImmutableMatrix.diag(*blocks)


def _zeros(rows: int, columns: int | None = None) -> sympy.ImmutableMatrix:
    return matrices.from_entries(rows, columns or rows, {})


BUILTINS: dict[str, Builtin] = {
    **{
        name: Builtin(_guarded(name, function), max(count, 1), count if count > 0 else None)
        for name, (function, count) in SYMPY_FUNCTIONS.items()
    },
    "sqrt": Builtin(sympy.sqrt, 1, 1),
    "integer": Builtin(lambda x: sympy.Eq(sympy.floor(x), x), 1, 1),
    "identity": Builtin(matrices.identity, 1, 1, "orders"),
    "ones": Builtin(matrices.ones, 1, 2, "orders"),
    "zeros": Builtin(_zeros, 1, 2, "orders"),
    "kron": Builtin(matrices.kron, 2, None, "values"),
    "kronsum": Builtin(matrices.kronsum, 2, None, "values"),
    "transpose": Builtin(lambda x: matrices.as_matrix(x).T, 1, 1, "values"),
    "diag": Builtin(_diagonal, 1, None, "values"),
    "trace": Builtin(lambda x: matrices.square(x, "trace").trace(), 1, 1, "values"),
    "det": Builtin(lambda x: matrices.determinant(matrices.square(x, "det")), 1, 1, "values"),
}
