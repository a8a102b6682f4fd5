from symq.cli import options as o
from symq.cli.model_help import ListsMeasures
from symq.cli.session import deliver, output_options, session, tell
from symq.core.budget import MEASURE_SECONDS

SETTINGS = {"cls": ListsMeasures}


def command(
    file: o.File,
    measures: o.Measures = None,
    digits: o.Digits = 15,
    settings: o.Settings = None,
    method: o.Method = None,
    format: o.Format = None,
    output: o.Output = None,
    standalone: o.Standalone = False,
    time_budget: o.TimeBudget = MEASURE_SECONDS,
) -> None:
    """Values with error bounds, or closed forms. Without -m, the model's usual measures."""
    with session(time_budget):
        from symq.answers.result import Solution
        from symq.files.document import load
        from symq.render.formats import render

        options = output_options(format, output, standalone, inputs=[file])
        document = load(file, o.read_settings(settings, method))
        study = document.study
        with document.placing():
            results = tuple(
                study.solve(formula, digits) for formula in dict.fromkeys(measures or study.default_measures())
            )
        solution = Solution(results, study.title, study.source, tuple(document.warnings))
        if short := [result for result in results if not result.reached]:
            others = f" ({len(short) - 1} more fell short)" if short[1:] else ""
            tell(f"{short[0].formula}: {short[0].note}{others}")
        deliver(render(solution, options), output, solution.holds)
