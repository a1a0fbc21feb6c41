"""The reflective bands: the imagery bands I at 500 m, and the moderate bands M at 1 km."""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from landlight import band_coordinates


class Band(NamedTuple):
    """A band.

    Attributes:
        name: What landlight calls it, which is its role if it has one.
        label: What the files call it.
        wavelength: Its centre in nm.
    """

    name: str
    label: str
    wavelength: float


_BANDS = (
    Band("m1", "M1", 412),
    Band("m2", "M2", 445),
    Band("blue", "M3", 488),
    Band("green", "M4", 555),
    Band("red", "I1", 640),
    Band("red", "M5", 672),
    Band("nir", "I2", 865),
    Band("nir", "M7", 865),
    Band("m8", "M8", 1240),
    Band("swir1", "I3", 1610),
    Band("swir1", "M10", 1610),
    Band("swir2", "M11", 2250),
)
_MIXED = ("M3", "M4", "I1", "I2", "M8", "I3", "M11")

BAND_SETS = {
    "I": [band for band in _BANDS if band.label.startswith("I")],
    "M": [band for band in _BANDS if band.label.startswith("M")],
    "I+M": [band for band in _BANDS if band.label in _MIXED],
}


def coordinates_of(bands: Sequence[Band]) -> dict[str, xr.Variable]:
    """Return the coordinates ``band``, ``wavelength`` and ``role`` of some bands."""
    names = [band.name for band in bands]
    wavelengths = [band.wavelength for band in bands]
    return band_coordinates(names, wavelengths)
