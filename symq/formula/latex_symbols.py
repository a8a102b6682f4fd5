"""The symbol of each name, and the name of each symbol. The printer and the reader share this one table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from symq.core.errors import InputError, excerpt
from symq.formula import boxes as b
from symq.formula import glyphs
from symq.formula.boxes import Atom, Box, Command, Fenced, Hole, Row, Script
from symq.formula.latex_parser import parse_boxes
from symq.formula.notation import Kind, Notation

LONGEST_SYMBOL = 200
_DECORATIONS = ("bar", "hat", "tilde")
_VARIANTS = {"epsilon": r"\varepsilon", "phi": r"\varphi"}
_SUPERSCRIPTS = {"star": "*", "prime": r"\prime"}


def checked_symbol(text: str) -> str:
    """An entry of `[notation]`, without its $ signs. Only mathematics passes."""
    symbol = text.strip().strip("$").strip()
    if not 0 < len(symbol) <= LONGEST_SYMBOL:
        raise InputError(f"a symbol has 1 to {LONGEST_SYMBOL} characters", r"write it in LaTeX, as in '\bar{L}'")
    if not symbol.isprintable():
        raise InputError("the symbol holds a control character", r"use single quotes in TOML, as in '\theta'")
    try:
        row = template(symbol)
    except InputError as error:
        raise InputError(f'"{excerpt(symbol)}" is not a symbol: {error.cause}', error.cure) from None
    if not _significant(row) or any(isinstance(box, b.Grid) for box in b.every_box(row)):
        raise InputError(f'"{excerpt(symbol)}" is not a symbol', r"write letters with their scripts, as in '\bar{L}_q'")
    return symbol


@lru_cache(maxsize=4096)
def template(latex: str) -> Row:
    return parse_boxes(latex)


@lru_cache(maxsize=4096)
def default_symbol(name: str, kind: Kind = "scalar") -> Row:
    """`mu1` is μ₁, `Q_1_0` is Q₁,₀, `W_bar` has a bar, and a vector is bold. Longer names are spelt out."""
    head, *parts = re.sub(r"^([^\W\d_]+)(\d+)(?=_|$)", r"\1_\2", name).split("_")
    letter = head if len(head) == 1 else _VARIANTS.get(head, "\\" + head)
    if not glyphs.is_letter(letter) or not all(part.isalnum() for part in parts):
        return spelt_out(name)
    base: Box = Atom(letter, "mathbf" if kind in ("row", "column") else "")
    if parts and parts[-1] in _DECORATIONS:
        base = Command(parts.pop(), ((base,),))
    above = (Script("^", (Atom(_SUPERSCRIPTS[parts.pop()]),)),) if parts and parts[-1] in _SUPERSCRIPTS else ()
    below = b.joined([(_label(part),) for part in parts], Atom(","))
    return (base, *((Script("_", below),) if below else ()), *above)


def _label(text: str) -> Atom:
    if text.isascii() and (text.isdigit() or len(text) == 1):
        return Atom(text)
    return Atom("\\" + text) if "\\" + text in glyphs.GREEK else Atom(text, "mathrm")


def spelt_out(name: str, font: str = "mathit") -> Row:
    return (Atom(name, font),)


@dataclass(frozen=True)
class Reading:
    """A declared name that some boxes spell."""

    name: str
    length: int
    arguments: tuple[Row, ...]
    rank: tuple[int, ...]
    """The highest of one length is meant: the same weight of type, fewer arguments, the name's own look."""


@dataclass(frozen=True)
class _Entry:
    name: str
    pattern: Row
    is_default: bool


