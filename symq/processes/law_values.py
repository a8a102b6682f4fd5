"""Values of any law: a closed form where there is one, and otherwise a quantity."""

import sympy
from flint import acb, arb
from sympy import Expr

from symq.algebra.facts import Facts
from symq.answers.result import NoClosedFormError
from symq.core.errors import InputError
from symq.formula.evaluate import relation
from symq.numerics.balls import to_ball, to_ball_matrix
from symq.numerics.quantity import Quantity, Status, status_of, symbols_of, weakest
from symq.processes import laws
from symq.processes.laws import TIME
from symq.processes.survival_curve import SurvivalCurve
from symq.processes.survival_integrals import as_lomax, settled_integral, survival_integral, symbols_of_law
from symq.processes.transforms import transform_of

_MOST_ORDER_WRITTEN_OUT = 8
_MOST_SHAPE = 100
"""Past it, a gamma law's closed forms hold needlessly long factorials."""


def limited_by(inputs: sympy.Basic, status: Status = Status.CERTIFIED) -> Status:
    """A quantity is no more trusted than those that it is computed from."""
    return weakest(status, status_of(inputs))


def need_numbers(symbols: set[sympy.Symbol]) -> None:
    if symbols:
        names = ", ".join(sorted(symbol.name for symbol in symbols))
        raise NoClosedFormError(f"it has no closed form; give a value to {names} with --set")


def finite_moment(law: laws.Law, k: int, facts: Facts, refusal: InputError) -> Expr:
    """E Xᵏ. If its finiteness depends on symbols, that becomes a condition."""
    law = as_lomax(law, facts) or law
    if isinstance(law, laws.Survival) and k > 1 and symbols_of_law(law):
        moment = settled_integral(k * TIME ** (k - 1) * law.formula, facts, refusal, share=0.5)
        if moment is None:
            raise NoClosedFormError(f"no closed form of the moment of order {k} was found; give the symbols values")
        return moment
    if isinstance(law, laws.Survival):
        try:  # it is the mean of the law of Xᵏ
            return survival_integral(laws.Survival(law.survival(TIME ** sympy.Rational(1, k))), 1, facts)
        except InputError as error:
            if "infinite mean" not in error.cause:
                raise
            raise refusal from None
    if isinstance(law, laws.Lomax):
        facts.require(relation(">", law.shape, sympy.Integer(k)), refusal)
        return sympy.factorial(k) * law.scale**k / sympy.Mul(*(law.shape - j for j in range(1, k + 1)))
    return law.moment(k)


def survival_at(law: laws.Law, t: Expr) -> Expr:
    """P(X > t), for t > 0."""
    if isinstance(law, laws.Gamma) and not _is_peaked(law, t):
        return _upper_gamma(law.shape, law.rate * t) / sympy.gamma(law.shape)
    if not isinstance(law, laws.Gamma) and (closed := law.survival(t)) is not None:
        return closed
    need_numbers(symbols_of_law(law) | symbols_of(t))
    return Quantity("survival", lambda _: SurvivalCurve(law).at(to_ball(t)), limited_by(t))


def transform_at(law: laws.Law, s: Expr) -> Expr:
    """E exp(−sX), for s > 0; a closed form takes a complex s too."""
    if (closed := law.transform(s)) is not None:
        return closed
    need_numbers(symbols_of_law(law) | symbols_of(s))
    if s.has(sympy.I):
        raise InputError(f"the transform of {law.name} is computed only for real s", "give s > 0")
    transform = transform_of(law)
    return Quantity("transform", lambda _: transform.at([acb(to_ball(s))])[0].real, limited_by(s, transform.status))


def mean_excess(law: laws.Law, t: Expr, facts: Facts) -> Expr:
    """E(X − t)⁺, the integral of the survival function from t > 0 on, for a law with a finite mean."""
    match law:
        case laws.Gamma(shape, rate) if _is_peaked(law, t):
            return shape / rate * survival_at(laws.Gamma(shape + 1, rate), t) - t * survival_at(law, t)
        case laws.Gamma(shape, rate):
            x = rate * t
            excess = (shape - x) * _upper_gamma(shape, x) + x**shape * sympy.exp(-x)
            return (sympy.factor_terms(excess.expand()) if shape == 1 else excess) / (rate * sympy.gamma(shape))
        case laws.Hyperexponential(weights, rates):
            return sympy.Add(*(w * sympy.exp(-rate * t) / rate for w, rate in zip(weights, rates, strict=True)))
        case laws.Deterministic(value):
            return _positive_part(value - t)
        case laws.Uniform(low, high):
            return (_positive_part(high - t) ** 2 - _positive_part(low - t) ** 2) / (2 * (high - low))
        case laws.Lognormal(mu, sigma):
            beyond = laws.Lognormal(mu + sigma**2, sigma).survival(t)
            return law.moment(1) * beyond - t * law.survival(t)
        case laws.Weibull(shape, scale):
            return scale / shape * _upper_gamma(1 / shape, (t / scale) ** shape)
        case laws.Lomax(shape, scale):
            return scale / (shape - 1) * (1 + t / scale) ** (1 - shape)
        case laws.Phased(phases):
            need_numbers(symbols_of_law(law) | symbols_of(t))

            def enclose(_: int) -> arb:
                moved = (to_ball_matrix(phases.S) * to_ball(t)).exp()
                return (to_ball_matrix(phases.beta) * moved * to_ball_matrix(phases.mean_remaining))[0, 0]

            return Quantity("excess", enclose, limited_by(t))
    need_numbers(symbols_of(t))
    if facts.is_zero(beyond := survival_at(law, t)):
        return sympy.S.Zero
    return beyond * survival_integral(laws.Survival(law.survival(t + TIME) / beyond), 1, facts)


def _is_peaked(law: laws.Gamma, t: Expr) -> bool:
    return not (symbols_of_law(law) or symbols_of(t)) and bool(law.shape > _MOST_SHAPE)


def _upper_gamma(order: Expr, x: Expr) -> Expr:
    return sympy.uppergamma(order, x, evaluate=not (order.is_Rational and order > _MOST_ORDER_WRITTEN_OUT))


def _positive_part(x: Expr) -> Expr:
    """SymPy would compare irrational numbers in floats."""
    return sympy.Max(x, 0, evaluate=bool(x.is_Rational or x.free_symbols))
