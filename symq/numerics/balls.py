"""SymPy numbers as FLINT balls. Every ball here holds the true value, or is not finite."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import Any

import sympy
from flint import acb, arb, arb_mat, ctx, fmpq

from symq.core.errors import InputError
from symq.numerics.quantity import Quantity

GUARD_BITS = 32
UNKNOWN = arb("nan")


class NotEnclosableError(InputError):
    """A SymPy object that has no rule here."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """FLINT's precision is global to the process, so it is put back whatever happens."""
    before = ctx.prec
    ctx.prec = max(int(bits), 8)
    try:
        yield
    finally:
        ctx.prec = before


def to_fmpq(number: sympy.Rational) -> fmpq:
    return fmpq(int(number.p), int(number.q))


def to_rational(exact: arb | fmpq) -> sympy.Rational:
    """A FLINT fraction, or a ball's midpoint."""
    if isinstance(exact, fmpq):
        return sympy.Rational(int(exact.p), int(exact.q))
    mantissa, exponent = exact.mid().man_exp()
    return sympy.Integer(int(mantissa)) * sympy.Integer(2) ** int(exponent)


def widened(ball: arb, error: arb | float) -> arb:
    """The ball with `error` more on either side."""
    return ball + arb(0, arb(error).abs_upper())


def to_ball(expression: sympy.Expr) -> arb:
    """A real number at the current precision."""
    if expression.is_Rational:
        return arb(to_fmpq(expression))
    return to_complex_ball(expression).real


def to_ball_matrix(matrix: sympy.MatrixBase) -> arb_mat:
    balls = arb_mat(*matrix.shape)
    known: dict[sympy.Expr, arb] = {}
    for place, entry in matrix.todok().items():
        if entry not in known:
            known[entry] = to_ball(entry)
        balls[place] = known[entry]
    return balls


def to_complex_ball(expression: sympy.Expr, values: Mapping[Any, acb] | None = None, goal: int | None = None) -> acb:
    """At the current precision, with `values` for the symbols. Quantities are asked for `goal` bits."""
    known: dict[Any, acb] = dict(values or {})

    def ball(part: Any) -> acb:
        if part not in known:
            known[part] = _enclose(part, ball, goal or ctx.prec)
        return known[part]

    return ball(expression)


def _real(function: Callable[..., arb]) -> Callable[..., acb]:
    return lambda *balls: acb(function(*(z.real for z in balls)) if all(z.imag.is_zero() for z in balls) else UNKNOWN)


_RULES: dict[Any, Callable[..., acb]] = {
    sympy.Add: lambda *terms: sum(terms, acb(0)),
    sympy.Mul: lambda *factors: reduce(acb.__mul__, factors),
    sympy.exp: acb.exp,
    sympy.log: acb.log,
    sympy.sin: acb.sin,
    sympy.cos: acb.cos,
    sympy.tan: acb.tan,
    sympy.cot: acb.cot,
    sympy.atan: acb.atan,
    sympy.sinh: acb.sinh,
    sympy.cosh: acb.cosh,
    sympy.tanh: acb.tanh,
    sympy.erf: acb.erf,
    sympy.erfc: acb.erfc,
    sympy.gamma: acb.gamma,
    sympy.zeta: acb.zeta,
    sympy.factorial: lambda z: (z + 1).gamma(),
    sympy.binomial: lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
    sympy.uppergamma: lambda order, z: z.gamma_upper(order),
    sympy.lowergamma: lambda order, z: z.gamma_lower(order),
    sympy.expint: lambda order, z: z.expint(order),
    sympy.Ei: acb.ei,
    sympy.polygamma: lambda order, z: z.polygamma(order),
    sympy.re: lambda z: acb(z.real),
    sympy.im: lambda z: acb(z.imag),
    sympy.Abs: lambda z: acb(abs(z)),
    sympy.sign: _real(arb.sgn),
    sympy.floor: _real(arb.floor),
    sympy.ceiling: _real(arb.ceil),
    sympy.Mod: _real(lambda x, y: x - y * (x / y).floor()),
    sympy.Min: _real(lambda *xs: reduce(arb.min, xs)),
    sympy.Max: _real(lambda *xs: reduce(arb.max, xs)),
}
_CONSTANTS: dict[Any, Callable[[], acb]] = {
    sympy.pi: acb.pi,
    sympy.E: lambda: acb(1).exp(),
    sympy.I: lambda: acb(0, 1),
    sympy.EulerGamma: lambda: acb(arb.const_euler()),
    **dict.fromkeys((sympy.oo, -sympy.oo, sympy.zoo, sympy.nan), lambda: acb(UNKNOWN)),
}


def _enclose(part: Any, ball: Callable[[Any], acb], goal: int) -> acb:
    if part.is_Rational:
        return acb(to_fmpq(part))
    if isinstance(part, Quantity):
        with precision(goal):
            return acb(part.enclose(goal))
    if part.is_Pow:
        base = ball(part.base)
        if part.exp.is_Integer:
            return base ** int(part.exp)
        return base.sqrt() if part.exp == sympy.S.Half else base ** ball(part.exp)
    if part.func in _RULES:
        return _RULES[part.func](*map(ball, part.args))
    if part in _CONSTANTS:
        return _CONSTANTS[part]()
    if isinstance(part, sympy.Piecewise):
        for value, condition in part.args:
            if (holds := ball_truth(condition, ball)) is not False:
                return ball(value) if holds else acb(UNKNOWN)
        return acb(UNKNOWN)
    raise NotEnclosableError(f"symq cannot compute {type(part).__name__} with an error bound", "write it another way")


def ball_truth(condition: Any, ball: Callable[[Any], acb]) -> bool | None:
    """Whether the condition holds for every point of the balls, or for none."""

    def compare(relation: Any) -> bool | None:
        difference = ball(relation.lhs) - ball(relation.rhs)
        if not difference.is_finite():
            return None
        if not difference.imag.is_zero():
            differs = relation.rel_op in ("==", "!=") and not difference.contains(0)
            return relation.rel_op == "!=" if differs else None
        gap = difference.real
        signs = [sign for sign, out in ((-1, gap >= 0), (0, not gap.contains(0)), (1, gap <= 0)) if not out]
        answers = {sign in SIGNS[relation.rel_op] for sign in signs}
        return answers.pop() if len(answers) == 1 else None

    return kleene(condition, compare)


SIGNS = {"==": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
"""The signs of left − right for which each comparison holds."""


def kleene(condition: Any, compare: Callable[[Any], bool | None]) -> bool | None:
    """A condition's truth from that of its comparisons, where None is unknown."""
    if condition in (sympy.true, sympy.false):
        return bool(condition)
    if condition.is_Relational:
        return compare(condition)
    if isinstance(condition, sympy.Not):
        inner = kleene(condition.args[0], compare)
        return None if inner is None else not inner
    if not isinstance(condition, sympy.And | sympy.Or):
        return kleene(condition.to_nnf(), compare)
    decisive, unknown = isinstance(condition, sympy.Or), False
    for operand in condition.args:
        if (answer := kleene(operand, compare)) is decisive:
            return decisive
        unknown |= answer is None
    return None if unknown else not decisive
