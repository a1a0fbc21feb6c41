"""Images that lie side by side, as one lazy image."""

from bisect import bisect_left
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.product import provenance
from landlight.product.grid import axis_of, crs_of
from landlight.product.lazy import LazyArray
from landlight.product.products import GEOMETRY, KIND
from landlight.product.quality import Quality, masks_of, meanings, unsigned

NOT_COVERED = {"not_covered": "outside every scene that this image was made from"}

_AXES = ("y", "x", "y_coarse", "x_coarse")
_START = "time_coverage_start"


def stitched(pieces: Sequence[xr.Dataset], name: str) -> xr.Dataset:
    """On the least grid that holds them all, each at the place that its coordinates say."""
    pieces = _with_angle_images(pieces)
    first = pieces[0]
    labels = [dim for dim in first.dims if dim not in _AXES and dim in first.coords]
    for piece in pieces:
        alike = all(dim not in piece.dims or first[dim].equals(piece[dim]) for dim in labels)
        same_flags = meanings(piece) == meanings(first) and masks_of(piece) == masks_of(first)
        if not alike or crs_of(piece) != crs_of(first) or not same_flags:
            raise LandlightError(
                f"The parts of {name} differ in their projection, bands, cameras or flags; make "
                "them with the same settings."
            )
    coords = {
        key: c.variable
        for key, c in first.coords.items()
        if not set(c.dims) & set(_AXES)
        and all(key in p.coords and c.variable.equals(p[key].variable) for p in pieces)
    }
    for axis in _AXES:
        if having := [piece for piece in pieces if axis in piece.coords]:
            coords[axis] = xr.Variable(axis, _union(having, axis, name), having[0][axis].attrs)
    names = dict.fromkeys(
        key for p in pieces for key, v in p.items() if v.dims and v.dims[-1] in _AXES
    )
    variables = {key: _variable(key, [p for p in pieces if key in p], coords) for key in names}
    attrs = {
        k: v
        for k, v in first.attrs.items()
        if k != provenance.RECIPE and (k != "block" or len(pieces) == 1)
    }
    starts = {piece.attrs.get(_START) for piece in pieces}
    if attrs.get(KIND) == "reflectance" and len(starts) > 1:
        # The sun may be computed from the time of day, which would be wrong for the other parts.
        attrs[_START] = attrs[_START][:10]
    return xr.Dataset(variables, coords, attrs | {provenance.SCENE: name})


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
    """What a stitched product's variable holds where there is no scene."""
    if name == "quality":
        return Quality({}, meanings(product), masks=masks_of(product)).bit("not_covered")
    return np.nan if product[name].dtype.kind == "f" else 0


def _union(pieces: Sequence[xr.Dataset], axis: str, name: str) -> NDArray[np.float64]:
    origin, step = axis_of(pieces[0], axis)
    ends = (np.array([piece[axis].values[[0, -1]] for piece in pieces]) - origin) / step
    lengths = np.array([piece.sizes[axis] - 1 for piece in pieces])
    if max(np.abs(ends - ends.round()).max(), np.abs(np.diff(ends)[:, 0] - lengths).max()) > 0.01:
        raise LandlightError(f"The parts of {name} are not on one grid; take them one at a time.")
    return origin + step * np.arange(round(ends.min()), round(ends.max()) + 1)


def _variable(
    name: Hashable, pieces: list[xr.Dataset], coords: Mapping[Any, xr.Variable]
) -> xr.Variable:
    first = pieces[0].variables[name]
    axes = first.dims[-2:]
    corners = [
        [int(np.abs(coords[axis].values - piece[axis].values[0]).argmin()) for axis in axes]
        for piece in pieces
    ]
    shape = (*first.shape[:-2], *(coords[axis].size for axis in axes))
    parts = [(piece.variables[name], corner) for piece, corner in zip(pieces, corners, strict=True)]
    if name != "quality":
        mosaic = _Mosaic(parts, shape, first.dtype, fill_of(pieces[0], name))
        return xr.Variable(first.dims, mosaic.wrapped(), first.attrs)
    flags = meanings(pieces[0]) | NOT_COVERED
    quality = Quality(dict.fromkeys(first.dims, 0), flags, masks=masks_of(pieces[0]))
    mosaic = _Mosaic(parts, shape, quality.values.dtype, quality.bit("not_covered"))
    return quality.variable(mosaic.wrapped())


class _Mosaic(LazyArray):
    def __init__(
        self,
        parts: list[tuple[xr.Variable, list[int]]],
        shape: tuple[int, ...],
        dtype: Any,
        fill: Any,
    ) -> None:
        self._parts, self.shape, self.dtype, self._fill = parts, shape, dtype, fill

    def fill(self, result: NDArray[Any], leading: list[slice], rows: range, columns: range) -> None:
        result[...] = self._fill
        for variable, corner in self._parts:
            places, own = [], []
            for span, first, size in zip((rows, columns), corner, variable.shape[-2:], strict=True):
                places.append(slice(bisect_left(span, first), bisect_left(span, first + size)))
                inside = span[places[-1]]
                own.append(slice(inside.start - first, inside.stop - first, inside.step))
            if all(place.stop > place.start for place in places):
                values = variable[(*leading, *own)].values
                is_flags = result.dtype.kind == "u"
                result[..., places[0], places[1]] = unsigned(values) if is_flags else values
