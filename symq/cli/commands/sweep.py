from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from symq.cli import options as o
from symq.cli import running as r
from symq.cli.model_help import ListsMeasures
from symq.cli.session import deliver, output_options, session
from symq.core.budget import MEASURE_SECONDS
from symq.core.errors import InputError, excerpt
from symq.simulation.settings import CUSTOMERS, SEED

SETTINGS = {"cls": ListsMeasures}

Vary = Annotated[
    list[str],
    typer.Option("--vary", metavar="NAME=A..B", help="A range, or a list such as 1,2,5. Once or twice."),
]
Points = Annotated[
    list[int] | None, typer.Option("--points", metavar="N", help="The values in a range. Once, or once for each.")
]
Separately = Annotated[bool, typer.Option("--separately", help="Vary one name at a time, not on a grid.")]
Digits = Annotated[
    int | None, typer.Option("--digits", metavar="N", help="Significant digits; without it, six that may be estimated.")
]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw it, as SVG, PNG or PDF.")]
Panels = Annotated[
    str, typer.Option("--panels", metavar="HOW", help="one, each (formula), or a varied name.", show_default=False)
]
Log = Annotated[str, typer.Option("--log", metavar="AXES", help="Logarithmic axes: x, y or xy.", show_default=False)]
Simulate = Annotated[bool, typer.Option("--simulate", help="Simulate the points.")]
Compare = Annotated[bool, typer.Option("--compare", help="Both solve and simulate the points.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Do not resume an interrupted sweep.")]


def command(
    file: o.File,
    vary: Vary,
    measures: o.Measures = None,
    points: Points = None,
    separately: Separately = False,
    digits: Digits = None,
    plot: Plot = None,
    panels: Panels = "",
    log: Log = "",
    simulate: Simulate = False,
    compare: Compare = False,
    customers: r.Customers = CUSTOMERS,
    seed: r.Seed = SEED,
    warm_up: r.WarmUp = None,
    jobs: r.Jobs = 1,
    scheduler: r.Scheduler = None,
    fresh: Fresh = False,
    settings: o.Settings = None,
    method: o.Method = None,
    format: o.Format = None,
    output: o.Output = None,
    standalone: o.Standalone = False,
    time_budget: o.TimeBudget = MEASURE_SECONDS,
) -> None:
    """Measures over one or two parameters, as a table and a plot. An interrupted sweep resumes."""
    with session(time_budget):
        from symq.files.document import Document
        from symq.render.figures import check_picture_path
        from symq.render.plots import check_plot_options, save_plot
        from symq.render.sweep import render_sweep
        from symq.sweeps.sweep import sweep

        options = output_options(format, output, standalone, inputs=[file])
        values = o.read_settings(settings, method)
        varied = _read_vary(vary, values)
        check_plot_options([] if separately else list(varied), panels, log)
        if plot is not None:
            check_picture_path(plot)
        if not (simulate or compare) and (customers, seed, warm_up) != (CUSTOMERS, SEED, None):
            raise InputError("nothing is simulated", "add --simulate or --compare", place="--customers, --seed")
        document = Document(file, values)
        with document.placing():
            table = sweep(
                document,
                varied,
                measures or (),
                points=points or (),
                digits=digits,
                separately=separately,
                geometric="x" in log,
                simulate=simulate,
                compare=compare,
                customers=customers,
                seed=seed,
                warm_up=warm_up,
                jobs=jobs,
                scheduler=scheduler,
                fresh=fresh,
            )
        if plot is None or output or format or standalone:
            deliver(render_sweep(replace(table, warnings=tuple(document.warnings)), options), output)
        if plot is not None:
            save_plot(table, plot, panels=panels, log=log)
        deliver("", None, table.holds)


def _read_vary(vary: list[str], values: dict[str, str]) -> dict[str, str]:
    varied: dict[str, str] = {}
    for text in vary:
        name, equals, span = (part.strip() for part in text.partition("="))
        if not (name and equals and span) or name in varied or name in values:
            cause = f"{name} is given twice" if span and name else "a name or a range is missing"
            raise InputError(cause, "write --vary NAME=A..B, once for each name", place=f"--vary {excerpt(text)}")
        varied[name] = span
    return varied
