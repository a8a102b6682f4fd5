"""Answers that can print, save and display themselves."""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, Self

from symq.answers import derivation, result, sweep, verdict
from symq.core.errors import InputError, suggest
from symq.core.writing import write_atomically
from symq.render.formats import FORMATS, Options, format_of, render


class _Shown:
    @classmethod
    def _of(cls, answer: Any) -> Self:
        return cls(**{part.name: getattr(answer, part.name) for part in fields(answer)})

    def _rendered(self, options: Options) -> str:
        answer: Any = self
        return render(answer, options)

    def render(self, format: str = "text", *, standalone: bool = False, explain: bool = False) -> str:
        """As the command would print it: "text", "json", "csv", "latex" or "html"."""
        if format not in FORMATS:
            raise InputError(f"unknown format {format}", suggest(format, FORMATS))
        return self._rendered(Options(format, standalone, explain))

    def save(self, path: str | Path, *, standalone: bool = False, explain: bool = False) -> None:
        """In the format that the file's ending names."""
        name = format_of(Path(path))
        if name is None:
            raise InputError("the ending names no format", "use .txt, .json, .csv, .tex or .html", place=str(path))
        write_atomically(Path(path), self.render(name, standalone=standalone, explain=explain))

    def __repr__(self) -> str:
        return self.render().rstrip()


class _Typeset(_Shown):
    def _repr_html_(self: Any) -> str:
        from symq.render.notebook import as_html

        return as_html(self)

    def _repr_latex_(self: Any) -> str:
        from symq.render.notebook import as_latex

        return as_latex(self)


class Solution(_Typeset, result.Solution):
    """Several results. Index it by formula."""

    def __getitem__(self, formula: str) -> result.Result:
        return {each.formula: each for each in self.results}[formula]

    def __iter__(self) -> Iterator[result.Result]:
        return iter(self.results)


class Step(_Typeset, verdict.Step):
    """One checked step."""

    def _rendered(self, options: Options) -> str:
        return render([verdict.Report("", (self,))], options).lstrip("\n")


class Report(_Typeset, verdict.Report):
    """Checked steps. Index it by position among the `solve` and `claim` steps, or by label."""

    def _rendered(self, options: Options) -> str:
        return render([self], options).lstrip("\n")

    @property
    def verdicts(self) -> list[str]:
        return [str(step.verdict) for step in self]

    def __iter__(self) -> Iterator[Step]:
        return (Step._of(step) for step in self.steps if step.finding)

    def __getitem__(self, which: int | str) -> Step:
        return list(self)[which] if isinstance(which, int) else {step.label: step for step in self}[which]

    def __bool__(self) -> bool:
        """So that `assert symq.check(...)` can fail."""
        return self.holds


class Derivation(_Typeset, derivation.Derivation):
    """A model's worked derivation."""


class Sweep(_Shown, sweep.Sweep):
    """Formulas over a grid of parameters."""

    def _rendered(self, options: Options) -> str:
        from symq.render.sweep import render_sweep

        return render_sweep(self, options)

    def plot(self, path: str | Path | None = None, *, panels: str = "", log: str = "") -> Any:
        """A matplotlib figure; or with a path, an SVG, PNG or PDF file."""
        from symq.render import plots

        if path is None:
            return plots.plot(self, panels=panels, log=log)
        return plots.save_plot(self, path, panels=panels, log=log)

    def __repr__(self) -> str:
        return sweep.Sweep.__repr__(self)
