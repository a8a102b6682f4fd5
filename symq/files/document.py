"""A file on disk as a study, with refusals and warnings that name their line."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from symq.core.budget import OutOfTimeError, time_limit
from symq.core.decoding import read_text
from symq.core.errors import InputError, Key, SymqWarning, spell_key
from symq.files.toml_text import key_lines, parse_toml
from symq.models.study import Study


class Document:
    """Work on `study` inside `placing()`. A document without a path holds a Python call's values."""

    def __init__(
        self, path: Path | None, values: Mapping[str, Any] | None = None, data: Mapping[str, Any] | None = None
    ) -> None:
        self.path, self._text, self.values = path, "", dict(values or {})
        self.warnings: list[str] = []
        """Each warning so far, once."""
        with self.placing():
            if path is not None and data is None:
                self._text = read_text(path)
                data = self._parse()
        self.data, self.folder = data or {}, path.parent if path else Path()

    @cached_property
    def study(self) -> Study:
        """Made on first use: a sweep has no need of the file's own values, which may be unstable."""
        with self.placing():
            try:
                with time_limit(2):
                    return Study(self.data, self.values, self.folder)
            except OutOfTimeError as late:
                raise InputError("the model could not be validated in time", f"{late}, or set some symbols") from None

    def at(self, values: Mapping[str, Any]) -> "Document":
        """With more values set. The file is not read again."""
        other = Document(self.path, {**self.values, **values}, self.data)
        other._text = self._text
        return other

    def _parse(self) -> dict[str, Any]:
        try:
            return parse_toml(self._text)
        except InputError as error:
            error.place = f"{self.path}:{error.place}" if error.place else str(self.path)
            raise

    @cached_property
    def _lines(self) -> dict[Key, int]:
        return key_lines(self._text)

    def place(self, key: Key) -> str:
        if key and str(key[0]).startswith("-"):  # an option of the command
            return " ".join(map(str, key[:2]))
        if key and key[0] in self.values:
            return f"--set {key[0]}" if key[0] != "method" else "--method"
        if self.path is None:
            return spell_key(key)
        line = next((self._lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in self._lines), None)
        return f"{self.path}:{line}" if line else str(self.path)

    @contextmanager
    def placing(self) -> Iterator[None]:
        """Warnings are passed on at the end, each once and with its place."""
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", SymqWarning)
                yield
        except InputError as error:
            error.place = error.place or self.place(error.key)
            raise
        finally:
            for record in caught:
                self._pass_on(record)

    def _pass_on(self, record: warnings.WarningMessage) -> None:
        if not isinstance(record.message, SymqWarning):
            warnings.warn_explicit(record.message, record.category, record.filename, record.lineno)
            return
        place = "" if record.message.placed else self.place(record.message.key)
        text = f"{place}: {record.message.text}" if place else record.message.text
        if text not in self.warnings:
            self.warnings.append(text)
            warnings.warn(SymqWarning(text, placed=True), stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """So that Python names the user's line, not one of symq's."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("symq", "contextlib"):
        frame, depth = frame.f_back, depth + 1
    return depth


def load(path: Path, values: Mapping[str, Any] | None = None) -> Document:
    """A document that has been validated."""
    document = Document(path, values)
    _ = document.study
    return document


def files_below(paths: Iterable[Path]) -> list[Path]:
    """The files named, and for each folder the TOML files below it."""
    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            below = (file for file in path.rglob("*") if file.suffix.lower() == ".toml" and file.is_file())
            found = sorted(
                file for file in below if not any(part.startswith(".") for part in file.relative_to(path).parts)
            )
        if not found:
            raise InputError("the folder holds no .toml file", "name a file, or another folder", place=str(path))
        files += found
    return files
