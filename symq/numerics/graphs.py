"""Which states reach which, for small chains given by their nonzero rates."""

from collections import defaultdict
from collections.abc import Iterable

import sympy

Edges = Iterable[tuple[int, int]]


def edges_of(matrix: sympy.MatrixBase) -> list[tuple[int, int]]:
    return list(matrix.todok())


def reachable(edges: Edges, starts: Iterable[int]) -> set[int]:
    successors = defaultdict(list)
    for source, target in edges:
        successors[source].append(target)
    seen = set(starts)
    stack = list(seen)
    while stack:
        fresh = [target for target in successors[stack.pop()] if target not in seen]
        seen.update(fresh)
        stack.extend(fresh)
    return seen


def closed_classes(size: int, edges: Edges) -> list[list[int]]:
    """The communicating classes that can't be left, each sorted."""
    links = list(edges)
    classes = sympy.utilities.iterables.strongly_connected_components((list(range(size)), links))
    label = {state: number for number, states in enumerate(classes) for state in states}
    leaky = {label[source] for source, target in links if label[source] != label[target]}
    return sorted(sorted(states) for number, states in enumerate(classes) if number not in leaky)
