"""The quality fields of MOD09, as flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import Quality
from landlight.hdfeos import GridFile
from landlight_modis import angles
from landlight_modis.config import FLAGS, OBLIQUE_VZA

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

_NOISY_OR_DEAD = (7, 8)  # values of a band's own four bits in the QC field


def surface_state(
    hdf: GridFile, product: str, max_vza: float | None, rows: slice, columns: slice
) -> tuple[Quality, NDArray[Any]]:
    """Return the (y, x) flags of a window of the 500 m grid, and its QC field.

    Args:
        hdf: The open file.
        product: Either 09GA or 09A1.
        max_vza: The user's limit of the view zenith in degrees, if there is one.
        rows: The rows of the window.
        columns: Its columns.
    """
    has_view = angles.VIEW_ZENITH_FIELD[product] in hdf.shapes
    vza = None
    if product == "09GA":
        observations = angles.daily_observations(hdf, rows, columns)
        state, is_borrowed = observations.read("state_1km")
        qc = hdf.read("QC_500m_1", rows, columns)
        if has_view:
            vza = angles.daily_angle(observations, "SensorZenith")
    else:
        state = hdf.read("sur_refl_state_500m", rows, columns)
        is_borrowed = np.zeros(state.shape, bool)
        qc = hdf.read("sur_refl_qc_500m", rows, columns)
        if has_view:
            vza = angles.composite_view_zenith(hdf, rows, columns)

    causes = _causes(state, qc)
    causes["borrowed_state"] = is_borrowed
    if vza is not None:
        causes["oblique_view"] = _is_oblique(vza, max_vza)
    known = state != _STATE_FILL
    height, width = state.shape
    quality = Quality({"y": height, "x": width}, FLAGS)
    quality.set("fill", ~known)
    for name, holds in causes.items():
        quality.set(name, holds & known)
    return quality, qc


def has_dead_detector(qc: NDArray[Any], band_number: int) -> NDArray[np.bool_]:
    """Return where the QC field says that a band's detector is dead or noisy."""
    first_bit = 4 * band_number - 2
    return np.isin(_bits(qc, (first_bit, 4)), _NOISY_OR_DEAD)


def _is_oblique(vza: NDArray[np.float32], max_vza: float | None) -> NDArray[np.bool_]:
    if max_vza is None:
        return vza > OBLIQUE_VZA
    # A view that is not known may lie beyond the user's limit.
    return np.isnan(vza) | (vza > np.float32(max_vza))


def _causes(state: NDArray[Any], qc: NDArray[Any]) -> dict[str, NDArray[np.bool_]]:
    overall = _bits(qc, _OVERALL_QUALITY)
    cloud = np.isin(_bits(state, _CLOUD_STATE), _CLOUDY_OR_MIXED)
    cloud |= _bits(state, _INTERNAL_CLOUD) == 1
    cloud |= _bits(state, _CIRRUS) == _HIGH_CIRRUS
    cloud |= overall == _FAILED_FOR_CLOUD
    return {
        "not_produced": overall == _FAILED_OTHERWISE,
        "cloud": cloud,
        "cloud_shadow": _bits(state, _SHADOW) == 1,
        "near_cloud": _bits(state, _NEAR_CLOUD) == 1,
        "snow": (_bits(state, _SNOW) == 1) | (_bits(state, _INTERNAL_SNOW) == 1),
    }


def _bits(field: NDArray[Any], part: tuple[int, int]) -> NDArray[Any]:
    """Return the number that some bits of a field hold."""
    first, count = part
    mask = (1 << count) - 1
    return (field >> first) & mask
