"""Leading composites from their scenes to their files."""

import json
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight.analysis.compositing.grid import common_grid
from landlight.analysis.compositing.layout import RULE, Layout, latest_products, layout_of
from landlight.analysis.compositing.periods import Period, periods_of
from landlight.analysis.compositing.tiles import TileTask, assembled, tile_tasks
from landlight.analysis.sources import EXPORTED, Source, find_sources
from landlight.base import progress, reads, strips
from landlight.base.atomic import check_writable, refuse_to_overwrite_input
from landlight.base.errors import LandlightError, warn
from landlight.base.files import Inputs
from landlight.engine.code import code_of
from landlight.engine.dispatch import run_tasks
from landlight.engine.outputs import Output
from landlight.engine.recipes import Digests, real_paths
from landlight.engine.records import Record
from landlight.engine.results import Result, Status
from landlight.formats import saving
from landlight.product import provenance
from landlight.product.grid import crs_of, is_standard
from landlight.product.products import KIND
from landlight.product.time_coverage import END, START
from landlight.spec import registry
from landlight.spec.composite import CompositeConfig
from landlight.spec.kinds import ANY
from landlight.spec.pipeline import Step
from landlight.spec.specs import Request

# These describe a file or a header, even if all scenes agree on them.
_NOT_INHERITED = ("dims", "variables", "landlight_format", provenance.RECORD, START, END)


@dataclass(frozen=True)
class _Composite:
    """One file to make: its period, its tiles, and the folder in which those wait."""

    period: Period
    output: Output
    tasks: list[TileTask]
    folder: Path


class Composites:
    """The composites of one call. Making this checks everything, and writes nothing.

    Args:
        step: The step of the algorithm ``composite``, with its settings.
        inputs: Files and folders.
        output: A folder, or a file if there is one period.
        request: Which scenes to take. Its box also cuts the composite.
        settings: The settings of the reader.
        of_step: Take only the products of this step.
        writer: The format of the files in a folder.
        overwrite: Whether to do everything again, and replace whatever is there.
    """

    def __init__(
        self,
        step: Step,
        inputs: Inputs,
        output: Path,
        request: Request,
        *,
        settings: Mapping[str, Any] | None = None,
        of_step: str | None = None,
        writer: str,
        overwrite: bool,
    ) -> None:
        config = step.config
        assert isinstance(config, CompositeConfig)
        found = find_sources(inputs, request, settings, of_step)
        sources = latest_products(found, config.variables)
        self._step = step
        self._overwrite = overwrite
        self._layout = layout_of(sources, config)
        periods = periods_of(sources, config, request.dates)
        headers = [source.header for period in periods for source in period.sources]
        self._grid = common_grid(headers, config, request.bbox)

        files = _destinations(periods, output, writer, self._grid)
        empty = assembled([], self._layout, self._grid)
        companions = [part for file in files for part in saving.companions(empty, file).values()]
        scene_files = [file for source in found for file in source.found.scene.files]
        refuse_to_overwrite_input([*files, *companions], scene_files)

        options = Digests(None)(config, settings or {}, request.bbox)
        self._all = []
        self._pending = []
        for period, file in zip(periods, files, strict=True):
            composite = self._planned(period, file, options)
            self._all.append(composite)
            cause = composite.output.why_replace() if file.exists() else ""
            if cause is not None:
                check_writable(file, overwrite=True)
                self._pending.append((composite, cause))

    def execute(self, workers: int | None, scheduler: Any, threads: int | None) -> None:
        """Make the missing tiles, and write each composite as soon as it has all of them."""
        owners = {}
        missing: dict[Path, int] = {}
        tasks = []
        for composite, cause in self._pending:
            pending = [one for one in composite.tasks if self._overwrite or not one.file.exists()]
            tasks += pending
            owners[composite.folder] = composite, cause
            missing[composite.folder] = len(pending)
        try:
            with strips.threads(threads):
                for folder in owners:
                    if not missing[folder]:
                        self._write(*owners[folder])
                for task, outcome in run_tasks(tasks, workers, scheduler, threads):
                    if outcome.error:
                        raise outcome.error
                    folder = task.file.parent
                    missing[folder] -= 1
                    if not missing[folder]:
                        self._write(*owners[folder])
        finally:
            for folder in owners:
                with suppress(OSError):
                    folder.rmdir()  # this succeeds only if there is nothing to resume from

    def results(self, pending_status: Status) -> list[Result]:
        """Return a result for each period. Those that were not up to date get the given status."""
        pending = {composite.folder for composite, _ in self._pending}
        results = []
        for composite in self._all:
            name = composite.period.name
            kept = {self._step.name: composite.output.file}
            if composite.folder in pending:
                results.append(Result(name, pending_status, kept, [self._step.name]))
            else:
                results.append(Result(name, "up to date", kept))
        return results

    def _planned(self, period: Period, file: Path, options: str) -> _Composite:
        digest = Digests(None)
        readers = registry.installed().readers.plugins
        plugins = {readers[str(source.found.reader)] for source in period.sources}
        code = code_of({registry.CORE, *plugins})
        files = [path for source in period.sources for path in source.found.scene.files]
        paths = real_paths(files)
        place = [self._grid[axis].values[[0, -1]].tolist() for axis in "xy"]
        wanted = Record(
            recipe=digest(options, files, period.days, place),
            settings=options,
            inputs=dict.fromkeys(paths, ""),
            locations=digest(paths),
            code=code,
        )
        output = Output(file, wanted, self._overwrite, needs_same_settings=True)
        folder = file.with_name(f".{file.name}.tiles")
        tasks = tile_tasks(period.sources, self._layout, self._grid, folder, digest(options, code))
        return _Composite(period, output, tasks, folder)

    def _write(self, composite: _Composite, cause: str) -> None:
        period = composite.period
        image = assembled(composite.tasks, self._layout, self._grid)
        image = _labelled(image, period, self._layout, self._step)
        with reads.watching() as read, progress.task(f"{period.name}: write"):
            for source in period.sources:
                read.include(source.found.reads)
            composite.output.write(image, read)
        shutil.rmtree(composite.folder, ignore_errors=True)
        if cause and not self._overwrite:
            warn(f"Replaced {composite.output.file}: {cause}.")


