"""Functions of the state of MMAP/PH/N/R, in the form that `FiniteChain` averages."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symq.core.errors import InputError
from symq.formula.matrices import ones
from symq.models.finite import Reward
from symq.models.priority.generator import Generator
from symq.numerics.long_arrays import Indices


def counting(counts: Indices) -> Reward:
    return [sympy.Integer(count) for count in range(int(counts.max()) + 1)], counts


class Rewards:
    """`classes` are counted from 0."""

    def __init__(self, generator: Generator) -> None:
        self.generator, self.layout = generator, generator.layout

    def waiting(self, classes: Iterable[int]) -> Indices:
        return np.asarray(self.generator.queues[:, list(classes)].sum(axis=1)[self.layout.queue])

    def busy(self, classes: Iterable[int]) -> Indices:
        return np.asarray(np.array(self.generator.groups)[:, list(classes)].sum(axis=1)[self.layout.group])

    @cached_property
    def _admission(self) -> tuple[list[tuple[sympy.Expr, ...]], Indices]:
        """The distinct chances of the classes to be admitted, and the index of each state's."""
        generator = self.generator
        places = {(sympy.S.One,) * len(generator.classes): 0}
        by_length = np.array([places.setdefault(generator.joining(i), len(places)) for i in range(generator.top + 1)])
        is_full = self.busy(generator.classes) == generator.servers
        return list(places), by_length[self.waiting(generator.classes)] * is_full

    def arriving(self, classes: Iterable[int], *, admitted: bool) -> Reward:
        """The rate at which customers are admitted, or else lost."""
        arrivals, (chances, kinds) = self.generator.arrivals, self._admission
        rates = {k: arrivals.marks[k] * ones(arrivals.order) for k in classes}
        values = [
            sympy.Add(*((join[k] if admitted else 1 - join[k]) * own[phase] for k, own in rates.items()))
            for join in chances
            for phase in range(arrivals.order)
        ]
        return values, kinds * arrivals.order + self.layout.phase

    def of_formula(self, formula: Any, variables: dict[str, sympy.Symbol]) -> Reward:
        """The value of a formula in the state variables; a condition gives true or false."""
        used = {symbol: self._variable(name) for name, symbol in variables.items() if formula.has(symbol)}
        table = np.column_stack([np.zeros(self.generator.size, dtype=int), *used.values()])
        rows, kinds = np.unique(table, axis=0, return_inverse=True)
        values = []
        for _, *row in rows.tolist():
            try:
                value = formula.xreplace(dict(zip(used, map(sympy.Integer, row), strict=True)))
            except (TypeError, ValueError, ZeroDivisionError):  # SymPy's refusal to compare what is undefined
                value = sympy.nan
            if (
                value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I)
                or value.is_real is False
                and value.is_number
            ):
                state = ", ".join(f"{symbol.name} = {count}" for symbol, count in zip(used, row, strict=True))
                raise InputError(f"the formula is undefined at {state}", "check its denominators and its functions")
            values.append(value)
        return values, kinds.ravel()

    def _variable(self, name: str) -> Indices:
        if name == "phase":
            return self.layout.phase + 1
        stem = name.rstrip("0123456789")
        classes = [int(name[len(stem) :]) - 1] if stem != name else self.generator.classes
        return self.waiting(classes) if stem == "queue" else self.busy(classes)
