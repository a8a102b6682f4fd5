import warnings
from itertools import accumulate

import mpmath
import pytest
import sympy
from flint import arb

from symq.core.errors import SymqWarning
from symq.numerics.fourier import Approximation, invert
from tests.map_gi_inf.routes import PAPER, TWO_STATES, exponential_service_law, inverted, system
from tests.support import holds

pytestmark = pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("method", "digits"), [("certified", 25), ("mpmath", 20), ("numpy", 9)])
def test_masses_agree_with_plain_quadrature(order, method, digits):
    model = system(TWO_STATES, "exponential(1)", method=method)
    found = model.solve(f"approx_prob({order}, 2)", digits)
    with mpmath.workdps(35):
        cumulants = [model.solve(f"asymptotic_cumulant({m})", 40).to_mpmath() for m in range(1, order + 1)]
        assert holds(found, inverted(cumulants, 2), "1e-30")
    assert found.reached and found.status == ("certified" if method == "certified" else "estimated")


def test_a_wide_gaussian_is_its_density_far_into_the_tail():
    model = system("poisson(1)", "deterministic(1)", 10**8)
    with mpmath.workdps(50):
        assert holds(model.solve("approx_prob(2, 100200000)", 25), mpmath.npdf(20) / 10**4, "1e-40")


def test_a_true_characteristic_function_gives_back_its_law():
    import numpy as np

    masses, error = invert(lambda u: np.exp(3 * np.expm1(1j * u)), range(6))
    assert error < 1e-12 and abs(masses[2] - 4.5 * np.exp(-3)) <= error


@pytest.mark.parametrize("order", [1, 3])
def test_distance_agrees_with_a_direct_comparison(order):
    model = system(TWO_STATES, "exponential(1)", 2)
    with mpmath.workdps(20):
        cumulants = [model.solve(f"asymptotic_cumulant({m})", 25).to_mpmath() for m in range(1, order + 1)]
        gaps = (p - inverted(cumulants, i) for i, p in enumerate(exponential_service_law(TWO_STATES, 1, 2, 45)[:9]))
        assert holds(model.solve(f"kolmogorov_distance({order})", 10), max(map(abs, accumulate(gaps))), "1e-15")


def test_distance_of_a_wide_law_has_its_edgeworth_size():
    found = system("poisson(1)", "deterministic(1)", 10_000).solve("kolmogorov_distance(2)", 8)
    assert found.status == "certified" and float(found) == pytest.approx(float(mpmath.npdf(0)) / 600, rel=1e-3)


@pytest.mark.parametrize("cumulants", [(3, 2), (2, 1, 4), (sympy.Rational(7, 2),), (1, 2, 3, 4)])
def test_the_tail_bound_holds(cumulants):
    approximation = Approximation([sympy.S(c) for c in cumulants])
    inversion = approximation._inversion(48)
    tails = [1 - head for head in accumulate(approximation.masses(range(60), 48), initial=arb(0))]
    for start in (5, 12, 30):
        bound = inversion.tail_bound(start)
        assert all(abs(tail * inversion.total) < bound for tail in tails[start:])


@pytest.mark.parametrize(("order", "scale", "words"), [(4, 10, "grows"), (3, 1, "negative mass")])
def test_unusable_orders_are_warned_about(order, scale, words):
    with pytest.warns(SymqWarning, match=words):
        system(PAPER if order == 4 else "renewal(erlang(3, 3))", "deterministic(1)", scale).solve(
            f"approx_prob({order}, 1)"
        )


def test_a_usable_order_is_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert system(PAPER, "gamma(1/2, 1/2)", 30).solve("approx_prob(2, 30)").reached
