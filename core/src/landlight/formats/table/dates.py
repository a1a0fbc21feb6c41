"""The columns that say when each row of a table was observed."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.formats.table.delimited import Column, Columns, first_of

_DATES = ("date", "date_utc", "acquisition_date")
_TIMES = ("datetime", "date_time", "datetime_utc", "timestamp", "time", "time_utc", "utc")
_DAY_NUMBERS = ("doy", "day_of_year", "julian_day", "jd")
TIME_KEYS = (*_DATES, *_TIMES, *_DAY_NUMBERS, "year", "month", "day")

_CLOCK = re.compile(r"\d\d?:\d\d[\d:.]*|(?<=\dT)\d{4,6}")
_DATE_LIKE = re.compile(r"\d[-/. ]+\w+[-/., ]+\d|^(19|20)\d{5,6}(T|$)")
_EPOCH = np.datetime64("1970-01-01", "us")
_JULIAN_EPOCH = 2_440_587.5  # the Julian day of _EPOCH
_JULIAN_DAYS = (2_400_000, 2_500_000)


@dataclass(frozen=True)
class Days:
    """The time of each line of a table.

    Attributes:
        values: Days, with the time of day as their fraction; NaN where a line has no date.
        has_year: Whether they count from 1970-01-01. If not, they are days of some year.
    """

    values: NDArray[np.float64]
    has_year: bool


def date_columns(columns: Columns, *, any_day: bool = False) -> list[Column]:
    """Return the columns that together give the day, from the year down; none if there are none.

    A column ``day`` that stays below 32 may hold days of the month, and counts only if `any_day`.
    """
    if date := first_of(columns, _DATES):
        return [date]
    for key in _TIMES:
        if key in columns and any(map(_DATE_LIKE.search, columns[key].cells)):
            return [columns[key]]
    year = [columns["year"]] if "year" in columns else []
    if number := first_of(columns, _DAY_NUMBERS):
        return [*year, number]
    if "day" not in columns:
        return []
    day = columns["day"]
    if "month" in columns:
        return [*year, columns["month"], day] if year else []
    if any(map(_DATE_LIKE.search, day.cells)):
        return [day]
    is_day_of_year = any(_leading_number(cell) > 31 for cell in day.cells)
    return [*year, day] if is_day_of_year or any_day else []


def _leading_number(cell: str) -> int:
    digits = re.match(r"\d{1,9}", cell)
    return int(digits[0]) if digits else 0


def written_days(parts: list[Column]) -> list[str]:
    """Return each line's day as it is written, without the time of day."""
    lines = zip(*(part.cells for part in parts), strict=True)
    return [_CLOCK.sub("", " ".join(cells)) for cells in lines]


def read_days(parts: list[Column]) -> Days:
    """Read the columns that `date_columns` found."""
    last = parts[-1]
    if len(parts) == 3:
        return days_of(_year_month_day(*parts).times())
    if any(map(_DATE_LIKE.search, last.cells)) or "date" in last.heading.casefold():
        return days_of(_dates_or_julian_days(last))
    numbers = last.numbers()
    if _are_julian_days(numbers):
        return Days(numbers - _JULIAN_EPOCH, has_year=True)
    if (numbers < 0).any():
        raise last.error(int(np.argmax(numbers < 0)), "is no day")
    if len(parts) == 1:
        return Days(numbers, has_year=False)
    if (numbers >= 367).any():
        raise last.error(int(np.argmax(numbers >= 367)), "is no day of the year")
    return Days(_new_year_days(parts[0]) + numbers - 1, has_year=True)


def _are_julian_days(numbers: NDArray[np.float64]) -> bool:
    given = numbers[np.isfinite(numbers)]
    within = (given > _JULIAN_DAYS[0]) & (given < _JULIAN_DAYS[1])
    return bool(given.size and within.all())


def _dates_or_julian_days(column: Column) -> NDArray[np.datetime64]:
    """Read dates. The Julian day 2452100 must not pass for day 100 of the year 2452."""
    if not all(re.fullmatch(r"(24\d{5}([.,]\d*)?)?", cell) for cell in column.cells):
        return column.times()
    return _EPOCH + (column.numbers() - _JULIAN_EPOCH) * np.timedelta64(86_400, "s")


def days_of(times: NDArray[np.datetime64]) -> Days:
    """Count times in days from 1970."""
    return Days((times - _EPOCH) / np.timedelta64(1, "D"), has_year=True)


def _new_year_days(year: Column) -> NDArray[np.float64]:
    """Return the first of January of each year, in days from 1970."""
    years = year.numbers()
    wrong = (years < 1900) | (years > 2200)
    if wrong.any():
        raise year.error(int(wrong.argmax()), "is no year of four digits")
    starts = (years - 1970).astype("timedelta64[Y]") + np.datetime64("1970", "Y")
    return days_of(starts.astype("datetime64[us]")).values


def _year_month_day(year: Column, month: Column, day: Column) -> Column:
    cells = []
    for parts in zip(year.cells, month.cells, day.cells, strict=True):
        whole = [re.sub(r"[.,]0*$", "", part).zfill(2) for part in parts]
        cells.append("-".join(whole) if all(parts) else "")
    return replace(day, heading=f"{year.heading}, {month.heading}, {day.heading}", cells=cells)


def clock_column(columns: Columns) -> Column | None:
    """Return the first column that gives a time of day, with or without its date."""
    for key in (*_TIMES, *_DATES):
        if key in columns and any(map(_CLOCK.search, columns[key].cells)):
            return columns[key]
    return None


def read_moments(columns: Columns, clock: Column) -> NDArray[np.datetime64]:
    """Return the date and time of each line in UTC, from `clock` and any column of dates."""
    for index, cell in enumerate(clock.cells):
        if _DATE_LIKE.search(cell) and not _CLOCK.search(cell):
            raise clock.error(index, "has no time of day; write it as 2005-06-30 10:30")
    if any(_DATE_LIKE.search(_CLOCK.sub("", cell)) for cell in clock.cells):
        return clock.times()
    parts = date_columns(columns)
    days = read_days(parts) if parts else None
    if days is None or not days.has_year:
        raise LandlightError(f"{clock.path}: {clock.heading} has no date; add a column date.")
    dates = calendar_dates(np.floor(days.values))
    cells = []
    for date, time in zip(dates, clock.cells, strict=True):
        cells.append(f"{date} {time}" if date and _CLOCK.search(time) else "")
    return replace(clock, cells=cells).times()


def calendar_dates(days: NDArray[np.float64]) -> NDArray[np.object_]:
    """Spell whole days from 1970 as ``2005-06-30``, and NaN as an empty text."""
    dates = np.datetime64("1970-01-01") + days.astype("timedelta64[D]")
    return np.where(np.isnan(days), "", dates.astype(str)).astype(object)
