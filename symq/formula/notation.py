"""How names are typeset, and so how typeset names are read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["scalar", "row", "column", "matrix", "function"]


@dataclass(frozen=True)
class Notation:
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    """Every declared name."""
    symbols: Mapping[str, str] = field(default_factory=dict)
    """LaTeX for the names that have their own: measures, and the user's `[notation]`.

    In a function's symbol, #1, #2, ... stand for the arguments. A key such as "loss_probability/1"
    serves calls with that many arguments. Names listed here may share a symbol, as `lambda` and `arrival_rate`
    do; an empty entry lists a name with its default symbol. If an unlisted name has the symbol, the listed
    one is spelt out.
    """

    def extended(self, kinds: Mapping[str, Kind], symbols: Mapping[str, str] | None = None) -> "Notation":
        """With more names. A symbol that is already set stays, so that the user's choice wins."""
        return Notation({**self.kinds, **kinds}, {**(symbols or {}), **self.symbols})

    def is_number(self, name: str) -> bool:
        """Whether it is a scalar of the user's. A model's own e or T is an array, though of order 1 it looks scalar."""
        return self.kinds.get(name) == "scalar" and self.symbols.get(name) != ""
