"""The part of the lattice around one point in which every guard and every branch goes the same way."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import sympy
import z3

from symq.algebra.rational import tidy
from symq.formula.evaluate import relation
from symq.formula.matrices import Entry
from symq.models.chain.arithmetic import Arithmetic, Term, holds
from symq.models.chain.envelope import linear_form
from symq.models.chain.tables import written_out
from symq.models.chain.tails import STEP
from symq.numerics.balls import SIGNS, kleene

FARTHEST_POWER = 20_000
"""No larger value is put into an exponent or a factorial."""
_LONGEST_SHIFT = 5_000
_WIDEST_STRIP = 2_000
_INDEX = sympy.Dummy("k", integer=True)


class Region:
    """Each answer is that at the point `model`, and narrows the region to where the answer is the same."""

    def __init__(self, arithmetic: Arithmetic, model: Any, forms: list[sympy.Expr]) -> None:
        self.arithmetic, self.model = arithmetic, model
        self.limits: list[Term] = [arithmetic(sympy.true)]
        self.forms = dict.fromkeys([*(x for x in arithmetic.symbols if x.is_integer), *forms])
        """Linear forms that the region may confine."""
        self.values: dict[sympy.Symbol, sympy.Expr] = {}
        """The variables that it fixes, as numbers or in terms of the others."""
        self._answers: dict[Any, bool] = {}

    def keeps(self, condition: Term) -> bool:
        answer = holds(self.model, condition)
        self.limits.append(condition if answer else z3.Not(condition))
        return answer

    def decide(self, condition: Any) -> bool:
        return bool(kleene(condition, self._compare))

    def _compare(self, comparison: Any) -> bool:
        if comparison not in self._answers:
            difference, operator = comparison.lhs - comparison.rhs, comparison.rel_op
            if found := linear_form(difference):
                self.forms[found[0]] = None
            if operator in ("==", "!="):  # the two sides of an equation are two regions
                term = self.arithmetic(difference)
                sign = -1 if self.keeps(term < 0) else int(self.keeps(term > 0))
                self._answers[comparison] = sign in SIGNS[operator]
            else:
                self._answers[comparison] = self.keeps(self.arithmetic(comparison))
        return self._answers[comparison]

    def _fixed(self, formula: sympy.Expr) -> sympy.Expr:
        value = self.arithmetic.value(self.model, formula)
        self.decide(relation("==", formula, value))
        return value

    def smooth(self, formula: sympy.Expr) -> sympy.Expr:
        """Equal to the formula in the region, and without its branches."""
        if formula.is_Atom or not formula.has(*self.arithmetic.symbols):
            return formula
        if isinstance(formula, sympy.Piecewise):
            return next((self.smooth(value) for value, condition in formula.args if self.decide(condition)), sympy.nan)
        if isinstance(formula, Entry):
            try:
                return self.smooth(Entry(formula.args[0], *map(self._fixed, formula.args[1:])))
            except ValueError:
                return sympy.nan
        if isinstance(formula, sympy.Product | sympy.Sum) and formula.limits[-1].has(*self.arithmetic.symbols):
            *inner, (index, low, high) = formula.limits
            low, high = self.smooth(low), self.smooth(high)
            if high.is_finite and self.decide(relation("<", high, low)):
                return sympy.Integer(int(isinstance(formula, sympy.Product)))
            return formula.func(formula.function, *inner, (index, low, high))
        if not isinstance(formula, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function | sympy.Min | sympy.Max):
            return formula
        parts = [self.smooth(part) for part in formula.args]
        if sympy.nan in parts:
            return sympy.nan
        if isinstance(formula, sympy.Min | sympy.Max | sympy.Abs) and all(map(self.arithmetic.knows, parts)):
            parts = [parts[0], -parts[0]] if isinstance(formula, sympy.Abs) else parts
            operator = "<=" if isinstance(formula, sympy.Min) else ">="
            return next(x for x in parts if all(self.decide(relation(operator, x, y)) for y in parts if y != x))
        rebuilt = formula.func(*parts)
        if isinstance(rebuilt, sympy.Mod) and self.arithmetic.knows(rebuilt):
            return self._fixed(rebuilt)
        if isinstance(rebuilt, sympy.floor | sympy.ceiling) and self.arithmetic.knows(rebuilt):
            sign = 1 if isinstance(rebuilt, sympy.floor) else -1
            above, below = (sign * rebuilt.args[0]).as_numer_denom()
            if above.is_integer and below.is_Integer:
                return sign * (above - self._fixed(sympy.Mod(above, below))) / below
        return rebuilt

    def implies(self, condition: Any) -> bool:
        known = self.arithmetic.knows(condition)
        return known and self.arithmetic.model(*self.limits, z3.Not(self.arithmetic(condition))) is None

    def is_evidently_positive(self, value: sympy.Expr) -> bool:
        """Once each variable is written as its least value in the region, plus something."""
        shifts = {}
        for symbol in value.free_symbols & set(self.arithmetic.symbols):
            least = self.arithmetic.value(self.model, symbol)
            if self.implies(relation(">=", symbol, least)):
                shifts[symbol] = least + sympy.Dummy(nonnegative=True)
        return bool(sympy.expand_mul(value.xreplace(shifts)).is_positive)

    def find_equalities(self) -> None:
        for form in self.forms:
            if (rest := form.xreplace(self.values)).free_symbols:
                value = self.arithmetic.value(self.model, form)
                if self.implies(relation("==", form, value)):
                    # The last variable goes, and a state variable before a parameter.
                    present = [symbol for symbol in self.arithmetic.symbols if rest.has(symbol)]
                    symbol = max(present, key=lambda x: (x not in self.arithmetic.parameters, present.index(x)))
                    solved = sympy.expand(symbol + (value - rest) / rest.coeff(symbol))
                    self.values = {x: sympy.expand(y.xreplace({symbol: solved})) for x, y in self.values.items()}
                    self.values[symbol] = solved

    def substituted(self, formula: sympy.Expr) -> sympy.Expr:
        """With the values that the region fixes."""
        near = {x: value for x, value in self.values.items() if abs(value.as_coeff_Add()[0]) <= FARTHEST_POWER}
        growing = growing_parts(formula, self.values.keys() - near.keys())
        kept = {part: part.xreplace(near) for part in growing if not self._stays_small(part)}
        return written_out(formula.xreplace(self.values | kept))

    def _stays_small(self, part: sympy.Expr) -> bool:
        """Such as 3^(n − 10⁶) near n = 10⁶."""
        exponent = part.exp.xreplace(self.values) if part.is_Pow and not part.base.has(*self.values) else sympy.oo
        return bool(exponent.is_Integer and abs(exponent) <= _LONGEST_SHIFT)

    def slice(self) -> bool:
        """Fix the form that takes the fewest values in the region; False if each takes many."""
        for width in (2, 16, 128, _WIDEST_STRIP):
            for form in self.forms:
                offset = form - self.arithmetic.value(self.model, form)
                if form.xreplace(self.values).free_symbols and self.implies(
                    relation("<=", abs(offset), sympy.S(width))
                ):
                    self._fixed(form)
                    return True
        return False


def growing_parts(formula: sympy.Basic, symbols: Iterable[sympy.Symbol]) -> list[sympy.Expr]:
    """The parts whose number of digits grows with those symbols."""
    parts = formula.atoms(sympy.Pow, sympy.gamma, sympy.factorial, sympy.binomial, sympy.Product, sympy.Sum)
    return [part for part in parts if (part.exp if part.is_Pow else part).has(*symbols)]


def without_long_shifts(formula: sympy.Expr) -> sympy.Expr:
    """A more general formula, with a whole symbol for each large number in an exponent, such as that of 3^(n − 10⁹)."""
    stand_ins: dict[sympy.Expr, sympy.Symbol] = {}

    def shortened(power: sympy.Pow) -> sympy.Expr:
        shift, rest = power.exp.as_coeff_Add()
        if not shift.is_Integer or abs(shift) <= _LONGEST_SHIFT or rest == 0:
            return power
        near = next((x for x in stand_ins if abs(abs(shift) - x) <= _LONGEST_SHIFT), abs(shift))
        symbol = stand_ins.setdefault(near, sympy.Dummy(integer=True))
        return power.base ** (rest + sympy.sign(shift) * (symbol + abs(shift) - near))

    return formula.replace(lambda part: part.is_Pow, shortened)


def aligned(formulas: list[sympy.Expr], region: Region) -> list[sympy.Expr]:
    """With factors and terms taken off products and sums, until those that differ only in their ends are the same."""
    families = defaultdict(list)
    for part in sympy.Tuple(*formulas).atoms(sympy.Product, sympy.Sum):
        (index, *ends), *more = part.limits
        (first, low), (last, high) = (end.as_coeff_Add() for end in ends)
        is_free = sympy.Tuple(low, high).free_symbols <= set(region.arithmetic.symbols)
        if not more and is_free and first.is_Integer and last.is_Integer and (low, high) != (0, 0):
            families[part.func, part.function.xreplace({index: _INDEX}), low, high].append((first, last, part))
    changes = {}
    for (kind, function, low, high), members in families.items():
        start, stop = max(first for first, _, _ in members), min(last for _, last, _ in members)
        if region.decide(relation(">=", high + stop, low + start - 1)):
            for first, last, part in members:
                indices = [*(low + k for k in range(first, start)), *(high + k for k in range(stop + 1, last + 1))]
                parts = [kind(function, (_INDEX, low + start, high + stop))]
                parts += [function.xreplace({_INDEX: index}) for index in indices]
                changes[part] = (sympy.Mul if kind is sympy.Product else sympy.Add)(*parts)
    return [formula.xreplace(changes) for formula in formulas]


def as_gammas(formula: sympy.Expr) -> sympy.Expr:
    """With each product of positive linear factors as gamma functions, in which any shift of the index shows."""

    def rewrite(part: sympy.Product) -> sympy.Expr:
        (index, low, high), *more = part.limits
        total, count = sympy.S.One, high - low + 1
        for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(tidy(part.function))):
            slope, first = base.diff(index), base.xreplace({index: low})
            is_linear = not slope.has(index) and base.is_polynomial(index) and slope.is_positive and first.is_positive
            if more or not power.is_Integer or (base.has(index) and not is_linear):
                return part
            rising = sympy.gamma(tidy(first / slope) + count) / sympy.gamma(tidy(first / slope)) if slope else 1
            total *= ((slope or base) ** count * rising) ** power
        return total

    return formula.replace(lambda part: isinstance(part, sympy.Product), rewrite)


def needs(formula: sympy.Expr) -> Iterator[Any]:
    """Conditions under which the formula is defined and SymPy's rules for it hold, for every `STEP`."""
    zero = sympy.S.Zero
    if formula in (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        yield sympy.false
    elif isinstance(formula, sympy.Product | sympy.Sum):
        (index, low, high), *more = formula.limits
        yield sympy.false if more else relation(">=", high, low - 1) if high.is_finite else sympy.false
        yield from needs(formula.function.xreplace({index: low + STEP}))
    elif isinstance(formula, sympy.Expr):
        for part in formula.args:
            yield from needs(part)
        if formula.is_Pow and not formula.exp.is_Rational:  # so that powers may be shifted
            yield from _nonzero(formula.base)
        elif (formula.is_Pow and formula.exp < 0) or isinstance(formula, sympy.log):
            yield from _nonzero(formula.args[0])
        elif isinstance(formula, sympy.factorial | sympy.gamma):
            yield relation(">", formula.args[0] + int(isinstance(formula, sympy.factorial)), zero)
        elif isinstance(formula, sympy.binomial):
            top, bottom = formula.args
            yield from (relation(">", part + 1, zero) for part in (top, bottom, top - bottom))


def _nonzero(formula: sympy.Expr) -> Iterator[Any]:
    if formula.is_Mul or formula.is_Pow:
        for part in formula.args if formula.is_Mul else [formula.base]:
            yield from _nonzero(part)
    elif isinstance(formula, sympy.Product):
        index, low, _ = formula.limits[0]
        yield from _nonzero(formula.function.xreplace({index: low + STEP}))
    elif not formula.is_positive and not isinstance(
        formula, sympy.factorial | sympy.gamma | sympy.exp | sympy.binomial
    ):
        yield relation("!=", formula, sympy.S.Zero)
