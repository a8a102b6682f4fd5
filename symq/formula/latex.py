"""Formulas to LaTeX, which needs only amsmath and amssymb."""

import re

from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula.boxes import Atom, Box, Bracket, Command, Fenced, Grid, Group, Row, Script
from symq.formula.latex_text import escape
from symq.formula.layout import lay_out
from symq.formula.notation import Notation
from symq.formula.syntax import Node

MOST_MATRIX_COLUMNS = 10  # amsmath's own limit
_COMMAND_AT_END = re.compile(r"\\[a-zA-Z]+$")


def to_latex(node: Node, notation: Notation | None = None) -> str:
    """The formula on one line, without $ signs."""
    return boxes_to_latex(lay_out(node, notation))


def boxes_to_latex(row: Row, tight: bool = False) -> str:
    """`tight` leaves out the spaces that only make the source easier to read."""
    pieces: list[str] = []
    for at, box in enumerate(row):
        text = _box(box)
        if at and _is_spaced(row, at, tight, pieces[-1], text):
            pieces.append(" ")
        pieces.append(text)
    return "".join(pieces)


def _is_spaced(row: Row, at: int, tight: bool, before: str, text: str) -> bool:
    if text[:1].isalnum() and (before[-1:].isalnum() or _COMMAND_AT_END.search(before[-20:])):
        return True
    box, previous = row[at], row[at - 1]
    if tight or isinstance(box, Script) or b.is_glyph(box, ",", ";", "!", "/", ".") or b.is_glyph(previous, "/"):
        return False
    if isinstance(box, Fenced):
        return glyphs.is_sign(previous) and not _is_unary(row, at - 1) or b.is_glyph(previous, ",")
    return not _is_unary(row, at - 1)


def _is_unary(row: Row, at: int) -> bool:
    return b.is_glyph(row[at], "-") and (at == 0 or glyphs.is_sign(row[at - 1]) or b.is_glyph(row[at - 1], ","))


def _box(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case Script(mark, row):
            text = boxes_to_latex(row, tight=True)
            return mark + (text if len(text) == 1 and text.isalnum() else f"{{{text}}}")
        case Fenced("(", (Grid("matrix", rows),), ")") if max(map(len, rows), default=0) <= MOST_MATRIX_COLUMNS:
            return _environment("pmatrix", rows)
        case Fenced(opener, row, closer):
            if b.is_tall(row) or "." in (opener, closer):
                opener, closer = r"\left" + opener, r"\right" + closer
            gap = " " * opener[-1].isalpha()
            return opener + gap + boxes_to_latex(row) + gap + closer
        case Bracket(text, opens, tall):
            return (r"\bigg" if tall else r"\big") + ("l" if opens else "r") + text
        case b.Hole(number):
            return f"#{number}"
        case Group(row):
            return f"{{{boxes_to_latex(row)}}}"
        case Command("sqrt", (radicand, degree)):
            return rf"\sqrt[{{{boxes_to_latex(degree)}}}]{{{boxes_to_latex(radicand)}}}"
        case Command(name, arguments):
            return "\\" + name + "".join(f"{{{boxes_to_latex(argument)}}}" for argument in arguments)
        case Grid("matrix", rows) if (columns := max(map(len, rows), default=0)) > MOST_MATRIX_COLUMNS:
            return _environment("array", rows, f"{{{'c' * columns}}}")
        case Grid(environment, rows):
            return _environment(environment, rows)
    raise TypeError(f"cannot print {box!r}")


def _atom(atom: Atom) -> str:
    text, font = atom.text, atom.font
    if text in glyphs.GREEK:
        return rf"\boldsymbol{{{text}}}" if font in glyphs.BOLD_FONTS else text
    if font == "text" or not text.isascii():
        return rf"\text{{{escape(text)}}}"
    if font == "mathbb" and not text.isupper():  # amssymb has only the capitals
        font = "mathbf"
    if font and not re.fullmatch(r"[\w.]+", text):
        return rf"\text{{{escape(text)}}}"
    return "\\" + font + "{" + text.replace("_", r"\_") + "}" if font else text


def _environment(name: str, rows: tuple[tuple[Row, ...], ...], columns: str = "") -> str:
    lines = [" & ".join(map(boxes_to_latex, row)) for row in rows]
    gap = r" \\[3pt] " if any(b.is_tall(cell) for row in rows for cell in row) else r" \\ "
    return rf"\begin{{{name}}}{columns} {gap.join(lines)} \end{{{name}}}"
