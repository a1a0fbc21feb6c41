"""The text ``StructMetadata.0``, in which HDF-EOS2 and HDF-EOS5 files describe their grids."""

import re
from collections.abc import Mapping
from pathlib import Path

from landlight.base.errors import LandlightError

Grid = Mapping[str, str]
"""The entries that describe one grid, such as ``XDim``, as text."""

_ENTRY = re.compile(r"\b(\w+)=(\([^()]*\)|[^\s()]+)")
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


def grid_of_field(structure: str, field: str, path: Path) -> Grid:
    """Return the entries of the grid that holds a field. Messages name the file `path`."""
    for text in structure.split("GridName=")[1:]:
        if f'DataFieldName="{field}"' not in text:
            continue
        grid = dict(_ENTRY.findall(text))
        if len(corners_of(grid)) == 4:
            return grid
    raise LandlightError(f"{path} does not say where '{field}' lies; get the whole product.")


def numbers_of(grid: Grid, key: str) -> list[float]:
    """Return the numbers of an entry such as ``(0.5,-3)``, or none if there is no such entry."""
    return [float(number) for number in _NUMBER.findall(grid.get(key, ""))]


def corners_of(grid: Grid) -> list[float]:
    """Return the outer edges of a grid in metres: left, top, right, bottom."""
    return numbers_of(grid, "UpperLeftPointMtrs") + numbers_of(grid, "LowerRightMtrs")
