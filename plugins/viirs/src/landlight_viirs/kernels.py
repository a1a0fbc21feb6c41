"""Loading VNP43IA1 and VNP43MA1 as the weights of the RossThick and LiSparse kernels."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Display, Field, Quality, lazy_images
from landlight.hdfeos import noon_zenith
from landlight.rasters import Storage
from landlight_viirs.config import FLAGS
from landlight_viirs.inversions import FILL, Inversion, field_of
from landlight_viirs.tile_file import TileFile, open_tile

_USUAL_SCALE = 1e-3  # for a field that states none

# In the order of the file.
_WEIGHTS = {
    "f_iso": Field("weight of the isotropic kernel", display=Display("viridis")),
    "f_vol": Field("weight of the RossThick kernel", display=Display("viridis")),
    "f_geo": Field("weight of the LiSparse kernel"),
}
_COST = Field("0 wherever there are weights, since VNP43 does not state its misfit")
_DIMS = ("band", "y", "x")


class _Layout(NamedTuple):
    """How the three weights of one band are stored."""

    field: str
    storage: Storage
    has_weights_first: bool


def load_kernels(inversion: Inversion) -> xr.Dataset:
    """Return a lazy ``brdf`` product of the model ``ross-li``, with its weights on (band, y, x)."""
    granule = inversion.granule
    with open_tile(granule.file) as tile:
        fields = [field_of(granule, label) for label in inversion.labels]
        layouts = [_layout_of(tile, field, inversion.shape) for field in fields]
    images: dict[str, Any] = dict.fromkeys([*_WEIGHTS, "cost"], ((len(fields),), "float32"))
    images["quality"] = ((), "uint16")
    arrays = lazy_images(inversion.shape, images, partial(_read_window, inversion, layouts))

    variables = {name: field.on(_DIMS, arrays[name]) for name, field in _WEIGHTS.items()}
    variables["cost"] = _COST.on(_DIMS, arrays["cost"])
    variables["sza"] = noon_zenith(granule.day, inversion.grid)
    variables["quality"] = Quality({"y": 0, "x": 0}, FLAGS).variable(arrays["quality"])
    return xr.Dataset(variables, inversion.coords, {"brdf_model": "ross-li"})


def _layout_of(tile: TileFile, field: str, shape: tuple[int, int]) -> _Layout:
    """Take the order of the axes and the scale from the file, since neither is certain."""
    weights_last = (*shape, len(_WEIGHTS))
    weights_first = (len(_WEIGHTS), *shape)
    has_weights_first = tile.shapes[field] == weights_first != weights_last
    if not has_weights_first:
        tile.require_shape(field, weights_last)
    scale = tile.stated_scale(field) or _USUAL_SCALE
    return _Layout(field, Storage("int16", scale, fill=FILL), has_weights_first)


def _read_window(
    inversion: Inversion, layouts: list[_Layout], rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    with open_tile(inversion.granule.file) as tile:
        by_band = [_read_weights(tile, layout, rows, columns) for layout in layouts]
        weights = np.stack(by_band, axis=1)
        weights[:, np.isnan(weights).any(axis=0)] = np.nan  # two weights are no model
        quality = inversion.apply_masks(tile, weights, inversion.labels, rows, columns)
    arrays: dict[str, NDArray[Any]] = dict(zip(_WEIGHTS, weights, strict=True))
    arrays["cost"] = 0 * weights[0]
    arrays["quality"] = quality
    return arrays


def _read_weights(tile: TileFile, layout: _Layout, rows: slice, columns: slice) -> NDArray[Any]:
    """Read a window of one band as (weight, y, x)."""
    if layout.has_weights_first:
        counts = tile.read(layout.field, slice(None), rows, columns)
    else:
        counts = np.moveaxis(tile.read(layout.field, rows, columns), -1, 0)
    return layout.storage.decode(counts)
