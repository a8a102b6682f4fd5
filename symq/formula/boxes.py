"""How a formula looks, apart from what it means. LaTeX is read into boxes; LaTeX and MathML come from them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Box:
    column: int = field(default=0, compare=False, kw_only=True, repr=False)
    """Where it was typed, counted from 1."""


Row = tuple[Box, ...]


@dataclass(frozen=True)
class Atom(Box):
    """A number, a word, or a glyph by its LaTeX spelling. `font` is a command such as `mathbf`."""

    text: str
    font: str = ""


@dataclass(frozen=True)
class Script(Box):
    """A subscript (`_`) or superscript (`^`) of the box before it. The subscript comes first."""

    mark: str
    row: Row


@dataclass(frozen=True)
class Fenced(Box):
    opener: str
    row: Row
    closer: str


@dataclass(frozen=True)
class Group(Box):
    row: Row


@dataclass(frozen=True)
class Command(Box):
    """`frac`, `binom`, an accent, or `sqrt` with the degree as an optional second argument."""

    name: str
    arguments: tuple[Row, ...]


@dataclass(frozen=True)
class Grid(Box):
    """`environment` is `matrix`, without brackets, or `cases`."""

    environment: str
    rows: tuple[tuple[Row, ...], ...]


@dataclass(frozen=True)
class Bracket(Box):
    """One side of a pair that a line break has parted."""

    text: str
    opens: bool
    tall: bool


@dataclass(frozen=True)
class Hole(Box):
    """#1, #2, ... in the symbol of a function."""

    number: int


def inner_rows(box: Box) -> tuple[Row, ...]:
    if isinstance(box, Script | Fenced | Group):
        return (box.row,)
    if isinstance(box, Grid):
        return tuple(cell for row in box.rows for cell in row)
    return box.arguments if isinstance(box, Command) else ()


def with_inner_rows(box: Box, change: Callable[[Row], Row]) -> Box:
    if isinstance(box, Script | Fenced | Group):
        return replace(box, row=change(box.row))
    if isinstance(box, Grid):
        return replace(box, rows=tuple(tuple(map(change, row)) for row in box.rows))
    return replace(box, arguments=tuple(map(change, box.arguments))) if isinstance(box, Command) else box


def every_box(row: Row) -> Iterator[Box]:
    for box in row:
        yield box
        for inner in inner_rows(box):
            yield from every_box(inner)


def count_holes(row: Row) -> int:
    return max((box.number for box in every_box(row) if isinstance(box, Hole)), default=0)


def filled(row: Row, arguments: Sequence[Row]) -> Row:
    parts = (
        arguments[box.number - 1] if isinstance(box, Hole) else (with_inner_rows(box, lambda r: filled(r, arguments)),)
        for box in row
    )
    return tuple(box for part in parts for box in part)


def joined(rows: Sequence[Row], *between: Box) -> Row:
    return tuple(box for at, row in enumerate(rows) for box in (*(between if at else ()), *row))


def split(row: Row, *separators: str) -> list[Row]:
    parts: list[list[Box]] = [[]]
    for box in row:
        if is_glyph(box, *separators):
            parts.append([])
        else:
            parts[-1].append(box)
    return [tuple(part) for part in parts]


def bracketed(row: Row) -> Row:
    return (Fenced("(", row, ")"),)


def is_glyph(box: Box | None, *texts: str) -> bool:
    return isinstance(box, Atom) and box.text in texts


def is_script(box: Box | None, mark: str) -> bool:
    return isinstance(box, Script) and box.mark == mark


def is_number(box: Box | None) -> bool:
    return isinstance(box, Atom) and box.text.isascii() and box.text.replace(".", "", 1).isdigit()


def is_tall(row: Row) -> bool:
    """Whether brackets around it must grow."""
    for box in row:
        if isinstance(box, Atom):
            tall = box.text in (r"\sum", r"\prod", r"\int")
        elif isinstance(box, Script):
            continue
        else:
            is_stacked = isinstance(box, Grid) or (isinstance(box, Command) and box.name in ("frac", "binom"))
            tall = is_stacked or any(map(is_tall, inner_rows(box)))
        if tall:
            return True
    return False
