"""Formulas to LaTeX, which needs only amsmath and amssymb."""

import re
from functools import lru_cache

from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula.boxes import Atom, Box, Bracket, Command, Fenced, Grid, Group, Row, Script
from symq.formula.latex_text import escape
from symq.formula.layout import lay_out
from symq.formula.notation import Notation
from symq.formula.syntax import Node

MOST_MATRIX_COLUMNS = 10  # amsmath's own limit
_SIGNS = {",", *glyphs.OPERATORS, *glyphs.RELATIONS}
_CLINGING = set(",;!/.")


def to_latex(node: Node, notation: Notation | None = None) -> str:
    """The formula on one line, without $ signs."""
    return boxes_to_latex(lay_out(node, notation))


def boxes_to_latex(row: Row, tight: bool = False) -> str:
    """`tight` leaves out the spaces that only make the source easier to read."""
    pieces: list[str] = []
    before, is_unary, after_sign = "", False, True
    for box in row:
        if isinstance(box, Script):
            pieces.append(before := _box(box))
            continue
        text = _atom(box.text, box.font) if isinstance(box, Atom) else _box(box)
        if not before:
            spaced = False
        elif text[0].isalnum() and before[-1].isalnum():
            spaced = True
        else:
            clings = text in _CLINGING or before == "/" or (isinstance(box, Fenced) and not after_sign)
            spaced = not (tight or is_unary or clings)
        pieces.append(" " + text if spaced else text)
        before, is_unary, after_sign = text, text == "-" and after_sign, text in _SIGNS
    return "".join(pieces)


def _box(box: Box) -> str:
    match box:
        case Script(mark, row):
            only = row[0] if len(row) == 1 else None
            text = _atom(only.text, only.font) if isinstance(only, Atom) else boxes_to_latex(row, tight=True)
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


@lru_cache(maxsize=4096)
def _atom(text: str, font: str) -> str:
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
