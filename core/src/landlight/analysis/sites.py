"""Places, and their pixels."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.formats.table.delimited import Column, read_table
from landlight.formats.table.doubts import warn_of_similar_names, warn_of_summary_rows
from landlight.product.grid import axis_of, crs_of

Place = tuple[float, float]

SITE_HEADINGS = ("site", "name", "site_name", "site_id", "id", "station")
_LATITUDES = ("lat", "latitude")
_LONGITUDES = ("lon", "long", "lng", "longitude")


def column_of(table: Mapping[str, Column], headings: tuple[str, ...]) -> Column | None:
    """Return the column of the first of these headings that the table has."""
    return next((table[heading] for heading in headings if heading in table), None)


def read_sites(path: Path) -> dict[str, Place]:
    """Read the latitude and longitude of each site. One without a name is called by its place."""
    table = read_table(path, lambda heading: heading in (*SITE_HEADINGS, *_LATITUDES, *_LONGITUDES))
    warn_of_summary_rows(table)
    latitudes = _degrees(path, table, _LATITUDES, -90, 90)
    longitudes = _degrees(path, table, _LONGITUDES, -180, 360)
    names = column_of(table, SITE_HEADINGS)
    if names:
        warn_of_similar_names(names)
    sites: dict[str, Place] = {}
    for index, place in enumerate(zip(latitudes, longitudes, strict=True)):
        given = names.cells[index] if names else ""
        earlier = sites.setdefault(given or name_of(place), place)
        if names and earlier != place:
            raise names.error(index, "is the name of another place already")
    return sites


def _degrees(
    path: Path, table: Mapping[str, Column], headings: tuple[str, ...], low: float, high: float
) -> list[float]:
    """Return a column of angles, which must all lie between `low` and `high`."""
    noun = headings[-1]
    column = column_of(table, headings)
    if column is None:
        raise LandlightError(f"{path} has no column {noun}.")
    values = _east_or_north(column)
    in_range = (values >= low) & (values <= high)
    if not in_range.all():
        raise column.error(int(in_range.argmin()), f"is no {noun} in decimal degrees")
    return [float(value) for value in values]


def _east_or_north(column: Column) -> np.ndarray:
    """Return a column's angles, negated if its heading says that they count south or west."""
    values = column.degrees()
    if not re.search(r"(?<![a-z])(s|south|w|west)$", column.unit):
        return values
    if (values < 0).any():
        raise column.error(int((values < 0).argmax()), "has a sign as well as a hemisphere")
    return -values


def name_of(place: Place) -> str:
    """Return a name for a place, such as ``25.02S 31.5E``."""
    latitude, longitude = place
    north_or_south = "S" if latitude < 0 else "N"
    east_or_west = "W" if longitude < 0 else "E"
    return f"{abs(latitude):.10g}{north_or_south} {abs(longitude):.10g}{east_or_west}"


def is_unnamed(site: str) -> bool:
    """Tell whether a site's name was made by `name_of`."""
    return re.fullmatch(r"[\d.e-]+[NS] [\d.e-]+[EW]", site) is not None


def pixels_of(grid: xr.Dataset, sites: Mapping[str, Place]) -> dict[str, tuple[int, int]]:
    """Return the row and column of each place, counted on past the edges of the grid."""
    x, y = _projected(grid["crs"].attrs["crs_wkt"], tuple(sites.values()))
    crs = crs_of(grid)
    if crs and crs.is_geographic:  # the grid may count longitudes past 180
        middle = float(grid["x"].values.mean())
        x = middle + (x - middle + 180) % 360 - 180
    y_0, dy = axis_of(grid, "y")
    x_0, dx = axis_of(grid, "x")
    rows = np.floor((y - y_0) / dy + 0.5)
    columns = np.floor((x - x_0) / dx + 0.5)
    return {
        name: (int(row), int(column))
        for name, row, column in zip(sites, rows, columns, strict=True)
        if np.isfinite(row + column)
    }


def centre_of(grid: xr.Dataset, row: int, column: int) -> Place:
    """Return the latitude and longitude of the centre of a pixel, in degrees."""
    transformer = _transformer(grid["crs"].attrs["crs_wkt"])
    x = grid["x"].values[column]
    y = grid["y"].values[row]
    longitude, latitude = transformer.transform(x, y, direction="INVERSE")
    return latitude, longitude


@lru_cache(maxsize=256)
def _transformer(wkt: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(4326, wkt, always_xy=True)


@lru_cache(maxsize=256)
def _projected(wkt: str, places: tuple[Place, ...]) -> tuple[np.ndarray, np.ndarray]:
    latitude, longitude = np.array(places, float).T
    x, y = _transformer(wkt).transform(longitude, latitude)
    # Far from its centre a projection may give nonsense, which does not survive the way back.
    _, again = _transformer(wkt).transform(x, y, direction="INVERSE")
    is_sound = np.abs(again - latitude) < 1e-4
    return np.where(is_sound, x, np.nan), np.where(is_sound, y, np.nan)
