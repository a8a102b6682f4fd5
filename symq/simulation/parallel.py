"""Independent tasks, run here, on local cores or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any, TypeVar

from symq.core.errors import InputError, excerpt, warn

Answer = TypeVar("Answer")
CONNECT_SECONDS = 10
_IN_FLIGHT = 2_000


def check_jobs(jobs: int, scheduler: str | None) -> None:
    if jobs < 1 and jobs != -1:
        raise InputError(f"{jobs} jobs cannot be asked for", "give a number of cores, or -1 for all", ("--jobs",))
    if jobs != 1 and scheduler is not None:
        raise InputError("a cluster decides for itself how many cores it uses", "leave --jobs out", ("--scheduler",))


def run_tasks(
    function: Callable[..., Answer],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int = 1,
    scheduler: str | None = None,
    *,
    threads: bool = False,
) -> Generator[tuple[int, Answer], None, None]:
    """Each task's position and answer, as they finish. Closing the generator cancels the rest."""
    if scheduler is not None:
        yield from _on_cluster(function, tasks, scheduler)
    elif jobs == 1 or len(tasks) < 2:
        yield from (_numbered(function, at, task) for at, task in enumerate(tasks))
    else:
        import joblib

        cores = min(len(tasks), joblib.cpu_count() if jobs == -1 else jobs)
        pool = joblib.Parallel(cores, prefer="threads" if threads else "processes", return_as="generator_unordered")
        yield from pool(joblib.delayed(_numbered)(function, at, task) for at, task in enumerate(tasks))


def _numbered(function: Callable[..., Answer], at: int, task: tuple[Any, ...]) -> tuple[int, Answer]:
    return at, function(*task)


class _Parcel:
    """Dask looks inside tuples, lists and dicts, and takes what it finds there for tasks and keys."""

    def __init__(self, function: Callable[..., Any], at: int, task: tuple[Any, ...]) -> None:
        self.contents = function, at, task

    def open(self) -> Any:
        return _numbered(*self.contents)


def _on_cluster(
    function: Callable[..., Answer], tasks: Sequence[tuple[Any, ...]], address: str
) -> Generator[tuple[int, Answer], None, None]:
    """The scheduler gives a lost worker's tasks to the others; a task's answer depends on nothing but the task."""
    key = ("--scheduler",)
    try:
        import distributed
    except ImportError:
        raise InputError("Dask is not installed", 'install the extra: pip install "symq[cluster]"', key) from None
    if not address.strip():
        raise InputError("the address is empty", "give one such as tcp://127.0.0.1:8786", key)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {excerpt(address)}", "check its address", key) from None
    with client:
        if not client.nthreads():
            warn("the cluster has no worker yet; waiting for one")
        parcels = (_Parcel(function, at, task) for at, task in enumerate(tasks))
        futures = (client.submit(_Parcel.open, parcel, pure=False) for parcel in parcels)
        running = distributed.as_completed(list(islice(futures, _IN_FLIGHT)), loop=client.loop)
        try:
            for future in running:
                yield future.result()
                running.update(list(islice(futures, 1)))
        except distributed.KilledWorker:
            cure = "see that the workers have this version of symq, and memory enough"
            raise InputError("one task brought down every worker that tried it", cure, key) from None
        except (OSError, CancelledError):
            raise InputError("the connection to the cluster was lost", "run the command again", key) from None
