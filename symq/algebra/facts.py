"""What is known of the symbols, and what follows from it."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import sympy

from symq.algebra.identity import is_zero
from symq.algebra.numbers import at_point, truth
from symq.algebra.rational import RationalField, TooLargeError
from symq.algebra.sampling import Point, candidate_points
from symq.core.errors import InputError
from symq.formula.evaluate import relation
from symq.numerics.balls import SIGNS, kleene
from symq.numerics.quantity import Status, symbols_of


class Facts:
    """The user's assumptions, and the conditions that a model adds, such as stability.

    Values that meet them all are *admissible*. Results and proofs list them as their conditions.
    """

    def __init__(self, conditions: Iterable[Any] = ()) -> None:
        self.conditions: list[Any] = list(conditions)
        self._decided: dict[Any, bool] = {}

    def given(self, *more: Any) -> "Facts":
        return Facts([*self.conditions, *more])

    def decide(self, condition: Any) -> bool | None:
        """True if it holds for all admissible values, False if for none. Both are proofs."""
        if not symbols_of(condition):
            return truth(condition)
        if condition in self.conditions:
            return True
        answer = self._decided.get(condition)
        if answer is None:
            answer = kleene(condition, _evident)
        if answer is None:
            seen = set()
            tries = 8 if condition.has(sympy.Eq) else 24  # a point on either side saves starting the solver
            for point in islice(self.points(symbols_of(condition), 200), tries):
                seen.add(holds_at(condition, point))
                if {True, False} <= seen:
                    break
            if False not in seen and self._proves(condition):
                answer = True
            elif True not in seen and self._proves(sympy.Not(condition)):
                answer = False
        if answer is not None:
            self._decided[condition] = answer
        return answer

    def is_evident(self, condition: Any) -> bool:
        """A quick part of `implies`: by cancelling, and by the signs of coefficients."""
        return kleene(condition, _evident) is True

    def oriented(self, value: Any) -> Any:
        """The same product, with each difference turned so that it is positive at a typical admissible point."""
        if isinstance(value, sympy.MatrixBase):
            return value.applyfunc(self.oriented)
        factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(value)]
        point = next(self.points(symbols_of(value), 100), None) if value.is_Mul and self.conditions else None
        if point is None:
            return value
        turned = []
        for base, power in factors:
            turns = base.is_Add and len(base.args) < 50 and power.is_Integer
            if turns and holds_at(relation("<", sympy.re(base), sympy.S.Zero), point):
                turned += [sympy.S.NegativeOne**power, (-base) ** power]
            else:
                turned.append(base**power)
        return sympy.Mul(*turned)

    def implies(self, condition: Any) -> bool:
        return self.decide(condition) is True

    def is_positive(self, value: sympy.Expr) -> bool:
        return self.implies(sympy.Gt(value, 0, evaluate=False)) if not value.has(sympy.I) else False

    def is_zero(self, value: sympy.Expr) -> bool:
        """True is a proof; False only means that none was found."""
        return self.implies(relation("==", value, sympy.S.Zero))

    def require(self, condition: Any, refusal: InputError, *, listed: bool = False) -> None:
        """Refuse if no admissible values meet the condition; otherwise only those that do stay admissible.

        A condition that follows from the others is kept only if `listed`.
        """
        answer = self.decide(condition)
        if answer is False or (answer is None and not symbols_of(condition)):
            raise refusal
        if symbols_of(condition) and (answer is None or listed):
            plain = self.plain(condition)
            if plain is not sympy.true and not any(plain == self.plain(known) for known in self.conditions):
                self.conditions.append(plain)

    def plain(self, condition: Any) -> Any:
        """An equivalent comparison without evidently positive factors, and with no minus signs if it can be."""
        if not condition.is_Relational:
            return condition
        field = RationalField([difference := condition.lhs - condition.rhs])
        constant, factors = field.factors(field.element(difference))
        value = sympy.sign(constant) * sympy.Mul(*(f**power for f, power in factors if not f.is_positive))
        operator = condition.rel_op
        if operator in (">", ">="):
            value, operator = -value, operator.replace(">", "<")
        terms = sympy.Add.make_args(value)
        right = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
        return relation(operator, value + right, right)

    def points(self, symbols: Iterable[sympy.Symbol], tries: int = 1000) -> Iterator[Point]:
        """Admissible rational points, simple ones first. They cover the conditions' symbols too."""
        every = sorted({*symbols, *symbols_of(sympy.Tuple(*self.conditions))}, key=lambda symbol: symbol.name)
        solved = _solved_equations(self.conditions, every)
        free = [symbol for symbol in every if symbol not in solved]
        parts = [part for known in self.conditions for part in sympy.And.make_args(known)]
        bounds = {symbol: [part for part in parts if symbols_of(part) == {symbol}] for symbol in free}

        def fits(symbol: sympy.Symbol, value: sympy.Expr) -> bool:
            return all(_fits(bound, symbol, value) for bound in bounds[symbol])

        for point in islice(candidate_points(free, fits), tries if free else 1):
            for symbol, value in reversed(solved.items()):
                point[symbol] = value.xreplace(point)
            if self.admits(point):
                yield {symbol: point[symbol] for symbol in every}

    def admits(self, point: Point) -> bool:
        return all(map(in_domain, point, point.values())) and all(holds_at(known, point) for known in self.conditions)

    def find_violation(self, condition: Any) -> Point | bool:
        """False if the condition is proved; a point that may break it, unchecked; or True if nothing is known."""
        from symq.algebra.real_solver import find_violation

        return find_violation(self.conditions, condition)

    def _proves(self, condition: Any) -> bool:
        def by_identity(comparison: Any) -> bool | None:
            vanishes = is_zero(comparison.lhs - comparison.rhs, self.is_positive)
            return 0 in SIGNS[comparison.rel_op] if vanishes else _evident(comparison)

        if isinstance(condition, sympy.And):
            return all(map(self.implies, condition.args))
        if condition.has(sympy.Eq, sympy.Ne) and kleene(condition, by_identity):
            return True
        return self.find_violation(condition) is False


