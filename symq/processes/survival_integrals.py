"""∫ S(x)ᵐ dx over [0, ∞): the mean of the least of m independent copies. For m = 1 it is the law's mean."""

import math
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement

import sympy
from flint import arb, fmpq, fmpq_poly

from symq.algebra.calculus import settle
from symq.algebra.facts import Facts
from symq.algebra.linear import solve_exactly
from symq.algebra.rational import tidy
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import InputError, NoClosedFormError
from symq.formula.evaluate import relation
from symq.formula.matrices import from_entries, ones
from symq.formula.scope import noting_provisos
from symq.numerics.balls import precision, to_rational
from symq.numerics.quantity import Quantity, Status, symbols_of
from symq.processes import laws
from symq.processes.laws import TIME
from symq.processes.phase_type import PhaseType
from symq.processes.survival_curve import SurvivalCurve
from symq.processes.survival_quadrature import estimate_formula, integrate_formula, integrate_named, tail_growth

MOST_EXACT_STATES = 250
"""Of the chain of m copies of a phase-type law; past it, the integral is certified by quadrature."""
MOST_EXACT_TERMS = 2_000
"""Of an Erlang or hyperexponential closed form; likewise."""
_TRIAL_BITS = 32
_INFINITE_MEAN = "the law has an infinite mean", "the tail is too heavy: survival must fall faster than 1/t"


def parameters_of(law: laws.Law) -> sympy.Tuple:
    """Everything that defines the law, as one SymPy object."""
    if isinstance(law, laws.Phased):
        return sympy.Tuple(law.representation.beta, law.representation.S)
    return sympy.Tuple(*vars(law).values())


def symbols_of_law(law: laws.Law) -> set[sympy.Symbol]:
    return symbols_of(parameters_of(law)) - ({TIME} if isinstance(law, laws.Survival) else set())


def survival_integral(law: laws.Law, m: int, facts: Facts) -> sympy.Expr:
    """A closed form or a quantity. An infinite mean is refused; one that depends on symbols adds its condition."""
    if lomax := as_lomax(law, facts):
        cause, cure = _INFINITE_MEAN
        cure = "the tail is too heavy: lomax needs shape > 1" if lomax is law else cure
        facts.require(relation(">", lomax.shape, sympy.S.One), InputError(cause, cure))
        return lomax.scale / (m * lomax.shape - 1)
    if isinstance(law, laws.Survival):
        return _of_formula(law, m, facts)
    mean = law.moment(1)
    closed = mean if m == 1 else _closed_form(law, m)
    if closed is not None:
        return closed
    if symbols_of_law(law):
        raise NoClosedFormError(f"the integral of S(x)^{m} has no closed form for this law; give its parameters values")
    curve = SurvivalCurve(law)
    return Quantity("survival_integral", cache(lambda bits: integrate_named(curve, m, mean, bits)))


def as_lomax(law: laws.Law, facts: Facts) -> laws.Lomax | None:
    """The law itself, or the one that a formula with symbols spells: S(0) = 1 and −S/S′ = (scale + t)/shape."""
    if not isinstance(law, laws.Survival) or not symbols_of_law(law):
        return law if isinstance(law, laws.Lomax) else None
    base, power = law.formula.as_independent(TIME, as_Add=False)[1].as_base_exp()
    if power.has(TIME) or not base.is_rational_function(TIME):
        return None
    ratio = tidy(-base / (power * base.diff(TIME)))
    if (slope := tidy(ratio.diff(TIME))).has(TIME) or not facts.is_positive(slope):
        return None
    scale = tidy(ratio / slope - TIME)
    if not facts.is_positive(scale) or not facts.is_zero(law.survival(sympy.S.Zero) - 1):
        return None
    return laws.Lomax(1 / slope, scale)


def settled_integral(integrand: sympy.Expr, facts: Facts, infinite: InputError, share: float) -> sympy.Expr | None:
    """Over [0, ∞). What makes it converge joins the facts, since the value is kept and used again."""
    try:
        with time_limit(share), noting_provisos() as needed:
            value = settle(sympy.Integral(integrand, (TIME, 0, sympy.oo)), facts)
    except (OutOfTimeError, NoClosedFormError):
        return None
    if value == sympy.oo:
        raise infinite
    if value.has(sympy.Integral, TIME):
        return None
    for condition in needed:
        facts.require(condition, infinite)
    return tidy(sympy.powsimp(value))


