from typing import Annotated

import typer

from symq.cli import options as o
from symq.cli.session import deliver, output_options, session
from symq.core.budget import MEASURE_SECONDS, time_limit


def command(
    file: o.File,
    order: Annotated[
        int | None, typer.Option("--order", metavar="N", min=1, help="Of an asymptotic expansion.")
    ] = None,
    settings: o.Settings = None,
    method: o.Method = None,
    format: o.Format = None,
    output: o.Output = None,
    standalone: o.Standalone = False,
    time_budget: o.TimeBudget = MEASURE_SECONDS,
) -> None:
    """The worked derivation that symq makes for the model."""
    with session(time_budget):
        from symq.files.document import load
        from symq.render.formats import render

        options = output_options(format, output, standalone, inputs=[file])
        document = load(file, o.read_settings(settings, method))
        with document.placing(), time_limit():
            derivation = document.study.derive(order)
        deliver(render(derivation, options), output)