def holds_at(condition: Any, point: Point, trust: Status = Status.CERTIFIED) -> bool | None:
    try:
        return truth(at_point(condition, point), trust)
    except (InputError, TypeError, ValueError, ZeroDivisionError):  # SymPy's ways of saying "undefined here"
        return None


@lru_cache(maxsize=4096)
def _fits(bound: Any, symbol: sympy.Symbol, value: sympy.Expr) -> bool:
    return bool(holds_at(bound, {symbol: value}))


def in_domain(symbol: sympy.Symbol, value: sympy.Expr) -> bool:
    if value.is_Rational and value.p > 0:
        return value.q == 1 or not symbol.is_integer
    if value.has(sympy.zoo, sympy.nan, sympy.I) or (symbol.is_integer and not value.is_integer):
        return False
    operator = ">" if symbol.is_positive else ">=" if symbol.is_nonnegative else None
    return operator is None or truth(relation(operator, value, sympy.S.Zero)) is True


def _evident(comparison: Any) -> bool | None:
    """From the signs of the factors alone, as when a polynomial in positive symbols has positive coefficients."""
    difference = comparison.lhs - comparison.rhs
    if not symbols_of(difference):
        return truth(comparison)
    if difference.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan):
        return None
    try:
        field = RationalField([difference])
        ratio = field.reduced(field.element(difference))
    except (ZeroDivisionError, TooLargeError):
        return None
    sign = 0
    if ratio:
        if not all(
            generator.is_positive and (generator.is_Symbol or generator.is_Pow or generator.func is sympy.exp)
            for generator in field.generators
        ):
            return None
        above, below = ({bool(c > 0) for c in side.coeffs()} for side in (ratio.above, ratio.below))
        if len(above) > 1 or len(below) > 1:
            return None
        sign = 1 if above == below else -1
    return sign in SIGNS[comparison.rel_op]


def _solved_equations(conditions: list[Any], symbols: list[sympy.Symbol]) -> dict[sympy.Symbol, sympy.Expr]:
    """Each equation solved for a symbol in which it is linear, since no random point would meet it."""
    solved: dict[sympy.Symbol, sympy.Expr] = {}
    for equation in (part for known in conditions for part in sympy.And.make_args(known) if isinstance(part, sympy.Eq)):
        difference = equation.lhs - equation.rhs
        for symbol, value in solved.items():
            difference = difference.xreplace({symbol: value})
        numerator = difference.as_numer_denom()[0]
        for symbol in sorted(symbols, key=lambda symbol: bool(symbol.is_integer)):
            slope = numerator.diff(symbol)
            if slope != 0 and not slope.has(symbol) and numerator.is_polynomial(symbol):
                solved[symbol] = -numerator.xreplace({symbol: 0}) / slope
                break
    return solved
