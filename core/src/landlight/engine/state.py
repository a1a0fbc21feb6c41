"""A run's scenes, from finding them to their results."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.base import errors
from landlight.base.atomic import check_writable
from landlight.base.context import setting
from landlight.base.errors import LandlightError, explained
from landlight.base.progress import task
from landlight.engine import claims, outputs, scenes
from landlight.engine.dispatch import see_through
from landlight.engine.execution import attempt, steps_left
from landlight.engine.planning import Job, plan
from landlight.engine.recipes import Digests, with_recipes
from landlight.engine.records import Receipt, record_failures
from landlight.engine.results import Result, Status
from landlight.formats.saving import is_file
from landlight.product import products, provenance
from landlight.spec import registry
from landlight.spec.pipeline import Pipeline
from landlight.spec.specs import Request, Scene


class Batch:
    """Finds the scenes and sorts them into those to do, those done and those that cannot be.

    The arguments are those of `landlight.run`.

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
        self._receipt: Receipt | None = None
        self._results: dict[object, Result] = {}
        self._jobs: list[Job] = []
        self._errors: dict[str, Exception] = {}
        if self._folder and isinstance(inputs, list):
            steps = [
                (s.name, s.algorithm.name, s.algorithm.version, s.config) for s in pipeline.steps
            ]
            order = steps, pipeline.input, pipeline.writer, pipeline.keep, keep, request
            self._receipt = Receipt(self._folder, inputs, order, registry.installed().versions)
            if not overwrite and (done := self._receipt.outputs()):
                self._results = {n: Result(n, "up to date", files) for n, files in done.items()}
                return
        digest = self._receipt.digest if self._receipt else Digests(None)
        jobs = plan(
            pipeline, self._find(pipeline, inputs, output, request), output, keep, overwrite
        )
        self._jobs = [with_recipes(job, digest) for job in jobs]
        for job in self._jobs:
            self._sort(job)

    def _find(
        self,
        pipeline: Pipeline,
        inputs: list[Path] | xr.Dataset,
        output: Path | None,
        request: Request,
    ) -> list[scenes.Found]:
        if isinstance(inputs, xr.Dataset):
            return [_in_memory(inputs, pipeline)]
        damaged: dict[str, LandlightError] = {}
        in_batch = output is None or self._folder is not None
        with setting(errors.failures, damaged if in_batch else None), task("find the scenes"):
            found = scenes.find(inputs, request, pipeline.input, skip=output)
        for name, error in damaged.items():
            self._fail(name, name, error)
        return found

    def _sort(self, job: Job) -> None:
        if job.lacks:
            self._fail(id(job), job.name, LandlightError(" ".join(job.lacks)))
        elif steps := steps_left(job, outputs.finished_steps(job)):
            self._settle(job, "to do", [step.name for step in steps])
        else:
            self._settle(job, "up to date")

    def _settle(
        self,
        job: Job,
        status: Status,
        steps: Sequence[str] = (),
        held: Mapping[str, xr.Dataset] | None = None,
    ) -> None:
        products: Callable[[], Mapping[str, xr.Dataset]] = partial(dict, held or {})
        if job.found.scene.is_table and not held and status != "to do":
            products = cache(partial(_made_again, job))
        self._results[id(job)] = Result(job.name, status, job.kept, steps, products)

    def _fail(self, key: object, name: str, error: Exception) -> None:
        # A traceback would keep the scene's pixels alive.
        self._errors[name] = error if len(self._jobs) < 2 else LandlightError(explained(error))
        self._results[key] = Result(name, "failed", {}, error=explained(error))

    def execute(self, workers: int | None, scheduler: Any, threads: int | None) -> None:
        """Do what is to do."""
        pending = self._to_do()
        if not pending and self._errors and len(self._errors) == len(self._results):
            raise next(iter(self._errors.values()))
        is_new = self._folder is not None and not self._folder.exists()
        try:
            for job, outcome in see_through(pending, workers, scheduler, threads):
                if outcome.error:
                    self._fail(id(job), job.name, outcome.error)
                else:
                    status: Status = "done" if outcome.steps else "up to date"
                    self._settle(job, status, outcome.steps, outcome.products)
        finally:
            if self._folder:
                self._tidy(self._folder, is_new)

    def _to_do(self) -> list[Job]:
        return [job for job in self._jobs if self._results[id(job)].status == "to do"]

    def _tidy(self, folder: Path, is_new: bool) -> None:
        claims.sweep(folder)
        if len(self._results) > 1 or not self._errors:
            causes = {name: explained(error) for name, error in self._errors.items()}
            self.record = record_failures(folder, causes)
        has_tables = any(job.found.scene.is_table for job in self._jobs)
        if self._receipt and self._jobs and not (self._errors or self._to_do() or has_tables):
            self._receipt.write(self._jobs)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # if nothing came of the run

    def results(self) -> list[Result]:
        """One for each scene. The failure of a lone scene is the run's own."""
        if len(self._results) == 1 and self._errors:
            raise next(iter(self._errors.values()))
        return list(self._results.values())

    def check_output(self) -> None:
        """Refuse an output that cannot be written, before any work."""
        for job in self._to_do()[:1]:
            for file in job.files.values():
                check_writable(file, overwrite=True)


def _made_again(job: Job) -> Mapping[str, xr.Dataset]:
    """A table cannot be read back from CSV."""
    outcome = attempt(replace(job, kept=dict.fromkeys(job.kept), folder=None), wait=False)
    if outcome.error:
        raise outcome.error
    return outcome.products


def _in_memory(product: xr.Dataset, pipeline: Pipeline) -> scenes.Found:
    scene = Scene(
        name=product.attrs.get(provenance.SCENE, "product"),
        kind=product.attrs.get(products.KIND, pipeline.steps[0].algorithm.takes),
        files=(),
        load=lambda: product,
        after=product.attrs.get(provenance.STEP),
        is_table="row" in product.dims,
    )
    return scenes.Found(scene)
