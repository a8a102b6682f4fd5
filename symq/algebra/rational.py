"""Rational functions on FLINT's polynomials, to and from SymPy.

Whatever is not a sum, a product or a whole power becomes a generator. Generators are treated as
independent, except that a root is reduced by its defining equation on request. So a zero here is a
true zero, while a nonzero may still vanish through some other relation.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cmp_to_key
from typing import Any

import sympy
from flint import fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mpoly, fmpz_mpoly_ctx

from symq.core.errors import InputError

_MOST_TERMS = 2_000_000
_MOST_TERMS_TO_FACTOR = 400


class TooLargeError(InputError):
    """Expanding would exhaust memory, in compiled code that no time budget can stop."""

    def __init__(self) -> None:
        super().__init__("the expanded formula is too large", f"the limit is {_MOST_TERMS:,} terms; set some symbols")


def _times(a: fmpz_mpoly, b: fmpz_mpoly) -> fmpz_mpoly:
    if len(a) * len(b) > _MOST_TERMS:
        box = math.prod(int(i + j + 1) for i, j in zip(a.degrees(), b.degrees(), strict=True))
        if box > 25 * _MOST_TERMS or len(a) * len(b) > 2000 * _MOST_TERMS:
            raise TooLargeError
    return a * b


def factorised(polynomial: fmpz_mpoly) -> tuple[int, list[tuple[fmpz_mpoly, int]]]:
    """The content and the irreducible factors. python-flint 0.9 overflows when it sorts those of an integer
    polynomial with large coefficients, but not those of a rational one."""
    context = polynomial.context()
    content, parts = fmpq_mpoly(polynomial, fmpq_mpoly_ctx.get(context.names(), context.ordering())).factor()
    whole = [(context.from_dict({powers: c.p for powers, c in part.terms()}), int(power)) for part, power in parts]
    assert content.q == 1 and all(c.q == 1 for part, _ in parts for c in part.coeffs())
    return int(content.p), whole


class Ratio:
    """A quotient of polynomials in lowest terms, with a positive leading coefficient below."""

    __slots__ = ("above", "below")

    def __init__(self, above: fmpz_mpoly, below: fmpz_mpoly) -> None:
        if below.is_zero():
            raise ZeroDivisionError
        if not below.is_one():
            common = above.gcd(below)
            common = -common if below.leading_coefficient() < 0 else common
            above, below = above / common, below / common
        self.above, self.below = above, below

    def _like(self, other: "Ratio | int") -> "Ratio":
        context = self.above.context()
        return other if isinstance(other, Ratio) else Ratio(context.constant(other), context.constant(1))

    def __bool__(self) -> bool:
        return not self.above.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.above, self.below)

    def __add__(self, other: "Ratio | int") -> "Ratio":
        other = self._like(other)
        if self.below == other.below:
            return Ratio(self.above + other.above, self.below)
        common = self.below.gcd(other.below)
        mine, theirs = self.below / common, other.below / common
        return Ratio(_times(self.above, theirs) + _times(other.above, mine), _times(mine, other.below))

    def __sub__(self, other: "Ratio | int") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio | int") -> "Ratio":
        other = self._like(other)
        return Ratio(_times(self.above, other.above), _times(self.below, other.below))

    def __truediv__(self, other: "Ratio | int") -> "Ratio":
        other = self._like(other)
        return Ratio(_times(self.above, other.below), _times(self.below, other.above))

    def __pow__(self, exponent: int) -> "Ratio":
        power = abs(exponent)
        for side in (self.above, self.below):
            box = math.prod(int(degree) * power + 1 for degree in side.degrees())
            if len(side) > 1 and min(box, math.comb(len(side) + power - 1, power)) * (1 + power // 64) > _MOST_TERMS:
                raise TooLargeError
        above, below = self.above**power, self.below**power
        return Ratio(above, below) if exponent >= 0 else Ratio(below, above)

    __radd__, __rmul__ = __add__, __mul__

    @property
    def size(self) -> int:
        return len(self.above) + len(self.below)


def _powers(part: Any) -> Iterator[tuple[Any, Any, Any]]:
    """(base, t, c) for each factor base^(c·t) of something that is no sum or product, with c rational."""
    base, exponent = part.as_base_exp()
    for term in sympy.Add.make_args(exponent if exponent.is_Atom else sympy.expand_mul(exponent)):
        coefficient, rest = term.as_coeff_Mul(rational=True)
        yield base, rest, coefficient


class RationalField:
    """The rational functions in whatever the given expressions are made of."""

    def __init__(self, expressions: Iterable[sympy.Expr]) -> None:
        self._steps: dict[tuple[Any, Any], int] = {}  # inner parts first
        seen: set[Any] = set()
        for expression in expressions:
            self._collect(expression, seen)
        self.generators = [base ** (rest / step) for (base, rest), step in self._steps.items()]
        self.context = fmpz_mpoly_ctx.get(("x", max(len(self._steps), 1)), "lex")
        self._places = {key: at for at, key in enumerate(self._steps)}
        self._known: dict[Any, Ratio] = {}

    def _collect(self, part: Any, seen: set[Any]) -> None:
        if part.is_Rational or part in seen:
            return
        seen.add(part)
        if part.is_Add or part.is_Mul:
            for argument in part.args:
                self._collect(argument, seen)
            return
        for base, rest, coefficient in _powers(part):
            if rest == 1 and base != part:
                self._collect(base, seen)
            if rest != 1 or not coefficient.is_Integer:
                key = (base, rest) if rest != 1 else (base, sympy.S.Half)
                step = coefficient.q if rest != 1 else (2 * coefficient).q
                self._steps[key] = math.lcm(self._steps.get(key, 1), step)
            elif base == part:
                self._steps.setdefault((base, rest), 1)

    def polynomial(self, polynomial: fmpz_mpoly) -> Ratio:
        return Ratio(polynomial, self.context.constant(1))

    def element(self, expression: sympy.Expr | int) -> Ratio:
        """Raises ZeroDivisionError if a denominator vanishes identically."""
        if expression not in self._known:
            self._known[expression] = self._convert(
                sympy.Integer(expression) if isinstance(expression, int) else expression
            )
        return self._known[expression]

    def _convert(self, part: Any) -> Ratio:
        if part.is_Rational:
            return Ratio(self.context.constant(int(part.p)), self.context.constant(int(part.q)))
        if part.is_Add:
            terms = [self.element(term) for term in part.args]
            while terms[1:]:  # in pairs, so that long sums cost n log n
                terms = [sum(terms[at + 1 : at + 2], terms[at]) for at in range(0, len(terms), 2)]
            return terms[0]
        factors = map(self.element, part.args) if part.is_Mul else (self._power(part, *each) for each in _powers(part))
        total = next(factors)
        for factor in factors:
            total = total * factor
        return total

    def _power(self, part: Any, base: Any, rest: Any, coefficient: Any) -> Ratio:
        if rest == 1 and coefficient.is_Integer and base != part:
            return self.element(base) ** int(coefficient)
        if rest == 1 and not coefficient.is_Integer:  # a root is counted in halves, to tell it from its base
            rest, coefficient = sympy.S.Half, 2 * coefficient
        generator = self.polynomial(self.context.gen(self._places[base, rest]))
        return generator ** int(coefficient * self._steps[base, rest])

    def reduced(self, ratio: Ratio) -> Ratio:
        """With each root's powers brought below its order."""
        for (base, rest), step in reversed(self._steps.items()):
            if rest == sympy.S.Half:
                at, radicand = self._places[base, rest], self.element(base)
                above, below = (self._reduce(side, at, 2 * step, radicand) for side in (ratio.above, ratio.below))
                ratio = above / below
        return ratio

    def _reduce(self, polynomial: fmpz_mpoly, at: int, order: int, radicand: Ratio) -> Ratio:
        if polynomial.degrees()[at] < order:
            return self.polynomial(polynomial)
        groups: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        for powers, coefficient in polynomial.terms():
            groups[int(powers[at]) // order][(*powers[:at], powers[at] % order, *powers[at + 1 :])] = coefficient
        parts = (self.polynomial(self.context.from_dict(terms)) * radicand**power for power, terms in groups.items())
        return sum(parts, self.element(0))

    def expanded(self, polynomial: fmpz_mpoly) -> sympy.Expr:
        terms = [
            (sympy.Integer(int(c)), [(at, int(k)) for at, k in enumerate(ks) if k]) for ks, c in polynomial.terms()
        ]
        powers = {(at, k): self.generators[at] ** k for at, k in {key for _, keys in terms for key in keys}}
        if not all(generator.is_Symbol for generator in self.generators):
            return sympy.Add(*(sympy.Mul(c, *(powers[key] for key in keys)) for c, keys in terms))
        # Distinct symbols can't combine, so only SymPy's order of factors is needed, and it is found once.
        rank = {power: at for at, power in enumerate(sorted(powers.values(), key=cmp_to_key(sympy.Basic.compare)))}
        factors = ([c] * (c != 1) + sorted((powers[key] for key in keys), key=rank.__getitem__) for c, keys in terms)
        return sympy.Add(*(sympy.Mul(*each, evaluate=False) for each in factors))

    def factors(self, ratio: Ratio) -> tuple[sympy.Rational, list[tuple[sympy.Expr, int]]]:
        """The constant and the factors with their powers; long polynomials stay whole."""
        constant, factors = sympy.S.One, []
        for side, direction in ((ratio.above, 1), (ratio.below, -1)):
            content, parts = factorised(side) if len(side) <= _MOST_TERMS_TO_FACTOR else (1, [(side, 1)])
            constant *= sympy.Integer(int(content)) ** direction
            factors += [(self.expanded(part), direction * int(power)) for part, power in parts]
        return constant, factors

    def expression(self, ratio: Ratio) -> sympy.Expr:
        """Factored, and without a leading minus where a difference can take it."""
        constant, factors = self.factors(ratio)
        for at, (factor, power) in reversed(list(enumerate(factors))):
            if (
                constant < 0
                and power % 2
                and len({term.could_extract_minus_sign() for term in factor.args}) > 1
                and factor.is_Add
            ):
                constant, factors[at] = -constant, (-factor, power)
        return sympy.Mul(*(factor**power for factor, power in factors), constant)


def tidy(value: Any) -> Any:
    """A scalar, or each entry of a matrix, as one factored fraction."""
    if isinstance(value, sympy.MatrixBase):
        return value.applyfunc(tidy)
    if value.is_Atom or not isinstance(value, sympy.Expr) or value.has(sympy.oo, -sympy.oo):
        return value
    field = RationalField([value])
    try:
        return field.expression(field.reduced(field.element(value)))
    except ZeroDivisionError:
        raise InputError("the formula divides by something that is zero", "check its denominators") from None
