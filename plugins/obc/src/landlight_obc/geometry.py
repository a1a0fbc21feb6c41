"""The angles at which detectors see a panel, and the distance of the Sun."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating[Any]]


def view_on_panel(
    tilt: ArrayLike, along: ArrayLike, across: ArrayLike = 0.0
) -> tuple[Array, Array]:
    """Return the zenith and azimuth of a detector as the panel sees it.

    All angles are in degrees, and the arguments broadcast. The azimuth is 180 towards a detector
    that looks at nadir, and rises with `across`.

    Args:
        tilt: The angle of the panel's normal from nadir, positive forward.
        along: The angle of the detector's line of sight from nadir, positive forward.
        across: The angle of that line of sight from the plane of the track.

    Examples:
        >>> np.round(view_on_panel(tilt=67.5, along=58.1), 1).tolist()
        [9.4, 180.0]
    """
    off_normal = np.radians(np.subtract(tilt, along))
    aside = np.radians(across)
    facing = np.where(np.less(tilt, 0), -1, 1)
    towards_nadir = facing * np.sin(off_normal) * np.cos(aside)
    zenith = np.degrees(np.arccos(np.cos(off_normal) * np.cos(aside)))
    azimuth = 180 + np.degrees(np.arctan2(np.sin(aside), towards_nadir))
    return zenith, azimuth


def sun_distance(moment: np.datetime64) -> float:
    """Return the Sun's distance in AU, to 1e-4 (the Astronomical Almanac's low-precision formula).

    Examples:
        >>> round(sun_distance(np.datetime64("2000-07-04")), 4)
        1.0167
    """
    days = (moment - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D")
    mean_anomaly = np.radians(357.528 + 0.9856003 * days)
    return float(1.00014 - 0.01671 * np.cos(mean_anomaly) - 0.00014 * np.cos(2 * mean_anomaly))
