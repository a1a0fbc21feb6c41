"""Leading the scenes of a run from their discovery to their results."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.base import errors, progress
from landlight.base.atomic import check_writable
from landlight.base.context import setting
from landlight.base.errors import LandlightError, explained
from landlight.engine import locks, scenes
from landlight.engine.dispatch import run_tasks
from landlight.engine.execution import RunTask, steps_left, survey
from landlight.engine.failures import write_failures
from landlight.engine.planning import Job, plan
from landlight.engine.recipes import Digests, with_records
from landlight.engine.replacing import PoorerError
from landlight.engine.results import Result, Results, Status
from landlight.engine.run_cache import RunCache
from landlight.formats.saving import is_file
from landlight.product import products, provenance
from landlight.spec import registry
from landlight.spec.pipeline import Pipeline
from landlight.spec.specs import Request, Scene


class Batch:
    """The scenes of one run, sorted into those to do, those up to date and those that failed.

    Making a batch finds the scenes and plans their jobs, but writes nothing. The arguments are
    those of `landlight.run`.

    Attributes:
        record: The table of failures, once one is written.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        inputs: list[Path] | xr.Dataset,
        output: Path | None,
        request: Request,
        keep: Sequence[str] | None,
        overwrite: bool,
    ) -> None:
        self.record: Path | None = None
        self._folder = None if output is None or is_file(output) else output
        self._run_cache: RunCache | None = None
        self._jobs: list[Job] = []
        # Scenes may share a name, so a job's result is kept under the job's id. A result that
        # has no job is kept under its name.
        self._results: dict[int | str, Result] = {}
        self._errors: dict[str, Exception] = {}
        digest = Digests(None)
        if self._folder and isinstance(inputs, list):
            self._run_cache = _run_cache_of(pipeline, inputs, self._folder, request, keep)
            digest = self._run_cache.digest
            if not overwrite and (finished := self._run_cache.finished_outputs()):
                for name, files in finished.items():
                    self._results[name] = Result(name, "up to date", files)
                return
        discovered = self._discover(pipeline, inputs, output, request)
        jobs = plan(pipeline, discovered, output, keep, overwrite)
        self._jobs = [with_records(job, digest) for job in jobs]
        for job in self._jobs:
            self._classify(job)

    def check_output(self) -> None:
        """Refuse an output that cannot be written, before any work. The first job shows it."""
        if pending := self._pending_jobs():
            for file in pending[0].files.values():
                check_writable(file, overwrite=True)

    def execute(self, workers: int | None, scheduler: Any, threads: int | None) -> None:
        """Run the jobs that are to do. The arguments are those of `dispatch.run_tasks`."""
        tasks = [RunTask(job) for job in self._pending_jobs()]
        if not tasks and self._errors and len(self._errors) == len(self._results):
            raise self._first_error()
        folder_is_new = self._folder is not None and not self._folder.exists()
        try:
            for task, outcome in run_tasks(tasks, workers, scheduler, threads):
                if outcome.error:
                    self._set_failure(id(task.job), task.name, outcome.error)
                else:
                    status: Status = "done" if outcome.steps else "up to date"
                    self._set_result(
                        task.job, status, outcome.steps, outcome.products, outcome.value
                    )
        finally:
            if self._folder:
                self._finish(self._folder, folder_is_new)

    def results(self) -> Results:
        """Return a result for each scene. If the only scene failed, raise its error."""
        if len(self._results) == 1 and self._errors:
            raise self._first_error()
        return Results(self._results.values())

    def _discover(
        self,
        pipeline: Pipeline,
        inputs: list[Path] | xr.Dataset,
        output: Path | None,
        request: Request,
    ) -> list[scenes.DiscoveredScene]:
        """Find the scenes. A damaged file fails alone, unless the output is a single file."""
        if isinstance(inputs, xr.Dataset):
            return [_in_memory(inputs, pipeline)]
        damaged: dict[str, LandlightError] = {}
        to_file = output is not None and self._folder is None
        with (
            setting(errors.failures, None if to_file else damaged),
            progress.task("find the scenes"),
        ):
            discovered = scenes.find(inputs, request, pipeline.input, skip=output)
        for name, error in damaged.items():
            self._set_failure(name, name, error)
        return discovered

    def _classify(self, job: Job) -> None:
        if job.lacks:
            self._set_failure(id(job), job.name, LandlightError(" ".join(job.lacks)))
            return
        try:
            finished, replaced = survey(job)
        except PoorerError as error:  # one lost file need not stop an archive
            self._set_failure(id(job), job.name, error)
            return
        if steps := steps_left(job, finished):
            self._set_result(job, "to do", [step.name for step in steps], replaced=replaced)
        else:
            self._set_result(job, "up to date")

    def _set_result(
        self,
        job: Job,
        status: Status,
        steps: Sequence[str] = (),
        in_memory: Mapping[str, xr.Dataset] | None = None,
        replaced: Mapping[str, str] | None = None,
    ) -> None:
        get_products: Callable[[], Mapping[str, xr.Dataset]] = partial(dict, in_memory or {})
        if job.scene.is_table and not in_memory and status != "to do":
            get_products = cache(partial(_recompute_tables, job))
        result = Result(job.name, status, job.kept, steps, get_products)
        result.replaced = dict(replaced or {})
        self._results[id(job)] = result

    def _set_failure(self, key: int | str, name: str, error: Exception) -> None:
        cause = explained(error)
        if len(self._jobs) > 1:
            error = LandlightError(cause)  # a traceback would keep the scene's pixels alive
        self._errors[name] = error
        self._results[key] = Result(name, "failed", {}, error=cause)

    def _first_error(self) -> Exception:
        return next(iter(self._errors.values()))

    def _pending_jobs(self) -> list[Job]:
        return [job for job in self._jobs if self._results[id(job)].status == "to do"]

    def _finish(self, folder: Path, folder_is_new: bool) -> None:
        """Tidy the output folder, list the failures, and note a run that is complete."""
        locks.remove_abandoned(folder)
        if len(self._results) > 1 or not self._errors:  # a lone scene's error is raised instead
            causes = {name: explained(error) for name, error in self._errors.items()}
            self.record = write_failures(folder, causes)
        is_complete = self._jobs and not self._errors and not self._pending_jobs()
        # The result of a table needs its job, which the run cache does not keep.
        has_tables = any(job.scene.is_table for job in self._jobs)
        if self._run_cache and is_complete and not has_tables:
            self._run_cache.record(self._jobs)
        if folder_is_new:
            with suppress(OSError):
                folder.rmdir()  # this succeeds only if nothing came of the run


def _run_cache_of(
    pipeline: Pipeline,
    inputs: list[Path],
    folder: Path,
    request: Request,
    keep: Sequence[str] | None,
) -> RunCache:
    steps = []
    for step in pipeline.steps:
        steps.append((step.name, step.algorithm.name, step.algorithm.version, step.config))
    options = (steps, pipeline.input, pipeline.writer, pipeline.keep, keep, request)
    return RunCache(folder, inputs, options, registry.installed().versions)


def _recompute_tables(job: Job) -> Mapping[str, xr.Dataset]:
    """Run a job again in memory, since a table's products cannot be read back from its CSV."""
    in_memory = replace(job, kept=dict.fromkeys(job.kept), folder=None)
    return RunTask(in_memory).run(wait=False).products


def _in_memory(product: xr.Dataset, pipeline: Pipeline) -> scenes.DiscoveredScene:
    scene = Scene(
        name=product.attrs.get(provenance.SCENE, "product"),
        kind=product.attrs.get(products.KIND, pipeline.steps[0].algorithm.takes),
        files=(),
        load=lambda: product,
        after=product.attrs.get(provenance.STEP),
        is_table="row" in product.dims,
    )
    return scenes.DiscoveredScene(scene)
