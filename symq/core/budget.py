"""A time budget for symbolic work, whose cost can't be foreseen."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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

    class Interrupt(BaseException):  # SymPy's `except Exception` must not swallow it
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
