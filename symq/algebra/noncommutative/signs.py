"""The sign of a term's entries, from those of its parts. Inequalities rest on this module as well as on the checker."""

from collections.abc import Collection, Mapping
from functools import reduce
from typing import NamedTuple

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.terms import Term

_ANY, _ROWS, _COLS, _ALL = "an entry", "one in each row", "one in each column", "every entry"
_REAL_FUNCTIONS = ("det", "entry", "abs", "exp", "min", "max")


class Sign(NamedTuple):
    """`direction` times the term is nonnegative; 0 is for a zero term."""

    direction: int
    nonzero: frozenset[str] = frozenset()
    """Which entries are known not to be zero."""

    @property
    def is_strict(self) -> bool:
        return _ALL in self.nonzero

    @property
    def is_nonzero(self) -> bool:
        return _ANY in self.nonzero


NONNEGATIVE = Sign(1)
NONZERO = Sign(1, frozenset({_ANY}))
POSITIVE = Sign(1, frozenset({_ANY, _ROWS, _COLS, _ALL}))
_REGULAR = Sign(1, frozenset({_ANY, _ROWS, _COLS}))


class Signs:
    """`subgenerators` are nonsingular, as are those `assumed` to be, and `generators` are irreducible."""

    def __init__(
        self,
        known: Mapping[Term, Sign],
        subgenerators: Collection[Term],
        generators: Collection[Term],
        assumed: Collection[Term],
    ) -> None:
        self._assumed = assumed
        self._known, self._subgenerators, self._generators = known, subgenerators, generators
        self._found: dict[Term, Sign | None] = {}

    def of(self, term: Term) -> Sign | None:
        """Wherever the term is defined."""
        if term not in self._found:
            found = [sign for sign in (self._known.get(term), self._derive(term)) if sign]
            best = max(found, key=lambda sign: len(sign.nonzero), default=None)
            self._found[term] = best and _completed(best, bool(term.rows), bool(term.cols))
        return self._found[term]

    def is_nonsingular(self, term: Term) -> bool:
        if term in self._assumed:
            return True
        if term.is_scalar:
            return (sign := self.of(term)) is not None and sign.is_strict
        if term.kind in ("inverse", "regroup"):
            return True
        if term.kind == "function" and term.data == "diag":
            return (sign := self.of(term.args[0])) is not None and sign.is_strict
        if term.kind in ("named", "transpose", "product", "kron") and all(
            terms.same_size(*part.shape) and self.is_nonsingular(part) for part in term.args
        ):
            return True
        if term.kind == "sum" and len(term.args) == 2:  # Q + e·u, for an irreducible generator Q and u·e ≠ 0
            first, second = map(self._unscaled, term.args)
            for generator, outer in ((first, second), (second, first)):
                if self._is_irreducible(generator) and self._is_ones_times_law(outer):
                    return True
        return any(self._drain(term, direction) is True for direction in (1, -1))

    def _unscaled(self, term: Term) -> Term:
        """Without scalar factors that are never zero."""
        if term.kind != "product" or not all(self.is_nonsingular(part) for part in term.args if part.is_scalar):
            return term
        matrices = [part for part in term.args if not part.is_scalar]
        return self._unscaled(matrices[0]) if len(matrices) == 1 else terms.multiply(*matrices or term.args)

    def _is_irreducible(self, term: Term) -> bool:
        if term in self._generators or term.kind == "named":
            return term in self._generators or self._is_irreducible(term.args[0])
        return bool(parts := terms.summands(term)) and all(map(self._is_irreducible, parts))

    def _is_ones_times_law(self, term: Term) -> bool:
        if term.kind != "product" or term.args[0] is not terms.ones(term.rows) or term.args[1].rows:
            return False
        sign = self.of(terms.multiply(*term.args[1:]))
        return sign is not None and sign.is_nonzero

    def _derive(self, term: Term) -> Sign | None:
        parts = [self.of(part) for part in term.args]
        signs = [sign for sign in parts if sign]
        match term.kind:
            case "number":
                return Sign(1 if term.data > 0 else -1, POSITIVE.nonzero) if term.data else Sign(0)
            case "zero":
                return Sign(0)
            case "ones":
                return POSITIVE
            case "identity" | "regroup":
                return _REGULAR
            case "constant" if term.is_scalar and term.data.is_Symbol:
                return POSITIVE if term.data.is_positive else NONNEGATIVE if term.data.is_nonnegative else None
            case "inverse" if not term.is_scalar:
                direction = next((d for d in (1, -1) if self._drain(term.args[0], d) is True), None)
                return None if direction is None else Sign(-direction, _REGULAR.nonzero)
            case "product" if not all(parts) and _is_real_square(term):
                return NONNEGATIVE
            case _ if len(signs) < len(parts):
                return None
            case "inverse":
                return Sign(signs[0].direction, POSITIVE.nonzero) if signs[0].direction else None
            case "named":
                return signs[0]
            case "transpose":
                return Sign(
                    signs[0].direction, frozenset({_ROWS: _COLS, _COLS: _ROWS}.get(x, x) for x in signs[0].nonzero)
                )
            case "sum" if len(directions := {sign.direction for sign in signs} - {0}) < 2:
                return Sign(sum(directions), frozenset().union(*(sign.nonzero for sign in signs)))
            case "kron":
                return reduce(_beside, signs)
            case "product":
                return _product(term, signs)
        return None

    def _drain(self, term: Term, direction: int) -> bool | None:
        """True if direction·term is a nonsingular subgenerator, False if it is known only to be a subgenerator."""
        if direction == 1 and (term in self._subgenerators or term in self._generators):
            return term in self._subgenerators
        if term.kind == "identity":
            return True if direction == -1 else None
        if term.kind == "named":
            return self._drain(term.args[0], direction)
        if term.kind == "sum":  # from every phase, a path of the nonsingular one leads out
            parts = [self._drain(part, direction) for part in term.args]
            return None if None in parts else any(parts)
        if term.kind not in ("product", "kron"):
            return None
        matrices = [part for part in term.args if not part.is_scalar]
        if term.kind == "kron":
            matrices = [part for part in matrices if part.kind != "identity"] or matrices[:1]
        scalars = [self.of(part) for part in term.args if part.is_scalar]
        if len(matrices) != 1 or not all(scalars):
            return None
        scale = reduce(_beside, filter(None, scalars), POSITIVE)
        inner = self._drain(matrices[0], direction * scale.direction) if scale.direction else False
        return inner and scale.is_strict


