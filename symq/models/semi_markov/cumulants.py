"""ϰ₁, ϰ₂, ...: the cumulants of the count, per unit of a long time.

They are the derivatives at 0 of the root s(u) of det(I − eᵘA*(s)) = 0. If ρ(s) is the eigenvalue of A*(s) with
ρ(0) = 1, that root solves u = −log ρ(s). So the work is to expand ρ, take its logarithm, and revert the series.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from flint import arb
from sympy import Expr

from symq.algebra.linear import solve_exactly
from symq.algebra.rational import RationalField
from symq.core.errors import InputError
from symq.models.semi_markov.constants import Constants
from symq.models.semi_markov.kernel import Kernel
from symq.numerics.balls import GUARD_BITS, precision, to_ball
from symq.numerics.quantity import Quantity, Status, status_of
from symq.processes.law_values import limited_by

MOST_ORDER = 60
_MOST_TERMS = 300
"""Past this estimate of a number's closed form, an enclosure is given instead."""

Rows = Sequence[Sequence[Any]]


def cumulant_rate(kernel: Kernel, m: int) -> Expr:
    if not 1 <= m <= MOST_ORDER:
        raise InputError(f"cumulant_rate({m}) is out of range", f"its order is from 1 to {MOST_ORDER}")
    if m == 1:
        return kernel.rate
    moments = [kernel.moments(k, f"cumulant_rate({m}) does not exist") for k in range(1, m + 1)]
    identity = sympy.eye(kernel.order)
    fundamental = solve_exactly(identity - kernel.P + sympy.ones(kernel.order, 1) * kernel.r, identity)
    matrices = [kernel.r, fundamental, *moments]

    def rate_in(convert: Callable[[Expr], Any]) -> Any:
        r, Z, *rest = ([[convert(entry) for entry in row] for row in matrix.tolist()] for matrix in matrices)
        return _rate(_eigenvalue(r[0], Z, rest))

    constants = Constants(*matrices)
    field = RationalField(entry for matrix in matrices for entry in constants.hidden(matrix))
    status = status_of(sympy.Tuple(*moments))
    if kernel.symbols or (status == Status.EXACT and math.comb(len(field.generators) + m, m) <= _MOST_TERMS):
        rate = rate_in(lambda entry: field.element(constants.hidden(entry)))
        return constants.shown(field.expression(field.reduced(rate)))

    def enclose(goal: int) -> arb:
        with precision(goal + GUARD_BITS + 4 * m):
            return rate_in(to_ball)

    return Quantity(f"kappa{m}", enclose, limited_by(sympy.Tuple(*moments)))


def rate_in_eigenvalue(rho: Sequence[sympy.Symbol]) -> Expr:
    """ϰₘ in the first m coefficients of ρ(s)."""
    field = RationalField(rho)
    return field.expression(_rate([field.element(letter) for letter in rho]))


def _rate(rho: list[Any]) -> Any:
    return _reverted(_minus_log(rho)) * math.factorial(len(rho))


def _dot(row: Sequence[Any], column: Sequence[Any]) -> Any:
    return sum(a * b for a, b in zip(row, column, strict=True))


def _eigenvalue(r: Sequence[Any], Z: Rows, moments: Sequence[Rows]) -> list[Any]:
    """ρ₁, ρ₂, ..., from A*(s)v(s) = ρ(s)v(s) with r·v(s) = 1, power by power."""
    terms = [[[x / ((-1) ** k * math.factorial(k)) for x in row] for row in M] for k, M in enumerate(moments, 1)]
    v: list[list[Any]] = [[1] * len(r)]
    rho: list[Any] = []
    for k in range(1, len(terms) + 1):
        pushed = [sum(_dot(terms[j][i], v[k - 1 - j]) for j in range(k)) for i in range(len(r))]
        rho.append(_dot(r, pushed))
        if k < len(terms):
            right = [pushed[i] - sum(rho[j] * v[k - 1 - j][i] for j in range(k)) for i in range(len(r))]
            v.append([_dot(row, right) for row in Z])
    return rho


def _minus_log(rho: list[Any]) -> list[Any]:
    """The coefficients of s, s², ... in −log(1 + ρ₁s + ...)."""
    u: list[Any] = []
    for k in range(1, len(rho) + 1):
        u.append(-(rho[k - 1] * k + sum(u[j - 1] * j * rho[k - j - 1] for j in range(1, k))) / k)
    return u


def _reverted(u: list[Any]) -> Any:
    """The last coefficient of s(u), by Lagrange: that of s^(m−1) in (u(s)/s)^−m, over m."""
    m = len(u)
    power = [u[0] ** -m]
    for k in range(1, m):
        power.append(sum(u[j] * power[k - j] * (j * (1 - m) - k) for j in range(1, k + 1)) / (u[0] * k))
    return power[-1] / m
