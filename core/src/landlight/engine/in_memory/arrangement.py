"""From the caller's dimensions to a product's ``(y, x)`` or ``(row,)``, and back."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from landlight.base.errors import LandlightError
from landlight.engine.in_memory.spelling import SOURCE, needed_dims, own_dims
from landlight.product import lazy
from landlight.product.grid import grid_coordinates
from landlight.product.products import KIND
from landlight.product.time_coverage import START
from landlight.spec.specs import Kind

_Y_NAMES = ("y", "lat", "latitude", "northing", "line", "row")
_X_NAMES = ("x", "lon", "longitude", "easting", "sample", "column", "col")
_TIME_NAMES = ("time", "t", "date", "day", "doy", "month", "year")

Dims = tuple[Hashable, ...]


@dataclass(frozen=True)
class Arrangement:
    """The roles of the dimensions of some data in landlight's spelling.

    Attributes:
        kind: The kind of the data.
        order: The dimensions along which the pixels lie, in the caller's order.
        image: Those two of them that are y and x. If there are none, the pixels become rows.
        caller_order: All dimensions of the kind's main variable, in the caller's order.
    """

    kind: Kind
    order: Dims
    image: Dims
    caller_order: Dims

    @classmethod
    def of(cls, data: xr.Dataset, kind: Kind) -> Self:
        """Find the roles. Images need two dimensions that are no times."""
        names = [v.name for v in kind.variables if v.spatial and v.name in data.data_vars]
        variables = [data.variables[name] for name in names or data.data_vars]
        variables.sort(key=lambda variable: -variable.ndim)
        variables += [data.variables[name] for name in ("sza", "snow") if name in data.variables]
        every = tuple(dict.fromkeys(dim for variable in variables for dim in variable.dims))
        order = tuple(dim for dim in every if dim not in own_dims(kind))
        for dim in order:
            if not data.sizes[dim]:
                raise LandlightError(f"{SOURCE} is empty along '{dim}'.")

        places = [dim for dim in order if not _is_time(data, dim)]
        y = _first_named(places, _Y_NAMES)
        x = _first_named(places, _X_NAMES)
        image = (y, x) if y and x else tuple(places[-2:])
        return cls(kind, order, image if len(image) == 2 else (), every)

    @property
    def outer(self) -> Dims:
        """The dimensions along which there is one image after another, such as time."""
        return tuple(dim for dim in self.order if self.image and dim not in self.image)

    def split(self, data: xr.Dataset) -> Iterator[xr.Dataset]:
        """Yield one table, or each image. Their arrays are copies, unless they are lazy."""
        if not self.image:
            yield self._as_table(data)
            return
        for position in np.ndindex(*[data.sizes[dim] for dim in self.outer]):
            yield self._as_image(data.isel(dict(zip(self.outer, position, strict=True))))

    def join(self, results: Sequence[xr.Dataset], data: xr.Dataset) -> xr.Dataset:
        """Arrange the results for the products that `split` made of `data` as `data` is."""
        result = self.stacked(results, data) if self.image else _from_rows(results[0], data, self)
        if self.image and not self.keeps_grid(result, data):
            return result
        if self.image:
            result = result.drop_vars(["y", "x"], errors="ignore")
            if "crs" not in data.variables:
                result = result.drop_vars("crs", errors="ignore")
            names = zip(("y", "x"), self.image, strict=True)
            result = result.rename_dims({usual: dim for usual, dim in names if usual != dim})
        return self.ordered(self.with_coordinates(result, data))

    def keeps_grid(self, result: xr.Dataset, data: xr.Dataset) -> bool:
        """Return whether an image has the pixels of the data, and was not projected anew."""
        for usual, dim in zip(("y", "x"), self.image, strict=True):
            if result.sizes.get(usual) != data.sizes[dim]:
                return False
            is_labelled = usual in result.coords and dim in data.coords
            if is_labelled and not np.array_equal(result[usual].values, data[dim].values):
                return False
        return True

    def stacked(self, results: Sequence[xr.Dataset], data: xr.Dataset) -> xr.Dataset:
        """Put the outer dimensions in front of images, which keep their y and x."""
        first = results[0]
        if not self.outer:
            return first
        sizes = {dim: data.sizes[dim] for dim in self.outer}
        variables = {}
        for name, variable in first.data_vars.variables.items():
            for result in results:
                if name not in result or result[name].shape != variable.shape:
                    raise LandlightError(
                        f"The results differ in '{name}' along {self.outer}; take one at a time."
                    )
            values = np.stack([result.variables[name].values for result in results])
            values = values.reshape(*sizes.values(), *variable.shape)
            variables[name] = xr.Variable((*sizes, *variable.dims), values, variable.attrs)
        coords = dict(first.coords.variables)
        for name, coordinate in data.coords.variables.items():
            if not sizes.keys().isdisjoint(coordinate.dims):
                coords.pop(name, None)
            if coordinate.dims and sizes.keys() >= set(coordinate.dims):
                coords[name] = coordinate
        attrs = {}
        for key, value in first.attrs.items():
            others: list[Any] = [result.attrs.get(key) for result in results]
            if all(np.array_equal(other, value) for other in others):
                attrs[key] = value
        return xr.Dataset(variables, coords, attrs)

    def with_coordinates(self, result: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
        """Put the caller's coordinates of the pixels on a result, with their indexes."""
        other_dims = [dim for dim in data.dims if dim not in self.order]
        own = data.coords.to_dataset().drop_dims(other_dims, errors="ignore")
        unwanted = [name for name in own.coords if name in result.data_vars or not own[name].dims]
        own = own.drop_vars(unwanted)
        return result.drop_vars(list(own.coords), errors="ignore").assign_coords(own.coords)

    def ordered(self, result: xr.Dataset) -> xr.Dataset:
        """Transpose a result to the caller's order, with new dimensions before the pixels."""
        known = [dim for dim in self.caller_order if dim in result.dims]
        new = [dim for dim in result.dims if dim not in known]
        if set(new) <= own_dims(self.kind):
            return result.transpose(*new, *known)
        inner = [dim for dim in known if dim not in self.outer]
        ordered = result.transpose(*self.outer, *new, *inner)
        # An image on a grid of its own, such as a coarser one, keeps that grid last.
        for name, variable in result.data_vars.variables.items():
            has_pixels = any(dim in self.order and dim not in self.outer for dim in variable.dims)
            if not has_pixels and not set(variable.dims) <= set(known):
                ordered[name] = variable
        return ordered

    def _as_image(self, data: xr.Dataset) -> xr.Dataset:
        names = dict(zip(self.image, ("y", "x"), strict=True))
        renamed = {dim: usual for dim, usual in names.items() if dim != usual}
        data = data.drop_vars([name for name in renamed.values() if name in data.variables])
        if "row" in data.variables and "row" not in data.dims:
            data = data.drop_vars("row")
        data = _with_time(_with_crs(data.rename(renamed), self.image))
        product = _broadcast(data, self.kind, ("y", "x"))
        unread = lazy.lazy_names(product)
        return product.assign(_copies(product, unread)).assign_attrs({KIND: self.kind.name})

    def _as_table(self, data: xr.Dataset) -> xr.Dataset:
        sizes = {dim: data.sizes[dim] for dim in self.order}
        data = _broadcast(data, self.kind, self.order)
        declared = {variable.name for variable in self.kind.variables if variable.spatial}
        flat = {}
        for name, variable in data.variables.items():
            if name in declared or not sizes.keys().isdisjoint(variable.dims):
                leading = {d: size for d, size in variable.sizes.items() if d not in sizes}
                values = variable.to_base_variable().set_dims(leading | sizes).values
                values = values.reshape(*leading.values(), math.prod(sizes.values()))
                variable = xr.Variable((*leading, "row"), values, variable.attrs)
            flat[name] = variable
        coords = {name: flat.pop(name) for name in data.coords}
        product = xr.Dataset(flat, coords, data.attrs)
        return product.assign(_copies(product, [])).assign_attrs({KIND: self.kind.name})


