"""The dates and places of tables that Earth Engine exports."""

import re
from dataclasses import replace

import numpy as np

from landlight.formats.table.delimited import Column, Columns

INDEX_KEYS = ("system:index", "system.index")  # R writes a point for the colon
BOOKKEEPING_KEYS = (*INDEX_KEYS, ".geo")
TIME_START_KEYS = ("system:time_start", "system.time_start", "time_start")

_MILLISECONDS = re.compile(r"(\d{12,13}(\.0*)?|\d\.\d+[eE]\+?1[12])?")
_INDEX_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)_?([01]\d)_?([0-3]\d)(?!\d)")


def with_plain_dates(columns: Columns) -> Columns:
    """Return a table in which Earth Engine's ways to date a row have become a date or a time."""
    result = dict(columns)
    start = next((key for key in TIME_START_KEYS if key in columns), None)
    index = next((key for key in INDEX_KEYS if key in columns), None)
    if "time" in columns and _counts_milliseconds(columns["time"]):
        result["time"] = _as_times(columns["time"])
        if list(columns)[:4] == ["id", "longitude", "latitude", "time"]:
            result["id"] = _places(columns)
    elif start and "time" not in columns and _counts_milliseconds(columns[start]):
        result["time"] = _as_times(result.pop(start))
    elif index and not columns.keys() & {"date", "time", "datetime", "timestamp", "doy", "day"}:
        matches = [_INDEX_DATE.search(cell) for cell in columns[index].cells]
        dates = ["-".join(match.groups()) for match in matches if match]
        if len(dates) == len(matches):
            result["date"] = replace(columns[index], heading="date", cells=dates)
    return result


def _counts_milliseconds(column: Column) -> bool:
    """Return whether the cells count from 1970. Twelve digits such as 201210030800 do not."""
    if not any(column.cells) or not all(map(_MILLISECONDS.fullmatch, column.cells)):
        return False
    return bool(np.nanmin(column.numbers()) > 3e11)


def _as_times(column: Column) -> Column:
    times = (column.numbers() / 1000).astype("datetime64[s]")
    is_midnight = times == times.astype("datetime64[D]")
    if (is_midnight | np.isnat(times)).all():  # a daily product has no time of day
        times = times.astype("datetime64[D]")
    return replace(column, cells=np.where(np.isnat(times), "", times.astype(str)).tolist())


def _places(columns: Columns) -> Column:
    """In the table of ``getRegion``, the id names the image. The place is in the coordinates."""
    places = zip(columns["latitude"].cells, columns["longitude"].cells, strict=True)
    return replace(columns["id"], cells=[" ".join(place) for place in places])
