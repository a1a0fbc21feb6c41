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
from landlight_meris_ortho.readers.decoding import scaled
from landlight_meris_ortho.readers.level1 import Read
from landlight_meris_ortho.readers.netcdf_groups import flattened, has_latitude_in_group

_LEAST_CACHE = 16 << 20  # bytes of unpacked chunks for each plane
_MAX_WHOLE = 50_000_000  # values
_DEFAULT_FLOAT_FILL = 9.969209968386869e36  # NetCDF's own, for a variable that declares none
_STORAGE_ATTRS = (
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "_Unsigned",
    "coordinates",
    "grid_mapping",
    "valid_min",
    "valid_max",
    "valid_range",
)


def _without_single_time(contents: xr.Dataset) -> xr.Dataset:
    """Drop a first dimension of size 1, if the latitudes have one before their rows and columns."""
    for name, variable in contents.variables.items():
        is_latitude = str(name).lower() in ("lat", "latitude")
        is_latitude |= str(variable.attrs.get("standard_name")) == "latitude"
        if is_latitude and variable.ndim == 3 and variable.shape[0] == 1:
            return contents.isel({variable.dims[0]: 0}, drop=True)
    return contents


class File:
    """An open file. `contents` has its variables as they are stored.

    Args:
        path: The file.
        shown_as: What messages call it, if it is a temporary copy.
    """

    def __init__(self, path: Path, shown_as: Path | None = None) -> None:
        if not path.is_file():
            raise LandlightError(f"{path} is missing; copy the whole product.")
        self.path = shown_as or path
        self._stored = path
        self._is_hdf5 = h5py.is_hdf5(path)
        self._paths: dict[str, str] = {}  # of the variables that lie in groups
        # Closed at once: HDF5 gives a variable the chunk cache of whoever holds it open.
        with self._reading(), self._opened() as contents:
            self.contents = _without_single_time(contents)
        # A read opens it again. Left to the collector, scipy's memory map may close with a warning.
        weakref.finalize(self, contents.close)

    def _opened(self) -> xr.Dataset:
        options: dict[str, Any] = {"engine": "scipy"}
        if self._is_hdf5:
            options = {"engine": "h5netcdf", "phony_dims": "access"}
        with warnings.catch_warnings():
            # A covariance has one dimension twice. That does no harm, as it is never read.
            warnings.filterwarnings("ignore", "Duplicate dimension names")
            if self._is_hdf5 and has_latitude_in_group(self._stored):
                contents, self._paths = flattened(self._stored)
            else:
                contents = xr.open_dataset(self._stored, decode_cf=False, cache=False, **options)
            variables = contents.variables
            square = [
                name for name in variables if len(variables[name].sizes) < variables[name].ndim
            ]
            usable = contents.drop_vars(square)
        usable.set_close(contents.close)
        return usable

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Report whatever the libraries raise as damage to the file."""
        try:
            yield
        except (OSError, ValueError, KeyError, IndexError, TypeError) as error:
            with warnings.catch_warnings(action="ignore"):  # of a file that scipy left half open
                traceback.clear_frames(error.__traceback__)
            raise damaged(self.path, error) from error

    def variable(self, name: str) -> xr.Variable:
        """Return a variable as it is stored, and refuse a file that lacks it."""
        if name not in self.contents.variables:
            raise LandlightError(f"{self.path} has no variable '{name}'.")
        return self.contents.variables[name]

    def plain_attrs(self, name: str) -> dict[str, Any]:
        """Return the attributes that still hold once a variable is unpacked and regridded."""
        return {
            key: value
            for key, value in self.variable(name).attrs.items()
            if key not in _STORAGE_ATTRS and not key.startswith("_")
        }

    def dtype(self, name: str) -> np.dtype[Any]:
        """Return the type of a variable's `numbers`."""
        variable = self.variable(name)
        unsigned = str(variable.attrs.get("_Unsigned")).lower() == "true"
        kind = "u" if unsigned and variable.dtype.kind == "i" else variable.dtype.kind
        return np.dtype(f"{kind}{variable.dtype.itemsize}")

    def numbers(self, name: str) -> Read:
        """Return a reader of a variable's stored numbers."""
        variable = self.variable(name)
        dtype = self.dtype(name)

        @cache
        def array() -> Any:
            return self._with_chunk_cache(name) if self._is_hdf5 else variable

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            with self._reading():
                stored = np.asarray(array()[..., rows, columns])
            # The file may have a leading dimension of size 1 that the variable has lost.
            shape = *variable.shape[:-2], *stored.shape[-2:]
            return stored.reshape(shape).astype(dtype, copy=False)

        return read

    def _with_chunk_cache(self, name: str) -> Any:
        """Open a variable with a cache, so that chunks that windows share are inflated once."""
        variable = self.variable(name)
        chunk = variable.encoding.get("chunksizes") or (1, 1)
        chunk_bytes = prod(chunk[-2:]) * self.dtype(name).itemsize
        planes = prod(variable.shape[:-2])
        cache_bytes = max(4 * chunk_bytes, _LEAST_CACHE) * planes
        access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
        access.set_chunk_cache(10_007, cache_bytes, 0.0)
        inner_path = self._paths.get(name, name).encode()
        return h5py.Dataset(h5py.h5d.open(h5py.File(self._stored).id, inner_path, access))

    def values(self, name: str, dtype: Any = np.float32) -> Read:
        """Return a reader of a variable's physical values, which are NaN where missing."""
        return self._decoded(name, self.numbers(name), dtype)

    def _decoded(self, name: str, numbers: Read, dtype: Any) -> Read:
        attrs = self.variable(name).attrs
        fills = self._fills(name)
        scale = float(attrs.get("scale_factor", 1))
        offset = float(attrs.get("add_offset", 0))
        return scaled(numbers, scale, offset, fills, dtype, self._valid_range(name))

    def image_shape(self, name: str) -> tuple[int, int]:
        """Return the rows and columns of a variable, and refuse one that is no image."""
        shape = self.variable(name).shape
        if len(shape) != 2:
            raise LandlightError(f"In {self.path}, '{name}' is not on rows and columns.")
        return shape[0], shape[1]

    def check_shape(self, name: str, shape: tuple[int, int]) -> None:
        """Refuse a variable that does not have these rows and columns."""
        if self.variable(name).shape != shape:
            rows, columns = shape
            raise LandlightError(f"In {self.path}, '{name}' is not {rows} x {columns} pixels.")

    def image(self, name: str, shape: tuple[int, int], dtype: Any = np.float32) -> Read:
        """Return a reader of the `values` of a variable, which must have this shape."""
        self.check_shape(name, shape)
        return self.values(name, dtype)

    def _fills(self, name: str) -> NDArray[Any]:
        """Return the `numbers` that stand for a missing value."""
        variable = self.variable(name)
        keys = [key for key in ("_FillValue", "missing_value") if key in variable.attrs]
        if keys:
            fills = np.hstack([variable.attrs[key] for key in keys])
        elif variable.dtype.kind == "f":
            fills = np.array([_DEFAULT_FLOAT_FILL])
        else:
            fills = np.array([])
        return fills.astype(variable.dtype).astype(self.dtype(name))

    def _valid_range(self, name: str) -> tuple[Any, Any] | None:
        """Return the least and the greatest valid one of the `numbers`, if either is stated."""
        attrs = self.variable(name).attrs
        ends = list(attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max"))))
        if len(ends) != 2 or all(end is None for end in ends):
            return None
        least = -np.inf if ends[0] is None else self._as_number(name, ends[0])
        greatest = np.inf if ends[1] is None else self._as_number(name, ends[1])
        return least, greatest

    def _as_number(self, name: str, limit: Any) -> Any:
        """Express one end of a variable's valid range as one of its `numbers`."""
        variable = self.variable(name)
        if np.asarray(limit).dtype.kind == "f" and variable.dtype.kind != "f":
            # Some files state the range of packed numbers in physical units.
            offset = variable.attrs.get("add_offset", 0)
            return (limit - offset) / variable.attrs.get("scale_factor", 1)
        return np.asarray(limit).astype(variable.dtype).astype(self.dtype(name))

    def whole(self, name: str) -> NDArray[np.float64]:
        """Return the physical values of a small variable of two dimensions."""
        variable = self.variable(name)
        if variable.size > _MAX_WHOLE or variable.ndim != 2:
            raise LandlightError(f"In {self.path}, '{name}' cannot be {variable.shape}.")
        return self.values(name, float)(slice(None), slice(None))

    def flat(self, name: str) -> NDArray[np.float64]:
        """Return the physical values of a small variable of one dimension."""
        variable = self.variable(name)
        if variable.size > _MAX_WHOLE or variable.ndim != 1:
            raise LandlightError(f"In {self.path}, '{name}' cannot be {variable.shape}.")
        with self._reading():
            numbers = variable.values.astype(self.dtype(name))
        read = self._decoded(name, lambda rows, columns: numbers, float)
        return read(slice(None), slice(None))

    def flag_masks(self, name: str) -> dict[str, int]:
        """Return the masks of a variable's flags, by their names in lower case."""
        attrs = self.variable(name).attrs
        masks = np.atleast_1d(attrs.get("flag_masks", [])).astype(np.int64)
        names = str(attrs.get("flag_meanings", "")).lower().split()
        # The modulus turns a mask that is stored as a negative number into the same bits.
        modulus = 2 ** (8 * self.dtype(name).itemsize)
        return {flag: int(mask) % modulus for flag, mask in zip(names, masks, strict=False)}
