"""Expressions in matrices of any order, with their shapes: what the search, the checker and the trials all read.

A side of a shape is a tuple of orders, one for each Kronecker factor: `("n", "m")` is n·m and `()` is 1.
Equal terms are one object. The constructors raise `MisfitError` where shapes don't fit.
"""

import itertools
from collections.abc import Hashable, Iterable
from functools import reduce
from typing import Any, Literal
from weakref import WeakValueDictionary

from flint import fmpq

from symq.core.errors import InputError

Side = tuple[str, ...]
Kind = Literal[
    "number", "zero", "identity", "sum", "product", "kron", "transpose", "trace",
    "letter", "unknown", "ones", "regroup", "named", "inverse", "constant", "function",
]  # fmt: skip
ATOMIC = frozenset({"letter", "unknown", "ones", "regroup", "named", "inverse", "constant", "function"})
"""The kinds that stay whole when a term is multiplied out."""
MOST_DEGREE = 10_000

_serials = itertools.count()
_interned: WeakValueDictionary[Hashable, "Term"] = WeakValueDictionary()


class MisfitError(ValueError):
    """Operands whose shapes don't fit."""


class Term:
    __slots__ = ("__weakref__", "args", "below", "cols", "data", "degree", "kind", "rows", "serial")

    def __init__(self, kind: Kind, rows: Side, cols: Side, args: tuple["Term", ...] = (), data: Any = None) -> None:
        self.kind, self.rows, self.cols, self.args, self.data = kind, rows, cols, args, data
        self.serial = next(_serials)
        """Greater than that of any part."""
        self.below: frozenset[Term] = frozenset().union(*(part.atoms for part in args))
        degrees = [part.degree for part in args] or [1]
        self.degree: int = sum(degrees) if kind in ("product", "kron") else max(degrees)
        if self.degree > MOST_DEGREE:
            raise InputError("a product has too many factors", f"the limit is {MOST_DEGREE:,}, powers written out")

    @property
    def atoms(self) -> frozenset["Term"]:
        """The atomic terms in it, at any depth."""
        return self.below | {self} if self.kind in ATOMIC else self.below

    @property
    def shape(self) -> tuple[Side, Side]:
        return self.rows, self.cols

    @property
    def is_scalar(self) -> bool:
        return not self.rows and not self.cols


def _make(kind: Kind, rows: Side, cols: Side, args: tuple[Term, ...] = (), data: Any = None) -> Term:
    key = (kind, rows, cols, args, (data.p, data.q) if kind == "number" else data)  # an fmpq can't be hashed at exit
    return _interned.get(key) or _interned.setdefault(key, Term(kind, rows, cols, args, data))


def in_order(terms: Iterable[Term]) -> list[Term]:
    """Parts first."""
    return sorted(terms, key=lambda term: term.serial)


def atoms_of(terms: Iterable[Term]) -> list[Term]:
    return in_order(frozenset().union(*(term.atoms for term in terms)))


def same_size(first: Side, second: Side) -> bool:
    return sorted(first) == sorted(second)


def same_shape(first: Term, second: Term) -> bool:
    return same_size(first.rows, second.rows) and same_size(first.cols, second.cols)


def is_zero(term: Term) -> bool:
    """Whether it is written as zero, or with a factor that is."""
    if term.kind == "product":
        return any(map(is_zero, term.args))
    return term.kind == "zero" or (term.kind == "number" and not term.data)


def letter(name: str, rows: Side = (), cols: Side = ()) -> Term:
    """A new matrix of which nothing is known."""
    return Term("letter", rows, cols, data=name)


def unknown(name: str, rows: Side, cols: Side) -> Term:
    """A new letter that an equation ties to the others."""
    return Term("unknown", rows, cols, data=name)


def named(name: str, body: Term) -> Term:
    """A new letter that equals `body`."""
    return Term("named", *body.shape, (body,), name)


def constant(value: Any, rows: Side = (), cols: Side = ()) -> Term:
    """A SymPy scalar or explicit matrix, which proofs treat as a letter."""
    return _make("constant", rows, cols, data=value)


