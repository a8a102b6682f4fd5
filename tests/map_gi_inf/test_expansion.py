import random

import pytest
import sympy

import symq
from symq.answers.derivation import Equation
from symq.core.errors import InputError
from symq.formula.text import to_text
from symq.models.expansion.proving import Proof, session_for
from symq.models.map_gi_inf.model import sifted_collector
from tests.campaign.map_gi_inf import draw_arrivals
from tests.map_gi_inf.routes import PAPER, TWO_STATES, eigenvalue_derivatives, system


def equations(derivation):
    return [item for section in derivation.sections for item in section.items if isinstance(item, Equation)]


@pytest.mark.parametrize("arrivals", [PAPER, *(draw_arrivals(random.Random(seed)) for seed in range(4))])
def test_constants_up_to_order_8_are_the_eigenvalues_derivatives(arrivals):
    study = system(arrivals, "exponential(1)")
    found = [study.solve(f"asymptotic_constant({m})").expression for m in range(1, 9)]
    assert found == eigenvalue_derivatives(arrivals, 8)


def test_symbolic_mmpp_has_the_known_closed_forms():
    study = system("mmpp([[-a, a], [b, -b]], [r, s])", "exponential(1)", symbols=["a", "b", "r", "s"])
    a, b, r, s = sympy.symbols("a b r s", positive=True)
    assert sympy.cancel(study.solve("asymptotic_constant(2)").expression - 2 * a * b * (r - s) ** 2 / (a + b) ** 3) == 0
    point = {a: 1, b: 2, r: sympy.S.Half, s: 3}
    assert study.solve("asymptotic_constant(5)").expression.subs(point) == eigenvalue_derivatives(TWO_STATES, 5)[-1]


def test_rows_solve_the_papers_equations():
    study = system(PAPER, "exponential(1)")
    lam, kappa = "asymptotic_constant(1)", "asymptotic_constant(2)"
    assert study.solve(f"g(1)*D - theta*({lam}*I - D1)").expression.is_zero_matrix
    assert study.solve(f"g(2)*D - {kappa}/2*theta - g(1)*({lam}*I - D1)").expression.is_zero_matrix
    assert study.solve("g(5)*e").expression == 0


def test_cumulants_weigh_the_constants_by_stirling_numbers():
    study = system(TWO_STATES, "exponential(1)", 7)
    terms = zip((1, 15, 25, 10, 1), eigenvalue_derivatives(TWO_STATES, 5), range(1, 6), strict=True)
    assert study.solve("asymptotic_cumulant(5)").expression == 7 * sum(s * c / k for s, c, k in terms)


def test_every_step_of_the_derivation_is_proved():
    shown = equations(system(PAPER, "gamma(1/2, 1/2)").derive(7))
    checked = [item.remark for item in shown if item.remark not in ("", "exact", "certified")]
    assert len(checked) == 31 and all(remark.endswith("proved") for remark in checked)
    assert "g2*D == kappa/2*theta + lambda*g - g*D1 and g2*e == 0" in [to_text(item.formula) for item in shown]


@pytest.mark.parametrize("order", [2, 4])
def test_a_slip_in_the_collected_equations_is_caught(order):
    collector = sifted_collector()
    collector.stage(order).right_side[0, "I"] *= 2
    proof = Proof(collector, lambda: session_for("MAP"))
    proof.sections(order)
    assert "refuted" in proof.verdicts


def test_a_written_out_constant_has_the_eigenvalues_derivative():
    formula = symq.expand("D + j*u*D1", given="MAP").formula(5).replace("lambda", "asymptotic_constant(1)")
    assert system(PAPER, "exponential(1)").solve(formula).expression == eigenvalue_derivatives(PAPER, 5)[-1]


def test_batch_poisson_counts_have_the_moments_of_a_batch():
    u = sympy.Symbol("u")
    z = sympy.exp(sympy.I * u)
    expansion = symq.expand(sympy.Matrix([[2 * (z / (2 - z) - 1)]]), u)
    assert [expansion.constant(m).expression for m in (1, 2, 3)] == [2 * 2, 2 * 6, 2 * 26]


def test_counts_of_a_map_combine_the_sifted_constants():
    expansion = symq.expand([["-3/2 + exp(j*u)/2", "1"], ["2", "-5 + 3*exp(j*u)"]])
    lam, kappa, mu = eigenvalue_derivatives(TWO_STATES, 3)
    assert expansion.constant(3).expression == lam + 3 * kappa + mu
    assert sum(expansion.row(2).expression) == 0
    assert {item.remark for item in equations(expansion.derive(2))} == {"", "proved"}


def test_batch_map_of_any_order():
    expansion = symq.expand("D0 + exp(j*u)*D1 + exp(2*j*u)*D2", given="MMAP(2)")
    assert expansion.formula(1) == "theta*D1*e + 2*theta*D2*e"
    known = "theta*(D1 + 4*D2)*e - 2*(theta*B*e)^2 + 2*theta*B*inv(e*theta - D)*B*e".replace("B", "(D1 + 2*D2)")
    assert symq.check(f"{expansion.formula(2)} == {known}", given=["MMAP(2)"]).verdicts == ["proved"]


@pytest.mark.parametrize(
    ("A", "given", "cause"),
    [
        ([["exp(j*u)"]], None, "sums to 1"),
        ([["exp(u) - 1"]], None, "real series"),
        ([["exp(j*u) - 1", "0"], ["0", "0"]], None, "closed class"),
        ([["exp(j*u) - 1", "0"]], None, "square"),
        ([["-1", "1"], ["1", "-1"]], None, "does not depend"),
        ("D0 + 2*exp(j*u)*D1", "MAP", "not D"),
        ("D0 + exp(j*u)*D1*D1", "MAP", "not linear"),
        ("D + g*(exp(j*u) - 1)*D1", "MAP", "own use"),
    ],
)
def test_bad_equations_are_refused(A, given, cause):
    with pytest.raises(InputError, match=cause):
        symq.expand(A, given=given).constant(1)


@pytest.mark.parametrize("formula", ["asymptotic_constant(0)", "cumulant(1000)", "approx_prob(0, 1)", "g(0)"])
def test_orders_out_of_range_are_refused(formula):
    with pytest.raises(InputError, match="no order"):
        system(TWO_STATES, "exponential(1)").solve(formula)
