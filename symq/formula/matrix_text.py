"""A matrix as people paste it: MATLAB, NumPy, Mathematica, LaTeX, plain rows or a spreadsheet's cells."""

import csv
import re
import unicodedata

from symq.core.errors import InputError, excerpt

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?%?")
_ENVIRONMENT = re.compile(
    r"\\begin\{(?:[pbBvV]?matrix\*?|smallmatrix|array\}\s*\{[^}]*)\}(.*)\\end\{\w+\*?\}", re.DOTALL
)
_WRAPPER = re.compile(
    r"(?:\w+\.)?(?:array|matrix|Matrix|MatrixForm)\s*[(\[](.*?)(?:,\s*dtype\s*=[^)]*)?[)\]]", re.DOTALL
)
_PUNCTUATION = str.maketrans("−–—‐‑⁄－．０１２３４５６７８９", "-----/-.0123456789", "\u200b\ufeff")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def split_matrix(text: str, column: bool = False) -> list[list[str]]:
    """The cells, row by row, each in the formula language (LaTeX cells between $ signs).

    If a `column` is expected, a line such as 0,25 is one number.
    """
    text = _plain(text)
    lines = re.split(r"\s*[;\n]\s*", text[1:-1].strip() if _is_enclosed(text) else text)
    if column and all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in lines):
        return [[read_cell(line)] for line in lines]
    if found := _ENVIRONMENT.search(text):
        return _latex_rows(text, found)
    text = re.sub(r"^\w+\s*=(\s*(?=[\[({a-zA-Z])|\s*\n)", "", text).rstrip("; \n")
    if found := re.match(r"\s*1\.0e([-+]\d+) \*\s*\n", text):  # MATLAB shows a common factor first
        return [[cell + f"e{found[1]}" * (cell != "0") for cell in row] for row in _rows(text[found.end() :], False)]
    if found := _WRAPPER.fullmatch(text):
        text = found[1].strip()
    if text.endswith(("]'", "].'")):
        return transposed(split_matrix(text.rstrip("'.")))
    if not _is_enclosed(text):
        return _rows(text, bracketed=False)
    inner = text[1:-1].strip()
    groups = _split(inner, ",; \t\n")
    if inner[:1] in ("[", "{") and all(map(_is_enclosed, groups)):
        return [_listed_row(group) for group in groups]
    if text[0] == "{" and not re.search(r"[;\n]", inner):
        return [_listed_row(text)]
    inner = re.sub(r"(?<=[\s;,])%[^\S\n]*[^\W\d][^\n]*", "", inner)  # MATLAB's comments
    return _rows(re.sub(r"\.\.\.[^\n]*\n", " ", inner), bracketed=True)


def _listed_row(group: str) -> list[str]:
    """A row in brackets of its own. Where commas separate its entries, spaces don't, and Mathematica's multiply."""
    inner = group[1:-1].replace("\n", " ")
    if not re.search(r"(?<!\d),|,(?!\d)", inner) and group[0] != "{" or not _split(inner, ",")[1:]:
        return [cell for row in _rows(inner, True) for cell in row]
    if _commas_are_decimal([inner]):
        return [read_cell(cell) for cell in _cells(inner, decimal=True)]
    cells = [read_cell(cell) for cell in _split(inner.rstrip(", "), ",", keep_empty=True)]
    return [re.sub(r"(?<=[\w.)]) +(?=[^\W\d]|\()", "*", cell) for cell in cells] if group[0] == "{" else cells


def transposed(rows: list[list[str]]) -> list[list[str]]:
    if len({len(row) for row in rows}) > 1:
        raise InputError("the rows differ in length", "give each row the same number of entries")
    return [list(column) for column in zip(*rows, strict=True)]


def read_cell(text: str) -> str:
    """One entry, with its decimal comma, percent sign or Mathematica exponent made plain."""
    cell = _plain(text).strip("\"'“”")
    if _DECIMAL_COMMA.fullmatch(cell):
        cell = cell.replace(",", ".")
    if found := re.fullmatch(r"([-+]?[\d.]+)\s*%", cell):
        return f"{found[1]}e-2"
    return re.sub(r"(?<=[\d.])(?:\*\^|[dD](?=[-+]\d+$))", "e", cell)


def _plain(text: str) -> str:
    text = re.sub(r"\r\n?", "\n", text).translate(_PUNCTUATION)
    if not text.isascii():
        if found := re.search(r"\d[\u00a0\u202f\u2009]\d{3}(?!\d)", text):
            cause = f'"{excerpt(found[0])}" may be one number, with its thousands set apart, or two'
            raise InputError(cause, "remove that space, or make it an ordinary one")
        text = re.sub(r"(\d*)([¼-¾⅐-⅞])", lambda m: f"({m[1] or 0}+{unicodedata.normalize('NFKC', m[2])})", text)
        text = re.sub(r"[^\S\n\t]", " ", text).translate(_PUNCTUATION)
    return text.strip(" \n") if "\t" in text else text.strip()


