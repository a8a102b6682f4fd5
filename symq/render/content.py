"""What a typeset page says, as blocks that LaTeX and HTML both print."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose, Table
from symq.answers.result import Result, Solution
from symq.answers.typeset import Statement, statement
from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Row
from symq.formula.from_sympy import from_sympy
from symq.formula.layout import lay_out, matrix_boxes, number_boxes, with_own_names
from symq.formula.notation import Notation
from symq.formula.widths import text_width, width
from symq.numerics.quantity import Status
from symq.render.prose import with_symbols

Cell = str | Row
"""Plain text, or a formula."""
_INLINE = 0.4
"""A formula may stand in a sentence if it is no wider than this part of the line."""
_TABLE_FRACTION = 7.0


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    parts: tuple[Cell, ...]


@dataclass(frozen=True)
class Display:
    row: Row
    remark: tuple[Cell, ...] = ()


@dataclass(frozen=True)
class Sheet:
    header: tuple[Cell, ...]
    rows: tuple[tuple[Cell, ...], ...]


Block = Heading | Paragraph | Display | Sheet


def cell_width(cell: Cell) -> float:
    return text_width(cell) if isinstance(cell, str) else width(cell)


def opening(title: str, source: str, warnings: Iterable[str] = ()) -> Iterator[Block]:
    if title:
        yield Heading(title)
    if source:
        yield Paragraph((f"Source: {source}",))
    yield from (Paragraph((f"Warning: {warning}",)) for warning in warnings)


def is_large(row: Row, room: float) -> bool:
    return width(row) > _INLINE * room or any(isinstance(box, b.Grid) for box in b.every_box(row))


def sentence(lead: str, formulas: Sequence[Row], room: float) -> Iterator[Block]:
    """The lead and a list of formulas, which are displayed if one is large."""
    if any(is_large(row, room) for row in formulas):
        yield Paragraph((lead,))
        yield from map(Display, formulas)
    elif formulas:
        listed = [part for at, row in enumerate(formulas) for part in (", " if at else " ", row)]
        yield Paragraph((lead, *listed, "."))


def solution_blocks(answer: Solution, room: float) -> Iterator[Block]:
    """Numbers in a table, if it fits; closed forms and matrices below it."""
    yield from opening(answer.title, answer.source, answer.warnings)
    stated = [(result, statement(result)) for result in answer.results]
    tabled = {at: _table_row(*pair) for at, pair in enumerate(stated) if isinstance(pair[0].value, str)}
    sheet = _fitting_sheet(list(tabled.values()), room) if len(tabled) > 1 else None
    if sheet:
        yield sheet
    shown: set[tuple[Item, ...]] = set()
    for at, (result, said) in enumerate(stated):
        if result.status is None:
            yield from sentence("No answer for", [said.name], room)
        elif sheet is None or at not in tabled:
            if isinstance(result.value, list) and said.sides[1:] and width(said.row) > room:  # each matrix by itself
                yield Display(replace(said, sides=said.sides[:1]).row)
                said = replace(said, sides=said.sides[1:])
            yield Display(said.row, _trust(result, said))
        elif _has_long_form(said):
            yield Display(replace(said, sides=said.sides[:1]).row)
        if result.note:
            yield Paragraph((f"{result.formula}: {result.note}.",))
        if result._equations not in shown:
            shown.add(result._equations)
            yield from item_blocks(result._equations, result._notation)
    conditions = {c: lay_out(from_sympy(c), result._notation) for result, _ in stated for c in result.conditions}
    yield from sentence("Provided that", list(conditions.values()), room)


def _has_long_form(said: Statement) -> bool:
    """Whether its closed form is too wide for the table, and so stands below it."""
    return any(width(side) > _TABLE_FRACTION for _, side in said.sides[:-1])


def _table_row(result: Result, said: Statement) -> tuple[Cell, ...]:
    node = result._node
    name = node.name if isinstance(node, s.Name) else node.function if isinstance(node, s.Call) else ""
    is_phrase = "_" in name or (isinstance(node, s.Name) and len(name) > 3 and "\\" + name not in glyphs.GREEK)
    has_symbol = name in result._notation.symbols and not any(b.is_glyph(box, name) for box in said.name)
    words = name.replace("_", " ") if is_phrase and has_symbol else ""
    value = said.sides[-1][1] if _has_long_form(said) else said.row[len(said.name) + 1 :]
    error = number_boxes(said.error) if said.error and result.status != Status.SIMULATED else ""
    return words, said.name, value, error, f"{result.status}{', 99%' * (result.status == Status.SIMULATED)}"


def _fitting_sheet(rows: Sequence[tuple[Cell, ...]], room: float) -> Sheet | None:
    """Without its empty columns, and without the measures' words if they leave no room."""
    columns = [
        column for column in zip(("Measure", "", "Value", "Error", "Status"), *rows, strict=True) if any(column[1:])
    ]
    for kept in (columns, [column for column in columns if column[0] != "Measure"]):
        if sum(max(map(cell_width, column)) + 1.25 for column in kept) <= room:
            header, *body = zip(*kept, strict=True)
            return Sheet((header[0] or "Measure", *header[1:]), tuple(body))
    return None


