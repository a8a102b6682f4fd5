"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

from symq.cli.model_help import complete_measure
from symq.core.errors import InputError, excerpt

FORMAT_NAMES = ("text", "json", "csv", "latex", "html")

File = Annotated[Path, typer.Argument(metavar="FILE", help="A model file, in TOML.", show_default=False)]
Measures = Annotated[
    list[str] | None,
    typer.Option(
        "-m",
        "--measure",
        metavar="FORMULA",
        help="A measure, or a formula in measures. May be repeated.",
        autocompletion=complete_measure,
    ),
]
Digits = Annotated[int, typer.Option("--digits", metavar="N", help="Significant digits.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a symbol, a parameter or a top-level key. May be repeated."),
]
Method = Annotated[str | None, typer.Option("--method", metavar="NAME", help="Another of the model's methods.")]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="FORMAT", help=", ".join(FORMAT_NAMES) + ".", autocompletion=lambda: FORMAT_NAMES),
]
Output = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write here; the ending picks the format.")
]
Standalone = Annotated[bool, typer.Option("--standalone", help="Make LaTeX a whole document.")]
TimeBudget = Annotated[
    float, typer.Option("--time-budget", metavar="SECONDS", help="For the symbolic work on one measure or step.")
]


def read_settings(settings: list[str] | None, method: str | None = None) -> dict[str, str]:
    values = {"method": method} if method else {}
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals and value) or name in values:
            cause = f"{name} is set twice" if name in values else "a name or a value is missing"
            raise InputError(cause, "write --set NAME=VALUE, once for each name", place=f"--set {excerpt(setting)}")
        values[name] = value
    return values
