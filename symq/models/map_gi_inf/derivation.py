"""The worked expansion of the sifted flow, for a MAP of any order, and its values for the model at hand."""

from typing import TYPE_CHECKING

import sympy

from symq.answers.derivation import Derivation, Equation, Item, Prose, Section
from symq.answers.result import NoClosedFormError, compute_result
from symq.core.budget import OutOfTimeError, time_limit
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.parser import parse
from symq.models.expansion.proving import Proof, X, equal, raised, row_name, session_for, signed_sum
from symq.numerics.quantity import symbols_of

if TYPE_CHECKING:
    from symq.models.map_gi_inf.model import MapGiInf

_SHOWN_DIGITS = 10
_LONGEST_CLOSED_FORM = 120
"""In operations; a longer one is left to `symq solve`."""


def derive(model: "MapGiInf", order: int) -> Derivation:
    proof = Proof(model.collector, lambda: session_for("MAP"))
    stages = proof.sections(order)
    sections = (_equation(), _ansatz(model, order), *stages, _approximation(model, order), _values(model, order))
    scalars = [*"Njuxzth", "tau", "t0", *(f"c{k}" for k in range(1, order + 1))]
    scalars += [_integral_name(m) for m in range(1, order + 1)]
    notation = proof.notation.extended({**dict.fromkeys(scalars, "scalar"), "H": "row"})
    return Derivation(f"MAP/GI/∞: the asymptotic expansion to order {order}", sections, notation)


def _integral_name(m: int) -> str:
    return ("b", "beta", "gamma")[m - 1] if m <= 3 else f"b{m}"


def _equation() -> Section:
    items = (
        Prose(
            "Keep a customer who arrives at time t with the probability S = 1 − B(T − t) of being still in service at "
            "time T. The number kept is the number in system at T. The row H(u, t) of its partial characteristic "
            "functions, one for each arrival phase, starts at θ and obeys the Kolmogorov equation"
        ),
        Equation(parse("diff(H, t)/N == H*(D + z*D1)")),
        Equation(parse("z == (exp(j*u) - 1)*S")),
    )
    return Section("The sifted flow", items)


def _ansatz(model: "MapGiInf", order: int) -> Section:
    collector, S = model.collector, sympy.Symbol("S")
    rows = signed_sum((sympy.Symbol("z") ** r, (s.Name(row_name(r)),)) for r in range(order + 1))
    weights = {r: sum(collector.ansatz(k).get(r, 0) * X**k for k in range(order + 1)) for r in range(order + 1)}
    expanded = signed_sum((weight * S**r, (s.Name(row_name(r)),)) for r, weight in weights.items())
    rates = sympy.Add(*(sympy.Symbol(f"c{k}") * X**k / sympy.factorial(k) for k in range(1, order + 1)))
    exponent = s.Call("integrate", (from_sympy(rates), s.Name("tau"), s.Name("t0"), s.Name("t")))
    items = (
        Prose(
            f"Put 1/N = {raised('ε', order)} and u = εw, and write x = jεw. With unknown rows g, "
            "and unknown functions c of S, substitute"
        ),
        Equation(equal(s.Name("H"), s.Product((rows, s.Call("exp", (s.Product((s.Name("N"), exponent)),)))))),
        Prose(
            f"The row's derivative, divided by N, is of order {raised('ε', order + 1)}. Below that order there remains"
        ),
        Equation(equal(s.Product((rows, _difference(from_sympy(rates)))), s.Number("0"))),
        Prose(f"Expand z in x, and collect the powers of ε. Up to {raised('x', order)} the row is"),
        Equation(expanded),
        Prose("The verdicts beside the steps below are the prover's, for every MAP of every order."),
    )
    return Section("The ansatz", items)


def _difference(rates: s.Node) -> s.Node:
    return s.Sum((s.Product((rates, s.Name("I"))), s.Negate(s.Name("D")), s.Negate(parse("z*D1"))))


def _approximation(model: "MapGiInf", order: int) -> Section:
    terms = []
    for k in range(1, order + 1):
        rate = model.collector.stage(k).rate
        cumulant = signed_sum((c, (s.Name(_integral_name(power)),)) for power, c in rate.items())
        monomial = parse("j*u" if k == 1 else f"(j*u)^{k}/{sympy.factorial(k)}")
        terms.append(s.Product((monomial, s.Name("N"), cumulant)))
    names = ", ".join(_integral_name(m) for m in range(1, order + 1))
    items = (
        Prose(f"Integrate over all t up to T, write {names} for the integrals of the powers of S, and multiply by e:"),
        Equation(equal(s.Name("h"), s.Call("exp", (s.Sum(tuple(terms)) if terms[1:] else terms[0],)))),
    )
    return Section("The characteristic function of the number in system", items)


def _values(model: "MapGiInf", order: int) -> Section:
    orders = range(1, order + 1)
    wanted = [(model.collector.stage(m).constant.name, model.asymptotic_constant, m) for m in orders]
    wanted += [(_integral_name(m), model.survival_integral, m) for m in orders]
    items: list[Item] = []
    for name, measure, m in wanted:
        try:
            with time_limit(0.25):
                items.append(_value(name, measure(m), f"{measure.__name__}({m})"))
        except (NoClosedFormError, OutOfTimeError) as lack:
            items.append(Prose(f"{name}: {lack}"))
    return Section("For this model", tuple(items))


def _value(name: str, value: sympy.Expr, measure: str) -> Item:
    if symbols_of(value):
        if sympy.count_ops(value) > _LONGEST_CLOSED_FORM:
            return Prose(f"{name} has a long closed form: ask symq solve for {measure}.")
        return Equation(equal(s.Name(name), from_sympy(value)))
    if value.is_Rational and value.q < 10**6:
        return Equation(equal(s.Name(name), from_sympy(value)))
    result = compute_result(measure, value, _SHOWN_DIGITS)
    if not isinstance(result.value, str):
        return Prose(f"{name}: {result.note}")
    return Equation(s.Compare(("~=",), (s.Name(name), parse(result.value))), str(result.status))
