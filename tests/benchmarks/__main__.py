"""python -m tests.benchmarks [NAME...] prints a table of symq beside its peers. Exit status 1: a target was missed."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

# One core each, for symq and for its peers.
os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1"))
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

NAMES = [
    file.stem for file in sorted(Path(__file__).parent.glob("[a-z]*.py")) if "\ndef run(" in file.read_text("utf-8")
]
HEADER = ("Work", "symq", "MB", "Peer", "Its time", "Its MB", "Ratio", "Right digits", "Target")


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.2g}" if value < 10 else f"{value:.0f}"


def cost(timing):
    if timing is None:
        return "", ""
    time = f"{figure(timing.seconds)} s" if timing.seconds >= 0.1 else f"{figure(1000 * timing.seconds)} ms"
    return time, figure(timing.megabytes)


def cells(row):
    ratio = figure(row.ours.seconds / row.theirs.seconds) if row.theirs else ""
    digits = " / ".join(f"{count:,.0f}" for count in row.digits if count is not None)
    target = row.target + {True: ": met", False: ": **missed**", None: ""}[row.met]
    return row.work, *cost(row.ours), row.peer, *cost(row.theirs), ratio, digits, target


def table(name):
    module, missed = import_module(f"tests.benchmarks.{name}"), False
    print(f"\n### {name}\n\n{module.__doc__.splitlines()[0]}\n")
    print("| " + " | ".join(HEADER) + " |\n|---|--:|--:|---|--:|--:|--:|--:|---|")
    # Storm prints from compiled code, so everything but the table is sent to standard error.
    sys.stdout.flush()
    page = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for row in module.run():
        print("| " + " | ".join(cells(row)) + " |", file=page, flush=True)
        missed |= row.met is False
    return missed


names = sys.argv[1:] or NAMES
if unknown := set(names) - set(NAMES):
    sys.exit(f"there is no benchmark {unknown.pop()}; choose from {', '.join(NAMES)}")
if names[1:]:  # each in its own process, so that no peak of memory carries over
    sys.exit(max(subprocess.call([sys.executable, "-m", "tests.benchmarks", name]) for name in names))
sys.exit(table(names[0]))
