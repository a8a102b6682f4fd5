"""The work at one point, which any process may do."""

import threading
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from symq.answers.result import Result
from symq.answers.sweep import Cell, Gap
from symq.core.budget import OutOfTimeError, allowing
from symq.core.errors import InputError, Key, NoClosedFormError, SymqWarning, UnstableError
from symq.core.progress import listening
from symq.models.study import Study
from symq.simulation.settings import Run
from symq.sweeps.recipe import Recipe, Values, rationals, with_indices

Question = tuple[str, Values]
"""A formula, and the values of its indices."""

_lock = threading.Lock()
"""The precision of FLINT and the warning filters belong to the process, and a Dask worker may have threads."""
_latest: dict[tuple[str, Values], Study] = {}
"""Points that differ only in an index come one after another, and share a solved model."""


@dataclass(frozen=True)
class Job:
    """What the points of one sweep share."""

    recipe: Recipe
    digits: int
    seconds: float
    run: Run
    token: str
    """Tells this sweep from any other that a worker has seen."""


@dataclass(frozen=True)
class Answer:
    cells: list[Cell]
    warnings: list[tuple[str, Key]]


def answer(job: Job, values: Values, questions: Sequence[Question], simulated: bool) -> Answer:
    with _lock, allowing(job.seconds), listening(None), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SymqWarning)
        try:
            if (job.token, values) not in _latest:
                forget()
                _latest[job.token, values] = job.recipe.study(dict(values))
            study = _latest[job.token, values]
            if simulated:
                cells = _simulated(study, questions, job.run)
            else:
                cells = [_solved(study, question, job.digits) for question in questions]
        except _FAILURES as failure:
            cells = [_gap(failure)] * len(questions)
    messages = [record.message for record in caught if isinstance(record.message, SymqWarning)]
    return Answer(cells, [(message.text, message.key) for message in messages])


def forget() -> None:
    _latest.clear()


_FAILURES = (InputError, NoClosedFormError, OutOfTimeError, MemoryError)


def _gap(failure: Exception) -> Cell:
    if not isinstance(failure, InputError):
        return Cell(Gap.UNSOLVED, note=str(failure) or "it needs more memory than there is", reached=False)
    note = failure.cause + (f"; {failure.cure}" if failure.cure else "")
    return (
        Cell(Gap.UNSTABLE, note=failure.cause) if isinstance(failure, UnstableError) else Cell(Gap.UNDEFINED, note=note)
    )


def _solved(study: Study, question: Question, digits: int) -> Cell:
    formula, indices = question
    try:
        return _cell(with_indices(study, indices).solve(formula, digits), study)
    except _FAILURES as failure:
        return _gap(failure)


def _simulated(study: Study, questions: Sequence[Question], run: Run) -> list[Cell]:
    from symq.simulation.experiment import Experiment

    experiment, gaps = Experiment(study), {}
    for at, (formula, indices) in enumerate(questions):
        try:
            experiment.ask(formula, rationals(indices))
        except _FAILURES as failure:
            gaps[at] = _gap(failure)
    results = iter(experiment.results(run))
    return [gaps.get(at) or _cell(next(results), study) for at in range(len(questions))]


def _cell(result: Result, study: Study) -> Cell:
    if result.status and isinstance(result.value, str):
        return Cell(result.status, result.value, str(result.error), result.note, result.reached)
    if study.symbols and (result.expression is None or result.expression.free_symbols):
        return _gap(InputError(f"it needs a value for {', '.join(study.symbols)}", "give it with --set"))
    if not result.reached:
        return Cell(Gap.UNSOLVED, note=result.note, reached=False)
    return Cell(Gap.UNDEFINED, note="it is not a finite number")