class SymbolTable:
    def __init__(self, notation: Notation) -> None:
        self.kinds, self._symbols = notation.kinds, notation.symbols
        self._entries: dict[str, list[_Entry]] = {}
        self._chosen: dict[str, Row] = {}
        for name, kind in notation.kinds.items():
            if not notation.symbols.get(name):
                self._add(name, default_symbol(name, kind), True)
        for key, latex in notation.symbols.items():
            if latex and (name := key.partition("/")[0]) in notation.kinds:
                own = _fits(template(latex), default_symbol(name), {}, exact=False)
                self._add(name, _significant(template(latex)), own)

    def _add(self, name: str, pattern: Row, is_default: bool) -> None:
        if pattern and not isinstance(pattern[0], Hole):
            entries = self._entries.setdefault(_initial(pattern[0]), [])
            if (entry := _Entry(name, pattern, is_default)) not in entries:
                entries.append(entry)

    def symbol(self, name: str) -> Row:
        """A name whose symbol would be taken for another name's is spelt out."""
        if name not in self._chosen:
            latex = self._symbols.get(name)
            row = template(latex) if latex else default_symbol(name, self.kinds.get(name, "scalar"))
            self._chosen[name] = spelt_out(name) if b.count_holes(row) or self.is_taken(row, name) else row
        return self._chosen[name]

    def call_template(self, name: str, count: int) -> Row | None:
        """The symbol of a function of `count` arguments, if it has places for them."""
        row = template(self._symbols.get(f"{name}/{count}") or self._symbols.get(name) or "")
        return row if row and b.count_holes(row) == count else None

    def is_taken(self, row: Row, name: str = "") -> bool:
        """Whether the whole row would be read as another name. Two that were both given one symbol may share it."""
        row = _significant(row)
        others = {reading.name for reading in self.best(row, 0) if reading.length == len(row)} - {name}
        return bool(others) and not {name, *others} <= self._symbols.keys()

    def overreaches(self, row: Row, following: Row) -> bool:
        """Whether a symbol that starts in `row` would run on into what follows."""
        entries = self._entries.get(_initial(row[0]), ())
        longer = (entry.pattern[len(row)] for entry in entries if len(entry.pattern) > len(row))
        if not any(isinstance(box, (Hole, type(following[0]))) for box in longer):
            return False
        whole = (*row, *following[:3])
        return any(reading.length > len(row) for reading in self.readings(whole, 0))

    def readings(self, row: Row, at: int) -> Iterator[Reading]:
        for entry in self._entries.get(_initial(row[at]), ()) if at < len(row) else ():
            part = row[at : at + len(entry.pattern)]
            found: dict[int, Row] = {}
            if _fits(entry.pattern, part, found, exact=False):
                rank = (_fits(entry.pattern, part, {}, exact=True), -len(found), entry.is_default)
                yield Reading(entry.name, len(part), tuple(found[hole] for hole in sorted(found)), rank)

    def best(self, row: Row, at: int) -> list[Reading]:
        """The longest readings of the highest rank. More than one is an ambiguity."""
        readings = list(self.readings(row, at))
        top = max(((reading.length, reading.rank) for reading in readings), default=None)
        return list({r.name: r for r in readings if (r.length, r.rank) == top}.values())


def _significant(row: Row) -> Row:
    return tuple(box for box in row if not glyphs.is_space(box))


def _plain(atom: Atom) -> str:
    return _plain_spelling(atom.text, atom.font)


@lru_cache(maxsize=4096)
def _plain_spelling(text: str, font: str) -> str:
    """Variant letters are the same letter, and a word is the same in any upright or italic type."""
    return font * (font in ("mathcal", "mathfrak")) + text.strip().replace("\\var", "\\").lstrip("\\")


def _initial(box: Box) -> str:
    return _plain(box) if isinstance(box, Atom) else type(box).__name__


def _shape(box: Box) -> tuple[object, ...]:
    match box:
        case Command(name):
            return (name.replace("wide", "").replace("overline", "bar"),)
        case Script(mark):
            return (mark,)
        case Fenced(opener, _, closer):
            return glyphs.CHARACTERS.get(opener), glyphs.CHARACTERS.get(closer)
    return (type(box),)


def label_text(row: Row) -> str | None:
    """A subscript that is only a label, such as `max` or `1,0`, as the parts of a name."""
    texts = [
        "_" if b.is_glyph(box, ",") else _plain(box) if isinstance(box, Atom) else "?" for box in _significant(row)
    ]
    return "".join(texts) if re.fullmatch(r"\w+", "".join(texts)) else None


def _fits(pattern: Row, row: Row, found: dict[int, Row], exact: bool) -> bool:
    """Whether the row looks like the pattern; `found` gets what stands in the holes."""
    pattern, row, at = _significant(pattern), _significant(row), 0
    for place, wanted in enumerate(pattern):
        if isinstance(wanted, Hole):
            stop = len(row) - (len(pattern) - place - 1)
            if place + 1 < len(pattern) and isinstance(mark := pattern[place + 1], Atom):
                stop = next((end for end in range(at, len(row)) if b.is_glyph(row[end], mark.text)), at)
            part = row[at:stop]
            if stop <= at or len(b.split(part, ",")) > 1 or found.setdefault(wanted.number, part) != part:
                return False
            at = stop
        elif at < len(row) and _box_fits(wanted, row[at], found, exact):
            at += 1
        else:
            return False
    return at == len(row)


def _box_fits(wanted: Box, box: Box, found: dict[int, Row], exact: bool) -> bool:
    if isinstance(wanted, Atom) and isinstance(box, Atom):
        return _plain(wanted) == _plain(box) and (not exact or _weight(wanted) == _weight(box))
    inner, other = b.inner_rows(wanted), b.inner_rows(box)
    if _shape(wanted) != _shape(box) or len(inner) != len(other):
        return False
    if isinstance(wanted, Script) and (label := label_text(wanted.row)) and (typed := label_text(other[0])):
        return label == typed or (
            not exact and label.replace("_", "") == typed.replace("_", "") and _is_pair(label, typed)
        )
    return all(_fits(pattern, row, found, exact) for pattern, row in zip(inner, other, strict=True))


def _is_pair(*labels: str) -> bool:
    """Q₁₀ and Q₁,₀ are one block, but Q₁,₁₀ and Q₁₁,₀ are two."""
    return all(re.fullmatch(r"\w_?\w", label) for label in labels)


def _weight(atom: Atom) -> tuple[object, ...]:
    return atom.font in glyphs.BOLD_FONTS, atom.font in ("mathbb", "mathsf"), atom.text.startswith("\\var")
