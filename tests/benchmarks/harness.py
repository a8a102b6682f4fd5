"""Timing and memory for the benchmarks. A benchmark is a module here whose `run()` yields rows."""

import contextlib
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

MODELS = Path(__file__).parent / "models"
SYMQ = (sys.executable, "-m", "symq")


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    """The peak of the whole process, with whatever it has loaded."""
    output: object = None


@dataclass(frozen=True)
class Row:
    """One piece of work, by symq and perhaps by a peer."""

    work: str
    ours: Timing
    peer: str = ""
    theirs: Timing | None = None
    digits: tuple[float | None, float | None] = (None, None)
    """The right digits of symq and of the peer."""
    target: str = ""
    met: bool | None = None


def time_call(work, repeat=1):
    """The best of `repeat` calls in this process."""
    with contextlib.suppress(OSError):  # Linux can forget an earlier peak
        Path("/proc/self/clear_refs").write_text("5")
    best = None
    for _ in range(repeat):
        start = time.perf_counter()
        output = work()
        seconds = time.perf_counter() - start
        best = seconds if best is None else min(best, seconds)
    return Timing(best, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, output)


# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", time.perf_counter() - start, usage.ru_maxrss / 1024, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def time_command(*words, repeat=1, exits=(0,)):
    """The best of `repeat` whole runs of a program; `output` is its standard output."""
    runs = []
    for _ in range(repeat):
        done = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, *map(str, words)], capture_output=True, text=True)
        if done.returncode not in exits:
            raise subprocess.CalledProcessError(done.returncode, words, done.stdout, done.stderr)
        runs.append(Timing(*map(float, done.stderr.split()[-2:]), done.stdout))
    return min(runs, key=lambda timing: timing.seconds)


def right_digits(value, truth):
    """How many leading digits of `value` agree with `truth`, a decimal string with more of them."""
    value, truth = Decimal(str(value)), Decimal(truth)
    if not value.is_finite():
        return 0.0
    error = abs(value - truth) / abs(truth)
    return max(0.0, round(float(-error.log10()), 1)) if error else float(len(truth.as_tuple().digits))
