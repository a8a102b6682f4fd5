"""The exact value of a term, at given orders and with rational matrices for its letters."""

import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

import sympy
from flint import fmpq, fmpq_mat

from symq.algebra.linear import to_fmpq_mat
from symq.algebra.noncommutative.orders import size_of
from symq.algebra.noncommutative.propositions import Comparison, Proposition
from symq.algebra.noncommutative.terms import Side, Term
from symq.core.errors import InputError
from symq.formula.functions import BUILTINS
from symq.formula.matrices import as_matrix
from symq.numerics.balls import to_fmpq, to_rational

_MOST_EXPONENT = 200
_RELATIONS = {"==": operator.eq, "<": operator.lt, "<=": operator.le}


class NoValueError(Exception):
    """The term is undefined here, or is not rational."""

    def __init__(self, term: Term) -> None:
        super().__init__()
        self.term = term


class Instance:
    """`values` holds the letters and the symbols. A scalar is a matrix of order 1."""

    def __init__(self, orders: Mapping[str, int], values: Mapping[Term, fmpq_mat]) -> None:
        self.orders, self.values = orders, dict(values)
        self._known = dict(values)

    def changed(self, values: Mapping[Term, fmpq_mat]) -> "Instance":
        other = Instance(self.orders, {**self.values, **values})
        if all(letter.kind != "constant" for letter in values):  # a symbol also hides in constants such as 2^k
            kept = {term: value for term, value in self._known.items() if term.below.isdisjoint(values)}
            other._known = kept | other._known
        return other

    @property
    def point(self) -> dict[sympy.Symbol, sympy.Rational]:
        return {term.data: to_rational(value[0, 0]) for term, value in self.values.items() if term.kind == "constant"}

    def size(self, side: Side) -> int:
        return size_of(side, self.orders)

    def holds(self, proposition: Proposition) -> bool:
        """Every part must have a value."""
        if not isinstance(proposition, Comparison):
            return (all if proposition.operator == "and" else any)([self.holds(part) for part in proposition.parts])
        left, right = self.value(proposition.left), self.value(proposition.right)
        fits = (left.nrows(), left.ncols()) == (right.nrows(), right.ncols())
        return (
            fits and all(map(_RELATIONS[proposition.operator], left.entries(), right.entries()))
        ) != proposition.denied

    def has_value(self, term: Term) -> bool:
        try:
            self.value(term)
        except NoValueError:
            return False
        return True

    def value(self, term: Term) -> fmpq_mat:
        if term not in self._known:
            try:
                self._known[term] = self._evaluate(term, [self.value(part) for part in term.args])
            except (ZeroDivisionError, InputError):
                raise NoValueError(term) from None
        return self._known[term]

    def _evaluate(self, term: Term, parts: list[fmpq_mat]) -> fmpq_mat:
        match term.kind:
            case "number":
                return scalar(term.data)
            case "sum" | "named":
                return sum(parts[1:], parts[0])
            case "product":
                return reduce(_times, parts)
            case "kron":
                return reduce(_kron, parts)
            case "transpose":
                return parts[0].transpose()
            case "trace":
                return scalar(sum(parts[0][i, i] for i in range(parts[0].nrows())))
            case "inverse":
                return parts[0].inv()
            case "identity" | "regroup":
                return diagonal([1] * self.size(term.rows))
            case "ones" | "zero":
                rows, cols = self.size(term.rows), self.size(term.cols)
                return fmpq_mat(rows, cols, [int(term.kind == "ones")] * (rows * cols))
            case "constant":
                return _rational(term, term.data.xreplace(self.point))
            case "function":
                return _call(term, parts)
        raise NoValueError(term)


def scalar(value: fmpq | int) -> fmpq_mat:
    return fmpq_mat(1, 1, [value])


def diagonal(entries: list[Any]) -> fmpq_mat:
    matrix = fmpq_mat(len(entries), len(entries))
    for i, entry in enumerate(entries):
        matrix[i, i] = entry
    return matrix


def _is_scalar(matrix: fmpq_mat) -> bool:
    return matrix.nrows() == 1 == matrix.ncols()


def _times(left: fmpq_mat, right: fmpq_mat) -> fmpq_mat:
    return left[0, 0] * right if _is_scalar(left) else left * right[0, 0] if _is_scalar(right) else left * right


def _kron(left: fmpq_mat, right: fmpq_mat) -> fmpq_mat:
    inner = right.tolist()
    return fmpq_mat([[a * b for a in row for b in other] for row in left.tolist() for other in inner])


def _rational(term: Term, value: Any) -> fmpq_mat:
    matrix = as_matrix(value)
    if not all(getattr(entry, "is_Rational", False) for entry in matrix):
        raise NoValueError(term)
    return to_fmpq_mat(matrix)


def _call(term: Term, parts: list[fmpq_mat]) -> fmpq_mat:
    first, numbers = parts[0], [to_rational(part[0, 0]) for part in parts]
    match term.data:
        case "det":
            return scalar(first.det())
        case "diag":
            return diagonal(first.entries())
        case "entry":
            if numbers[1] in range(1, first.nrows() + 1) and numbers[2] in range(1, first.ncols() + 1):
                return scalar(first[int(numbers[1]) - 1, int(numbers[2]) - 1])
        case "power":
            if abs(numbers[1]) <= _MOST_EXPONENT:
                if term.is_scalar:
                    return _rational(term, numbers[0] ** numbers[1])
                return reduce(_times, [first] * int(numbers[1]), diagonal([1] * first.nrows()))
        case name:
            value = BUILTINS[name].apply(*numbers)
            if value.is_Rational:
                return scalar(to_fmpq(value))
    raise NoValueError(term)
