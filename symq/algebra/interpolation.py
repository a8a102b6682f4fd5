"""The tree weights of a finite chain, from their values on a grid of points modulo several primes.

A tree takes one rate from each row but its root's. That bounds the degrees and the coefficients beforehand, so
the result is exact, with no trial and no chance in it.
"""

import math
import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpz, fmpz_mpoly, fmpz_mpoly_ctx, nmod_mat

from symq.core.progress import report_progress

Rows = Sequence[dict[int, fmpz_mpoly]]
"""For each state, its rate to each other state."""

_PRIME_BITS = 31
_MOST_WORDS = 60_000_000
"""Residues held at once: about half a gigabyte."""


class Pivot(NamedTuple):
    """A state, with those that lead to it and those that it leads to when it is eliminated."""

    state: int
    sources: list[int]
    targets: list[int]


class Interpolation:
    def __init__(self, rows: Rows, pivots: list[Pivot], context: fmpz_mpoly_ctx) -> None:
        self.rows, self.pivots, self.context = rows, pivots, context
        rows = [row for row in rows if row]
        tops = [
            [max(map(int, column)) for column in zip(*(r.degrees() for r in row.values()), strict=True)] for row in rows
        ]
        self.shape = [sum(top[at] for top in tops) + 1 for at in range(context.nvars())]
        degrees = {int(sum(powers)) for row in rows for rate in row.values() for powers in rate.monoms()}
        # Where the rates are homogeneous, the other powers of a term tell that of one symbol.
        self.implied = self.shape.index(max(self.shape)) if len(degrees) == 1 else None
        self.degree = max(degrees, default=0) * len(pivots)
        if self.implied is not None:
            self.shape[self.implied] = 1
        self.bound = math.prod(sum(abs(int(c)) for rate in row.values() for c in rate.coeffs()) for row in rows)

    @property
    def cost(self) -> float:
        """In operations on machine words; infinite if memory would not do."""
        points, primes = math.prod(self.shape), self.bound.bit_length() // _PRIME_BITS + 1
        held = sum(len(pivot.sources) + len(pivot.targets) for pivot in self.pivots) + len(self.rows) * (primes + 4)
        if points == 1 or points * held > _MOST_WORDS:
            return math.inf
        steps = sum((len(pivot.sources) + 2) * (len(pivot.targets) + 2) for pivot in self.pivots)
        solving = (points + 500) * (steps + len(self.rows) * (sum(self.shape) / 8 + 20))
        return primes * (solving + sum(length**3 for length in self.shape))

    def weights(self) -> list[fmpz_mpoly]:
        import numpy as np

        residues: dict[int, Any] = {}
        primes, needed = _primes(), self.bound.bit_length() // _PRIME_BITS + 1
        while (modulus := math.prod(residues)) <= 2 * self.bound:
            prime = next(primes)
            generator = random.Random(prime)
            nodes = [generator.sample(range(1, prime), length) if length > 1 else [1] for length in self.shape]
            values = self._values(nodes, prime, len(residues), needed)
            if values is not None:
                residues[prime] = _coefficients(values.reshape(-1, *self.shape), nodes, prime)
        units = {prime: modulus // prime * pow(modulus // prime, -1, prime) for prime in residues}
        weights = []
        for state in range(len(self.rows)):
            report_progress("assembling the polynomials", state, len(self.rows))
            places = np.nonzero(np.any([table[state] for table in residues.values()], axis=0))
            total: Any = sum(table[state][places].astype(object) * units[prime] for prime, table in residues.items())
            powers = np.stack(places, axis=1)
            if self.implied is not None:
                powers[:, self.implied] = self.degree - powers.sum(axis=1)
            coefficients = (total + modulus // 2) % modulus - modulus // 2
            weights.append(self.context.from_dict(dict(zip(map(tuple, powers.tolist()), coefficients, strict=True))))
        return weights

    def _values(self, nodes: list[list[int]], prime: int, done: int, total: int) -> Any:
        """Each weight at each point, or None if a pivot happens to vanish modulo this prime."""
        import numpy as np

        known: dict[str, Any] = {}
        for rate in (rate for row in self.rows for rate in row.values()):
            if repr(rate) not in known:
                known[repr(rate)] = _on_grid(rate, nodes, prime)
        rows = [{target: known[repr(rate)] for target, rate in row.items()} for row in self.rows]
        modulus, determinant, inflows = np.uint64(prime), np.ones(math.prod(self.shape), np.uint64), []
        for count, (state, sources, _) in enumerate(self.pivots):
            report_progress("eliminating states", done * len(self.pivots) + count, total * len(self.pivots))
            outflow = _reduced(sum(rows[state].values()), modulus)
            if not outflow.all():
                return None
            determinant, inverse = _reduced(determinant * outflow, modulus), _inverses(outflow, modulus)
            inflows.append({source: _reduced(rows[source].pop(state) * inverse, modulus) for source in sources})
            for source, share in inflows[-1].items():
                for target, rate in rows[state].items():
                    if target != source:
                        rows[source][target] = _reduced(share * rate + rows[source].get(target, 0), modulus)
            rows[state] = {}
        weights = [determinant] * len(rows)
        for pivot, shares in zip(reversed(self.pivots), reversed(inflows), strict=True):
            terms = (_reduced(weights[source] * share, modulus) for source, share in shares.items())
            weights[pivot.state] = _reduced(sum(terms), modulus)
        return np.stack(weights)


def _primes() -> Iterator[int]:
    return (number for number in range(2**_PRIME_BITS - 1, 2, -2) if fmpz(number).is_prime())


def _reduced(values: Any, modulus: Any) -> Any:
    return values - values // modulus * modulus  # NumPy vectorises this division, but not the remainder


def _on_grid(polynomial: fmpz_mpoly, nodes: list[list[int]], prime: int) -> Any:
    import numpy as np

    total = np.zeros([len(axis) for axis in nodes], np.uint64)
    for powers, coefficient in polynomial.terms():
        term: Any = np.uint64(int(coefficient) % prime)
        for axis, power in zip(nodes, powers, strict=True):
            term = np.multiply.outer(term, np.array([pow(x, int(power), prime) for x in axis], np.uint64)) % prime
        total = (total + term) % prime
    return total.ravel()


def _inverses(values: Any, modulus: Any) -> Any:
    """Montgomery's trick, in halves: the inverse of a product gives those of both factors."""
    import numpy as np

    if len(values) <= 16:
        return np.array([pow(value, -1, int(modulus)) for value in values.tolist()], np.uint64)
    half = (len(values) + 1) // 2
    left, right = values[:half], values[-half:]
    both = _inverses(_reduced(left * right, modulus), modulus)
    return _reduced(np.concatenate([(both * right)[: len(values) - half], both * left]), modulus)


def _coefficients(values: Any, nodes: list[list[int]], prime: int) -> Any:
    """Solve a Vandermonde system along each axis after the first."""
    import numpy as np

    for axis, points in enumerate(nodes, start=1):
        if len(points) > 1:
            vandermonde = nmod_mat([[pow(x, power, prime) for x in points] for power in range(len(points))], prime)
            inverse = np.array([int(x) for x in vandermonde.inv().entries()], np.uint64).reshape(len(points), -1)
            values = np.moveaxis(_product(np.moveaxis(values, axis, -1), inverse, prime), -1, axis)
    return values.astype(np.uint32)


def _product(left: Any, right: Any, prime: int) -> Any:
    """A matrix product modulo the prime. Halves of 16 bits keep every sum in doubles exact."""
    import numpy as np

    modulus, flat = np.uint64(prime), left.reshape(-1, len(right))
    (a, b), (c, d) = (((x >> 16).astype(float), (x & 0xFFFF).astype(float)) for x in (flat, right))
    total = _reduced((a @ c).astype(np.uint64), modulus)
    for part in (a @ d + b @ c, b @ d):
        total = _reduced((total << 16) + part.astype(np.uint64), modulus)
    return total.reshape(left.shape)
