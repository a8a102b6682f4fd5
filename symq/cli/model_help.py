"""The models and their measures, in help and in shell completion."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from symq.core.errors import InputError, excerpt, suggest
from symq.formula.names import folded
from symq.models.registry import MODELS, model_class


def complete_model(incomplete: str) -> list[str]:
    return [kind for kind in MODELS if kind.startswith(incomplete)]


def complete_measure(incomplete: str) -> list[str]:
    names = {name for kind in MODELS for name in model_class(kind).measures()}
    return sorted(name for name in names if name.startswith(incomplete))


_MODEL = typer.Argument(metavar="MODEL", help=", ".join(MODELS) + ".", autocompletion=complete_model)
ModelName = Annotated[str, _MODEL]
OptionalModelName = Annotated[str | None, _MODEL]


def model_kind(typed: str) -> str:
    """In any letter case, and with dashes for the slashes if the user likes."""
    for kind in MODELS:
        if folded(kind).replace("/", "") == folded(typed).replace("/", ""):
            return kind
    raise InputError(f'unknown model "{excerpt(typed)}"', suggest(typed, MODELS))


class ListsMeasures(TyperCommand):
    """A command whose help ends with the measures of each model. They are loaded only for the help."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        measures = {kind: model_class(kind).measures().values() for kind in MODELS}
        with formatter.section("Measures (symq models MODEL explains them)"):
            formatter.write_dl(
                [(kind, ", ".join(one.signature.replace(" ", "") for one in own)) for kind, own in measures.items()]
            )
