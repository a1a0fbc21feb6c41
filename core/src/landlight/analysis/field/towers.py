"""The files of flux towers, as AmeriFlux (BASE), FLUXNET and ICOS publish them."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landlight.analysis.field.solar_time import Location, offset_by_daylight
from landlight.analysis.field.times import Times, Timing
from landlight.base.errors import warn
from landlight.base.files import some_of
from landlight.formats.table.delimited import Column, Columns

Floats = NDArray[np.float64]

TOWER_ID = re.compile(r"(?<![A-Za-z])[A-Z]{2}-[A-Za-z0-9]{3}(?![A-Za-z0-9])")
MIN_IRRADIANCE = 30.0  # W/m2; in less light, the offsets of the two sensors spoil their ratio

# In order of preference: measured, measured at a position, aggregated, and gap-filled.
_QUALIFIERS = ("", r"(_pi)?_\d+_\d+_(\d+|a)", r"(_pi)?(_\d+)?", r"(_pi)?_f(_mds)?(_\d+_\d+_\d+)?")
_CLOCK_TOLERANCE = 0.7  # hours; less than the hour of summer time, more than the method's error


def radiation_keys(keys: Collection[str], name: str) -> list[str]:
    """Return the keys of the best sort of column for ``sw_in`` or ``sw_out``."""
    for qualifier in _QUALIFIERS:
        if found := [key for key in keys if re.fullmatch(name + qualifier, key)]:
            return found
    return []


def _keys_with_data(table: Columns, name: str) -> list[str]:
    """Like `radiation_keys`, but pass over columns that hold only fills, if there are others."""
    candidates = [key for key in table if key.startswith(name) and radiation_keys([key], name)]
    with_data = [key for key in candidates if np.isfinite(_fluxes(table[key])).any()]
    return radiation_keys(with_data or candidates, name)


def has_albedo(keys: Collection[str]) -> bool:
    """Return whether a table has the incoming and the reflected shortwave radiation."""
    return bool(radiation_keys(keys, "sw_in") and radiation_keys(keys, "sw_out"))


def keeps_local_time(table: Columns) -> bool:
    """Return whether a table has the headings of a flux network, whose clocks are local."""
    if table.keys() & {"timestamp_start", "timestamp_end"}:
        return True
    return "timestamp" in table and bool(radiation_keys(table, "sw_in"))


def radiation(table: Columns, name: str, *, is_subdaily: bool) -> Floats:
    """Return ``sw_in`` or ``sw_out`` in W/m2, NaN where it is missing or fills a gap of hours."""
    key, *others = _keys_with_data(table, name)
    column = table[key]
    if others:
        warn(
            f"{column.path}: {column.heading} is used, and not "
            f"{some_of([table[other].heading for other in others])}; choose another with --set "
            f"field.columns={name}=HEADING."
        )
    values = _fluxes(column)
    flag = table.get(f"{key}_qc")
    if flag and is_subdaily:  # 0 marks a measurement
        values[flag.numbers() != 0] = np.nan
    elif flag:  # over days, the flag is the share of good data
        values[~(flag.numbers() >= 0.8)] = np.nan
    return values


def _fluxes(column: Column) -> Floats:
    values = column.numbers()
    return np.where((values > -50) & (values < 2000), values, np.nan)  # the fill is -9999


def clock_offset(
    path: Path,
    table: Columns,
    rows: NDArray[np.intp],
    times: Times,
    location: Location,
    given: float | None,
) -> float:
    """Return the hours by which a tower's clock is ahead of UTC, checked against its daylight.

    Args:
        path: The table's file.
        table: Its columns.
        rows: The site's rows, in order of time.
        times: Their times, by the tower's clock.
        location: The site.
        given: The offset that the user has set, or that the table implies.
    """
    keys = _keys_with_data(table, "sw_in")
    seen = None
    if keys:
        seen = offset_by_daylight(times, _fluxes(table[keys[0]])[rows], location)
    if given is not None:
        if seen is not None and abs((seen - given + 12) % 24 - 12) > _CLOCK_TOLERANCE:
            warn(
                f"{path}: the clock is taken as UTC{given:+g}, but the daylight in "
                f"{table[keys[0]].heading} fits UTC{_zone(seen):+g}; check field.utc_offset, and "
                "that the site is the tower's."
            )
        return given
    if seen is None:
        offset = float(round(location.hours_east))
        source = "as the longitude suggests, which can be an hour or two off"
    else:
        offset = _zone(seen)
        source = f"as the daylight in {table[keys[0]].heading} shows"
    warn(
        f"{path}: a tower's clock is taken as local standard time, here UTC{offset:+g}, {source}; "
        "confirm or correct that with --set field.utc_offset=HOURS."
    )
    return offset


def _zone(hours: float) -> float:
    """Round to a whole hour, unless the half hour of some zones fits much better."""
    whole = round(hours)
    return float(whole) if abs(hours - whole) < 0.35 else round(2 * hours) / 2


def noon_albedo(
    times: Times, incoming: Floats, reflected: Floats, location: Location, hours: float
) -> tuple[Timing, Floats]:
    """Return the days that have light near solar noon, and their sum of SW_OUT over that of SW_IN.

    Args:
        times: The times of the records, in UTC.
        incoming: Their SW_IN, in W/m2.
        reflected: Their SW_OUT, in W/m2.
        location: The site.
        hours: The most hours from noon.
    """
    usable = np.abs(location.hours_after_noon(times)) <= hours
    usable &= np.isfinite(albedo_of(incoming, reflected))
    days, day = np.unique(location.days(times[usable]), return_inverse=True)
    albedo = np.bincount(day, reflected[usable]) / np.bincount(day, incoming[usable])
    return Timing("days", days.astype("datetime64[us]")), albedo


def albedo_of(incoming: Floats, reflected: Floats) -> Floats:
    """Return SW_OUT / SW_IN. It is NaN in dim light, and above 1, as under snow on the sensor."""
    albedo = reflected / np.where(incoming >= MIN_IRRADIANCE, incoming, np.nan)
    return np.where((albedo > 0) & (albedo <= 1), albedo, np.nan)
