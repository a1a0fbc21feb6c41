"""When each row of a table of field measurements was measured."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.formats.table.dates import TIME_KEYS, calendar_dates, date_columns, read_days
from landlight.formats.table.delimited import Column, Columns, first_of

Times = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
HOUR = np.timedelta64(3_600_000_000, "us")

_STARTS = ("timestamp_start", "start", "start_time", "time_start", "start_date", "date_start")
_ENDS = ("timestamp_end", "end", "end_time", "time_end", "end_date", "date_end")
_STAMPS = ("date", "time", "datetime", "date_time", "timestamp", "day")
_CLOCKS = ("time", "time_utc", "utc", "local_time", "time_local", "hour", "hr", "hhmm")
_MINUTES = ("minute", "minutes", "min")
FIELD_TIME_KEYS = (*TIME_KEYS, *_STARTS, *_ENDS, *_CLOCKS, *_MINUTES)

_TIME_OF_DAY = re.compile(r"\d:\d\d|\dT\d\d|^\d{12}(\d\d)?$")
_STATED_ZONE = re.compile(r"utc|gmt|\dz$|:\d\d(\.\d+)? ?[+-]\d\d:?(\d\d)?$", re.IGNORECASE)
_FLOAT_ENDING = re.compile(r"^(\d+)[.,]0*$")
_TOWER_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)")
_YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)[-/.]?(0[1-9]|1[0-2])")
_MONTH_AND_YEAR = re.compile(r"(\d\d?|[A-Za-z]{3,9})[-/. ]+((?:19|20)\d\d)")


@dataclass(frozen=True)
class Timing:
    """The times of a table's rows, or of some measurements. They are NaT where none is given.

    Attributes:
        kind: Whether they are times of day, plain days, or periods of whole days.
        times: Each moment or day, or the start of each period.
        ends: The first moment after each period.
        has_zone: Whether the table states its zone, in which case `times` are in UTC.
        lacks_hour: Among moments, the rows that give only their date.
    """

    kind: Literal["moments", "days", "periods"]
    times: Times
    ends: Times | None = None
    has_zone: bool = False
    lacks_hour: NDArray[np.bool_] | None = None

    def of(self, rows: NDArray[np.intp]) -> "Timing":
        """Return the times of some rows."""
        ends = None if self.ends is None else self.ends[rows]
        lacks_hour = None if self.lacks_hour is None else self.lacks_hour[rows]
        return replace(self, times=self.times[rows], ends=ends, lacks_hour=lacks_hour)

    @property
    def middles(self) -> Times:
        """The moment or day of each row, or the middle of its period."""
        if self.ends is None:
            return self.times
        return self.times + (self.ends - self.times) / 2


def hours_as_duration(hours: float | NDArray[np.float64]) -> NDArray[np.timedelta64]:
    """Convert hours to a duration in whole seconds, and NaN to NaT."""
    return np.round(np.asarray(hours) * 3600).astype("timedelta64[s]")


def read_timing(path: Path, table: Columns, *, has_offset: bool) -> Timing:
    """Read the times of a table from whichever columns give them.

    Args:
        path: The table's file.
        table: Its columns.
        has_offset: Whether a setting gives the clock's offset, so that a heading may say "local".
    """
    table = {key: _without_decimals(table[key]) for key in FIELD_TIME_KEYS if key in table}
    if has_offset:
        table = {key: _without_zone_name(column) for key, column in table.items()}
    start = first_of(table, _STARTS)
    end = first_of(table, _ENDS)
    date = table.get("date")
    if start and end and date and _holds_only_clock_times(start):
        return _intervals(_on_dates(date, start), _on_dates(date, end))
    if start and end and not first_of(table, _STAMPS):
        return _intervals(start, end)
    if months := _months(table):
        return months
    if timing := _days_or_moments(path, table):
        return timing
    if one_end := start or end:
        return _half_open_intervals(one_end, is_start=one_end is start)
    raise LandlightError(
        f"{path} has no column date, nor year with doy or month, nor TIMESTAMP_START; name the "
        "one that dates the rows with --set field.columns=date=HEADING."
    )


def _without_decimals(column: Column) -> Column:
    """Drop the ending of ``201210030800.0``, which a stamp gets when it is saved as a float."""
    return replace(column, cells=[_FLOAT_ENDING.sub(r"\1", cell) for cell in column.cells])


def _without_zone_name(column: Column) -> Column:
    if _STATED_ZONE.search(column.unit):
        return column
    return replace(column, heading=re.sub(r"\s*[(\[].*", "", column.heading))


def _stamps(column: Column) -> Timing:
    """Read a column of dates, perhaps with times of day."""
    cells = [_TOWER_STAMP.sub(r"\1-\2-\3 \4:\5", c) if len(c) == 12 else c for c in column.cells]
    is_end_of_day = np.array([bool(re.search(r"[ T]24:00", cell)) for cell in cells])
    cells = [re.sub(r"([ T])24:00", r"\g<1>00:00", cell) for cell in cells]
    times = replace(column, cells=cells).times() + is_end_of_day * DAY
    has_zone = any(map(_STATED_ZONE.search, (column.heading, *cells)))
    # Many programs write a plain date with the time 00:00.
    is_midnight = times == times.astype("datetime64[D]")
    if (is_midnight | np.isnat(times)).all():
        return Timing("days", times, has_zone=has_zone)
    lacks_hour = is_midnight & np.array([not _TIME_OF_DAY.search(cell) for cell in cells])
    return Timing("moments", times, has_zone=has_zone, lacks_hour=lacks_hour)


def _intervals(start: Column, end: Column) -> Timing:
    """Read intervals: one of hours counts at its middle, and one of days includes its last day."""
    first = _stamps(start)
    last = _stamps(end)
    is_backward = last.times < first.times
    if is_backward.any():
        raise end.error(int(is_backward.argmax()), f"is before {start.heading}")
    if "moments" in (first.kind, last.kind):
        middles = first.times + (last.times - first.times) / 2
        return Timing("moments", middles, has_zone=first.has_zone)
    ends_at_midnight = any(map(_TIME_OF_DAY.search, end.cells))
    ends = last.times if ends_at_midnight else last.times + DAY
    return Timing("periods", first.times, ends, first.has_zone)


def _half_open_intervals(column: Column, *, is_start: bool) -> Timing:
    """Read intervals of which one end is given. Those of up to an hour show their length."""
    timing = _stamps(column)
    steps = np.diff(np.unique(timing.times[~np.isnat(timing.times)]))
    if not steps.size or steps.min() > HOUR:
        return timing
    half = steps.min() / 2
    return replace(timing, times=timing.times + (half if is_start else -half))


def _months(table: Columns) -> Timing | None:
    """Read rows that stand for months, or for years, if that is what the table has."""
    if table.keys() >= {"year", "month"} and not date_columns(table):
        year, month = table["year"], table["month"]
        pairs = zip(month.cells, year.cells, strict=True)
        cells = [" ".join(pair) if all(pair) else "" for pair in pairs]
        column = replace(month, cells=cells)
    elif found := first_of(table, (*_STAMPS, "month")):
        column = found
    else:
        return None
    written = set(column.cells) - {""}
    is_stamp = column is table.get("timestamp")
    if is_stamp and written and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in written):
        years = np.array([cell or "NaT" for cell in column.cells], "datetime64[Y]")
        return Timing("periods", years.astype("M8[us]"), (years + 1).astype("M8[us]"))
    if column is table.get("date") and any(map(str.isdigit, written)):
        return None  # 201210 may as well be the 10th of December 2020
    first_days = {cell: _first_of_month(cell) for cell in written}
    if not written or not all(first_days.values()):
        return None
    starts = replace(column, cells=[first_days.get(cell, "") for cell in column.cells]).times()
    ends = starts.astype("datetime64[M]") + np.timedelta64(1, "M")
    return Timing("periods", starts, ends.astype("datetime64[us]"))


def _first_of_month(cell: str) -> str:
    """Spell the first day of a month such as ``201210`` or ``Oct 2012``, if the cell is one."""
    if match := _YEAR_AND_MONTH.fullmatch(cell):
        return f"{match[1]}-{match[2]}-01"
    if match := _MONTH_AND_YEAR.fullmatch(cell):
        month, year = match.groups()
        return f"{year}-{month:0>2}-01" if month.isdigit() else f"1 {month} {year}"
    return ""


def _days_or_moments(path: Path, table: Columns) -> Timing | None:
    """Read a date from one column or several, and any time of day that another one gives."""
    for key in ("time", "datetime", "date_time", "datetime_utc", "time_utc", "timestamp"):
        if key in table and _holds_dates_with_times(table[key]):
            return _stamps(table[key])
    clock = next((table[key] for key in _CLOCKS if key in table and any(table[key].cells)), None)
    parts = date_columns(table, any_day="year" in table and "month" not in table)
    if not parts:
        stamps = first_of(table, _STAMPS)
        return _stamps(stamps) if stamps else None
    if clock is parts[0]:
        clock = None
    is_number = parts[0] is first_of(table, ("doy", "day_of_year", "julian_day", "jd"))
    if len(parts) == 1 and not is_number:
        dates = parts[0]
    else:
        days = read_days(parts)
        if not days.has_year:
            raise LandlightError(f"{path}: {parts[0].heading} has no year; add a column year.")
        if clock is None and np.nansum(days.values % 1):
            return Timing("moments", np.datetime64(0, "us") + hours_as_duration(24 * days.values))
        dates = replace(parts[-1], cells=calendar_dates(np.floor(days.values)).tolist())
    if clock is None or _stamps(dates).kind == "moments":
        return _stamps(dates)
    return _stamps(_on_dates(dates, _as_clock_times(clock, first_of(table, _MINUTES))))


def _holds_dates_with_times(column: Column) -> bool:
    return any(len(cell) > 11 and re.search(r"(19|20)\d\d", cell[:12]) for cell in column.cells)


def _holds_only_clock_times(column: Column) -> bool:
    return any(column.cells) and all(re.match(r"\d\d?:\d\d|$", cell) for cell in column.cells)


def _on_dates(dates: Column, clock: Column) -> Column:
    """Join dates and times of day. A row without a time keeps only its date."""
    days = np.datetime_as_string(dates.times(), "D")
    cells = []
    for day, time in zip(days, clock.cells, strict=True):
        cells.append(f"{day} {time}".strip() if day != "NaT" else "")
    return replace(clock, cells=cells)


def _as_clock_times(clock: Column, minutes: Column | None) -> Column:
    """Spell hours such as ``8``, ``8.5`` and ``830``, with any minutes, as ``08:30``."""
    if any(re.search("[:a-z]", cell, re.IGNORECASE) and cell[0].isdigit() for cell in clock.cells):
        return clock
    hours = clock.numbers()
    is_called_hour = clock.heading.casefold().startswith(("hour", "hr"))
    if np.nanmax(hours, initial=0) >= 100 or any(re.fullmatch(r"0\d{3}", c) for c in clock.cells):
        is_wrong = (hours % 100 >= 60) | (hours % 1 > 0)
        hours = hours // 100 + hours % 100 / 60
    else:  # under the heading time, 10.30 may be half past ten
        is_wrong = (hours % 1 > 0) & (not is_called_hour)
    is_wrong |= (hours < 0) | (hours > 24)
    if is_wrong.any():
        raise clock.error(int(is_wrong.argmax()), "is no clear time of day; write it as 10:30")
    if minutes:
        hours = hours + np.nan_to_num(minutes.numbers()) / 60
    cells = []
    for total in np.round(hours * 60):
        cells.append("" if np.isnan(total) else f"{total // 60:02.0f}:{total % 60:02.0f}")
    return replace(clock, cells=cells)
