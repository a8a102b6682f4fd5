"""Bad input, answers that can't be given, and warnings."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

Key = tuple[str | int, ...]
"""Where a value stands in a file, such as ("classes", 0, "service")."""


def spell_key(key: Key) -> str:
    """A key as a user would write it, with lists counted from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


class InputError(ValueError):
    """Input that symq refuses: the place, the cause and the cure.

    Lower layers know only `key`; whoever read the file turns it into `place`.
    """

    def __init__(self, cause: str, cure: str = "", key: Key = (), place: str = "") -> None:
        super().__init__(cause, cure, key, place)
        self.cause, self.cure, self.key, self.place = cause, cure, key, place

    def __str__(self) -> str:
        place = self.place or spell_key(self.key)
        return (f"{place}: " if place else "") + self.cause + (f"\n  {self.cure}" if self.cure else "")


class ShapeError(InputError):
    """Operands whose shapes don't fit. In a step, this is the verdict `ill-formed`."""


class UnstableError(InputError):
    """A model without a stationary law. In a sweep, this is a gap."""


class NoClosedFormError(Exception):
    """A value that exists for numbers, but has no formula in the symbols that remain.

    `equations` are the items of a derivation that define it, and `notation` is theirs.
    """

    def __init__(self, reason: str, equations: Iterable[Any] = (), notation: Any = None) -> None:
        super().__init__(reason)
        self.reason, self.equations, self.notation = reason, tuple(equations), notation


class SymqWarning(UserWarning):
    """Input that was accepted, or an answer that was given, with something the user should know."""

    def __init__(self, text: str, key: Key = (), placed: bool = False) -> None:
        super().__init__(text)
        self.text, self.key, self.placed = text, key, placed


def warn(text: str, key: Key = ()) -> None:
    """Tell the user. The command prints this to standard error and lists it in the JSON."""
    warnings.warn(SymqWarning(text, key), stacklevel=2)


@contextmanager
def blame(key: Key) -> Iterator[None]:
    """Give `key` to any refusal raised inside that has no place yet."""
    try:
        yield
    except InputError as error:
        if not error.key and not error.place:
            error.key = key
        raise


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The cure for a misspelt word: the nearest known one, else `otherwise`, else the whole list."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(word[:100].casefold(), folded, n=1, cutoff=0.65)
    if nearest:
        return f"did you mean {folded[nearest[0]]}?"
    return otherwise or "use one of " + ", ".join(names)


def excerpt(text: object, width: int = 60) -> str:
    """User text cut to fit in a message, without control characters."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[: width + 1])
    return shown if len(shown) <= width else shown[: width - 3] + "..."
