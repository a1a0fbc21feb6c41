"""Doing the job of a run, in this process or on a worker, and writing its products."""

from dataclasses import dataclass

import h5py
import xarray as xr

from landlight.base import progress
from landlight.base.atomic import refuse_to_overwrite_input
from landlight.base.errors import warn
from landlight.engine import outputs
from landlight.engine.locks import scene_lock
from landlight.engine.planning import Job
from landlight.engine.steps import run_steps
from landlight.engine.table_columns import join_columns
from landlight.engine.tasks import Outcome
from landlight.formats import saving
from landlight.product import lazy, provenance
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
            finished = outputs.finished_steps(self.job)
            steps = steps_left(self.job, finished)
            products = _make_products(self.job, steps, finished)
        return Outcome(tuple(step.name for step in steps), products)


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


def _make_products(job: Job, steps: list[Step], finished: set[str]) -> dict[str, xr.Dataset]:
    """Run steps and write their files. Return the kept products that cannot be read back."""
    is_table = job.scene.is_table
    at_hand: dict[str, xr.Dataset] = {}
    kept: dict[str, xr.Dataset] = {}
    for step, product, _seconds in run_steps(job, steps, at_hand):
        has_file = step.name in job.files
        if step.name in job.kept and (is_table or not has_file):
            kept[step.name] = product
        if has_file and step.name not in finished:
            if is_table:
                _write(job, step, join_columns({INPUT: at_hand[INPUT], **kept}))
            else:
                _write(job, step, product)
        if step is steps[-1]:
            _warn_if_empty(product, step, job.name)
    return kept


def _write(job: Job, step: Step, product: xr.Dataset) -> None:
    file = job.files[step.name]
    recipe = job.recipes.get(step.name)
    companions = saving.companions(product, file).values()
    refuse_to_overwrite_input(companions, job.inputs)
    with progress.task(f"{job.name}: write {step.name}"):
        if recipe:
            product = product.assign_attrs({provenance.RECIPE: recipe})
        overwrite = outputs.may_replace(job, step.name, [file, *companions])
        saving.save(product, file, overwrite=overwrite)
    if recipe and job.folder:
        outputs.note_recipe(file, recipe)


def _warn_if_empty(product: xr.Dataset, step: Step, scene: str) -> None:
    """Warn if the first variable of the product's kind has no valid value."""
    variables = registry.installed().kinds.get(step.algorithm.gives).variables
    if not variables:
        return
    name = variables[0].name
    is_in_memory = name in product and name not in lazy.lazy_names(product)
    if is_in_memory and product[name].isnull().all():
        warn(f"{scene} has no valid {name}; its quality flags say why.")