def _is_time(data: xr.Dataset, dim: Hashable) -> bool:
    return str(dim).lower() in _TIME_NAMES or data[dim].dtype.kind == "M"


def _first_named(dims: Sequence[Hashable], names: Sequence[str]) -> Hashable | None:
    by_name = {str(dim).lower(): dim for dim in dims}
    return next((by_name[name] for name in names if name in by_name), None)


def _with_time(image: xr.Dataset) -> xr.Dataset:
    """Date one image of a series by its coordinate ``time``, from which its sun can be computed."""
    time = image.coords.variables.get("time")
    if time is None or time.ndim or time.dtype.kind != "M" or np.isnat(time.values):
        return image
    if KIND in image.attrs and START in image.attrs:
        return image
    moment = str(time.values.astype("datetime64[s]")) + "Z"
    return image.assign_attrs({START: moment.removesuffix("T00:00:00Z")})


def _with_crs(image: xr.Dataset, dims: Dims) -> xr.Dataset:
    """Take the CRS from any CF grid mapping, or else from the names latitude and longitude."""
    if "crs" in image.coords or not {"y", "x"} <= set(image.coords):
        return image
    mappings = [v.attrs["crs_wkt"] for v in image.variables.values() if "crs_wkt" in v.attrs]
    if not mappings and not str(dims[0]).lower().startswith("lat"):
        return image
    coords = grid_coordinates(mappings[0] if mappings else 4326, image["x"], image["y"])
    return image.drop_vars("crs", errors="ignore").assign_coords(coords)


