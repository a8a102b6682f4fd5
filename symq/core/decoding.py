"""Bytes to text, whatever editor saved them."""

import codecs
import re
from pathlib import Path

from symq.core import limits
from symq.core.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1251", "cp866", "koi8_r", "cp1252", "cp1250", "cp1253"]


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "the name is not valid"
        raise InputError(f"cannot read the file: {cause}", "check its name and folder", place=str(path)) from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(
            f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes", "split it", place=str(path)
        )
    return data


def read_text(path: Path) -> str:
    """The file's text, with \\n for every line end."""
    data = read_bytes(path)
    try:
        encoding = _encoding(data)
        text = data.decode(encoding, "strict" if encoding.startswith(("utf-16", "utf-32")) else "replace")
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("this is not a text file, or it is cut short", "save it as UTF-8", place=str(path))
    text = re.sub(r"\r+\n?|[\x85\u2028\u2029]", "\n", text.replace("\ufeff", "")).rstrip("\x1a")
    fenced = re.fullmatch(r"(\s*)```\w*(\n.*\n)```\s*", text, re.DOTALL)  # as copied from a web page
    return fenced[1] + fenced[2] if fenced else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 5:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        salvaged = data.decode("utf-8", "replace")
        damaged = salvaged.count("\ufffd")
        if len(re.findall(r"[^\0-\x7f]", salvaged)) > 3 * damaged:
            warn("the file is UTF-8 with a few stray bytes, which were read as \ufffd")
            return "utf-8"
        page = _code_page(data)
        warn(f"the file is not UTF-8, so it was read as {page}; if its words look wrong, save it as UTF-8")
        return page
    return "utf-8"


def _code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # A model is mostly ASCII, which would drown the evidence.
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data)[:2000]
    if not any(re.search(rb"[\x80-\xff]{2}", word) for word in words):
        lone_letters = any(re.search(rb"[\xc0-\xff]", word) and not re.search(rb"[a-z]", word) for word in words)
        return "cp1251" if lone_letters else "cp1252"
    russian = [word.decode("cp1251", "replace") for word in words if len(word) > 2]
    if sum(bool(re.fullmatch(r"«?[А-ЯЁ]?[а-яё]+»?", word)) for word in russian) > len(russian) * 0.6:
        return "cp1251"  # the detector is unsure on a word or two, and this is by far the likeliest
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1251"
