"""Conditions on real and integer symbols, decided by Z3's exact procedures.

Whatever is not polynomial becomes a new variable of which only true things are stated. So "no solution"
is a proof, while a solution is only a candidate for the caller to check.
"""

from typing import Any

import sympy
import z3

from symq.algebra.rational import RationalField, TooLargeError
from symq.core.budget import allowance
from symq.numerics.balls import NotEnclosableError, to_rational
from symq.numerics.quantity import Status, status_of, symbols_of
from symq.numerics.refinement import enclose

_MOST_TERMS = 2_000
_HIGHEST_POWER = 200


class _UntranslatableError(Exception):
    pass


def find_violation(hypotheses: list[Any], goal: Any) -> dict[sympy.Symbol, sympy.Expr] | bool:
    """False if the hypotheses imply the goal; a candidate counterexample; or True if nothing is known."""
    symbols = symbols_of(sympy.Tuple(goal, *hypotheses))
    for integral in (False, True) if any(symbol.is_integer for symbol in symbols) else (False,):
        translation = _Translation(integral)
        try:
            outcome = translation.solve(hypotheses, goal, symbols)
        except (_UntranslatableError, TooLargeError, ZeroDivisionError, z3.Z3Exception):
            return True
        if outcome is False:
            break
    return outcome


