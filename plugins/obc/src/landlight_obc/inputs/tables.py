"""Diode samples and panel BRFs from CSV files."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from landlight import LandlightError
from landlight.tables import Column, read_table
from landlight_obc.brf import AXES
from landlight_obc.geometry import Array
from landlight_obc.instrument import Instrument, key

_SAMPLE_COLUMNS = ("time", "panel", "sun_zenith", "sun_azimuth", "atmosphere_free")
_BRF_COLUMNS = (("sunzenith", "sza"), ("viewzenith", "vza"), ("relativeazimuth", "azimuth", "raa"))
_SECONDS = {
    ",s,sec,second,seconds": 1.0,
    "ms,milliseconds": 1e-3,
    "microseconds": 1e-6,
    "nanoseconds": 1e-9,
    "min,minutes": 60.0,
}
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "\N{GREEK SMALL LETTER MU}": 1e-6, "n": 1e-9, "p": 1e-12}


def amperes(unit: str, path: Path) -> float:
    """The factor from a unit of current."""
    word = unit.strip().casefold()
    if word in ("", "amp", "amps", "ampere", "amperes"):
        return 1
    if word[-1] != "a" or word[:-1] not in _PREFIXES:
        raise LandlightError(f"In {path}, '{unit}' is no unit of current; use A, mA, uA, nA or pA.")
    return _PREFIXES[word[:-1]]


def seconds(unit: str, path: Path) -> float:
    """The factor from a unit of time."""
    for names, factor in _SECONDS.items():
        if unit.strip().casefold() in names.split(","):
            return factor
    raise LandlightError(f"In {path}, '{unit}' is no unit of time that is known; use seconds.")


def _columns(path: Path, known: list[str]) -> dict[str, Column]:
    keys = set(map(key, known))
    return {
        key(name): column for name, column in read_table(path, lambda h: key(h) in keys).items()
    }


def _needed(table: Mapping[str, Column], names: tuple[str, ...], path: Path) -> Column:
    for name in names:
        if key(name) in table:
            return table[key(name)]
    raise LandlightError(f"{path} lacks the column {' or '.join(names)}.")


def read_samples(path: Path, instrument: Instrument, start: np.datetime64) -> dict[str, Array]:
    """The variables along ``sample``. A diode that has no column gets NaN."""
    names = [
        [f"{diode}_{band}" for band in instrument.names("band")]
        for diode in instrument.names("diode")
    ]
    table = _columns(path, [*_SAMPLE_COLUMNS, *(name for row in names for name in row)])
    time, panel, zenith, azimuth, free = (_needed(table, (name,), path) for name in _SAMPLE_COLUMNS)
    missing = np.full(len(time.cells), np.nan)
    if any(":" in cell for cell in time.cells):
        times = (time.times() - start) / np.timedelta64(1, "s")
    else:
        times = time.numbers() * seconds(time.unit, path)
    panels = list(map(key, instrument.names("panel")))
    for index, cell in enumerate(panel.cells):
        if key(cell) not in panels:
            raise panel.error(index, f"is not one of {', '.join(instrument.names('panel'))}")

    def current(name: str) -> Array:
        column = table.get(key(name))
        return column.numbers() * amperes(column.unit, path) if column else missing

    goniometer = table.get("goniometerangle") or table.get("goniometer")
    return {
        "sample_time": times,
        "sample_panel": np.array([panels.index(key(cell)) for cell in panel.cells]),
        "sun_zenith": zenith.degrees(),
        "sun_azimuth": azimuth.degrees(),
        "atmosphere_free": free.numbers(words=True),
        "goniometer_angle": goniometer.degrees() if goniometer else missing,
        "current": np.array([[current(name) for name in row] for row in names]).transpose(2, 0, 1),
    }


def read_brf(path: Path, instrument: Instrument) -> xr.DataArray:
    """A row for each node of a full grid, with a column ``brf`` or one for each band."""
    bands = instrument.names("band")
    table = _columns(path, [*(name for names in _BRF_COLUMNS for name in names), "brf", *bands])
    angles = [_needed(table, names, path) for names in _BRF_COLUMNS]
    columns = [_needed(table, (band, "brf"), path) for band in bands]
    for column in (*angles, *columns):
        if (empty := np.isnan(column.numbers())).any():
            raise column.error(int(empty.argmax()), "is missing; the table must be whole")
    axes, nodes = zip(
        *(np.unique(column.degrees(), return_inverse=True) for column in angles), strict=True
    )
    shape, rows = tuple(map(len, axes)), len(nodes[0])
    if (
        np.prod(shape, dtype=float) != rows
        or len(np.unique(np.ravel_multi_index(nodes, shape))) < rows
    ):
        raise LandlightError(
            f"{path} must have each combination of its {shape[0]} sun zeniths, {shape[1]} view "
            f"zeniths and {shape[2]} azimuths once, but has {rows} rows."
        )
    values = np.empty((len(bands), *shape))
    values[:, *nodes] = [column.numbers() for column in columns]
    return xr.DataArray(values, dict(zip(AXES, axes, strict=True)), ("band", *AXES))


def check_brf(table: xr.DataArray, path: Path) -> None:
    """Refuse what cannot be a diffuser's BRF against degrees."""
    axes = [table[name].values for name in AXES]
    if not all(len(axis) > 1 and (np.diff(axis) > 0).all() for axis in axes):
        raise LandlightError(
            f"The BRF table of {path} needs two or more rising values of each angle."
        )
    if axes[0][-1] < 1.6 or min(axis[0] for axis in axes) < 0 or max(axes[0][-1], axes[1][-1]) > 90:
        raise LandlightError(
            f"The BRF table of {path} needs zeniths of 0-90 and azimuths of 0-360 degrees."
        )
    if not ((table > 0).all() and 0.05 < table.median() < 2):
        raise LandlightError(
            f"The BRF table of {path} must be positive, and near 1 for a white panel."
        )
