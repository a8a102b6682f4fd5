from pathlib import Path
from typing import Annotated

import typer

from symq.cli import options as o
from symq.cli.session import deliver, output_options, session
from symq.core.budget import STEP_SECONDS
from symq.core.errors import InputError


def command(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Files, or folders of them.", show_default=False)
    ],
    explain: Annotated[bool, typer.Option("--explain", help="Show each proof, step by step.")] = False,
    settings: o.Settings = None,
    method: o.Method = None,
    format: o.Format = None,
    output: o.Output = None,
    standalone: o.Standalone = False,
    time_budget: o.TimeBudget = STEP_SECONDS,
) -> None:
    """A verdict for each step."""
    with session(time_budget):
        from symq.answers.verdict import Report
        from symq.files.document import files_below, load
        from symq.render.formats import render
        from symq.verify.steps import check_steps

        files = files_below(paths)
        options = output_options(format, output, standalone, explain, files)
        reports = []
        for document in [load(file, o.read_settings(settings, method)) for file in files]:
            study = document.study
            with document.placing():
                steps = check_steps(study)
                if not steps and document.path in paths:
                    raise InputError("there is no step to check", 'add [[steps]] with claim = "...", or use symq solve')
            if steps:
                reports.append(Report(str(document.path), steps, study.title, study.source, tuple(document.warnings)))
        if not reports:
            raise InputError("no file has a step to check", 'add [[steps]] with claim = "..."', place=str(paths[0]))
        deliver(render(reports, options), output, all(report.holds for report in reports))
