"""The search's polynomials: monomials in index notation (see `certificate`), and their order."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.certificate import Axiom, Box, Boxes, Context
from symq.algebra.noncommutative.terms import Side, Term

MOST_TERMS = 100_000
_VECTOR_WEIGHT, _MATRIX_WEIGHT = 1, 3
"""A column times a row is lighter than a matrix, or else e·θ would be rewritten away."""


class Monomial(NamedTuple):
    ends: tuple[int, ...]
    boxes: Boxes
    """Those linked to an end, depth first, so that a word reads from left to right."""
    scalars: tuple[Boxes, ...] = ()

    def times(self, scalars: tuple[Boxes, ...]) -> "Monomial":
        return Monomial(self.ends, self.boxes, tuple(sorted(self.scalars + scalars))) if scalars else self


Polynomial = dict[Monomial, fmpq]
ONE = Monomial((), ())


class TooManyTermsError(Exception):
    def __str__(self) -> str:
        return f"multiplied out, it has more than {MOST_TERMS:,} terms"


def accumulate(total: Polynomial, monomial: Monomial, value: fmpq) -> None:
    if value := value + total.pop(monomial, 0):
        total[monomial] = value
        if len(total) > MOST_TERMS:
            raise TooManyTermsError


def whole(count: int) -> Context:
    """The context that is all hole."""
    return Context(tuple(range(count)), tuple(range(count)))


def shifted(boxes: Boxes, offset: int) -> Boxes:
    return tuple((letter, tuple(index + offset for index in indices)) for letter, indices in boxes)


def index_count(ends: Sequence[int], boxes: Boxes) -> int:
    """An index greater than any in use."""
    return 1 + max([-1, *ends, *(index for _, indices in boxes for index in indices)])


def holders_of(boxes: Boxes) -> dict[int, list[int]]:
    """The places of the boxes that carry each index."""
    holders: dict[int, list[int]] = {}
    for place, (_, indices) in enumerate(boxes):
        for index in indices:
            holders.setdefault(index, []).append(place)
    return holders


class Algebra:
    """The letters met so far, and arithmetic on them. `weights` overrides those of single atoms."""

    def __init__(self, weights: Mapping[Term, int]) -> None:
        self.letters: dict[int, Term] = {}
        self._overrides = weights
        self._weights: dict[Term, int] = {}
        self._expanded: dict[Term, Polynomial] = {}
        self._keys: dict[Monomial, Any] = {}
        self._part_keys: dict[Boxes, Any] = {}
        self._filled: dict[Any, dict[Any, Monomial]] = {}

    def weight(self, term: Term) -> int:
        """A name outweighs its body, and inv(A·B) outweighs inv(B)·inv(A), so that both are rewritten away."""
        if term in self._overrides:
            return self._overrides[term]
        if term not in self._weights:
            parts = [self.weight(part) for part in term.args]
            plain = _MATRIX_WEIGHT if term.rows and term.cols else 0 if term.is_scalar else _VECTOR_WEIGHT
            if term.kind == "named":
                weight = parts[0] + 1
            elif term.kind == "inverse" and plain:
                weight = max(2 * parts[0] - 1, plain + 1)
            elif term.kind in terms.ATOMIC:
                weight = plain
            else:
                weight = max(parts) if term.kind == "sum" else sum(parts)
            self._weights[term] = weight
        return self._weights[term]

    def key(self, monomial: Monomial) -> Any:
        """By weight, then as if the letters commuted, then from left to right. All but the last survive a context."""
        key = self._keys.get(monomial)
        if key is None:
            parts = [self._part_key(boxes) for boxes in (monomial.boxes, *monomial.scalars)]
            heavy = sorted((letter for part in parts for letter in part[1]), reverse=True)
            light = sorted((letter for part in parts for letter in part[2]), reverse=True)
            spelling = (monomial.boxes, monomial.scalars, monomial.ends)
            key = self._keys[monomial] = (sum(part[0] for part in parts), heavy, len(light), light, spelling)
        return key

    def _part_key(self, boxes: Boxes) -> Any:
        if boxes not in self._part_keys:
            weighed = [(self.weight(self.letters[letter]), letter) for letter, _ in boxes]
            heavy, light = [x for weight, x in weighed if weight], [x for weight, x in weighed if not weight]
            self._part_keys[boxes] = (sum(weight for weight, _ in weighed), heavy, light)
        return self._part_keys[boxes]

    def canonical(self, ends: Sequence[int], boxes: Boxes) -> Monomial:
        holders = holders_of(boxes)

        def walk(stack: list[int], names: dict[int, int]) -> tuple[Boxes, set[int]]:
            met: list[Box] = []
            seen: set[int] = set()
            while stack:
                if (place := stack.pop()) not in seen:
                    seen.add(place)
                    letter, indices = boxes[place]
                    met.append((letter, tuple([names.setdefault(index, len(names)) for index in indices])))
                    for index in reversed(indices):
                        stack += holders[index]
            return tuple(met), seen

        names: dict[int, int] = {}
        new_ends = tuple([names.setdefault(index, len(names)) for index in ends])
        linked, seen = walk([place for index in reversed(ends) for place in holders.get(index, ())], names)
        scalars = []
        while len(seen) < len(boxes):  # each scalar is read from a row, if it has one
            ranks = {
                place: (len(self.letters[letter].rows), len(indices), letter)
                for place, (letter, indices) in enumerate(boxes)
                if place not in seen
            }
            first = min(ranks, key=ranks.__getitem__)
            reading, members = walk([first], {})
            others = [walk([place], {})[0] for place in members if place != first and ranks[place] == ranks[first]]
            scalars.append(min([reading, *others]))
            seen |= members
        return Monomial(new_ends, linked, tuple(sorted(scalars)))

    def contract(self, ends: Sequence[int], boxes: Boxes, pairs: Iterable[tuple[int, int, str]]) -> Monomial:
        """With each pair of indices, of the given range, made one."""
        same: dict[int, int] = {}
        loops = []
        for first, second, order in pairs:
            first, second = same.get(first, first), same.get(second, second)
            if first == second:
                loops.append(((self._letter(terms.ones((order,))), (0,)),) * 2)
            else:
                same = {old: first if new == second else new for old, new in same.items()} | {second: first}
        merged = tuple([(letter, tuple([same.get(i, i) for i in indices])) for letter, indices in boxes])
        return self.canonical([same.get(index, index) for index in ends], merged).times(tuple(loops))

    def fill(self, context: Context, polynomial: Polynomial, orders: Side) -> list[tuple[Monomial, fmpq]]:
        """The terms of the polynomial, whose ends have these ranges, each put in the hole."""
        offset = index_count(context.ends + context.hole, context.boxes)
        filled, known = [], self._filled.setdefault((context[:3], orders), {})
        for (ends, boxes, scalars), value in polynomial.items():
            monomial = known.get((ends, boxes))
            if monomial is None:
                pairs = zip(context.hole, [index + offset for index in ends], orders, strict=True)
                monomial = self.contract(context.ends, context.boxes + shifted(boxes, offset), pairs)
                known[ends, boxes] = monomial
            filled.append((monomial.times(scalars + context.scalars), value))
        return filled

    def _letter(self, term: Term) -> int:
        self.letters[term.serial] = term
        return term.serial

    def expand(self, term: Term) -> Polynomial:
        """Shared: copy it before changing it."""
        if term not in self._expanded:
            self._expanded[term] = self._expand(term)
        return self._expanded[term]

    def _expand(self, term: Term) -> Polynomial:
        every = tuple(range(len(term.rows) + len(term.cols)))
        match term.kind:
            case "number":
                return {ONE: term.data} if term.data else {}
            case "zero":
                return {}
            case "identity":
                return {Monomial(every[: len(term.rows)] * 2, ()): fmpq(1)}
            case "product" | "kron":
                return self._product(term)
            case "sum":
                return _collected(item for part in term.args for item in self.expand(part).items())
            case "transpose" | "trace":
                (part,) = term.args
                height = len(part.rows)
                if term.kind == "trace":
                    context = Context((), tuple(range(height)) * 2)
                else:
                    context = Context(every[height:] + every[:height], every)
                return _collected(self.fill(context, self.expand(part), part.rows + part.cols))
        return {self.canonical(every, ((self._letter(term), every),)): fmpq(1)}

    def _product(self, term: Term) -> Polynomial:
        total, height, width = {ONE: fmpq(1)}, 0, 0
        for part in term.args:
            beside = term.kind == "kron" or part.is_scalar or not height + width
            product: Polynomial = {}
            for monomial, value in total.items():
                context = followed(monomial, height, part, beside)
                for result, factor in self.fill(context, self.expand(part), part.rows + part.cols):
                    accumulate(product, result, value * factor)
            total = product
            height, width = (height + len(part.rows), width + len(part.cols)) if beside else (height, len(part.cols))
        return total

    def state(self, axiom: Axiom) -> tuple[Polynomial, Side]:
        """What the axiom says is zero, and the ranges of its ends."""
        rule, term = axiom
        if rule == "definition":
            term = terms.subtract(term, term.args[0])
        elif rule == "ones":
            sums = term.args[0] if term.args else terms.ones(term.rows)
            column = sums if sums.rows else terms.transpose(sums)
            term = terms.subtract(terms.multiply(term, terms.ones(term.cols)), column)
        elif rule == "symmetric":
            term = terms.subtract(term, terms.transpose(term))
        elif rule == "power":
            term = terms.subtract(terms.multiply(term.args[0], term), terms.multiply(term, term.args[0]))
        elif rule != "hypothesis":
            undoing, matrix = (term, term.args[0]) if term.args else (terms.transpose(term), term)
            product = terms.multiply(undoing, matrix) if rule == "left" else terms.multiply(matrix, undoing)
            term = terms.subtract(product, terms.identity(product.rows))
        return self.expand(term), term.rows + term.cols


def followed(monomial: Monomial, height: int, factor: Term, beside: bool) -> Context:
    """monomial·[ ], or monomial⊗[ ] if `beside`, for a hole of the factor's shape."""
    start, rows, cols = index_count(monomial.ends, monomial.boxes), monomial.ends[:height], monomial.ends[height:]
    new_cols = tuple(range(start, start + len(factor.cols)))
    if not beside:
        return Context(rows + new_cols, cols + new_cols, monomial.boxes, monomial.scalars)
    new_rows = tuple(range(start + len(new_cols), start + len(new_cols) + len(factor.rows)))
    return Context(rows + new_rows + cols + new_cols, new_rows + new_cols, monomial.boxes, monomial.scalars)


def preceded(monomial: Monomial, height: int, hole_height: int) -> Context:
    """[ ]·monomial. The heights count the orders in the rows of each."""
    start = index_count(monomial.ends, monomial.boxes)
    rows = tuple(range(start, start + hole_height))
    return Context(rows + monomial.ends[height:], rows + monomial.ends[:height], monomial.boxes, monomial.scalars)


def _collected(items: Iterable[tuple[Monomial, fmpq]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, value in items:
        accumulate(total, monomial, value)
    return total
