"""CSV, for spreadsheets and scripts. No cell can act as a spreadsheet formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose
from symq.answers.result import Result, Solution
from symq.answers.verdict import Report
from symq.formula.from_sympy import spell
from symq.formula.syntax import Node
from symq.formula.text import to_text
from symq.render.formats import Options
from symq.render.text import printable

_NUMBER = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """`None` is an empty cell. Text that starts with = + - or @ gets an apostrophe before it; a number does not."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(_guarded, row) for row in rows)
    return output.getvalue()


def _guarded(cell: object) -> str:
    text = "" if cell is None else to_text(cell) if isinstance(cell, Node) else printable(str(cell))
    return "'" + text if text.lstrip().startswith(tuple("=+-@＝＋－＠")) and not _NUMBER.fullmatch(text) else text


def solution(answer: Solution, options: Options) -> str:
    header = ("measure", "value", "error", "status", "expression", "row", "column", "conditions", "note")
    return csv_text([header, *(row for result in answer.results for row in _entries(result))])


def _entries(result: Result) -> Iterator[tuple[object, ...]]:
    """A line for a scalar, and one for each entry of a matrix."""
    rest = (" and ".join(map(spell, result.conditions)), result.note)
    closed = result.expression.tolist() if hasattr(result.expression, "tolist") else None
    shape = closed or (result.value if isinstance(result.value, list) else None)
    if shape is None:
        expression = None if result.expression is None else spell(result.expression)
        yield result.formula, result.value, result.error, result.status, expression, None, None, *rest
        return
    for i, row in enumerate(shape):
        for j in range(len(row)):
            value, error = (figures and figures[i][j] for figures in (result.value, result.error))
            yield result.formula, value, error, result.status, closed and spell(closed[i][j]), i + 1, j + 1, *rest


def reports(answers: Sequence[Report], options: Options) -> str:
    header = "path title label kind formula verdict expect holds reason counterexample left right conditions note"
    rows: list[Sequence[object]] = [header.split()]
    for report in answers:
        for step in report.steps:
            if finding := step.finding:
                point = "; ".join(f"{name} = {value}" for name, value in finding.counterexample.items())
                verdict = (finding.verdict, step.expect, str(step.holds).lower(), finding.reason)
                grounds = (point, *(finding.sides or ("", "")), " and ".join(map(to_text, finding.conditions)))
                rows.append(
                    (report.path, report.title, step.label, step.kind, step.formula, *verdict, *grounds, step.note)
                )
    return csv_text(rows)


def derivation(answer: Derivation, options: Options) -> str:
    rows = [(section.title, *row) for section in answer.sections for item in section.items for row in _lines(item)]
    count = max([3, *map(len, rows)])
    header = ("section", "kind", *(f"cell{at}" for at in range(1, count - 1)))
    return csv_text((*row, *[None] * (count - len(row))) for row in [header, *rows])


def _lines(item: Item) -> list[tuple[object, ...]]:
    if isinstance(item, Prose):
        return [("text", item.text)]
    if isinstance(item, Equation):
        return [("formula", item.formula, item.remark)]
    if isinstance(item, BlockMatrix):
        dots = ["..."] * item.infinite
        return [("matrix", item.name), *(("blocks", *(block or 0 for block in row), *dots) for row in item.rows)]
    return [("header", *item.header), *(("row", *row) for row in item.rows)]
