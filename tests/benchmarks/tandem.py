"""The closed form of a tandem of two queues with room for K each, beside SymPy's best solver and Storm."""

import json
import sys
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

from symq.files.document import load
from tests.benchmarks.harness import MODELS, SYMQ, Row, time_call, time_command

MODEL, PEERS = MODELS / "tandem.toml", Path(__file__).with_name("tandem_peers.py")
EMPTY = "prob(i == 0 and j == 0)"
POINT = {"lambda": 1, "mu1": 2, "mu2": 3}


def run():
    """Whole commands, each for the probability that the tandem is empty."""
    for capacity in (3, 4):
        ours = by_symq(capacity)
        yield Row(work(capacity), ours, "SymPy", by_peer("sympy", capacity))
        if find_spec("stormpy"):
            yield Row(work(capacity), ours, "stormpy", by_peer("stormpy", capacity))
    ours, theirs = by_symq(5), by_peer("sympy", 5)
    yield Row(work(5), ours, "SymPy", theirs, target="50 times faster", met=50 * ours.seconds <= theirs.seconds)
    every = time_command(*SYMQ, "solve", MODEL, "--set", "K=5", repeat=3)
    met = 50 * every.seconds <= theirs.seconds
    yield Row(f"{work(5)}, with both means too", every, "SymPy, no means", theirs, target="50 times faster", met=met)
    for capacity in (6, 7):
        yield Row(work(capacity), by_symq(capacity, repeat=1))
    ours = by_symq(8, repeat=1)
    met = ours.seconds < theirs.seconds and ours.megabytes < 2048
    yield Row(work(8), ours, "SymPy at K = 5", theirs, target="faster, under 2 GB", met=met)
    for capacity in (30, 100, 300):
        timing = time_call(lambda capacity=capacity: in_numbers(capacity))
        yield Row(f"tandem in numbers, {(capacity + 1) ** 2:,} states", timing, digits=(timing.output.digits, None))


def work(capacity):
    return f"tandem in closed form, K = {capacity}"


def in_numbers(capacity):
    return load(MODEL, {"K": capacity, **POINT}).study.solve(EMPTY)


def by_symq(capacity, repeat=3):
    timing = time_command(
        *SYMQ, "solve", MODEL, "--set", f"K={capacity}", "-m", EMPTY, "--format", "json", repeat=repeat
    )
    assert json.loads(timing.output)["measures"][EMPTY]["status"] == "exact"
    return timing


def by_peer(name, capacity):
    timing = time_command(sys.executable, PEERS, name, capacity)
    assert Fraction(timing.output.split()[-1]) == in_numbers(capacity).expression
    return timing
