"""MAP/PH/1: start-up, a hundred phases, heavy traffic, and the growth with digits and phases."""

import random
import sys
from fractions import Fraction
from importlib.util import find_spec

import numpy as np

import symq
from tests.benchmarks import map_ph_1_peers as peers
from tests.benchmarks.harness import MODELS, SYMQ, Row, right_digits, time_call, time_command
from tests.campaign.map_ph_1 import truths
from tests.support import ROOT

EXAMPLE, HUNDRED = ROOT / "derivations/map-ph-1/example.toml", MODELS / "hundred-phases.toml"
MEAN = "mean_in_system"
PEERS = [name for name in ("most_queue", "line_solver") if find_spec(name)]


def solving(load, digits, repeat=3):
    """The time from a validated model to its mean, each time on a fresh one."""
    problems = [load() for _ in range(repeat)]
    return time_call(lambda: problems.pop().solve(MEAN, digits).value, repeat)


def run():
    ours = time_command(*SYMQ, "solve", EXAMPLE, repeat=7)
    theirs = time_command(sys.executable, "-c", "import sympy", repeat=7)
    met = ours.seconds <= 2.5 * theirs.seconds
    yield Row("solve the example, whole command", ours, "import sympy", theirs, target="at most 2.5 times", met=met)
    yield from hundred_phases()
    yield from heavy_traffic()
    yield from growth()


def hundred_phases():
    whole = time_command(*SYMQ, "solve", HUNDRED, "-m", MEAN, "--digits", 50)
    yield Row("100 phases, 50 digits, whole command", whole, target="under 300 MB", met=whole.megabytes < 300)
    ours, matrices = solving(lambda: symq.load(HUNDRED), 50), peers.arrays(HUNDRED)
    plain = time_call(lambda: peers.cyclic_reduction(*matrices), 30)
    truth, met = ours.output, ours.seconds <= 100 * plain.seconds
    digits = (50, right_digits(plain.output, truth))
    yield Row("100 phases, 50 digits", ours, "cyclic reduction in NumPy", plain, digits, "at most 100 times", met)
    ours = solving(lambda: symq.load(HUNDRED).at(method="doubles"), 10, 20)
    whole = time_command(*SYMQ, "solve", HUNDRED, "-m", MEAN, "--digits", 10, "--method", "doubles", repeat=3)
    for name in PEERS:
        theirs = time_call(lambda name=name: getattr(peers, name)(*matrices), 20)
        digits = (right_digits(ours.output, truth), right_digits(theirs.output, truth))
        yield Row("100 phases, doubles", ours, name, theirs, digits, "no slower", ours.seconds <= theirs.seconds)
        theirs = time_command(sys.executable, peers.__file__, name, HUNDRED, repeat=3)
        yield Row("100 phases, doubles, whole command", whole, name, theirs)


def heavy_traffic():
    rate = 0.999999999999
    matrices = np.array([[-rate]]), np.array([[rate]]), np.array([1.0, 0]), np.array([[-2.0, 2], [0, -2]])
    ours = solving(lambda: symq.load(MODELS / "heavy-traffic.toml"), 50)
    for name in ("cyclic_reduction", *PEERS):
        theirs = time_call(lambda name=name: getattr(peers, name)(*matrices), 3)
        yield Row("load 1 - 1e-12", ours, name, theirs, (50, right_digits(theirs.output, ours.output)))


def growth():
    import mpmath

    keys = {"arrivals": {"D0": [[-8, 1], [1, -11]], "D1": [[2, 5], [4, 6]]}}
    keys["service"] = {"beta": [1, 0], "S": [[-30, 30], [0, -30]]}
    for digits in (15, 100, 1000, 10_000):
        ours = solving(lambda: symq.load(EXAMPLE), digits)
        with mpmath.workdps(digits):
            theirs = time_call(lambda digits=digits: mpmath.nstr(truths(keys, 1)[MEAN], digits + 5))
        truth = symq.load(EXAMPLE).solve(MEAN, digits + 10).value
        right = (digits, right_digits(theirs.output, truth))
        yield Row(f"the example, {digits:,} digits", ours, "cyclic reduction in mpmath", theirs, right)
    for order in (3, 6, 10, 15, 20):
        yield Row(f"{order**2} phases, 15 digits", solving(lambda order=order: dense(order), 15, 1), digits=(15, None))


def dense(order):
    rng = random.Random(order)
    D0, D1, S = ([[Fraction(rng.randint(1, 9), 10) for _ in range(order)] for _ in range(order)] for _ in range(3))
    for i in range(order):
        D0[i][i], S[i][i] = "*", -sum(S[i]) - order
    service = {"beta": [Fraction(1, order)] * order, "S": S}
    return symq.model("MAP/PH/1", arrivals={"D0": D0, "D1": D1}, service=service)
