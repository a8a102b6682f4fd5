"""Formulas to MathML Core, which browsers typeset without any script."""

import unicodedata
from collections.abc import Sequence
from html import escape

from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula.boxes import Atom, Box, Bracket, Command, Fenced, Grid, Row, Script
from symq.formula.layout import lay_out
from symq.formula.line_breaks import Line
from symq.formula.notation import Notation
from symq.formula.syntax import Node

_STYLES = {
    "mathbf": "BOLD",
    "boldsymbol": "BOLD ITALIC",
    "mathcal": "SCRIPT",
    "mathbb": "DOUBLE-STRUCK",
    "mathfrak": "FRAKTUR",
    "mathsf": "SANS-SERIF",
}
_RIGHT, _LEFT = (f"text-align:{side};text-align:-webkit-{side};padding:.2em 0" for side in ("right", "left"))
_LIMITS = (r"\sum", r"\prod", r"\lim", r"\min", r"\max", r"\sup", r"\inf")


def to_mathml(node: Node, notation: Notation | None = None) -> str:
    return boxes_to_mathml(lay_out(node, notation))


def boxes_to_mathml(row: Row, display: bool = False) -> str:
    return ('<math displaystyle="true">' if display else "<math>") + _row(row) + "</math>"


def lines_to_mathml(lines: Sequence[Line]) -> str:
    if len(lines) == 1:
        return boxes_to_mathml((*lines[0][0], *lines[0][1]), display=True)
    rows = (
        f'<mtr><mtd style="{_RIGHT}">{_row(left)}</mtd>'
        f'<mtd style="{_LEFT}">{_row(right, continued=at > 0 or bool(left))}</mtd></mtr>'
        for at, (left, right) in enumerate(lines)
    )
    return f'<math displaystyle="true"><mtable displaystyle="true">{"".join(rows)}</mtable></math>'


def _row(row: Row, continued: bool = False) -> str:
    """`continued` rows go on from another, so a sign at their start has a left operand."""
    parts: list[str] = []
    at = 0
    while at < len(row):
        box, scripts = row[at], {}
        is_unary = not continued if at == 0 else glyphs.is_sign(row[at - 1]) or b.is_glyph(row[at - 1], ",")
        while (at := at + 1) < len(row) and isinstance(script := row[at], Script):
            scripts[script.mark] = _row(script.row)
        text = _box(box, is_unary)
        if scripts:
            tags = ("munder", "mover", "munderover") if b.is_glyph(box, *_LIMITS) else ("msub", "msup", "msubsup")
            tag = tags[2 if len(scripts) == 2 else "^" in scripts]
            text = f"<{tag}>{text}{scripts.get('_', '')}{scripts.get('^', '')}</{tag}>"
        is_function = isinstance(box, Atom) and (box.text in glyphs.FUNCTIONS or box.font == "operatorname")
        before = is_function and parts and not parts[-1].startswith("<mo")
        after = is_function and at < len(row) and not isinstance(row[at], Fenced)
        parts.append(_space(0.17) * bool(before) + text + _space(0.17) * after)
    return f"<mrow>{''.join(parts)}</mrow>"


def _space(em: float) -> str:
    return f'<mspace width="{em}em"></mspace>'


def _box(box: Box, is_unary: bool) -> str:
    match box:
        case Atom():
            return _atom(box, is_unary)
        case Fenced(opener, row, closer):
            tall = b.is_tall(row)
            return f"<mrow>{_bracket(opener, tall)}{_row(row)}{_bracket(closer, tall)}</mrow>"
        case Bracket(text, _, tall):
            size = f' minsize="{2.4 if tall else 1.2}em"'
            return f"<mrow>{_bracket(text, True, size)}</mrow>"
        case Command("frac", (above, below)):
            return f"<mfrac>{_row(above)}{_row(below)}</mfrac>"
        case Command("binom", (above, below)):
            return f'<mrow><mo>(</mo><mfrac linethickness="0">{_row(above)}{_row(below)}</mfrac><mo>)</mo></mrow>'
        case Command("sqrt", arguments):
            tag = "mroot" if arguments[1:] else "msqrt"
            return f"<{tag}>{''.join(map(_row, arguments))}</{tag}>"
        case Command(accent, (row,)):
            tag, flag = ("munder", "accentunder") if accent == "underline" else ("mover", "accent")
            return f'<{tag} {flag}="true">{_row(row)}<mo>{glyphs.ACCENTS[accent]}</mo></{tag}>'
        case Grid(environment, rows):
            cell = '<mtd style="text-align:left;text-align:-webkit-left">' if environment == "cases" else "<mtd>"
            lines = ("<mtr>" + "".join(f"{cell}{_row(entry)}</mtd>" for entry in row) + "</mtr>" for row in rows)
            table = f"<mtable>{''.join(lines)}</mtable>"
            return f"<mrow><mo>{{</mo>{table}</mrow>" if environment == "cases" else table
    return "".join(map(_row, b.inner_rows(box)))


def _bracket(text: str, tall: bool, more: str = "") -> str:
    if text == ".":
        return ""
    look = ' stretchy="true" symmetric="true"' if tall else ' stretchy="false"'
    return f'<mo{look} lspace="0" rspace="0"{more}>{glyphs.CHARACTERS[text]}</mo>'


def _atom(atom: Atom, is_unary: bool) -> str:
    text, font = atom.text, atom.font
    if font == "text":
        return f"<mtext>{escape(text).replace(' ', '&#160;')}</mtext>"
    if text in glyphs.SPACES:
        return _space(glyphs.SPACES[text])
    shown = glyphs.CHARACTERS.get(text, text)
    if b.is_number(atom):
        return f"<mn>{''.join(_styled(digit, 'mathbf') for digit in shown) if font else shown}</mn>"
    if glyphs.is_letter(text):
        if text in glyphs.GREEK and font == "mathbf" and shown.islower():
            font = "boldsymbol"
        upright = font not in ("", "mathit") or (text in glyphs.GREEK and shown.isupper())
        return f"""<mi{' mathvariant="normal"' * upright}>{_styled(shown, font)}</mi>"""
    if font == "mathit":
        return f'<mtext style="font-style:italic">{escape(shown)}</mtext>'
    if font or text in glyphs.FUNCTIONS or text in (r"\infty", r"\top", r"\partial", "/", r"\ldots", r"\vdots"):
        return f'<mi mathvariant="normal">{escape(shown)}</mi>'
    form = "prefix" if is_unary and text in ("+", "-") else "infix" if glyphs.is_sign(atom) or text == "," else ""
    return f"""<mo{f' form="{form}"' * bool(form)}>{escape(shown)}</mo>"""


def _styled(letter: str, font: str) -> str:
    """MathML Core has no bold or script type, but Unicode has such letters."""
    if font not in _STYLES:
        return letter
    name = unicodedata.name(letter).replace("LAMBDA", "LAMDA")
    for word in ("LATIN ", "GREEK ", "LETTER ", "LUNATE "):
        name = name.replace(word, "")
    for prefix in ("MATHEMATICAL ", ""):
        try:
            return unicodedata.lookup(f"{prefix}{_STYLES[font]} {name}")
        except KeyError:
            continue
    return letter
