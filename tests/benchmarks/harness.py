"""Timing and memory for the benchmarks. A benchmark is a module here whose `run()` yields rows."""

import os
import resource
import subprocess
import sys
import tempfile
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
    """The peak of the whole process."""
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
    best = None
    for _ in range(repeat):
        start = time.perf_counter()
        output = work()
        seconds = time.perf_counter() - start
        best = seconds if best is None else min(best, seconds)
    return Timing(best, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, output)


def time_command(*words, repeat=1, exits=(0,)):
    """The best of `repeat` whole runs of a program; `output` is its standard output."""
    runs = []
    for _ in range(repeat):
        with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
            start = time.perf_counter()
            process = subprocess.Popen([str(word) for word in words], stdout=output, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode not in exits:
                raise subprocess.CalledProcessError(process.returncode, words)
            output.seek(0)
            runs.append(Timing(seconds, usage.ru_maxrss / 1024, output.read()))
    return min(runs, key=lambda timing: timing.seconds)


def right_digits(value, truth):
    """How many leading digits of `value` agree with `truth`, a decimal string with more of them."""
    value, truth = Decimal(str(value)), Decimal(truth)
    if not value.is_finite():
        return 0.0
    error = abs(value - truth) / abs(truth)
    return max(0.0, round(float(-error.log10()), 1)) if error else float(len(truth.as_tuple().digits))
