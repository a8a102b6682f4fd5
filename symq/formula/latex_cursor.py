"""A cursor on a row of boxes, which the LaTeX reader's layers share."""

from abc import ABC, abstractmethod
from typing import Self

from symq.core.errors import InputError
from symq.formula import boxes as b
from symq.formula import syntax as s
from symq.formula.boxes import Atom, Box, Row, Script
from symq.formula.latex_names import Names, quoted, word_of
from symq.formula.latex_parser import refusal


class Cursor(ABC):
    def __init__(self, row: Row, names: Names, column: int) -> None:
        self.row, self.names, self.at, self._around = row, names, 0, column

    @abstractmethod
    def whole(self) -> s.Node: ...

    @abstractmethod
    def product(self) -> s.Node: ...

    @abstractmethod
    def factor(self) -> s.Node: ...

    @abstractmethod
    def starts_factor(self) -> bool: ...

    @property
    def next(self) -> Box | None:
        return self.row[self.at] if self.at < len(self.row) else None

    @property
    def column(self) -> int:
        return self.row[min(self.at, len(self.row) - 1)].column if self.row else self._around

    def accept(self, *texts: str) -> str:
        if isinstance(box := self.next, Atom) and box.text in texts and box.font != "text":
            self.at += 1
            return box.text
        return ""

    def accept_word(self, *words: str) -> bool:
        self.at += (found := word_of(self.next) in words)
        return found

    def script(self, mark: str) -> Row | None:
        if isinstance(box := self.next, Script) and box.mark == mark:
            self.at += 1
            return box.row
        return None

    def reader(self, row: Row, names: Names | None = None) -> Self:
        before = self.row[max(self.at - 1, 0)].column if self.row else self._around
        return type(self)(row, names or self.names, before)

    def read(self, row: Row) -> s.Node:
        return self.reader(row).whole()

    def read_each(self, row: Row) -> tuple[s.Node, ...]:
        return tuple(map(self.read, b.split(row, ",")))

    def unexpected(self) -> InputError:
        if self.next is None:
            return refusal("a term is missing", self.column, "finish the formula")
        cure = "docs/latex.md lists what is read"
        if b.is_glyph(self.next, ","):
            cure = "give one formula, and write a decimal comma as {,}"
        return refusal(f"unexpected {quoted((self.next,))}", self.column, cure)
