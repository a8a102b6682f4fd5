"""From formulas in the measures to simulated results."""

import contextvars
import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from symq.algebra.calculus import settle
from symq.answers.result import Result, Solution, compute_result
from symq.core.errors import InputError, blame, excerpt, warn
from symq.core.progress import report_progress
from symq.formula import syntax as s
from symq.formula.evaluate import evaluate, is_condition
from symq.formula.matrices import is_matrix
from symq.formula.parser import parse
from symq.models.study import Study
from symq.numerics.quantity import Status
from symq.simulation.estimators import ESTIMATORS, Estimators, Tally
from symq.simulation.intervals import ADVICE, REPLICATIONS, Doubt, Interval, interval
from symq.simulation.machine import BATCHES, Machine, Reading, replicate
from symq.simulation.parallel import check_jobs, run_tasks
from symq.simulation.programs import evaluate_rows
from symq.simulation.settings import CUSTOMERS, SEED, Run
from symq.simulation.substitution import scope_with

_SHORTEST_BATCH = 20
_SOLVED_DIGITS = 15
_ELAPSED = ("elapsed",)


def simulate(
    study: Study,
    formulas: Sequence[str] = (),
    *,
    customers: int = CUSTOMERS,
    seed: int = SEED,
    warm_up: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Solution:
    """Estimate the formulas, by default the model's usual measures, with 99% confidence intervals.

    `customers` are counted over all replications, after `warm_up` more that are discarded (by default at least a
    quarter as many). The results depend on `seed`, but not on `jobs` (local cores) or `scheduler` (a Dask address).
    A formula with nothing to simulate, such as `states`, is solved and keeps its own status.
    """
    check_jobs(jobs, scheduler)
    run, experiment = Run(customers, seed, warm_up), Experiment(study)
    for formula in dict.fromkeys(formulas or experiment.default_measures()):
        experiment.ask(formula)
    results = experiment.results(run, jobs, scheduler)
    for doubt in Doubt:
        if doubted := [excerpt(result.formula) for result in results if result.note == doubt]:
            others = f" and {len(doubted) - 4} more" if doubted[4:] else ""
            warn(f"{', '.join(doubted[:4])}{others}: {doubt}{ADVICE[doubt]}")
    return Solution(tuple(results), study.title, study.source)


class Experiment:
    """Every formula is asked first, so that one run serves them all."""

    def __init__(self, study: Study) -> None:
        self.study, self.model = study, study.need_model()
        if self.model.kind not in ESTIMATORS:
            raise InputError(f"{self.model.kind} cannot be simulated", "use symq solve")
        self._estimators: Estimators = ESTIMATORS[self.model.kind](self.model)
        self._scope = scope_with(study, self._estimators.estimate)
        self._asked: list[tuple[str, s.Node, Any]] = []

    def default_measures(self) -> Sequence[str]:
        return self._estimators.default_measures()

    def ask(self, formula: str, indices: dict[str, sympy.Expr] | None = None) -> bool:
        """Whether it has anything to simulate. `indices` gives values to names that only the formula uses."""
        with blame(("-m", excerpt(formula))):
            scope = self._scope.binding(indices or {})
            node = parse(formula, scope.notation)
            value = settle(evaluate(node, scope), self.study.facts)
            if value.has(Tally) and (is_matrix(value) or is_condition(value)):
                raise InputError("only numbers are simulated", "give each entry, or each side, a -m of its own")
            if value.has(Tally):  # what cannot be computed is refused before the run
                evaluate_rows(value, tallies := _tallies_of(value), np.zeros((0, len(tallies))))
        self._asked.append((formula, node, value))
        return bool(value.has(Tally))

    def results(self, run: Run, jobs: int = 1, scheduler: str | None = None) -> list[Result]:
        tallies = list(dict.fromkeys(tally for _, _, value in self._asked for tally in _tallies_of(value)))
        batch = -(-run.customers // (REPLICATIONS * BATCHES))
        usual = max([2 * batch, *(tally.machine.settling for tally in tallies)])
        warm_up = usual if run.warm_up is None else -(-run.warm_up // REPLICATIONS)
        sums = _replications(tallies, run.seed, warm_up, batch, jobs, scheduler)
        results = []
        for formula, node, value in self._asked:
            shown: dict[str, Any] = {"_node": node, "_notation": self._scope.notation}
            if not value.has(Tally):
                results.append(compute_result(formula, value, _SOLVED_DIGITS, **shown))
            elif (found := _estimate(value, sums, batch)) is None:
                note = "too little was seen to estimate it; raise --customers, or check that it is defined"
                results.append(Result(formula, None, reached=False, note=note, **shown))
            else:
                figures, error, digits = found.decimals()
                note = str(found.doubt or "")
                results.append(Result(formula, Status.SIMULATED, figures, error, digits=digits, note=note, **shown))
        return results


def _tallies_of(value: Any) -> list[Tally]:
    return sorted(value.atoms(Tally), key=lambda tally: tally.dummy_index)


def _estimate(value: sympy.Expr, sums: dict[tuple[Machine, Reading], np.ndarray], batch: int) -> Interval | None:
    tallies, customers = _tallies_of(value), batch * BATCHES * REPLICATIONS
    table = np.stack([sums[tally.machine, tally.reading] for tally in tallies], axis=-1)
    unseen = [sums[tally.machine, _ELAPSED].sum() / customers if tally.timed else 1.0 for tally in tallies]
    totals = table.sum(axis=(0, 1))
    found = interval(
        lambda rows: evaluate_rows(value, tallies, rows), table, np.where(totals == 0, unseen, totals / customers)
    )
    return replace(found, doubt=Doubt.SHORT) if found and batch < _SHORTEST_BATCH else found


def _replications(
    tallies: Sequence[Tally], seed: int, warm_up: int, batch: int, jobs: int, scheduler: str | None
) -> dict[tuple[Machine, Reading], np.ndarray]:
    """Each reading by replication and batch. A replication has its own stream, whoever runs it."""
    readings: dict[Machine, list[Reading]] = {tally.machine: [_ELAPSED] for tally in tallies}
    for tally in tallies:
        readings[tally.machine].append(tally.reading)
    each = warm_up + BATCHES * batch
    meter = _Meter(len(readings) * REPLICATIONS * each)
    tasks = [
        (machine, wanted, stream, warm_up, batch, None if scheduler else meter.tick)
        for machine, wanted in readings.items()
        for stream in np.random.SeedSequence(seed).spawn(REPLICATIONS)
    ]
    tables = {}
    with closing(run_tasks(replicate, tasks, jobs, scheduler, threads=True)) as finished, closing(meter):
        for at, table in finished:
            tables[at] = table
            if scheduler:
                meter.tick(each)
    sums: dict[tuple[Machine, Reading], np.ndarray] = {}
    for first, (machine, wanted) in zip(range(0, len(tasks), REPLICATIONS), readings.items(), strict=True):
        table = np.array([tables[at] for at in range(first, first + REPLICATIONS)])
        sums |= {(machine, reading): table[:, :, column] for column, reading in enumerate(wanted)}
    return sums


class _Meter:
    """Reports progress from any thread, and stops the threads once the run is given up."""

    def __init__(self, total: int) -> None:
        self._total, self._done, self._open = total, 0, True
        self._lock, self._context = threading.Lock(), contextvars.copy_context()

    def tick(self, customers: int) -> None:
        with self._lock:
            if not self._open:
                raise CancelledError
            self._done += customers
            self._context.run(report_progress, "customers simulated", self._done, self._total)

    def close(self) -> None:
        self._open = False
