"""What `symq derive` shows for MAP/PH/1."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import sympy

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose, Section
from symq.answers.result import NoClosedFormError
from symq.core.budget import OutOfTimeError, time_limit
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.from_sympy import from_sympy
from symq.formula.matrices import squeezed
from symq.formula.parser import parse
from symq.models.map_ph_1 import formulas
from symq.models.qbd import chain as qbd
from symq.numerics.quantity import Status, status_of

if TYPE_CHECKING:
    from symq.models.map_ph_1.model import MapPh1

NOTATION = qbd.NOTATION.extended(
    {
        **dict.fromkeys(("D0", "D1", "D", "S", "I", "I_s", "S1", "T"), "matrix"),
        **dict.fromkeys(("beta", "theta"), "row"),
        **dict.fromkeys(("e", "e_s", "s0", "r"), "column"),
    },
    {"second_moment": "L^{(2)}", "mean_remaining_service": r"\bar{r}"},
)
_LARGEST_SHOWN = 8


def _stated(name: str, text: str = "", value: Any = None, remark: str = "") -> Equation:
    """name = formula = value, where the value is left out if it is too large for a page."""
    sides = [parse(name), *([parse(text)] if text else [])]
    if value is not None and max(getattr(value, "shape", (1,))) <= _LARGEST_SHOWN:
        sides.append(from_sympy(squeezed(value)))
    elif not text:
        return Equation(sides[0], f"{value.rows} x {value.cols}, as in the file")
    return Equation(s.Compare(("==",) * (len(sides) - 1), tuple(sides)), remark)


def _all_stated(texts: Mapping[str, str]) -> list[Item]:
    return [_stated(name, text) for name, text in texts.items()]


def derivation(model: "MapPh1") -> Derivation:
    given, blocks = model.inputs, model.law.blocks.named
    flow = (
        *(_stated(name, value=given[name]) for name in ("D0", "D1")),
        Equation(parse("theta*(D0 + D1) == 0 and theta*e == 1")),
        _stated("theta", value=model.theta()),
        _stated("lambda", "theta*D1*e", given["lambda"]),
        _stated("arrival_scv", "2*lambda*theta*inv(-D0)*e - 1", model.arrival_scv()),
        _stated("arrival_correlation(k)", "(lambda*theta*(inv(-D0)*D1)^k*inv(-D0)*e - 1)/arrival_scv"),
    )
    service = (
        *(_stated(name, value=given[name]) for name in ("beta", "S")),
        _stated("s0", "-S*e_s", given["s0"]),
        _stated("b1", "beta*inv(-S)*e_s", given["b1"]),
    )
    Q00, Q01, Q10, Q0, Q1, Q2 = map(s.Name, formulas.BLOCKS)
    pattern = ((Q00, Q01, None, None), (Q10, Q1, Q2, None), (None, Q0, Q1, Q2), (None, None, Q0, Q1))
    generator: tuple[Item, ...] = (
        Prose("A state is the number of customers, the arrival phase and the service phase, in that order."),
        BlockMatrix(s.Name("Q"), pattern, infinite=True),
        *(_stated(name, text, blocks[name]) for name, text in formulas.BLOCKS.items()),
    )
    stable = model.facts.plain(relation("<", model.load(), sympy.S.One))
    stability: tuple[Item, ...] = (
        _stated("load", "lambda*b1", model.load()),
        Prose(
            "The chain is ergodic just when the load is below 1" + (", as it is here." if stable == sympy.true else ":")
        ),
        *([Equation(from_sympy(stable))] if stable.free_symbols else []),
    )
    law = (
        qbd.G_EQUATION,
        *_closed_forms(model, "G"),
        *qbd.equations("U", "N", "R", "Z", "G0", "w", "p0", "p1"),
        _stated("level(i)", "p1*R^(i - 1)", remark="for i from 1"),
        Prose("The sums of the vectors over the levels from 1, with weights 1, i and i squared, are"),
        *qbd.equations("m0", "m1", "m2"),
    )
    arguments = {"prob_in_system": "(i)", "prob_arrival_sees": "(i)", "sojourn_cdf": "(t)"}
    measures = (
        *_all_stated(formulas.HELPERS | formulas.WORKLOAD),
        *_all_stated({f"{name}(0)": text for name, text in formulas.AT_LEVEL_0.items()}),
        *_all_stated({name + arguments.get(name, ""): text for name, text in formulas.OF_THE_LAW.items()}),
        *_all_stated(formulas.DERIVED),
    )
    closed = tuple(_closed_forms(model, "mean_in_system", "mean_sojourn_time"))
    sections = (
        Section("Arrivals", flow),
        Section("Service", service),
        Section("The generator", generator),
        Section("Stability", stability),
        Section("The stationary law", law),
        Section("Measures", measures),
        Section("For this model", closed),
    )
    return Derivation("The MAP/PH/1 queue", tuple(section for section in sections if section.items), NOTATION)


def _closed_forms(model: "MapPh1", *names: str) -> list[Item]:
    try:
        with time_limit(0.25):
            values = {name: getattr(model, name)() for name in names}
    except (NoClosedFormError, OutOfTimeError) as lack:
        return [Prose(f"No closed form is given, since {lack}.")]
    return [_stated(name, value=value) for name, value in values.items() if status_of(value) == Status.EXACT]
