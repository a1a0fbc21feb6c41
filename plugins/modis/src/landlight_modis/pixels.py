"""Reading the fields of the land bands as masked values."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Quality, band_coordinates
from landlight.hdfeos import open_grid_file
from landlight.rasters import Storage
from landlight_modis import inversions, masks
from landlight_modis.bands import BANDS
from landlight_modis.config import ModisConfig
from landlight_modis.granules import Granule

BAND_SUFFIXES = [f"Band{band.number}" for band in BANDS]  # of MCD43's fields

# The attributes are no guide: MOD09GA's scale_factor is a divisor, and the others' is a factor.
STORAGE = {
    "09GA": Storage("int16", 1e-4, fill=-28672),
    "09A1": Storage("int16", 1e-4, fill=-28672),
    "43A4": Storage("int16", 1e-4, fill=32767),
    "43A1": Storage("int16", 1e-3, fill=32767),
    "43A3": Storage("int16", 1e-3, fill=32767),
}
# The valid range of MOD09, in counts.
_LEAST_VALID = -100
_GREATEST_VALID = 16000


def coordinates_of(grid: xr.Dataset) -> dict[Any, xr.Variable]:
    """Return the coordinates of a product: those of its grid and those of the seven bands."""
    names = [band.name for band in BANDS]
    wavelengths = [band.wavelength for band in BANDS]
    return {**grid.coords.variables, **band_coordinates(names, wavelengths)}


def read_fields(
    granule: Granule,
    fields: list[str],
    suffixes: list[str],
    config: ModisConfig,
    rows: slice,
    columns: slice,
) -> tuple[NDArray[np.float32], NDArray[Any]]:
    """Read a window of some fields.

    Args:
        granule: The file.
        fields: The names of the fields.
        suffixes: The bands whose quality counts, for MCD43, which has a quality for each band.
        config: The settings, which say what to mask.
        rows: The rows of the 500 m grid.
        columns: Its columns.

    Returns:
        The (field, y, x) reflectances or albedos, NaN where masked, and their (y, x) quality bits.
    """
    with open_grid_file(granule.file) as hdf:
        counts = np.array([hdf.read(field, rows, columns) for field in fields])
        values = STORAGE[granule.product].decode(counts)
        if granule.is_inversion:
            quality = inversions.inversion_state(hdf, suffixes, rows, columns)
            qc = None
        else:
            quality, qc = masks.surface_state(hdf, granule.product, config.max_vza, rows, columns)
            values[(counts < _LEAST_VALID) | (counts > _GREATEST_VALID)] = np.nan
    apply_masks(values, quality, granule, config, rows, columns)
    if qc is not None:
        for band_values, band in zip(values, BANDS, strict=True):
            is_dead = masks.has_dead_detector(qc, band.number)
            quality.set("dead_detector", is_dead)
            if config.mask_dead_detectors:
                band_values[is_dead] = np.nan
    return values, quality.values


def apply_masks(
    values: NDArray[np.float32],
    quality: Quality,
    granule: Granule,
    config: ModisConfig,
    rows: slice,
    columns: slice,
) -> None:
    """Complete the flags of a window, and put NaN where they mask its (..., y, x) values."""
    if granule.companion is not None:
        inversions.add_companion_flags(quality, granule.companion.file, rows, columns)
    # This comes before `fill` is widened, so that one missing band does not mask the others.
    unusable = (quality.values & quality.bits(config.masked_flags)) != 0
    planes = values.reshape(-1, *unusable.shape)
    quality.set("fill", np.isnan(planes).any(axis=0))
    values[..., unusable] = np.nan
