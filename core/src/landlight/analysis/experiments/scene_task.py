"""Running and measuring the variants of one scene, in this process or on a worker."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.analysis.experiments import store
from landlight.analysis.experiments.design import Design
from landlight.analysis.experiments.measure import Measurement, by_variable, measure
from landlight.base import errors, reads
from landlight.base.context import setting
from landlight.base.errors import LandlightError, warn
from landlight.engine.locks import scene_lock
from landlight.engine.planning import Job
from landlight.engine.scenes import DiscoveredScene
from landlight.engine.tasks import Outcome
from landlight.engine.variants import VariantRun, run_variants


@dataclass(frozen=True)
class SceneTask:
    """The task of measuring some variants on one scene.

    Attributes:
        name: The name of the scene.
        design: The experiment, which says what to measure.
        against: What the errors are measured against, in words.
        variants: The jobs to run and measure, by the name of their variant.
        reference: The scene to measure against, if the reference is read from files.
        baseline: Or else the name of the variant to measure against. It is among `variants`.
        folder: The folder of the store, if the experiment has an output folder.
        files: The file in that folder for each variant's measurement.
    """

    name: str
    design: Design
    against: str
    variants: dict[str, Job]
    reference: DiscoveredScene | None
    baseline: str | None
    folder: Path | None
    files: dict[str, Path]

    @property
    def jobs(self) -> list[Job]:
        """The jobs of the variants."""
        return list(self.variants.values())

    def run(self, wait: bool) -> Outcome:
        """Measure the variants. The outcome's value is their `Measurement`, by name."""
        with scene_lock(self.folder, self.name, wait=wait), reads.watching() as read:
            for job in self.jobs:
                read.include(job.discovered.reads)
            if self.reference:
                read.include(self.reference.reads)
            measurements = self._measure_all(read)
        steps = dict.fromkeys(step.name for job in self.jobs for step in job.steps)
        return Outcome(tuple(steps), value=measurements)

    def _measure_all(self, read: reads.Reads) -> dict[str, Measurement]:
        theirs = by_variable([self.reference.read()]) if self.reference else {}
        baseline_first = sorted(self.variants, key=lambda name: name != self.baseline)
        baseline_failed = False
        measurements = {}
        for run in run_variants({name: self.variants[name] for name in baseline_first}):
            if run.name == self.baseline and run.error:
                baseline_failed = True
                warn(f"The reference variant '{run.name}' failed on {self.name}; choose another.")
            elif run.name == self.baseline:
                theirs = by_variable(run.products)
            measurements[run.name] = self._measure(run, theirs)
            # The cause of a failure may pass, so a rerun must try again.
            if run.name in self.files and not run.error and not baseline_failed:
                store.write(measurements[run.name], self.files[run.name], read)
            del run  # or its products would stay in memory beside the next variant's
        return measurements

    def _measure(self, run: VariantRun, theirs: dict[str, xr.Dataset]) -> Measurement:
        """Measure a variant. Reference files that do not fit it stop the experiment."""
        if run.error:
            return Measurement([{"error": run.error}])
        warnings: list[str] = []
        rows: list[dict[str, Any]]
        try:
            with setting(errors.held_warnings, warnings):
                rows = list(measure(run, theirs, self.design))
        except LandlightError as error:
            if self.reference:
                raise LandlightError(
                    f"Variant '{run.name}' against {self.against}: {error}"
                ) from error
            rows = [{"error": str(error)}]
        return Measurement(rows, warnings, run.products[-1].attrs.get("simulated"))
