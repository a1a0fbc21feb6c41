"""Which rows of a table are fitted together: those of one id and one window of days."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, warn
from landlight.formats.plugin import TableConfig
from landlight.formats.table.angles import LATITUDES, LONGITUDES, are_near_nadir
from landlight.formats.table.dates import (
    Days,
    calendar_dates,
    clock_column,
    date_columns,
    days_of,
    read_days,
    read_moments,
    written_days,
)
from landlight.formats.table.delimited import Column, Columns, first_of
from landlight.formats.table.settings import warn_if_given

Numbers = NDArray[np.intp]
Floats = NDArray[np.float64]

_VIEWS_OF_A_FULL_DAY = 5
_USUAL_WINDOW = 16  # days; the repeat cycle of Terra and Aqua
_MAX_PADDING = 20_000_000  # views
_MAX_PADDED_VALUES = 140_000_000  # views times bands


@dataclass(frozen=True)
class Groups:
    """Where each line of a table goes in its product.

    Attributes:
        row: The product's row, for each line.
        view: The line's place among the views of that row.
        labels: Coordinates that give the window of each row, if there are windows.
        is_dated: Whether the table's dates were used.
    """

    row: Numbers
    view: Numbers
    labels: dict[str, xr.Variable] = field(default_factory=dict)
    is_dated: bool = False

    @property
    def first_lines(self) -> Numbers:
        """The first line of each row."""
        return np.unique(self.row, return_index=True)[1]

    def by_view(self, values: NDArray[Any], fill: Any = np.nan) -> NDArray[Any]:
        """Rearrange values from (line, ...) to (camera, ..., row)."""
        shape = (self.view.max() + 1, *values.shape[1:], self.row.max() + 1)
        padded = np.full(shape, fill)
        padded[self.view, ..., self.row] = values
        return padded


def group_lines(
    path: Path, columns: Columns, config: TableConfig, vza: Floats, band_count: int
) -> Groups:
    """Group the lines by id, in the order of the file, and then by window, in order of time."""
    target = _targets(columns, vza)
    parts = date_columns(columns, any_day=bool(config.window))
    if not parts:
        warn_if_given(path, config, "window", "no column gives the date or the day of the year")
        groups = Groups(target, _places(target))
    elif not _differ_within(written_days(parts), target):
        warn_if_given(path, config, "window", "no id has rows of more than one day")
        groups = Groups(target, _places(target), is_dated=True)
    elif config.window == 0:
        groups = Groups(target, _places(target), is_dated=True)
    else:
        groups = _by_window(columns, parts, target, vza, config.window)
    _refuse_lopsided(path, groups, band_count)
    if "id" not in columns and groups.view.any() and are_near_nadir(vza):
        warn(
            f"{path}: up to {groups.view.max() + 1} rows, all near nadir, are fitted together as "
            "views of one place; if they are different places, add a column id."
        )
    return groups


def _targets(columns: Columns, vza: Floats) -> Numbers:
    """Number the ids. Without any, near-nadir views of different places are kept apart."""
    if ids := columns.get("id"):
        if "" in ids.cells:
            raise ids.error(ids.cells.index(""), "is empty; every row needs its id")
        return _numbered(ids.cells)
    latitude = first_of(columns, LATITUDES)
    longitude = first_of(columns, LONGITUDES)
    if latitude and longitude and are_near_nadir(vza):
        return _numbered(zip(latitude.cells, longitude.cells, strict=True))
    return np.zeros(len(vza), np.intp)


def _numbered(names: Iterable[Hashable]) -> Numbers:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.intp)


def _places(row: Numbers) -> Numbers:
    """Count, for each line, the earlier lines of its row."""
    order = np.argsort(row, kind="stable")
    starts = np.searchsorted(row[order], row[order])
    places = np.empty_like(row)
    places[order] = np.arange(len(row)) - starts
    return places


def _differ_within(cells: list[str], target: Numbers) -> bool:
    return len(set(zip(target.tolist(), cells, strict=True))) > target.max() + 1


def _by_window(
    columns: Columns, parts: list[Column], target: Numbers, vza: Floats, window: int | None
) -> Groups:
    days = _days(columns, parts)
    first = np.empty(len(target))
    last = np.empty(len(target))
    order = np.argsort(target, kind="stable")
    for lines in np.split(order, np.cumsum(np.bincount(target))[:-1]):
        first[lines], last[lines] = _windows(days.values[lines], vza[lines], window)
        undated = lines[np.isnan(first[lines])]
        if 0 < len(undated) < len(lines):
            raise parts[-1].error(
                undated[0], "is empty, so the row has no window; date it, or set input.window=0"
            )
    if not days.has_year:
        _doubt_years(parts[-1], days.values, target, order)

    pairs = np.stack([target, np.nan_to_num(first)], axis=1)
    _, first_lines, row = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    row = row.reshape(-1)
    labels = {}
    if window or row.max() > target.max():
        labels = _labels(first[first_lines], last[first_lines], days.has_year)
    return Groups(row, _places(row), labels, is_dated=True)


def _days(columns: Columns, parts: list[Column]) -> Days:
    """Read the days, with the time of day if another column gives it plainly."""
    try:
        days = read_days(parts)
    except LandlightError as error:
        raise LandlightError(
            f"{error} To fit all rows of an id together, add --set input.window=0."
        ) from error
    if clock := clock_column(columns):
        with suppress(LandlightError):
            timed = days_of(read_moments(columns, clock))
            if np.array_equal(np.isnan(timed.values), np.isnan(days.values)):
                return timed
    return days


def _windows(times: Floats, vza: Floats, window: int | None) -> tuple[Floats, Floats]:
    """Return the first and last day of the window of each line of one id."""
    dated = np.isfinite(times)
    if not dated.any():
        return times, times
    days = _whole_days(times)
    length = window or _automatic_window(days[dated], vza)
    start = days[dated].min()
    if days[dated].max() - start < length:
        days = np.full(len(days), start)  # with one window, even an undated line has its place
    first = start + (days - start) // length * length
    return first, first + length - 1


def _whole_days(times: Floats) -> Floats:
    """Cut time into days opposite the usual hour of the views, so as not to split a morning."""
    phase = 2 * np.pi * (times % 1)
    mean_phase = np.arctan2(np.nansum(np.sin(phase)), np.nansum(np.cos(phase)))
    usual_hour = np.round(mean_phase / (2 * np.pi), 6) % 1
    return np.floor(times - usual_hour + 0.5)


def _automatic_window(days: Floats, vza: Floats) -> int:
    views_per_day = np.unique(days, return_counts=True)[1]
    if np.median(views_per_day) >= _VIEWS_OF_A_FULL_DAY or are_near_nadir(vza):
        return 1
    return _USUAL_WINDOW


def _doubt_years(column: Column, days: Floats, target: Numbers, order: Numbers) -> None:
    """Warn where the day of the year starts over within an id."""
    starts_over = (np.diff(days[order]) < -183) & (np.diff(target[order]) == 0)
    if starts_over.any():
        place = column.place(order[starts_over.argmax() + 1])
        warn(
            f"{column.path}: {column.heading} starts over on {place}, but all rows are taken "
            "to be of one year; if they are not, add a column year."
        )


def _labels(first: Floats, last: Floats, has_year: bool) -> dict[str, xr.Variable]:
    labels = {}
    for end, days in (("first", first), ("last", last)):
        attrs = {"long_name": f"{end} day of the window"}
        if has_year:
            labels[f"{end}_day"] = xr.Variable("row", calendar_dates(days), attrs)
        else:
            labels[f"{end}_doy"] = xr.Variable("row", days, attrs)
    return labels


def _refuse_lopsided(path: Path, groups: Groups, band_count: int) -> None:
    """Every row is padded to the views of the largest, which must not fill the memory."""
    rows = int(groups.row.max()) + 1
    views = int(groups.view.max()) + 1
    padding = rows * views - len(groups.row)
    if padding > _MAX_PADDING or padding * band_count > _MAX_PADDED_VALUES:
        raise LandlightError(
            f"{path} has {rows} ids or windows, one of them with {views} rows; put the large "
            "groups in a file of their own."
        )
