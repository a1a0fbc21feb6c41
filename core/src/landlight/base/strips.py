"""Running kernels over strips on all cores.

Plain threads, unlike numba's ``prange``, are safe inside dask workers and after a fork.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from landlight.base.context import setting
from landlight.base.errors import LandlightError, held_warnings
from landlight.base.progress import current_task
from landlight.base.reads import Reads, watchers

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

ONE_THREAD_EACH = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
"""The environment of processes that we start. Libraries' own threads would compete with ours."""

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Use `count` threads within a ``with`` block. None keeps the number, at first one per core.

    Examples:
        >>> with threads(3):
        ...     thread_count()
        3
    """
    if count is not None and count < 1:
        raise LandlightError(f"The number of threads must be at least 1, not {count}.")
    with setting(_threads, count or _threads.get()):
        yield


def thread_count() -> int:
    """Return the number of threads to use here."""
    if chosen := _threads.get():
        return chosen
    if hasattr(os, "sched_getaffinity"):  # it heeds the cores that a batch system has granted
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start_thread(held: list[str] | None, watching: tuple[Reads, ...] | None) -> None:
    _threads.set(1)  # work that it starts stays on it
    held_warnings.set(held)
    watchers.set(watching)


def map_in_order(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Iterator[Outcome]:
    """Do as `map` does, on several threads. Only a few jobs run ahead, which bounds the memory."""
    count = thread_count()
    if count == 1:
        yield from map(work, jobs)
        return
    pool = ThreadPoolExecutor(
        count, "landlight", _start_thread, (held_warnings.get(), watchers.get())
    )
    pending: deque[Future[Outcome]] = deque()
    try:
        for job in jobs:
            pending.append(pool.submit(work, job))
            if len(pending) > 4 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_strips(length: int, work: Callable[[slice], object], size: int = 1) -> None:
    """Call ``work(strip)`` for consecutive slices of ``range(length)``, in parallel.

    Args:
        length: The number of rows, pixels or channels.
        work: A function that writes its own part of the result. It should release the GIL, as
            kernels do.
        size: The number of items in a strip. The strips are the same for any number of threads.

    Examples:
        >>> import numpy as np
        >>> values = np.arange(5.0)
        >>> squares = np.empty(5)
        >>> for_strips(5, lambda strip: np.square(values[strip], out=squares[strip]), size=2)
        >>> squares.tolist()
        [0.0, 1.0, 4.0, 9.0, 16.0]
    """
    strips = [slice(start, min(start + size, length)) for start in range(0, length, size)]
    if len(strips) == 1:
        work(strips[0])
        return
    update = current_task()
    for done, _ in enumerate(map_in_order(work, strips), 1):
        update(done / len(strips))
