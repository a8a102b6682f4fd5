"""Terms as syntax trees, and the search's polynomials as terms."""

from collections.abc import Iterator, Mapping
from itertools import islice, permutations
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.certificate import Context
from symq.algebra.noncommutative.matching import Slot
from symq.algebra.noncommutative.orders import side_node
from symq.algebra.noncommutative.polynomials import Algebra, Monomial, Polynomial
from symq.algebra.noncommutative.terms import Side, Term
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.numerics.balls import to_rational

_MOST_ARRANGEMENTS = 24
_END = -1
"""In a slot, the place of the ends."""


def value_node(value: fmpq_mat, like: Term) -> s.Node:
    """The value of the term `like`."""
    rows = [tuple(from_sympy(to_rational(entry)) for entry in row) for row in value.tolist()]
    return s.List(tuple(map(s.List, rows))) if like.rows else s.List(rows[0]) if like.cols else rows[0][0]


def to_node(term: Term, spellings: Mapping[Term, s.Node]) -> s.Node:
    if term in spellings:
        return spellings[term]
    if term.kind == "product":
        return _product_node(term, spellings)
    if summands := terms.summands(term):
        return s.Call("kronsum", tuple(to_node(part, spellings) for part in summands))
    parts = () if term.kind == "named" else tuple(to_node(part, spellings) for part in term.args)
    match term.kind:
        case "letter" | "unknown" | "named":
            return s.Name(term.data)
        case "number":
            return from_sympy(to_rational(term.data))
        case "constant":
            return from_sympy(term.data)
        case "zero":
            return s.Number("0")
        case "identity" | "regroup" | "ones":
            return s.Call("ones" if term.kind == "ones" else "identity", (side_node(term.rows),))
        case "sum":
            kept = [node for part, node in zip(term.args, parts, strict=True) if not terms.is_zero(part)]
            return s.Sum(tuple(kept)) if kept[1:] else kept[0] if kept else s.Number("0")
        case "inverse":
            return s.Quotient(s.Number("1"), parts[0]) if term.is_scalar else s.Call("inv", parts)
        case "function" if term.data == "power":
            return s.Power(*parts)
        case "function" if term.data == "entry":
            return s.Index(parts[0], parts[1:])
    return s.Call(term.data if term.kind == "function" else term.kind, parts)


def _factors(term: Term, spellings: Mapping[Term, s.Node]) -> Iterator[Term]:
    """With inner products opened, except those that hold a row times a column."""
    for part in term.args:
        if part.kind == "product" and part not in spellings and not _holds_scalar_product(part):
            yield from _factors(part, spellings)
        elif part.kind != "regroup" and not (part.kind == "transpose" and part.args[0].kind == "regroup"):
            yield part


def _holds_scalar_product(product: Term) -> bool:
    matrices = [part for part in product.args if not part.is_scalar]
    return bool(matrices) and not matrices[0].rows and any(not part.cols for part in matrices)


def _product_node(term: Term, spellings: Mapping[Term, s.Node]) -> s.Node:
    coefficient = fmpq(1)
    above: list[Term] = []
    below: list[Term] = []
    for factor in _factors(term, spellings):
        if factor.kind == "number":
            coefficient *= factor.data
        elif factor.kind == "inverse" and factor.is_scalar:
            below.append(factor.args[0])
        else:
            above.append(factor)

    def joined(number: int, factors: list[Term]) -> s.Node:
        runs: list[list[Term]] = []
        for factor in factors:
            runs += [[]] if not runs or runs[-1][0] is not factor else []
            runs[-1].append(factor)
        nodes = [from_sympy(number)] if number != 1 or not runs else []
        for run in runs:
            node = to_node(run[0], spellings)
            if isinstance(node, s.Product) and not run[1:] and len(runs) == 1:  # 2*theta*D1*e needs no brackets
                return s.Product((*nodes, *node.factors))
            nodes.append(s.Power(node, s.Number(str(len(run)))) if run[1:] else node)
        return s.Product(tuple(nodes)) if nodes[1:] else nodes[0]

    if not above and not term.is_scalar:
        above = [terms.identity(term.rows)]
    node = joined(abs(int(coefficient.p)), above)
    if below or coefficient.q != 1:
        node = s.Quotient(node, joined(int(coefficient.q), below))
    return s.Negate(node) if coefficient < 0 else node


