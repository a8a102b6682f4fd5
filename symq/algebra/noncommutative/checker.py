"""Replays certificates. An identity for matrices of any order is `proved` only if this module accepts it.

It shares no code with the search, and it decides nothing: it multiplies out, adds and compares. Two monomials count
as one only if they differ by the names of their indices and the order of their boxes (see `certificate`).
"""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.certificate import Axiom, Box, Boxes, Context, Lemma
from symq.algebra.noncommutative.terms import Side, Term

Monomial = tuple[tuple[int, ...], Boxes, tuple[Boxes, ...]]
"""The ends, the boxes that are linked to an end, and the scalar factors."""
Polynomial = dict[Monomial, fmpq]


class RejectedError(Exception):
    """The certificate does not show what it is offered for."""


class _Zero(NamedTuple):
    """A polynomial that vanishes wherever the axioms hold."""

    polynomial: Polynomial
    orders: Side
    """The range of each end."""
    axioms: frozenset[Axiom]


class Checker:
    """Remembers the lemmas that it has replayed, so that a chain of steps pays for each once."""

    def __init__(self) -> None:
        self._letters: dict[int, Term] = {}
        self._expanded: dict[Term, Polynomial] = {}
        self._zeros: dict[Axiom | Lemma, _Zero] = {}
        self._scalars: dict[Boxes, tuple[Boxes, ...]] = {}

    def check(self, goal: Term, proof: Lemma, hypotheses: Collection[Term]) -> frozenset[Term]:
        """Returns the inverses that the goal and its proof take to exist. Where they do, and the hypotheses are
        zero, the goal is zero, at all orders. Otherwise raises `RejectedError`."""
        wanted = self._expand(goal)
        found = self._replay(proof)
        if found.polynomial != wanted or found.orders != goal.rows + goal.cols:
            raise RejectedError("the combination does not add up to the claim")
        if any(axiom.rule == "hypothesis" and axiom.term not in hypotheses for axiom in found.axioms):
            raise RejectedError("it uses a hypothesis that was not given")
        used = terms.atoms_of([goal, *(axiom.term for axiom in found.axioms)])
        return frozenset(term for term in used if term.kind == "inverse")

    def _replay(self, proof: Lemma) -> _Zero:
        stack: list[Axiom | Lemma] = [proof]
        while stack:
            top = stack[-1]
            if top in self._zeros:
                stack.pop()
            elif isinstance(top, Axiom):
                term = _statement(top)
                self._zeros[top] = _Zero(self._expand(term), term.rows + term.cols, frozenset([top]))
            elif waiting := [use.source for use in top.uses if use.source not in self._zeros]:
                stack.extend(waiting)
            else:
                self._zeros[top] = self._combine(top)
        return self._zeros[proof]

    def _combine(self, lemma: Lemma) -> _Zero:
        total: Polynomial = {}
        axioms: set[Axiom] = set()
        for coefficient, context, source in lemma.uses:
            if not isinstance(coefficient, fmpq | int):
                raise RejectedError("a coefficient is not rational")
            zero = self._zeros[source]
            self._validate(context, zero.orders, lemma.orders)
            axioms |= zero.axioms
            factors = tuple(part for boxes in context.scalars for part in self._scalar(boxes))
            filled: dict[tuple[tuple[int, ...], Boxes], Monomial] = {}
            for (ends, boxes, scalars), value in zero.polynomial.items():
                if (ends, boxes) not in filled:
                    links = zip(context.hole, _apart(ends), zero.orders, strict=True)
                    filled[ends, boxes] = self._link(context.ends, context.boxes + _boxes_apart(boxes), links)
                _add(total, _scaled(filled[ends, boxes], scalars + factors), coefficient * value)
        return _Zero(total, lemma.orders, frozenset(axioms))

    def _validate(self, context: Context, hole: Side, ends: Side) -> None:
        """Each index must occur twice, with one range."""
        ranges: dict[int, list[str]] = {}
        slots = [(context.hole, hole), (context.ends, ends)]
        for serial, indices in context.boxes:
            if serial not in self._letters:
                raise RejectedError("it uses an unknown letter")
            slots.append((indices, self._letters[serial].rows + self._letters[serial].cols))
        for indices, orders in slots:
            if len(indices) != len(orders):
                raise RejectedError("a factor has the wrong number of indices")
            for index, order in zip(indices, orders, strict=True):
                ranges.setdefault(index, []).append(order)
        if any(index < 0 or len(seen) != 2 or seen[0] != seen[1] for index, seen in ranges.items()):
            raise RejectedError("the shapes in a context don't fit")

    def _scalar(self, boxes: Boxes) -> tuple[Boxes, ...]:
        if boxes not in self._scalars:
            self._validate(Context((), (), boxes), (), ())
            self._scalars[boxes] = _renamed((), boxes)[2]
        return self._scalars[boxes]

    def _link(self, ends: Sequence[int], boxes: Boxes, links: Iterable[tuple[int, int, str]]) -> Monomial:
        """The monomial in which each linked pair of indices, with its range, is made one."""
        alias: dict[int, int] = {}

        def resolved(index: int) -> int:
            while index in alias:
                index = alias[index]
            return index

        loops = []
        for first, second, order in links:
            first, second = resolved(first), resolved(second)
            if first != second:
                alias[second] = first
            else:  # the sum of 1 over an index is e^T·e
                loops.append(((self._letter(terms.ones((order,))), (0,)),) * 2)
        boxes = tuple((serial, tuple(map(resolved, indices))) for serial, indices in boxes)
        return _scaled(_renamed(tuple(map(resolved, ends)), boxes), tuple(loops))

    def _letter(self, term: Term) -> int:
        self._letters[term.serial] = term
        return term.serial

    def _expand(self, term: Term) -> Polynomial:
        if term not in self._expanded:
            self._expanded[term] = self._multiplied_out(term)
        return self._expanded[term]

    def _multiplied_out(self, term: Term) -> Polynomial:
        height, indices = len(term.rows), tuple(range(len(term.rows + term.cols)))
        if term.kind in terms.ATOMIC:
            return {_renamed(indices, ((self._letter(term), indices),)): fmpq(1)}
        if term.kind == "identity":
            return {(indices[:height] * 2, (), ()): fmpq(1)}
        if term.kind in ("number", "zero"):
            return {((), (), ()): term.data} if term.data else {}
        if term.kind in ("product", "kron"):
            factors = [(self._expand(part), part.rows, part.cols) for part in term.args]
            return reduce(lambda left, right: self._times(left, right, term.kind == "kron"), factors)[0]
        total: Polynomial = {}
        for part in term.args:
            split = len(part.rows)
            for (ends, boxes, scalars), value in self._expand(part).items():
                if term.kind == "sum":
                    monomial: Monomial = (ends, boxes, ())
                elif term.kind == "transpose":
                    monomial = _renamed(ends[split:] + ends[:split], boxes)
                else:
                    monomial = self._link((), boxes, zip(ends[:split], ends[split:], part.rows, strict=True))
                _add(total, _scaled(monomial, scalars), value)
        return total

    def _times(
        self, left: tuple[Polynomial, Side, Side], right: tuple[Polynomial, Side, Side], kronecker: bool
    ) -> tuple[Polynomial, Side, Side]:
        (first, rows, inner), (second, other, cols) = left, right
        kronecker = kronecker or not rows + inner or not other + cols
        if not kronecker and inner != other:
            raise RejectedError("the shapes of a product don't fit")
        total: Polynomial = {}
        for (ends, boxes, scalars), value in first.items():
            above, before = ends[: len(rows)], ends[len(rows) :]
            for (more_ends, more_boxes, more_scalars), factor in second.items():
                behind, after = _apart(more_ends[: len(other)]), _apart(more_ends[len(other) :])
                both = boxes + _boxes_apart(more_boxes)
                if kronecker:
                    monomial = _renamed(above + behind + before + after, both)
                else:
                    monomial = self._link(above + after, both, zip(before, behind, inner, strict=True))
                _add(total, _scaled(monomial, scalars + more_scalars), value * factor)
        return (total, rows + other, inner + cols) if kronecker else (total, rows, cols)


