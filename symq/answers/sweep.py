"""Formulas over a grid of one or two parameters."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from typing import Any

from symq.core.errors import InputError, suggest
from symq.formula.notation import Notation
from symq.formula.syntax import Node
from symq.numerics.quantity import Status

Point = tuple[str | None, ...]
"""The exact value on each axis, as a decimal or a fraction. None leaves the file's own value."""


class Gap(StrEnum):
    """Why a point has no value."""

    UNSTABLE = "unstable"
    UNDEFINED = "undefined"
    """The model or the formula is refused there, or the value is infinite."""
    UNSOLVED = "unsolved"


@dataclass(frozen=True)
class Cell:
    """The status, value and error are as in a `Result`; a gap has only its status and note."""

    status: Status | Gap
    value: str | None = None
    error: str | None = None
    note: str = ""
    reached: bool = True


@dataclass(frozen=True)
class Axis:
    name: str
    values: tuple[str, ...]
    whole: bool = False
    is_index: bool = False
    """Whether only the formulas use it, as the i of prob_in_system(i)."""


@dataclass(frozen=True)
class Column:
    formula: str
    node: Node
    simulated: bool = False
    name: str = ""
    """The formula, marked if it is also there solved."""


@dataclass(frozen=True, repr=False)
class Sweep:
    axes: tuple[Axis, ...]
    columns: tuple[Column, ...]
    points: tuple[Point, ...]
    """The first axis runs fastest."""
    cells: tuple[tuple[Cell, ...], ...]
    """A row for each point."""
    notation: Notation = field(default_factory=Notation)
    title: str = ""
    source: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def holds(self) -> bool:
        return all(cell.reached for row in self.cells for cell in row)

    @property
    def is_grid(self) -> bool:
        """As against axes that were varied one at a time."""
        return None not in self.points[0]

    def to_numpy(self, name: str) -> Any:
        """The doubles of a column or an axis, with NaN in the gaps. A grid of two axes is indexed [first, second]."""
        import numpy as np

        axes, columns = [axis.name for axis in self.axes], [column.name for column in self.columns]
        if name in columns:
            at = columns.index(name)
            flat = [float(Decimal(row[at].value or "nan")) for row in self.cells]
        elif name in axes:
            texts = (point[axes.index(name)] for point in self.points)
            flat = [np.nan if text is None else float(Fraction(text)) for text in texts]
        else:
            raise InputError(f"the sweep has no column {name}", suggest(name, [*axes, *columns]))
        return np.array(flat).reshape([len(axis.values) for axis in self.axes] if self.is_grid else -1, order="F")

    def __repr__(self) -> str:
        columns, axes = (", ".join(part.name for part in parts) for parts in (self.columns, self.axes))
        return f"<sweep of {columns} over {axes}: {len(self.points):,} points>"
