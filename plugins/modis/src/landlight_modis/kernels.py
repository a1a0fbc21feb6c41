"""Loading MCD43A1 as the weights of the RossThick and LiSparse kernels."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Display, Field, LandlightError, Quality, lazy_images
from landlight.hdfeos import GridFile, noon_zenith, open_grid_file
from landlight_modis import inversions
from landlight_modis.config import FLAGS, ModisConfig
from landlight_modis.granules import Granule, grid_of
from landlight_modis.pixels import BAND_SUFFIXES, STORAGE, apply_masks, coordinates_of

# In the order of the file.
_WEIGHTS = {
    "f_iso": Field("weight of the isotropic kernel", display=Display("viridis")),
    "f_vol": Field("weight of the RossThick kernel", display=Display("viridis")),
    "f_geo": Field("weight of the LiSparse kernel"),
}
_COST = Field("0 wherever there are weights, since MCD43A1 does not state its misfit")
_DIMS = ("band", "y", "x")


def load_kernels(granule: Granule, config: ModisConfig) -> xr.Dataset:
    """Return a lazy ``brdf`` product of the model ``ross-li``, with its weights on (band, y, x)."""
    grid = grid_of(granule)
    shape = (grid.sizes["y"], grid.sizes["x"])
    bands = (len(BAND_SUFFIXES),)
    layout: dict[str, Any] = dict.fromkeys([*_WEIGHTS, "cost"], (bands, "float32"))
    layout["quality"] = ((), "uint16")
    arrays = lazy_images(shape, layout, partial(_read_window, granule, config, shape))

    day = granule.dates[0]
    variables = {name: field.on(_DIMS, arrays[name]) for name, field in _WEIGHTS.items()}
    variables["cost"] = _COST.on(_DIMS, arrays["cost"])
    variables["sza"] = noon_zenith(day, grid)
    variables["quality"] = Quality({"y": 0, "x": 0}, FLAGS).variable(arrays["quality"])
    variables |= inversions.snow_variables(granule, grid)
    attrs = {"source": "MODIS MCD43A1", "time_coverage_start": str(day), "brdf_model": "ross-li"}
    return xr.Dataset(variables, coordinates_of(grid), attrs)


def _read_window(
    granule: Granule, config: ModisConfig, shape: tuple[int, int], rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    with open_grid_file(granule.file) as hdf:
        by_band = [_read_counts(hdf, band, shape, rows, columns) for band in BAND_SUFFIXES]
        quality = inversions.inversion_state(hdf, BAND_SUFFIXES, rows, columns)
    weights = STORAGE[granule.product].decode(np.stack(by_band, axis=1))
    weights[:, np.isnan(weights).any(axis=0)] = np.nan  # two weights are no model
    apply_masks(weights, quality, granule, config, rows, columns)

    arrays: dict[str, NDArray[Any]] = dict(zip(_WEIGHTS, weights, strict=True))
    arrays["cost"] = 0 * weights[0]
    arrays["quality"] = quality.values
    return arrays


def _read_counts(
    hdf: GridFile, band: str, shape: tuple[int, int], rows: slice, columns: slice
) -> NDArray[Any]:
    """Read one band as (weight, y, x), whether the file has the three weights last or first."""
    field = f"BRDF_Albedo_Parameters_{band}"
    count = len(_WEIGHTS)
    stored_shape = hdf.shapes.get(field)
    if stored_shape == (*shape, count):
        return np.moveaxis(hdf.read(field, rows, columns), -1, 0)
    if stored_shape == (count, *shape):
        return hdf.read(field, slice(0, count), rows, columns)
    raise LandlightError(
        f"In {hdf.path}, '{field}' is missing or does not hold three weights for each pixel; "
        "get the whole product."
    )
