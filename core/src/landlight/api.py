"""The functions that join several floors: those that run something and then report on it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from landlight.analysis.experiments.results import Experiment
from landlight.base import strips
from landlight.base.atomic import check_writable
from landlight.base.errors import LandlightError
from landlight.base.files import Inputs, PathLike, as_paths
from landlight.engine.results import FailedScenesError, Result
from landlight.engine.selection import Choice, make_request
from landlight.engine.state import Batch
from landlight.formats.saving import is_file
from landlight.spec.pipeline import Pipeline

_EXPERIMENT_FILES = ("results.csv", "results.json", "report.html")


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
    with suppress(OSError), page.open("rb") as file:
        overwrite |= not is_file(output) and b"<h1>landlight report" in file.read(8192)
    check_writable(page, overwrite=overwrite)
    return page


def experiment(
    file: PathLike,
    output: PathLike | None = None,
    *,
    inputs: Inputs | None = None,
    threads: int | None = None,
    overwrite: bool = False,
) -> Experiment:
    """Run the variants of an experiment file, and measure them.

    Args:
        file: The TOML file. The paths in it are relative to it, so while it runs, its folder is
            the working directory.
        output: A folder for the table as CSV and JSON, and a page.
        inputs: In place of the file's.
        threads: The default is one per core.
        overwrite: Whether earlier results may be replaced.
    """
    from landlight.analysis.experiments.run import run_experiment, write_tables

    files = [Path(output, name) for name in _EXPERIMENT_FILES] if output else []
    for path in files:
        check_writable(path, overwrite=overwrite)
    result = run_experiment(Path(file), files, inputs, threads)
    if files:
        from landlight.reporting import experiment_page, html

        html.write_page(experiment_page.parts(result), files[2], overwrite=overwrite)
        write_tables(result, files[0], files[1], overwrite)
        result.files = files
    return result
