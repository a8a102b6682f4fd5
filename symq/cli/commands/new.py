import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from symq.cli.model_help import ListsMeasures, ModelName, model_kind
from symq.cli.session import deliver, session, tell
from symq.core.errors import InputError
from symq.core.writing import write_atomically
from symq.models.registry import model_class

SETTINGS = {"cls": ListsMeasures}


def command(
    model: ModelName,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write here, unless the file exists.")
    ] = None,
    ask: Annotated[
        bool | None, typer.Option("--ask/--no-ask", help="Whether to ask for the values. By default, at a terminal.")
    ] = None,
) -> None:
    """A commented starter file. At a terminal, it asks for the values."""
    with session():
        from symq.cli.interview import Interview
        from symq.cli.questions import QUESTIONS, file_from_answers

        kind = model_kind(model)
        if output is not None:
            _free(output)
        if kind in QUESTIONS and (sys.stdin is not None and sys.stdin.isatty() if ask is None else ask):
            text = Interview().conduct(partial(file_from_answers, kind))
            if output is None and sys.stdout.isatty():
                output = Interview().ask("Save as (- only shows it)", _free_or_none, "model.toml")
        else:
            text = model_class(kind).starter
        if output is None:
            deliver(text, None)
        else:
            write_atomically(output, text, overwrite=False)
            tell(f"wrote {output}; try: symq solve {output}")


def _free(path: Path) -> None:
    """Checked before the questions, so that no typing is lost."""
    if os.path.lexists(path):
        raise InputError("the file exists already", "choose another name, or remove it first", place=str(path))
    if not path.parent.is_dir():
        raise InputError("cannot write there", "name a file in a folder that exists", place=str(path))


def _free_or_none(name: str) -> Path | None:
    if name == "-":
        return None
    _free(path := Path(os.path.expanduser(name)))
    return path
