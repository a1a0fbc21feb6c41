"""The HDF-EOS5 file of a tile: its grids, its fields and their scales."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, damaged, depends_on
from landlight.hdfeos import sinusoidal_grid

_STRUCTURE = "HDFEOS INFORMATION/StructMetadata.0"
_MAX_STRUCTURE_BYTES = 1 << 20
_MAX_SIDE = 2400  # pixels of a whole tile

# The attributes of version 002, and those of version 001.
_SCALE_ATTRIBUTES = ("scale_factor", "Scale")
_OFFSET_ATTRIBUTES = ("add_offset", "Offset")


@contextmanager
def open_tile(path: Path) -> Iterator["TileFile"]:
    """Open a file. Whatever the library cannot read is an error that names it."""
    depends_on(path)
    try:
        with _open_even_without_lock(path) as hdf:
            yield TileFile(path, hdf)
    except OSError as error:
        raise damaged(path, error) from error


def _open_even_without_lock(path: Path) -> Any:
    try:
        return h5py.File(path)
    except OSError as error:
        if "lock" not in str(error):  # some network drives cannot lock files
            raise
    return h5py.File(path, locking=False)


def stated_name(path: Path) -> str:
    """Return the name under which the archive made a file, or nothing if it does not say."""
    try:
        with _open_even_without_lock(path) as hdf:
            return _text(hdf.attrs.get("LocalGranuleID", ""))
    except OSError:
        return ""


def _text(value: Any) -> str:
    """Convert an attribute, which may be text, bytes, or an array of one of those."""
    items = np.ravel(value).tolist()
    first = items[0] if items else ""
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)


class TileFile:
    """An open file; see `open_tile`."""

    def __init__(self, path: Path, hdf: Any) -> None:
        self.path = path
        self._hdf = hdf

    @cached_property
    def _datasets(self) -> dict[str, Any]:
        """The fields of all grids, whose names differ between the versions, and of the root."""
        grids = self._hdf.get("HDFEOS/GRIDS", {})
        groups = [grid["Data Fields"] for grid in grids.values() if "Data Fields" in grid]
        datasets = {}
        for group in (self._hdf, *groups):
            for name, item in group.items():
                if isinstance(item, h5py.Dataset):
                    datasets[name] = item
        return datasets

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of every field."""
        return {name: dataset.shape for name, dataset in self._datasets.items()}

    def field(self, name: str) -> Any:
        """Return a field as an h5py dataset of integers, without reading it."""
        if name not in self._datasets:
            raise LandlightError(f"{self.path} has no field '{name}'; get the whole product.")
        dataset = self._datasets[name]
        if dataset.dtype.kind not in "iu":
            raise LandlightError(
                f"In {self.path}, '{name}' holds numbers of the type {dataset.dtype} and not the "
                "archive's integers; use the archive's file, or save this one as GeoTIFF."
            )
        return dataset

    def read(self, field: str, *window: slice) -> NDArray[Any]:
        """Read a field, cut along its first axes."""
        return self.field(field)[window]

    def grid(self, name: str) -> xr.Dataset:
        """Return the grid of a field. It comes from the file's text, since a subset has its own."""
        shape = self.field(name).shape
        structure = self._hdf.get(_STRUCTURE)
        if structure is None or structure.nbytes > _MAX_STRUCTURE_BYTES:
            raise LandlightError(
                f"{self.path} does not say where it lies, for it has no StructMetadata.0; use the "
                "archive's file."
            )
        if len(shape) != 2 or min(shape) == 0 or max(shape) > _MAX_SIDE:
            raise LandlightError(
                f"In {self.path}, '{name}' is no tile of up to {_MAX_SIDE} pixels a side; use the "
                "archive's file, or save this one as GeoTIFF."
            )
        return sinusoidal_grid(_text(structure[()]), name, shape, self.path)

    def require_shape(self, name: str, shape: tuple[int, ...]) -> None:
        """Refuse a field that is missing, or that does not fit the others."""
        own_shape = self.field(name).shape
        if own_shape != shape:
            raise LandlightError(
                f"In {self.path}, '{name}' has the shape {own_shape}, where {shape} would fit the "
                "other fields; get the whole product."
            )

    def stated_scale(self, name: str) -> float | None:
        """Return the factor by which a field says that its numbers are multiplied, if it does."""
        offset = self._number(name, _OFFSET_ATTRIBUTES)
        if offset:
            raise LandlightError(
                f"In {self.path}, '{name}' has the offset {offset:g}, but the product is known "
                "only without one; use the archive's file."
            )
        scale = self._number(name, _SCALE_ATTRIBUTES)
        if scale is None or scale == 1 or not scale > 0:
            return None
        factor = min(scale, 1 / scale)  # some of NASA's products state the divisor
        return float(f"{factor:.6g}")  # without the error of single precision

    def require_scale(self, name: str, scale: float) -> None:
        """Refuse a field that states another scale than the one which the reader applies."""
        stated = self.stated_scale(name)
        if stated is not None and not math.isclose(stated, scale, rel_tol=1e-4):
            raise LandlightError(
                f"In {self.path}, '{name}' has the scale {stated:g}, but the product is known only "
                f"with {scale:g}; use the archive's file, or save this one as GeoTIFF."
            )

    def _number(self, name: str, attributes: tuple[str, ...]) -> float | None:
        """Return the first of some attributes of a field that is a number."""
        attrs = self.field(name).attrs
        for attribute in attributes:
            try:
                return float(_text(attrs[attribute]))
            except (KeyError, ValueError):
                continue
        return None