def _statement(axiom: Axiom) -> Term:
    term = axiom.term
    match axiom.rule, term.kind:
        case "hypothesis", _:
            return term
        case "definition", "named":
            return terms.subtract(term, term.args[0])
        case "ones", "regroup":
            return terms.subtract(terms.multiply(term, terms.ones(term.cols)), terms.ones(term.rows))
        case "ones", "function" if term.data == "diag":
            column = term.args[0] if term.args[0].rows else terms.transpose(term.args[0])
            return terms.subtract(terms.multiply(term, terms.ones(term.cols)), column)
        case "symmetric", "function" if term.data == "diag":
            return terms.subtract(term, terms.transpose(term))
        case "power", "function" if term.data == "power":
            return terms.subtract(terms.multiply(term.args[0], term), terms.multiply(term, term.args[0]))
        case "left" | "right", "inverse" | "regroup":
            pair = (term, term.args[0]) if term.kind == "inverse" else (terms.transpose(term), term)
            product = terms.multiply(*(pair if axiom.rule == "left" else reversed(pair)))
            return terms.subtract(product, terms.identity(product.rows))
    raise RejectedError("it uses an axiom that there is not")


def _add(total: Polynomial, monomial: Monomial, value: fmpq) -> None:
    if value := value + total.pop(monomial, 0):
        total[monomial] = value


def _scaled(monomial: Monomial, scalars: tuple[Boxes, ...]) -> Monomial:
    return (monomial[0], monomial[1], tuple(sorted(monomial[2] + scalars))) if scalars else monomial


def _apart(indices: tuple[int, ...]) -> tuple[int, ...]:
    """Negative, so that they clash with no index of the other factor."""
    return tuple(~index for index in indices)


def _boxes_apart(boxes: Boxes) -> Boxes:
    return tuple((serial, _apart(indices)) for serial, indices in boxes)


def _renamed(ends: tuple[int, ...], boxes: Boxes) -> Monomial:
    """The same monomial, with indices and boxes in the order in which a walk from the ends meets them."""
    holders: dict[int, list[int]] = {}
    for place, (_, indices) in enumerate(boxes):
        for index in indices:
            holders.setdefault(index, []).append(place)

    def walk(free: tuple[int, ...], start: list[int]) -> tuple[tuple[int, ...], Boxes, set[int]]:
        names: dict[int, int] = {}
        new_ends = tuple(names.setdefault(index, len(names)) for index in free)
        seen: set[int] = set()
        met: list[Box] = []
        for place in start:  # it grows on the way
            if place not in seen:
                seen.add(place)
                serial, indices = boxes[place]
                met.append((serial, tuple(names.setdefault(index, len(names)) for index in indices)))
                start.extend(other for index in indices for other in holders[index])
        return new_ends, tuple(met), seen

    new_ends, linked, seen = walk(ends, [place for index in ends for place in holders.get(index, ())])
    scalars = []
    for place in range(len(boxes)):
        if place not in seen:
            members = walk((), [place])[2]
            seen |= members
            least = min((len(boxes[member][1]), boxes[member][0]) for member in members)
            starts = [member for member in members if (len(boxes[member][1]), boxes[member][0]) == least]
            scalars.append(min(walk((), [member])[1] for member in starts))
    return new_ends, linked, tuple(sorted(scalars))
