"""What `symq derive` shows for a semi-Markov flow."""

from collections.abc import Iterator
from typing import Any

import sympy

from symq.answers.derivation import Derivation, Equation, Item, Prose, Section, Table
from symq.answers.result import compute_result
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.notation import Kind, Notation
from symq.formula.parser import parse
from symq.models.semi_markov.cumulants import cumulant_rate, rate_in_eigenvalue
from symq.models.semi_markov.kernel import Kernel
from symq.numerics.quantity import Status, status_of, symbols_of

_USUAL_ORDER = 3
_MOST_GENERAL_ORDER = 6
_LONGEST_NUMBER = 40
"""In operations; a longer closed form of a number is shown as a decimal."""

_KINDS: dict[str, Kind] = {"P": "matrix", "I": "matrix", "e": "column", "r": "row"}


def derive(kernel: Kernel, order: int | None) -> Derivation:
    order = order or max(m for m in range(1, _USUAL_ORDER + 1) if m == 1 or kernel.has_moments(m))
    sections = (
        Section("The kernel", tuple(_kernel(kernel))),
        Section("The count in a window", tuple(_count())),
        Section("Long windows", tuple(_rates(kernel, order))),
    )
    return Derivation("A stationary semi-Markov flow", sections, Notation(_KINDS, {"h": "h(#1, #2)"}))


def _value(name: str, value: Any, remark: str = "") -> Equation:
    exact = status_of(value) == Status.EXACT
    if symbols_of(value) or (exact and sympy.count_ops(value) <= _LONGEST_NUMBER * len(sympy.flatten([value]))):
        return Equation(s.Compare(("==",), (parse(name), from_sympy(value))), remark)
    result = compute_result(name, value, 10)
    rows = result.value if isinstance(result.value, list) else None
    text = "[" + ", ".join(f"[{', '.join(row)}]" for row in rows) + "]" if rows else str(result.value)
    return Equation(s.Compare(("~=",), (parse(name), parse(text))), remark)


def _kernel(kernel: Kernel) -> Iterator[Item]:
    yield Prose("At each event the embedded chain moves, and the interval before the event has the law of that move.")
    rows = (
        (str(move.source + 1), str(move.target + 1), from_sympy(move.probability), move.law.node())
        for move in kernel.moves
    )
    yield Table(("from", "to", "probability", "law"), tuple(rows))
    yield Equation(parse("r*P == r and r*e == 1"), "the stationary row of the embedded chain")
    yield _value("r", kernel.r)
    yield _value("kernel_moment(1)", kernel.moments(1), "each probability times the mean of its law")
    yield Equation(parse("cumulant_rate(1) == 1/(r*kernel_moment(1)*e)"), "the rate of events")
    remaining = "R(z) == cumulant_rate(1)*r*integrate(P - kernel_cdf(x), x, 0, z)"
    yield Equation(parse(remaining), "the next state, and a time of at most z until the next event")


def _count() -> Iterator[Item]:
    A, rate = "kernel_transform(s)", "cumulant_rate(1)"
    yield Prose("The n-th event of the window comes after the remaining time and n − 1 whole intervals. In transforms:")
    yield Equation(parse(f"prob_count_transform(0, s) == 1/s - {rate}/s^2*r*(I - {A})*e"))
    yield Equation(parse(f"prob_count_transform(n, s) == {rate}/s^2*r*(I - {A})^2*{A}^(n - 1)*e"), "n ≥ 1")
    yield Equation(parse(f"count_transform(z, s) == 1/s + {rate}*(z - 1)/s^2*r*inv(I - z*{A})*(I - {A})*e"))
    yield Prose("These are inverted numerically. Each delay exp(−sd) is first taken out, as a shift of t by d.")


def _rates(kernel: Kernel, order: int) -> Iterator[Item]:
    yield Prose(
        "The m-th cumulant of the count, per unit of time, tends to the m-th derivative at 0 of the root s(u) of"
    )
    yield Equation(parse("det(I - exp(u)*kernel_transform(s)) == 0"), "s(0) = 0")
    yield Prose("The eigenvalue of the transform that is 1 at s = 0 is expanded from the kernel's moments:")
    yield Equation(parse("rho(s) == 1 + rho1*s + rho2*s^2 + O(s^3)"))
    yield Prose("The root solves u = −log ρ(s), and reverting that series gives")
    for m in range(1, min(order, _MOST_GENERAL_ORDER) + 1):
        general = rate_in_eigenvalue([sympy.Symbol(f"rho{k}") for k in range(1, m + 1)])
        yield _value(f"cumulant_rate({m})", general)
    yield Prose("For this flow:")
    for m in range(1, order + 1):
        yield _value(f"cumulant_rate({m})", cumulant_rate(kernel, m))
    approximation = f"h(u, t) == exp(sum((j*u)^m/factorial(m)*cumulant_rate(m)*t, m, 1, {order}))"
    yield Equation(parse(approximation), f"the approximate characteristic function of order {order}")
