"""The angles at which detectors see a panel, and the distance of the Sun."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]


def view_on_panel(
    tilt: ArrayLike, along: ArrayLike, across: ArrayLike = 0.0
) -> tuple[Array, Array]:
    """Zenith and azimuth of a detector seen from the panel, all in degrees.

    The azimuth is 180 towards a detector that looks at nadir, and rises with `across`.

    Args:
        tilt: Of the panel's normal from nadir, positive forward.
        along: Of the detector's line of sight, likewise.
        across: Of its line of sight from the plane of the track.
    """
    off_normal, aside = np.radians(np.subtract(tilt, along)), np.radians(across)
    towards_nadir = np.where(np.less(tilt, 0), -1, 1) * np.sin(off_normal) * np.cos(aside)
    zenith = np.degrees(np.arccos(np.cos(off_normal) * np.cos(aside)))
    return zenith, 180 + np.degrees(np.arctan2(np.sin(aside), towards_nadir))


def sun_distance(moment: np.datetime64) -> float:
    """In AU, to 1e-4 (the Astronomical Almanac's low-precision formulas for the Sun)."""
    days = (moment - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D")
    g = np.radians(357.528 + 0.9856003 * days)
    return float(1.00014 - 0.01671 * np.cos(g) - 0.00014 * np.cos(2 * g))
