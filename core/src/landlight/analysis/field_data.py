"""Reading a table of field measurements."""

import re
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from landlight.analysis.sites import SITE_HEADINGS, column_of, is_unnamed
from landlight.base.errors import LandlightError, warn
from landlight.base.files import some_of
from landlight.formats.table.delimited import Column, key_of, read_table
from landlight.formats.table.values import measurements, reflectance

_DATES = ("date", "time", "datetime", "date_time", "timestamp", "day")
_FRACTIONS = ("bhr", "dhr", "fapar", "reflectance", "surface_brf", "toa_brf")


class FieldData:
    """The measurements in a table, for some sites and columns of a series.

    Args:
        path: The table.
        sites: The names of the series' sites.
        columns: The names of the series' columns, of which the table must have at least one.
        scale: The factor that brings fractions, such as albedos, to 0..1.
    """

    def __init__(self, path: Path, sites: list[str], columns: list[str], scale: float) -> None:
        keys = list(dict.fromkeys(map(key_of, columns)))
        headings = {*_DATES, *SITE_HEADINGS, *keys}
        self._table = read_table(path, lambda heading: heading in headings)
        if not self._table.keys() & set(keys):
            raise LandlightError(f"{path} has no column of the series, such as {some_of(keys)}.")
        self._times = _times(path, self._table)
        self._at_site = _rows_by_site(path, self._table, sites)
        self._scale = scale
        self._values: dict[str, NDArray[np.float64]] = {}

    def has(self, column: str) -> bool:
        """Tell whether the table has a column of the series."""
        return key_of(column) in self._table

    def measured(self, site: str, column: str, variable: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the times and values of a site's valid measurements, in order of time."""
        key = key_of(column)
        if key not in self._values:
            self._values[key] = _values(self._table[key], variable, self._scale)
        values = self._values[key]
        usable = np.flatnonzero(self._at_site[site] & np.isfinite(values) & ~np.isnat(self._times))
        in_order = usable[np.argsort(self._times[usable], kind="stable")]
        return self._times[in_order], values[in_order]


def _times(path: Path, table: dict[str, Column]) -> NDArray[np.datetime64]:
    """Return the time of each row, from one column or from a date and a time of day."""
    dates = column_of(table, _DATES)
    if dates is None:
        raise LandlightError(f"{path} has no column date.")
    if "date" in table and "time" in table:
        clock = table["time"]
        pairs = zip(dates.cells, clock.cells, strict=True)
        cells = [f"{day} {time}".strip() if day else "" for day, time in pairs]
        dates = Column(path, clock.heading, cells, dates.lines)
    return dates.times()


def _rows_by_site(path: Path, table: dict[str, Column], sites: list[str]) -> dict[str, Any]:
    """Return a mask of the table's rows for each site."""
    columns = {key: table[key].cells for key in SITE_HEADINGS if key in table}
    for cells in columns.values():
        names = np.array([_plain(cell) for cell in cells])
        masks = {site: names == _plain(site) for site in sites}
        if any(mask.any() for mask in masks.values()):
            known = {"", *map(_plain, sites)}
            others = sorted({cell for cell in cells if _plain(cell) not in known})
            if others:
                warn(f"{path} has rows of sites that are not in the series: {some_of(others)}.")
            return masks

    # No row names a site of the series, so the table can only serve a series of one site.
    columns.pop("id", None)  # an id that names no site numbers the rows
    named = set().union(*columns.values()) - {""}
    names_allowed = 1 if is_unnamed(sites[0]) else 0
    if len(sites) == 1 and len(named) <= names_allowed:
        return {sites[0]: True}
    raise LandlightError(f"{path} needs a column site with the sites' names: {some_of(sites)}.")


def _plain(name: str) -> str:
    """Return a name without its letter case and its choice of separators."""
    return re.sub(r"[\s_-]+", "_", normalize("NFC", name).casefold())


def _values(column: Column, variable: str, scale: float) -> NDArray[np.float64]:
    if variable.startswith(_FRACTIONS):
        return reflectance(column, scale, (0, 1.5))
    return measurements(column)
