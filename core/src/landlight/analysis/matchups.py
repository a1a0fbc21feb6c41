"""A time series against field measurements (Verstraete et al. 2012, Fig. 3)."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.sites import SITE_HEADINGS, column_of, is_unnamed
from landlight.base.errors import LandlightError, warn
from landlight.base.files import PathLike, some_of
from landlight.base.times import parse_times
from landlight.formats.table.delimited import Column, key_of, read_table
from landlight.formats.table.values import measurements, reflectance
from landlight.product.metrics import error_statistics

_DATES = ("date", "time", "datetime", "date_time", "timestamp", "day")
_FRACTIONS = ("bhr", "dhr", "fapar", "reflectance", "surface_brf", "toa_brf")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class MatchUps:
    """The outcome of `match_ups`.

    Attributes:
        table: The series, with ``<variable>_field`` where a measurement is near enough.
        statistics: For each site, measured column and perhaps ``source``:
            ``count``, ``bias`` (retrieved minus
            field), ``mae``, ``rmse``, ``r`` and ``within_sigma``, the share within one sigma.
        field: By site and column: the times and values of all the measurements.
    """

    table: xr.Dataset
    statistics: list[dict[str, Any]]
    field: dict[tuple[str, str], tuple[NDArray[Any], NDArray[Any]]]


def curves(table: xr.Dataset) -> dict[tuple[str, str], tuple[str, NDArray[np.bool_]]]:
    """By site and column name, such as ``k_red``: the variable, and the rows of the series."""
    planes = [table[dim].values for dim in ("camera", "band") if dim in table.coords]
    endings = np.array(
        ["".join(f"_{p[row]}" for p in planes if p[row]) for row in range(table.sizes["row"])]
    )
    found = {}
    for site in dict.fromkeys(table["site"].values):
        for name in table.attrs["variables"].split():
            has_planes = name in table and table[name].attrs.get("planes", 0)
            for ending in (
                dict.fromkeys(endings if has_planes else endings[:1]) if name in table else ()
            ):
                rows = (table["site"].values == site) & (endings == ending)
                found[site, name + ending * bool(has_planes)] = name, rows
    return found


def match_ups(
    series: xr.Dataset, field: PathLike, *, max_days: float = 1.0, scale: float = 1.0
) -> MatchUps:
    """Pair each retrieval with the field measurement that is nearest in time.

    Args:
        series: What `landlight.series` gave.
        field: A table with a ``date``, a ``site`` if there are several, and columns named like
            the variables; or, for a band's, like ``bhr_red``.
        max_days: The greatest time between the two. Against a plain date, whole days count.
        scale: The factor that brings albedos and the like to 0..1; 0.01 for per cent.
    """
    if not max_days >= 0:
        raise LandlightError(f"--max-days must be at least 0, not {max_days}.")
    path, wanted = Path(field), curves(series)
    names = list(dict.fromkeys(key_of(column) for _, column in wanted))
    table = read_table(path, lambda heading: heading in (*_DATES, *SITE_HEADINGS, *names))
    if not table.keys() & set(names):
        raise LandlightError(f"{path} has no column of the series, such as {some_of(names)}.")
    times = _times(path, table)
    at_site = _sites(path, table, list(dict.fromkeys(series["site"].values)))
    own_times = parse_times(series["time"].values.tolist())
    result, cache = MatchUps(series.copy(), [], {}), {}
    for (site, column), (name, rows) in wanted.items():
        if (key := key_of(column)) not in table:
            continue
        if key not in cache:
            cache[key] = _values(table[key], name, scale)
        usable = np.flatnonzero(at_site[site] & np.isfinite(cache[key]) & ~np.isnat(times))
        usable = usable[np.argsort(times[usable], kind="stable")]
        result.field[site, column] = times[usable], cache[key][usable]
        nearest = _nearest(own_times[rows], *result.field[site, column], max_days)
        if f"{name}_field" not in result.table:
            result.table[f"{name}_field"] = "row", np.full(len(rows), np.nan)
        result.table[f"{name}_field"].values[rows] = nearest
        sigma = series.get(f"{name}_sigma", series[name] * np.nan).values[rows]
        sources = series["source"].values[rows] if "source" in series else np.full(rows.sum(), "")
        for source in dict.fromkeys(sources):
            own = sources == source
            result.statistics.append(
                {"site": site, "variable": column}
                | ({"source": source} if source else {})
                | error_statistics(series[name].values[rows][own], nearest[own], sigma[own])
            )
    return result


def _times(path: Path, table: dict[str, Column]) -> NDArray[np.datetime64]:
    if (dates := column_of(table, _DATES)) is None:
        raise LandlightError(f"{path} has no column date.")
    if "date" in table and "time" in table:
        cells = [
            day and f"{day} {time}".strip()
            for day, time in zip(dates.cells, table["time"].cells, strict=True)
        ]
        dates = Column(path, table["time"].heading, cells, dates.lines)
    return dates.times()


def _sites(path: Path, table: dict[str, Column], sites: list[str]) -> dict[str, Any]:
    """For each site, which of the table's rows are its own."""

    def plain(name: str) -> str:
        return re.sub(r"[\s_-]+", "_", normalize("NFC", name).casefold())

    columns = {key: table[key].cells for key in SITE_HEADINGS if key in table}
    for cells in columns.values():
        names = np.array([plain(cell) for cell in cells])
        own = {site: names == plain(site) for site in sites}
        if any(rows.any() for rows in own.values()):
            known = {"", *map(plain, sites)}
            if others := sorted({cell for cell in cells if plain(cell) not in known}):
                warn(f"{path} has rows of sites that are not in the series: {some_of(others)}.")
            return own
    # An id that names no site numbers the rows.
    named = {cell for key, cells in columns.items() if key != "id" for cell in cells if cell}
    if len(sites) == 1 and len(named) <= is_unnamed(sites[0]):
        return {sites[0]: True}
    raise LandlightError(f"{path} needs a column site with the sites' names: {some_of(sites)}.")


def _values(column: Column, name: str, scale: float) -> NDArray[np.float64]:
    return (
        reflectance(column, scale, (0, 1.5))
        if name.startswith(_FRACTIONS)
        else measurements(column)
    )


def _nearest(
    wanted: NDArray[Any], times: NDArray[Any], values: NDArray[Any], max_days: float
) -> NDArray[np.float64]:
    """Where either side has only a date, whole days count."""
    if not len(times):
        return np.full(len(wanted), np.nan)
    days = [moments.astype("datetime64[D]") for moments in (wanted, times)]
    by_day = (days[0] == wanted) | (days[1] == times).all()
    return np.where(
        by_day,
        _closest(days[0], days[1], values, max_days),
        _closest(wanted, times, values, max_days),
    )


def _closest(
    wanted: NDArray[Any], times: NDArray[Any], values: NDArray[Any], max_days: float
) -> NDArray[np.float64]:
    """Measurements of one time are averaged."""
    times, group = np.unique(times, return_inverse=True)
    means = np.bincount(group, values) / np.bincount(group)
    after = np.searchsorted(times, wanted)
    sides = np.clip([after - 1, after], 0, len(times) - 1)
    gaps = np.abs((times[sides] - wanted) / _DAY)
    return np.where(
        gaps.min(axis=0) <= max_days, means[np.where(gaps[0] <= gaps[1], *sides)], np.nan
    )
