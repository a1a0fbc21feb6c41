"""The names and habits of BEAM and SNAP, in DIMAP and NetCDF alike."""

import re
from collections.abc import Container, Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.headers import parse_time

# Each of our names is followed by those that products use for it, the best first.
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

# These are the bands' nominal centres in nm, for files that do not state their own.
# fmt: off
_MERIS_CENTRES = (
    412.5, 442.5, 490, 510, 560, 620, 665, 681.25, 708.75, 753.75, 761.875, 778.75, 865, 885, 900,
)
_OLCI_CENTRES = (
    400, 412.5, 442.5, 490, 510, 560, 620, 665, 673.75, 681.25, 708.75, 753.75, 761.25,
    764.375, 767.5, 778.75, 865, 885, 900, 940, 1020,
)
# fmt: on


def geometry_names(present: Container[str]) -> dict[str, str]:
    """Map each of our names in `GEOMETRY` to the best name that a product has for it."""
    chosen = {}
    for ours, candidates in GEOMETRY.items():
        available = [name for name in candidates if name in present]
        if available:
            chosen[ours] = available[0]
    return chosen


def band_of(name: str) -> tuple[int, float] | None:
    """Return the number and nominal wavelength in nm of a Level-1 radiance, from its name.

    Examples:
        >>> band_of("Oa17_radiance")
        (17, 865)
        >>> band_of("altitude") is None
        True
    """
    match = re.fullmatch(r"radiance_(\d+)|(?:M|Oa)(\d\d)_radiance", name)
    if not match:
        return None
    number = int(match[1] or match[2])
    centres = _OLCI_CENTRES if name.startswith("Oa") else _MERIS_CENTRES
    if not 0 < number <= len(centres):
        return None
    return number, centres[number - 1]


def tie_places(count: int, offset: float, step: float) -> NDArray[np.float64]:
    """Return the pixels that tie points lie on. BEAM counts from a corner, we from the centre."""
    return offset - 0.5 + step * np.arange(count)


def line_times(
    rows: int, start: str, stop: str, header: Mapping[str, str]
) -> NDArray[np.float64] | None:
    """Return the time of each row in seconds after 2000-01-01, or None if it is not known.

    The rows are spread evenly from the scene's `start` to its `stop`. Where that span does not fit
    the number of rows, the times come from the `header` of the product that it was cut from.
    """
    times = None
    with suppress(ValueError):
        times = np.linspace(parse_time(start), parse_time(stop), rows)
    with suppress(ValueError, KeyError, ArithmeticError), np.errstate(all="raise"):
        interval = int(header["LINE_TIME_INTERVAL"]) / 1e6
        first_line = int(header.get("SubRegion.y", 0))
        line_step = int(header.get("SubSampling.y", 1))
        lines = first_line + line_step * np.arange(rows)
        if times is None or abs(np.ptp(times) / interval - np.ptp(lines)) > 0.5:
            times = parse_time(header["FIRST_LINE_TIME"]) + interval * lines
    return times
