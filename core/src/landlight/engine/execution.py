"""Doing the job of a run, in this process or on a worker, and writing its products."""

import os
from dataclasses import dataclass

import h5py
import xarray as xr

from landlight.base import progress, reads
from landlight.base.atomic import refuse_to_overwrite_input
from landlight.base.errors import warn
from landlight.engine.locks import scene_lock
from landlight.engine.planning import Job
from landlight.engine.records import record_of
from landlight.engine.replacing import check_early_table
from landlight.engine.steps import run_steps
from landlight.engine.table_columns import join_columns
from landlight.engine.tasks import Outcome
from landlight.formats import saving
from landlight.product import lazy
from landlight.spec import registry
from landlight.spec.pipeline import INPUT, Step


@dataclass(frozen=True)
class RunTask:
    """The task of making those products of a job that are not up to date."""

    job: Job

    @property
    def name(self) -> str:
        """The name of the scene."""
        return self.job.name

    @property
    def jobs(self) -> list[Job]:
        """The one job that it runs."""
        return [self.job]

    def run(self, wait: bool) -> Outcome:
        """Lock the scene, and do what is left of the job."""
        with scene_lock(self.job.folder, self.name, wait=wait):
            # Another run may have done some of it since the plan was made.
            finished, replaced = survey(self.job)
            steps = steps_left(self.job, finished)
            with reads.watching() as read:
                read.include(self.job.discovered.reads)
                products = _make_products(self.job, steps, finished, read)
        return Outcome(tuple(step.name for step in steps), products, value=replaced)


def survey(job: Job) -> tuple[set[str], dict[str, str]]:
    """Return the steps whose files are up to date, and why the file of each other is replaced.

    Raises:
        LandlightError: If a file is in the way that may not be replaced.
    """
    finished = set()
    replaced = {}
    for step, file in job.files.items():
        if not file.exists():
            continue
        cause = job.output(step).why_replace()
        if cause is None:
            finished.add(step)
            continue
        replaced[step] = cause
        if job.scene.is_table and not job.overwrite:
            old = record_of(file)
            if old.is_early and not old.inputs:
                check_early_table(file, job.discovered.read())
    return finished, replaced


def steps_left(job: Job, finished: set[str]) -> list[Step]:
    """Return the steps whose products are missing, and the steps that must feed them.

    Args:
        job: The job of a scene.
        finished: The names of the steps whose files are up to date.
    """
    if job.scene.is_table and finished:  # its one file holds all the steps
        return []
    needed = job.kept.keys() - finished
    for step in reversed(job.steps):
        source = job.source_of(step)
        if step.name not in needed or source is None:
            continue
        # Only NetCDF gives back the very bits.
        can_be_read_back = source.name in finished and h5py.is_hdf5(job.files[source.name])
        if not can_be_read_back:
            needed.add(source.name)
    return [step for step in job.steps if step.name in needed]


def _make_products(
    job: Job, steps: list[Step], finished: set[str], read: reads.Reads
) -> dict[str, xr.Dataset]:
    """Run steps and write their files. Return the kept products that cannot be read back."""
    is_table = job.scene.is_table
    at_hand: dict[str, xr.Dataset] = {}
    kept: dict[str, xr.Dataset] = {}
    _inherit_reads(job, steps, read)
    for step, product, _seconds in run_steps(job, steps, at_hand):
        has_file = step.name in job.files
        if step.name in job.kept and (is_table or not has_file):
            kept[step.name] = product
        if has_file and step.name not in finished:
            if is_table:
                _write(job, step, join_columns({INPUT: at_hand[INPUT], **kept}), read)
            else:
                _write(job, step, product, read)
        if step is steps[-1]:
            _warn_if_empty(product, step, job.name)
    return kept


def _inherit_reads(job: Job, steps: list[Step], read: reads.Reads) -> None:
    """Let a product that is read back count by what was read for it, and not by its own file."""
    for step in steps:
        source = job.source_of(step)
        if source and source not in steps:
            file = job.files[source.name]
            record = record_of(file)
            read.include(reads.Reads(record.reads, plugins=set(record.code)))
            read.written.add(os.path.abspath(file))  # noqa: PTH100 (as `reads` spells it)


def _write(job: Job, step: Step, product: xr.Dataset, read: reads.Reads) -> None:
    companions = saving.companions(product, job.files[step.name]).values()
    refuse_to_overwrite_input(companions, job.inputs)
    with progress.task(f"{job.name}: write {step.name}"):
        job.output(step.name).write(product, read)


def _warn_if_empty(product: xr.Dataset, step: Step, scene: str) -> None:
    """Warn if the first variable of the product's kind has no valid value."""
    variables = registry.installed().kinds.get(step.algorithm.gives).variables
    if not variables:
        return
    name = variables[0].name
    is_in_memory = name in product and name not in lazy.lazy_names(product)
    if is_in_memory and product[name].isnull().all():
        warn(f"{scene} has no valid {name}; its quality flags say why.")
