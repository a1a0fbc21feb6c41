"""The names and habits of BEAM and SNAP, in DIMAP and NetCDF alike."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.headers import seconds

# Our names, with the products' in order of preference.
GEOMETRY = {
    "latitude": ("corr_latitude", "latitude", "TP_latitude", "lat"),
    "longitude": ("corr_longitude", "longitude", "TP_longitude", "lon"),
    "height": ("altitude", "dem_alt", "TP_altitude"),
    "sza": ("sun_zenith", "SZA", "sza"),
    "saa": ("sun_azimuth", "SAA", "saa"),
    "vza": ("view_zenith", "OZA", "vza"),
    "vaa": ("view_azimuth", "OAA", "vaa"),
}
FLAGS = ("l1_flags", "quality_flags")

# Nominal centres in nm, for files that do not state their own.
_MERIS = (
    412.5,
    442.5,
    490,
    510,
    560,
    620,
    665,
    681.25,
    708.75,
    753.75,
    761.875,
    778.75,
    865,
    885,
    900,
)
_OLCI = (
    *(400, 412.5, 442.5, 490, 510, 560, 620, 665, 673.75, 681.25, 708.75, 753.75, 761.25),
    *(764.375, 767.5, 778.75, 865, 885, 900, 940, 1020),
)


def band_of(name: str) -> tuple[int, float] | None:
    """The number and nominal wavelength of a Level-1 radiance, from its name."""
    match = re.fullmatch(r"radiance_(\d+)|(?:M|Oa)(\d\d)_radiance", name)
    number = int(match[1] or match[2]) if match else 0
    centres = _OLCI if name.startswith("Oa") else _MERIS
    return (number, centres[number - 1]) if 0 < number <= len(centres) else None


def tie_places(count: int, offset: float, step: float) -> NDArray[np.float64]:
    """The pixels that tie points lie on. BEAM counts from a pixel's corner, we from its centre."""
    return offset - 0.5 + step * np.arange(count)


def line_times(
    rows: int, start: str, stop: str, header: Mapping[str, str]
) -> NDArray[np.float64] | None:
    """From the scene's start and stop; or, where those do not fit it, from the parent's header."""
    times = None
    with suppress(ValueError):
        times = np.linspace(seconds(start), seconds(stop), rows)
    with suppress(ValueError, KeyError, ArithmeticError), np.errstate(all="raise"):
        interval = int(header["LINE_TIME_INTERVAL"]) / 1e6
        lines = int(header.get("SubRegion.y", 0)) + int(header.get("SubSampling.y", 1)) * np.arange(
            rows
        )
        if times is None or abs(np.ptp(times) / interval - np.ptp(lines)) > 0.5:
            times = seconds(header["FIRST_LINE_TIME"]) + interval * lines
    return times
