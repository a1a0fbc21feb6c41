"""Diode samples and panel BRFs from CSV files."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError
from landlight.tables import Column, read_table
from landlight_obc.brf import AXES
from landlight_obc.description import Instrument, key
from landlight_obc.geometry import Array
from landlight_obc.inputs import units

_SAMPLE_COLUMNS = ("time", "panel", "sun_zenith", "sun_azimuth", "atmosphere_free")
_BRF_COLUMNS = (("sunzenith", "sza"), ("viewzenith", "vza"), ("relativeazimuth", "azimuth", "raa"))


def _read_columns(path: Path, known: list[str]) -> dict[str, Column]:
    """Read a table whose header has some of the `known` names, and index its columns by `key`."""
    keys = {key(name) for name in known}
    table = read_table(path, lambda heading: key(heading) in keys)
    return {key(name): column for name, column in table.items()}


def _required(table: Mapping[str, Column], names: tuple[str, ...], path: Path) -> Column:
    """Return the first of these columns that the table has."""
    for name in names:
        if key(name) in table:
            return table[key(name)]
    raise LandlightError(f"{path} lacks the column {' or '.join(names)}.")


def read_samples(path: Path, instrument: Instrument, start: np.datetime64) -> dict[str, Any]:
    """Read the variables along ``sample``, in seconds after `start`, degrees and amperes.

    ``current`` is on (sample, diode, band), and is NaN for a diode that has no column.
    """
    diodes = instrument.names("diode")
    bands = instrument.names("band")
    current_names = [f"{diode}_{band}" for diode, band in itertools.product(diodes, bands)]
    table = _read_columns(path, [*_SAMPLE_COLUMNS, *current_names])
    columns = {name: _required(table, (name,), path) for name in _SAMPLE_COLUMNS}
    count = len(columns["time"].cells)

    current = np.full((count, len(current_names)), np.nan)
    for index, name in enumerate(current_names):
        column = table.get(key(name))
        if column:
            current[:, index] = column.numbers() * units.amperes(column.unit, path)
    goniometer = table.get("goniometerangle") or table.get("goniometer")
    return {
        "sample_time": _seconds_after(start, columns["time"], path),
        "sample_panel": _panel_numbers(columns["panel"], instrument),
        "sun_zenith": columns["sun_zenith"].degrees(),
        "sun_azimuth": columns["sun_azimuth"].degrees(),
        "azimuth_has_unit": bool(columns["sun_azimuth"].unit),
        "atmosphere_free": columns["atmosphere_free"].numbers(words=True),
        "goniometer_angle": goniometer.degrees() if goniometer else np.full(count, np.nan),
        "current": current.reshape(count, len(diodes), len(bands)),
    }


def _seconds_after(start: np.datetime64, time: Column, path: Path) -> Array:
    has_clock_times = any(":" in cell for cell in time.cells)
    if has_clock_times:
        return (time.times() - start) / np.timedelta64(1, "s")
    return time.numbers() * units.seconds(time.unit, path)


def _panel_numbers(column: Column, instrument: Instrument) -> NDArray[Any]:
    names = instrument.names("panel")
    numbers = {key(name): number for number, name in enumerate(names)}
    for row, cell in enumerate(column.cells):
        if key(cell) not in numbers:
            raise column.error(row, f"is not one of {', '.join(names)}")
    return np.array([numbers[key(cell)] for cell in column.cells])


def read_brf(path: Path, instrument: Instrument) -> xr.DataArray:
    """Read a BRF table onto (band, sun zenith, view zenith, azimuth), with its axes in degrees.

    The file has a row for each node of a full grid, and a column ``brf`` or one for each band.
    """
    bands = instrument.names("band")
    table = _read_columns(path, [*itertools.chain(*_BRF_COLUMNS), "brf", *bands])
    angle_columns = [_required(table, names, path) for names in _BRF_COLUMNS]
    brf_columns = [_required(table, (band, "brf"), path) for band in bands]
    for column in (*angle_columns, *brf_columns):
        empty = np.isnan(column.numbers())
        if empty.any():
            raise column.error(int(empty.argmax()), "is missing; the table must be whole")

    axes = {}
    nodes = []  # For each angle, this holds every row's index along that axis.
    for name, column in zip(AXES, angle_columns, strict=True):
        axes[name], indices = np.unique(column.degrees(), return_inverse=True)
        nodes.append(indices)
    shape = tuple(len(axis) for axis in axes.values())
    rows = len(nodes[0])
    if math.prod(shape) != rows or len(np.unique(np.ravel_multi_index(nodes, shape))) < rows:
        raise LandlightError(
            f"{path} must have each combination of its {shape[0]} sun zeniths, {shape[1]} view "
            f"zeniths and {shape[2]} azimuths once, but has {rows} rows."
        )
    values = np.empty((len(bands), *shape))
    sun, view, azimuth = nodes
    values[:, sun, view, azimuth] = [column.numbers() for column in brf_columns]
    return xr.DataArray(values, axes, ("band", *AXES))


def check_brf(table: xr.DataArray, path: Path) -> None:
    """Refuse a table that cannot be a diffuser's BRF against angles in degrees."""
    sun, view, azimuth = (table[name].values for name in AXES)
    for axis in (sun, view, azimuth):
        if len(axis) < 2 or not (np.diff(axis) > 0).all():
            raise LandlightError(
                f"The BRF table of {path} needs two or more rising values of each angle."
            )
    in_radians = sun[-1] < 1.6
    negative = min(sun[0], view[0], azimuth[0]) < 0
    below_horizon = max(sun[-1], view[-1]) > 90
    if in_radians or negative or below_horizon:
        raise LandlightError(
            f"The BRF table of {path} needs zeniths of 0-90 and azimuths of 0-360 degrees."
        )
    if not ((table > 0).all() and 0.05 < table.median() < 2):
        raise LandlightError(
            f"The BRF table of {path} must be positive, and near 1 for a white panel."
        )
