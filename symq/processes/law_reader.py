"""Laws from a file or a Python call, validated."""

from collections.abc import Callable

import sympy

from symq.algebra.facts import Facts
from symq.core import limits
from symq.formula.evaluate import relation
from symq.formula.field import Field
from symq.processes import laws
from symq.processes.calls import read_call
from symq.processes.fitting import SHAPE_KEYS, read_fitted_law
from symq.processes.phase_type import PhaseType, read_phase_type
from symq.processes.validation import read_positive, read_probabilities, read_rate


def _erlang(given: Field, facts: Facts) -> laws.Law:
    order = given["order"].scalar()
    if not (order.free_symbols and order.is_integer and order.is_positive):
        order = sympy.Integer(given["order"].integer(least=1, most=limits.FACTORIAL_ARGUMENT))
    return laws.Gamma(order, read_positive(given["rate"], facts))


def _gamma(given: Field, facts: Facts) -> laws.Law:
    if ("rate" in given) == ("scale" in given):
        raise given.error("gamma needs either a rate or a scale", "give one of them; the mean is shape/rate")
    rate = read_positive(given["rate"], facts) if "rate" in given else 1 / read_positive(given["scale"], facts)
    return laws.Gamma(read_positive(given["shape"], facts), rate)


def _hyperexponential(given: Field, facts: Facts) -> laws.Law:
    rates = [read_positive(cell, facts) for cell in given["rates"].vector_cells()]
    weights = read_probabilities(given["weights"].vector_cells(len(rates)), "weights", facts)
    return laws.Hyperexponential(tuple(weights), tuple(rates))


def _uniform(given: Field, facts: Facts) -> laws.Law:
    low, high = given["low"].scalar(), given["high"].scalar()
    read_rate(given["low"], facts)
    facts.require(relation("<", low, high), given.error("uniform needs low < high", "for one value, use deterministic"))
    return laws.Uniform(low, high)


def _positive(law: Callable[..., laws.Law], *names: str) -> tuple[tuple[str, ...], Callable[[Field, Facts], laws.Law]]:
    return names, lambda given, facts: law(*(read_positive(given[name], facts) for name in names))


LAWS: dict[str, tuple[tuple[str, ...], Callable[[Field, Facts], laws.Law]]] = {
    "exponential": _positive(lambda rate: laws.Gamma(sympy.S.One, rate), "rate"),
    "erlang": (("order", "rate"), _erlang),
    "hyperexponential": (("weights", "rates"), _hyperexponential),
    "gamma": (("shape", "rate", "scale"), _gamma),
    "uniform": (("low", "high"), _uniform),
    "deterministic": _positive(laws.Deterministic, "value"),
    "lognormal": (
        ("mu", "sigma"),
        lambda given, facts: laws.Lognormal(given["mu"].scalar(), read_positive(given["sigma"], facts)),
    ),
    "weibull": _positive(laws.Weibull, "shape", "scale"),
    "lomax": _positive(laws.Lomax, "shape", "scale"),
    "PH": (("beta", "S"), lambda given, facts: laws.Phased(read_phase_type(given, facts))),
    "fitted": (("mean", *SHAPE_KEYS, "moments"), read_fitted_law),
}
"""Each law's parameters in order, and its reader."""


def read_law(field: Field, facts: Facts) -> laws.Law:
    with field.blamed():
        if field.is_table and "survival" in field:
            from symq.processes.survival import read_survival

            return read_survival(field, facts)
        if field.is_table and "law" not in field:
            field.allow(["beta", "S", "survival", "law"])
            return laws.Phased(read_phase_type(field, facts))
        name, arguments = read_call(field, {name: parameters for name, (parameters, _) in LAWS.items()}, "a law")
        return LAWS[name][1](arguments, facts)


def need_phase_type(law: laws.Law, field: Field, cure: str = "") -> PhaseType:
    representation = law.phase_type()
    if representation is None:
        cure = cure or "use exponential, erlang, hyperexponential, or a table with beta and S"
        raise field.error(f"{field.name} must be a phase-type law of at most {limits.PHASES:,} phases", cure)
    return representation
