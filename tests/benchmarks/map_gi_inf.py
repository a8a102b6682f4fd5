"""The any-order derivation, the paper's table, and how the true law's cost grows."""

import sys

from tests.benchmarks.harness import SYMQ, Row, right_digits, time_call, time_command
from tests.map_gi_inf.routes import PAPER, system
from tests.support import ROOT

EXAMPLE = ROOT / "derivations" / "map-gi-infinity" / "example.toml"
SERVICE = "gamma(1/2, 1/2)"
TARGET = "about 10 s, under 500 MB"
EMPTY = "0.484642458653820455626673730729"
"""P(0) of the paper's example at N = 1."""
TABLE = """
import sys, symq
example = symq.load(sys.argv[1])
for scale in (1, 5, 10, 30, 100):
    system = example.at(scale=scale)
    print(scale, *(system.solve(f"kolmogorov_distance({order})").value for order in (2, 3)))
"""


def _on_target(work, timing):
    return Row(work, timing, target=TARGET, met=timing.seconds <= 10 and timing.megabytes < 500)


def _empty_by_scipy():
    """Equation (3) at z = 0, in the square root of the age, which makes S smooth."""
    import numpy as np
    from scipy.integrate import solve_ivp
    from scipy.special import erfc

    D0, D1 = (np.array(PAPER[name], dtype=float) for name in ("D0", "D1"))
    theta = np.linalg.solve((D0 + D1 + 1).T, np.ones(3))

    def slope(root, y):
        return 2 * root * (D0 + D1 - erfc(root / 2**0.5) * D1) @ y

    return theta @ solve_ivp(slope, (0, 9), np.ones(3), method="DOP853", rtol=3e-14, atol=1e-16).y[:, -1]


def _solved(formula, digits, scale=1):
    return time_call(lambda: system(PAPER, SERVICE, scale).solve(formula, digits).value)


def run():
    yield _on_target("derivation to order 6, whole command", time_command(*SYMQ, "derive", EXAMPLE, "--order", 6))
    yield _on_target("the paper's table, 15 digits, whole program", time_command(sys.executable, "-c", TABLE, EXAMPLE))
    for order in (3, 12, 20):
        yield Row(
            f"derivation to order {order}, whole command", time_command(*SYMQ, "derive", EXAMPLE, "--order", order)
        )
    ours, theirs = _solved("prob_in_system(0)", 15), time_call(_empty_by_scipy, repeat=2)
    digits = right_digits(ours.output, EMPTY), right_digits(theirs.output, EMPTY)
    yield Row("P(0) of the example, 15 digits", ours, "SciPy DOP853, doubles", theirs, digits)
    for digits in (25, 50):
        yield Row(f"P(0) of the example, {digits} digits", _solved("prob_in_system(0)", digits))
    for scale in (10, 100, 300):
        yield Row(f"Kolmogorov distance at N = {scale}, 6 digits", _solved("kolmogorov_distance(2)", 6, scale))
    for digits in (15, 100, 300):
        yield Row(f"the integral of S^3, {digits} digits", _solved("survival_integral(3)", digits))
    for order in (8, 16, 32):
        yield Row(f"the constant of order {order}", _solved(f"asymptotic_constant({order})", 15))
