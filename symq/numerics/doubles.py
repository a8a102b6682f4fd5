"""Matrices of doubles, stacked so that many parameter values are computed at once."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy

from symq.numerics.balls import precision, to_ball
from symq.numerics.quantity import symbols_of

_LARGEST = 10**300


class Stack:
    """Matrices of one shape, as an array of shape (points, rows, columns)."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def nrows(self) -> int:
        return int(self.array.shape[1])

    def ncols(self) -> int:
        return int(self.array.shape[2])

    def __add__(self, other: "Stack") -> "Stack":
        return Stack(self.array + other.array)

    def __sub__(self, other: "Stack") -> "Stack":
        return Stack(self.array - other.array)

    def __neg__(self) -> "Stack":
        return Stack(-self.array)

    def __mul__(self, other: "Stack") -> "Stack":
        return Stack(self.array @ other.array)

    def transpose(self) -> "Stack":
        return Stack(self.array.swapaxes(1, 2))

    def kron(self, other: "Stack") -> "Stack":
        product = self.array[:, :, None, :, None] * other.array[:, None, :, None, :]
        return Stack(product.reshape(-1, self.nrows() * other.nrows(), self.ncols() * other.ncols()))

    def kronsum(self, other: "Stack") -> "Stack":
        mine, theirs = (Stack(np.eye(side.nrows())[None]) for side in (self, other))
        return self.kron(theirs) + mine.kron(other)

    def inv(self) -> "Stack":
        """A singular matrix becomes NaN, and spoils no other point."""
        try:
            return Stack(np.linalg.inv(self.array))
        except np.linalg.LinAlgError:
            singular = (np.linalg.slogdet(self.array)[0] == 0)[:, None, None]
            return Stack(
                np.where(singular, np.nan, np.linalg.inv(np.where(singular, np.eye(self.nrows()), self.array)))
            )

    def exp(self) -> "Stack":
        from scipy.linalg import expm

        finite = np.isfinite(self.array).all(axis=(1, 2), keepdims=True)
        return Stack(np.where(finite, expm(np.where(finite, self.array, 0)), np.nan))


class Doubles:
    """`points` holds an array of values for each symbol."""

    def __init__(self, points: Mapping[sympy.Symbol, Any] | None = None) -> None:
        self.points = {symbol: np.asarray(values, dtype=float) for symbol, values in (points or {}).items()}
        self.count = max(map(len, self.points.values()), default=1)
        self._known: dict[sympy.Expr, Any] = {}

    def number(self, value: sympy.Expr) -> Any:
        if value.is_Rational and -_LARGEST < value.p < _LARGEST:
            return value.p / value.q
        if value not in self._known:
            if value in self.points:
                self._known[value] = self.points[value]
            elif symbols_of(value) and (value.is_Add or value.is_Mul or (value.is_Pow and value.exp.is_Integer)):
                operator = np.add if value.is_Add else np.multiply if value.is_Mul else np.power
                self._known[value] = reduce(operator, map(self.number, value.args))  # lambdify is slow to start
            elif symbols_of(value):
                letters = {symbol: sympy.Dummy() for symbol in self.points}  # no user's name reaches lambdify
                function = sympy.lambdify(
                    list(letters.values()),
                    value.xreplace(letters),
                    ["scipy", "numpy"] if value.atoms(sympy.Function) else "numpy",
                )
                self._known[value] = function(*self.points.values())
            else:
                with precision(200):
                    self._known[value] = float(to_ball(value).mid())
        return self._known[value]

    def matrix(self, exact: sympy.MatrixBase) -> Stack:
        values = [self.number(entry) for entry in exact.as_immutable().args[2]]  # its entries, with no conversion
        array = np.stack(np.broadcast_arrays(np.empty(self.count), *values)[1:], axis=-1) if self.points else values
        return Stack(np.asarray(array, dtype=float).reshape(self.count, *exact.shape))

    def scaled(self, matrix: Stack, scalar: Stack) -> Stack:
        return Stack(matrix.array * scalar.array)

    def beside(self, left: Stack, right: Stack) -> Stack:
        return Stack(np.concatenate([left.array, right.array], axis=2))

    def above(self, top: Stack, bottom: Stack) -> Stack:
        return Stack(np.concatenate([top.array, bottom.array], axis=1))

    def identity(self, order: int) -> Stack:
        return Stack(np.eye(order)[None])

    def norm(self, matrix: Stack) -> float:
        """The largest sum of sizes in a row, over the points that are still numbers."""
        sums = np.abs(matrix.array).sum(axis=2)
        return float(sums.max(initial=0, where=np.isfinite(sums)))
