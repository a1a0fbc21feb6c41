"""The images in some files and folders, grouped by overpass."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from landlight.analysis.comparison import is_main
from landlight.base import errors
from landlight.base.context import setting
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.base.files import Inputs, as_paths, some_of
from landlight.base.progress import task
from landlight.engine import scenes
from landlight.formats import geotiff_reader, netcdf, product_reader
from landlight.formats.plugin import RasterConfig
from landlight.product import provenance
from landlight.product.grid import axis_of, extent_of
from landlight.product.time_coverage import time_coverage
from landlight.spec.specs import Request

EXPORTED = "landlight_export"


@dataclass(frozen=True)
class Source:
    """One product or scene.

    Attributes:
        found: The scene.
        header: Its grid and attributes; ``variables`` names its images.
        open: Gives the product, with pixels that are read when they are used.
    """

    found: scenes.DiscoveredScene
    header: xr.Dataset
    open: Callable[[], xr.Dataset]

    @property
    def depth(self) -> int:
        """The number of steps that made it."""
        return len(provenance.steps_of(self.header)) if self.found.scene.after else 0

    @property
    def step(self) -> str:
        """The last of them, or else its kind."""
        return self.found.scene.after or self.found.scene.kind

    def window(self, names: Sequence[str], rows: slice, columns: slice) -> xr.Dataset:
        """Some variables and the quality, from only the chunks that hold these pixels."""
        names = [name for name in (*names, "quality") if name in self.header.attrs["variables"]]
        file = self.found.scene.files[0]
        if self.found.reader == "product" and h5py.is_hdf5(file):
            return netcdf.window(file, names, rows, columns)
        return self.open()[names].isel(y=rows, x=columns).compute()


@dataclass(frozen=True)
class Overpass:
    """Scenes that lie side by side on one grid, each with its products, the latest first."""

    scenes: Mapping[str, list[Source]]

    @property
    def name(self) -> str:
        """What the scenes' names share."""
        if len(names := list(self.scenes)) == 1:
            return names[0]
        shared = os.path.commonprefix(names)  # noqa: RUF071 (they are no paths)
        return shared[: max(shared.rfind("_"), shared.rfind("."), 0)] or names[0]

    @property
    def files(self) -> set[Path]:
        """Those of all its products."""
        return {f for own in self.scenes.values() for one in own for f in one.found.scene.files}

    def holding(self, variable: str) -> dict[str, Source]:
        """For each scene, the latest product that has a variable."""
        return {
            name: holders[0]
            for name, own in self.scenes.items()
            if (holders := [s for s in own if variable in s.header.attrs["variables"]])
        }


def find_sources(
    inputs: Inputs, request: Request, settings: Mapping[str, Any] | None, step: str | None
) -> list[Source]:
    """Those on a map grid. A damaged file is passed over with a warning."""
    with (
        setting(errors.failures, dict[str, LandlightError]()) as damaged,
        task("find the products"),
    ):
        found = scenes.find(inputs, request, settings or {})
        sources = []
        for one in found:
            with errors.set_aside(one.label):
                sources += [] if one.scene.is_table else [source_of(one)]
    for error in (damaged or {}).values():
        warn(f"Passed over: {error}")
    if not (sources := [source for source in sources if "crs" in source.header.coords]):
        raise LandlightError(f"There is no image on a map grid in {some_of(as_paths(inputs))}.")
    sources = [s for s in sources if s.found.named or EXPORTED not in s.header.attrs] or sources
    if step and step.lower() not in (steps := dict.fromkeys(source.step for source in sources)):
        raise LandlightError(f"There is no product of the step '{step}'; {suggestion(step, steps)}")
    return [source for source in sources if not step or source.step == step.lower()]


def source_of(found: scenes.DiscoveredScene) -> Source:
    """With its header read."""
    file = found.scene.files[0]
    # Our own reflectance GeoTIFFs count as rasters, but all their attributes are wanted too.
    as_saved = isinstance(found.config, RasterConfig) and not found.config.wavelengths
    if found.reader == "product" or (
        as_saved and geotiff_reader.recognises(file, reflectance=True)
    ):
        return Source(
            found, product_reader.header(file, grid=True), partial(product_reader.read, file)
        )
    opened = partial(found.read, lazily=True)
    return Source(found, product_reader.header_of(opened()), opened)


def chosen_variables(
    sources: Sequence[Source], wanted: Iterable[str] | None, *, few: bool
) -> list[str]:
    """Those wanted; or the images of the latest step, and with `few` only its main ones."""
    known = {name.lower(): name for s in sources for name in s.header.attrs["variables"]}
    if wanted:
        words = wanted.split(",") if isinstance(wanted, str) else ",".join(wanted).split(",")
        for word in words:
            if word.strip().lower() not in known:
                raise LandlightError(
                    f"No product has the variable '{word}'; {suggestion(word, known)}"
                )
        return list(dict.fromkeys(known[word.strip().lower()] for word in words))
    with max(sources, key=lambda source: source.depth).open() as product:
        images = {str(n): v for n, v in product.data_vars.items() if v.dims[-2:] == ("y", "x")}
    main = [name for name, image in images.items() if is_main(image)]
    shown = [name for name in main if "colormap" in images[name].attrs]
    return (shown or main[:1]) if few else [name for name in images if name != "quality"]


def overpasses(sources: Iterable[Source]) -> list[Overpass]:
    """The blocks of an orbit, or the tiles of one time, go together."""
    groups: dict[Any, dict[str, list[Source]]] = {}
    for source in sorted(sources, key=lambda source: -source.depth):
        attrs, name = source.header.attrs, source.found.scene.name
        when = _occasion(source)
        grid = source.header["crs"].attrs["crs_wkt"], f"{axis_of(source.header, 'x')[1]:.6g}"
        own = groups.setdefault((when or name, attrs.get("source"), grid), {}).setdefault(name, [])
        if twin := next((other for other in own if other.step == source.step), None):
            warn(f"{source.found.label} is passed over: {twin.found.label} is of the same scene.")
        else:
            own.append(source)
    found = []
    for group in (dict(sorted(group.items())) for group in groups.values()):
        apart = _lie_apart([own[0].header for own in group.values()])
        found += [Overpass(group)] if apart else [Overpass({n: own}) for n, own in group.items()]
    return found


def _occasion(source: Source) -> Any:
    """Return what the scenes of one overpass share: their orbit, their time or their day."""
    attrs = source.header.attrs
    if "block" in attrs:
        return attrs.get("orbit")
    coverage = time_coverage(source.header, source.found.scene)
    start = coverage.start if coverage else None
    # Plain rasters and fused images are tiles of a day, although each may have its own time.
    if start and source.found.scene.kind == "reflectance" and "source" not in attrs:
        return start[:10]
    return start


def _lie_apart(grids: Sequence[xr.Dataset]) -> bool:
    margin = abs(axis_of(grids[0], "x")[1]) / 2
    return not any(
        all(min(a[i + 2], b[i + 2]) - max(a[i], b[i]) > margin for i in (0, 1))
        for a, b in combinations(map(extent_of, grids), 2)
    )
