"""Handing out tasks, to this process or to a cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from landlight.base import dask_import, progress, strips
from landlight.base.errors import OutOfSpaceError, explained, warn
from landlight.engine.tasks import Outcome, Task, attempt

SomeTask = TypeVar("SomeTask", bound=Task)

Executor = Callable[[Sequence[Any], bool], Iterator[tuple[Any, Outcome]]]
"""A function that takes tasks and whether to wait for locks, and yields them as they end."""


def run_tasks(
    tasks: Sequence[SomeTask], workers: int | None, scheduler: Any, threads: int | None
) -> Iterator[tuple[SomeTask, Outcome]]:
    """Run tasks, and yield each with its final outcome as it ends.

    A task whose scene was busy or whose worker died is tried once more after the others.

    Args:
        tasks: One task for each scene.
        workers: The number of dask workers to start on this machine.
        scheduler: A `distributed.Client`, or the address of a scheduler. Without this and
            `workers`, the tasks run in this process, one after another.
        threads: The number of threads for each task. The default fills the cores.

    Raises:
        OutOfSpaceError: If the disk is full, since no other scene would fare better.
    """
    if not tasks:
        return
    with (
        _executor(tasks, workers, scheduler, threads) as execute,
        progress.tally(len(tasks)) as count,
    ):
        for is_last_try in (False, True):
            postponed = []
            for task, outcome in execute(tasks, is_last_try):
                for message in outcome.warnings:
                    warn(message)
                if isinstance(outcome.error, OutOfSpaceError):
                    raise outcome.error
                if outcome.retry and not is_last_try:
                    postponed.append(task)
                    continue
                count(f"{task.name}: {_in_words(outcome)}")
                yield task, outcome
            tasks = postponed


def _in_words(outcome: Outcome) -> str:
    if outcome.error:
        return f"failed: {explained(outcome.error)}"
    return ", ".join(outcome.steps) or "done by another run"


@contextmanager
def _executor(
    tasks: Sequence[Task], workers: int | None, scheduler: Any, threads: int | None
) -> Iterator[Executor]:
    if workers is None and scheduler is None:
        with strips.threads(threads):
            yield _run_here
        return
    dask_import.allow()
    from landlight.engine import cluster  # dask is slow to import

    threads_each = 1
    if workers:
        workers = min(workers, len(tasks))
        threads_each = max(strips.thread_count() // workers, 1)
    with cluster.connected(workers, scheduler) as client:
        with progress.task("check the workers"):
            cluster.check_workers(client, tasks)
        yield partial(cluster.run_on_workers, client, threads or threads_each)


def _run_here(tasks: Sequence[Task], wait: bool) -> Iterator[tuple[Task, Outcome]]:
    for task in tasks:
        yield task, attempt(task, wait)
