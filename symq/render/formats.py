"""The output formats. Each is a module with `solution`, `reports` and `derivation`."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from symq.answers.derivation import Derivation
from symq.answers.result import Solution
from symq.answers.verdict import Report

FORMATS = {
    "text": (".txt",),
    "json": (".json",),
    "csv": (".csv",),
    "latex": (".tex", ".latex"),
    "html": (".html", ".htm"),
}
"""Each format's file endings."""


@dataclass(frozen=True)
class Options:
    format: str = "text"
    standalone: bool = False
    explain: bool = False


def format_of(path: Path) -> str | None:
    """The format that the file's ending names."""
    return next((name for name, endings in FORMATS.items() if path.suffix.lower() in endings), None)


def render(answer: Solution | Derivation | Sequence[Report], options: Options) -> str:
    module = import_module(f"symq.render.{options.format}")
    name = "solution" if isinstance(answer, Solution) else "derivation" if isinstance(answer, Derivation) else "reports"
    text: str = getattr(module, name)(answer, options)
    return text if text.endswith("\n") else text + "\n"
