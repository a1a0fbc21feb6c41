"""The tiles of a composite: a task for each, and the whole image from their files."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import xarray as xr

from landlight.analysis.compositing import rules
from landlight.analysis.compositing.grid import footprint, pixel_metres
from landlight.analysis.compositing.layout import Layout
from landlight.analysis.compositing.periods import time_of
from landlight.analysis.compositing.sampling import Arrays, sampled
from landlight.analysis.sources import Source
from landlight.base import progress, reads
from landlight.base.atomic import whole_file
from landlight.base.errors import LandlightError
from landlight.engine.planning import Job
from landlight.engine.recipes import Digests
from landlight.engine.tasks import Outcome
from landlight.product.lazy import lazy_images
from landlight.product.regrid import Window

_SIDE = 512  # pixels of the grid or of the finest scene, whichever are smaller
_LEAST_SIDE = 8

_OWN_ATTRIBUTES = {
    "count": {"long_name": "number of scenes that were usable", "units": "1"},
    "date": {"long_name": "day of observation as YYYYMMDD, or 0 if there is none", "units": "1"},
}


@dataclass(frozen=True)
class TileTask:
    """The task of making one tile. Its file is named by a digest of all that it depends on."""

    name: str
    file: Path
    window: Window
    sources: tuple[Source, ...]
    layout: Layout
    grid: xr.Dataset

    @property
    def jobs(self) -> list[Job]:
        """A job without steps for each scene, by which a worker's readers are checked."""
        return [Job(source.found, (), {}) for source in self.sources]

    def run(self, wait: bool) -> Outcome:
        """Combine the scenes, and write the tile's file."""
        with whole_file(self.file, overwrite=True) as temporary, progress.unreported():
            shape = _shape(self.window)
            arrays = rules.combined(self._scenes(), self.layout, shape, self.file.parent)
            with temporary.open("wb") as stream:
                np.savez(stream, allow_pickle=False, **arrays)
        return Outcome(steps=("composite",))

    def _scenes(self) -> Iterator[tuple[Arrays, float]]:
        for source in self.sources:
            if arrays := sampled(source, self.layout, self.grid, self.window):
                yield arrays, time_of(source)


def tile_tasks(
    sources: Sequence[Source], layout: Layout, grid: xr.Dataset, folder: Path, recipe: str
) -> list[TileTask]:
    """Return a task for each tile that a scene reaches.

    Args:
        sources: The scenes, in order of time.
        layout: What the composite holds.
        grid: Its grid.
        folder: Where the finished tiles wait until the composite is whole.
        recipe: A digest of the settings and the code.
    """
    ratio = pixel_metres(grid) / min(pixel_metres(source.header) for source in sources)
    side = int(np.clip(round(_SIDE / ratio), _LEAST_SIDE, _SIDE))
    reaching: dict[tuple[int, int], list[Source]] = {}
    for source in sources:
        rows, columns = (np.flatnonzero(reach) for reach in footprint(source.header, grid))
        tops = np.unique(rows // side * side).tolist()
        lefts = np.unique(columns // side * side).tolist()
        for corner in itertools.product(tops, lefts):
            reaching.setdefault(corner, []).append(source)

    digest = Digests(None)
    shared = digest(recipe, layout.names, grid["crs"].attrs["crs_wkt"])
    tasks = []
    for (top, left), members in sorted(reaching.items()):
        y = grid["y"].values[top : top + side]
        x = grid["x"].values[left : left + side]
        window = slice(top, top + len(y)), slice(left, left + len(x))
        scenes = [(one.found.scene.name, set(one.found.scene.files)) for one in members]
        file = folder / f"{digest(shared, y.tolist(), x.tolist(), scenes)}.tile"
        name = f"tile at row {top}, column {left}"
        tasks.append(TileTask(name, file, window, tuple(members), layout, grid))
    return tasks


def assembled(tasks: Sequence[TileTask], layout: Layout, grid: xr.Dataset) -> xr.Dataset:
    """Return a composite whose pixels are read from the files of its tiles when they are used."""
    empty = rules.blank(layout, (0, 0))
    planes = {name: (array.shape[:-2], array.dtype) for name, array in empty.items()}
    shape = (grid.sizes["y"], grid.sizes["x"])
    arrays = lazy_images(shape, planes, partial(_read, tasks, layout))
    variables = {}
    for name, image in layout.template.data_vars.items():
        variables[name] = xr.Variable(image.dims, arrays[str(name)], image.attrs)
    for name, attrs in _OWN_ATTRIBUTES.items():
        variables[name] = xr.Variable(("y", "x"), arrays[name], attrs)
    return xr.Dataset(variables, {**layout.template.coords.variables, **grid.coords.variables})


def _read(tasks: Sequence[TileTask], layout: Layout, rows: slice, columns: slice) -> Arrays:
    result = rules.blank(layout, _shape((rows, columns)))
    for task in tasks:
        to_rows, from_rows = _overlap(rows, task.window[0])
        to_columns, from_columns = _overlap(columns, task.window[1])
        if 0 in _shape((to_rows, to_columns)):
            continue
        try:
            with reads.unwatched(), task.file.open("rb") as stream, np.load(stream) as tile:
                for name, array in result.items():
                    array[..., to_rows, to_columns] = tile[name][..., from_rows, from_columns]
        except (FileNotFoundError, BadZipFile, EOFError, ValueError) as error:
            task.file.unlink(missing_ok=True)
            raise LandlightError(f"{task.file} is missing or damaged; run again.") from error
    return result


def _overlap(wanted: slice, held: slice) -> tuple[slice, slice]:
    """Return the part that two spans share, counted from the start of each."""
    start = max(wanted.start, held.start)
    stop = max(min(wanted.stop, held.stop), start)
    of_wanted = slice(start - wanted.start, stop - wanted.start)
    return of_wanted, slice(start - held.start, stop - held.start)


def _shape(window: Window) -> tuple[int, int]:
    rows, columns = window
    return rows.stop - rows.start, columns.stop - columns.start
