"""The finished cells of a sweep, kept on disk until it ends, so that an interrupted one resumes."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import astuple
from importlib.metadata import version
from pathlib import Path
from typing import Any

from symq.answers.sweep import Cell, Gap
from symq.core.errors import warn
from symq.formula.matrix_files import names_file
from symq.numerics.quantity import Status
from symq.sweeps.points import Job

_STATUSES: dict[str, Status | Gap] = {status.value: status for kind in (Status, Gap) for status in kind}


class Journal:
    """One file for a model and its settings, named by their hash; a line is a cell's key and the cell."""

    def __init__(self, job: Job) -> None:
        import joblib

        recipe = job.recipe
        files = [_contents(recipe.folder, text) for text in _texts([recipe.data, recipe.values]) if names_file(text)]
        name = joblib.hash((version("symq"), recipe.data, recipe.values, files, job.digits, job.run), "sha1")
        cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
        self.path, self._writable = Path(cache, "symq", "sweeps", f"{name}.jsonl"), True

    def read(self) -> dict[str, Cell]:
        cells = {}
        with suppress(OSError):
            for line in self.path.read_bytes().splitlines():
                with suppress(ValueError, TypeError, KeyError):  # a line that was cut short
                    key, status, *rest = json.loads(line)
                    cells[key] = Cell(_STATUSES[status], *rest)
        return cells

    def add(self, cells: Mapping[str, Cell]) -> None:
        """A cell that fell short is left out: a larger time budget may mend it."""
        lines = "".join("\n" + json.dumps([key, *astuple(cell)]) for key, cell in cells.items() if cell.reached)
        try:
            if self._writable:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with self.path.open("a", encoding="ascii") as file:
                    file.write(lines)
        except OSError as error:
            self._writable = False
            warn(f"finished points cannot be kept in {self.path.parent} ({error.strerror}); set XDG_CACHE_HOME")

    def discard(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def _texts(raw: Any) -> Iterator[str]:
    if isinstance(raw, str):
        yield raw
    elif isinstance(raw, Mapping | list | tuple):
        for item in raw.values() if isinstance(raw, Mapping) else raw:
            yield from _texts(item)


def _contents(folder: Path, text: str) -> bytes:
    with suppress(OSError):
        return (folder / re.sub(r":\w+$", "", text.strip()).replace("\\", "/")).read_bytes()
    return b""
