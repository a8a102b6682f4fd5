"""The `symq` command."""

import gc
import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from symq.cli import commands
from symq.core.errors import excerpt

_ORDER = ("solve", "check", "derive", "sweep", "simulate", "new")
"""In the help, these come first."""
_OWN_FAULT = 70


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"symq {version('symq')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Verdicts, certified reference values and LaTeX for queueing theory.

    Exit status: 0 if all holds, 1 if a step or an accuracy fell short, 2 for bad input.
    """


def application(wanted: str = "") -> typer.Typer:
    """With every command, or only the wanted one, which starts faster."""
    app = typer.Typer(
        name="symq",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else sorted(names, key=lambda name: (*_ORDER, name).index(name)):
        module = import_module(f"{commands.__name__}.{name}")
        app.command(name, **getattr(module, "SETTINGS", {}))(module.command)
    return app


def main() -> None:
    sys.set_int_max_str_digits(0)  # exact numbers are bounded by symq's own limits
    gc.set_threshold(50_000, 20, 100)  # importing SymPy makes much that lives on, and little garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", **({} if stream.isatty() else {"encoding": "utf-8"}))  # type: ignore[arg-type]
    try:
        application(sys.argv[1] if sys.argv[1:] else "")(prog_name="symq")
    except Exception as fault:
        if os.environ.get("SYMQ_DEBUG"):
            raise
        print(f"symq failed, through a fault of its own: {excerpt(repr(fault), 200)}", file=sys.stderr)
        print("  please report it with the file; SYMQ_DEBUG=1 shows where it happened", file=sys.stderr)
        sys.exit(_OWN_FAULT)
    finally:
        gc.freeze()  # nothing is gained by collecting it all at exit
