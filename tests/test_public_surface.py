"""What is public stays. A line may be added to public_surface.txt, by running this module, but never taken out."""

import inspect
from dataclasses import fields, is_dataclass

import typer

import symq
from symq.api import expansion, processes, shown
from symq.cli.main import application
from symq.formula.evaluate import BUILTIN_NAMES
from symq.models.registry import MODELS, model_class
from symq.models.study import COMMON_KEYS
from symq.processes.arrivals import FLOWS
from symq.processes.law_reader import LAWS
from symq.simulation.experiment import simulate
from symq.sweeps.sweep import sweep
from tests.support import ROOT

PINNED = ROOT / "tests/public_surface.txt"
HANDED_OUT = {
    processes.Law: None,
    processes.Flow: None,
    expansion.Expansion: None,
    shown.Solution: ("results", "holds", "warnings", "render", "save"),
    shown.Report: ("verdicts", "holds", "warnings", "render", "save"),
    shown.Step: ("verdict", "reason", "counterexample", "conditions", "label", "holds", "render", "save"),
    shown.Derivation: ("render", "save"),
    shown.Sweep: ("to_numpy", "plot", "holds", "render", "save"),
}
"""Classes that users get but never name, with their public members; None is all."""


def call(name, function, skip=("self",)):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values() if p.name not in skip
    ]
    return f"{name}{inspect.Signature(parameters)}"


def members(owner, names=None):
    every = {*dir(owner), *(part.name for part in fields(owner))} if is_dataclass(owner) else dir(owner)
    for name in names or (name for name in every if not name.startswith("_")):
        member = getattr(owner, name, None)
        assert name in every
        yield call(f"{owner.__name__}.{name}", member) if inspect.isfunction(member) else f"{owner.__name__}.{name}"


def surface():
    for name in symq.__all__:
        item = getattr(symq, name)
        yield call(f"symq.{name}", item) if inspect.isfunction(item) else f"symq.{name}"
    for owner, names in {symq.Problem: None, symq.Result: None, **HANDED_OUT}.items():
        yield from members(owner, names)
    for function in (simulate, sweep):
        options = inspect.signature(function).parameters.values()
        yield from (
            f"Problem.{function.__name__} {option.name}=" for option in options if option.kind == option.KEYWORD_ONLY
        )
    for name, command in typer.main.get_command(application()).commands.items():
        yield from (
            f"symq {name} {flag}" for option in command.params for flag in (*option.opts, *option.secondary_opts)
        )
    yield from (f"key {key}" for key in COMMON_KEYS)
    yield from (f"function {name}" for name in BUILTIN_NAMES)
    for kind, table in (("law", LAWS), ("flow", FLOWS)):
        yield from (f"{kind} {name}({', '.join(parameters)})" for name, (parameters, _) in table.items())
    for kind in MODELS:
        model = model_class(kind)
        yield from (f"{kind} key {key}" for key in model.keys)
        yield from (f"{kind} method {method}" for method in model.methods)
        yield from (f"{kind} measure {measure.signature}" for measure in model.measures().values())


def test_the_surface_is_the_pinned_one():
    assert sorted(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(surface())) + "\n", encoding="utf-8")
