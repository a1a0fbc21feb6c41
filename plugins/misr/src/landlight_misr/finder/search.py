"""Listing the daytime overpasses of a place."""

from collections.abc import Iterator
from datetime import date
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, sun_position, warn
from landlight_misr.finder import timetable
from landlight_misr.finder.coverage import HALF_SWATH, TRACK_TOLERANCE, Box, Points, blocks_over

_DRIFT_BEGINS = date(2021, 1, 1)
_LOWERED = (
    f"From orbit {timetable.LAST_ORBIT + 1} ({timetable.LAST_DAY}) Terra flies lower and no "
    "longer repeats its paths, and MISR's files are of version 30, which landlight does not read"
)


class Overpass(NamedTuple):
    """One orbit's view of a place.

    Attributes:
        time: When the nadir camera passes the place, in ISO 8601 and UTC, to the minute.
        path: The number of the path.
        orbit: The number of the orbit.
        blocks: The blocks that hold the place, written as ``--block`` takes them.
        km_from_track: The least distance of the place from the nominal ground track.
        swath: ``inside``, or ``edge`` if the real swath may miss the place.
        sza: The solar zenith at the place, in degrees.
    """

    time: str
    path: int
    orbit: int
    blocks: str
    km_from_track: int
    swath: str
    sza: float


def find_overpasses(box: Box, dates: tuple[date, date] | None) -> list[Overpass]:
    """Return the daytime overpasses of a box in order of time, and warn of what limits the list.

    Args:
        box: West, south, east and north in degrees. For a box, the time and the sun are those of
            its point nearest the track.
        dates: The first and the last day in UTC, or None for all that can be listed.
    """
    first, last = _within_mission(dates)
    orbits = timetable.orbits_around(first, last)
    paths = timetable.path_of(orbits)
    covering = dict(blocks_over(box))
    overpasses: list[Overpass] = []
    for path, points in covering.items():
        overpasses += _overpasses(path, orbits[paths == path], points, first, last)
    overpasses.sort(key=attrgetter("orbit"))

    if not covering:
        warn("No path sees this place: MISR's swath ends about 83.6 degrees from the equator.")
    elif not overpasses:
        warn(
            f"No orbit sees this place in daylight from {first} to {last}. The paths repeat "
            "every 16 days, and MISR takes no images in the polar night."
        )
    elif overpasses[-1].time >= _DRIFT_BEGINS.isoformat():
        warn(
            f"From {_DRIFT_BEGINS.year} Terra drifted to an earlier hour, so the real overpasses "
            "may be up to 15 minutes earlier than listed."
        )
    return overpasses


def _within_mission(dates: tuple[date, date] | None) -> tuple[date, date]:
    """Cut a period to the days that can be listed, and tell the user if that loses any."""
    first, last = dates or (date.min, date.max)
    if last < timetable.FIRST_DAY:
        raise LandlightError(f"MISR's data begin on {timetable.FIRST_DAY}; choose later days.")
    if first > timetable.LAST_DAY:
        raise LandlightError(f"{_LOWERED}; choose earlier days, or search NASA's catalogue.")
    if date.min < first < timetable.FIRST_DAY:
        warn(f"MISR's data begin on {timetable.FIRST_DAY}, and so does the list.")
    if last >= timetable.LAST_DAY:
        warn(f"{_LOWERED}, so the list ends there.")
    return max(first, timetable.FIRST_DAY), min(last, timetable.LAST_DAY)


def _overpasses(
    path: int, orbits: NDArray[np.int64], points: Points, first: date, last: date
) -> Iterator[Overpass]:
    """Yield those orbits of a path that pass any of its points in daylight and in the period."""
    times = timetable.time_at(orbits[:, None], points.angle)
    zeniths, _ = sun_position(times, points.latitude, points.longitude)
    days = times.astype("datetime64[D]")
    is_in_period = (days >= np.datetime64(first)) & (days <= np.datetime64(last))
    is_wanted = is_in_period & (zeniths < 90)
    for row in np.flatnonzero(is_wanted.any(axis=1)):
        seen = np.flatnonzero(is_wanted[row])
        nearest = seen[points.distance[seen].argmin()]
        distance = points.distance[nearest]
        yield Overpass(
            time=f"{np.datetime_as_string(times[row, nearest], 'm')}Z",
            path=path,
            orbit=int(orbits[row]),
            blocks=_as_ranges(points.block[seen]),
            km_from_track=round(distance / 1000),
            swath="inside" if distance <= HALF_SWATH - TRACK_TOLERANCE else "edge",
            sza=round(float(zeniths[row, nearest]), 1),
        )


def _as_ranges(blocks: NDArray[np.int64]) -> str:
    """Write ascending numbers like ``3-5,33``."""
    gaps = np.flatnonzero(np.diff(blocks) > 1)
    parts = []
    for run in np.split(blocks, gaps + 1):
        parts.append(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]))
    return ",".join(parts)
