"""All the blocks or tiles of an overpass as one lazy dataset."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.mosaic import stitched
from landlight.analysis.sources import overpasses, source_of
from landlight.base.errors import LandlightError
from landlight.base.files import Inputs, some_of
from landlight.engine import scenes
from landlight.engine.selection import Choice, make_request
from landlight.product.grid import crs_of
from landlight.product.lazy import LazyArray, lazy_images, lazy_names


def open_whole(
    inputs: Inputs, settings: Mapping[str, Any] | None = None, **choice: Unpack[Choice]
) -> xr.Dataset:
    """The arguments are those of `landlight.open`."""
    found = scenes.find(inputs, make_request(**choice), settings or {})
    if len(found) == 1:
        return _georeferenced(_portable(found[0]))
    sources = [source_of(one) for one in found if not one.scene.is_table]
    located = [source for source in sources if "crs" in source.header.coords]
    groups = overpasses(located)
    if len(located) < len(found) or len(groups) > 1 or len({s.step for s in sources}) > 1:
        raise LandlightError(
            "The input holds more than one overpass or step "
            f"({some_of([f.label for f in found])}); "
            "name fewer files, or choose with path=, start= and end=."
        )
    pieces = [own[0].open() for own in groups[0].scenes.values()]
    return _georeferenced(stitched(pieces, groups[0].name))


def _portable(found: scenes.DiscoveredScene) -> xr.Dataset:
    """With arrays that can travel to a dask worker, although the reader holds open files."""
    opened = _Opened(found)
    product = opened.product.copy()
    for name in lazy_names(product):
        old = product.variables[name]
        product[name] = xr.Variable(
            old.dims, _Image(opened, name).wrapped(), old.attrs, old.encoding
        )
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
    def __init__(self, opened: _Opened, name: str) -> None:
        self._opened, self._name = opened, name
        self.shape, self.dtype = opened.product[name].shape, opened.product[name].dtype

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        window = (slice(span.start, span.stop, span.step) for span in (rows, columns))
        result[...] = self._opened.product.variables[self._name][*leading, *window].values


def _georeferenced(product: xr.Dataset) -> xr.Dataset:
    """With CF's link to the CRS, chunks that suit the readers, and each pixel's place."""
    if (crs := crs_of(product)) is None:
        return product
    product = product.copy()
    if crs.is_projected and "latitude" not in product.variables:
        read = partial(_places, crs, product["x"].values, product["y"].values)
        for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
            array = lazy_images(
                (product.sizes["y"], product.sizes["x"]), {name: ((), float)}, read
            )[name]
            product.coords[name] = xr.Variable(
                ("y", "x"), array, {"standard_name": name, "units": units}
            )
    for variable in product.data_vars.variables.values():
        if "x" in variable.dims:
            variable.encoding |= {"grid_mapping": "crs", "preferred_chunks": {"x": 512, "y": 4096}}
    return product


def _places(
    crs: pyproj.CRS, x: NDArray[Any], y: NDArray[Any], rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(*np.meshgrid(x[columns], y[rows]))
    return {"latitude": latitude, "longitude": longitude}