def to_term(algebra: Algebra, polynomial: Polynomial, rows: Side, cols: Side) -> Term | None:
    """None if matrix notation can't write it, as when it exchanges two Kronecker factors."""
    parts = []
    for monomial in sorted(polynomial, key=algebra.key, reverse=True):
        factors = [_written(algebra, Monomial((), (), (boxes,)), (), ()) for boxes in monomial.scalars]
        factors.sort(key=lambda factor: factor is None or factor.kind == "product")
        if monomial.ends:
            factors.append(_written(algebra, Monomial(monomial.ends, monomial.boxes), rows, cols))
        if None in factors:
            return None
        parts.append((polynomial[monomial], terms.multiply(terms.number(polynomial[monomial]), *filter(None, factors))))
    lead = next((at for at, (value, _) in enumerate(parts) if value > 0), 0)
    return terms.add(parts.pop(lead)[1], *(term for _, term in parts)) if parts else terms.zero(rows, cols)


def _written(algebra: Algebra, monomial: Monomial, rows: Side, cols: Side) -> Term | None:
    """A scalar factor, or what is linked to the ends. Each attempt is multiplied out again, and must be the same."""
    for attempt in _Layout(algebra, monomial, rows, cols).attempts():
        if attempt.shape == (rows, cols) and algebra.expand(attempt) == {monomial: 1}:
            return attempt
    return None


class _Lane(NamedTuple):
    """A word of plain matrices, and the slot that it leads to; None if it ends in a column."""

    word: tuple[Term, ...]
    goal: Slot | None


