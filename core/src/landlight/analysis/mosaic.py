"""Images that lie side by side, as one lazy image."""

from bisect import bisect_left
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.identity import OVERPASS
from landlight.base.errors import LandlightError
from landlight.product import provenance
from landlight.product.grid import axis_of, crs_of
from landlight.product.lazy import LazyArray
from landlight.product.products import GEOMETRY, KIND
from landlight.product.quality import Quality, masks_of, meanings, unsigned
from landlight.product.time_coverage import START, time_coverage

NOT_COVERED = {"not_covered": "outside every scene that this image was made from"}

_AXES = ("y", "x", "y_coarse", "x_coarse")


def stitched(pieces: Sequence[xr.Dataset], name: str) -> xr.Dataset:
    """Place products by their coordinates on the smallest grid that holds them all."""
    pieces = _with_angle_images(pieces)
    _check_alike(pieces, name)
    coords = _shared_coordinates(pieces)
    for axis in _AXES:
        having = [piece for piece in pieces if axis in piece.coords]
        if having:
            coords[axis] = xr.Variable(axis, _union(having, axis, name), having[0][axis].attrs)

    variables = {}
    for piece in pieces:
        for key, variable in piece.items():
            is_image = variable.dims and variable.dims[-1] in _AXES
            if is_image and key not in variables:
                having = [other for other in pieces if key in other]
                variables[key] = _variable(key, having, coords)
    return xr.Dataset(variables, coords, _attributes(pieces, name))


def _check_alike(pieces: Sequence[xr.Dataset], name: str) -> None:
    first = pieces[0]
    labelled = [dim for dim in first.dims if dim not in _AXES and dim in first.coords]
    for piece in pieces:
        same_labels = all(first[dim].equals(piece[dim]) for dim in labelled if dim in piece.dims)
        same_flags = meanings(piece) == meanings(first) and masks_of(piece) == masks_of(first)
        if not same_labels or not same_flags or crs_of(piece) != crs_of(first):
            raise LandlightError(
                f"The parts of {name} differ in their projection, bands, cameras or flags; make "
                "them with the same settings."
            )


def _shared_coordinates(pieces: Sequence[xr.Dataset]) -> dict[Hashable, xr.Variable]:
    """Return the coordinates that are not on the grid, and are the same in all pieces."""
    shared = {}
    for key, coordinate in pieces[0].coords.variables.items():
        if set(coordinate.dims) & set(_AXES):
            continue
        if all(key in piece.coords and coordinate.equals(piece[key].variable) for piece in pieces):
            shared[key] = coordinate
    return shared


def _attributes(pieces: Sequence[xr.Dataset], name: str) -> dict[Any, Any]:
    """Return the attributes of the first piece, but for those that do not hold for the whole."""
    attrs = dict(pieces[0].attrs)
    attrs.pop(provenance.RECIPE, None)
    if len(pieces) > 1:  # the mosaic is an overpass, and no longer a part of one
        attrs.pop("block", None)
        attrs.pop(OVERPASS, None)
    coverages = [time_coverage(piece) for piece in pieces]
    starts = {coverage.start if coverage else None for coverage in coverages}
    if coverages[0] and attrs.get(KIND) == "reflectance" and len(starts) > 1:
        # The sun may be computed from the time of day, which would be wrong for the other parts.
        attrs[START] = coverages[0].start[:10]
    attrs[provenance.SCENE] = name
    return attrs


def _with_angle_images(pieces: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Turn each scalar angle on which the pieces do not agree into an image."""
    result = list(pieces)
    for name in GEOMETRY:
        angles = [piece.variables.get(name) for piece in pieces]
        for index, angle in enumerate(angles):
            if angle is None or angle.ndim or all(map(angle.equals, angles)):
                continue
            piece = result[index].drop_vars(name)
            shape = (piece.sizes["y"], piece.sizes["x"])
            image = np.broadcast_to(angle.values.astype(np.float32), shape)
            result[index] = piece.assign({name: xr.Variable(("y", "x"), image, angle.attrs)})
    return result


def fill_of(product: xr.Dataset, name: Hashable) -> Any:
    """Return what a stitched product's variable holds where there is no scene."""
    if name == "quality":
        return Quality({}, meanings(product), masks=masks_of(product)).bit("not_covered")
    return np.nan if product[name].dtype.kind == "f" else 0


def _union(pieces: Sequence[xr.Dataset], axis: str, name: str) -> NDArray[np.float64]:
    """Return the coordinates along one axis from the first pixel of any piece to the last."""
    origin, step = axis_of(pieces[0], axis)
    end_coordinates = np.array([piece[axis].values[[0, -1]] for piece in pieces])
    ends = (end_coordinates - origin) / step  # (piece, 2), in pixels of the first piece
    lengths = np.array([piece.sizes[axis] - 1 for piece in pieces])
    shift = np.abs(ends - ends.round()).max()
    stretch = np.abs(ends[:, 1] - ends[:, 0] - lengths).max()
    if max(shift, stretch) > 0.01:
        raise LandlightError(f"The parts of {name} are not on one grid; take them one at a time.")
    return origin + step * np.arange(round(ends.min()), round(ends.max()) + 1)


def _variable(
    name: Hashable, pieces: list[xr.Dataset], coords: Mapping[Any, xr.Variable]
) -> xr.Variable:
    """Return one variable of the pieces as a lazy image on the whole grid."""
    first = pieces[0].variables[name]
    y, x = first.dims[-2:]
    shape = (*first.shape[:-2], coords[y].size, coords[x].size)
    parts = []
    for piece in pieces:
        top = _offset(piece[y], coords[y])
        left = _offset(piece[x], coords[x])
        parts.append((piece.variables[name], top, left))
    if name != "quality":
        mosaic = _Mosaic(parts, shape, first.dtype, fill_of(pieces[0], name))
        return xr.Variable(first.dims, mosaic.wrapped(), first.attrs)
    flags = meanings(pieces[0]) | NOT_COVERED
    quality = Quality(dict.fromkeys(first.dims, 0), flags, masks=masks_of(pieces[0]))
    mosaic = _Mosaic(parts, shape, quality.values.dtype, quality.bit("not_covered"))
    return quality.variable(mosaic.wrapped())


def _offset(part: xr.DataArray, whole: xr.Variable) -> int:
    """Return the index along the whole axis at which a part begins."""
    return int(np.abs(whole.values - part.values[0]).argmin())


class _Mosaic(LazyArray):
    """An image made of parts, each given with its top row and left column."""

    def __init__(
        self,
        parts: list[tuple[xr.Variable, int, int]],
        shape: tuple[int, ...],
        dtype: Any,
        fill: Any,
    ) -> None:
        self.shape = shape
        self.dtype = dtype
        self._parts = parts
        self._fill = fill

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        result[...] = self._fill
        for variable, top, left in self._parts:
            to_rows, from_rows = _overlap(rows, top, variable.shape[-2])
            to_columns, from_columns = _overlap(columns, left, variable.shape[-1])
            target = result[..., to_rows, to_columns]
            if target.size:
                values = variable[(*leading, from_rows, from_columns)].values
                is_flags = result.dtype.kind == "u"
                target[...] = unsigned(values) if is_flags else values


def _overlap(wanted: range, first: int, size: int) -> tuple[slice, slice]:
    """Return where the wanted indices meet a part: as a slice of them, and of the part."""
    of_wanted = slice(bisect_left(wanted, first), bisect_left(wanted, first + size))
    inside = wanted[of_wanted]
    of_part = slice(inside.start - first, inside.stop - first, inside.step)
    return of_wanted, of_part