def _trust(result: Result, said: Statement) -> tuple[Cell, ...]:
    if result.status in (None, Status.EXACT) or not said.error:
        return () if result.status == Status.EXACT else (str(result.status),)
    if result.status == Status.SIMULATED:
        return ("simulated, 99% confidence",)
    return f"{result.status}, error {'about' if result.status == Status.ESTIMATED else 'at most'} ", number_boxes(
        said.error
    )


def derivation_blocks(answer: Derivation) -> Iterator[Block]:
    yield from opening(answer.title, answer.source)
    formulas = [node for section in answer.sections for item in section.items for node in _formulas(item)]
    used = set().union(*map(s.names_in, formulas))
    kinds = {name: kind for name, kind in answer.notation.kinds.items() if name in used}  # no other can clash
    arrays = {name: "" for name, kind in kinds.items() if kind != "scalar"}  # several may be called e, or I
    notation = with_own_names(Notation(kinds).extended({}, {**arrays, **answer.notation.symbols}), formulas)
    for section in answer.sections:
        if section.title:
            yield Heading(section.title, 2)
        yield from item_blocks(section.items, notation)


def _formulas(item: Item) -> list[s.Node]:
    if isinstance(item, Prose | Equation):
        return [item.formula] if isinstance(item, Equation) else []
    first = item.header if isinstance(item, Table) else (item.name,)
    return [cell for row in (first, *item.rows) for cell in row if isinstance(cell, s.Node)]


def item_blocks(items: Iterable[Item], notation: Notation) -> Iterator[Block]:
    for item in items:
        if isinstance(item, Prose):
            yield Paragraph(with_symbols(item.text, notation))
        elif isinstance(item, Equation):
            yield Display(lay_out(item.formula, notation), with_symbols(item.remark, notation))
        elif isinstance(item, BlockMatrix):
            yield Display((*lay_out(item.name, notation), Atom("="), *_blocks(item, notation)))
        else:
            header, *rows = (tuple(_cell(cell, notation) for cell in row) for row in (item.header, *item.rows))
            yield Sheet(header, tuple(rows))


def _cell(cell: str | s.Node, notation: Notation) -> Cell:
    if isinstance(cell, s.Number):  # a sweep has thousands
        return number_boxes(cell.text)
    return cell if isinstance(cell, str) else lay_out(cell, notation)


def _blocks(matrix: BlockMatrix, notation: Notation) -> Row:
    zero = (Atom("0" if "O" in notation.kinds else "O"),)
    rows = [[zero if block is None else lay_out(block, notation) for block in row] for row in matrix.rows]
    if matrix.infinite:
        dots: list[Row] = [*[(Atom(r"\vdots"),)] * len(rows[0]), (Atom(r"\ddots"),)]
        rows = [*([*row, (Atom(r"\cdots"),)] for row in rows), dots]
    return matrix_boxes(rows)
