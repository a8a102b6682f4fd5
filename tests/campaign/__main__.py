"""python -m tests.campaign [--cases N] [--first SEED] [--jobs N] [KIND...]"""

import argparse

from joblib import Parallel, delayed

from tests.campaign.runner import KINDS, Tally, run_cases

parser = argparse.ArgumentParser(description="Hard random models, each against an independent route.")
parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
parser.add_argument("--cases", type=int, default=100, help="of each kind")
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--jobs", type=int, default=1)
options = parser.parse_args()

print("| Kind | Cases | " + " | ".join(Tally.COLUMNS) + " |\n|---|" + "--:|" * (len(Tally.COLUMNS) + 1))
failures = []
for kind in options.kinds or KINDS:
    seeds = range(options.first, options.first + options.cases)
    parts = Parallel(options.jobs)(delayed(run_cases)(kind, seeds[at : at + 20]) for at in range(0, len(seeds), 20))
    tally = sum(parts, Tally())
    print(
        f"| {kind} | {len(seeds):,} | " + " | ".join(f"{tally.counts[name]:,}" for name in Tally.COLUMNS) + " |",
        flush=True,
    )
    failures += tally.failures
print("\n".join(failures))
raise SystemExit(bool(failures))
