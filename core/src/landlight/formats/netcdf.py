"""CF NetCDF-4. Chunks are deflated on all cores, and empty ones take no room."""

import io
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from isal import isal_zlib
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, damaged
from landlight.base.progress import current_task
from landlight.base.reads import depends_on
from landlight.base.strips import map_in_order
from landlight.product import provenance
from landlight.product.grid import MAX_SIDE
from landlight.product.lazy import STRIP, lazy_names, windows

FORMAT_ATTRIBUTE = "landlight_format"
FORMAT = 1

Opened = TypeVar("Opened")

_MAX_SIZES = {"y": MAX_SIDE, "x": MAX_SIDE, "band": 1000, "camera": 100_000, "row": 50_000_000}
_COORDINATES = {"x", "y", "crs", "band", "band_name", "camera", "camera_name", "role", "wavelength"}


def open_hdf5(path: Path) -> Any:
    """Open an HDF5 file for reading, even if it cannot be locked, and report it as read."""
    depends_on(path)
    return _even_without_lock(partial(h5py.File, path), locking=False)


def _even_without_lock(opener: Callable[..., Opened], **no_locking: Any) -> Opened:
    """Try the usual way first: HDF5 refuses to have one file open both with and without locks."""
    try:
        return opener()
    except OSError as error:
        if "lock" not in str(error):
            raise
    return opener(**no_locking)


def read(path: Path) -> xr.Dataset:
    """Open a product. Its arrays are read when they are used."""
    header(path)  # xarray would take the memory for whatever coordinates the file claims
    try:
        opener = partial(xr.open_dataset, path, engine="h5netcdf", decode_coords="all")
        product = _even_without_lock(opener, driver_kwds={"locking": False})
    except (OSError, ValueError, KeyError) as error:
        raise damaged(path, error) from error
    product.attrs.pop(provenance.RECORD, None)  # it is true of this file alone
    named = product
    for dim in product.dims:
        if f"{dim}_name" in product.coords:
            labels = product[f"{dim}_name"].variable
            named = named.assign_coords({dim: labels}).drop_vars(f"{dim}_name")
    if named is not product:
        named.set_close(product.close)
    return named


def header(path: Path, *, grid: bool = False) -> xr.Dataset:
    """Return what `product_reader.header` describes, a hundred times faster than `read` could."""
    try:
        with open_hdf5(path) as file:
            attrs = _decoded(file.attrs)
            attrs["dims"] = tuple({"row", "y", "x"} & file.keys())
            attrs["variables"] = tuple(name for name in file if name not in _COORDINATES)
            _check_sizes(path, file)
            coords = {}
            if grid and {"x", "y", "crs"} <= file.keys():
                coords = {axis: (axis, file[axis][:]) for axis in "xy"}
                coords["crs"] = (), 0, _decoded(file["crs"].attrs)  # type: ignore[assignment]
    except (OSError, KeyError) as error:
        raise damaged(path, error) from error
    if attrs.get(FORMAT_ATTRIBUTE, FORMAT) > FORMAT:
        raise too_new(path)
    return xr.Dataset(coords=coords, attrs=attrs)


def _check_sizes(path: Path, file: Any) -> None:
    for dim, array in file.items():
        limit = _MAX_SIZES.get(dim, _MAX_SIZES["row"])
        if getattr(array, "ndim", 0) == 1 and array.size > limit:
            raise LandlightError(
                f"{path} claims {array.size:,} along {dim}, past the limit of {limit:,}."
            )


def window(path: Path, names: Sequence[str], rows: slice, columns: slice) -> xr.Dataset:
    """Read a few pixels of some variables, without the cost of opening all of them."""
    variables = {}
    labels = {}
    try:
        with open_hdf5(path) as file:
            for name in names:
                variables[name] = _window_of(file[name], name, rows, columns)
                for dim in variables[name].dims[:-2]:
                    if f"{dim}_name" in file:
                        labels[dim] = dim, file[f"{dim}_name"].asstr()[:]
            if "band" in labels and "role" in file:
                labels["role"] = "band", file["role"].asstr()[:]
    except (OSError, KeyError) as error:
        raise damaged(path, error) from error
    return xr.decode_cf(xr.Dataset(variables, labels)).load()


