"""What a typeset page says, as blocks that LaTeX and HTML both print."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose, Table
from symq.answers.result import Result, Solution
from symq.answers.typeset import Statement, statement
from symq.answers.verdict import Finding, Report, Step, Verdict
from symq.core.errors import InputError
from symq.formula import boxes as b
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Row
from symq.formula.from_sympy import from_sympy
from symq.formula.layout import lay_out, matrix_boxes, number_boxes, with_own_names
from symq.formula.line_breaks import fitting_runs
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.formula.widths import text_width, width
from symq.numerics.quantity import Status

Cell = str | Row
"""Plain text, or a formula."""
_INLINE = 0.4
"""A formula may stand in a sentence if it is no wider than this part of the line."""
_TABLE_FRACTION = 7.0
_OPENING_WORDS = (
    "an",
    "at",
    "the",
    "both",
    "it",
    "its",
    "no",
    "for",
    "with",
    "by",
    "in",
    "every",
    "each",
    "all",
    "this",
)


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


def _is_large(row: Row, room: float) -> bool:
    return width(row) > _INLINE * room or any(isinstance(box, b.Grid) for box in b.every_box(row))


def sentence(lead: str, formulas: Sequence[Row], room: float) -> Iterator[Block]:
    """The lead and a list of formulas, which are displayed if one is large."""
    if any(_is_large(row, room) for row in formulas):
        yield Paragraph((lead,))
        yield from map(Display, formulas)
    elif formulas:
        listed = [part for at, row in enumerate(formulas) for part in (", " if at else " ", row)]
        yield Paragraph((lead, *listed, "."))


def solution_blocks(answer: Solution, room: float) -> Iterator[Block]:
    """Numbers in a table, if it fits; closed forms and matrices below it."""
    yield from opening(answer.title, answer.source, answer.warnings)
    stated = [(result, statement(result)) for result in answer.results]
    tabled = {at: _table_row(*pair) for at, pair in enumerate(stated) if _is_plain_number(*pair)}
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
        if result.note:
            yield Paragraph((f"{result.formula}: {result.note}.",))
        if result._equations not in shown:
            shown.add(result._equations)
            yield from item_blocks(result._equations, result._notation)
    conditions = {c: lay_out(from_sympy(c), result._notation) for result, _ in stated for c in result.conditions}
    yield from sentence("Provided that", list(conditions.values()), room)


def _is_plain_number(result: Result, said: Statement) -> bool:
    return isinstance(result.value, str) and all(width(side) <= _TABLE_FRACTION for _, side in said.sides[:-1])


def _table_row(result: Result, said: Statement) -> tuple[Cell, ...]:
    node = result._node
    name = node.name if isinstance(node, s.Name) else node.function if isinstance(node, s.Call) else ""
    is_spelt = any(b.is_glyph(box, name) for box in said.name)
    words = name.replace("_", " ") if name in result._notation.symbols and not is_spelt else ""
    value = said.row[len(said.name) + 1 :]
    error = number_boxes(said.error) if said.error and result.status != Status.SIMULATED else ""
    return words, said.name, value, error, str(result.status)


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
            yield Paragraph((item.text,))
        elif isinstance(item, Equation):
            yield Display(lay_out(item.formula, notation), (item.remark,) if item.remark else ())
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


def step_row(step: Step) -> Row:
    return lay_out(step.formula, step.notation)


def expectation(step: Step) -> str:
    return "" if step.expect is None else "as expected" if step.holds else f"expected: {step.expect}"


def finding_blocks(step: Step, room: float) -> Iterator[Block]:
    """What the verdict rests on, short of its proof."""
    blocks: list[Block] = []
    if finding := step.finding:
        if finding.reason and not _only_restates(finding):
            blocks.append(Paragraph((_as_sentence(finding.reason),)))
        blocks += _counterexample(finding, step.notation, room)
        blocks += sentence("Provided that", [_condition(node, step.notation) for node in finding.conditions], room)
    blocks += [Paragraph((step.note,))] if step.note else []
    for are_words, run in groupby(blocks, key=lambda block: isinstance(block, Paragraph)):
        if are_words:
            yield Paragraph(tuple(x for block in run if isinstance(block, Paragraph) for x in (" ", *block.parts))[1:])
        else:
            yield from run


def _only_restates(finding: Finding) -> bool:
    """Whether the reason says in plain text just what the counterexample shows typeset."""
    point = ", ".join(f"{name} = {value}" for name, value in finding.counterexample.items())
    left, right = finding.sides or ("", "")
    return finding.reason == f"at {point} " * bool(point) + f"the left side is {left} and the right side is {right}"


def _as_sentence(text: str) -> str:
    """A capital only for an English word: a name keeps its case."""
    is_word = text.split(" ")[0] in _OPENING_WORDS or text.startswith("cannot ")
    return (text[0].upper() if is_word else text[0]) + text[1:] + "." * (text[-1] not in ".!?")


def _condition(node: s.Node, notation: Notation) -> Row:
    match node:
        case s.Call("invertible", (matrix,)):
            return (*lay_out(matrix, notation), Atom(" is invertible", "text"))
    return lay_out(node, notation)


def _counterexample(finding: Finding, notation: Notation, room: float) -> Iterator[Block]:
    values = [
        (*_written(name, notation), Atom("="), *_written(value, notation))
        for name, value in finding.counterexample.items()
    ]
    sides = [_written(side, notation) for side in finding.sides or ()]
    if not any(_is_large(row, room) for row in (*values, *sides)):
        listed = [part for at, row in enumerate(values) for part in (", " if at else "At ", row)]
        if sides:
            yield Paragraph(
                (
                    *listed,
                    " the left side is " if values else "The left side is ",
                    sides[0],
                    " and the right side is ",
                    sides[1],
                    ".",
                )
            )
        else:
            yield from sentence("Counterexample:", values, room)
        return
    if values:
        yield Paragraph(("Counterexample:",))
        yield from _side_by_side(values, room)
    if sides:
        labels = (Atom(f"{side} side: ", "text") for side in ("left", "right"))
        yield from _side_by_side([(label, *side) for label, side in zip(labels, sides, strict=True)], room)


def _side_by_side(rows: Sequence[Row], room: float) -> Iterator[Display]:
    for run in fitting_runs([width(row) + 2.5 for row in rows], room):
        yield Display(b.joined(rows[run.start : run.stop], Atom(","), Atom(r"\qquad")))


def _written(text: str, notation: Notation) -> Row:
    try:
        return lay_out(parse(text), notation)
    except InputError:  # such as "undefined at 0"
        return (Atom(text, "text"),)


def errata(report: Report) -> list[tuple[Step, Step]]:
    """Each misprinted step with the step that corrects it."""
    pairs = []
    latest: dict[str, Step] = {}
    for step in report.steps:
        if step.corrects in latest and step.corrects:
            pairs.append((latest[step.corrects], step))
        latest[step.label] = step
    return pairs


def erratum_captions(wrong: Step, right: Step) -> tuple[str, str]:
    """Only a proved step is called correct."""
    printed = (
        "Printed" if wrong.verdict in (None, Verdict.REFUTED, Verdict.ILL_FORMED) else f"Printed ({wrong.verdict})"
    )
    return printed, "Correct" if right.verdict in (None, Verdict.PROVED) else f"Correction ({right.verdict})"
