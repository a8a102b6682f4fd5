"""TOML as people type it: slips with one meaning are mended, and each key's line is found."""

import re
import tomllib
from decimal import Decimal, InvalidOperation
from typing import Any

from symq.core import limits
from symq.core.errors import InputError, Key, excerpt

_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*)
    |(?P<string>\"\"\"(?:[^\\]|\\.)*?\"{3,5}|'''.*?'{3,5}|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*')
    |(?P<curly>["“”„«‟][^"“”„«»‟\n]*["“”»]|['‘’‚][^'‘’\n]*['‘’])
    |(?P<newline>\n)
    |(?P<space>(?:[^\S\n]|\u200b)+)
    |(?P<mark>[][{},=])
    |(?P<word>[^][{},=\#"'“”„«‘’\s\u200b]+|.)""",
    re.VERBOSE | re.DOTALL,
)
_LATEX_COMMAND = re.compile(r"(?<!\\)\\(?![nt\"\\]\W|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})[a-zA-Z]{2}")
_MINUS = str.maketrans("−–—‐‑", "-----")


def parse_toml(text: str) -> dict[str, Any]:
    """Decimals stay exact. A refusal's place is its line alone."""
    mended = _mended(text)
    try:
        return tomllib.loads(mended, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", str(error), re.DOTALL)
        lines = mended.split("\n")
        cause, number = (found[1], int(found[2] or len(lines))) if found else (str(error), 1)
        column = f" at column {found[3]}" if found and found[3] else ""
        cause = f"this is not TOML: {excerpt(cause[0].lower() + cause[1:], 100)}{column}"
        raise InputError(cause, _cure(cause, lines[number - 1]), place=str(number)) from None
    except (ValueError, InvalidOperation):
        raise InputError("a number is too long or too large", "put a very long number in quotes") from None


def _cure(cause: str, line: str) -> str:
    if "backslash" in cause or "unescaped" in cause or "hex value" in cause:
        return "put text that holds a backslash in 'single quotes'"
    if "overwrite" in cause or "twice" in cause:
        return "each key may stand once; begin each step or transition with its own [[...]]"
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "the decimal mark is a point; or put the number in quotes"
    return "put formulas, fractions and pasted matrices in quotes, and close each quote and bracket"


def _mended(text: str) -> str:
    pieces, depth = [], 0
    for token in _TOKEN.finditer(text):
        piece, kind = token[0], token.lastgroup
        if kind == "curly":
            piece = f'"{piece[1:-1]}"' if "\\" not in piece else f"'{piece[1:-1]}'"
        elif kind == "string" and piece[0] == '"' and re.search(r"\$|\\begin", piece) and _LATEX_COMMAND.search(piece):
            # In double quotes, \theta and \beta would silently become a tab and a backspace.
            quotes = 3 if piece.startswith('"""') else 1
            body = piece[quotes:-quotes].removeprefix("\n" * (quotes == 3))
            piece = "'''" + "\n" * (piece[3:4] == "\n") + body + " " * body.endswith("'") + "'''"
        elif kind == "space":
            piece = " " * len(piece)
        elif kind == "word":
            piece = _mended_word(piece.translate(_MINUS))
        elif kind == "mark":
            depth += (piece in "[{") - (piece in "]}")
            if depth > limits.NESTING:
                line = str(text.count("\n", 0, token.start()) + 1)
                raise InputError(f"brackets nest deeper than the limit of {limits.NESTING}", "flatten them", place=line)
        pieces.append(piece)
    return "".join(pieces)


def _mended_word(word: str) -> str:
    if word.count(".") > limits.NESTING:
        raise InputError(f"a key nests deeper than the limit of {limits.NESTING}", "flatten it")
    is_number = re.fullmatch(r"[-+]?(\d+/\d+|\.\d+|\d+\.)|\*", word)
    return f'"{word}"' if is_number or (not word.isascii() and word.isidentifier()) else word


def key_lines(text: str) -> dict[Key, int]:
    """The line of each key, table and list item of a text that `parse_toml` accepts."""
    lines: dict[Key, int] = {}
    table: Key = ()
    counts: dict[Key, int] = {}
    nests: list[list[Any]] = []  # each open bracket's key, and its item count or None
    words: list[str] = []
    target: Key | None = None  # the key whose value comes next
    header, line = 0, 1
    for token in _TOKEN.finditer(_mended(text)):
        piece, kind = token[0], token.lastgroup
        starts_value = kind in ("string", "word") or piece in ("[", "{")
        if starts_value and target is None and nests and nests[-1][1] is not None:
            target = (*nests[-1][0], nests[-1][1])
        if starts_value and target is not None:
            lines.setdefault(target, line)
            if kind == "mark":
                nests.append([target, 0 if piece == "[" else None])
            target = None
        elif kind in ("string", "word"):
            words += [piece[1:-1]] if kind == "string" else [part for part in piece.split(".") if part]
        elif piece == "=":
            base = nests[-1][0] if nests else table
            for count in range(1, len(words) + 1):
                lines.setdefault((*base, *words[:count]), line)
            target, words = (*base, *words), []
        elif piece == "," and nests and nests[-1][1] is not None:
            nests[-1][1] += 1
        elif piece in ("]", "}") and nests:
            nests.pop()
        elif piece == "[":
            header += 1
        elif piece == "]" and header:
            table = _table_key(words, header == 2, counts)
            for count in range(1, len(table) + 1):
                lines.setdefault(table[:count], line)
            header, words = 0, []
        line += piece.count("\n")
    return lines


def _table_key(words: list[str], repeated: bool, counts: dict[Key, int]) -> Key:
    key: Key = ()
    for at, word in enumerate(words, 1):
        key = (*key, word)
        if repeated and at == len(words):
            counts[key] = counts.get(key, -1) + 1
        if key in counts:
            key = (*key, counts[key])
    return key
