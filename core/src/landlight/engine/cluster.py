"""Jobs on dask.distributed workers."""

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
from landlight.engine.execution import Outcome, attempt
from landlight.engine.planning import Job
from landlight.spec import registry

_TIMEOUT = 5  # seconds

# For our own cluster. Watching and profiling would take a tenth of a core; and dask's setting of
# malloc hands every array back to the system, which then has to clear it again.
_QUIET = {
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
    """A client of a new local cluster, of the scheduler at an address, or the user's own."""
    with ExitStack() as stack:
        if workers is not None:
            stack.enter_context(dask.config.set(_QUIET))
            stack.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.ERROR)  # what goes wrong is told in our own words
            scheduler = stack.enter_context(_local_cluster(workers))
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(
                    scheduler, timeout=_TIMEOUT if workers is None else 120, set_as_default=False
                )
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
    """Our own workers leave Ctrl-C to the run, which stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def check_workers(client: Any, jobs: Sequence[Job]) -> None:
    """Refuse workers that would give other results, and tell of other differences."""
    ours, needed = _versions(), {name for job in jobs for name in _needed(job)}
    for worker, theirs in client.run(_versions, on_error="return").items():
        if isinstance(theirs, BaseException):
            raise LandlightError(
                f"The worker {worker} cannot run landlight ({reason(theirs)}); install it there."
            )
        _check_versions({name: ours[name] for name in needed}, theirs, f"The worker {worker}")
        if other := _differences(dict.fromkeys(theirs) | ours, theirs):
            warn(f"The worker {worker} has {other}, which this run does not use.")


def outcomes(
    client: Any, jobs: Sequence[Job], threads: int, wait: bool
) -> Iterator[tuple[Job, Outcome]]:
    """One job in hand for each thread of a worker, so that a crash takes no others with it."""
    waiting, ours = deque(jobs), _versions()
    running: dict[Any, Job] = {}
    try:
        while waiting or running:
            slots = sum(client.nthreads().values())
            while waiting and len(running) < max(slots, 1):
                job = waiting.popleft()
                needed = {name: ours[name] for name in _needed(job)}
                future = client.submit(_work, packed(job), needed, threads, wait, pure=False)
                running[future] = job
            try:
                with client.as_current():
                    done, _ = distributed.wait(list(running), _TIMEOUT, "FIRST_COMPLETED")
            except TimeoutError:
                if not slots:
                    warn("The scheduler has no workers; waiting for some.")
                continue
            for future in done:
                yield running.pop(future), _outcome(future)
    except (OSError, CancelledError, distributed.client.FutureCancelledError) as error:
        raise LandlightError("The dask scheduler was lost; run again to resume.") from error
    finally:
        for future in running:
            future.release()


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except distributed.KilledWorker:
        return Outcome(
            error=LandlightError("Its worker died twice; it may need more memory."), again=True
        )
    except LandlightError as error:
        return Outcome(error=error)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Workers have their own working directories."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Path):
            return Path, (str(item.absolute()),)
        return super().reducer_override(item)


def packed(job: object) -> bytes:
    """What is sent to a worker."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(job)
    return buffer.getvalue()


def _work(packed_job: bytes, needed: Mapping[str, str], threads: int, wait: bool) -> Outcome:
    _check_versions(needed, _versions(), "A worker that joined late")
    job, held = pickle.loads(packed_job), list[str]()
    with strips.threads(threads), setting(errors.held_warnings, held):
        outcome = attempt(job, wait)
    error = outcome.error and as_landlight_error(outcome.error, job.name)
    return Outcome(outcome.steps, {}, error and type(error)(str(error)), outcome.again, held)


def _versions() -> dict[str, str]:
    installed = registry.installed()
    algorithms = installed.algorithms.items.values()
    return installed.versions | {f"algorithm {a.name}": str(a.version) for a in algorithms}


def _needed(job: Job) -> list[str]:
    installed, names = registry.installed(), [step.algorithm.name for step in job.steps]
    plugins = [installed.algorithms.plugins[name] for name in names]
    reader = installed.readers.plugins[str(job.found.reader)]
    return [registry.CORE, reader, *plugins, *(f"algorithm {name}" for name in names)]


def _check_versions(ours: Mapping[str, str], theirs: Mapping[str, str], worker: str) -> None:
    if differences := _differences(ours, theirs):
        raise LandlightError(f"{worker} has {differences}; install the same plugins everywhere.")


def _differences(ours: Mapping[str, str | None], theirs: Mapping[str, str]) -> str:
    different = [name for name in sorted(ours) if theirs.get(name) != ours[name]]
    plugins = [name for name in different if not name.startswith("algorithm ")]
    return ", ".join(
        f"{name} {theirs[name]} (here: {ours[name] or 'none'})" if name in theirs else f"no {name}"
        for name in plugins or different
    )
