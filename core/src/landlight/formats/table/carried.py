"""The user's own columns, which pass through to the output."""

from collections.abc import Collection
from typing import Any

import xarray as xr

from landlight.formats.table.delimited import Columns, key_of

_RESERVED = {"row", "band", "camera", "wavelength", "role", "quality", "quality_flags", "crs"}


def carried(
    columns: Columns, taken: Collection[str], lines: Any = slice(None)
) -> dict[str, xr.Variable]:
    """Return some lines of the columns as coordinates along the rows.

    A column whose name is reserved or `taken` becomes ``<name>_input``.
    """
    coordinates = {}
    for key, column in columns.items():
        if key == "snow":
            coordinates[key] = xr.Variable("row", column.numbers(words=True)[lines])
            continue
        name = "id" if key == "id" else column.heading
        is_displaced = key == f"{key_of(name)}_input"  # by the setting columns
        if name in _RESERVED or name in taken or is_displaced:
            name = f"{name}_input"
        coordinates[name] = xr.Variable("row", column.text()[lines])
    return coordinates
