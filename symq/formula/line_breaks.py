"""A formula as aligned lines, none wider than the page."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula.boxes import Atom, Box, Bracket, Command, Fenced, Grid, Group, Row, Script
from symq.formula.layout import RELATIONS, matrix_boxes
from symq.formula.widths import DIGIT, box_width, column_widths, width

Line = tuple[Row, Row]
"""What stands left and right of the alignment point."""

MATRIX_ROWS = 24
"""A taller matrix is shown in parts, so that each fits on a page."""
_SHORT_CHAIN = 20.0
_INDENT, _TIMES = Atom(r"\quad"), Atom(r"\times")
_AT_STROKE, _AT_SUM, _AT_PRODUCT, _ANYWHERE, _PER_BRACKET = -10, 1, 6, 1000, 3
"""The cost of a break."""


def break_lines(row: Row, room: float) -> list[Line]:
    """`room` is in em. A chain of equalities is aligned at its signs."""
    starts = [at for at, box in enumerate(row) if at and b.is_glyph(box, *RELATIONS.values())]
    if any(b.is_glyph(box, " and ", " or ", r"\qquad") for box in row):  # several statements
        starts = []
    head = row[: starts[0]] if starts else row
    links = [row[start:stop] for start, stop in zip(starts, [*starts[1:], len(row)], strict=False)]
    is_long = len(links) > 2 or (width(row) > _SHORT_CHAIN and not _lone_matrix(row[-1:]))
    is_chain = len(links) > 1 and b.is_glyph(links[0][0], "=") and is_long
    if not is_chain and width(row) <= room and not any(map(_is_too_tall, row)):
        return [(head, row[len(head) :]) if links else ((), row)]
    if not links:
        return [((), line) for line in _filled(row, room)]
    if width(head) > room * (0.6 if width(head) + max(map(width, links)) <= room else 0.25):
        rest = [(_INDENT, *line) for link in links for line in _filled(link, room - 1)]
        return [((), line) for line in (*_filled(head, room), *rest)]
    if len(links) == 1 and (grid := _lone_matrix(links[0][1:])):
        return list(_matrix_parts(head, links[0][0], grid, room))
    lines = [line for link in links for line in _filled(link, room - width(head))]
    return [(head, lines[0]), *(((), line) for line in lines[1:])]


def _lone_matrix(row: Row) -> Grid | None:
    match row:
        case (Fenced("(", (Grid("matrix", rows) as grid,), ")"),) if len({len(cells) for cells in rows}) == 1:
            return grid
    return None


def _is_too_tall(box: Box) -> bool:
    return any(isinstance(part, Grid) and len(part.rows) > MATRIX_ROWS for part in b.every_box((box,)))


def _matrix_parts(name: Row, relation: Box, grid: Grid, room: float) -> Iterator[Line]:
    """Groups of rows and columns; if even one column is too wide, the entries that are not zero."""
    height, widths = len(grid.rows), column_widths(grid)
    base = name if len(name) == 1 and isinstance(name[0], Atom | Fenced) else b.bracketed(name)

    def label(rows: range, columns: range) -> Row:
        spans = [rows] * (height > 1) + [columns] * (len(widths) > 1 or height == 1)
        ends = [[(Atom(str(end)),) for end in sorted({span.start + 1, span.stop})] for span in spans]
        return (*base, Script("_", b.joined([b.joined(pair, Atom(":")) for pair in ends], Atom(","), Atom(r"\,"))))

    free = room - width(label(range(max(height - 2, 0), height), range(max(len(widths) - 2, 0), len(widths))))
    if max(widths) + 4.5 > free:
        cells = [(i, j, cell) for i, row in enumerate(grid.rows) for j, cell in enumerate(row)]
        for i, j, cell in cells:
            if cell != (Atom("0"),):
                first, *rest = _filled((relation, *cell), free)
                yield label(range(i, i + 1), range(j, j + 1)), first
                yield from (((), line) for line in rest)
        if any(cell == (Atom("0"),) for _, _, cell in cells):
            yield (), (_INDENT, Atom("the other entries are 0", "text"))
        return
    for top in range(0, height, MATRIX_ROWS):
        rows = range(top, min(top + MATRIX_ROWS, height))
        for columns in fitting_runs([column + 1 for column in widths], free - 3.4):
            part = [grid.rows[i][columns.start : columns.stop] for i in rows]
            yield label(rows, columns), (relation, *matrix_boxes(part))


def fitting_runs(widths: list[float], room: float) -> Iterator[range]:
    """Consecutive columns in as few groups as fit, one at least in each."""
    start, used = 0, 0.0
    for at, own in enumerate(widths):
        if used + own > room and at > start:
            yield range(start, at)
            start, used = at, 0.0
        used += own
    yield range(start, len(widths))


@dataclass(frozen=True)
class _Piece:
    """A box with its scripts, and the number of opened brackets around it."""

    row: Row
    depth: int


def _filled(row: Row, room: float) -> list[Row]:
    """Lines after the first are indented. Each ends at the cheapest break in its later part."""
    if width(row) <= room and not any(map(_is_too_tall, row)):
        return [row]
    pieces = list(_pieces(row, max(room - 4.5, 3.0), 0))
    edges = [0.0, *accumulate(width(piece.row) for piece in pieces)]
    costs = [_ANYWHERE, *map(_cost, pieces, pieces[1:])]
    lines: list[Row] = []
    start = 0
    lead: Row = ()
    while start < len(pieces):
        free, stop = room - width(lead), start + 1
        while stop < len(pieces) and edges[stop + 1] - edges[start] <= free:
            stop += 1
        if stop < len(pieces):
            stop = min(
                range(start + 1, stop + 1),
                key=lambda at: (
                    costs[at] + pieces[at].depth * _PER_BRACKET + 12 * (1 - (edges[at] - edges[start]) / free) ** 2
                ),
            )
        lines.append((*lead, *(box for piece in pieces[start:stop] for box in piece.row)))
        start = stop
        if start < len(pieces):
            lead = (_INDENT, _TIMES) if costs[start] == _AT_PRODUCT else (_INDENT,)
            if b.is_glyph(pieces[start].row[0], r"\cdot"):
                pieces[start], lead = _Piece((), pieces[start].depth), (_INDENT, _TIMES)
    return lines


def _cost(before: _Piece, after: _Piece) -> float:
    """`_AT_PRODUCT` is a break between factors side by side, where a × is added."""
    left, right = before.row[0], after.row[0]
    if b.is_glyph(left, ",", ";") or (isinstance(right, Atom) and right.font == "text" and right.text[0] == " "):
        return 0
    if glyphs.is_sign(left) or b.is_glyph(left, "/") or (isinstance(left, Bracket) and left.opens):
        return _ANYWHERE
    if glyphs.is_sign(right):
        return _AT_SUM if b.is_glyph(right, "+", "-", *glyphs.RELATIONS) else _AT_PRODUCT - 0.5
    if b.is_glyph(right, "/"):
        return _AT_STROKE
    if b.is_number(left) and b.is_number(right):  # the parts of one long number
        return _AT_SUM
    opens = isinstance(right, Fenced) or (isinstance(right, Bracket) and right.opens)
    starts = opens or isinstance(right, Command) or _is_symbol(right) or b.is_glyph(right, *glyphs.LARGE)
    is_derivative = isinstance(left, Command) and Atom("d", "mathrm") in left.arguments[0]
    ends = isinstance(left, Fenced | Bracket | Command) or b.is_number(left) or (_is_symbol(left) and not opens)
    return _AT_PRODUCT if starts and ends and not is_derivative else _ANYWHERE


def _is_symbol(box: Box) -> bool:
    return isinstance(box, Atom) and glyphs.is_letter(box.text) and box != Atom("d", "mathrm")


def _pieces(row: Row, widest: float, depth: int) -> Iterator[_Piece]:
    """With everything wider than `widest` opened up."""
    at = 0
    while at < len(row):
        stop = next((end for end in range(at + 1, len(row)) if not isinstance(row[end], Script)), len(row))
        unit, at = row[at:stop], stop
        if width(unit) <= widest and not _is_too_tall(unit[0]):
            yield _Piece(unit, depth)
            continue
        ends_term = at == len(row) or b.is_glyph(row[at], "+", "-", ",", *glyphs.RELATIONS)
        if len(unit) == 1 and isinstance(unit[0], Command) and unit[0].name == "frac":
            above, below = unit[0].arguments
            yield from _pieces(_fraction_in_a_line(above, below, widest, ends_term), widest, depth)
            continue
        is_long = width(unit[1:]) > widest / 2
        *pieces, last = (
            _opened(unit[0], widest, depth) if not is_long or len(unit) == 1 else _pieces(unit[:1], widest, depth)
        )
        yield from pieces
        if not is_long and width((*last.row, *unit[1:])) <= widest + 1 and not isinstance(last.row[-1], Script):
            yield _Piece((*last.row, *unit[1:]), last.depth)
            continue
        yield last
        for script in unit[1:]:  # as in plain text: x[i] and x ↑ (n)
            inner = b.inner_rows(script)[0]
            is_index = b.is_script(script, "_")
            yield from _pieces(
                (Fenced("[", inner, "]"),) if is_index else (Atom(r"\uparrow"), *b.bracketed(inner)), widest, depth
            )


def _opened(box: Box, widest: float, depth: int) -> Iterator[_Piece]:
    if isinstance(box, Fenced) and not _lone_matrix((box,)):
        tall = b.is_tall(box.row) and all(box_width(part) <= widest for part in box.row if b.is_tall((part,)))
        yield _Piece((Bracket(box.opener, True, tall),), depth)
        yield from _pieces(box.row, widest, depth + 1)
        yield _Piece((Bracket(box.closer, False, tall),), depth + 1)
    elif isinstance(box, Atom):
        step = max(int(widest / (DIGIT if b.is_number(box) else 1.1)), 1)
        step = 10 if b.is_number(box) and step > 10 else step
        cuts = range(0, len(box.text), step) if b.is_number(box) or box.font else [0]
        parts = [box.text[cut : cut + step] for cut in cuts] if len(cuts) > 1 else [box.text]
        yield from (_Piece((Atom(part, box.font),), depth) for part in parts)
    else:
        yield from _pieces(_in_a_line(box), widest, depth)


def _fraction_in_a_line(above: Row, below: Row, widest: float, ends_term: bool) -> Row:
    """With a stroke only where no factor follows, which it might be taken to divide by."""
    is_product = not b.is_number(above[0]) and all(isinstance(box, Fenced | Script) or _is_symbol(box) for box in above)
    top = () if above == (Atom("1"),) else above if is_product else b.bracketed(above)
    if top and width(below) + 0.3 <= widest and not any(map(_is_too_tall, below)):
        return (Command("frac", ((Atom("1"),), below)), *top)
    if top and ends_term:
        return (*top, Atom("/"), *b.bracketed(below))
    return (*top, *b.bracketed(below), Script("^", (Atom("-"), Atom("1"))))


def _in_a_line(box: Box) -> Row:
    """The same thing in a form that can be broken."""
    match box:
        case Command("frac", _):  # one that has a script
            return b.bracketed((box,))
        case Command("sqrt", (radicand, *degree)):
            order = b.bracketed(degree[0]) if degree else (Atom("2"),)
            return (*b.bracketed(radicand), Script("^", (Atom("1"), Atom("/"), *order)))
        case Command(name, arguments):
            head = Atom("binomial" if name == "binom" else name, "operatorname")
            return (head, *b.bracketed(b.joined(arguments, Atom(","))))
        case Grid("cases", rows):
            lines = [
                b.joined([cell[:-1] if b.is_glyph(cell[-1], ",") else cell for cell in row], Atom(r"\mid"))
                for row in rows
            ]
            return (Fenced(r"\{", b.joined(lines, Atom(";")), r"\}"),)
        case Grid(_, rows) | Fenced(_, (Grid(_, rows),), _):
            listed = [b.bracketed(b.joined(row, Atom(","))) for row in rows]
            return b.bracketed(b.joined(listed, Atom(","))) if listed[1:] else listed[0]
        case Group(row):
            return row
    raise TypeError(f"cannot break {box!r}")
