"""The functions that join several floors: those that run something and then report on it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from landlight.analysis.experiments.results import Experiment
from landlight.base import strips
from landlight.base.atomic import check_writable
from landlight.base.errors import LandlightError
from landlight.base.files import Inputs, PathLike, as_paths
from landlight.engine.batch import Batch
from landlight.engine.results import FailedScenesError, Result
from landlight.engine.selection import Choice, make_request
from landlight.formats.saving import is_file
from landlight.reporting.marker import is_report
from landlight.spec.pipeline import Pipeline


def run(
    pipeline: Pipeline | PathLike,
    inputs: Inputs | xr.Dataset,
    output: PathLike | None = None,
    *,
    use: Mapping[str, str] | None = None,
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
    """Run a pipeline on every scene of the input, but for what an earlier run has done.

    Args:
        pipeline: A built-in name, a TOML file, or a loaded `Pipeline`.
        inputs: Files and folders, or a product in memory.
        output: A folder, or a file if there is one scene. None keeps the products in memory.
        use: Other algorithms, by step.
        settings: Values by ``"step.key"``, or by ``"input.key"`` for the reader.
        until: The last step to run.
        keep: The steps whose products to keep besides the last. The default is the pipeline's.
        threads: For each scene. The default fills the cores. Results do not depend on it.
        workers: Start so many dask workers on this machine.
        scheduler: Or use a `distributed.Client`, or the address of a scheduler.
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
    """
    if not isinstance(pipeline, Pipeline):
        pipeline = Pipeline.load(pipeline, use=use, settings=settings, until=until)
    elif use or settings or until:
        raise LandlightError("Give use, settings and until to Pipeline.load, not with its result.")
    inputs = inputs if isinstance(inputs, xr.Dataset) else as_paths(inputs)
    output = None if output is None else Path(output)
    _check_engine(threads, workers, scheduler, isinstance(inputs, list) and output is not None)
    page = _page(output, overwrite) if report else None
    batch = Batch(
        pipeline,
        inputs,
        output,
        make_request(pipeline.kinds, **choice),
        [keep] if isinstance(keep, str) else keep,
        overwrite,
    )
    batch.check_output()
    if not dry_run:
        batch.execute(workers, scheduler, threads)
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
    file: PathLike,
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
        file: The TOML file. The paths in it are relative to it.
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
    files = ResultFiles(Path(output), [Path(file), *paths], overwrite) if output else None
    result = run_experiment(Path(file), paths, files, workers, scheduler, threads)
    if files:
        from landlight.reporting import experiment_page, html

        with files.writing(files.page):
            html.write_page(experiment_page.parts(result), files.page, overwrite=True)
        files.write_tables(result)
        result.files = files.names(len(result.scenes()))
    return result
