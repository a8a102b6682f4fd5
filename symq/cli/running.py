"""The options that `simulate` and `sweep` share."""

from decimal import Decimal, InvalidOperation
from typing import Annotated

import typer


def _count(text: str) -> int:
    """Counts are long, so 1e7 and 10_000_000 are read too."""
    try:
        number = Decimal(text)
        if number.adjusted() < 30 and number == int(number):
            return int(number)
    except (InvalidOperation, ValueError, OverflowError):
        pass
    raise typer.BadParameter("give a whole number, such as 1000000 or 1e6")


Customers = Annotated[
    int, typer.Option("--customers", metavar="N", parser=_count, help="How many to simulate, after the warm-up.")
]
WarmUp = Annotated[
    int | None,
    typer.Option(
        "--warm-up", metavar="N", parser=_count, help="How many more to discard; by default at least a quarter."
    ),
]
Seed = Annotated[int, typer.Option("--seed", metavar="S", help="The same seed gives the same estimates.")]
Jobs = Annotated[int, typer.Option("--jobs", metavar="N", help="Local cores to use; -1 is all.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
