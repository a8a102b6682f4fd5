"""A model or a derivation, with what the commands do as its methods."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from symq.answers import result, verdict
from symq.api.description import Description
from symq.api.shown import Derivation, Report, Solution, Sweep
from symq.core.budget import MEASURE_SECONDS, STEP_SECONDS, OutOfTimeError, allowing, time_limit
from symq.core.errors import InputError
from symq.files.document import Document
from symq.verify.steps import check_steps


class Problem:
    """Made by `symq.load` or `symq.model`."""

    def __init__(self, document: Document, description: Description | None = None) -> None:
        self._document, self._study = document, document.study
        self._description = description or Description({})

    @property
    def measures(self) -> dict[str, str]:
        """How each of the model's measures is called, and what it means."""
        return {own.signature: own.meaning for own in self._study.need_model().measures().values()}

    def at(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> "Problem":
        """The same problem with symbols, parameters or top-level keys set, as by --set."""
        settings = {str(name): value for name, value in {**(values or {}), **named}.items()}
        return Problem(self._document.at(settings), self._description)

    def solve(self, formula: str, digits: int = 15, *, time_budget: float = MEASURE_SECONDS) -> result.Result:
        """One measure, or a formula in measures."""
        with self._working(time_budget):
            found = self._study.solve(formula, digits)
        return self._description.in_own_symbols(found)

    def solve_all(self, *formulas: str, digits: int = 15, time_budget: float = MEASURE_SECONDS) -> Solution:
        """Several formulas; by default the model's usual measures."""
        chosen = formulas or self._study.default_measures()
        results = tuple(self.solve(formula, digits, time_budget=time_budget) for formula in chosen)
        return Solution(results, self._study.title, self._study.source, tuple(self._document.warnings))

    def check(self, *steps: str | Mapping[str, Any], time_budget: float = STEP_SECONDS) -> Report:
        """Its own steps; or the given ones, which may use its lets. A step is a claim, or a table as in a file."""
        tables = [{"claim": step} if isinstance(step, str) else step for step in steps]
        with self._working(time_budget):
            checked = check_steps(self._study, tables or None)
        study, path = self._study, self._document.path
        return Report._of(
            verdict.Report(str(path or ""), checked, study.title, study.source, tuple(self._document.warnings))
        )

    def derive(self, order: int | None = None, *, time_budget: float = MEASURE_SECONDS) -> Derivation:
        with self._working(time_budget), time_limit():
            return Derivation._of(self._study.derive(order))

    def simulate(self, *formulas: str, **options: Any) -> Solution:
        """The options are those of `symq simulate`: customers, seed, warm_up, jobs and scheduler."""
        from symq.simulation.experiment import simulate

        with self._working(MEASURE_SECONDS):
            return Solution._of(simulate(self._study, formulas, **options))

    def sweep(self, vary: Mapping[Any, Any], *formulas: str, **options: Any) -> Sweep:
        """`vary` gives one or two names each a range "A..B" or a list. The options are those of `symq sweep`."""
        from symq.sweeps.sweep import sweep

        with self._working(MEASURE_SECONDS):
            return Sweep._of(sweep(self._study, {str(name): span for name, span in vary.items()}, formulas, **options))

    @contextmanager
    def _working(self, seconds: float) -> Iterator[None]:
        try:
            with self._document.placing(), allowing(seconds):
                yield
        except OutOfTimeError as late:
            raise InputError(f"the time budget ran out after {late.seconds:g} s", "raise time_budget") from None

    def __repr__(self) -> str:
        kind = self._study.model.kind if self._study.model else "steps"
        return f"<symq problem: {', '.join(filter(None, [kind, self._study.title]))}>"

    def _repr_html_(self) -> str:
        from symq.render.notebook import as_html

        return as_html(self._study)


def load(path: str | Path) -> Problem:
    """A model file, or a file of steps."""
    return Problem(Document(Path(path)))


def model(kind: str, /, **keys: Any) -> Problem:
    """A model from the keys that its file would have.

    Values may be SymPy expressions and matrices, lists, NumPy arrays, fractions, numbers or strings.
    """
    description = Description({"model": kind, **keys})
    return Problem(Document(None, data=description.data), description)


def check(*steps: str | Mapping[str, Any], time_budget: float = STEP_SECONDS, **keys: Any) -> Report:
    """Steps without a model. The keys are a file's: given, matrices, symbols, assume, parameters."""
    description = Description(keys)
    return Problem(Document(None, data=description.data), description).check(*steps, time_budget=time_budget)
