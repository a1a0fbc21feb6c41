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
from landlight.product.grid import axis_of, crs_of

Place = tuple[float, float]

SITE_HEADINGS = ("site", "name", "site_name", "site_id", "id", "station")
_LATITUDES, _LONGITUDES = ("lat", "latitude"), ("lon", "long", "lng", "longitude")


def column_of(table: Mapping[str, Column], headings: tuple[str, ...]) -> Column | None:
    """The first that the table has."""
    return next((table[heading] for heading in headings if heading in table), None)


def read_sites(path: Path) -> dict[str, Place]:
    """Latitude and longitude by name. A site without a name is called by its place."""
    table = read_table(path, lambda heading: heading in (*SITE_HEADINGS, *_LATITUDES, *_LONGITUDES))
    angles = []
    for headings, (low, high) in ((_LATITUDES, (-90, 90)), (_LONGITUDES, (-180, 360))):
        if (column := column_of(table, headings)) is None:
            raise LandlightError(f"{path} has no column {headings[-1]}.")
        angles.append(values := _east_or_north(column))
        if (wrong := ~((values >= low) & (values <= high))).any():
            raise column.error(int(wrong.argmax()), f"is no {headings[-1]} in decimal degrees")
    names, sites = column_of(table, SITE_HEADINGS), dict[str, Place]()
    for index, place in enumerate(zip(*np.array(angles).tolist(), strict=True)):
        name = (names and names.cells[index]) or name_of(place)
        if sites.setdefault(name, place) != place and names:
            raise names.error(index, "is the name of another place already")
    return sites


def _east_or_north(column: Column) -> np.ndarray:
    values = column.degrees()
    if not re.search(r"(?<![a-z])(s|south|w|west)$", column.unit):
        return values
    if (values < 0).any():
        raise column.error(int((values < 0).argmax()), "has a sign as well as a hemisphere")
    return -values


def name_of(place: Place) -> str:
    """Such as ``25.02S 31.5E``."""
    latitude, longitude = place
    return f"{abs(latitude):.10g}{'NS'[latitude < 0]} {abs(longitude):.10g}{'EW'[longitude < 0]}"


def is_unnamed(site: str) -> bool:
    """Whether its name is from `name_of`."""
    return re.fullmatch(r"[\d.e-]+[NS] [\d.e-]+[EW]", site) is not None


def pixels_of(grid: xr.Dataset, sites: Mapping[str, Place]) -> dict[str, tuple[int, int]]:
    """The row and column that hold each place, counted on past the grid's edges."""
    x, y = _projected(grid["crs"].attrs["crs_wkt"], tuple(sites.values()))
    if (crs := crs_of(grid)) and crs.is_geographic:
        middle = float(grid["x"].values.mean())
        x = middle + (x - middle + 180) % 360 - 180
    (y_0, dy), (x_0, dx) = axis_of(grid, "y"), axis_of(grid, "x")
    rows, columns = np.floor((y - y_0) / dy + 0.5), np.floor((x - x_0) / dx + 0.5)
    return {
        name: (int(row), int(column))
        for name, row, column in zip(sites, rows, columns, strict=True)
        if np.isfinite(row + column)
    }


def centre_of(grid: xr.Dataset, row: int, column: int) -> Place:
    """The latitude and longitude of a pixel."""
    transformer = _transformer(grid["crs"].attrs["crs_wkt"])
    x, y = grid["x"].values[column], grid["y"].values[row]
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
