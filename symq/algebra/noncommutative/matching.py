"""Where one monomial occurs in another, and how two overlap."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

from symq.algebra.noncommutative.certificate import Boxes, Context
from symq.algebra.noncommutative.polynomials import Algebra, Monomial, holders_of, index_count, shifted
from symq.algebra.noncommutative.terms import Side

_MOST_GLUINGS = 12
"""Past this many ways to glue two monomials at one place, pairs of ways are not tried."""
Slot = tuple[int, int]
"""The place of a box, and of an index on it."""


class Overlap(NamedTuple):
    """A monomial, as each of two others in a context."""

    first: Context
    second: Context
    orders: Side


def links_of(boxes: Boxes) -> dict[Slot, Slot]:
    """For each index that joins two boxes, its other slot."""
    links: dict[Slot, Slot] = {}
    pending: dict[int, Slot] = {}
    for place, (_, indices) in enumerate(boxes):
        for port, index in enumerate(indices):
            if index in pending:
                links[place, port], links[pending[index]] = pending[index], (place, port)
            pending[index] = (place, port)
    return links


def features_of(boxes: Boxes) -> frozenset[Any]:
    """Its letters and which of them touch. A monomial has all the features of any that occurs in it."""
    touching = ((boxes[a][0], p, boxes[b][0], q) for (a, p), (b, q) in links_of(boxes).items())
    return frozenset([*(letter for letter, _ in boxes), *touching])


def _without(scalars: tuple[Boxes, ...], taken: tuple[Boxes, ...]) -> tuple[Boxes, ...]:
    rest = list(scalars)
    for factor in taken:
        if factor in rest:
            rest.remove(factor)
    return tuple(rest)


def occurrences(pattern: Monomial, target: Monomial) -> Iterator[Context]:
    """The contexts in which the pattern is the target. Each end of the pattern must be on a box."""
    scalars = _without(target.scalars, pattern.scalars)
    if len(scalars) + len(pattern.scalars) != len(target.scalars):
        return
    if not pattern.boxes:
        yield Context(target.ends, (), target.boxes, scalars)
        return
    letters = {letter for letter, _ in pattern.boxes}
    boxes, owners = target.boxes, [-1] * len(target.boxes)
    for at, factor in enumerate(scalars):
        if any(letter in letters for letter, _ in factor):
            boxes += shifted(factor, index_count(target.ends, boxes))
            owners += [at] * len(factor)
    for images, used in _embeddings(pattern.boxes, boxes):
        opened = {-1, *(owners[place] for place in used)}
        rest = tuple(box for place, box in enumerate(boxes) if place not in used and owners[place] in opened)
        whole = tuple(factor for at, factor in enumerate(scalars) if at not in opened)
        yield Context(target.ends, tuple(images[index] for index in pattern.ends), rest, whole)


def _embeddings(pattern: Boxes, boxes: Boxes) -> Iterator[tuple[dict[int, int], tuple[int, ...]]]:
    holders = holders_of(boxes)
    stack: list[tuple[dict[int, int], tuple[int, ...]]] = [({}, ())]
    while stack:
        images, used = stack.pop()
        if len(used) == len(pattern):
            yield images, used
            continue
        letter, indices = pattern[len(used)]
        anchor = next((images[index] for index in indices if index in images), None)
        for place in range(len(boxes)) if anchor is None else holders[anchor]:
            if boxes[place][0] == letter and place not in used:
                more = dict(images)
                if all(more.setdefault(a, b) == b for a, b in zip(indices, boxes[place][1], strict=True)):
                    stack.append((more, (*used, place)))


def overlaps(algebra: Algebra, first: Monomial, second: Monomial) -> Iterator[Overlap]:
    """The least monomials that hold both, sharing a box. Each end of either must be on a box."""
    yield from _glued(algebra, first, second)
    for factor in dict.fromkeys(second.scalars):
        yield from _glued(algebra, first, _opened(second, factor), len(second.boxes))
    for factor in dict.fromkeys(first.scalars) if first != second else ():
        for overlap in _glued(algebra, second, _opened(first, factor), len(first.boxes)):
            yield Overlap(overlap.second, overlap.first, overlap.orders)
    if not set(first.scalars).isdisjoint(second.scalars):
        yield from _beside(algebra, first, second)


def _opened(monomial: Monomial, factor: Boxes) -> Monomial:
    """With that scalar factor last among its boxes."""
    boxes = monomial.boxes + shifted(factor, index_count(monomial.ends, monomial.boxes))
    return Monomial(monomial.ends, boxes, _without(monomial.scalars, (factor,)))


def _glued(algebra: Algebra, first: Monomial, second: Monomial, start: int = 0) -> Iterator[Overlap]:
    seeds = [
        (i, j)
        for i, (letter, _) in enumerate(first.boxes)
        for j in range(start, len(second.boxes))
        if second.boxes[j][0] == letter
    ]
    if not seeds:
        return
    links = links_of(first.boxes), links_of(second.boxes)
    gluings = list(dict.fromkeys(filter(None, (_spread([seed], first, second, links) for seed in seeds))))
    if (len(first.ends) > 2 or len(second.ends) > 2) and len(gluings) <= _MOST_GLUINGS:  # X·(A⊗B) and (A⊗B)·Y
        doubles = [_spread([*a, *b], first, second, links) for a, b in combinations(gluings, 2)]
        gluings = list(dict.fromkeys([*gluings, *filter(None, doubles)]))
    offset = index_count(first.ends, first.boxes)
    for gluing in gluings:
        if first == second and all(i == j for i, j in gluing) and len(gluing) == len(first.boxes):
            continue
        same = {(b, a) for i, j in gluing for a, b in zip(first.boxes[i][1], second.boxes[j][1], strict=True)}
        if len(same) == len(dict(same)) == len({a for _, a in same}):  # otherwise it closes a loop
            yield _joined(algebra, first, second, dict(same), offset, gluing)


def _spread(
    pairs: list[tuple[int, int]], first: Monomial, second: Monomial, links: tuple[dict[Slot, Slot], dict[Slot, Slot]]
) -> tuple[tuple[int, int], ...]:
    """All the boxes that must be shared if these are; none if that can't be."""
    shared: dict[int, int] = {}
    for i, j in pairs:  # it grows on the way
        if shared.get(i) == j:
            continue
        if i in shared or j in shared.values() or first.boxes[i][0] != second.boxes[j][0]:
            return ()
        shared[i] = j
        for port in range(len(first.boxes[i][1])):
            a, b = links[0].get((i, port)), links[1].get((j, port))
            if a and b:
                if a[1] != b[1]:
                    return ()
                pairs.append((a[0], b[0]))
    return tuple(sorted(shared.items()))


