"""The algorithm of Klimenok and Dudin (2006), as the MAP/PH/1 paper gives it, in floating point.

G is iterated until a step changes it by less than eps_G. Then pᵢ = p₀Fᵢ is summed until ‖Fᵢ‖ < eps_F.
"""

import time

import sympy
from flint import arb, arb_mat

from symq.core.budget import allowance
from symq.core.progress import report_progress
from symq.numerics.arithmetic import Balls, Workspace


def iterate(w: Workspace, eps_G: arb, eps_F: arb) -> None:
    """Put G, p0 and the sums m0, m1, m2 in the workspace. If time runs out, they are simply worse."""
    norm = Balls().norm
    deadline = time.monotonic() + allowance() / 16
    leave, G, step = (-w["Q1"]).inv().mid(), w["I1"], 0
    while time.monotonic() < deadline:
        G, before, step = (leave * (w["Q0"] + w["Q2"] * G * G)).mid(), G, step + 1
        report_progress("iterating G", step)
        if norm(G - before) < eps_G:
            break
    w.known["G"] = G
    w.known["U"] = w["Q1"] + w["Q2"] * G
    F, level = (w["Q01"] * w["N"]).mid(), 1
    sums, deadline = [F, F, F], time.monotonic() + allowance() / 16
    while not norm(F) < eps_F and time.monotonic() < deadline:
        F, level = (F * w["R"]).mid(), level + 1
        sums = [total + F * level**power for power, total in enumerate(sums)]
        report_progress("summing levels", level)
    # One equation of p₀(Q₀₀ + Q₀₁G₀) = 0 gives way to the normalisation.
    system = (w["Q00"] + w["Q01"] * w["G0"]).tolist()
    for row, weight in zip(system, (w["e0"] + sums[0] * w["e1"]).entries(), strict=True):
        row[0] = weight
    w.known["p0"] = w.convert(sympy.eye(len(system))[0, :]) * arb_mat(system).mid().inv()
    w.known |= {f"m{power}": w["p0"] * total for power, total in enumerate(sums)}
