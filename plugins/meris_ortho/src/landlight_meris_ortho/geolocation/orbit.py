"""Reading ENVISAT's orbit from DORIS files."""

import re
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from landlight import LandlightError, read_text
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.headers import iso_time, parse_time

_RECORD = re.compile(r"\s*(\d\d-\w{3}-\d{4} [\d:.]+)((?:\s+[+-]?[\d.]+){9})\s*")
_MAX_GAP = 180.0  # seconds; the cubic errs by 5 m at 120


def read_orbit(path: Path, start: float, stop: float) -> CubicHermiteSpline:
    """Return a spline of the Earth-fixed position in metres, on (time, 3), against the time.

    Args:
        path: A file, or a folder in which the precise orbit is preferred to the preliminary.
        start: The first time that is needed, in seconds after 2000-01-01.
        stop: The last time that is needed.
    """
    files = [path]
    if path.is_dir():
        # The precise orbits, DOR_VOR, thus come before the preliminary ones, DOR_POR.
        files = sorted(path.rglob("DOR_[VP]OR_AX*"), key=lambda file: file.name)
        files.reverse()
    span = "no DORIS orbit"
    for file in files:
        if path.is_dir() and _is_named_for_other_days(file, start):
            span = "orbits of other days"
            continue
        times, states = _records(file)
        span = f"{_minute(times[0])} to {_minute(times[-1])}"
        if times[0] <= start and stop <= times[-1]:
            needed = (times[1:] >= start) & (times[:-1] <= stop)
            if np.diff(times)[needed].max() > _MAX_GAP:
                raise LandlightError(f"{file} has a gap at the time of the scene; get it again.")
            return CubicHermiteSpline(times, states[:, :3], states[:, 3:])
    raise LandlightError(
        f"{path} holds {span}, but the scene was taken at {_minute(start)}; give the orbit "
        "file of that day."
    )


def _minute(time: float) -> str:
    """Spell a time in ISO 8601, to the minute."""
    return iso_time(time)[:16]


def _is_named_for_other_days(file: Path, time: float) -> bool:
    """Tell by its name that a file misses a time, so that a folder of years need not be read."""
    days = re.findall(r"_(\d{8})_\d{6}", file.name)
    if len(days) < 2:
        return False
    first_day, last_day = days[-2:]
    day = iso_time(time)[:10].replace("-", "")
    return not first_day <= day <= last_day


def _records(file: Path) -> tuple[Array, Array]:
    """Return the times of a file's records, and their positions and velocities on (time, 6)."""
    try:
        lines = read_text(file, limit=16 << 20, encoding="ascii").splitlines()
    except LandlightError as error:
        if not file.is_file():
            raise error from None
        raise LandlightError(f"{file} is no DORIS orbit file.") from None
    records = [match for line in lines if (match := _RECORD.fullmatch(line))]
    try:
        times = np.array([parse_time(record[1]) for record in records])
        states = np.array([record[2].split()[2:8] for record in records], float)
    except ValueError as error:
        raise LandlightError(f"{file} is a damaged orbit file ({error}); get it again.") from error
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise LandlightError(
            f"{file} is no DORIS orbit file: it lacks state vectors in time order."
        )
    return times, states