def _destinations(
    periods: Sequence[Period], output: Path, writer: str, grid: xr.Dataset
) -> list[Path]:
    """Return the file of each period."""
    if not saving.is_file(output):
        suffix = registry.installed().writers.get(writer).suffixes[0]
        files = [output / f"{period.name}{suffix}" for period in periods]
    elif len(periods) > 1:
        raise LandlightError(f"{output} can hold one period, not {len(periods)}; name a folder.")
    else:
        files = [output]
    crs = crs_of(grid)
    is_geotiff = saving.check_format(files[0], is_table=False).name == "geotiff"
    if is_geotiff and crs and not is_standard(crs):
        raise LandlightError("A GeoTIFF cannot hold this projection; write NetCDF, or drop --crs.")
    return files


def _labelled(image: xr.Dataset, period: Period, layout: Layout, step: Step) -> xr.Dataset:
    """Give a composite its dates, its record, and the attributes on which its scenes agree."""
    first = period.sources[0]
    image = image.assign_attrs(_shared_attributes(period.sources))
    for key in (provenance.PIPELINE, provenance.VERSIONS):
        if key in first.header.attrs:
            image.attrs[key] = first.header.attrs[key]
    image.attrs.pop(provenance.INPUTS, None)
    scene = replace(first.found.scene, name=period.name)
    image = provenance.after_reading(image, scene, first.found.reader, first.found.config)
    names = [file.name for source in period.sources for file in source.found.scene.files]
    image.attrs[provenance.INPUTS] = json.dumps(names)
    image = provenance.after_step(image, image, step)

    kind = registry.installed().kinds.get(scene.kind)
    is_whole = all(one.name in image for one in kind.variables if one.required)
    image.attrs[KIND] = kind.name if is_whole else ANY
    image.attrs[RULE] = layout.config.rule
    image.attrs[EXPORTED] = 1  # so that it is not taken for a scene of the folder that it lies in
    if period.days:
        image.attrs[START] = period.days[0].isoformat()
        image.attrs[END] = period.days[1].isoformat()
    return image


def _shared_attributes(sources: Sequence[Source]) -> dict[Any, Any]:
    shared = {}
    for key, value in sources[0].header.attrs.items():
        values: list[Any] = [source.header.attrs.get(key) for source in sources]
        agree = all(np.array_equal(value, other) for other in values)
        if agree and key not in _NOT_INHERITED:
            shared[key] = value
    for source in sources:
        if "simulated" in source.header.attrs:
            shared["simulated"] = source.header.attrs["simulated"]
    return shared
