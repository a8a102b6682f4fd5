from dataclasses import replace

from symq.cli import options as o
from symq.cli import running as r
from symq.cli.model_help import ListsMeasures
from symq.cli.session import deliver, output_options, session, tell
from symq.core.budget import MEASURE_SECONDS
from symq.simulation.settings import CUSTOMERS, SEED

SETTINGS = {"cls": ListsMeasures}


def command(
    file: o.File,
    measures: o.Measures = None,
    customers: r.Customers = CUSTOMERS,
    seed: r.Seed = SEED,
    warm_up: r.WarmUp = None,
    jobs: r.Jobs = 1,
    scheduler: r.Scheduler = None,
    settings: o.Settings = None,
    format: o.Format = None,
    output: o.Output = None,
    standalone: o.Standalone = False,
    time_budget: o.TimeBudget = MEASURE_SECONDS,
) -> None:
    """Monte Carlo estimates with 99% confidence intervals. Without -m, the model's usual measures."""
    with session(time_budget):
        from symq.files.document import load
        from symq.render.formats import render
        from symq.simulation.experiment import simulate

        options = output_options(format, output, standalone, inputs=[file])
        document = load(file, o.read_settings(settings))
        with document.placing():
            solution = simulate(
                document.study,
                measures or (),
                customers=customers,
                seed=seed,
                warm_up=warm_up,
                jobs=jobs,
                scheduler=scheduler,
            )
        for result in solution.results:
            if not result.reached:
                tell(f"{result.formula}: {result.note}")
        deliver(render(replace(solution, warnings=tuple(document.warnings)), options), output, solution.holds)
