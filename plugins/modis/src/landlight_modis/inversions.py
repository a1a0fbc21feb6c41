"""The quality of MCD43's inversions, from a granule itself and from its MCD43A2."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, lazy_images
from landlight.hdfeos import GridFile, open_grid_file
from landlight_modis.config import FLAGS
from landlight_modis.granules import SNOW_FIELD, Granule, grid_of

_MAGNITUDE_INVERSION = 1  # a value of the mandatory quality
_LOWEST_BAND_QUALITY = 3  # of MCD43A2, in which 0 and 1 are full inversions and 2 and 3 are not
_ALL_BANDS = [f"Band{number}" for number in range(1, 8)]
_SNOW = Field("1 where the albedo is that of snow, and 0 where it is not")


def inversion_state(hdf: GridFile, bands: list[str], rows: slice, columns: slice) -> Quality:
    """Return the (y, x) flags of a window of MCD43. A flag is set if it holds in any of `bands`."""
    fields = [f"BRDF_Albedo_Band_Mandatory_Quality_{band}" for band in bands]
    inversions = np.array([hdf.read(field, rows, columns) for field in fields])
    _, height, width = inversions.shape
    quality = Quality({"y": height, "x": width}, FLAGS)
    quality.set("backup_inversion", (inversions == _MAGNITUDE_INVERSION).any(axis=0))
    return quality


def add_companion_flags(quality: Quality, file: Path, rows: slice, columns: slice) -> None:
    """Set the flags that a window of MCD43A2 gives. Its seven bands count for broadbands too."""
    with open_grid_file(file) as hdf:
        quality.set("snow", hdf.read(SNOW_FIELD, rows, columns) == 1)
        for band in _ALL_BANDS:
            grades = hdf.read(f"BRDF_Albedo_Band_Quality_{band}", rows, columns)
            quality.set("poor_inversion", grades == _LOWEST_BAND_QUALITY)


def snow_variables(granule: Granule, grid: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the lazy (y, x) variable ``snow`` by its name, if the granule has an MCD43A2."""
    if granule.companion is None:
        return {}
    if not _is_same_grid(grid, grid_of(granule.companion)):
        raise LandlightError(
            f"{granule.companion.file} is cut unlike {granule.file}; cut both alike, or move the "
            "first away."
        )
    shape = (grid.sizes["y"], grid.sizes["x"])
    read = partial(_read_snow, granule.companion.file)
    arrays = lazy_images(shape, {"snow": ((), "float32")}, read)
    return {"snow": _SNOW.on(("y", "x"), arrays["snow"])}


def _is_same_grid(grid: xr.Dataset, other: xr.Dataset) -> bool:
    if grid.sizes != other.sizes:
        return False
    return all(np.allclose(grid[axis].values, other[axis].values, 0, atol=1) for axis in "xy")


def _read_snow(file: Path, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
    with open_grid_file(file) as hdf:
        snow = hdf.read(SNOW_FIELD, rows, columns)
    return {"snow": np.where(np.isin(snow, (0, 1)), snow, np.nan)}
