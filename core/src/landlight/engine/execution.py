"""Doing one job, here or on a worker."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field

import h5py
import xarray as xr

from landlight.base.atomic import check_apart
from landlight.base.errors import warn
from landlight.base.progress import task
from landlight.engine import claims, outputs
from landlight.engine.planning import Job
from landlight.engine.steps import apply
from landlight.formats import product_reader, saving
from landlight.product import lazy, provenance
from landlight.spec import registry
from landlight.spec.pipeline import INPUT, Step


@dataclass
class Outcome:
    """What came of a job.

    Attributes:
        steps: Those that ran.
        products: Those kept, but for images that can be read back.
        error: What stopped it.
        again: Whether to try once more at the end, as its scene was busy or its worker died.
        warnings: Those that a worker held back.
    """

    steps: tuple[str, ...] = ()
    products: dict[str, xr.Dataset] = field(default_factory=dict)
    error: Exception | None = None
    again: bool = False
    warnings: list[str] = field(default_factory=list)


def attempt(job: Job, wait: bool) -> Outcome:
    """Do what is left of a job. Its errors become part of the outcome."""
    try:
        with claims.claim(job.folder, job.name, wait=wait) if job.folder else nullcontext():
            finished = outputs.finished_steps(job)
            steps = steps_left(job, finished)
            return Outcome(tuple(step.name for step in steps), _execute(job, steps, finished))
    except claims.BusyError:
        return Outcome(again=True)
    except Exception as error:  # whatever a stranger's code raises, the other scenes must finish
        return Outcome(error=error)


def steps_left(job: Job, finished: set[str]) -> list[Step]:
    """Those whose products are wanted, and those that feed them and cannot be read back."""
    if job.found.scene.is_table and finished:
        return []
    needed = job.kept.keys() - finished
    for step in reversed(job.steps):
        source = job.source_of(step) if step.name in needed else None
        # Only NetCDF gives back the very bits.
        if source and not (source.name in finished and h5py.is_hdf5(job.files[source.name])):
            needed.add(source.name)
    return [step for step in job.steps if step.name in needed]


def _execute(job: Job, steps: list[Step], finished: set[str]) -> dict[str, xr.Dataset]:
    is_table = job.found.scene.is_table
    sources = [earlier.name if (earlier := job.source_of(step)) else INPUT for step in steps]
    held: dict[str, xr.Dataset] = {}
    kept: dict[str, xr.Dataset] = {}
    for index, (step, source) in enumerate(zip(steps, sources, strict=True)):
        if source not in held:
            with task(f"{job.name}: read"):
                held[source] = (
                    job.found.read() if source == INPUT else product_reader.load(job.files[source])
                )
        with task(f"{job.name}: {step.name}"):
            product = held[step.name] = apply(step, held[source])
        held = {name: p for name, p in held.items() if is_table or name in sources[index + 1 :]}
        if step.name in job.kept and (is_table or step.name not in job.files):
            kept[step.name] = product
        if step.name in job.files.keys() - finished:
            _save(job, step, _side_by_side({INPUT: held[INPUT]} | kept) if is_table else product)
    if steps:
        _warn_if_empty(product, steps[-1], job.name)
    return kept


def _save(job: Job, step: Step, product: xr.Dataset) -> None:
    file, recipe = job.files[step.name], job.recipes.get(step.name)
    beside = saving.companions(product, file).values()
    check_apart(beside, job.inputs)
    with task(f"{job.name}: write {step.name}"):
        product = product.assign_attrs({provenance.RECIPE: recipe} if recipe else {})
        saving.save(product, file, overwrite=outputs.may_replace(job, step.name, [file, *beside]))
    if recipe and job.folder:
        outputs.note_recipe(file, recipe)


def _side_by_side(tables: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The columns of all steps. If a name recurs, one column gets its step's name too."""
    last = list(tables.values())[-1]
    columns: dict[str, tuple[str, xr.Variable]] = {}
    coords = dict(last.coords.variables)
    for step, table in tables.items():
        for name, column in table.data_vars.variables.items():
            if name == "quality" or ("camera" in column.dims and table is not last):
                continue
            if name in columns and columns[str(name)][1].ndim > column.ndim:
                name = f"{name}_{step}"  # one band's value must not pass for each band's
            elif name in columns and not columns[str(name)][1].equals(column):
                columns[f"{name}_{columns[str(name)][0]}"] = columns[str(name)]
            columns[str(name)] = step, column
            own = set(column.dims) - {"row"}
            coords |= {k: c for k, c in table.coords.variables.items() if own >= set(c.dims)}
    variables = {name: column for name, (_, column) in columns.items()}
    if "quality" in last:
        variables["quality"] = last["quality"].variable
    return xr.Dataset(
        variables, {k: c for k, c in coords.items() if k not in variables}, last.attrs
    )


def _warn_if_empty(product: xr.Dataset, step: Step, scene: str) -> None:
    variables = registry.installed().kinds.get(step.algorithm.gives).variables
    name = variables[0].name if variables else None
    if name in product and name not in lazy.lazy_names(product) and product[name].isnull().all():
        warn(f"{scene} has no valid {name}; its quality flags say why.")