def _latex_rows(text: str, found: re.Match[str]) -> list[list[str]]:
    # A name may stand before it, but not one that is negated, transposed or inverted.
    around = (
        re.sub(r"^(?![^=]*(-|\^\{?(T|\\top|\\mathsf|\\intercal)))[^=]*=", "", text[: found.start()])
        + text[found.end() :]
    )
    if leftover := re.sub(r"\\left|\\right|\\[][,;!]|[][()$.,;\s]", "", around):
        raise InputError(f'unexpected "{excerpt(leftover)}" beside the matrix', "give the matrix alone")
    body = re.sub(r"\\\\(\[[^]]*\])?|\\cr\b", "\0", found[1])
    body = re.sub(r"\\hline|\\[,;:! ]|\\phantom\{[^}]*\}|~", "", body).replace("{,}", ",")
    rows = [[read_cell(cell) for cell in row.split("&")] for row in body.split("\0") if row.strip()]
    plain = re.compile(r"[-+]?\s*[\d.]+([eE][-+]?\d+)?|\*|")
    return [
        ["*" if cell == r"\ast" else cell if plain.fullmatch(cell) else f"${cell}$" for cell in row] for row in rows
    ]


def _is_enclosed(text: str) -> bool:
    if len(text) < 2 or _CLOSERS.get(text[0]) != text[-1]:
        return False
    depth = 0
    for bracket in re.finditer(r"[][(){}]", text):
        depth += 1 if bracket[0] in _CLOSERS else -1
        if depth == 0:
            return bracket.end() == len(text)
    return False


def _split(text: str, separators: str, keep_empty: bool = False) -> list[str]:
    """Cut at the separators that stand outside brackets."""
    pieces, depth, start = [], 0, 0
    for mark in re.finditer(f"[][(){{}}{re.escape(separators)}]", text):
        if mark[0] not in separators:
            depth += 1 if mark[0] in _CLOSERS else -1
        elif depth == 0:
            pieces.append(text[start : mark.start()])
            start = mark.end()
    pieces.append(text[start:])
    return [piece.strip(" ") for piece in pieces if keep_empty or piece.strip()]


def _rows(text: str, bracketed: bool) -> list[list[str]]:
    lines = [line for line in _split(text, "\n") if line.strip(" \t;,")]
    if not bracketed:
        if '"' in text or any("\t" in line.strip("\t ") for line in lines):
            return spreadsheet_cells(lines)
        spaced = any(len(_words(part)) > 1 for line in lines for part in _split(line, ";"))
        if ";" in text and not spaced and (lines[1:] or "," not in text or _has_decimal_commas(text)):
            return spreadsheet_cells(lines)
    rows = [row for line in lines for row in _split(line, ";")]
    decimal = _commas_are_decimal(rows)
    return [[read_cell(cell) for cell in _cells(row, decimal)] for row in rows]


def _has_decimal_commas(text: str) -> bool:
    return "." not in text and all(_DECIMAL_COMMA.fullmatch(cell) for cell in _split(text, "; \n") if "," in cell)


def spreadsheet_cells(lines: list[str]) -> list[list[str]]:
    """Delimited cells, less the empty columns around them."""
    delimiter = next((mark for mark in "\t;" if any(mark in line for line in lines)), ",")
    try:
        raw = list(csv.reader(lines, delimiter=delimiter))
    except csv.Error:
        raise InputError("the cells cannot be told apart", "check the quotes") from None
    grouped = [cell.strip() for row in raw for cell in row if re.fullmatch(r" *[-+]?[1-9]\d{0,2},\d{3} *", cell)]
    if grouped and any(re.search(r"\d\.\d", line) for line in lines):
        cause = f'"{grouped[0]}" may have a decimal comma, or its thousands set apart'
        raise InputError(cause, "use one decimal mark throughout, and no mark for thousands")
    rows = [[read_cell(cell) for cell in row] for row in raw]
    used = [at for row in rows for at, cell in enumerate(row) if cell] or [0]
    return [row[min(used) : max(used) + 1] for row in rows]


def _commas_are_decimal(rows: list[str]) -> bool:
    """`0,5 1,5` has decimal commas; `1,2` and `1, 2` have separators; a mixture is refused."""
    words = [word for row in rows for word in _words(row)]
    odd = next((word for word in words if re.fullmatch(r"[-+]?\d+,\d+[^\d,.;eE%][^,]*", word)), None)
    if odd and any(len(_words(row)) > 1 for row in rows):
        raise InputError(f'"{excerpt(odd)}" may be one entry or two', "in a formula, the decimal mark is a point")
    tight = [word for word in words if _DECIMAL_COMMA.fullmatch(word.rstrip(","))]
    if not tight or all(len(_words(row)) == 1 for row in rows):
        # no one writes the entry 05
        return len(tight) == len(words) and any(re.search(r",0\d", word) for word in tight)
    if any("." in word or len(_split(word, ",")) > 2 for word in words):
        cause = f'"{excerpt(tight[0])}" may be one number with a decimal comma, or two'
        raise InputError(cause, "use one decimal mark throughout, and put a space after each separating comma")
    return True


def _cells(row: str, decimal: bool) -> list[str]:
    if decimal:
        return [word.rstrip(",") for word in _words(row)]
    parts = _split(row.rstrip(", "), ",", keep_empty=True)
    return [word for part in parts for word in _words(part) or [""]]


def _words(row: str) -> list[str]:
    """Cut at spaces as MATLAB does: `a - b` is one entry and `a -b` is two."""
    words: list[str] = []
    glue = False
    pieces = _split(row, " \t")
    for at, word in enumerate(pieces):
        is_star = word == "*" and (at in (0, len(pieces) - 1) or all(re.fullmatch(r"[-+\d.,/eE*]+", p) for p in pieces))
        if words and not is_star and (glue or word in ("+", "-") or word[0] in "*/^×·"):
            words[-1] += " " + word
        else:
            words.append(word)
        glue = not is_star and word[-1] in "+-*/^×·"
    return words
