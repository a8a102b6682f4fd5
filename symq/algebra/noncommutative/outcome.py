"""What the prover says of a step."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from symq.formula.syntax import Node


class Line(NamedTuple):
    """A line of a proof: a formula with a remark, or plain text."""

    text: str
    formula: Node | None = None


@dataclass(frozen=True)
class Outcome:
    verdict: Literal["proved", "refuted", "supported", "undecided"]
    reason: str
    counterexample: dict[str, str] = field(default_factory=dict)
    sides: tuple[str, str] | None = None
    conditions: tuple[Node, ...] = ()
    proof: tuple[Line, ...] = ()
    solution: Node | None = None
    """For a `solve`: the unknown's general form, where it is known."""
