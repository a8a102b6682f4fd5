"""NumPy arrays of numbers that no machine word holds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.integer[Any]]
Doubles = NDArray[np.float64]
Integers = NDArray[Any]
"""Python's own integers, in an array of objects."""


def bit_lengths(numbers: Integers) -> NDArray[np.int64]:
    return np.fromiter(map(int.bit_length, numbers.tolist()), np.int64, len(numbers))


def split_exponents(numbers: Integers) -> tuple[Doubles, NDArray[np.int64]]:
    """m and e with number ≈ m·2^e and m in [1/2, 1], however large the numbers are."""
    exponents = bit_lengths(numbers)
    dropped = np.maximum(exponents - 62, 0)
    heads = (numbers >> dropped.astype(object)) if dropped.any() else numbers
    return np.ldexp(heads.astype(float), dropped - exponents), exponents


def weighted_sum(weights: Integers, kinds: Indices, values: list[Any]) -> Any:
    """Σ weights[k]·values[kinds[k]], with one product for each value."""
    totals = np.zeros(len(values), dtype=object)
    np.add.at(totals, kinds, weights)
    return sum(value * total for value, total in zip(values, totals.tolist(), strict=True))
