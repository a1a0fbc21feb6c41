"""All the blocks or tiles of an overpass as one lazy dataset."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.mosaic import stitched
from landlight.analysis.overpasses import overpasses
from landlight.analysis.sources import source_of
from landlight.base.errors import LandlightError
from landlight.base.files import Inputs, some_of
from landlight.engine import scenes
from landlight.engine.selection import Choice, make_request
from landlight.product.grid import crs_of
from landlight.product.lazy import LazyArray, lazy_images, lazy_names

_CHUNK_PIXELS = 1 << 21
_WIDEST_CHUNK = 2048  # pixels


def open_whole(
    inputs: Inputs, settings: Mapping[str, Any] | None = None, **choice: Unpack[Choice]
) -> xr.Dataset:
    """Open one overpass as one dataset. The arguments are those of `landlight.open`."""
    found = scenes.find(inputs, make_request(**choice), settings or {})
    if len(found) == 1:
        product = _portable(found[0])
        return _georeferenced(product, scene_width=product.sizes.get("x", 1))

    sources = [source_of(one) for one in found if not one.scene.is_table]
    located = [source for source in sources if "crs" in source.header.coords]
    groups = overpasses(located)
    steps = {source.step for source in sources}
    if len(located) < len(found) or len(groups) > 1 or len(steps) > 1:
        labels = [one.label for one in found]
        raise LandlightError(
            f"The input holds more than one overpass or step ({some_of(labels)}); "
            "name fewer files, or choose with path=, start= and end=."
        )
    overpass = groups[0]
    pieces = [of_scene[0].open() for of_scene in overpass.scenes.values()]
    return _georeferenced(stitched(pieces, overpass.name), scene_width=pieces[0].sizes["x"])


def _portable(found: scenes.DiscoveredScene) -> xr.Dataset:
    """Open a scene so that its arrays can go to a dask worker, although its files are open."""
    opened = _Opened(found)
    product = opened.product.copy()
    for name in lazy_names(product):
        old = product.variables[name]
        image = _Image(opened, name).wrapped()
        product[name] = xr.Variable(old.dims, image, old.attrs, old.encoding)
    return product


class _Opened:
    """A scene that each process opens for itself."""

    def __init__(self, found: scenes.DiscoveredScene) -> None:
        self._found = found

    @cached_property
    def product(self) -> xr.Dataset:
        return self._found.read(lazily=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Opened, (self._found,)

    def __deepcopy__(self, memo: object) -> "_Opened":
        return self


class _Image(LazyArray):
    """One variable of an opened scene, read window by window."""

    def __init__(self, opened: _Opened, name: str) -> None:
        self._opened = opened
        self._name = name
        self.shape = opened.product[name].shape
        self.dtype = opened.product[name].dtype

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        window = (slice(span.start, span.stop, span.step) for span in (rows, columns))
        result[...] = self._opened.product.variables[self._name][*leading, *window].values


def _georeferenced(product: xr.Dataset, scene_width: int) -> xr.Dataset:
    """Add CF's link to the CRS, each pixel's place, and chunks that are one scene wide."""
    crs = crs_of(product)
    if crs is None:
        return product
    product = product.copy()
    if crs.is_projected and "latitude" not in product.variables:
        read = partial(_places, crs, product["x"].values, product["y"].values)
        shape = (product.sizes["y"], product.sizes["x"])
        for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
            images = lazy_images(shape, {name: ((), float)}, read)
            attrs = {"standard_name": name, "units": units}
            product.coords[name] = xr.Variable(("y", "x"), images[name], attrs)

    chunk_width = min(scene_width, _WIDEST_CHUNK)
    chunks = {"x": chunk_width, "y": _CHUNK_PIXELS // chunk_width}
    for key, variable in product.variables.items():
        if "x" not in variable.dims or key == "x":
            continue
        variable.encoding["preferred_chunks"] = dict(chunks)
        if key in product.data_vars:
            variable.encoding["grid_mapping"] = "crs"
    return product


def _places(
    crs: pyproj.CRS, x: NDArray[Any], y: NDArray[Any], rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(*np.meshgrid(x[columns], y[rows]))
    return {"latitude": latitude, "longitude": longitude}
