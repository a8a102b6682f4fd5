"""Whether an expression is zero wherever it is defined, by rewritings that are each valid there."""

from collections.abc import Callable
from typing import Any

import sympy

from symq.algebra.rational import RationalField, TooLargeError, tidy

IsPositive = Callable[[sympy.Expr], bool]
_TRIGONOMETRIC = (sympy.sin, sympy.cos, sympy.tan, sympy.sinh, sympy.cosh, sympy.tanh)
_LONGEST_SHIFT = 500


def is_zero(expression: sympy.Expr, is_positive: IsPositive = lambda part: bool(part.is_positive)) -> bool:
    """True is a proof. False only means that none was found."""
    if expression.is_Rational or expression.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
        return bool(expression == 0)
    try:
        if _vanishes(expression):
            return True
        rewritten = standard_form(expression, is_positive)
        return rewritten != expression and _vanishes(rewritten)
    except (ZeroDivisionError, TooLargeError):
        return False


def _vanishes(expression: sympy.Expr) -> bool:
    if expression.has(sympy.zoo, sympy.nan):
        return False
    field = RationalField([expression])
    return not field.reduced(field.element(expression))


def standard_form(expression: sympy.Expr, is_positive: IsPositive) -> sympy.Expr:
    """With powers and logarithms split over their factors, and gamma functions shifted to a common argument."""

    def rewrite(part: Any) -> Any:
        if part.is_Atom or not isinstance(part, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function):
            return part
        if isinstance(part, sympy.Piecewise) or not all(isinstance(x, sympy.Expr) and x.is_scalar for x in part.args):
            return part
        arguments = [rewrite(argument) for argument in part.args]
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            return part.func(*arguments)
        if part.is_Pow:
            return _split_power(arguments[0], _exponent(arguments[1]), is_positive)
        return _function(part.func, arguments, is_positive)

    return rewrite(expression)


def _exponent(value: sympy.Expr) -> sympy.Expr:
    return sympy.expand_mul(tidy(value))


def _function(function: Any, arguments: list[sympy.Expr], is_positive: IsPositive) -> sympy.Expr:
    first = arguments[0]
    if function is sympy.exp:
        return sympy.Mul(*map(_exponential, sympy.Add.make_args(_exponent(first))))
    if function in _TRIGONOMETRIC:
        return standard_form(function(first).rewrite(sympy.exp), is_positive)
    if function is sympy.log:
        positive, rest = _positive_factors(first, is_positive)
        return sympy.Add(*(power * sympy.log(factor) for factor, power in positive), sympy.log(rest))
    if function is sympy.erfc:
        return 1 - sympy.erf(tidy(first))
    if function is sympy.lowergamma and is_positive(first):
        return _gamma(first) - sympy.uppergamma(*map(tidy, arguments))
    if function is sympy.gamma or function is sympy.factorial:
        return _gamma(first + (function is sympy.factorial) * 1)
    if function is sympy.binomial and is_positive(first + 1):
        return _gamma(first + 1) / (_gamma(arguments[1] + 1) * _gamma(first - arguments[1] + 1))
    return function(*map(tidy, arguments))


def _exponential(term: sympy.Expr) -> sympy.Expr:
    logarithms = [factor for factor in sympy.Mul.make_args(term) if isinstance(factor, sympy.log)]
    return logarithms[0].args[0] ** (term / logarithms[0]) if len(logarithms) == 1 else sympy.exp(term)


def _gamma(argument: sympy.Expr) -> sympy.Expr:
    """An identity of meromorphic functions, so it holds wherever both sides are continuous."""
    constant, rest = sympy.expand(argument).as_coeff_Add(rational=True)
    shift = int(sympy.floor(constant))
    if rest == 0 or abs(shift) > _LONGEST_SHIFT:
        return sympy.gamma(argument)
    start = rest + constant - shift
    steps = [start + step for step in range(shift)] + [1 / (start + step) for step in range(shift, 0)]
    return sympy.gamma(start) * sympy.Mul(*steps)


def _positive_factors(value: sympy.Expr, is_positive: IsPositive) -> tuple[list[tuple[sympy.Expr, Any]], sympy.Expr]:
    """value = rest · Π factor^power, with each factor positive."""
    field = RationalField([value])
    constant, factors = field.factors(field.reduced(field.element(value)))
    positive = list(sympy.factorrat(abs(constant), limit=1000).items()) if constant else []
    rest = sympy.sign(constant)
    for factor, power in factors:
        if is_positive(factor):
            base, exponent = factor.as_base_exp()
            splits = exponent.is_real and is_positive(base)
            positive.append((base, exponent * power) if splits else (factor, power))
        elif is_positive(-factor):
            positive.append((-factor, power))
            rest *= sympy.Integer(-1) ** power
        else:
            rest *= factor**power
    return [(sympy.Integer(x) if isinstance(x, int) else x, power) for x, power in positive], rest


def _split_power(base: sympy.Expr, exponent: sympy.Expr, is_positive: IsPositive) -> sympy.Expr:
    positive, rest = _positive_factors(base, is_positive)
    pieces = sympy.Mul.make_args(rest) if exponent.is_integer else (rest,)
    return sympy.Mul(
        *(factor ** sympy.expand_mul(power * exponent) for factor, power in positive), *(x**exponent for x in pieces)
    )
