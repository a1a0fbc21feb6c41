"""Tables with a line for each band, which are turned into tables with a column for each."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from landlight.base.errors import LandlightError, warn
from landlight.base.files import some_of
from landlight.formats.table.angles import ANGLE_KEYS, LATITUDES, LONGITUDES
from landlight.formats.table.bands import SIGMA_WORD, band_of, nanometres_of
from landlight.formats.table.dates import TIME_KEYS
from landlight.formats.table.delimited import Column, Columns, key_of
from landlight.formats.table.doubts import quality_keys

_LABELS = (
    *("wavelength", "wavelength_nm", "wavelength_um", "wl", "wvl", "lambda"),
    *("band", "band_name", "channel", "variable"),
)
_REFLECTANCES = ("reflectance", "surface_reflectance", "surface_brf", "brf", "refl", "rho", "value")
_VIEW_KEYS = ("id", *ANGLE_KEYS, *TIME_KEYS, *LATITUDES, *LONGITUDES)
_MAX_EMPTY_CELLS = 20_000_000


class LongKeys(NamedTuple):
    """The keys of the column that names the band of each line, and of the one with its value."""

    label: str
    value: str


def long_keys(keys: Collection[str]) -> LongKeys | None:
    """Return the two columns that mark a table of BRFs or albedos as long, if it has them."""
    label = next((key for key in _LABELS if key in keys), None)
    if label is None or "bhr_vis" in keys:
        return None
    if "vza" in keys:
        value = next((key for key in _REFLECTANCES if key in keys), None)
        if any(band_of(key) for key in keys if key not in _REFLECTANCES):
            return None
        if value:
            return LongKeys(label, value)
    return LongKeys(label, "bhr") if "bhr" in keys else None


def widened(columns: Columns, mask: str) -> Columns:
    """Return a long table with a column for each band, and any other table as it is.

    Args:
        columns: The table.
        mask: The key of the mask column. Lines that differ in it are never joined.
    """
    keys = long_keys(columns)
    if keys is None or _is_one_band_for_each_id(columns, keys):
        return columns
    bands = _band_keys(columns[keys.label], keys.value)
    sigma = _sigma_key(columns, keys.value)
    others = {key: column for key, column in columns.items() if key not in (*keys, sigma)}
    rows = _rows(columns[keys.label], bands, _naming_columns(others, bands, keys, mask), keys)
    first_lines = np.unique(rows, return_index=True)[1].tolist()
    if len(first_lines) * len(set(bands)) - len(rows) > _MAX_EMPTY_CELLS:
        label = columns[keys.label]
        raise LandlightError(
            f"{label.path}: hardly any two views share a {label.heading}; round it, so that "
            "it names the bands."
        )

    lines = [columns[keys.value].lines[line] for line in first_lines]
    wide = {}
    for key, column in _shared_by_bands(others, rows).items():
        cells = [column.cells[line] for line in first_lines]
        wide[key] = replace(column, cells=cells, lines=lines)
    wide |= _spread(columns[keys.value], bands, rows, lines)
    if sigma:
        wide |= _spread(columns[sigma], [f"{band}_sigma" for band in bands], rows, lines)
    return wide


def _is_one_band_for_each_id(columns: Columns, keys: LongKeys) -> bool:
    """Return whether the table is a plain one of one column of BRFs, which no fit mixes up."""
    labels = columns[keys.label].cells
    ids = columns["id"].cells if "id" in columns else [""] * len(labels)
    return band_of(keys.value) is not None and _follows_from(labels, ids)


def _follows_from(cells: Sequence[str], causes: Sequence[Hashable]) -> bool:
    return len(set(zip(causes, cells, strict=True))) == len(set(causes))


def _band_keys(labels: Column, value: str) -> list[str]:
    """Return, for each line, the key of the column that its value goes to."""
    if "" in labels.cells:
        raise labels.error(labels.cells.index(""), "is empty; every row needs its band")
    keys = {}
    for label in dict.fromkeys(labels.cells):
        key = key_of(label)
        is_band_number = key.isdigit() and len(key) < 3 and "band" in key_of(labels.heading)
        if is_band_number:
            key = f"b{key}"
        elif wavelength := nanometres_of(f"{key}.0" if len(key) == 1 else key):
            key = f"{wavelength:g}"
        elif re.fullmatch(r"[\d.,]+", key):
            complaint = "is no wavelength from 300 to 2600 nm; convert it, or delete such rows"
            raise labels.error(labels.cells.index(label), complaint)
        keys[label] = f"bhr_{key}" if value == "bhr" else key
    return [keys[label] for label in labels.cells]


def _sigma_key(columns: Columns, value: str) -> str | None:
    pattern = re.compile(rf"({value}_)?{SIGMA_WORD}(_{value})?")
    return next((key for key in columns if pattern.fullmatch(key)), None)


def _naming_columns(others: Columns, bands: list[str], keys: LongKeys, mask: str) -> list[Column]:
    """Return the columns whose cells are alike in the lines of one view, or of one albedo."""
    if keys.value != "bhr":
        return [others[key] for key in (*_VIEW_KEYS, mask) if key in others]
    naming = []
    flags = set(quality_keys(others)) - {mask}
    for key, column in others.items():
        numbers_the_lines = len(set(column.cells)) == len(bands)
        is_of_the_band = key in flags or _follows_from(column.cells, bands)
        if key in _VIEW_KEYS or not (numbers_the_lines or is_of_the_band):
            naming.append(column)
    return naming


def _rows(labels: Column, bands: list[str], naming: list[Column], keys: LongKeys) -> list[int]:
    """Return the row of the wide table for each line. A view that is repeated stays a view."""
    repeats: dict[Hashable, int] = {}
    numbers: dict[Hashable, int] = {}
    rows = []
    lines = zip(bands, *(column.cells for column in naming), strict=True)
    for index, line in enumerate(lines):
        repeat = repeats[line] = repeats.get(line, -1) + 1
        if repeat and keys.value == "bhr":
            raise labels.error(index, "comes twice; add a column id that tells the albedos apart")
        rows.append(numbers.setdefault((line[1:], repeat), len(numbers)))
    return rows


def _shared_by_bands(others: Columns, rows: list[int]) -> dict[str, Column]:
    """Return the columns that are alike in all bands of a row, and warn of the others."""
    shared = {key: column for key, column in others.items() if _follows_from(column.cells, rows)}
    if lost := [column for key, column in others.items() if key not in shared]:
        warn(
            f"{lost[0].path}: left out {some_of([column.heading for column in lost])}, which vary "
            "between the bands; input.mask names a mask, and input.columns=id=COLUMN the place."
        )
    return shared


def _spread(
    values: Column, keys: list[str], rows: list[int], lines: list[int]
) -> dict[str, Column]:
    """Deal the cells of one column out to a column for each key. Each keeps its line number."""
    cells = {key: [""] * len(lines) for key in dict.fromkeys(keys)}
    places = {key: list(lines) for key in cells}
    for key, row, cell, line in zip(keys, rows, values.cells, values.lines, strict=True):
        cells[key][row] = cell
        places[key][row] = line
    unit = f" ({values.unit})" if values.unit else ""
    return {
        key: replace(values, heading=key + unit, cells=cells[key], lines=places[key])
        for key in cells
    }