def function(name: str, args: tuple[Term, ...], rows: Side = (), cols: Side = ()) -> Term:
    """A call that trials can evaluate, and that proofs treat as a letter."""
    return _make("function", rows, cols, args, name)


def number(value: int | fmpq) -> Term:
    return _make("number", (), (), data=fmpq(value))


def zero(rows: Side, cols: Side) -> Term:
    return _make("zero", rows, cols) if rows or cols else number(0)


def identity(side: Side) -> Term:
    return _make("identity", side, side) if side else number(1)


def ones(side: Side) -> Term:
    """The column."""
    return kron(*(_make("ones", (order,), ()) for order in side)) if side else number(1)


def regroup(rows: Side, cols: Side) -> Term:
    """The identity matrix, between two ways of factoring its order, such as n·m and m·n."""
    if not same_size(rows, cols):
        raise MisfitError
    if rows == cols:
        return identity(rows)
    return _make("regroup", rows, cols) if rows < cols else transpose(_make("regroup", cols, rows))


def fitted(term: Term, rows: Side, cols: Side) -> Term:
    """The same matrix, with its sides factored as given."""
    if term.shape == (rows, cols):
        return term
    before, after = regroup(rows, term.rows), regroup(term.cols, cols)
    if term.kind == "identity":
        return regroup(rows, cols)
    return _make("product", rows, cols, (before, term, after))


def add(*terms: Term) -> Term:
    first = terms[0]
    if all(term.kind == "number" for term in terms):
        return number(sum(term.data for term in terms))
    return _make("sum", *first.shape, tuple(fitted(term, *first.shape) for term in terms)) if terms[1:] else first


def negate(term: Term) -> Term:
    return multiply(number(-1), term)


def subtract(left: Term, right: Term) -> Term:
    return add(left, negate(right))


def multiply(*terms: Term) -> Term:
    """From left to right. A scalar, which a row times a column is, multiplies anything."""
    if all(term.kind == "number" for term in terms):
        return number(reduce(lambda total, term: total * term.data, terms, fmpq(1)))
    factors = [terms[0]]
    rows, cols = terms[0].shape
    for term in terms[1:]:
        if not rows and not cols:
            rows, cols = term.shape
        elif not term.is_scalar:
            if cols != term.rows:
                factors.append(regroup(cols, term.rows))
            cols = term.cols
        factors.append(term)
    return _make("product", rows, cols, tuple(factors)) if terms[1:] else terms[0]


def kron(*terms: Term) -> Term:
    rows, cols = sum((term.rows for term in terms), ()), sum((term.cols for term in terms), ())
    return _make("kron", rows, cols, terms) if terms[1:] else terms[0]


def square(term: Term) -> Term:
    return fitted(term, term.rows, term.rows)


def kronsum(*terms: Term) -> Term:
    units = [identity(term.rows) for term in terms]
    return add(*(kron(*units[:at], square(term), *units[at + 1 :]) for at, term in enumerate(terms)))


def summands(term: Term) -> list[Term]:
    """The matrices of which the term is the Kronecker sum; none if it is not written as one."""
    if term.kind != "sum" or any(part.kind != "kron" or len(part.args) != len(term.args) for part in term.args):
        return []
    parts = [part.args[at] for at, part in enumerate(term.args)]
    return parts if all(part.rows == part.cols for part in parts) and kronsum(*parts) is term else []


def transpose(term: Term) -> Term:
    if term.kind == "transpose":
        return term.args[0]
    return term if term.is_scalar else _make("transpose", term.cols, term.rows, (term,))


def trace(term: Term) -> Term:
    return _make("trace", (), (), (square(term),))


def inverse(term: Term) -> Term:
    if not same_size(term.rows, term.cols):
        raise MisfitError
    if term.kind == "number" and term.data:
        return number(1 / term.data)
    return _make("inverse", term.cols, term.rows, (term,))


def substitute(term: Term, old: Term, new: Term) -> Term:
    """With the letter `old` replaced by a term of exactly its shape."""
    if term is old:
        return new
    if old not in term.below:
        return term
    return _make(term.kind, *term.shape, tuple(substitute(part, old, new) for part in term.args), term.data)
