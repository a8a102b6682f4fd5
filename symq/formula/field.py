"""One value of a file or of a Python call, with its place, read as whatever a model needs."""

import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import sympy

from symq.core.errors import InputError, Key, blame, excerpt, suggest, warn
from symq.formula import syntax as s
from symq.formula.evaluate import evaluate, evaluate_condition, evaluate_number, evaluate_scalar
from symq.formula.matrices import check_size, is_matrix
from symq.formula.matrix_files import names_file, read_matrix_file
from symq.formula.matrix_text import read_cell, split_matrix
from symq.formula.names import canonical_name, folded
from symq.formula.parser import is_latex, number, parse, parse_range
from symq.formula.scope import Scope, Value

_DECIMAL = re.compile(r"([-+]?)\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)")


@dataclass(frozen=True)
class Field:
    """Every reader refuses with the field's place."""

    raw: Any
    key: Key = ()
    scope: Scope = Scope()
    folder: Path = Path()
    """Where matrix files are looked for."""

    @property
    def name(self) -> str:
        return next((part for part in reversed(self.key) if isinstance(part, str)), "the value")

    def error(self, cause: str, cure: str = "") -> InputError:
        return InputError(cause, cure, self.key)

    def warn(self, text: str) -> None:
        warn(text, self.key)

    def blamed(self) -> AbstractContextManager[None]:
        return blame(self.key)

    def within(self, scope: Scope) -> "Field":
        return replace(self, scope=scope)

    def child(self, part: str | int, raw: Any) -> "Field":
        return replace(self, raw=raw, key=(*self.key, part))

    # Tables and lists

    @property
    def is_table(self) -> bool:
        return isinstance(self.raw, Mapping)

    def table(self) -> dict[str, "Field"]:
        if not self.is_table:
            raise self.error(f"{self.name} must be a table", f"write it as [{self.name}] or {{ key = value }}")
        fields = {canonical_name(str(name)): self.child(str(name), raw) for name, raw in self.raw.items()}
        if len(fields) < len(self.raw):
            raise self.error(f"two keys of {self.name} spell one name", "keep one of them")
        return fields

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any other key, so that a misspelt one is never ignored."""
        known = list(keys)
        for name, field in self.table().items():
            if name not in known:
                twin = next((key for key in known if folded(key) == folded(name)), None)
                raise field.error(
                    f"unknown key {excerpt(name)}", f"did you mean {twin}?" if twin else suggest(name, known)
                )

    def __contains__(self, name: str) -> bool:
        return name in self.table()

    def __getitem__(self, name: str) -> "Field":
        if name not in self:
            raise self.error(f"the key {name} is missing" + (f" from {self.name}" if self.key else ""), "add it")
        return self.table()[name]

    def get(self, name: str, default: Any) -> "Field":
        return self.table().get(name) or self.child(name, default)

    def items(self) -> list["Field"]:
        """The items of a list; a lone value is a list of one."""
        raw = self.raw.items if isinstance(self.raw, s.List) else self.raw
        return [self.child(at, item) for at, item in enumerate(raw)] if _is_sequence(raw) else [self]

    # Words

    def text(self) -> str:
        if not isinstance(self.raw, str):
            raise self.error(f"{self.name} must be text", "put it in quotes")
        return self.raw

    def choice(self, options: Collection[str]) -> str:
        """One of the options, in any letter case."""
        for option in options:
            if folded(option) == folded(self.text()):
                return option
        raise self.error(f'unknown {self.name} "{excerpt(self.raw)}"', suggest(self.raw, options))

    # Formulas

    def node(self) -> s.Node:
        if isinstance(self.raw, s.Node):
            return self.raw
        with self.blamed():
            if isinstance(self.raw, sympy.Basic | sympy.MatrixBase):
                return self._node_of_sympy()
            text = self._formula_text()
            if found := _DECIMAL.fullmatch(text):  # matrices are mostly these, and the parser is slower
                return s.Negate(number(found[2])) if found[1] == "-" else number(found[2])
            return parse(text, self.scope.notation if is_latex(text) else None)

    def _node_of_sympy(self) -> s.Node:
        from symq.formula.from_sympy import from_sympy

        decimals = {x: sympy.Rational(str(x)) for x in self.raw.atoms(sympy.Float) if x.is_finite}
        if self.raw in decimals:
            return replace(self, raw=Decimal(str(self.raw))).node()
        node = from_sympy(self.raw.xreplace(decimals))
        return s.substitute(node, {name: s.Name(canonical_name(name)) for name in s.names_in(node)})

    def _formula_text(self) -> str:
        raw = self.raw
        if isinstance(raw, str):
            return read_cell(raw) if len(raw) < 100 and re.match(r"\s*[-+−–]?[\d.]", raw) else raw
        if isinstance(raw, bool):
            return str(raw).lower()
        if isinstance(raw, numbers.Rational):
            return str(Decimal(int(raw.numerator))) + (f"/{Decimal(int(raw.denominator))}" * (raw.denominator != 1))
        if isinstance(raw, numbers.Real | Decimal):
            if not Decimal(str(raw)).is_finite():
                raise InputError(f"{self.name} holds {raw}", "give a finite number")
            return str(raw)
        what = "a table" if self.is_table else "a list" if _is_sequence(raw) else f"a {type(raw).__name__}"
        raise InputError(f"{self.name} holds {what} where a number or a formula is needed", "give one value")

    def value(self) -> Value:
        """A scalar or a matrix, whichever it is. A lone 1,5 is a number."""
        with self.blamed():
            listed = isinstance(self.raw, str) and not self._is_one_formula() and self._is_matrix_text()
            if not listed and not _is_sequence(self.raw):
                return evaluate(self.node(), self.scope)
        return self.matrix()

    def scalar(self) -> sympy.Expr:
        with self.blamed():
            value = evaluate_scalar(self.node(), self.scope)
        if value.has(sympy.I) or value.is_infinite:
            raise self.error(f"{self.name} holds a value that is not a finite real number", "check its formula")
        return value

    def integer(self, least: int = 0, most: int | None = None) -> int:
        value = self.scalar()
        if not value.is_Integer or value < least:
            cure = "give it a value with --set" if value.free_symbols else "correct it"
            raise self.error(f"{self.name} must be a whole number, {least} or more", cure)
        if most is not None and value > most:
            raise self.error(f"{self.name} is too large", f"the limit is {most:,}")
        return int(value)

    def condition(self) -> Value:
        with self.blamed():
            return evaluate_condition(self.node(), self.scope)

    def range(self) -> tuple[sympy.Expr, sympy.Expr]:
        """Both ends of `low..high`; either may be infinite."""
        with self.blamed():
            low, high = parse_range(self.text())
            return evaluate_scalar(low, self.scope), evaluate_scalar(high, self.scope)

    # Matrices

    @property
    def is_star(self) -> bool:
        return isinstance(self.raw, str) and self.raw.strip() in ("*", "∗")

    def rounding(self) -> sympy.Rational:
        """How far a decimal may be from what it was rounded from; nothing for an integer or a formula."""
        node = self.node()
        node = node.operand if isinstance(node, s.Negate) else node
        if not isinstance(node, s.Number) or node.text.isdigit():
            return sympy.S.Zero
        digits = Decimal(node.text).as_tuple()
        half_unit = sympy.Integer(10) ** min(int(digits.exponent), -1) / 2
        single = getattr(self.raw, "itemsize", 8) == 4
        if len(digits.digits) < (6 if single else 15):
            return half_unit
        return half_unit + abs(self.scalar()) / 2 ** (21 if single else 50)  # computed in floating point

    def cells(self, column: bool = False) -> list[list["Field"]]:
        """The entries row by row, each with its own place. A flat list is one row."""
        with self.blamed():
            rows = self._raw_rows(column)
            if not rows or not len(rows[0]):
                raise InputError(f"{self.name} is empty", "give its entries")
            check_size(len(rows), len(rows[0]))
        for at, row in enumerate(rows):
            if len(row) != len(rows[0]):
                cause = f"row {at + 1} of {self.name} has {len(row)} entries, and row 1 has {len(rows[0])}"
                raise self.child(at, row).error(cause, "give each row the same number")
            if any(isinstance(raw, str) and not raw.strip() for raw in row):
                raise self.child(at, row).error(f"row {at + 1} of {self.name} has an empty cell", "write 0 there")
        return [
            [replace(self, raw=raw, key=(*self.key, i, j)) for j, raw in enumerate(row)] for i, row in enumerate(rows)
        ]

    def _raw_rows(self, column: bool) -> list[Any]:
        raw = self.raw
        if isinstance(raw, str) and names_file(raw):
            raw = read_matrix_file(raw, self.folder, self.name, column)
        elif isinstance(raw, str) and self._is_matrix_text():
            raw = split_matrix(raw, column)
        elif not _is_sequence(raw) and not self.is_star:
            node = self.node()
            if isinstance(node, s.List) and not self._has_blocks(node):  # so that each entry keeps its decimals
                return [row.items for row in node.items if isinstance(row, s.List)] or [node.items]
            source = self.scope.sources.get(node.name) if isinstance(node, s.Name) else None
            if source is not None:  # a parameter keeps its decimals
                return [[cell.raw for cell in row] for row in source.cells()]
            value = evaluate_number(node, self.scope)
            raw = value if is_matrix(value) else [node]
        if is_matrix(raw):
            return raw.tolist()
        if hasattr(raw, "ndim"):
            import numpy as np

            return list(np.atleast_2d(np.asarray(raw.toarray() if hasattr(raw, "toarray") else raw)))
        raw = list(raw) if _is_sequence(raw) else [raw]
        return raw if raw and all(map(_is_sequence, raw)) else [raw]

    def _is_matrix_text(self) -> bool:
        """Whether the text lists entries, as against being one formula such as `2*A`."""
        text = self.raw.strip()
        if names_file(text) or "\\begin" in text:
            return True
        if is_latex(text):
            return False
        rows = split_matrix(text)
        if len(rows) == 1 and len(rows[0]) == 1:
            return text[0] in "[{" and not rows[0][0].startswith("[")
        try:
            node = parse(text)
        except InputError:
            return True
        if isinstance(node, s.List):  # blocks are for the formula language
            return not self._has_blocks(node)
        return not isinstance(node, s.Compare | s.Logic | s.Not) and not self._has_blocks(node)

    def _is_one_formula(self) -> bool:
        """Where a scalar will do, `1 -p` is no row of two, and a long formula may go on in the next line."""
        if "\n" in self.raw.strip() and not re.search(r"\n\s*[-+*/] |[-+*/(] *\n", self.raw):
            return False
        if re.fullmatch(r"\s*[-+]?[\d.]+( +[-+][\d.]+)+\s*", self.raw):
            return False
        try:
            return "$" not in self.raw and not isinstance(parse(self._formula_text()), s.List)
        except InputError:
            return False

    def _has_blocks(self, node: s.Node) -> bool:
        """Whether the formula uses a whole matrix, or mixes rows with single entries."""
        if isinstance(node, s.List) and len({isinstance(item, s.List) for item in node.items}) > 1:
            return True
        indexed = {id(part.base) for part in s.walk(node) if isinstance(part, s.Index)}
        return any(
            part.function in _MATRIX_MAKERS if isinstance(part, s.Call) else is_matrix(self.scope.get(part.name))
            for part in s.walk(node)
            if isinstance(part, s.Name | s.Call) and id(part) not in indexed
        )

    def matrix(self) -> sympy.ImmutableMatrix:
        return sympy.ImmutableMatrix([[cell.scalar() for cell in row] for row in self.cells()])

    def vector_cells(self, length: int | None = None) -> list["Field"]:
        """The entries of a row or a column."""
        rows = self.cells()
        if len(rows[0]) == 2 and (len(rows) > 1 or length == 1):
            rows = self.cells(column=True)
        if len(rows) > 1 and len(rows[0]) > 1:
            raise self.error(f"{self.name} is a {len(rows)} x {len(rows[0])} matrix", "give one row or one column")
        cells = [cell for row in rows for cell in row]
        if length is not None and len(cells) != length:
            raise self.error(f"{self.name} has {len(cells)} entries, not {length}", f"give {length} of them")
        return cells

    def vector(self, length: int | None = None) -> sympy.ImmutableMatrix:
        """A row."""
        return sympy.ImmutableMatrix([[cell.scalar() for cell in self.vector_cells(length)]])

    def square_cells(self, order: int | None = None) -> list[list["Field"]]:
        rows = self.cells()
        if len(rows) != len(rows[0]) or order not in (None, len(rows)):
            shape = f"a {len(rows)} x {len(rows[0])} matrix"
            raise self.error(
                f"{self.name} is {shape}", f"it must be {order} x {order}" if order else "it must be square"
            )
        return rows


_MATRIX_MAKERS = ("kron", "kronsum", "identity", "ones", "zeros", "diag")


def _is_sequence(raw: Any) -> bool:
    return isinstance(raw, list | tuple | range) or is_matrix(raw) or getattr(raw, "ndim", 0) > 0
