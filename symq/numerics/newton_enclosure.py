"""G of a large quasi-birth-death chain: found in doubles, refined by Newton's method, and then verified.

Write G = X·V and F(X) = down + local·X + up·X·V·X. The iteration for G climbs monotonically from 0, so any Y ≥ 0
with F(Y) ≤ 0 lies above X. The rows of X sum to 1, so a row's excess mass in Y bounds each of its errors.
Only that last check is in balls, and no step multiplies two full matrices of them.
"""

import numpy as np
from flint import arb, arb_mat

from symq.numerics.doubles import Doubles, Stack
from symq.numerics.logarithmic_reduction import partial_sum

_ROUNDS = 24
"""Of doubling. A chain that needs more is too close to instability for doubles."""
_LEAST_GAIN = 2.0**-12


def _doubles(balls: arb_mat) -> np.ndarray:
    return np.array([float(entry) for entry in balls.entries()]).reshape(balls.nrows(), balls.ncols())


def enclose_by_newton(down: arb_mat, V: arb_mat, local: arb_mat, up: arb_mat, bits: int) -> arb_mat | None:
    """X, for a stable chain and a V with stochastic rows; or None where doubles can't lead the way."""

    def residual(X: arb_mat) -> arb_mat:
        return down + local * X + up * X * (V * X)

    d, v, l, u = map(_doubles, (down, V, local, up))
    with np.errstate(all="ignore"):
        stacks = Stack(d[None]), Stack(v[None]), Stack(l[None]), Stack(u[None])
        x = partial_sum(Doubles(), *stacks, 2.0**-53, _ROUNDS).array[0]
        N = Stack(-(l + u @ x @ v)[None]).inv().array[0]
        powers = [(N @ u, v @ x)]
        while len(powers) < _ROUNDS and np.abs(powers[-1][0]).max() > 2.0**-30:
            powers.append((powers[-1][0] @ powers[-1][0], powers[-1][1] @ powers[-1][1]))

    def step(right: np.ndarray) -> arb_mat:
        """The δ with F′(X)δ = −right, by Smith's doubling."""
        with np.errstate(all="ignore"):
            delta = N @ right
            for A, B in powers:
                delta = delta + A @ delta @ B
        return arb_mat(delta.tolist())

    X, before = arb_mat(x.tolist()), arb("inf")
    scales = np.abs(np.diag(l))[:, None]
    while True:
        F = residual(X)
        size = max(entry.abs_upper() for entry in F.entries()) if all(e.is_finite() for e in F.entries()) else before
        if size.is_zero() or not size < before * _LEAST_GAIN:
            break
        X, before = (X + step(_doubles(F * (1 / size))) * size).mid(), size
    # A push along this δ lowers each entry of F by its row's own rate, which is the scale of its rounding too.
    slack = max((F[i, j].abs_upper() / scales[i, 0]).upper() for i in range(F.nrows()) for j in range(F.ncols()))
    Y = (X + step(np.broadcast_to(scales, x.shape)) * (4 * slack + arb(2) ** -bits)).mid()
    if not (all(entry >= 0 for entry in Y.entries()) and all(entry <= 0 for entry in residual(Y).entries())):
        return None
    excess = [(sum(row, arb(0)) - 1).abs_upper() for row in Y.tolist()]
    if not all(mass < arb(2) ** (32 - bits) for mass in excess):
        return None
    return arb_mat([[entry.union(entry - mass) for entry in row] for row, mass in zip(Y.tolist(), excess, strict=True)])
