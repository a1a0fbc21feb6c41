"""Composites on their own, and as a step among others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from landlight.analysis.compositing.run import Composites
from landlight.base.errors import LandlightError, warn
from landlight.base.files import Inputs, PathLike, as_paths
from landlight.engine.batch import Batch
from landlight.engine.results import FailedScenesError, Result, Results
from landlight.engine.selection import Choice, make_request
from landlight.formats.saving import is_file
from landlight.spec import registry
from landlight.spec.composite import COMPOSITE, CompositeConfig
from landlight.spec.pipeline import Pipeline, Step
from landlight.spec.specs import Request

Engine = tuple[int | None, Any, int | None]
"""The workers, the scheduler and the threads, as `dispatch.run_tasks` takes them."""


def composite(
    inputs: Inputs,
    output: PathLike,
    *,
    rule: str = "mean",
    days: int | None = None,
    exclude: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    step: str | None = None,
    reference: PathLike | None = None,
    crs: str = "auto",
    resolution: float | None = None,
    resampling: str = "nearest",
    writer: str = "geotiff",
    settings: Mapping[str, Any] | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    **choice: Unpack[Choice],
) -> list[Path]:
    """Combine overlapping scenes on one grid, with the count and the date of each pixel.

    A call that was interrupted goes on from the tiles that it had finished.

    Args:
        inputs: Products, a sensor's images on a map grid, or folders of them.
        output: A folder; or a ``.tif`` or ``.nc`` file, if there is one period.
        rule: ``mean``, ``median``, ``max-ndvi``, ``nadir`` or ``latest``.
        days: The length of each period, counted from ``start`` or from the first scene. Without
            it, all scenes make one composite.
        exclude: The quality flags that keep a pixel out, or ``"none"``. The default is ``cloud``,
            ``cloud_shadow``, ``invalid`` and ``suspect``.
        variables: The variables to take, each with its sigma. The default is all those of the
            latest step.
        step: Take only the products of this step.
        reference: An image to which the pipeline ``coregister`` first moves each scene. The moved
            scenes are kept in a folder whose name ends in ``coregistered``.
        crs: The projection, as for `export`.
        resolution: The side of a pixel in the unit of the CRS. The default is the finest scene's.
        resampling: ``nearest``, ``bilinear`` or ``average``.
        writer: The format of the files in a folder: ``geotiff`` or ``netcdf``.
        settings: The settings of the reader, by key.
        threads: The number of threads for each tile.
        workers: The number of dask workers to start on this machine.
        scheduler: A `distributed.Client` or the address of a scheduler, in place of `workers`.
        overwrite: Do everything again, and replace any file in the way but an input.
        **choice: Which scenes to take, as for `run`. A ``bbox`` also cuts the composite.

    Returns:
        The path of each composite.

    Examples:
        >>> import tempfile, landlight, xarray as xr
        >>> grid = landlight.grid_coordinates("EPSG:4326", [31.0, 31.5], [-24.5, -25.0])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     for lai in (1.0, 2.0, 6.0):
        ...         images = {"lai": (("y", "x"), [[lai, lai], [lai, lai]])}
        ...         scene = xr.Dataset(images, grid, {"landlight_kind": "any"})
        ...         _ = landlight.save(scene, f"{folder}/{lai}.nc")
        ...     (file,) = landlight.composite(folder, f"{folder}/median.nc", rule="median")
        ...     float(landlight.open(file).lai[0, 0])
        2.0
    """
    if workers is not None and (workers < 1 or scheduler is not None):
        raise LandlightError("Give --workers, at least 1, or --scheduler, but not both.")
    values = {
        "rule": rule,
        "days": days,
        "exclude": exclude,
        "variables": variables or (),
        "crs": crs,
        "resolution": resolution,
        "resampling": resampling,
    }
    own_step = Step(COMPOSITE.name, COMPOSITE, CompositeConfig.checked(values, COMPOSITE.name))
    output = Path(output)
    request = make_request(**choice)
    engine = (workers, scheduler, threads)
    if reference is not None:
        if step is not None:
            raise LandlightError("Give --step or --reference, but not both; name the step's files.")
        folder = output / "coregistered"
        if is_file(output):
            folder = output.with_name(f"{output.stem}_coregistered")
        changes = {"coregister.reference": reference, "input": settings or {}}
        pipeline = Pipeline.load("coregister", settings=changes)
        moved = _run_stage(pipeline, as_paths(inputs), folder, request, None, overwrite, engine)
        inputs = _last_files(moved, pipeline)
        request = Request(bbox=request.bbox, dates=request.dates)
        settings = None
    composites = Composites(
        own_step,
        inputs,
        output,
        request,
        settings=settings,
        of_step=step,
        writer=registry.installed().writers.get(writer).name,
        overwrite=overwrite,
    )
    composites.execute(*engine)
    return [result.files[own_step.name] for result in composites.results("done")]


def run_with_composite(
    pipeline: Pipeline,
    inputs: list[Path],
    output: Path,
    request: Request,
    keep: Sequence[str] | None,
    overwrite: bool,
    engine: Engine | None,
) -> list[Result]:
    """Run the steps before a composite on each scene, and those after it on each composite.

    The arguments are those of `landlight.run`. Without an `engine`, it is a dry run.
    """
    positions = [i for i, step in enumerate(pipeline.steps) if step.algorithm.name == "composite"]
    if len(positions) > 1:
        raise LandlightError(f"'{pipeline.name}' has more than one composite; run them apart.")
    if len(pipeline.steps) > 1 and is_file(output):
        raise LandlightError(f"The steps around a composite write many files; {output} is one.")
    if unknown := set(keep or ()) - {step.name for step in pipeline.steps}:
        raise LandlightError(f"Cannot keep '{min(unknown)}', which is no step.")
    (position,) = positions
    step = pipeline.steps[position]
    results: list[Result] = []
    settings = pipeline.input

    if position:
        before = _part(pipeline, pipeline.steps[:position])
        results += _run_stage(before, inputs, output, request, keep, overwrite, engine)
        if any(result.status in ("to do", "failed") for result in results):
            warn(f"'{step.name}' and any later steps are planned once these scenes are done.")
            return Results(results)
        inputs = _last_files(results, before)
        request = Request(bbox=request.bbox, dates=request.dates)
        settings = {}

    composites = Composites(
        step,
        inputs,
        output,
        request,
        settings=settings,
        writer=pipeline.writer,
        overwrite=overwrite,
    )
    if engine:
        composites.execute(*engine)
    made = composites.results("done" if engine else "to do")
    results += made

    later_steps = pipeline.steps[position + 1 :]
    if later_steps and all(result.status != "to do" for result in made):
        after = replace(_part(pipeline, later_steps), input={})
        after = replace(after, changed=after.changed - {"input"})
        files = [result.files[step.name] for result in made]
        results += _run_stage(after, files, output, Request(), keep, overwrite, engine)
    return Results(results)


def _part(pipeline: Pipeline, steps: tuple[Step, ...]) -> Pipeline:
    """Return the pipeline of some of the steps."""
    others = {step.name for step in pipeline.steps if step not in steps}
    keep = pipeline.keep
    if keep is not None:
        keep = tuple(name for name in keep if name not in others)
    return replace(pipeline, steps=steps, keep=keep, changed=pipeline.changed - others)


def _run_stage(
    pipeline: Pipeline,
    inputs: list[Path],
    folder: Path,
    request: Request,
    keep: Sequence[str] | None,
    overwrite: bool,
    engine: Engine | None,
) -> list[Result]:
    """Run steps that take one scene at a time. A composite must not silently lack a scene."""
    if keep is not None:
        keep = [step.name for step in pipeline.steps if step.name in keep]
    request = replace(request, kinds=pipeline.kinds)
    batch = Batch(pipeline, inputs, folder, request, keep, overwrite)
    batch.check_output()
    if engine:
        batch.execute(*engine)
    results = batch.results()
    failed = [result for result in results if result.status == "failed"]
    if failed and engine:
        raise FailedScenesError(
            f"{len(failed)} of {len(results)} failed, so the run went no further; mend them or "
            f"leave them out. {failed[0].scene}: {failed[0].error}",
            results,
        )
    return results


def _last_files(results: Sequence[Result], pipeline: Pipeline) -> list[Path]:
    last = pipeline.steps[-1].name
    if lacking := [result.scene for result in results if last not in result.files]:
        raise LandlightError(f"{lacking[0]} gave no product of '{last}' to make a composite of.")
    return [result.files[last] for result in results]
