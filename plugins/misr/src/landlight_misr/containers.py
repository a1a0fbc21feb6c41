"""Getting blocks and attributes out of the two container formats."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, damaged
from landlight.hdfeos import GridFile
from landlight_misr import som


def read_block(
    hdf: GridFile, field: str, block: int, *resolutions: int, trailing: tuple[int, ...] = ()
) -> NDArray[Any]:
    """Read one block of a field as (line, sample, ...), after checking its shape."""
    allowed = [(*som.shape(resolution), *trailing) for resolution in resolutions]
    stacked, *shape = hdf.shapes.get(field, (som.BLOCKS, *allowed[0]))
    index = place_in_stack(hdf, field, block)
    if tuple(shape) not in allowed or not 0 <= index < stacked:
        raise LandlightError(
            f"In {hdf.path}, '{field}' has the shape {hdf.shapes[field]}, which is not a stack of "
            "whole MISR blocks; order the stacked-block format, subset by block only."
        )
    return hdf.read(field, slice(index, index + 1))[0]


def place_in_stack(hdf: GridFile, field: str, block: int) -> int:
    """Return the index of a block along a field's first axis."""
    # Archive files stack all 180 blocks, even when subset. Simulated ones stack only their own.
    if field not in hdf.shapes or hdf.shapes[field][0] == som.BLOCKS:
        return block - 1
    return block - int(hdf.attribute("Start_block") or 1)


@contextmanager
def open_netcdf(file: Path) -> Iterator[Any]:
    """Open a NetCDF-4 file. Within, whatever is damaged or absent is an error that names it."""
    try:
        with h5py.File(file) as netcdf:
            yield netcdf
    except OSError as error:
        raise damaged(file, error) from error
    except KeyError as error:
        raise LandlightError(
            f"{file} lacks a part ({error.args[0]}); get the whole product."
        ) from error


def scalar(attribute: Any) -> Any:
    """Return a NetCDF attribute as one Python value."""
    values = np.ravel(attribute).tolist() if not isinstance(attribute, h5py.Empty) else []
    value = values[0] if values else None
    return value.decode(errors="replace") if isinstance(value, bytes) else value
