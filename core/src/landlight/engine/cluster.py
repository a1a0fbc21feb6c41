"""Running tasks on dask.distributed workers."""

import io
import logging
import os
import pickle
import signal
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle
import dask.config
import distributed

from landlight.base import errors, strips
from landlight.base.context import setting
from landlight.base.errors import LandlightError, as_landlight_error, reason, warn
from landlight.engine import versions
from landlight.engine.tasks import Outcome, Task, attempt

_TIMEOUT = 5  # seconds
_LOCAL_START_TIMEOUT = 120  # seconds

# For our own cluster. Watching and profiling would take a tenth of a core; and dask's setting of
# malloc hands every array back to the system, which then has to clear it again.
_LOCAL_CONFIG = {
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.tick.interval": "1s",
    "distributed.nanny.pre-spawn-environ": strips.ONE_THREAD_EACH,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.worker.memory.monitor-interval": "30s",
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def connected(workers: int | None, scheduler: Any) -> Iterator[Any]:
    """Yield a dask client, and afterwards close whatever was opened for it.

    Args:
        workers: The number of workers of a new cluster on this machine.
        scheduler: Or else the address of a scheduler, or the user's own client.
    """
    with ExitStack() as stack:
        if workers is not None:
            stack.enter_context(dask.config.set(_LOCAL_CONFIG))
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.ERROR)  # what goes wrong is told in our own words
            scheduler = stack.enter_context(_local_cluster(workers))
        if not isinstance(scheduler, distributed.Client):
            timeout = _TIMEOUT if workers is None else _LOCAL_START_TIMEOUT
            try:
                client = distributed.Client(scheduler, timeout=timeout, set_as_default=False)
            except (OSError, ValueError) as error:
                raise LandlightError(
                    f"Cannot reach a dask scheduler at {scheduler} ({reason(error)}); check the "
                    "address, and that it is running."
                ) from error
            scheduler = stack.enter_context(client)
        yield scheduler


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        preload=[__name__],
    )
    try:
        yield cluster
    except BaseException:
        for nanny in cluster.workers.values():  # closing would wait for the scenes in hand
            nanny.status = distributed.Status.closing_gracefully
            with suppress(OSError, TypeError):
                os.kill(nanny.pid, signal.SIGTERM)
        raise
    finally:
        with suppress(OSError, RuntimeError):
            cluster.close()


def dask_setup(worker: Any) -> None:
    """Make a local worker leave Ctrl-C to the run, which stops it. Dask calls this by name."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def check_workers(client: Any, tasks: Sequence[Task]) -> None:
    """Refuse workers that would give other results, and warn of any other difference."""
    ours = versions.installed_versions()
    needed = versions.needed_versions(job for task in tasks for job in task.jobs)
    by_worker = client.run(versions.installed_versions, on_error="return")
    for worker, theirs in by_worker.items():
        if isinstance(theirs, BaseException):
            raise LandlightError(
                f"The worker {worker} cannot run landlight ({reason(theirs)}); install it there."
            )
        versions.check_versions(needed, theirs, f"The worker {worker}")
        ours_or_none = dict.fromkeys(theirs) | ours
        if differences := versions.describe_differences(ours_or_none, theirs):
            warn(f"The worker {worker} has {differences}, which this run does not use.")


def run_on_workers(
    client: Any, threads: int, tasks: Sequence[Task], wait: bool
) -> Iterator[tuple[Task, Outcome]]:
    """Run tasks on a cluster, and yield each with its outcome as it ends.

    Each thread of a worker is given one task at a time, so that a crash takes no others with it.

    Args:
        client: The dask client.
        threads: The number of threads that each task may use.
        tasks: One task for each scene.
        wait: Whether a task waits if another run holds the lock of its scene.
    """
    waiting = deque(tasks)
    running: dict[Any, Task] = {}
    try:
        while waiting or running:
            slots = sum(client.nthreads().values())
            while waiting and len(running) < max(slots, 1):
                task = waiting.popleft()
                needed = versions.needed_versions(task.jobs)
                future = client.submit(_work, packed(task), needed, threads, wait, pure=False)
                running[future] = task
            try:
                with client.as_current():
                    done, _ = distributed.wait(list(running), _TIMEOUT, "FIRST_COMPLETED")
            except TimeoutError:
                if not slots:
                    warn("The scheduler has no workers; waiting for some.")
                continue
            for future in done:
                yield running.pop(future), _outcome_of(future)
    except (OSError, CancelledError, distributed.client.FutureCancelledError) as error:
        raise LandlightError("The dask scheduler was lost; run again to resume.") from error
    finally:
        for future in running:
            future.release()


def _outcome_of(future: Any) -> Outcome:
    try:
        return future.result()
    except distributed.KilledWorker:
        # The user sees this only if the second try ends in the same way.
        died = LandlightError("Its worker died twice; it may need more memory.")
        return Outcome(error=died, retry=True)
    except LandlightError as error:
        return Outcome(error=error)


class _AbsolutePathPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that makes paths absolute, since workers have their own working directories."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Path):
            return Path, (str(item.absolute()),)
        return super().reducer_override(item)


def packed(task: object) -> bytes:
    """Return a task in the form in which it is sent to a worker."""
    buffer = io.BytesIO()
    _AbsolutePathPickler(buffer).dump(task)
    return buffer.getvalue()


def _work(packed_task: bytes, needed: Mapping[str, str], threads: int, wait: bool) -> Outcome:
    """Run a task on a worker, and return an outcome that is small and can be pickled."""
    versions.check_versions(needed, versions.installed_versions(), "A worker that joined late")
    task = pickle.loads(packed_task)
    warnings: list[str] = []
    with strips.threads(threads), setting(errors.held_warnings, warnings):
        outcome = attempt(task, wait)
    outcome.products = {}
    outcome.warnings = warnings
    if outcome.error:
        error = as_landlight_error(outcome.error, task.name)
        outcome.error = type(error)(str(error))  # without its cause and its traceback
    return outcome
