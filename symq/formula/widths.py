"""How wide boxes are in Computer Modern, in em. The estimates err on the wide side."""

from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula.boxes import Atom, Box, Bracket, Command, Fenced, Grid, Row, Script
from symq.formula.latex import MOST_MATRIX_COLUMNS

DIGIT = 0.5
_SCRIPT = 0.82
_LETTERS = {**dict.fromkeys("ijlt", 0.44), "m": 0.88, "w": 0.75, "M": 1.08, "W": 1.09, "N": 0.92, "H": 0.92, "K": 0.93}
_TEXT = {**dict.fromkeys(" fijlrt.,:;!'()[]|-", 0.37), **dict.fromkeys("mwMW%&@—шщжюмфыШЩЖЮМФЫ", 0.95)}


def width(row: Row, small: bool = False) -> float:
    """`small` is for a script, where signs have no space around them."""
    total = below = 0.0
    for box in row:
        own = box_width(box, small)
        total += max(own - below, 0.0) if isinstance(box, Script) else own
        below = own if b.is_script(box, "_") else 0.0
    return total


def text_width(text: str) -> float:
    return sum(
        _TEXT.get(letter, 0.8 if letter.isupper() else 0.53 if letter.isalnum() and letter.isascii() else 0.7)
        if letter < "\u0500"
        else 4.6  # it may be shown as its code point
        if letter not in glyphs.SYNONYMS and letter > "\u20ff"
        else 1.0
        for letter in text
    )


def column_widths(grid: Grid) -> list[float]:
    count = max(map(len, grid.rows), default=0)
    return [max(width(row[at]) for row in grid.rows if at < len(row)) for at in range(count)]


def box_width(box: Box, small: bool = False) -> float:
    match box:
        case Atom():
            return _atom_width(box, small)
        case Script(_, row):
            shrinks = not any(isinstance(part, Grid) for part in b.every_box(row))
            return (_SCRIPT if shrinks else 1.0) * width(row, small=True) + 0.06
        case Fenced(opener, row, _):
            return width(row, small) + (1.9 if b.is_tall(row) else 0.8 if opener == "(" else 1.0)
        case Bracket(_, _, tall):
            return 0.8 if tall else 0.6
        case Grid(environment):
            return sum(column + 1 for column in column_widths(box)) + (1.2 if environment == "cases" else _trim(box))
        case Command("frac" | "binom" as name, arguments):
            return max(width(row, small) for row in arguments) + (0.25 if name == "frac" else 1.5)
    return sum(width(row, small) for row in b.inner_rows(box)) + (1.0 if getattr(box, "name", "") == "sqrt" else 0)


def _trim(grid: Grid) -> float:
    """An array has half a gap at each side, and amsmath's matrix has none."""
    return -1.0 if max(map(len, grid.rows), default=0) <= MOST_MATRIX_COLUMNS else 0.0


def _atom_width(atom: Atom, small: bool) -> float:
    text, bold = atom.text, 1.17 if atom.font in glyphs.BOLD_FONTS else 1.0
    if b.is_number(atom):
        return bold * (DIGIT * len(text) - 0.22 * ("." in text))
    if glyphs.is_letter(text) and atom.font != "text":
        capital = text.lstrip("\\")[0].isupper()
        return bold * _LETTERS.get(text, 0.86 if capital else 0.6)
    if atom.font:
        return text_width(text) + 0.2
    if text in glyphs.OPERATORS or text in glyphs.RELATIONS:
        sign = 0.28 if text in (r"\cdot", ":", r"\mid") else 1.0 if "arrow" in text or text == r"\to" else 0.78
        return sign + (0 if small else 0.45 if text in glyphs.OPERATORS else 0.56)
    if text in glyphs.FUNCTIONS:
        return text_width(text[1:]) + 0.35
    if text in glyphs.SPACES:
        return glyphs.SPACES[text]
    return 1.8 if text in glyphs.LARGE else 0.5 if len(text) == 1 else 1.35
