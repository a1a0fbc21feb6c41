"""The quality fields of each product, as flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, Quality
from landlight.hdfeos import GridFile
from landlight_modis.config import FLAGS

_STATE_FILL = 65535  # which would decode as "cloud state not set, taken as clear"

# The parts of MOD09's state field, each as its first bit and its number of bits.
_CLOUD_STATE = (0, 2)
_SHADOW = (2, 1)
_CIRRUS = (8, 2)
_INTERNAL_CLOUD = (10, 1)
_SNOW = (12, 1)
_NEAR_CLOUD = (13, 1)
_INTERNAL_SNOW = (15, 1)
_CLOUDY_OR_MIXED = (1, 2)  # values of the cloud state
_HIGH_CIRRUS = 3

# The overall quality in MOD09's QC field, and two of its values.
_OVERALL_QUALITY = (0, 2)
_FAILED_FOR_CLOUD = 2
_FAILED_OTHERWISE = 3

_MAGNITUDE_INVERSION = 1  # a value of MCD43's mandatory quality


def surface_state(hdf: GridFile, product: str, rows: slice, columns: slice) -> Quality:
    """Return the (y, x) flags of a window of the 500 m grid. `product` is 09GA or 09A1."""
    if product == "09GA":
        state = at_500_m(hdf, "state_1km_1", rows, columns)
        qc = hdf.read("QC_500m_1", rows, columns)
    else:
        state = hdf.read("sur_refl_state_500m", rows, columns)
        qc = hdf.read("sur_refl_qc_500m", rows, columns)
    overall = _bits(qc, _OVERALL_QUALITY)
    cloud = np.isin(_bits(state, _CLOUD_STATE), _CLOUDY_OR_MIXED)
    cloud |= _bits(state, _INTERNAL_CLOUD) == 1
    cloud |= _bits(state, _CIRRUS) == _HIGH_CIRRUS
    cloud |= overall == _FAILED_FOR_CLOUD
    causes = {
        "not_produced": overall == _FAILED_OTHERWISE,
        "cloud": cloud,
        "cloud_shadow": _bits(state, _SHADOW) == 1,
        "near_cloud": _bits(state, _NEAR_CLOUD) == 1,
        "snow": (_bits(state, _SNOW) == 1) | (_bits(state, _INTERNAL_SNOW) == 1),
    }
    known = state != _STATE_FILL
    quality = _no_flags(state.shape)
    quality.set("fill", ~known)
    for name, holds in causes.items():
        quality.set(name, holds & known)
    return quality


def inversion_state(hdf: GridFile, bands: list[str], rows: slice, columns: slice) -> Quality:
    """Return the (y, x) flags of a window of MCD43. A flag is set if it holds in any of `bands`."""
    fields = [f"BRDF_Albedo_Band_Mandatory_Quality_{band}" for band in bands]
    inversions = np.array([hdf.read(field, rows, columns) for field in fields])
    quality = _no_flags(inversions.shape[1:])
    quality.set("backup_inversion", (inversions == _MAGNITUDE_INVERSION).any(axis=0))
    return quality


def _bits(field: NDArray[Any], part: tuple[int, int]) -> NDArray[Any]:
    """Return the number that some bits of a field hold."""
    first, count = part
    mask = (1 << count) - 1
    return (field >> first) & mask


def _no_flags(shape: tuple[int, ...]) -> Quality:
    height, width = shape
    return Quality({"y": height, "x": width}, FLAGS)


def at_500_m(hdf: GridFile, field: str, rows: slice, columns: slice) -> NDArray[Any]:
    """Read a 1 km field of MOD09GA in a window of the 500 m grid, as (y, x)."""
    doubled_shape = tuple(2 * size for size in hdf.shapes.get(field, ()))
    if doubled_shape != hdf.shapes.get("QC_500m_1"):
        raise LandlightError(f"In {hdf.path}, '{field}' is missing or cut unlike the 500 m fields.")
    cell_rows = np.arange(rows.start, rows.stop) // 2
    cell_columns = np.arange(columns.start, columns.stop) // 2
    top = cell_rows[0]
    left = cell_columns[0]
    cells = hdf.read(field, slice(top, cell_rows[-1] + 1), slice(left, cell_columns[-1] + 1))
    return cells[np.ix_(cell_rows - top, cell_columns - left)]
