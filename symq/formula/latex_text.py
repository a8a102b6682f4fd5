"""Plain text in LaTeX: whatever it holds, pdflatex prints it and obeys none of it."""

import re
import unicodedata
from functools import cache

from symq.formula import glyphs

_SPECIAL = {sign: "\\" + sign for sign in "%&_#{}"} | {
    "$": r"\ensuremath{\$}",
    "\\": r"\ensuremath{\backslash}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\ensuremath{<}",
    ">": r"\ensuremath{>}",
    "|": r"\ensuremath{|}",
    "`": r"\`{}",
    "–": "--{}",
    "—": "---{}",
    "‐": "-",
    "‑": "-",
    "‘": "`{}",
    "’": "'{}",
    **dict.fromkeys("“„«", "{}``"),
    **dict.fromkeys("”»", "''{}"),
    "№": "No.",
    "§": r"\ensuremath{\S}",
    "°": r"\ensuremath{^\circ}",
    "⁻": r"\ensuremath{^{-}}",
    "√": r"\ensuremath{\surd}",
    "⁄": "/",
    "ß": r"\ss{}",
    **{entry[0]: rf"\{entry[1:]}{{}}" for entry in ("øo", "ØO", "łl", "ŁL", "æae", "ÆAE", "œoe", "ŒOE", "ıi")},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
CYRILLIC = re.compile("[А-яЁёЂђЄ-ЋЎЏє-ћўџҐґҒғҚқҢңҮүҰұҺһӘәӨө]")
"""The letters of the T2A encoding."""
_LONGEST_WORD = 24


def escape(text: str, breakable: bool = False) -> str:
    """A letter that pdflatex lacks appears as its code point. With `breakable`, long words may be split."""
    words = unicodedata.normalize("NFC", text).replace("\n", " ").split(" ")
    escaped = " ".join(_word(word, breakable) for word in words)
    return re.sub(r"^([\[*])", r"{\1}", escaped)  # after \\ or \item, they would be arguments


def _word(word: str, breakable: bool) -> str:
    pieces = []
    for at, letter in enumerate(word):
        is_cut = len(word) > _LONGEST_WORD and (at % 10 == 0 or word[at - 1] in "/*+")
        if breakable and at and (is_cut or "U+" in _letter(letter)):
            pieces.append(r"\allowbreak{}")
        if letter == '"':
            pieces.append("''" if word[:at].strip("([") else "{}``")
        else:
            pieces.append("{}" * (letter in "-,'" and word[at - 1 : at] == letter) + _letter(letter))
    return "".join(pieces)


@cache
def _letter(letter: str) -> str:
    if letter in _SPECIAL:
        return _SPECIAL[letter]
    if not letter.isprintable():
        return " "
    if letter.isascii() or CYRILLIC.match(letter):
        return letter
    if letter in glyphs.SYNONYMS:
        return rf"\ensuremath{{{glyphs.SYNONYMS[letter]}}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if len(marks) == 1 and base.isascii() and base.isalpha() and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    plain, form = unicodedata.normalize("NFKC", letter), unicodedata.decomposition(letter).partition(" ")[0]
    if plain == letter:
        return f"{{[}}U+{ord(letter):04X}]"
    written = "".join(map(_letter, plain))
    return {"<sub>": rf"\textsubscript{{{written}}}", "<super>": rf"\textsuperscript{{{written}}}"}.get(form, written)
