"""NetCDF files of either generation, read window by window."""

import traceback
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, damaged
from landlight_meris_ortho.readers.binary import scaled
from landlight_meris_ortho.readers.level1 import Read

_LEAST_CACHE = 16 << 20  # bytes of unpacked chunks for each plane
_MAX_WHOLE = 50_000_000  # values
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


def is_netcdf(path: Path) -> bool:
    """By its first bytes."""
    with path.open("rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"\x89HDF")


class File:
    """An open file. `contents` has its variables as they are stored."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise LandlightError(f"{path} is missing; copy the whole product.")
        self.path, self._is_hdf5 = path, h5py.is_hdf5(path)
        options: dict[str, Any] = {"engine": "scipy"}
        if self._is_hdf5:
            options = {"engine": "h5netcdf", "phony_dims": "access"}
        # Closed at once: HDF5 gives a variable the chunk cache of whoever holds it open.
        with (
            self._reading(),
            xr.open_dataset(path, decode_cf=False, cache=False, **options) as found,
        ):
            self.contents = found
        # A read opens it again. Left to the collector, scipy's memory map may close with a warning.
        weakref.finalize(self, found.close)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, KeyError, IndexError, TypeError) as error:
            with warnings.catch_warnings(action="ignore"):  # of a file that scipy left half open
                traceback.clear_frames(error.__traceback__)
            raise damaged(self.path, error) from error

    def variable(self, name: str) -> xr.Variable:
        """A variable that must be there."""
        if name not in self.contents.variables:
            raise LandlightError(f"{self.path} has no variable '{name}'.")
        return self.contents.variables[name]

    def plain_attrs(self, name: str) -> dict[str, Any]:
        """The attributes that still hold once a variable is unpacked and on another grid."""
        gone = (*_PACKING, "coordinates", "grid_mapping", "valid_min", "valid_max", "valid_range")
        return {k: v for k, v in self.variable(name).attrs.items() if k not in gone and k[0] != "_"}

    def dtype(self, name: str) -> np.dtype[Any]:
        """The type of `numbers`."""
        variable = self.variable(name)
        unsigned = str(variable.attrs.get("_Unsigned")).lower() == "true"
        kind = "u" if unsigned and variable.dtype.kind == "i" else variable.dtype.kind
        return np.dtype(f"{kind}{variable.dtype.itemsize}")

    def numbers(self, name: str) -> Read:
        """Reads the stored numbers."""
        variable, dtype = self.variable(name), self.dtype(name)
        array = cache(lambda: self._with_chunk_cache(name) if self._is_hdf5 else variable)

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            with self._reading():
                return np.asarray(array()[..., rows, columns]).astype(dtype, copy=False)

        return read

    def _with_chunk_cache(self, name: str) -> Any:
        """Neighbouring windows share chunks, which should be inflated only once."""
        *planes, _, _ = self.variable(name).shape
        chunk = self.variable(name).encoding.get("chunksizes") or (1, 1)
        size = max(4 * prod(chunk[-2:]) * self.dtype(name).itemsize, _LEAST_CACHE) * prod(planes)
        access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
        access.set_chunk_cache(10_007, size, 0.0)
        return h5py.Dataset(h5py.h5d.open(h5py.File(self.path).id, name.encode(), access))

    def values(self, name: str, dtype: Any = np.float32) -> Read:
        """Reads physical values, NaN where missing."""
        variable = self.variable(name)
        attrs, stored = variable.attrs, variable.dtype
        fills = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
        fill = np.hstack(fills or [9.969209968386869e36] * (stored.kind == "f") or [[]])
        scale, offset = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
        fill = fill.astype(stored).astype(self.dtype(name))
        return scaled(self.numbers(name), scale, offset, fill, dtype, self._valid(name))

    def _valid(self, name: str) -> list[Any] | None:
        attrs = self.variable(name).attrs
        ends = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
        if len(ends := list(ends)) != 2 or all(end is None for end in ends):
            return None
        stored, wanted = self.variable(name).dtype, self.dtype(name)
        valid = []
        for end, default in zip(ends, (-np.inf, np.inf), strict=True):
            if end is not None and np.asarray(end).dtype.kind == "f" and stored.kind != "f":
                # Some files state the range of packed numbers in physical units.
                end = (end - attrs.get("add_offset", 0)) / attrs.get("scale_factor", 1)
            elif end is not None:
                end = np.asarray(end).astype(stored).astype(wanted)
            valid.append(default if end is None else end)
        return valid

    def whole(self, name: str) -> NDArray[np.float64]:
        """The physical values of a small variable of two dimensions."""
        if self.variable(name).size > _MAX_WHOLE or self.variable(name).ndim != 2:
            raise LandlightError(f"In {self.path}, '{name}' cannot be {self.variable(name).shape}.")
        return self.values(name, float)(slice(None), slice(None))

    def flag_masks(self, name: str) -> dict[str, int]:
        """By lower-case name."""
        attrs = self.variable(name).attrs
        masks = np.atleast_1d(attrs.get("flag_masks", [])).astype(np.int64)
        names = str(attrs.get("flag_meanings", "")).lower().split()
        limit = 1 << 8 * self.dtype(name).itemsize
        return {flag: int(mask) % limit for flag, mask in zip(names, masks, strict=False)}