def _is_real_square(product: Term) -> bool:
    """The square of sqrt(x) is not one."""
    if not all(part.is_scalar and product.args.count(part) % 2 == 0 for part in product.args):
        return False
    functions = [x for x in product.atoms if x.kind == "function" and x.is_scalar]
    constants = [x.data for x in product.atoms if x.kind == "constant"]
    return all(x.data in _REAL_FUNCTIONS for x in functions) and all(getattr(x, "is_real", False) for x in constants)


def _completed(sign: Sign, has_rows: bool, has_cols: bool) -> Sign:
    """With what follows for a vector or a scalar."""
    nonzero = set(sign.nonzero)
    if nonzero:
        nonzero |= {_ANY, *([] if has_rows else [_ROWS]), *([] if has_cols else [_COLS])}
    if _ALL in nonzero or (_ROWS in nonzero and not has_cols) or (_COLS in nonzero and not has_rows):
        nonzero = set(POSITIVE.nonzero)
    return Sign(sign.direction, frozenset(nonzero))


def _beside(left: Sign, right: Sign) -> Sign:
    """Of a Kronecker product, or of a product with a scalar."""
    return Sign(left.direction * right.direction, left.nonzero & right.nonzero)


def _product(term: Term, signs: list[Sign]) -> Sign:
    total, has_rows, has_cols = POSITIVE, False, False
    for part, sign in zip(term.args, signs, strict=True):
        if part.is_scalar or not (has_rows or has_cols):
            total = _beside(total, sign)
            has_rows, has_cols = has_rows or bool(part.rows), has_cols or bool(part.cols)
            continue
        left, right, has_cols = total.nonzero, sign.nonzero, bool(part.cols)
        nonzero = set(left & right & {_ROWS, _COLS})
        if (_ANY in left and _ROWS in right) or (_COLS in left and _ANY in right):
            nonzero.add(_ANY)
        if (_ROWS in left and _ALL in right) or (_ALL in left and _COLS in right):
            nonzero.add(_ALL)
        total = _completed(Sign(total.direction * sign.direction, frozenset(nonzero)), has_rows, has_cols)
    return total
