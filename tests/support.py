"""What tests share."""

from decimal import Decimal
from pathlib import Path
from textwrap import dedent

import mpmath
from typer.testing import CliRunner

from symq.cli.main import application
from symq.files.toml_text import parse_toml
from symq.models.study import Study
from symq.verify.steps import check_steps

ROOT = Path(__file__).parent.parent


def study(text, **values):
    """From a file's text; `values` are as for --set."""
    return Study(parse_toml(dedent(text)), values)


def verdicts(text, **values):
    return [str(step.verdict) for step in check_steps(study(text, **values)) if step.finding]


def run(*words, stdin=None):
    """The command, in this process. The result has `exit_code`, `stdout` and `stderr`; a crash is raised."""
    return CliRunner().invoke(application(), [str(word) for word in words], input=stdin, catch_exceptions=False)


def holds(result, truth, slack=0):
    """Whether the result's interval holds `truth`, a decimal string or an mpmath number with relative error `slack`."""
    with mpmath.workdps(len(Decimal(result.value).as_tuple().digits) * 2 + 100):
        truth = mpmath.mpf(truth)
        allowed = mpmath.mpf(result.error) + abs(truth) * (mpmath.mpf(slack) + 1000 * mpmath.eps)
        return abs(mpmath.mpf(result.value) - truth) <= allowed