def _window_of(dataset: Any, name: str, rows: slice, columns: slice) -> xr.Variable:
    """Read a window of an HDF5 dataset that is an image, or the whole of any other."""
    dims = []
    for scales in dataset.dims:
        # A coordinate is its own dimension, and has no scale attached.
        dims.append(scales[0].name.lstrip("/") if len(scales) else name)
    is_image = dims[-2:] == ["y", "x"]
    values = dataset[..., rows, columns] if is_image else dataset[()]
    attrs = _decoded(dataset.attrs)
    attrs.pop("coordinates", None)
    if "_FillValue" in dataset.attrs:
        attrs["_FillValue"] = dataset.attrs["_FillValue"][0]
    return xr.Variable(dims, values, attrs)


def _decoded(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return HDF5 attributes as Python values, without those of NetCDF's own bookkeeping."""
    decoded = {}
    for key in attrs:
        if key.startswith("_") or key == "DIMENSION_LIST":
            continue
        array = np.asarray(attrs[key])
        value = array.item() if array.size == 1 else array
        decoded[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return decoded


class TooNewError(LandlightError):
    """A file's format is newer than this release."""


def too_new(path: Path) -> TooNewError:
    """Return the error for a file whose format is newer than this release."""
    return TooNewError(f"{path} was written by a newer landlight; upgrade to read it.")


def write(product: xr.Dataset, path: Path) -> None:
    """Write a product. Its lazy images are read or computed window by window."""
    for name, variable in product.variables.items():
        if variable.dtype.kind == "M":  # NetCDF has no type for times
            product = product.assign({name: xr.coders.CFDatetimeCoder().encode(variable)})
    product = _without_booleans(_with_numbered_dims(product))
    outline = io.BytesIO()
    with h5netcdf.File(outline, "w") as file:
        _define(file, product)
    path.write_bytes(outline.getvalue())
    with _Unfailing(path, "r+") as stream:
        with h5py.File(stream, "r+") as file:
            _fill(file, product, stream)
            if final_record := provenance.final_record.get():
                # Unlike plain characters, a string has no limit of 64 kB.
                file.attrs[provenance.RECORD] = final_record()
        stream.check()


class _Unfailing(io.FileIO):
    """Keeps errors such as a full disk from HDF5, which may crash on them, until `check`."""

    _error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and self._error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0

    def check(self) -> None:
        if self._error is not None:
            raise self._error


def _with_numbered_dims(product: xr.Dataset) -> xr.Dataset:
    """CF wants numbers along a dimension, so names move to ``<dim>_name``."""
    for dim in list(product.dims):
        if dim in product.coords and product[dim].dtype.kind in "OUT":
            names = xr.Variable(dim, product[dim].values, product[dim].attrs)
            numbers = np.arange(names.size, dtype=np.int32)
            numbered = xr.Variable(dim, numbers, {"long_name": f"{dim} number"})
            product = product.assign_coords({dim: numbered, f"{dim}_name": names})
    # A slash would start an HDF5 group, and CF lists names with spaces between them.
    return product.rename({name: re.sub(r"[\s/]", "_", str(name)) for name in product.variables})


def _without_booleans(product: xr.Dataset) -> xr.Dataset:
    """NetCDF has none. xarray takes bytes with this attribute for them."""
    names = [name for name, variable in product.variables.items() if variable.dtype == bool]
    return product.assign(
        {n: product[n].astype(np.int8).assign_attrs(dtype="bool").variable for n in names}
    )


def _define(file: Any, product: xr.Dataset) -> None:
    """Write all but the images' pixels."""
    file.attrs.update(_attributes({**product.attrs, "Conventions": "CF-1.11"}))
    file.attrs[FORMAT_ATTRIBUTE] = np.int32(FORMAT)
    file.dimensions = dict(product.sizes)
    for name in [*product.coords, *product.data_vars]:
        variable = product.variables[name]
        attrs = dict(variable.attrs)
        options: dict[str, Any] = {"dtype": variable.dtype}
        if name in product.data_vars:
            attrs |= _links(product, product[name])
            if variable.dtype.kind == "f":
                options["fillvalue"] = variable.dtype.type(np.nan)
        if variable.dtype.kind in "OUT":
            options = {"dtype": h5py.string_dtype(), "data": variable.values.astype(object)}
        elif not _is_image(variable):
            options["data"] = variable.values
        else:
            planes = [1] * (variable.ndim - 2)
            sides = [min(STRIP, size) for size in variable.shape[-2:]]
            options["chunks"] = (*planes, *sides)
            options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        file.create_variable(name, variable.dims, **options).attrs.update(_attributes(attrs))


def _is_image(variable: xr.Variable) -> bool:
    """Tell whether a variable falls into chunks that are large enough to be worth deflating."""
    large = variable.ndim >= 2 and variable.shape[-2] * variable.shape[-1] >= 1024
    return variable.dims[-2:] == ("y", "x") or (large and "row" not in variable.dims)


def _links(product: xr.Dataset, variable: xr.DataArray) -> dict[str, str]:
    """Return the CF attributes that tie a variable to its coordinates, grid and uncertainty."""
    links: dict[str, list[Any]] = {
        "coordinates": [c for c in variable.coords if c not in variable.dims and c != "crs"],
        "grid_mapping": ["crs"] if "crs" in product.coords and "x" in variable.dims else [],
    }
    return {key: " ".join(names) for key, names in links.items() if names}


def _attributes(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Turn plain text into NetCDF characters, which more tools read than its strings."""
    return {
        key: np.bytes_(value) if isinstance(value, str) and value.isascii() else value
        for key, value in attrs.items()
        if not (isinstance(value, str) and not value)
    }


def _fill(file: Any, product: xr.Dataset, stream: _Unfailing) -> None:
    """Write the pixels of all images: first those in memory, and then the lazy ones."""
    datasets = {str(name): file[name] for name in product.variables if file[name].chunks}
    shapes = {name: dataset.chunks[-2:] for name, dataset in datasets.items()}

    def put(arrays: Mapping[str, NDArray[Any]], top: int, left: int) -> Iterator[float]:
        """Write arrays whose first pixel is at (top, left), and yield the share that is done."""

        def compress(chunk: tuple[str, tuple[int, ...]]) -> bytes | None:
            name, (*leading, y, x) = chunk
            plane = arrays[name][tuple(leading)]
            return _deflate(plane[y : y + STRIP, x : x + STRIP], shapes[name])

        chunks = [(name, start) for name in arrays for start in _chunk_starts(arrays[name].shape)]
        for index, packed in enumerate(map_in_order(compress, chunks)):
            name, (*leading, y, x) = chunks[index]
            if packed is not None:
                datasets[name].id.write_direct_chunk((*leading, top + y, left + x), packed)
            stream.check()
            yield (index + 1) / len(chunks)

    lazy = lazy_names(product)
    loaded = {name: product[name].values for name in datasets if name not in lazy}
    update = current_task()
    for done in put(loaded, 0, 0):
        update(done)
    for rows, columns, arrays in windows(product, lazy):
        list(put(arrays, rows.start, columns.start))


def _chunk_starts(shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield the index of the first value of each chunk of an image."""
    planes = [range(size) for size in shape[:-2]]
    corners = [range(0, size, STRIP) for size in shape[-2:]]
    return itertools.product(*planes, *corners)


def _deflate(values: NDArray[Any], shape: tuple[int, ...]) -> bytes | None:
    """Return what HDF5's shuffle and deflate filters would store, or None for an empty chunk."""
    if values.dtype.kind == "f" and np.isnan(values.flat[0]) and np.isnan(values).all():
        return None
    height, width = values.shape
    chunk = np.zeros(shape, values.dtype)
    chunk[:height, :width] = values
    bytes_by_value = chunk.reshape(-1, 1).view(np.uint8)
    shuffled = np.ascontiguousarray(bytes_by_value.T)
    return isal_zlib.compress(shuffled.data, 2)
