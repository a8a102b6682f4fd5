"""LaTeX for a manuscript. A fragment needs only amsmath and amssymb, and fits the line of a standard article."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from symq.answers.derivation import Derivation
from symq.answers.result import Solution
from symq.answers.verdict import Report, Step, Verdict
from symq.formula import boxes as b
from symq.formula.boxes import Atom
from symq.formula.latex import boxes_to_latex
from symq.formula.latex_text import CYRILLIC, escape
from symq.formula.line_breaks import Line, break_lines, fitting_runs
from symq.formula.widths import width
from symq.render import content as c
from symq.render import findings
from symq.render.content import Block, Cell, Display, Heading, Paragraph, Sheet
from symq.render.formats import Options
from symq.render.text import summary

FRAGMENT_LINE, DOCUMENT_LINE = 32.0, 41.0
"""In em: the narrowest line of the article class, and that of `_PREAMBLE`."""
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
%s\usepackage{amsmath,amssymb}
\usepackage[margin=25mm]{geometry}
\begin{document}"""
_CYRILLIC_FONTS = "\\usepackage[T2A]{fontenc}\n"
_TABLE_HEIGHT, _ALIGNED_LINES, _UNBROKEN_LINES = 26, 100, 8
"""In lines. A table and an erratum must fit one page, and TeX holds a whole alignment in memory."""
_ONE_LINE_HEADING = 25
_COLUMN_GAP, _TEXT_COLUMN = 1.25, 14.0


def solution(answer: Solution, options: Options) -> str:
    room = _room(options)
    return _document(printed(c.solution_blocks(answer, room), room), options)


def derivation(answer: Derivation, options: Options) -> str:
    return _document(printed(c.derivation_blocks(answer), _room(options)), options)


def reports(answers: Sequence[Report], options: Options) -> str:
    parts = [part for report in answers for part in _report(report, _room(options), options.explain)]
    return _document([*parts, "\n" + rf"\bigskip\noindent\textbf{{Summary:}} {escape(summary(answers))}."], options)


def _room(options: Options) -> float:
    return DOCUMENT_LINE if options.standalone else FRAGMENT_LINE


def _document(parts: Iterable[str], options: Options) -> str:
    body = "\n".join([r"\begingroup\sloppy", *parts, r"\par\endgroup"])
    fonts = _CYRILLIC_FONTS if CYRILLIC.search(body) else ""
    if options.standalone:
        return "\n".join([_PREAMBLE % fonts, body, r"\end{document}"])
    return rf"% Needs \usepackage{{amsmath,amssymb}} {fonts}".strip() + "\n" + body


def _report(report: Report, room: float, explain: bool) -> Iterator[str]:
    yield from printed(c.opening(report.title or report.path, report.source, report.warnings), room)
    if pairs := findings.errata(report):
        yield from printed([Heading("Errata", 2)], room)
        yield from (part for wrong, right in pairs for part in _erratum(wrong, right, room))
        yield from printed([Heading("Steps", 2)], room)
    for are_lets, run in groupby(report.steps, key=lambda step: not (step.finding or step.label or step.note)):
        if are_lets:
            yield "\n" + r"\medskip\noindent Let\nopagebreak"
            yield from printed([Display(findings.step_row(step)) for step in run], room)
        else:
            yield from (part for step in run for part in _step(step, room, explain))


def _step(step: Step, room: float, explain: bool) -> Iterator[str]:
    verdict = "proved solvable" if step.kind == "solve" and step.verdict == Verdict.PROVED else step.verdict
    caption = rf"\textbf{{{verdict.capitalize()}}}" if verdict else "Let"
    caption += f" ({findings.expectation(step)})" if step.expect else ""
    caption += f": {escape(step.label, breakable=True)}" if step.label else ""
    yield "\n" + rf"\medskip\noindent {caption}\nopagebreak"
    blocks = [Display(findings.step_row(step)), *findings.finding_blocks(step, room)]
    if explain and step.finding:
        blocks += c.item_blocks(step.finding.explanation, step.notation)
    yield from printed(blocks, room)