def _broadcast(data: xr.Dataset, kind: Kind, pixel_dims: Dims) -> xr.Dataset:
    """Give each variable all the dimensions that it must have, in the usual order."""
    declared = {variable.name: variable for variable in kind.variables if variable.spatial}
    variables = {}
    for name, variable in data.variables.items():
        if name in data.coords and name != "snow":
            continue
        expected = declared.get(str(name).removesuffix("_sigma"))
        if expected is None and set(pixel_dims).isdisjoint(variable.dims):
            continue
        # A product's further variables are as they should be, such as one value for each line.
        is_partial = not set(pixel_dims) <= set(variable.dims)
        if expected is None and is_partial and KIND in data.attrs and name != "snow":
            continue
        leading = [dim for dim in variable.dims if dim not in pixel_dims]
        usual = ["camera", "band"]
        if expected is not None:
            usual = [dim.removesuffix("?") for dim in expected.dims]
            for dim in needed_dims(expected):
                if dim not in data.dims:
                    raise LandlightError(
                        f"{SOURCE} has '{name}' on the dimensions {variable.dims}, but needs "
                        f"'{dim}' among them; rename a dimension, or add it with expand_dims."
                    )
                if dim not in leading:
                    leading.append(dim)
        leading.sort(key=lambda dim: usual.index(str(dim)) if dim in usual else -1)
        dims = (*leading, *pixel_dims)
        if variable.dims != dims:
            variables[name] = variable.set_dims({dim: data.sizes[dim] for dim in dims})
    return data.assign(variables)


def _copies(product: xr.Dataset, unread: Sequence[str]) -> dict[Any, xr.Variable]:
    """Copy the arrays, so that no algorithm can change or share the caller's own."""
    copies = {}
    for name, variable in product.data_vars.variables.items():
        if name not in unread:
            copies[name] = variable.copy(data=np.array(variable.values, order="C"))
    return copies


def _from_rows(table: xr.Dataset, data: xr.Dataset, arrangement: Arrangement) -> xr.Dataset:
    sizes = {dim: data.sizes[dim] for dim in arrangement.order}
    if table.sizes.get("row") != math.prod(sizes.values()):
        return table  # the algorithm has grouped the rows
    variables = {}
    for name, variable in table.variables.items():
        if "row" not in variable.dims:
            variables[name] = variable
        elif name not in data.coords or name in table.data_vars:
            variable = variable.transpose(..., "row")
            values = variable.values.reshape((*variable.shape[:-1], *sizes.values()))
            variables[name] = xr.Variable((*variable.dims[:-1], *sizes), values, variable.attrs)
    coords = {name: variables.pop(name) for name in table.coords if name in variables}
    return xr.Dataset(variables, coords, table.attrs)
