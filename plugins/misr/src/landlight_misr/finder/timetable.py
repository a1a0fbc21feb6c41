"""When Terra flew each orbit, and along which path.

Until it was lowered, Terra repeated its 233 paths every 16 days.
"""

from datetime import date

import numpy as np
from numpy.typing import ArrayLike, NDArray

PATHS = 233
PERIOD = 16 * 86_400 / PATHS  # seconds

FIRST_ORBIT = 995
LAST_ORBIT = 121_387  # the last before the orbit was lowered, and the products became version 30
FIRST_DAY = date(2000, 2, 24)
LAST_DAY = date(2022, 10, 14)

# Orbit 1000 starts on this day. The delays are the seconds by which an orbit starts later than a
# constant period from that midnight would have it. They are a least-squares fit to the times that
# MISR Toolkit 1.5.1 gives for the orbits 1000, 3000 and so on to 73000, and are linear in between.
_EPOCH = np.datetime64("2000-02-25T00:00:00", "s")
_EPOCH_ORBIT = 1000
_NODE_ORBITS = (1000, 3000, 7000, 12_000, 19_000, 74_000)
_DELAYS = (1507, 1616, 1283, 764, 653, 677)

# The seconds from that start to the daytime equator crossing, in a real file of orbit 58421.
_TO_EQUATOR = 2912


def path_of(orbit: ArrayLike) -> NDArray[np.int64]:
    """Return the path along which an orbit runs."""
    return (176 + 16 * np.asarray(orbit, np.int64)) % PATHS + 1


def start_of(orbit: ArrayLike) -> NDArray[np.datetime64]:
    """Return the time in UTC at which an orbit starts, on the night side of the Earth."""
    numbers = np.asarray(orbit, np.int64)
    seconds = (numbers - _EPOCH_ORBIT) * PERIOD + np.interp(numbers, _NODE_ORBITS, _DELAYS)
    return _EPOCH + _duration(seconds)


def time_at(orbit: ArrayLike, angle: ArrayLike) -> NDArray[np.datetime64]:
    """Return the time in UTC at which Terra is `angle` degrees past an orbit's ascending node."""
    past_equator = (np.asarray(angle) - 180) / 360 * PERIOD
    return start_of(orbit) + _duration(_TO_EQUATOR + past_equator)


def orbits_around(first: date, last: date) -> NDArray[np.int64]:
    """Return the orbits that touch some days in UTC, of those that repeat their paths."""
    orbits = np.arange(FIRST_ORBIT, LAST_ORBIT + 1)
    starts = start_of(orbits)
    has_begun = starts.astype("datetime64[D]") <= np.datetime64(last)
    has_ended = starts + _duration(PERIOD) < np.datetime64(first)
    return orbits[has_begun & ~has_ended]


def _duration(seconds: ArrayLike) -> NDArray[np.timedelta64]:
    return np.rint(seconds).astype("timedelta64[s]")