def _erratum(wrong: Step, right: Step, room: float) -> Iterator[str]:
    """Side by side if both are short, else one above the other. Only a proved step is called correct."""
    yield "\n" + rf"\medskip\noindent\textbf{{{escape(wrong.label, breakable=True)}}}\nopagebreak"
    captions = findings.erratum_captions(wrong, right)
    sides = [break_lines(findings.step_row(step), (room - 3) / 2) for step in (wrong, right)]
    if max(sum(map(_height, lines)) for lines in sides) > _UNBROKEN_LINES or any(
        _extent(lines) > (room - 3) / 2 for lines in sides
    ):
        for caption, step in zip(captions, (wrong, right), strict=True):
            yield from printed([Paragraph((caption + ":",)), Display(findings.step_row(step))], room)
        return
    cells = (rf"$\displaystyle {aligned(lines, option='[t]')}$" for lines in sides)
    column = r"p{0.48\linewidth}"
    yield "\n" + rf"\noindent\begin{{tabular}}{{@{{}}{column}@{{\hspace{{0.035\linewidth}}}}{column}@{{}}}}"
    yield " & ".join(rf"\emph{{{caption}}}" for caption in captions) + r" \\ \hline\noalign{\smallskip}"
    yield " &\n".join(cells)
    yield r"\end{tabular}"


def _extent(lines: Sequence[Line]) -> float:
    return sum(max(map(width, side)) for side in zip(*lines, strict=True))


def _height(line: Line) -> int:
    grids = (len(box.rows) for row in line for box in b.every_box(row) if isinstance(box, b.Grid))
    return max(grids, default=2 if any(map(b.is_tall, line)) else 1)


def printed(blocks: Iterable[Block], room: float) -> Iterator[str]:
    continued = False  # text after a display goes on with its paragraph
    for are_displays, run in groupby(blocks, key=lambda block: isinstance(block, Display)):
        if are_displays:
            yield from _displays([block for block in run if isinstance(block, Display)], room)
            continued = True
            continue
        for block in run:
            match block:
                case Heading(text, level):
                    ragged = r"\raggedright " * (len(text) > _ONE_LINE_HEADING)
                    yield "\n" + rf"\{'sub' * (level - 1)}section*{{{ragged}{escape(text, breakable=True)}}}"
                case Paragraph(parts):
                    yield ("" if continued else "\n\\noindent ") + _inline(parts)
                case Sheet():
                    yield from _sheet(block, room)
            continued = False


def _inline(parts: Iterable[Cell], breakable: bool = True) -> str:
    return "".join(escape(part, breakable) if isinstance(part, str) else f"${boxes_to_latex(part)}$" for part in parts)


def aligned(lines: Sequence[Line], name: str = "aligned", option: str = "") -> str:
    if len(lines) == 1:
        return boxes_to_latex((*lines[0][0], *lines[0][1]))
    body = " \\\\\n".join(f"{boxes_to_latex(left)} &{boxes_to_latex(right)}".lstrip() for left, right in lines)
    return f"\\begin{{{name}}}{option}\n{body}\n\\end{{{name}}}"


def _displays(displays: Sequence[Display], room: float) -> Iterator[str]:
    """Neighbouring equations share one alignment while they fit it."""
    gathered: list[Line] = []
    for display in displays:
        lines, remark = _with_remark(break_lines(display.row, room), display.remark, room)
        if gathered and not (bool(gathered[0][0]) == bool(lines[0][0]) and _extent([*gathered, *lines]) <= room):
            yield from _alignments(gathered)
            gathered = []
        gathered += lines
        if remark:
            yield from _alignments(gathered)
            yield rf"\nopagebreak({_inline(remark)})"
            gathered = []
    yield from _alignments(gathered)


def _with_remark(lines: list[Line], remark: Sequence[Cell], room: float) -> tuple[list[Line], Sequence[Cell]]:
    """Beside the last line, or else under it. One too long for that is handed back."""
    row = _merged(box for part in ("(", *remark, ")") for box in _boxes(part))
    beside = [*lines[:-1], (lines[-1][0], (*lines[-1][1], Atom(r"\qquad"), *row))]
    for placed in (beside, [*lines, ((), (Atom(r"\quad"), *row))]) if remark else ():
        if _extent(placed) <= room:
            return placed, ()
    return lines, remark