def _beside(algebra: Algebra, first: Monomial, second: Monomial) -> Iterator[Overlap]:
    """They share only scalars: z·X·A and z·A·X overlap in z·X·A·A·X."""
    offset = index_count(first.ends, first.boxes)
    if not first.ends or not second.ends:
        if first != second:
            yield _joined(algebra, first, second, {}, offset, ())
    elif len(first.ends) <= 2 and len(second.ends) <= 2:
        mine, theirs = _end_slots(algebra, first.boxes), _end_slots(algebra, second.boxes)
        for a, (is_column, order) in mine.items():
            for b in (b for b, slot in theirs.items() if slot == (not is_column, order)):
                yield _joined(algebra, first, second, {b: a}, offset, ())


def _end_slots(algebra: Algebra, boxes: Boxes) -> dict[int, tuple[bool, str]]:
    """For each index that occurs once: whether it counts columns, and its range."""
    counts = Counter(index for _, indices in boxes for index in indices)
    slots = {}
    for letter, indices in boxes:
        term = algebra.letters[letter]
        for port, (index, order) in enumerate(zip(indices, term.rows + term.cols, strict=True)):
            if counts[index] == 1:
                slots[index] = (port >= len(term.rows), order)
    return slots


def _joined(
    algebra: Algebra,
    first: Monomial,
    second: Monomial,
    same: dict[int, int],
    offset: int,
    gluing: tuple[tuple[int, int], ...],
) -> Overlap:
    def moved(indices: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(same.get(index, index + offset) for index in indices)

    mine = tuple(box for i, box in enumerate(first.boxes) if all(i != pair[0] for pair in gluing))
    theirs = tuple((x, moved(ids)) for j, (x, ids) in enumerate(second.boxes) if all(j != pair[1] for pair in gluing))
    slots = _end_slots(algebra, first.boxes + theirs)
    ends = tuple(sorted(slots, key=slots.__getitem__))
    return Overlap(
        Context(ends, first.ends, theirs, _without(second.scalars, first.scalars)),
        Context(ends, moved(second.ends), mine, _without(first.scalars, second.scalars)),
        tuple(slots[index][1] for index in ends),
    )
