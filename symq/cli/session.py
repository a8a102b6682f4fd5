"""What surrounds every command: refusals, warnings, progress, Ctrl-C and the output."""

import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from symq.core.budget import STEP_SECONDS, OutOfTimeError, allowing
from symq.core.errors import InputError, SymqWarning, excerpt, suggest
from symq.core.progress import listening
from symq.core.writing import write_atomically

if TYPE_CHECKING:
    from symq.render.formats import Options

SHORT, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Progress:
    """Quiet for quick work. At a terminal one line is redrawn; in a log, a line is added now and then."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.due, self.width = self.started + 2, 0

    def __call__(self, task: str, done: int, total: int | None) -> None:
        if (now := time.monotonic()) < self.due:
            return
        line = f"{task}: {done:,}" + (f" of {total:,}" if total else "") + f" ({now - self.started:.0f} s)"
        if sys.stderr.isatty():
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.due, self.width = now + 0.2, len(line)
        else:
            print(line, file=sys.stderr, flush=True)
            self.due = now + 5

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)
        self.width = 0


_progress = _Progress()


def tell(message: str) -> None:
    _progress.clear()
    print(message, file=sys.stderr)


def _show_warning(message: Warning | str, category: type[Warning], *place: Any) -> None:
    if issubclass(category, SymqWarning):
        tell(f"warning: {message}")


@contextmanager
def session(seconds: float = STEP_SECONDS) -> Iterator[None]:
    """Run a command's work inside. `seconds` is its time budget."""
    _progress.__init__()  # type: ignore[misc]
    try:
        if not seconds > 0:
            raise InputError("the time budget must be positive", "give it in seconds", place="--time-budget")
        with warnings.catch_warnings(), allowing(seconds), listening(_progress):
            warnings.simplefilter("always", SymqWarning)
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            yield
    except InputError as error:
        tell(str(error))
        raise typer.Exit(BAD_INPUT) from None
    except (RecursionError, MemoryError) as error:
        lack = "nests too deeply" if isinstance(error, RecursionError) else "needs more memory than there is"
        tell(f"the work {lack}\n  make the model or the formula smaller; docs/limits.md has the limits")
        raise typer.Exit(BAD_INPUT) from None
    except OutOfTimeError as late:
        tell(str(late))
        raise typer.Exit(SHORT) from None
    except KeyboardInterrupt:
        tell("interrupted")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        _progress.clear()


def output_options(
    name: str | None, output: Path | None, standalone: bool, explain: bool = False, inputs: Sequence[Path] = ()
) -> "Options":
    """Checked before the work starts, so that no long run ends in a refusal."""
    from symq.render.formats import FORMATS, Options, format_of

    if name is not None and name.lower() not in FORMATS:
        raise InputError(f'unknown format "{excerpt(name)}"', suggest(name, FORMATS), place="--format")
    if output is not None:
        if output.is_dir() or not output.parent.is_dir():
            raise InputError("cannot write there", "name a file in a folder that exists", place=str(output))
        if output.exists() and any(source.exists() and output.samefile(source) for source in inputs):
            raise InputError("the output would replace the input", "choose another name", place=str(output))
        name = name or format_of(output)
        if name is None:
            endings = ", ".join(endings[0] for endings in FORMATS.values())
            raise InputError("the ending names no format", f"use one of {endings}, or add --format", place=str(output))
    name = (name or ("latex" if standalone else "text")).lower()
    if standalone and name not in ("latex", "html"):
        raise InputError(f"it is for LaTeX, and the format is {name}", "leave it out", place="--standalone")
    return Options(name, standalone, explain)


def deliver(text: str, output: Path | None, holds: bool = True) -> None:
    """Write the answer, and end with exit status 1 unless all of it holds."""
    _progress.clear()
    if output is not None:
        write_atomically(output, text)
    else:
        try:
            sys.stdout.write(text)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has what it wanted, as with `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if not holds:
        raise typer.Exit(SHORT)
