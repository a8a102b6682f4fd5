"""What was found about a claim, and about a file of steps."""

from dataclasses import dataclass, field
from enum import StrEnum

from symq.answers.derivation import Item
from symq.formula.notation import Notation
from symq.formula.syntax import Node
from symq.formula.text import to_text


class Verdict(StrEnum):
    PROVED = "proved"
    REFUTED = "refuted"
    SUPPORTED = "supported"
    DOUBTED = "doubted"
    UNDECIDED = "undecided"
    ILL_FORMED = "ill-formed"


@dataclass(frozen=True)
class Finding:
    """A verdict and what it rests on."""

    verdict: Verdict
    reason: str
    """One sentence; for a refutation, one that can be checked with a pencil."""
    counterexample: dict[str, str] = field(default_factory=dict)
    """The value of each name, in the formula language."""
    sides: tuple[str, str] | None = None
    """The left and right sides at the counterexample, in the formula language."""
    conditions: tuple[Node, ...] = ()
    """Side conditions. That an inverse exists is `invertible(X)`."""
    explanation: tuple[Item, ...] = ()
    """The proof or the conflict as readable steps, for `--explain`."""


@dataclass(frozen=True)
class Step:
    """A `let`, `solve` or `claim` after checking. A `let` has no finding, and its formula is `name == body`."""

    kind: str
    text: str
    formula: Node
    notation: Notation
    finding: Finding | None = None
    label: str = ""
    note: str = ""
    expect: Verdict | None = None
    corrects: str = ""
    """The label of the earlier step, wrong as printed, that this one puts right."""

    @property
    def verdict(self) -> Verdict | None:
        return self.finding.verdict if self.finding else None

    @property
    def reason(self) -> str:
        return self.finding.reason if self.finding else ""

    @property
    def counterexample(self) -> dict[str, str]:
        return self.finding.counterexample if self.finding else {}

    @property
    def conditions(self) -> list[str]:
        """The side conditions, in the formula language."""
        return [to_text(condition) for condition in self.finding.conditions] if self.finding else []

    @property
    def holds(self) -> bool:
        """Whether it has the verdict that it expects, `proved` by default."""
        return self.finding is None or self.finding.verdict == (self.expect or Verdict.PROVED)


@dataclass(frozen=True)
class Report:
    """The steps of one file."""

    path: str
    steps: tuple[Step, ...]
    title: str = ""
    source: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def holds(self) -> bool:
        return all(step.holds for step in self.steps)
