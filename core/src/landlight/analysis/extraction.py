"""Reading the values at sites out of one overpass."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.identity import labels_of
from landlight.analysis.overpasses import Overpass
from landlight.analysis.series_table import Metadata, Row
from landlight.analysis.sites import Place, centre_of, pixels_of
from landlight.analysis.sources import Source
from landlight.base.errors import LandlightError
from landlight.product import products
from landlight.product.provenance import STEP
from landlight.product.quality import masks_of, meanings, names_in
from landlight.product.time_coverage import time_coverage

Pixel = tuple[int, int]  # row and column
Parts = list[xr.Dataset]  # a window, in one part for each scene that it meets


@dataclass
class Extractor:
    """Makes the rows of a time series.

    Attributes:
        sites: The latitude and longitude of each site, by name.
        names: The variables to read.
        select: The wanted labels, by dimension.
        reach: How many pixels the window extends on each side of a site.
        metadata: What has been learnt about the columns so far.
    """

    sites: Mapping[str, Place]
    names: list[str]
    select: Mapping[str, Any]
    reach: int
    metadata: Metadata = field(default_factory=Metadata)

    def rows(self, overpass: Overpass) -> Iterator[Row]:
        """Yield a row for each site that the overpass covers, and each camera and band."""
        grids = {scene: sources[0].header for scene, sources in overpass.scenes.items()}
        pixels = {scene: pixels_of(grid, self.sites) for scene, grid in grids.items()}
        holders = {name: overpass.holding(name) for name in self.names}
        for scene, grid in grids.items():
            if "simulated" in grid.attrs:
                self.metadata.attrs["simulated"] = grid.attrs["simulated"]
            names = [name for name in self.names if scene in holders[name]]
            for site, pixel in pixels[scene].items():
                if not names or not _is_inside(pixel, grid):
                    continue
                windows = {}
                for name in names:
                    places = [(one, pixels[key][site]) for key, one in holders[name].items()]
                    windows[name] = self._read_window(name, places)
                labels = {"site": site, **_labels(holders[names[0]][scene], pixel)}
                for values in self._by_plane(windows):
                    yield labels | values

    def _read_window(self, name: str, places: list[tuple[Source, Pixel]]) -> Parts:
        """Read the window around a site, whose pixel is given on the grid of each product."""
        parts = []
        for source, (row, column) in places:
            rows = self._span(row, source.header.sizes["y"])
            columns = self._span(column, source.header.sizes["x"])
            if rows.start >= rows.stop or columns.start >= columns.stop:
                continue
            part = source.window([name, f"{name}_sigma"], rows, columns)
            if part[name].dims[-2:] != ("y", "x"):
                raise LandlightError(f"{name} is no image on the grid of {source.found.label}.")
            parts.append(products.selected(part, self.select))
        return parts

    def _span(self, centre: int, size: int) -> slice:
        return slice(max(centre - self.reach, 0), min(centre + self.reach + 1, size))

    def _by_plane(self, windows: Mapping[str, Parts]) -> Iterator[Row]:
        """Yield a row for each camera and band. A variable without them is repeated."""
        labels = {}
        for name, parts in windows.items():
            image = parts[0][name]
            for dim in image.dims[:-2]:
                labels[str(dim)] = parts[0][dim].values
            self.metadata.variables[name] = image.attrs | {"planes": image.ndim - 2}
            self.metadata.flags |= meanings(parts[0])
            self.metadata.masks = self.metadata.masks or masks_of(parts[0])

        for combination in itertools.product(*labels.values()):
            plane = dict(zip(labels, combination, strict=True))
            row: Row = {dim: str(label) for dim, label in plane.items()}
            flags: set[str] = set()
            for name, parts in windows.items():
                in_plane = [_one_plane(part, name, plane) for part in parts]
                row |= _statistics(in_plane, name, with_spread=self.reach > 0)
                flags |= _raised_flags(in_plane, name)
            yield row | {"quality": flags}


def _is_inside(pixel: Pixel, grid: xr.Dataset) -> bool:
    row, column = pixel
    return 0 <= row < grid.sizes["y"] and 0 <= column < grid.sizes["x"]


def _labels(source: Source, pixel: Pixel) -> Row:
    """Return the columns that say when and where a value is from."""
    attrs = source.header.attrs
    scene = source.found.scene
    coverage = time_coverage(source.header, scene)
    origin = [attrs[key] for key in ("source", STEP) if attrs.get(key)]
    row, column = pixel
    latitude, longitude = centre_of(source.header, row, column)
    return {
        "time": coverage.start if coverage else "",
        "scene": scene.name,
        "source": " ".join(origin) or scene.kind,
        **labels_of(attrs),
        "pixel_y": row,
        "pixel_x": column,
        "latitude": latitude,
        "longitude": longitude,
    }


def _one_plane(part: xr.Dataset, name: str, plane: Mapping[str, Any]) -> xr.Dataset:
    return part.sel({dim: label for dim, label in plane.items() if dim in part[name].dims})


def _pixels(parts: Parts, name: str) -> NDArray[np.float64]:
    return np.concatenate([part[name].values.ravel() for part in parts]).astype(float)


def _statistics(parts: Parts, name: str, *, with_spread: bool) -> Row:
    """Return the mean of a window's valid pixels, its sigma, and perhaps their spread and count."""
    values = _pixels(parts, name)
    valid = np.isfinite(values)
    count = valid.sum()
    row: Row = {name: values[valid].mean() if count else np.nan}
    sigma = f"{name}_sigma"
    if all(sigma in part for part in parts):
        # Neighbours share their errors, so the sigma of their mean is the mean of their sigmas.
        row[sigma] = _pixels(parts, sigma)[valid].mean() if count else np.nan
    if with_spread:
        row[f"{name}_std"] = values[valid].std(ddof=1) if count > 1 else np.nan
        row[f"{name}_count"] = count
    return row


def _raised_flags(parts: Parts, name: str) -> set[str]:
    """Return the flags of a window's valid pixels, or of all its pixels if none is valid."""
    none_valid = not np.isfinite(_pixels(parts, name)).any()
    flags: set[str] = set()
    for part in parts:
        if "quality" not in part:
            continue
        counted = np.isfinite(part[name].values) | none_valid
        bits = int(np.bitwise_or.reduce(part["quality"].values[..., counted], axis=None))
        flags.update(names_in(bits, masks_of(part)))
    return flags
