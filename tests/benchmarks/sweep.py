"""A sweep of the MAP/PH/1 example beside one solve of it, each as a whole command."""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import SYMQ, Row, time_command

EXAMPLE = """
model = "MAP/PH/1"
arrivals = { D0 = [[-8, 1], [1, -11]], D1 = [[2, 5], [4, 6]] }
service = "erlang(order=2, rate=mu)"
parameters = { mu = 30 }
"""


def run():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "example.toml")).write_text(EXAMPLE)
        solve = time_command(*SYMQ, "solve", path, repeat=3)

        def sweep(points, *more, repeat=1):
            return time_command(*SYMQ, "sweep", path, "--vary", "mu=18..60", "--points", points, *more, repeat=repeat)

        for work, more in (
            ("to CSV", ["--format", "csv"]),
            ("of L, to a plot", ["-m", "mean_in_system", "--plot", path.with_suffix(".svg")]),
        ):
            swept = sweep(1000, *more, repeat=3)
            met = swept.seconds <= 3 * solve.seconds
            yield Row(f"sweep 1,000 points {work}", swept, "one symq solve", solve, target="at most 3 times", met=met)
        yield Row("sweep 1,000 points to a plot of eight panels", sweep(1000, "--plot", path.with_suffix(".svg")))
        yield Row("sweep 10,000 points to CSV", sweep(10_000, "--format", "csv"))
        yield Row("sweep 100 points to 15 certified digits", sweep(100, "--digits", 15, "--format", "csv"))
