"""Sums and products whose limits are infinite or symbolic."""

from functools import partial
from typing import Any

import sympy
from flint import arb
from sympy import Expr, oo
from sympy.concrete.gosper import gosper_term

from symq.algebra.calculus.limits import ZERO, NotFoundError, analytic_where, between, first_of, limit, need
from symq.algebra.facts import Facts
from symq.algebra.identity import is_zero, standard_form
from symq.algebra.rational import tidy
from symq.core import limits
from symq.core.errors import NoClosedFormError
from symq.formula.evaluate import relation
from symq.formula.scope import proviso
from symq.numerics.balls import GUARD_BITS, UNKNOWN, precision, to_ball, widened
from symq.numerics.quantity import Quantity, symbols_of

ONE = sympy.S.One
_LONGEST_HEAD = 1000


def total(term: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    if low.is_infinite:
        raise NoClosedFormError("symq sums only from a finite start; split the sum")
    rules = (_polynomial, _piecewise, _standard_series, _telescoping, _termwise, _enclosed)
    failure = "symq could not verify the sum, or that it converges"
    return first_of(*(partial(rule, term, k, low, high, facts) for rule in rules), failure=failure)


def product(factor: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    def by_induction() -> Expr:
        if low.is_infinite or high.is_infinite:
            raise NotFoundError
        n = sympy.Dummy("n", integer=True, nonnegative=True)
        shifted = factor.xreplace({k: k + low - 1})
        closed = sympy.product(shifted, (k, 1, n)).replace(
            sympy.RisingFactorial, lambda a, m: sympy.gamma(a + m) / sympy.gamma(a)
        )
        for condition in analytic_where(closed, n):
            need(condition, n, facts)
        step = closed.xreplace({n: n + 1}) - closed * shifted.xreplace({k: n + 1})
        if not (is_zero(closed.xreplace({n: ZERO}) - 1) and is_zero(step, facts.is_positive)):
            raise NotFoundError
        return closed.xreplace({n: high - low + 1})

    return first_of(by_induction, failure="symq could not verify the product")


def _defined(term: Expr, k: sympy.Symbol, facts: Facts) -> None:
    plain = term.replace(
        sympy.binomial, lambda n, j: sympy.Dummy() if n.is_nonnegative and j.is_integer else sympy.gamma(n + 1)
    )
    for condition in analytic_where(plain, k):
        need(condition, k, facts)


def _polynomial(term: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """Newton's series: the sum of the j-th difference at the start times binomial(count, j + 1)."""
    term = term.replace(lambda part: isinstance(part, sympy.binomial) and part.args[1].is_Integer, sympy.expand_func)
    if high.is_infinite or not term.is_polynomial(k):
        raise NotFoundError
    value, weight, j = ZERO, high - low + 1, 1
    while term != 0:
        value, j = value + weight * term.xreplace({k: low}), j + 1
        term, weight = tidy(term.xreplace({k: k + 1}) - term), weight * (high - low + 2 - j) / j
    return tidy(value)


def _piecewise(term: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """The first terms one by one, until every choice in the term is settled for good."""
    term = term.rewrite(sympy.Piecewise) if term.has(sympy.Min, sympy.Max, sympy.Abs) else term
    choices = {pair.cond for part in term.atoms(sympy.Piecewise) for pair in part.args} - {sympy.true}
    if not choices:
        raise NotFoundError
    for head in (0, 1, 2, 4, 16, 128, _LONGEST_HEAD):
        if high != oo and not facts.implies(relation("<=", low + head, high + 1)):
            break
        later = between(facts, low + head, k, high, "<=")
        answers = {choice: later.decide(choice) for choice in choices}
        if None not in answers.values():
            start = sympy.Add(*(term.xreplace({k: low + at}) for at in range(head)))
            return start + total(
                term.xreplace({x: sympy.true if y else sympy.false for x, y in answers.items()}),
                k,
                low + head,
                high,
                facts,
            )
    raise NotFoundError


def _standard_series(term: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """A polynomial in k times the term of a geometric, exponential, binomial, logarithmic or zeta series."""
    _defined(term, k, between(facts, low, k, high, "<="))
    origin = low
    for part in term.atoms(sympy.factorial, sympy.binomial):
        if not (part.args[-1] - k).has(k):
            origin = k - part.args[-1]
    head = low - origin
    if not (head.is_Integer and 0 <= head <= _LONGEST_HEAD):
        raise NotFoundError
    j, z = sympy.Dummy("j", integer=True, nonnegative=True), sympy.Dummy("z")
    shifted = term.xreplace({k: j + origin})
    polynomial, x, kernel = _split(shifted, j)
    series = _generating_function(kernel, j, z, x, polynomial, high - origin, facts)
    value = ZERO
    for coefficient in reversed(sympy.Poly(polynomial, j).all_coeffs()):
        value, series = value + coefficient * series, z * series.diff(z)
    return tidy(value.xreplace({z: x})) - sympy.Add(*(shifted.xreplace({j: sympy.Integer(at)}) for at in range(head)))


def _split(term: Expr, j: sympy.Symbol) -> tuple[Expr, Expr, Expr]:
    """term = polynomial(j)·xʲ·kernel(j)."""
    polynomial = x = kernel = ONE
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        slope = exponent.diff(j)
        if factor.is_polynomial(j):
            polynomial *= factor
        elif not base.has(j) and not slope.has(j):
            if not exponent.is_nonnegative and base != sympy.E:
                proviso(relation("!=", base, ZERO))
            polynomial, x = polynomial * base ** exponent.xreplace({j: ZERO}), x * base**slope
        else:
            kernel *= factor
    return polynomial, x, kernel


def _generating_function(
    kernel: Expr, j: sympy.Symbol, z: sympy.Symbol, x: Expr, polynomial: Expr, last: Expr, facts: Facts
) -> Expr:
    """The sum of kernel(j)·zʲ from 0 to `last`, valid near z = x."""
    if isinstance(kernel, sympy.binomial) and kernel.args[1] == j and not kernel.args[0].has(j):
        n = kernel.args[0]
        if n.is_integer and n.is_nonnegative and (last == oo or facts.implies(relation(">=", last, n))):
            if polynomial.has(j):
                need(relation("!=", 1 + x, ZERO), j, facts)
            return (1 + z) ** n
    if last != oo:
        raise NotFoundError
    if kernel == 1 / sympy.factorial(j):
        return sympy.exp(z)
    base, exponent = kernel.as_base_exp()
    if (
        x == 1
        and not polynomial.has(j)
        and (base - j).is_Integer
        and 0 < base - j <= _LONGEST_HEAD
        and not exponent.has(j)
    ):
        need(relation("<", exponent, -ONE), j, facts)
        return sympy.zeta(-exponent) - sum(sympy.Integer(at) ** exponent for at in range(1, base - j))
    inside = (
        relation("<", sympy.re(x) ** 2 + sympy.im(x) ** 2, ONE) if not facts.is_positive(x) else relation("<", x, ONE)
    )
    if facts.decide(inside) is False:
        raise NotFoundError
    if not facts.implies(inside):
        if not symbols_of(inside):
            raise NotFoundError
        proviso(facts.plain(inside))
    if kernel == 1:
        return 1 / (1 - z)
    if kernel == 1 / (j + 1):
        need(relation("!=", x, ZERO), j, facts)
        return -sympy.log(1 - z) / z
    if isinstance(kernel, sympy.binomial) and kernel.args[1] == j and not (order := kernel.args[0] - j + 1).has(j):
        need(relation(">", order, ZERO), j, facts)
        return (1 - z) ** -order
    raise NotFoundError


def _telescoping(term: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """Gosper's algorithm proposes T with T(k + 1) − T(k) = term."""
    try:
        multiplier = gosper_term(term, k) if term.has(k) else k
    except (TypeError, ValueError):
        multiplier = None
    if multiplier is None:
        raise NotFoundError
    running, within = sympy.factor(tidy(multiplier * term)), between(facts, low, k, high + 1, "<=")
    _defined(term, k, between(facts, low, k, high, "<="))
    _defined(running, k, within)
    if not is_zero(running.xreplace({k: k + 1}) - running - term, within.is_positive):
        raise NotFoundError
    end = limit(running, k, oo, "-", facts) if high == oo else running.xreplace({k: high + 1})
    return end - running.xreplace({k: low})


def _termwise(term: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    parts = sympy.Add.make_args(sympy.expand_mul(term, deep=False))
    if not parts[1:]:
        raise NotFoundError
    return sympy.Add(*(total(part, k, low, high, facts) for part in parts))


def _enclosed(term: Expr, k: sympy.Symbol, low: Expr, high: Expr, facts: Facts) -> Expr:
    """A series of numbers whose ratio is rational in k and, from some term on, provably below a constant under 1."""
    if high != oo or not low.is_Integer or symbols_of(term) != {k}:
        raise NotFoundError
    _defined(term, k, between(facts, low, k, high, "<="))
    ratio = tidy(standard_form(term.xreplace({k: k + 1}) / term, Facts().is_positive))
    if not ratio.is_rational_function(k) or not (end := abs(limit(ratio, k, oo, "-", facts))).is_Rational or end >= 1:
        raise NotFoundError
    bound = (1 + end) / 2
    starts = (low + 4**power for power in range(9))
    start = next(
        (at for at in starts if between(Facts(), at, k, oo, "<=").implies(relation("<=", ratio**2, bound**2))), None
    )
    if start is None:
        raise NotFoundError

    def enclose(bits: int) -> Any:
        with precision(bits + GUARD_BITS):
            running = arb(0)
            for at in range(low, low + limits.SUM_TERMS):
                following = to_ball(term.xreplace({k: sympy.Integer(at)}))
                tail = following.abs_upper() / to_ball(1 - bound)
                if at >= start and tail <= running.abs_upper() * arb(2) ** -bits:
                    return widened(running, tail)
                running += following
        return UNKNOWN

    if not term.is_real:
        raise NotFoundError
    return Quantity("sum", enclose)