class _Layout:
    """Cuts a monomial into Kronecker products of words, with a letter of several orders between each two."""

    def __init__(self, algebra: Algebra, monomial: Monomial, rows: Side, cols: Side) -> None:
        boxes = monomial.boxes + sum(monomial.scalars, ())
        self.letters = [algebra.letters[letter] for letter, _ in boxes]
        self.orders = {_END: rows + cols} | {at: x.rows + x.cols for at, x in enumerate(self.letters)}
        self.height = len(rows)
        self.wide = [at for at, x in enumerate(self.letters) if len(x.rows) > 1 or len(x.cols) > 1]
        slots: dict[int, list[Slot]] = {}
        for place, indices in enumerate([monomial.ends, *(indices for _, indices in boxes)], start=_END):
            for port, index in enumerate(indices):
                slots.setdefault(index, []).append((place, port))
        self.other = {a: b for pair in slots.values() for a, b in (pair, pair[::-1])}

    def attempts(self) -> Iterator[Term]:
        first = self.letters[0] if self.letters else None
        if first is None or self.orders[_END] or self.wide:
            lanes = [self._follow((_END, port)) for port in range(self.height)]
            yield from (terms.multiply(*layers) for layers in self._layers(lanes, self.wide) if layers)
            yield terms.identity(self.orders[_END][: self.height])
        elif first.is_scalar:
            yield first
        elif all(letter.rows and letter.cols for letter in self.letters):
            yield terms.trace(terms.multiply(first, *self._follow((0, 1), stop=0).word))
        else:
            start = next(at for at, letter in enumerate(self.letters) if not (letter.rows and letter.cols))
            row = self.letters[start] if self.letters[start].cols else terms.transpose(self.letters[start])
            yield terms.multiply(row, *self._follow((start, 0)).word)

    def _follow(self, slot: Slot, stop: int = _END) -> _Lane:
        word: list[Term] = []
        while True:
            place, port = slot = self.other[slot]
            if place in (_END, stop) or place in self.wide:
                return _Lane(tuple(word), slot)
            letter = self.letters[place]
            word.append(letter if port < len(letter.rows) else terms.transpose(letter))
            if len(self.orders[place]) == 1:
                return _Lane(tuple(word), None)
            slot = (place, 1 - port)

    def _layers(self, lanes: list[_Lane], wide: list[int]) -> Iterator[list[Term]]:
        if not wide:
            for words, _, _ in self._gather(lanes, [(_END, at) for at in range(self.height, len(self.orders[_END]))]):
                yield words
        for flipped, place in ((flipped, place) for flipped in (False, True) for place in wide):
            letter = self.letters[place]
            slots = [(place, port) for port in range(len(self.orders[place]))]
            inputs, outputs = slots[: len(letter.rows)], slots[len(letter.rows) :]
            if flipped:
                letter, inputs, outputs = terms.transpose(letter), outputs, inputs
            for words, before, after in self._gather(lanes, inputs):
                layer = terms.kron(*map(self._unit, before), letter, *map(self._unit, after))
                onward = [*(_Lane((), x) for x in before), *map(self._follow, outputs), *(_Lane((), x) for x in after)]
                for rest in self._layers(onward, [other for other in wide if other != place]):
                    yield [*words, layer, *rest]

    def _unit(self, slot: Slot) -> Term:
        return terms.identity((self.orders[slot[0]][slot[1]],))

    def _gather(self, lanes: list[_Lane], inputs: list[Slot]) -> Iterator[tuple[list[Term], list[Slot], list[Slot]]]:
        """The layer that brings the lanes, or else rows, to the inputs; and the slots on either side of those."""
        goals = [lane.goal for lane in lanes]
        rows = {slot: self._follow(slot) for slot in inputs if slot not in goals}
        if any(lane.goal for lane in rows.values()):
            return
        fed = [goals.index(slot) for slot in inputs if slot in goals]
        for start in fed[:1] or range(len(lanes), -1, -1):
            row_of = {slot: _Lane(tuple(map(terms.transpose, lane.word[::-1])), slot) for slot, lane in rows.items()}
            placed, at = list(lanes), start
            for slot in inputs:
                if slot in rows:
                    placed.insert(at, row_of[slot])
                at = [lane.goal for lane in placed].index(slot) + 1
            live = [lane.goal for lane in placed if lane.goal]
            first = live.index(inputs[0]) if inputs else sum(1 for goal in goals[:start] if goal)
            if live[first : first + len(inputs)] == inputs:
                yield self._kron(placed), live[:first], live[first + len(inputs) :]

    def _kron(self, lanes: list[_Lane]) -> list[Term]:
        pieces: list[Term] = []
        for lane in lanes:
            piece = terms.multiply(*lane.word) if lane.word else self._unit(lane.goal or (_END, 0))
            if pieces and not pieces[-1].cols and not piece.rows:  # a column beside a row is their product
                piece = terms.multiply(*(pieces[-1].args if pieces[-1].kind == "product" else pieces[-1:]), *lane.word)
                pieces.pop()
            elif pieces and not pieces[-1].rows and not piece.cols:
                piece = terms.multiply(*lane.word, pieces.pop())
            pieces.append(piece)
        return [terms.kron(*pieces)] if any(lane.word for lane in lanes) else []


def rule_sides(algebra: Algebra, lead: Monomial, tail: Polynomial, orders: Side) -> tuple[Term, Term, Context] | None:
    """A rule's two sides, and the context that arranges its ends as their rows and columns."""
    ends = tuple(range(len(orders)))
    ways = []
    for arranged in islice(permutations(ends), _MOST_ARRANGEMENTS):
        context, ranges = Context(arranged, ends), tuple(orders[end] for end in arranged)
        moved = dict(algebra.fill(context, {lead: fmpq(1)}, orders))
        for height in range(len(orders) + 1):
            left = to_term(algebra, moved, ranges[:height], ranges[height:])
            if left and (right := to_term(algebra, dict(algebra.fill(context, tail, orders)), *left.shape)):
                if not _transposes(left):
                    return left, right, context
                ways.append((left, right, context))
    return min(ways, key=lambda sides: _transposes(sides[0]), default=None)


def _transposes(term: Term) -> int:
    return 0 if term.kind in terms.ATOMIC else (term.kind == "transpose") + sum(map(_transposes, term.args))