def _closed_form(law: laws.Law, m: int) -> sympy.Expr | None:
    match law:
        case laws.Deterministic(value):
            return value
        case laws.Uniform(low, high):
            return (m * low + high) / (m + 1)
        case laws.Weibull(shape, _):
            return law.moment(1) * m ** (-1 / shape)
        case laws.Lognormal(_, sigma) if m == 2:
            return law.moment(1) * sympy.erfc(sigma / 2)
        case laws.Gamma(shape, rate) if shape.is_Integer and shape * m <= MOST_EXACT_TERMS:
            power = fmpq_poly([fmpq(1, math.factorial(k)) for k in range(shape)]) ** m
            terms = (c * math.factorial(k) / m ** (k + 1) for k, c in enumerate(power.coeffs()))
            return to_rational(sum(terms, fmpq(0))) / rate
        case laws.Gamma(shape, rate) if m == 2 and not (shape.is_Rational and shape > MOST_EXACT_TERMS):
            return (shape - sympy.gamma(shape + sympy.S.Half) / (sympy.sqrt(sympy.pi) * sympy.gamma(shape))) / rate
        case laws.Hyperexponential(weights, rates) if math.comb(len(rates) + m - 1, m) <= MOST_EXACT_TERMS:
            groups = combinations_with_replacement(range(len(rates)), m)
            return sympy.Add(*(_chance(group, weights) / sum(rates[i] for i in group) for group in groups))
        case laws.Phased(representation) if math.comb(representation.order + m - 1, m) <= MOST_EXACT_STATES:
            return _first_absorption(representation, m)
    return None


def _chance(group: tuple[int, ...], weights: tuple[sympy.Expr, ...]) -> sympy.Expr:
    """That independent draws make up the multiset."""
    counts = Counter(group)
    orders = math.factorial(len(group)) // math.prod(map(math.factorial, counts.values()))
    return orders * sympy.Mul(*(weights[i] ** count for i, count in counts.items()))


def _first_absorption(law: PhaseType, m: int) -> sympy.Expr:
    """The mean time until one of m copies ends, in the chain that counts the copies in each phase."""
    places = {group: at for at, group in enumerate(combinations_with_replacement(range(law.order), m))}
    rates: dict[tuple[int, int], sympy.Expr] = {}
    for group, at in places.items():
        for (i, j), rate in law.S.todok().items():
            if i in group:
                moved = list(group)
                moved[group.index(i)] = j
                place = at, places[tuple(sorted(moved))]
                rates[place] = rates.get(place, 0) - group.count(i) * rate
    times = solve_exactly(from_entries(len(places), len(places), rates), ones(len(places)))
    return tidy(sympy.Add(*(_chance(group, tuple(law.beta)) * times[at] for group, at in places.items())))


def _of_formula(law: laws.Survival, m: int, facts: Facts) -> sympy.Expr:
    infinite = InputError(*_INFINITE_MEAN)
    if symbols_of_law(law):
        closed = settled_integral(law.formula**m, facts, infinite, share=0.5)
        if closed is None:
            cure = "give the symbols values, or assume what makes it converge"
            raise NoClosedFormError(f"no closed form of the integral of S(x)^{m} was found; {cure}")
        return closed
    curve = SurvivalCurve(law)
    with precision(64):
        growth = tail_growth(curve, arb(2) ** 256)
    if growth and growth.factor > 0 and growth.power >= -1:
        raise infinite
    certified = cache(lambda bits: integrate_formula(curve, m, bits))
    if certified(_TRIAL_BITS).rel_accuracy_bits() >= _TRIAL_BITS - 8:
        closed = settled_integral(law.formula**m, facts, infinite, share=0.1) if _is_elementary(law.formula) else None
        return Quantity("survival_integral", certified) if closed is None else closed
    estimated = cache(lambda bits: estimate_formula(curve, m, bits))
    if not estimated(_TRIAL_BITS).is_finite():
        raise InputError("the law has an infinite mean, or one that converges too slowly to be computed", infinite.cure)
    return Quantity("survival_integral", estimated, Status.ESTIMATED)


def _is_elementary(formula: sympy.Expr) -> bool:
    """Powers and exponentials of linear functions, which SymPy integrates at once."""
    inner = [part.base for part in formula.atoms(sympy.Pow) if not (part.exp.is_Integer and part.exp > 0)]
    inner += [part.exp for part in formula.atoms(sympy.Pow, sympy.exp)]
    plain = all(isinstance(part, sympy.exp) or not part.has(TIME) for part in formula.atoms(sympy.Function))
    return plain and not formula.has(sympy.Min, sympy.Max) and not any(part.diff(TIME).has(TIME) for part in inner)
