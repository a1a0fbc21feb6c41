"""A layer is one plane of numbers in a raster, with what its file says about it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.formats.raster.dates import Period
from landlight.product.grid import grid_coordinates

Read = Callable[[Sequence[Any], slice, slice], Sequence[NDArray[Any]]]
"""``(indexes, rows, columns)`` gives a window of some layers. It may be a masked array."""

_TOLERANCE = 0.01  # pixels
_COARSER = 1.5  # times the bands' pixel size, from which a mask or an angle is resampled


class Axis(NamedTuple):
    """The pixels along y or x: their number, the outer edge of the first, and their signed size."""

    size: int
    edge: float = 0.0
    step: float = 1.0

    @property
    def centres(self) -> NDArray[np.float64]:
        """The coordinate of each pixel's centre."""
        return self.edge + self.step * (np.arange(self.size, dtype=float) + 0.5)

    def matches(self, other: "Axis") -> bool:
        """Tell whether two axes have the same pixels."""
        drift = abs(self.edge - other.edge) + abs(self.step - other.step) * self.size
        return self.size == other.size and drift <= _TOLERANCE * abs(self.step)


class Grid(NamedTuple):
    """Where a layer lies. Its `crs` is WKT, and is empty if the layer has no place on Earth."""

    y: Axis
    x: Axis
    crs: str = ""

    @property
    def shape(self) -> tuple[int, int]:
        """The sizes of y and x."""
        return self.y.size, self.x.size

    def coordinates(self) -> dict[str, xr.Variable]:
        """Return a product's ``x``, ``y`` and ``crs``, or nothing if there is no CRS."""
        if not self.crs:
            return {}
        return grid_coordinates(self.crs, self.x.centres, self.y.centres)

    def has_crs_of(self, other: "Grid") -> bool:
        """Tell whether two grids have one CRS, however it is spelt."""
        if self.crs == other.crs or not (self.crs and other.crs):
            return self.crs == other.crs
        import pyproj

        return pyproj.CRS(self.crs) == pyproj.CRS(other.crs)

    def matches(self, other: "Grid") -> bool:
        """Tell whether two grids have the same pixels."""
        return self.y.matches(other.y) and self.x.matches(other.x) and self.has_crs_of(other)

    def can_sample(self, other: "Grid") -> bool:
        """Tell whether another grid has the same pixels, or larger ones in the same CRS."""
        is_coarser = abs(other.x.step) > _COARSER * abs(self.x.step)
        return self.matches(other) or (is_coarser and self.has_crs_of(other))


class Source(Protocol):
    """A raster that holds layers: a file, a member of a zip file, or a dataset in memory."""

    @property
    def path(self) -> Path:
        """The path of the raster, which for a member goes on below that of the zip file."""

    @property
    def files(self) -> tuple[Path, ...]:
        """The files on disk that it is read from."""

    @property
    def format(self) -> str:
        """The name of its format."""

    @property
    def tags(self) -> Mapping[str, str]:
        """The metadata of the whole raster."""

    def opened(self) -> AbstractContextManager[Read]:
        """Open it for reading."""


@dataclass(frozen=True)
class Layer:
    """One plane of a raster.

    Attributes:
        source: The raster.
        index: What the source knows the layer by.
        name: Its description or the name of its variable, which may be empty.
        dtype: The type of its numbers.
        grid: Where it lies.
        nodata: The fill value that the file declares.
        scale: The scale that the file declares, or 1.
        offset: The offset that the file declares.
        units: The units that the file declares.
        quantity: The quantity that the file declares.
        wavelength: The wavelength in nm that the file declares, or NaN.
        period: Its time, if it is one step of a cube.
    """

    source: Source
    index: Any
    name: str
    dtype: str
    grid: Grid
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    units: str = ""
    quantity: str = ""
    wavelength: float = np.nan
    period: Period | None = None


def read_layers(
    layers: Sequence[Layer], windows: Iterable[tuple[slice, slice]]
) -> list[list[NDArray[Any]]]:
    """Return, for each of some layers, its numbers in each window. A source is opened once."""
    windows = list(windows)
    positions_by_source: dict[Source, list[int]] = {}
    for position, layer in enumerate(layers):
        positions_by_source.setdefault(layer.source, []).append(position)
    numbers: list[list[NDArray[Any]]] = [[] for _ in layers]
    for source, positions in positions_by_source.items():
        indexes = [layers[position].index for position in positions]
        with source.opened() as read:
            for rows, columns in windows:
                for position, plane in zip(positions, read(indexes, rows, columns), strict=True):
                    numbers[position].append(plane)
    return numbers
