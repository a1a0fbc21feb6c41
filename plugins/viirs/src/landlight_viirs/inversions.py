"""What the VNP43 products share: their bands, the quality of their inversions, and snow."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, lazy_images, warn
from landlight_viirs.bands import BAND_SETS, Band, coordinates_of
from landlight_viirs.config import FLAGS, ViirsConfig
from landlight_viirs.names import Granule
from landlight_viirs.tile_file import TileFile, open_tile

FILL = 32767

# How the fields of a band begin, by the last digit of the product's name.
_FIELD_PREFIXES = {"1": "BRDF_Albedo_Parameters", "3": "Albedo_WSA", "4": "Nadir_Reflectance"}
_MAGNITUDE_INVERSION = 1  # a value of the mandatory quality
_NO_INVERSION = 255
_SNOW_FIELD = "Snow_BRDF_Albedo"
_SNOW = Field("1 where the albedo is that of snow, and 0 where it is not")


def field_of(granule: Granule, label: str) -> str:
    """Return the name of a granule's main field for a band, such as ``M5`` or ``vis``."""
    return f"{_FIELD_PREFIXES[granule.product[-1]]}_{label}"


def quality_field_of(label: str) -> str:
    """Return the name of the field that says how a band was inverted."""
    return f"BRDF_Albedo_Band_Mandatory_Quality_{label}"


def _all_bands(granule: Granule) -> list[Band]:
    return BAND_SETS["I" if "IA" in granule.product else "M"]


def inversion_bands(tile: TileFile, granule: Granule) -> list[Band]:
    """Return the narrow bands that a file has. A subset may lack some."""
    return [band for band in _all_bands(granule) if field_of(granule, band.label) in tile.shapes]


def inversion_grid(tile: TileFile, granule: Granule) -> xr.Dataset:
    """Return the grid of a file, and refuse one that lacks what its kind needs."""
    if granule.product == "43MA3":
        label = "vis"
    else:
        bands = inversion_bands(tile, granule) or _all_bands(granule)
        label = bands[0].label
    tile.field(field_of(granule, label))
    return tile.grid(quality_field_of(label))


@dataclass(frozen=True)
class Inversion:
    """A granule of VNP43 that is about to be read.

    Attributes:
        granule: Its file.
        snow_file: The IA2 or MA2 file of its day and tile, if there is one.
        config: The settings, which say what to mask.
        grid: Its coordinates.
        bands: The narrow bands that it has.
    """

    granule: Granule
    snow_file: Path | None
    config: ViirsConfig
    grid: xr.Dataset
    bands: list[Band]

    @property
    def shape(self) -> tuple[int, int]:
        """The sizes of y and x."""
        return self.grid.sizes["y"], self.grid.sizes["x"]

    @property
    def labels(self) -> list[str]:
        """What the file calls the narrow bands."""
        return [band.label for band in self.bands]

    @property
    def coords(self) -> dict[Any, xr.Variable]:
        """The coordinates of the grid, and of the narrow bands if there are any."""
        coords = dict(self.grid.coords.variables)
        if self.bands:
            coords.update(coordinates_of(self.bands))
        return coords

    def apply_masks(
        self, tile: TileFile, values: NDArray[Any], labels: list[str], rows: slice, columns: slice
    ) -> NDArray[Any]:
        """Mask a window of `values` on (..., band, y, x) in place, and return its (y, x) flags."""
        *_, height, width = values.shape
        quality = Quality({"y": height, "x": width}, FLAGS)
        grades = np.array([tile.read(quality_field_of(label), rows, columns) for label in labels])
        values[..., grades == _NO_INVERSION] = np.nan
        is_missing = np.isnan(values).reshape(-1, height, width)
        quality.set("fill", is_missing.any(axis=0))

        is_backup = grades == _MAGNITUDE_INVERSION
        quality.set("backup_inversion", is_backup.any(axis=0))
        if self.config.mask_backup:
            values[..., is_backup] = np.nan
        if self.snow_file is not None:
            is_snow = self._read_snow(rows, columns)["snow"] == 1
            quality.set("snow", is_snow)
            if self.config.mask_snow:
                values[..., is_snow] = np.nan
        return quality.values

    def snow_variables(self) -> dict[str, xr.Variable]:
        """Return the lazy (y, x) variable ``snow`` by its name, if there is a file for it."""
        if self.snow_file is None:
            return {}
        arrays = lazy_images(self.shape, {"snow": ((), "float32")}, self._read_snow)
        return {"snow": _SNOW.on(("y", "x"), arrays["snow"])}

    def _read_snow(self, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        assert self.snow_file is not None
        with open_tile(self.snow_file) as tile:
            numbers = tile.read(_SNOW_FIELD, rows, columns)
        return {"snow": np.where(np.isin(numbers, (0, 1)), numbers, np.nan)}


def prepare(granule: Granule, snow_file: Path | None, config: ViirsConfig) -> Inversion:
    """Find the grid and the bands of a granule, and check that its files fit together."""
    with open_tile(granule.file) as tile:
        grid = inversion_grid(tile, granule)
        inversion = Inversion(granule, snow_file, config, grid, inversion_bands(tile, granule))
        for label in inversion.labels:
            tile.require_shape(quality_field_of(label), inversion.shape)
    lacking = [band.label for band in _all_bands(granule) if band not in inversion.bands]
    if lacking and inversion.bands:
        warn(f"{granule.file} is read without the bands that it lacks: {', '.join(lacking)}.")
    if snow_file is not None:
        with open_tile(snow_file) as tile:
            snow_grid = tile.grid(_SNOW_FIELD)
        if not _is_same_grid(grid, snow_grid):
            raise LandlightError(
                f"{snow_file} and {granule.file} are on different grids; cut both alike, or move "
                "the first away."
            )
    return inversion


def _is_same_grid(grid: xr.Dataset, other: xr.Dataset) -> bool:
    if grid.sizes != other.sizes:
        return False
    shifts = [np.abs(grid[axis].values - other[axis].values).max() for axis in ("x", "y")]
    return max(shifts) < 1  # metre
