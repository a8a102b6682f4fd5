"""G of a quasi-birth-death chain, by the logarithmic reduction of Latouche and Ramaswami (1993).

After k rounds, H and L give the chances that the level first moves 2ᵏ up or 2ᵏ down, and
G = L₀ + H₀L₁ + H₀H₁L₂ + ... The downward block is given as a product down·V with few rows in V. Every L
then ends in V, and only its thin left factor is kept, so a round costs one full matrix product.
"""

from typing import Any

from flint import arb, arb_mat

from symq.core.progress import report_progress
from symq.numerics.arithmetic import Balls, Matrix


def partial_sum(
    numbers: Any, down: Matrix, V: Matrix, local: Matrix, up: Matrix, tolerance: Any, rounds: int
) -> Matrix:
    """X such that X·V lies below G, and within `tolerance` of it unless the rounds run out."""
    leave = (-local).inv()
    H, L = leave * up, leave * down
    I = numbers.identity(2 * V.nrows())
    history, missing = [], 1
    for count in range(rounds):
        escape = numbers.norm(H)
        missing = missing * escape if escape < 1 else missing
        if missing < tolerance or not escape < 2:  # or the balls have blown up
            break
        history.append((H, L))
        # (I − HL − LH)⁻¹ = I + P(I − WP)⁻¹W, by Woodbury's identity
        P, W = numbers.beside(H * L, L), numbers.above(V, V * H)
        inner = (I - W * P).inv()
        twice_down = L * (V * L)
        L = twice_down + P * (inner * (W * twice_down))
        if (
            missing * escape * escape * (1 + 2 * numbers.norm(inner)) < tolerance
        ):  # the next H would only be thrown away
            break
        twice_up = H * H
        H = twice_up + P * (inner * (W * twice_up))
        report_progress("logarithmic reduction, round", count + 1)
    for H, earlier in reversed(history):
        L = earlier + H * L
    return L


def enclose_thin_g(down: arb_mat, V: arb_mat, local: arb_mat, up: arb_mat, bits: int) -> arb_mat:
    """X with G = X·V, for a stable chain and a V with stochastic rows. ZeroDivisionError asks for more precision.

    The rows of X sum to 1 and the partial sum lies below it, so a row's missing mass bounds each of its errors.
    """
    rows = partial_sum(Balls(), down, V, local, up, arb(2) ** -bits, bits).tolist()
    missing = [(1 - sum(row, arb(0))).abs_upper() for row in rows]
    if not all(mass < 2**-8 for mass in missing):
        raise ZeroDivisionError
    return arb_mat([[entry.union(entry + mass) for entry in row] for row, mass in zip(rows, missing, strict=True)])
