"""A sweep as a table, in each output format."""

from decimal import Decimal

from symq.answers.derivation import Derivation, Section, Table
from symq.answers.sweep import Cell, Sweep
from symq.answers.typeset import right_digits
from symq.formula import syntax as s
from symq.formula.parser import parse
from symq.numerics.quantity import Status
from symq.render.formats import Options, render
from symq.render.text import columns, printable


def render_sweep(sweep: Sweep, options: Options) -> str:
    if options.format in ("latex", "html"):
        return render(_as_derivation(sweep), options)
    return {"text": _text, "json": _json, "csv": _csv}[options.format](sweep).rstrip("\n") + "\n"


def _csv(sweep: Sweep) -> str:
    from symq.render.csv import csv_text

    header = [axis.name for axis in sweep.axes]
    header += [column.name + part for column in sweep.columns for part in ("", " error", " status")]
    rows = [
        [text or "" for text in (*point, *(part for cell in row for part in (cell.value, cell.error, cell.status)))]
        for point, row in zip(sweep.points, sweep.cells, strict=True)
    ]
    return csv_text([header, *rows])


def _json(sweep: Sweep) -> str:
    from symq.render.json import document

    points = [
        {
            "at": {axis.name: text for axis, text in zip(sweep.axes, point, strict=True) if text is not None},
            "measures": {
                column.name: {"status": cell.status, "value": cell.value, "error": cell.error, "note": cell.note}
                for column, cell in zip(sweep.columns, row, strict=True)
            },
        }
        for point, row in zip(sweep.points, sweep.cells, strict=True)
    ]
    vary = {axis.name: axis.values for axis in sweep.axes}
    return document({"title": sweep.title, "vary": vary, "points": points, "warnings": sweep.warnings})


def _statuses(sweep: Sweep) -> list[str]:
    """For each column, the weakest status of its values."""
    found = ({row[at].status for row in sweep.cells} for at in range(len(sweep.columns)))
    return [next((str(status) for status in Status if status in own), "") for own in found]


def _text(sweep: Sweep) -> str:
    def shown(cell: Cell) -> str:
        if cell.value is None:
            return str(cell.status)
        return cell.value if cell.error == "0" else f"{cell.value} +/- {cell.error}"

    rows = [
        [*(axis.name for axis in sweep.axes), *(printable(column.name) for column in sweep.columns)],
        [*("" for _ in sweep.axes), *(f"({status})" if status else "" for status in _statuses(sweep))],
    ]
    rows += [
        [*(text or "" for text in point), *map(shown, row)]
        for point, row in zip(sweep.points, sweep.cells, strict=True)
    ]
    return "\n".join([printable(sweep.title), ""] * bool(sweep.title) + columns(rows))


def _as_derivation(sweep: Sweep) -> Derivation:
    """A simulated column is followed by its half-widths; any other shows only its right digits."""
    header: list[str | s.Node] = [s.Name(axis.name) for axis in sweep.axes]
    statuses = [""] * len(header)
    for column, status in zip(sweep.columns, _statuses(sweep), strict=True):
        header += [column.node, "±"] if column.simulated else [column.node]
        statuses += [status, "99%"] if column.simulated else [status]
    rows: list[tuple[str | s.Node, ...]] = [tuple(statuses)]
    for point, cells in zip(sweep.points, sweep.cells, strict=True):
        pairs = zip(cells, sweep.columns, strict=True)
        figures = (part for cell, column in pairs for part in _figures(cell, column.simulated))
        rows.append((*(_number(text) if text else "" for text in point), *figures))
    section = Section(
        "Sweep over " + " and ".join(axis.name for axis in sweep.axes), (Table(tuple(header), tuple(rows)),)
    )
    return Derivation(sweep.title, (section,), sweep.notation, sweep.source)


def _figures(cell: Cell, with_error: bool) -> list[str | s.Node]:
    if cell.value is None or cell.error is None:
        return [str(cell.status), *[""] * with_error]
    if with_error:
        return [_number(cell.value), _number(cell.error)]
    if Decimal(cell.error) and Decimal(cell.error) >= Decimal(cell.value).copy_abs():
        return [f"{cell.value} ± {cell.error}"]
    return [_number(right_digits(cell.value, cell.error)[0])]


def _number(text: str) -> s.Node:
    return s.Negate(_number(text[1:])) if text[0] == "-" else parse(text) if "/" in text else s.Number(text)
