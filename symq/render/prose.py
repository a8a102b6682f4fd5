"""symq's own sentences, with the symbols in them typeset. A user's titles, labels and notes never come here."""

import re

from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.boxes import Grid, Row, every_box, split
from symq.formula.evaluate import BUILTIN_NAMES
from symq.formula.glyphs import RELATIONS
from symq.formula.latex_symbols import default_symbol, spelt_out
from symq.formula.layout import lay_out
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.formula.widths import width

_BRACKETED = r"[(\[][^][()]*[)\]]"
for _ in range(5):  # deeper brackets stay plain text
    _BRACKETED = rf"[(\[](?:[^][()]|{_BRACKETED})*+[)\]]"
_OPERAND = rf"[-−]?(?:[\w*/^]|(?<=\d)\.(?=\d)|{_BRACKETED})++"
_SIGN = r" (?:[=!<>~]=|[-+−=<>≤≥≠]) "
_RUN = re.compile(rf"(?<![\w'’/.*^)-]){_OPERAND}(?:{_SIGN}{_OPERAND})*+(?!['’]|\.\w|-(?!th\b))")
_WIDEST_TERM, _WIDEST, _MOST_ROWS = 12.0, 30.0, 3
"""In em, and in rows of a matrix. TeX breaks a formula in a sentence only between its terms."""


def with_symbols(text: str, notation: Notation) -> tuple[str | Row, ...]:
    """D0, H(u, t) and n = x^2 become formulas; whatever might be a word stays as it is."""
    parts: list[str | Row] = []
    done = 0
    for found in _RUN.finditer(text):
        run, start = found[0], found.start()
        is_times = run == "x" and re.search(r"\b\w $", text[:start]) and re.match(r" \w\b", text[found.end() :])
        if run[0] + run[-1] == "()" and re.search(r"\w \w", run):  # words in brackets
            parts += [text[done : start + 1], *with_symbols(run[1:-1], notation)]
            done = found.end() - 1
        elif not is_times and (row := _formula(run, notation)):
            parts += [text[done:start], row]
            done = found.end()
    return tuple(part for part in (*parts, text[done:]) if part)


def _formula(text: str, notation: Notation) -> Row | None:
    is_word = (
        text.isascii() and text.isalpha() and (text in ("a", "A", "I") or (text[1:] and text not in notation.kinds))
    )
    if is_word or ("/" in text and " " not in text):  # such as M/M/1
        return None
    try:
        node = parse(text.replace(" = ", " == "))
    except InputError:
        return None
    if not s.names_in(node) or not all(_is_mathematics(part, notation) for part in s.walk(node)):
        return None
    row = lay_out(node, notation)
    is_low = all(len(box.rows) <= _MOST_ROWS for box in every_box(row) if isinstance(box, Grid))
    is_narrow = width(row) <= _WIDEST and max(map(width, split(row, "+", "-", *RELATIONS))) <= _WIDEST_TERM
    return row if is_low and is_narrow else None


def _is_mathematics(node: s.Node, notation: Notation) -> bool:
    if isinstance(node, s.Name):
        return _is_symbol(node.name) or ("_" in node.name and node.name in notation.kinds)
    if isinstance(node, s.Call):
        return _is_symbol(node.function) or node.function in notation.kinds or node.function in BUILTIN_NAMES
    return True


def _is_symbol(name: str) -> bool:
    return default_symbol(name) != spelt_out(name)
