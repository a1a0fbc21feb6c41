"""The functions that join several floors: those that run something and may report on it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, Unpack, overload

import pandas as pd
import xarray as xr

from landlight.analysis.experiments.results import Experiment
from landlight.base import strips
from landlight.base.atomic import check_writable
from landlight.base.errors import LandlightError
from landlight.base.files import Inputs, PathLike, as_paths
from landlight.engine.batch import Batch
from landlight.engine.in_memory.applying import apply_pipeline
from landlight.engine.in_memory.running import run_on_data
from landlight.engine.results import FailedScenesError, Result
from landlight.engine.selection import Choice, make_request
from landlight.formats.saving import is_file
from landlight.reporting.marker import is_report
from landlight.spec import registry
from landlight.spec.pipeline import INPUT, Pipeline
from landlight.spec.specs import Algorithm
from landlight.spec.unregistered import Replacement

Data: TypeAlias = xr.Dataset | pd.DataFrame | Mapping[str, Any]


@overload
def apply(
    algorithm: str | Algorithm, data: xr.Dataset | Mapping[str, Any], /, **settings: Any
) -> xr.Dataset: ...
@overload
def apply(algorithm: str | Algorithm, data: pd.DataFrame, /, **settings: Any) -> pd.DataFrame: ...
def apply(algorithm: str | Algorithm, data: Data, /, **settings: Any) -> xr.Dataset | pd.DataFrame:
    """Run one algorithm on data in memory, which it leaves unchanged.

    Args:
        algorithm: A name that `plugins` lists, or an `Algorithm`.
        data: A Dataset, a DataFrame, or a dict of arrays and scalars, with the variables of the
            kind that the algorithm takes. Their pixels may lie along any dimensions. A DataFrame
            has the columns that a CSV file would have.
        **settings: The algorithm's settings, which `describe` lists. Those of the table reader
            go in a dict called ``input``.

    Returns:
        A DataFrame for a DataFrame, and otherwise a Dataset with the dimensions and coordinates
        of the data. If the data has dask arrays, so has the result, and none is computed yet.

    Raises:
        LandlightError: If the data or a setting is at fault.

    Examples:
        >>> import landlight
        >>> canopy = landlight.apply("two-stream", {"bhr_vis": [0.04, 0.1], "bhr_nir": 0.3})
        >>> canopy.lai.dims
        ('row',)
        >>> bool(canopy.fapar[0] > canopy.fapar[1])
        True
    """
    name = _step_name(algorithm)
    reader_settings = settings.pop(INPUT, {})
    steps = {name: {**settings, "algorithm": algorithm}}
    return apply_pipeline(Pipeline.load({INPUT: reader_settings, "steps": steps}), data)


def _step_name(algorithm: object) -> str:
    """Name a lone step for its algorithm, so that messages about its settings do too."""
    name = getattr(algorithm, "name", algorithm)
    if not isinstance(name, str):
        raise LandlightError(
            f"Cannot apply {algorithm!r}; give the name of an algorithm, or a landlight.Algorithm."
        )
    installed = registry.installed()
    if algorithm in list(installed.pipelines.items) and name not in installed.algorithms.items:
        names = ", ".join(step.algorithm.name for step in Pipeline.load(name).steps)
        raise LandlightError(
            f"'{name}' is a pipeline; use landlight.run, or apply one of its algorithms: {names}."
        )
    name = name.strip().lower()
    return name if name.replace("-", "_").isidentifier() else "step"


def run(
    pipeline: Pipeline | PathLike | Mapping[str, Any],
    inputs: Inputs | Data,
    output: PathLike | None = None,
    *,
    use: Mapping[str, Replacement] | None = None,
    settings: Mapping[str, Any] | None = None,
    until: str | None = None,
    keep: Sequence[str] | None = None,
    threads: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    report: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    **choice: Unpack[Choice],
) -> list[Result]:
    """Run a pipeline on every scene of the input, and skip what an earlier run has done.

    Args:
        pipeline: A built-in name, a TOML file, a dict laid out like one, or a loaded `Pipeline`.
        inputs: Files and folders, or data in memory as for `apply`.
        output: A folder, or a file if there is one scene. None keeps the products in memory.
        use: Other algorithms by step, each a name, an `Algorithm`, or a function
            ``f(product)`` or ``f(product, config)``.
        settings: Values by ``"step.key"``, or a dict of values for each step. Those of the reader
            go under ``input``.
        until: The last step to run.
        keep: The steps whose products to keep besides the last. The default is the pipeline's.
        threads: The number of threads for each scene. The default fills the cores. Results do not
            depend on it.
        workers: The number of dask workers to start on this machine.
        scheduler: A `distributed.Client` or the address of a scheduler, in place of `workers`.
        report: Also write ``report.html`` in the output folder, or a page beside the file.
        overwrite: Do everything again, and replace any file in the way but an input.
        dry_run: Check everything and say what is to do, but write nothing.
        **choice: Which scenes to take: ``block`` and ``path`` (110, ``"110-112"`` or a list),
            ``at`` (latitude, longitude), ``bbox`` (west, south, east, north), and ``start`` and
            ``end`` (a day, ``"2005-06"`` or 2005).

    Returns:
        One result for each scene.

    Raises:
        LandlightError: If the input, a setting or the output is at fault.
        FailedScenesError: If some scenes failed, once the others have finished.

    Examples:
        >>> import landlight
        >>> albedo = {"bhr_vis": 0.04, "bhr_nir": 0.3}
        >>> (result,) = landlight.run("tip", albedo, settings={"tip": {"leaf": "standard"}})
        >>> result["tip"].attrs["leaf_prior"]
        'standard'
    """
    if not isinstance(pipeline, Pipeline):
        pipeline = Pipeline.load(pipeline, use=use, settings=settings, until=until)
    elif use or settings or until:
        raise LandlightError("Give use, settings and until to Pipeline.load, not with its result.")
    output = None if output is None else Path(output)
    is_in_memory = isinstance(inputs, Mapping | pd.DataFrame | xr.DataArray)
    _check_engine(threads, workers, scheduler, not is_in_memory and output is not None)
    request = make_request(pipeline.kinds, **choice)
    kept = [keep] if isinstance(keep, str) else keep

    def run_batch(
        pipeline: Pipeline, source: list[Path] | xr.Dataset, output: Path | None, dry_run: bool
    ) -> list[Result]:
        page = _page(output, overwrite) if report else None
        batch = Batch(pipeline, source, output, request, kept, overwrite)
        batch.check_output()
        if not dry_run:
            batch.execute(workers, scheduler, threads)
        return _reported(batch, page, dry_run)

    if any(step.algorithm.name == "composite" for step in pipeline.steps):
        from landlight.analysis.compositing.chains import run_with_composite  # most runs do without

        if is_in_memory or isinstance(inputs, xr.Dataset) or output is None:
            raise LandlightError("A composite reads and writes files; name inputs and an output.")
        if report:
            raise LandlightError("Drop --report, and run 'landlight report' on the composite.")
        engine = None if dry_run else (workers, scheduler, threads)
        paths = as_paths(inputs)
        return run_with_composite(pipeline, paths, output, request, kept, overwrite, engine)
    if not is_in_memory:
        return run_batch(pipeline, as_paths(inputs), output, dry_run)
    if chosen := [name for name, value in choice.items() if value is not None]:
        raise LandlightError(f"{chosen[0]}= chooses among files; select from the data itself.")
    options = {"overwrite": overwrite, "dry_run": dry_run, "report": report}
    return [run_on_data(run_batch, pipeline, inputs, output, **options)]


def _reported(batch: Batch, page: Path | None, dry_run: bool) -> list[Result]:
    """Return the results of a batch, once its page is written. Raise if any scene failed."""
    results = batch.results()
    finished = [result for result in results if result.status != "failed"]
    for result in finished:
        result.page = page
    if page and finished and not dry_run:
        from landlight.reporting.page import report as write_report  # matplotlib is slow to import

        write_report(finished, page, overwrite=True)
    if len(finished) < len(results) and not dry_run:
        where = f"; {batch.record} lists them" if batch.record else ""
        raise FailedScenesError(
            f"{len(results) - len(finished)} of {len(results)} failed{where}.", results
        )
    return results


def _check_engine(threads: int | None, workers: int | None, scheduler: Any, on_disk: bool) -> None:
    with strips.threads(threads):
        if workers is not None and (workers < 1 or scheduler is not None):
            raise LandlightError("Give --workers, at least 1, or --scheduler, but not both.")
        if not on_disk and (workers or scheduler is not None):
            raise LandlightError("Workers read and write files; name the inputs and an output.")


def _page(output: Path | None, overwrite: bool) -> Path:
    if output is None:
        raise LandlightError("A report of a run needs an output; or call landlight.report.")
    page = output.with_suffix(".html") if is_file(output) else output / "report.html"
    is_earlier_report = not is_file(output) and is_report(page)
    check_writable(page, overwrite=overwrite or is_earlier_report)
    return page


def experiment(
    file: PathLike | Mapping[str, Any],
    output: PathLike | None = None,
    *,
    inputs: Inputs | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
) -> Experiment:
    """Run the variants of an experiment file, and measure them.

    Args:
        file: The TOML file. The paths in it are relative to it. Or a dict that is laid out like
            the file, whose ``use`` may also hold functions and unregistered algorithms.
        output: A folder for the tables as CSV and JSON, and a page. A rerun into the same folder
            measures only what is missing.
        inputs: Files and folders to take in place of those that the file names.
        threads: The number of threads for each scene. The default fills the cores.
        overwrite: Do everything again, and replace any file in the way but an input.
        workers: Start so many dask workers on this machine, each of which takes whole scenes.
        scheduler: Or use a `distributed.Client`, or the address of a scheduler.

    Returns:
        The figures of each scene, variant and variable, and their summary over the scenes.
    """
    from landlight.analysis.experiments.files import ResultFiles
    from landlight.analysis.experiments.run import run_experiment

    _check_engine(threads, workers, scheduler, on_disk=True)
    paths = as_paths(inputs or ())
    design = file if isinstance(file, Mapping) else Path(file)
    protected = [design, *paths] if isinstance(design, Path) else paths
    files = ResultFiles(Path(output), protected, overwrite) if output else None
    result = run_experiment(design, paths, files, workers, scheduler, threads)
    if files:
        from landlight.reporting import experiment_page, html

        with files.writing(files.page):
            html.write_page(experiment_page.parts(result), files.page, overwrite=True)
        files.write_tables(result)
        result.files = files.names(len(result.scenes()))
    return result