class _Translation:
    def __init__(self, integral: bool) -> None:
        self.integral = integral
        self.context = z3.Context()
        self.terms: dict[Any, Any] = {}
        self.needs: dict[Any, list[Any]] = {}
        """For each term, what makes it real and finite."""
        self.lemmas: list[Any] = []
        self.monotone: dict[Any, list[tuple[Any, Any]]] = {}

    def solve(self, hypotheses: list[Any], goal: Any, symbols: set[sympy.Symbol]) -> Any:
        stated = []
        for hypothesis in hypotheses:
            try:
                stated.append(self.condition(hypothesis, True))
            except _UntranslatableError:  # fewer hypotheses prove less, never more
                continue
        stated.append(z3.Not(self.condition(goal, False)))
        variables = {symbol: self.term(symbol) for symbol in symbols}
        solver = z3.Solver(ctx=self.context) if self.integral else z3.SolverFor("QF_NRA", ctx=self.context)
        solver.set("timeout", int(min(allowance() * 200, 2**31)))
        solver.add(*stated, *self.lemmas)
        answer = solver.check()
        if answer != z3.sat:
            return answer != z3.unsat
        model = solver.model()
        return {symbol: _number(model.eval(variable, model_completion=True)) for symbol, variable in variables.items()}

    def truth(self, value: bool) -> Any:
        return z3.BoolVal(value, self.context)

    def condition(self, condition: Any, lenient: bool) -> Any:
        """Where a comparison is undefined it counts as `lenient`, which is always the safe side."""
        if condition in (sympy.true, sympy.false):
            return self.truth(bool(condition))
        if isinstance(condition, sympy.Not):
            return z3.Not(self.condition(condition.args[0], not lenient))
        if isinstance(condition, sympy.And | sympy.Or):
            operands = [self.condition(operand, lenient) for operand in condition.args]
            return (z3.And if isinstance(condition, sympy.And) else z3.Or)(*operands)
        if not condition.is_Relational:
            return self.condition(condition.to_nnf(), lenient)
        holds, defined = self.comparison(condition)
        return z3.Or(z3.Not(defined), holds) if lenient else z3.And(defined, holds)

    def comparison(self, relation: Any) -> tuple[Any, Any]:
        difference = relation.lhs - relation.rhs
        if difference.has(sympy.oo, -sympy.oo, sympy.nan, sympy.zoo):
            raise _UntranslatableError
        field = RationalField([difference])
        ratio = field.element(difference)
        if ratio.size > _MOST_TERMS:
            raise _UntranslatableError
        constant, factors = field.factors(ratio)
        value = self.term(sympy.sign(constant))
        needs = [need for generator in field.generators for need in self.needs_of(generator)]
        for factor, power in factors:  # only the sign matters
            if not factor.is_positive:
                term = self.term(factor)
                value = value * (term if power % 2 else term * term)
                needs += [term != 0] * (power < 0)
        holds = {"==": value == 0, "!=": value != 0, "<": value < 0, "<=": value <= 0, ">": value > 0, ">=": value >= 0}
        return holds[relation.rel_op], z3.And(self.truth(True), *needs)

    def needs_of(self, part: Any) -> list[Any]:
        self.term(part)
        return self.needs[part]

    def term(self, part: Any) -> Any:
        if part not in self.terms:
            self.needs[part] = []
            self.terms[part] = self._translate(part, self.needs[part])
        return self.terms[part]

    def _translate(self, part: Any, needs: list[Any]) -> Any:
        if part.is_Rational:
            return z3.RealVal(f"{part.p}/{part.q}", self.context)
        if isinstance(part, sympy.Piecewise):
            return self._piecewise(part, needs)
        if not isinstance(part, sympy.Expr) or part == sympy.I or not part.is_scalar:
            raise _UntranslatableError
        x = [self.term(argument) for argument in part.args]
        needs += [need for argument in part.args for need in self.needs[argument]]
        if part.is_Add or part.is_Mul:
            return (z3.Sum if part.is_Add else z3.Product)(*x)
        if part.is_Pow and part.exp.is_Rational:
            return self._rational_power(part, x[0], needs)
        if isinstance(part, sympy.Min | sympy.Max):
            extreme = x[0]
            for other in x[1:]:
                extreme = z3.If(other < extreme if isinstance(part, sympy.Min) else other > extreme, other, extreme)
            return extreme
        if isinstance(part, sympy.Abs):
            return z3.If(x[0] < 0, -x[0], x[0])
        if isinstance(part, sympy.re | sympy.im):
            return x[0] * int(isinstance(part, sympy.re))
        return self._opaque(part, x, needs)

    def _piecewise(self, part: Any, needs: list[Any]) -> Any:
        value, defined = self.term(sympy.S.Zero), self.truth(False)
        for branch, condition in reversed(part.args):
            surely, maybe = self.condition(condition, False), self.condition(condition, True)
            value = z3.If(surely, self.term(branch), value)
            defined = z3.If(surely, z3.And(self.truth(True), *self.needs[branch]), z3.And(z3.Not(maybe), defined))
        needs.append(defined)
        return value

    def _variable(self, whole: bool = False) -> Any:
        if whole and self.integral:
            return z3.ToReal(z3.FreshInt(ctx=self.context))
        return z3.FreshReal(ctx=self.context)

    def _rational_power(self, part: Any, base: Any, needs: list[Any]) -> Any:
        p, q = part.exp.p, part.exp.q
        if max(abs(p), q) > _HIGHEST_POWER:
            raise _UntranslatableError
        if q > 1 and p == 1:
            root = self._variable()
            self.lemmas.append(z3.Implies(base >= 0, z3.And(root >= 0, z3.Product(*[root] * q) == base)))
            needs.append(base >= 0)
            return root
        if q > 1:
            root = sympy.Pow(part.base, sympy.Rational(1, q), evaluate=False)
            needs += self.needs_of(root)
            base = self.term(root)
        if p < 0:
            inverse = self._variable()
            self.lemmas.append(z3.Implies(base != 0, inverse * base == 1))
            needs.append(base != 0)
            base = inverse
        return z3.Product(*[base] * abs(p))

    def _opaque(self, part: Any, x: list[Any], needs: list[Any]) -> Any:
        y, true = self._variable(bool(part.is_integer)), self.lemmas
        if part.is_Pow:
            needs += (
                []
                if part.exp.is_integer and part.exp.is_nonnegative
                else [x[0] != 0 if part.exp.is_integer else x[0] > 0]
            )
            true.append(
                z3.Implies(
                    x[0] > 0, z3.And(y > 0, (y > 1) == ((x[0] - 1) * x[1] > 0), (y == 1) == ((x[0] - 1) * x[1] == 0))
                )
            )
            true.append(
                z3.Implies(
                    z3.And(x[0] > 0, x[1] >= 1), z3.And(y >= 1 + x[1] * (x[0] - 1), z3.Implies(x[0] <= 1, y <= x[0]))
                )
            )
        elif isinstance(part, sympy.exp):
            taylor = 1 + x[0] + x[0] * x[0] / 2
            true += [y > 0, z3.If(x[0] == 0, y == 1, z3.And(y > 1 + x[0], y * (1 - x[0]) < 1))]
            true += [z3.Implies(x[0] > 0, y > taylor), z3.Implies(x[0] < 0, y < taylor)]
        elif isinstance(part, sympy.log):
            needs.append(x[0] > 0)
            true.append(z3.Implies(x[0] > 0, z3.If(x[0] == 1, y == 0, z3.And(y < x[0] - 1, y * x[0] > x[0] - 1))))
        elif isinstance(part, sympy.floor | sympy.ceiling):
            true.append(
                z3.And(y <= x[0], x[0] < y + 1) if isinstance(part, sympy.floor) else z3.And(y >= x[0], x[0] > y - 1)
            )
        elif isinstance(part, sympy.sin | sympy.cos | sympy.erf | sympy.tanh):
            true += [y >= -1, y <= 1]
        elif isinstance(part, sympy.gamma | sympy.factorial):
            needs.append(x[0] > (0 if isinstance(part, sympy.gamma) else -1))
            true.append(z3.Implies(needs[-1], y > 0))
        elif not part.is_real:
            raise _UntranslatableError
        if isinstance(part, sympy.exp | sympy.log):
            for other, its in self.monotone.setdefault(part.func, []):
                both = z3.And(x[0] > 0, other > 0) if isinstance(part, sympy.log) else self.truth(True)
                true.append(z3.Implies(both, z3.And((x[0] < other) == (y < its), (x[0] == other) == (y == its))))
            self.monotone[part.func].append((x[0], y))
        true += self._bounds(part, y)
        return y

    def _bounds(self, part: Any, y: Any) -> list[Any]:
        if symbols_of(part):
            signs = [(part.is_positive, y >= 1 if part.is_integer else y > 0), (part.is_nonnegative, y >= 0)]
            signs += [(part.is_negative, y < 0), (part.is_nonpositive, y <= 0)]
            return [bound for known, bound in signs if known]
        try:
            ball = enclose(part, 100) if status_of(part) in (Status.EXACT, Status.CERTIFIED) else None
        except NotEnclosableError:
            return []
        if (
            ball is None
            or not (ball.is_finite() and ball.imag.is_zero())
            or not 1e-300 < float(ball.abs_upper()) < 1e300
        ):
            return []
        middle, radius = to_rational(ball.real.mid()), to_rational(ball.real.rad())
        return [y >= self.term(middle - radius), y <= self.term(middle + radius)]


def _number(value: Any) -> sympy.Expr:
    if z3.is_algebraic_value(value):
        value = value.approx(30)
    if z3.is_int_value(value):
        return sympy.Integer(value.as_long())
    if not z3.is_rational_value(value):
        raise _UntranslatableError
    return sympy.Rational(value.numerator_as_long(), value.denominator_as_long())
