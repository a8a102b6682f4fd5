"""The syntax tree of a formula: what the user wrote, before it has a meaning.

Sums and products are flat, so a closed form of thousands of terms is shallow.
`a - b` is `Sum(a, Negate(b))`, `-a*b` is `Negate(Product(a, b))` and `a*b/c` is `Quotient(Product(a, b), c)`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Node:
    column: int = field(default=0, compare=False, kw_only=True, repr=False)
    """Counted from 1; 0 for a node that no one typed."""


@dataclass(frozen=True)
class Number(Node):
    text: str
    """Unsigned, as written: the trailing zeros matter to `~=`."""

    @property
    def value(self) -> Fraction:
        return Fraction(Decimal(self.text))


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Negate(Node):
    operand: Node


@dataclass(frozen=True)
class Sum(Node):
    terms: tuple[Node, ...]


@dataclass(frozen=True)
class Product(Node):
    factors: tuple[Node, ...]


@dataclass(frozen=True)
class Quotient(Node):
    numerator: Node
    denominator: Node


@dataclass(frozen=True)
class Power(Node):
    base: Node
    exponent: Node


@dataclass(frozen=True)
class Keyword(Node):
    """The argument `name=value` of a call."""

    name: str
    value: Node


@dataclass(frozen=True)
class Call(Node):
    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Index(Node):
    base: Node
    indices: tuple[Node, ...]


@dataclass(frozen=True)
class List(Node):
    """`[a, b]` is a row; `[[a, b], [c, d]]` is a matrix."""

    items: tuple[Node, ...]


@dataclass(frozen=True)
class Compare(Node):
    """A chain such as `a < b <= c`. The operators are == != < <= > >= and ~=."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Logic(Node):
    """The operator is `and` or `or`."""

    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Not(Node):
    operand: Node


@dataclass(frozen=True)
class Definition:
    """`name = body`, or `name(x, y) = body`."""

    name: str
    parameters: tuple[str, ...]
    body: Node


def children(node: Node) -> Iterator[Node]:
    for value in vars(node).values():
        if isinstance(value, Node):
            yield value
        elif isinstance(value, tuple):
            yield from (item for item in value if isinstance(item, Node))


def walk(node: Node) -> Iterator[Node]:
    """The node and everything below it."""
    stack = [node]
    while stack:
        yield (top := stack.pop())
        stack.extend(reversed(list(children(top))))


def names_in(node: Node) -> set[str]:
    """Every name that the formula uses, called or not."""
    return {n.name if isinstance(n, Name) else n.function for n in walk(node) if isinstance(n, Name | Call)}


def map_children(node: Node, change: Callable[[Node], Node]) -> Node:
    changed: dict[str, Any] = {}
    for part in fields(node):
        value = getattr(node, part.name)
        if isinstance(value, Node):
            changed[part.name] = change(value)
        elif isinstance(value, tuple):
            changed[part.name] = tuple(change(item) if isinstance(item, Node) else item for item in value)
    return replace(node, **changed)


def substitute(node: Node, bodies: Mapping[str, Node]) -> Node:
    """The formula with the given names replaced."""
    if isinstance(node, Name):
        return bodies.get(node.name, node)
    return map_children(node, lambda child: substitute(child, bodies))
