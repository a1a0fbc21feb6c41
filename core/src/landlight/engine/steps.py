"""Running steps. Every step of a run or an experiment passes through here."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import xarray as xr

from landlight.base import progress
from landlight.base.errors import LandlightError
from landlight.engine.planning import Job
from landlight.formats import product_reader
from landlight.product import lazy, products, provenance
from landlight.product.time_coverage import with_time_coverage
from landlight.spec import faults, registry
from landlight.spec.pipeline import INPUT, Step
from landlight.spec.specs import Algorithm, resolve

_MAX_INPUT = 4 << 30  # bytes
_MAX_IN_MEMORY = 256 << 20  # bytes; a larger lazy product is made strip by strip as it is written


class FinishedStep(NamedTuple):
    """A step with its product, and the seconds that it took if it was timed."""

    step: Step
    product: xr.Dataset
    seconds: float = 0.0


def run_steps(
    job: Job, steps: Sequence[Step], at_hand: dict[str, xr.Dataset], *, timed: bool = False
) -> Iterator[FinishedStep]:
    """Run some steps of a job in order, and yield each as it ends.

    Args:
        job: The job that the steps belong to.
        steps: The steps to run. A product that one of them takes, and that is not at hand, is
            read from the scene or from the job's output file.
        at_hand: The products in memory, by the name of their step or as ``input``. It is updated
            in place: each new product is added, and images that no later step takes are dropped.
        timed: Whether to time the steps, for which every product is computed whole at once.
    """
    sources = [_source_name(job, step) for step in steps]
    for index, step in enumerate(steps):
        source = sources[index]
        if source not in at_hand:
            at_hand[source] = read_source(job, source)
        with progress.task(f"{job.name}: {step.name}"):
            if timed:
                finished = _apply_timed(step, at_hand[source])
            else:
                finished = FinishedStep(step, apply(step, at_hand[source]))
        at_hand[step.name] = finished.product
        if not job.scene.is_table:  # a table's file repeats the columns of its input
            for name in at_hand.keys() - sources[index + 1 :]:
                del at_hand[name]
        yield finished


def read_source(job: Job, name: str) -> xr.Dataset:
    """Read the scene if `name` is ``input``, and otherwise the file of the step of that name."""
    with progress.task(f"{job.name}: read"):
        if name == INPUT:
            return job.discovered.read()
        return product_reader.load(job.files[name])


def adapted(algorithm: Algorithm) -> Algorithm:
    """Return an algorithm as it is run, which the kind that it takes may have a say in."""
    kind = registry.installed().kinds.items.get(algorithm.takes)
    if kind is not None and kind.adapter is not None:
        imported = replace(algorithm, run=resolve(algorithm.run))
        return resolve(kind.adapter)(imported)
    if algorithm.margin is not None:
        raise LandlightError(
            f"'{algorithm.name}' declares a margin, but the kind '{algorithm.takes}' is not run in "
            "tiles; remove the margin, and see landlight.map_windows."
        )
    return algorithm


def apply(step: Step, source: xr.Dataset) -> xr.Dataset:
    """Run a step's algorithm on a product, check what it gives, and record how that was made."""
    algorithm = adapted(step.algorithm)
    _check_size(algorithm, source)
    with faults.blaming(step.algorithm):
        product = resolve(algorithm.run)(source, step.config)
    kind = registry.installed().kinds.get(_kind_given(algorithm, product))
    origin = f"The output of '{step.name}' ({algorithm.name})"
    # A sample of a large lazy product would be computed twice, and could cost as much as a strip.
    product = products.check(product, kind, origin, sample_lazy=False)
    if product.nbytes < _MAX_IN_MEMORY and lazy.lazy_names(product):
        with faults.blaming(step.algorithm):
            product = lazy.in_memory(product)
        product = products.check(product, kind, origin)
    product = with_time_coverage(product, source)
    return provenance.after_step(product, source, step)


def _kind_given(algorithm: Algorithm, product: object) -> str:
    """Return the kind of an algorithm's output, which it may have narrowed."""
    stated = product.attrs.get(products.KIND) if isinstance(product, xr.Dataset) else None
    return str(stated) if stated in algorithm.also_gives else algorithm.gives


def _source_name(job: Job, step: Step) -> str:
    source = job.source_of(step)
    return INPUT if source is None else source.name


def _check_size(algorithm: Algorithm, source: xr.Dataset) -> None:
    """Refuse an input that is too large for an algorithm that reads it whole."""
    if algorithm.windowed:
        return
    unread_bytes = sum(source[name].nbytes for name in lazy.lazy_names(source))
    if unread_bytes > _MAX_INPUT:
        raise LandlightError(
            f"{source.attrs[provenance.SCENE]} holds {source.nbytes / 2**30:.0f} GiB, past the "
            f"limit of {_MAX_INPUT >> 30} for '{algorithm.name}'; cut it with "
            "'landlight export --bbox'."
        )


def _apply_timed(step: Step, source: xr.Dataset) -> FinishedStep:
    """Time a step without importing and compiling, for which only its first use would pay."""
    resolve(adapted(step.algorithm).run)
    compile_times: list[float] = []
    with ExitStack() as stack:
        if events := sys.modules.get("numba.core.event"):
            stack.enter_context(events.install_timer("numba:compiler_lock", compile_times.append))
        start = time.perf_counter()
        product = lazy.in_memory(apply(step, source))
        elapsed = time.perf_counter() - start
    return FinishedStep(step, product, max(elapsed - sum(compile_times), 0.0))
