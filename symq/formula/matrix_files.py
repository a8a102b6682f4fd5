"""A matrix kept in a CSV, NumPy or MATLAB file."""

import io
import re
from pathlib import Path
from typing import Any

from symq.core.decoding import read_bytes, read_text
from symq.core.errors import InputError, excerpt, suggest, warn
from symq.formula.matrices import check_size
from symq.formula.matrix_text import split_matrix, spreadsheet_cells

_REFERENCE = re.compile(r"(?P<file>[^\n]+\.(?P<ending>csv|tsv|txt|npy|mat))(?::(?P<variable>\w+))?", re.IGNORECASE)


def names_file(text: str) -> bool:
    return len(text) < 4096 and _REFERENCE.fullmatch(text.strip()) is not None


def read_matrix_file(text: str, folder: Path, key: str, column: bool) -> Any:
    """Rows of cells, or an array. In a .mat file it is the variable after a colon, the only one, or `key`."""
    found = _REFERENCE.fullmatch(text.strip())
    assert found
    path, ending = folder / found["file"].replace("\\", "/"), found["ending"].lower()
    try:
        if not path.is_file():
            raise InputError("there is no such file", "a matrix file is looked for beside the model's file")
        if ending in ("npy", "mat"):
            return _read_array(read_bytes(path), ending, found["variable"], key)
        return _read_cells(read_text(path), path.name, column)
    except InputError as error:
        raise InputError(f"{excerpt(found['file'])}: {error.cause}", error.cure) from None


def _read_cells(text: str, name: str, column: bool) -> list[list[str]]:
    lines = [line for line in text.split("\n") if not re.match(r"\s*(# |#$|% |sep=)", line)]
    # Labels are never dropped, since a row of symbols looks the same; a title holds no entry at all.
    if lines[1:] and re.fullmatch(r"[^\d,;\t*]*\w \w[^\d,;\t*]*[,;\t]*", lines[0]):
        warn(f'the first line of {name}, "{excerpt(lines[0])}", was taken for a title')
        lines = lines[1:]
    text = "\n".join(lines)
    if re.fullmatch(r"[^;\t]*", text) and re.search(r"^,|,,|,$", text, re.MULTILINE) and "[" not in text:
        return spreadsheet_cells([line for line in lines if line.strip(" ,")])
    return split_matrix(text, column)


def _read_array(data: bytes, ending: str, variable: str | None, key: str) -> Any:
    import numpy as np

    try:
        if ending == "npy":
            header = io.BytesIO(data)
            first = np.lib.format.read_magic(header) == (1, 0)
            shape = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(header)[0]
            check_size(int(np.prod(shape, dtype=object)), 1)
            return np.load(io.BytesIO(data), allow_pickle=False)
        return _read_matlab(data, variable, key)
    except InputError:
        raise
    except Exception:  # the readers raise many kinds for a damaged file
        cure = "save a numeric array with numpy.save" if ending == "npy" else "save it in MATLAB with -v7"
        raise InputError(f"this is not a .{ending} file of numbers", cure) from None


def _read_matlab(data: bytes, variable: str | None, key: str) -> Any:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(io.BytesIO(data))}
    name = variable or (next(iter(shapes)) if len(shapes) == 1 else key)
    if name not in shapes:
        raise InputError(f"it has no variable {name}", suggest(name, shapes) + " (name it after a colon: data.mat:X)")
    check_size(*shapes[name])
    array = loadmat(io.BytesIO(data), variable_names=[name])[name]
    return array.toarray() if hasattr(array, "toarray") else array
