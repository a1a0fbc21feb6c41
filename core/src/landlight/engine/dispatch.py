"""Seeing many jobs through, in this process or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from landlight.base import strips
from landlight.base.errors import OutOfSpaceError, explained, warn
from landlight.base.progress import tally, task
from landlight.engine.execution import Outcome, attempt
from landlight.engine.planning import Job

Engine = Callable[..., Iterator[tuple[Job, Outcome]]]


def see_through(
    jobs: Sequence[Job], workers: int | None, scheduler: Any, threads: int | None
) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its last outcome, as they end."""
    if not jobs:
        return
    with _engine(jobs, workers, scheduler, threads) as engine, tally(len(jobs)) as count:
        for is_last_try in (False, True):
            pending, jobs = jobs, list[Job]()
            for job, outcome in engine(jobs=pending, wait=is_last_try):
                for message in outcome.warnings:
                    warn(message)
                if isinstance(outcome.error, OutOfSpaceError):
                    raise outcome.error
                if outcome.again and not is_last_try:
                    jobs.append(job)
                    continue
                count(f"{job.name}: {_words(outcome)}")
                yield job, outcome


def _words(outcome: Outcome) -> str:
    if outcome.error:
        return f"failed: {explained(outcome.error)}"
    return ", ".join(outcome.steps) or "done by another run"


@contextmanager
def _engine(
    jobs: Sequence[Job], workers: int | None, scheduler: Any, threads: int | None
) -> Iterator[Engine]:
    if workers is None and scheduler is None:
        with strips.threads(threads):
            yield lambda jobs, wait: ((job, attempt(job, wait)) for job in jobs)
        return
    from landlight.engine import cluster

    workers = workers and min(workers, len(jobs))
    threads = threads or (max(strips.thread_count() // workers, 1) if workers else 1)
    with cluster.connected(workers, scheduler) as client:
        with task("check the workers"):
            cluster.check_workers(client, jobs)
        yield partial(cluster.outcomes, client, threads=threads)
