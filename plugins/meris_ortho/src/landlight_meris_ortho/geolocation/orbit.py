"""DORIS orbit files."""

import re
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from landlight import LandlightError, read_text
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.headers import moment, seconds

_RECORD = re.compile(r"\s*(\d\d-\w{3}-\d{4} [\d:.]+)((?:\s+[+-]?[\d.]+){9})\s*")
_MAX_GAP = 180.0  # seconds; the cubic errs by 5 m at 120


def read_orbit(path: Path, start: float, stop: float) -> CubicHermiteSpline:
    """Earth-fixed position in metres, on (time, 3), against seconds after 2000-01-01.

    Args:
        path: A file, or a folder in which the precise orbit is preferred to the preliminary.
        start: The first time that is needed.
        stop: The last.
    """
    files = (
        sorted(path.rglob("DOR_[VP]OR_AX*"), key=lambda f: f.name)[::-1]
        if path.is_dir()
        else [path]
    )
    span = "no DORIS orbit"
    for file in files:
        # The name holds the days, so a folder of years need not be read.
        days = re.findall(r"_(\d{8})_\d{6}", file.name)
        if (
            path.is_dir()
            and len(days) > 1
            and not days[-2] <= moment(start)[:10].replace("-", "") <= days[-1]
        ):
            span = "orbits of other days"
            continue
        times, states = _records(file)
        span = f"{moment(times[0])[:16]} to {moment(times[-1])[:16]}"
        if times[0] <= start and stop <= times[-1]:
            needed = (times[1:] >= start) & (times[:-1] <= stop)
            if np.diff(times)[needed].max() > _MAX_GAP:
                raise LandlightError(f"{file} has a gap at the time of the scene; get it again.")
            return CubicHermiteSpline(times, states[:, :3], states[:, 3:])
    raise LandlightError(
        f"{path} holds {span}, but the scene was taken at {moment(start)[:16]}; give the orbit "
        "file of that day."
    )


def _records(file: Path) -> tuple[Array, Array]:
    try:
        lines = read_text(file, limit=16 << 20, encoding="ascii").splitlines()
    except LandlightError as error:
        raise (
            error if not file.is_file() else LandlightError(f"{file} is no DORIS orbit file.")
        ) from None
    found = [match for line in lines if (match := _RECORD.fullmatch(line))]
    try:
        times = np.array([seconds(match[1]) for match in found])
        states = np.array([match[2].split()[2:8] for match in found], float)
    except ValueError as error:
        raise LandlightError(f"{file} is a damaged orbit file ({error}); get it again.") from error
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise LandlightError(
            f"{file} is no DORIS orbit file: it lacks state vectors in time order."
        )
    return times, states
