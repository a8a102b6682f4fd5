"""A sweep from its request to its table."""

import random
import re
import secrets
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from itertools import chain
from typing import Any

from symq.answers.sweep import Axis, Cell, Column, Gap, Point, Sweep
from symq.core import limits
from symq.core.budget import allowance
from symq.core.errors import InputError, NoClosedFormError, UnstableError, excerpt, warn
from symq.core.progress import report_progress
from symq.formula.evaluate import is_condition
from symq.formula.matrices import is_matrix
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.formula.syntax import names_in
from symq.models.study import Study
from symq.simulation.parallel import check_jobs, run_tasks
from symq.simulation.settings import CUSTOMERS, SEED, Run
from symq.sweeps.at_once import cells_at_once
from symq.sweeps.grid import points_of, read_axes
from symq.sweeps.journal import Journal
from symq.sweeps.points import Job, answer, forget
from symq.sweeps.recipe import Recipe, Stated, Values, read_unsolved, with_indices

PLOTTING_DIGITS = 6
_MOST_TRIALS = 40

Place = tuple[int, int]
"""A cell's row and column."""


def sweep(
    study: Stated,
    vary: Mapping[str, Any],
    formulas: Sequence[str] = (),
    *,
    points: int | Sequence[int] = (),
    digits: int | None = None,
    separately: bool = False,
    geometric: bool = False,
    simulate: bool = False,
    compare: bool = False,
    customers: int = CUSTOMERS,
    seed: int = SEED,
    warm_up: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Sweep:
    """The formulas, by default the model's usual measures, over one or two names.

    `vary` gives each name "A..B" or a list of values. A name is a symbol, a parameter, a top-level number, or an
    index that only the formulas use. `points` is the number of values in a range, and `geometric` spaces the first
    range by equal ratios. `separately` varies one name at a time. Without `digits`, six are given, and may be
    estimated. `simulate` simulates the points, and `compare` both solves and simulates them. `jobs` are local
    cores, and `scheduler` is a Dask address. An interrupted sweep resumes, unless it is `fresh`.
    """
    check_jobs(jobs, scheduler)
    if digits is not None and not 1 <= digits <= limits.DIGITS:
        raise InputError(f"{digits} digits cannot be asked for", f"ask for 1 to {limits.DIGITS:,}")
    recipe = Recipe(study.data, study.values, study.folder.absolute())
    job = Job(recipe, digits or PLOTTING_DIGITS, allowance(), Run(customers, seed, warm_up), secrets.token_hex(8))
    counts = [points] if isinstance(points, int) else points
    axes = read_axes(recipe, vary, formulas, counts, separately=separately, geometric=geometric)
    table = _Table(job, axes, points_of(axes, separately))
    sample = table.choose_columns(list(dict.fromkeys(formulas)), simulate, compare)
    try:
        table.fill_at_once(doubles=digits is None)
        table.fill_the_rest(jobs, scheduler, fresh)
    finally:
        forget()
    table.warn_of_gaps()
    rows = tuple(tuple(table.cells[row, at] for at in range(len(table.columns))) for row in range(len(table.points)))
    notation = _notation(sample, axes, table.columns)
    return Sweep(tuple(axes), tuple(table.columns), tuple(table.points), rows, notation, sample.title, sample.source)


class _Table:
    def __init__(self, job: Job, axes: Sequence[Axis], points: Sequence[Point]) -> None:
        self.job, self.axes, self.points = job, axes, points
        self.columns: list[Column] = []
        self.cells: dict[Place, Cell] = {}

    def _values(self, row: int, of_indices: bool) -> Values:
        pairs = zip(self.axes, self.points[row], strict=True)
        return tuple((axis.name, text) for axis, text in pairs if text is not None and axis.is_index == of_indices)

    def _describe(self, row: int) -> str:
        return ", ".join(f"{name} = {text}" for name, text in self._values(row, False) + self._values(row, True))

    def choose_columns(self, formulas: list[str], simulate: bool, compare: bool) -> Study:
        """At some point where all is well, whose study is returned. What is refused everywhere is bad input."""
        count, refusals, trials = len(self.points), [], 0
        for row in chain([0, count - 1], random.Random(0).sample(range(count), min(count, 50 * _MOST_TRIALS))):
            try:
                study = self.job.recipe.study(dict(self._values(row, False)))
                for axis in self.axes:
                    if axis.is_index and study.scope_with_lets.get(axis.name) is not None:
                        cure = "vary a symbol, a parameter or a top-level number"
                        raise InputError(
                            f"{axis.name} is computed by the model, or by a let", cure, ("--vary", axis.name)
                        )
                study = with_indices(study, self._values(row, True))
                self.columns = list(_columns(study, formulas, simulate, compare))
                return study
            except InputError as refusal:
                refusals.append(refusal)
                trials += not isinstance(refusal, UnstableError)
                if trials == _MOST_TRIALS:
                    break
        raise _commonest(refusals)

    def fill_at_once(self, doubles: bool) -> None:
        solved = [at for at, column in enumerate(self.columns) if not column.simulated]
        groups = defaultdict(list)
        for row, point in enumerate(self.points):
            groups[tuple(at for at, text in enumerate(point) if text is not None)].append(row)
        for varied, rows in groups.items():
            axes = [self.axes[at] for at in varied]
            if solved and not any(axis.is_index for axis in axes):
                points = [[text for text in self.points[row] if text is not None] for row in rows]
                names, formulas = [axis.name for axis in axes], [self.columns[at].formula for at in solved]
                for row, at, cell in cells_at_once(self.job, names, points, formulas, doubles):
                    self.cells[rows[row], solved[at]] = cell

    def fill_the_rest(self, jobs: int, scheduler: str | None, fresh: bool) -> None:
        size = len(self.points) * len(self.columns)
        if len(self.cells) == size:
            return
        journal = Journal(self.job)
        if fresh:
            journal.discard()
        batches = self._batches(journal.read())
        tasks = [
            (self.job, values, [(self.columns[at].formula, self._values(row, True)) for row, at in places], simulated)
            for values, simulated, places in batches
        ]
        told: set[str] = set()
        try:
            with closing(run_tasks(answer, tasks, jobs, scheduler)) as finished:
                for task, found in finished:
                    cells = dict(zip(batches[task][2], found.cells, strict=True))
                    journal.add({self._key(place): cell for place, cell in cells.items()})
                    self.cells |= cells
                    for text, key in found.warnings:  # once for each kind, whatever the numbers in it
                        if (kind := re.sub(r"[\d./e+-]*\d", "", text)) not in told:
                            told.add(kind)
                            warn(text, key)
                    report_progress("points", len(self.cells) // len(self.columns), len(self.points))
        except KeyboardInterrupt:
            warn(f"{len(self.cells):,} of {size:,} values are kept; the same sweep will resume from there")
            raise
        journal.discard()

    def _key(self, place: Place) -> str:
        column = self.columns[place[1]]
        return repr((column.formula, column.simulated, self._describe(place[0])))

    def _batches(self, kept: Mapping[str, Cell]) -> list[tuple[Values, bool, list[Place]]]:
        """The cells that are still open, by task: one for each point to solve, and one for each model to simulate."""
        models: dict[Values, dict[int | None, list[Place]]] = defaultdict(lambda: defaultdict(list))
        known = len(self.cells)
        for row in range(len(self.points)):
            for at, column in enumerate(self.columns):
                if (row, at) in self.cells:
                    continue
                if kept and (cell := kept.get(self._key((row, at)))):
                    self.cells[row, at] = cell
                else:
                    models[self._values(row, False)][None if column.simulated else row].append((row, at))
        if resumed := len(self.cells) - known:
            warn(f"an interrupted sweep is resumed, with {resumed:,} of its values; --fresh starts anew")
        return [(values, row is None, places) for values, tasks in models.items() for row, places in tasks.items()]

    def warn_of_gaps(self) -> None:
        """One line for each kind of gap or doubt, with its first point."""
        kinds: dict[str, list[Place]] = defaultdict(list)
        for at, column in enumerate(self.columns):
            cells = [self.cells[row, at] for row in range(len(self.points))]
            if all(cell.status == Gap.UNDEFINED for cell in cells):
                cause, _, cure = Counter(cell.note for cell in cells).most_common(1)[0][0].partition("; ")
                raise InputError(cause, cure, ("-m", excerpt(column.formula)))
            for row, cell in enumerate(cells):
                if isinstance(cell.status, Gap) or cell.note:
                    kind = cell.status if cell.value is None else "in doubt" if cell.reached else "short of digits"
                    kinds[kind].append((row, at))
        for kind, places in kinds.items():
            (row, at), count = min(places), len({row for row, _ in places})
            where = f"{self.columns[at].formula} at " * (kind != Gap.UNSTABLE) + self._describe(row)
            verb = "is" if count == 1 else "are"
            warn(f"{count:,} of {len(self.points):,} points {verb} {kind}; {where}: {self.cells[row, at].note}")


def _notation(study: Study, axes: Sequence[Axis], columns: Sequence[Column]) -> Notation:
    """Only of the names that are shown, so that none loses its symbol to one that is not."""
    whole = study.scope_with_lets.notation
    shown = set().union(*(names_in(column.node) for column in columns))
    kinds = {name: kind for name, kind in whole.kinds.items() if name in shown}
    return Notation(kinds, whole.symbols).extended({axis.name: "scalar" for axis in axes})


def _commonest(refusals: Sequence[InputError]) -> InputError:
    """What is wrong at every point, as against at an end of the range."""
    counts = Counter(refusal.cause for refusal in refusals)
    return max(refusals, key=lambda refusal: counts[refusal.cause])


def _columns(study: Study, formulas: list[str], simulate: bool, compare: bool) -> Iterator[Column]:
    experiment = None
    if simulate or compare:
        from symq.simulation.experiment import Experiment

        experiment = Experiment(study)
    usual = [] if formulas else experiment.default_measures() if experiment else study.default_measures()
    for formula in formulas or usual:
        with suppress(NoClosedFormError):
            if is_matrix(value := read_unsolved(study, formula)) or is_condition(value):
                if usual:
                    continue
                raise InputError("only numbers are swept", "take one entry, or one side", ("-m", excerpt(formula)))
        node = parse(formula, study.scope_with_lets.notation)
        simulated = bool(experiment and experiment.ask(formula))
        if compare or not simulated:
            yield Column(formula, node, False, formula)
        if simulated:
            yield Column(formula, node, True, formula + " simulated" * compare)
