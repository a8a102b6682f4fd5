"""A model's measures as a list, for help and for notebooks."""

from textwrap import fill

from symq.formula import syntax as s
from symq.formula.layout import lay_out
from symq.formula.notation import Notation
from symq.models.base import Measure, Model
from symq.render.content import Cell, Sheet

_WIDTH, _NAME_WIDTH = 100, 36


def measure_lines(model: type[Model]) -> list[str]:
    """Its keys, measures and methods, in plain text."""
    entries = [(one.signature, "Claim: " * one.is_claim + one.meaning) for one in model.measures().values()]
    methods = [(f"--method {name}", meaning) for name, meaning in model.methods.items()]
    lines = [f"{model.kind} (keys: {', '.join(model.keys)})"]
    for name, meaning in [*entries, *methods]:
        lead = f"  {name}  ".ljust(_NAME_WIDTH)
        lines.append(fill(meaning, _WIDTH, initial_indent=lead, subsequent_indent=" " * _NAME_WIDTH) or lead.rstrip())
    return lines


def measure_sheet(model: type[Model]) -> Sheet:
    rows = tuple((one.signature, _symbol(one), one.meaning) for one in model.measures().values())
    return Sheet(("Measure", "Symbol", "Meaning"), rows)


def _symbol(measure: Measure) -> Cell:
    if not measure.symbols:
        return ""
    arguments = tuple(s.Name(parameter.name) for parameter in measure.parameters[: measure.required])
    notation = Notation({measure.name: "function" if arguments else measure.kind}, measure.notation)
    return lay_out(s.Call(measure.name, arguments) if arguments else s.Name(measure.name), notation)
