"""E(X − t)⁺, the integral of a law's survival function from t on, for a law with a finite mean."""

import sympy
from flint import arb
from sympy import Expr

from symq.numerics.balls import to_ball, to_ball_matrix
from symq.numerics.quantity import Quantity, symbols_of
from symq.processes import laws

_MOST_ORDER_WRITTEN_OUT = 8


def mean_excess(law: laws.Law, t: Expr) -> Expr | None:
    """For t > 0; None where there is neither a closed form nor an enclosure."""
    match law:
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
        case laws.Phased(phases) if not symbols_of(sympy.Tuple(t, phases.beta, phases.S)):

            def enclose(_: int) -> arb:
                moved = (to_ball_matrix(phases.S) * to_ball(t)).exp()
                return (to_ball_matrix(phases.beta) * moved * to_ball_matrix(phases.mean_remaining))[0, 0]

            return Quantity("excess", enclose)
    return None


def _upper_gamma(order: Expr, x: Expr) -> Expr:
    return sympy.uppergamma(order, x, evaluate=not (order.is_Rational and order > _MOST_ORDER_WRITTEN_OUT))


def _positive_part(x: Expr) -> Expr:
    """SymPy would compare irrational numbers in floats."""
    return sympy.Max(x, 0, evaluate=bool(x.is_Rational or x.free_symbols))
