"""How long a simulation runs, and from what seed. This module is light, so that commands can show the defaults."""

import numbers
from dataclasses import dataclass

from symq.core.errors import InputError

CUSTOMERS = 1_000_000
SEED = 1
MOST_CUSTOMERS = 10**12


@dataclass(frozen=True)
class Run:
    customers: int = CUSTOMERS
    seed: int = SEED
    warm_up: int | None = None

    def __post_init__(self) -> None:
        _check("--customers", self.customers, 1, MOST_CUSTOMERS)
        _check("--warm-up", self.warm_up or 0, 0, MOST_CUSTOMERS)
        _check("--seed", self.seed, 0, 2**128 - 1)


def _check(option: str, number: int, least: int, most: int) -> None:
    if not isinstance(number, numbers.Integral) or not least <= number <= most:
        raise InputError("it is out of range", f"give a whole number from {least} to {most:,}", (option,))
