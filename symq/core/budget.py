"""A time budget for symbolic work, whose cost can't be foreseen."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

STEP_SECONDS = 20.0
MEASURE_SECONDS = 120.0
_allowance: ContextVar[float] = ContextVar("allowance", default=STEP_SECONDS)


class OutOfTimeError(Exception):
    """The work inside `time_limit` was stopped."""

    def __init__(self, seconds: float) -> None:
        super().__init__(seconds)
        self.seconds = seconds

    def __str__(self) -> str:
        return f"the time budget ran out after {self.seconds:g} s; raise it with --time-budget"


class _Interrupt(BaseException):
    """Not an Exception, which SymPy would swallow."""


def _quiet_about_interrupts(report: Any, usual: Any = sys.unraisablehook) -> None:
    """One that lands in a destructor is lost and thrown again; Python would print a traceback for it."""
    if not issubclass(report.exc_type, _Interrupt):
        usual(report)


sys.unraisablehook = _quiet_about_interrupts


def allowance() -> float:
    """The seconds that the user allows for one measure or one step."""
    return _allowance.get()


@contextmanager
def allowing(seconds: float) -> Iterator[None]:
    token = _allowance.set(seconds)
    try:
        yield
    finally:
        _allowance.reset(token)


@contextmanager
def time_limit(share: float = 1.0) -> Iterator[None]:
    """Stop the work inside after that share of the allowance, with `OutOfTimeError`. Limits may nest.

    SymPy polls nothing, and SIGALRM exists neither on Windows nor off the main thread, so a timer
    throws into the working thread. A single call into compiled code ends before it is stopped.
    """
    seconds = allowance() * share

    class Interrupt(_Interrupt):  # its own class, so that an inner limit lets it pass
        pass

    worker = ctypes.c_ulong(threading.get_ident())
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        delay = min(seconds, threading.TIMEOUT_MAX)
        while not finished.wait(delay):
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Interrupt))
            delay = 1.0  # throw again, in case a destructor swallowed it

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            yield
        finally:
            with lock:
                finished.set()
    except Interrupt:
        finished.set()
        raise OutOfTimeError(seconds) from None
