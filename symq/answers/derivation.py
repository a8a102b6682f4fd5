"""A worked derivation, as content that every output format can show."""

from dataclasses import dataclass, field

from symq.formula.notation import Notation
from symq.formula.syntax import Node


@dataclass(frozen=True)
class Prose:
    """Plain text, never markup."""

    text: str


@dataclass(frozen=True)
class Equation:
    """A displayed formula: mostly a `Compare`, whose chain is aligned when typeset."""

    formula: Node
    remark: str = ""
    """Plain text beside it: a range, a reason or a verdict."""


@dataclass(frozen=True)
class BlockMatrix:
    """`name` = a matrix of blocks. `None` is a zero block."""

    name: Node
    rows: tuple[tuple[Node | None, ...], ...]
    infinite: bool = False
    """Whether the pattern goes on, which is shown by dots."""


@dataclass(frozen=True)
class Table:
    """A cell is plain text or a formula."""

    header: tuple[str | Node, ...]
    rows: tuple[tuple[str | Node, ...], ...]


Item = Prose | Equation | BlockMatrix | Table


@dataclass(frozen=True)
class Section:
    title: str
    items: tuple[Item, ...]


@dataclass(frozen=True)
class Derivation:
    title: str
    sections: tuple[Section, ...]
    notation: Notation = field(default_factory=Notation)
    source: str = ""
