"""The soundness campaign. Each other module here draws one hard case from a seed.

Its `case(rng)` yields results with their true values, or verdicts with whether the claim is true.
"""

import pkgutil
import random
import warnings
from collections import Counter
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from symq.answers.result import Result
from symq.core.errors import SymqWarning
from tests.support import holds

_MODULES = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
KINDS = [name for name in _MODULES if name not in ("runner", "__main__") and not name.startswith("test_")]


@dataclass
class Tally:
    COLUMNS = ("rigorous", "missed", "estimated", "too small", "short", "decided", "false", "open", "crashed")
    counts: Counter = field(default_factory=Counter)
    failures: list = field(default_factory=list)

    def __add__(self, other):
        return Tally(self.counts + other.counts, self.failures + other.failures)

    def fail(self, column, text):
        self.counts[column] += 1
        self.failures.append(f"{column}: {text}")

    def judge(self, found, truth, place):
        if not isinstance(found, Result):
            decided = found in ("proved", "refuted")
            self.counts["decided" if decided else "open"] += 1
            if decided and (found == "proved") != bool(truth):
                self.fail("false", f"{place}: {found}")
            return
        self.counts["short"] += not found.reached
        if found.value is not None:
            rigorous = found.status in ("exact", "certified")
            self.counts["rigorous" if rigorous else "estimated"] += 1
            # The truth has ten more digits than were asked for, at the least.
            if not holds(found, truth, slack=f"1e-{max(found.digits, 5) + 10}"):
                self.fail("missed" if rigorous else "too small", f"{place}: {found!r}, truth {truth!r}")


def run_cases(kind, seeds):
    case, tally = import_module(f"tests.campaign.{kind}").case, Tally()
    for seed in seeds:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymqWarning)
            try:
                for found, truth in case(random.Random(seed)):
                    tally.judge(found, truth, f"{kind} seed {seed}")
            except Exception as error:
                tally.fail("crashed", f"{kind} seed {seed}: {error!r}")
    return tally
