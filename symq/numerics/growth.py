"""Enclosures of a formula on a whole half-line y ≥ Y, as a ball times a power of y.

They bound the tail of an integral, and, after the substitution t = end ± 1/y, its ends.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy
from flint import acb, arb, fmpq

from symq.numerics.balls import SIGNS, kleene, to_complex_ball

_STEEPEST = 64
"""The power that stands for exponential growth or decay. Any would be valid."""
_GENTLEST = Fraction(1, 1024)
"""The power that stands for a logarithm."""


class _UnboundedError(Exception):
    """No rule here covers the formula."""


@dataclass(frozen=True)
class Growth:
    """f(y)/y^power lies in `factor`. If `at_least`, the factor has one sign, and it may lie further from 0."""

    factor: arb
    power: Fraction = Fraction(0)
    at_least: bool = False

    @property
    def exponent(self) -> arb:
        return _ball(self.power)


def growth_of(formula: sympy.Expr, y: sympy.Symbol, start: arb) -> Growth | None:
    """For every y ≥ start, where start is exact and at least 1; None if no such enclosure was found."""
    try:
        return _HalfLine(y, start).enclose(formula)
    except _UnboundedError:
        return None


def _ball(power: Fraction) -> arb:
    return arb(fmpq(power.numerator, power.denominator))


def _up_to(bound: arb) -> arb:
    return arb(0).union(bound)


@dataclass(frozen=True)
class _HalfLine:
    y: sympy.Symbol
    start: arb

    def enclose(self, part: Any) -> Growth:
        found = self._enclose(part)
        if not found.factor.is_finite() or (found.at_least and found.factor.contains(0)):
            raise _UnboundedError
        return found

    def _enclose(self, part: Any) -> Growth:
        if not part.has(self.y):
            return Growth(_real(to_complex_ball(part)))
        if part == self.y:
            return Growth(arb(1), Fraction(1))
        if part.is_Add:
            return self._sum([self.enclose(term) for term in part.args])
        if part.is_Mul:
            return self._product([self.enclose(factor) for factor in part.args])
        if part.is_Pow and part.exp.is_Rational:
            return self._power(self.enclose(part.base), Fraction(part.exp.p, part.exp.q))
        if part.is_Pow:
            return self._exp(self.enclose(part.exp * sympy.log(part.base)))
        if isinstance(part, sympy.Piecewise):
            return self._choice(part)
        if part.func in (sympy.sinh, sympy.cosh):
            return self.enclose(part.rewrite(sympy.exp))
        return self._function(part, [self.enclose(argument) for argument in part.args])

    def _function(self, part: Any, arguments: list[Growth]) -> Growth:
        inner = arguments[0]
        if part.func is sympy.exp:
            return self._exp(inner)
        if all(each.power <= 0 and not each.at_least for each in arguments):
            letters = {sympy.Dummy(): acb(self._at_power(each, Fraction(0))) for each in arguments}
            if (value := to_complex_ball(part.func(*letters), letters)).is_finite():
                return Growth(_real(value))
        if part.func is sympy.log and inner.factor > 0 and not inner.at_least:
            logarithm = Growth(_up_to(1 / _ball(_GENTLEST)) * inner.exponent, _GENTLEST)
            return self._sum([Growth(inner.factor.log()), logarithm])
        if part.func is sympy.erfc and inner.factor > 0:
            above = self.enclose(sympy.exp(-(part.args[0] ** 2)))
            return Growth(_up_to(above.factor), above.power)
        if part.func in (sympy.sin, sympy.cos, sympy.tanh, sympy.erf, sympy.erfc, sympy.atan):
            return Growth(arb(0, 2))
        raise _UnboundedError

    def _at_power(self, growth: Growth, power: Fraction) -> arb:
        """The factor that goes with a power no smaller than its own."""
        if growth.power == power:
            return growth.factor
        return growth.factor * _up_to(self.start ** _ball(growth.power - power))

    def _sum(self, terms: list[Growth]) -> Growth:
        power = max((term.power for term in terms if not term.factor.is_zero()), default=Fraction(0))
        factors = (self._at_power(term, power) for term in terms if not term.factor.is_zero())
        total = sum(factors, arb(0))
        if any(term.at_least and (term.factor > 0) != (total > 0) for term in terms):
            raise _UnboundedError
        return Growth(total, power, any(term.at_least for term in terms))

    def _product(self, factors: list[Growth]) -> Growth:
        total = arb(1)
        at_least = any(each.at_least for each in factors)
        for each in factors:
            if at_least and each.factor.contains(0):
                raise _UnboundedError
            total *= each.factor
        return Growth(total, sum((each.power for each in factors), Fraction(0)), at_least)

    def _power(self, base: Growth, exponent: Fraction) -> Growth:
        if exponent.denominator == 1 and exponent > 0:
            return self._product([base] * int(exponent)) if exponent < 4 else self._raised(base, exponent)
        if not base.factor > 0:
            if exponent < 0 or base.at_least:
                raise _UnboundedError
            return Growth(arb(0, base.factor.abs_upper() ** _ball(exponent)), base.power * exponent)
        return self._raised(base, exponent)

    def _raised(self, base: Growth, exponent: Fraction) -> Growth:
        factor, power = base.factor ** _ball(exponent), base.power * exponent
        if base.at_least and exponent < 0:
            return Growth(_up_to(factor), power)
        return Growth(factor, power, base.at_least)

    def _exp(self, inner: Growth) -> Growth:
        if inner.power <= 0 and not inner.at_least:
            return Growth(self._at_power(inner, Fraction(0)).exp())
        if inner.factor.contains(0) or inner.power <= 0:
            raise _UnboundedError
        # exp(c·yᵖ)/yᴾ increases wherever c·p·yᵖ ≥ P.
        least = inner.factor.abs_lower() * self.start**inner.exponent
        steep = next((P for P in range(_STEEPEST, 0, -1) if least * inner.exponent >= P), 0)
        bound = least.exp() / self.start**steep
        if inner.factor > 0:
            return Growth(bound.lower(), Fraction(steep), at_least=True)
        return Growth(_up_to(1 / bound), Fraction(-steep))

    def _choice(self, part: sympy.Piecewise) -> Growth:
        possible = []
        for value, condition in part.args:
            holds = kleene(condition, self._compare)
            if holds is not False:
                possible.append(self.enclose(value))
            if holds:
                break
        if not holds or (possible[1:] and any(each.at_least for each in possible)):
            raise _UnboundedError
        power = max(each.power for each in possible)
        factor = self._at_power(possible[0], power)
        for each in possible[1:]:
            factor = factor.union(self._at_power(each, power))
        return Growth(factor, power, possible[0].at_least)

    def _compare(self, relation: Any) -> bool | None:
        gap = growth_of(relation.lhs - relation.rhs, self.y, self.start)
        if gap is None or gap.factor.contains(0):
            return None
        return (1 if gap.factor > 0 else -1) in SIGNS[relation.rel_op]


def _real(value: acb) -> arb:
    if not value.imag.is_zero():
        raise _UnboundedError
    return value.real
