"""Collocation at Radau points (Radau IIA): of order 2s − 1 with s stages, and stable however stiff the equation is."""

import math
from dataclasses import dataclass
from functools import lru_cache

from flint import arb, arb_mat, fmpq_poly

from symq.numerics.balls import precision


@dataclass(frozen=True)
class RadauRule:
    """For a polynomial of degree s on [−1, 1], given by its values at −1 and at the s stages."""

    points: tuple[arb, ...]
    """−1, then the stages; the last is 1."""
    slopes: tuple[tuple[arb, ...], ...]
    """Row i gives the derivative at stage i."""
    weights: tuple[arb, ...]
    """Of the quadrature over the stages."""
    probes: tuple[tuple[arb, ...], ...]
    """Rows that give its last two Legendre coefficients, and two from the middle."""

    @property
    def stages(self) -> int:
        return len(self.weights)


def local_error(probed: list[arb]) -> arb:
    """From the sizes of the four probed coefficients: their decay, carried on most of the way to degree 2s."""
    last, middle = max(probed[:2]), max(probed[2:])
    return (last * (last / middle) ** 1.5).mid() if 0 < last < middle else last


@lru_cache(maxsize=16)
def radau_rule(stages: int, bits: int) -> RadauRule:
    with precision(bits + 2 * stages):
        polynomial = fmpq_poly.legendre_p(stages) - fmpq_poly.legendre_p(stages - 1)
        points = [arb(-1), *sorted(root.real.mid() for root, _ in polynomial.numer().complex_roots())]
        products = [math.prod((x - y for y in points if y is not x), start=arb(1)) for x in points]
        slopes = []
        for i, x in enumerate(points[1:], 1):
            row = [products[i] / products[j] / (x - y) if j != i else arb(0) for j, y in enumerate(points)]
            row[i] = -sum(row, arb(0))
            slopes.append(tuple(entry.mid() for entry in row))
        weights = [((1 + x) / (stages * x.legendre_p(stages - 1)) ** 2).mid() for x in points[1:]]
        coefficients = arb_mat([[x.legendre_p(k) for k in range(stages + 1)] for x in points]).inv().mid().tolist()
        probes = (tuple(coefficients[k]) for k in (stages, stages - 1, stages // 2, stages // 2 - 1))
        return RadauRule(tuple(points), tuple(slopes), tuple(weights), tuple(probes))
