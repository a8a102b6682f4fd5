"""The rates of a large chain as whole numbers, for residuals without rounding."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from symq.numerics.long_arrays import Indices, Integers, split_exponents

_MOST_PIECE_PRODUCTS = 40
"""Past this many products of machine words, Python's long integers are faster."""


class IntegerRates:
    """Transition k goes from `sources[k]` to `targets[k]` at `rates[kinds[k]]`. The sources are sorted."""

    def __init__(self, size: int, sources: Indices, targets: Indices, kinds: Indices, rates: Sequence[int]) -> None:
        self.size, self.sources, self.targets, self.kinds = size, sources, targets, kinds
        self.rates = np.array(rates, dtype=object)
        fan_out = np.bincount(sources, minlength=size)
        self._starts = np.concatenate([[0], np.cumsum(fan_out)]).astype(targets.dtype)
        # A sum of products of two pieces, one product for each neighbour, must fit a signed 64-bit word.
        room = 62 - int(max(fan_out.max(), np.bincount(targets).max())).bit_length()
        self._rate_bits = max(rates).bit_length()
        self._rate_width = min(self._rate_bits, room // 2)
        self._width = room - self._rate_width
        self.outflows = self.weigh_targets(np.ones(size, dtype=object))
        self.rough_outflows = split_exponents(self.outflows)

    def net_inflows(self, weights: Integers) -> Integers:
        """xQ."""
        return self._product(weights, transposed=True) - weights * self.outflows

    def weigh_targets(self, weights: Integers) -> Integers:
        """Rh, where R holds the rates and no diagonal."""
        return self._product(weights, transposed=False)

    def jump_matrix(self) -> Any:
        """The probabilities of each jump, in doubles."""
        (above, up), (below, down) = split_exponents(self.rates), self.rough_outflows
        chances = np.ldexp(above[self.kinds] / below[self.sources], up[self.kinds] - down[self.sources])
        # SciPy may sort a matrix's indices in place, so one that is handed out has its own.
        return csr_array((chances, self.targets.copy(), self._starts.copy()), shape=(self.size, self.size))

    @cached_property
    def _rate_pieces(self) -> list[tuple[int, Any]]:
        pieces = _pieces(self.rates, self._rate_bits, self._rate_width)
        shape = self.size, self.size
        return [(shift, csr_array((piece[self.kinds], self.targets, self._starts), shape)) for shift, piece in pieces]

    def _product(self, weights: Integers, transposed: bool) -> Integers:
        total = np.zeros(self.size, dtype=object)
        bits = max(weights.max(), -weights.min(), 1).bit_length()
        if -(-bits // self._width) * -(-self._rate_bits // self._rate_width) > _MOST_PIECE_PRODUCTS:
            read, written = (self.sources, self.targets) if transposed else (self.targets, self.sources)
            for start in range(0, len(read), 100_000):
                part = slice(start, start + 100_000)
                np.add.at(total, written[part], weights[read[part]] * self.rates[self.kinds[part]])
            return total
        for shift, piece in _pieces(weights, bits, self._width):
            for rate_shift, matrix in self._rate_pieces:
                total += ((matrix.T if transposed else matrix) @ piece).astype(object) << (shift + rate_shift)
        return total


def _pieces(numbers: Integers, bits: int, width: int) -> list[tuple[int, NDArray[np.int64]]]:
    """Pairs (s, p) with numbers = Σ p·2^s and |p| ≤ 2^width. The last piece carries the sign."""
    numbers = numbers.astype(np.int64) if bits < 63 else numbers
    *lower, top = range(0, bits, width)
    pieces = [(shift, (numbers >> shift) & ((1 << width) - 1)) for shift in lower] + [(top, numbers >> top)]
    return [(shift, piece.astype(np.int64)) for shift, piece in pieces]
