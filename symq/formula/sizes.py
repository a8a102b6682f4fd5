"""Guards that refuse a number before computing it would exhaust time or memory."""

from typing import Any

import sympy

from symq.core import limits
from symq.core.errors import InputError


def _too_large(what: str, limit: str) -> InputError:
    return InputError(f"{what} is too large", f"the limit is {limit}")


def _bits(value: Any) -> int:
    numbers = value.atoms(sympy.Rational)
    return max((max(abs(number.p), number.q).bit_length() - 1 for number in numbers), default=0)


def _largest(value: Any) -> int:
    return max((abs(number.p) // number.q for number in value.atoms(sympy.Rational)), default=0)


def check_number(value: Any) -> Any:
    if _bits(value) > limits.NUMBER_BITS:
        raise _too_large("a number in the formula", f"{limits.NUMBER_BITS:,} bits")
    return value


def check_power(base: Any, exponent: Any) -> None:
    coefficients = (term.as_coeff_Mul(rational=True)[0] for term in sympy.Add.make_args(exponent))
    size = _largest(sympy.Tuple(*coefficients))  # the rest is checked when its symbols get values
    if size * _bits(base) > limits.NUMBER_BITS or (size > limits.NUMBER_BITS and base not in (0, 1, -1)):
        raise _too_large("a power", f"a result of {limits.NUMBER_BITS:,} bits")
    degree = max((_largest(power.exp) for power in base.atoms(sympy.Pow)), default=1)
    if base.free_symbols and exponent.is_number and size * degree > limits.SYMBOLIC_EXPONENT:
        raise _too_large("the exponent of a symbol", f"{limits.SYMBOLIC_EXPONENT:,}")
    if exponent.is_number and not exponent.is_Rational:
        check_exponent(exponent)


def check_exponent(argument: Any) -> None:
    """For `exp`, which SymPy turns into an exact power when it sees a logarithm."""
    for term in sympy.Add.make_args(argument):
        coefficient, rest = term.as_coeff_Mul(rational=True)
        if rest.has(sympy.log):
            check_power(sympy.Tuple(*(log.args[0] for log in rest.atoms(sympy.log))), coefficient)
    if argument.is_number and argument.is_finite and abs(argument.evalf(3)) > 10**100:
        raise _too_large("an exponent", "1e100")


def check_factorial(*arguments: Any) -> None:
    if any(_largest(argument) > limits.FACTORIAL_ARGUMENT for argument in arguments):
        raise _too_large("the argument of a factorial or gamma function", f"{limits.FACTORIAL_ARGUMENT:,}")


def check_moderate(*arguments: Any) -> None:
    """For functions that need every digit before the point, such as `floor` and `sin`."""
    for argument in arguments:
        if argument.is_number and argument.is_finite and not argument.is_Rational and abs(argument.evalf(3)) > 10**1000:
            raise _too_large("an argument", "1e1000")