def _alignments(lines: Sequence[Line]) -> Iterator[str]:
    for start in range(0, len(lines), _ALIGNED_LINES):
        part = lines[start : start + _ALIGNED_LINES]
        if len(part) == 1:
            yield rf"\[ {aligned(part)} \]"
        elif sum(map(_height, part)) <= _UNBROKEN_LINES:
            yield aligned(part, "align*")
        else:
            yield "\n".join([r"{\allowdisplaybreaks", aligned(part, "align*") + "}%"])


def _boxes(cell: Cell) -> b.Row:
    return (Atom(cell, "text"),) if isinstance(cell, str) else cell


def _merged(boxes: Iterable[b.Box]) -> b.Row:
    """Neighbouring texts as one."""
    row: list[b.Box] = []
    for box in boxes:
        match row[-1:], box:
            case [Atom(before, "text")], Atom(text, "text"):
                row[-1] = Atom(before + text, "text")
            case _:
                row.append(box)
    return tuple(row)


def _sheet(sheet: Sheet, room: float) -> Iterator[str]:
    """In parts that each fit a page; each part repeats the header and the first column."""
    columns = list(zip(sheet.header, *sheet.rows, strict=True))
    natural = [max(map(c.cell_width, column)) for column in columns]
    least = [
        max([min(own, _TEXT_COLUMN), *(width(x) for x in column if not isinstance(x, str))])
        for own, column in zip(natural, columns, strict=True)
    ]
    free = room - least[0] - _COLUMN_GAP
    if free < max(least[1:], default=-_COLUMN_GAP) + _COLUMN_GAP:
        yield from printed(_listed(sheet, room), room)
        return
    for run in fitting_runs([own + _COLUMN_GAP for own in least[1:]], free):
        chosen = [0, *(at + 1 for at in run)]
        spare = room - sum(least[at] + _COLUMN_GAP for at in chosen)
        widths = []
        for at in chosen:
            widths.append(min(natural[at], least[at] + spare))
            spare -= widths[-1] - least[at]
        wrapped = [own if own < natural[at] else None for at, own in zip(chosen, widths, strict=True)]
        rows = [[row[at] for at in chosen] for row in sheet.rows]
        heights = [max(_cell_height(cell, own) for cell, own in zip(row, widths, strict=True)) for row in rows]
        for part in fitting_runs(heights, _TABLE_HEIGHT):
            yield _tabular([sheet.header[at] for at in chosen], rows[part.start : part.stop], wrapped)


def _cell_height(cell: Cell, room: float) -> float:
    return 1 + 1.2 * (c.cell_width(cell) // (room + 0.01)) if isinstance(cell, str) else _height(((), cell))


def _tabular(header: Sequence[Cell], rows: Sequence[Sequence[Cell]], wrapped: Sequence[float | None]) -> str:
    def line(row: Sequence[Cell]) -> str:
        cells = (
            _inline([cell], False)
            if own is None
            else rf"\parbox[t]{{{own:.1f}em}}{{\raggedright {_inline([cell])}\strut}}"
            for cell, own in zip(row, wrapped, strict=True)
        )
        return " & ".join(cells) + r" \\"

    columns = "l" * len(wrapped)
    table = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(header), r"\hline", *map(line, rows), r"\hline"]
    return "\n".join([r"\begin{center}\renewcommand{\arraystretch}{1.3}", *table, r"\end{tabular}", r"\end{center}"])


def _listed(sheet: Sheet, room: float) -> Iterator[Block]:
    """A table whose cells are too wide for one, row after row."""
    for row in sheet.rows:
        for name, cell in zip(sheet.header, row, strict=True):
            if isinstance(cell, str):
                yield from [Paragraph((name, ": ", cell) if name else (cell,))] if cell else []
            elif isinstance(name, str):
                yield from c.sentence(name + ":" * bool(name), [cell], room)
            else:
                yield Display((*name, Atom("="), *cell))
