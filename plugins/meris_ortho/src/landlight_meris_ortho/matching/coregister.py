"""The algorithm ``coregister``."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Display, Field, LandlightError, Quality, lazy_images, warn
from landlight_meris_ortho.blocks import BLOCK, assemble
from landlight_meris_ortho.config import COREGISTER_FLAGS, CoregisterConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.assessment import NoPointError, measured
from landlight_meris_ortho.matching.field import ShiftField
from landlight_meris_ortho.matching.images import Image, nadir_index, pair
from landlight_meris_ortho.resampling import Taps, takes_nearest

_RED = 670.0  # nm; MISR's other bands are coarser off nadir
_SHIFTS = {
    "shift_y": Field("shift that was removed, in rows", display=Display("RdBu_r")),
    "shift_x": Field("shift that was removed, in columns", display=Display("RdBu_r")),
}

Arrays = dict[str, NDArray[Any]]


def coregister(product: xr.Dataset, config: CoregisterConfig) -> xr.Dataset:
    """Warp an image onto the reference, or each camera onto the nadir one. The result is lazy."""
    image = Image(product)
    if "footprint" in product.coords and product["footprint"].max() > 1:
        raise LandlightError(f"{image.name} has coarse channels; sharpen it before it is warped.")
    if config.reference is not None:
        reference = Image(config.reference)
        shifts = measured(*pair(image, reference, config), config, image.name, reference.name)
        return _warped(product, [ShiftField(shifts, config)], (), config.resampling)
    if "camera" not in image.variable(config).dims:
        raise LandlightError(
            f"{image.name} has one view, so it needs a reference to be warped onto."
        )
    return _warped(product, _camera_fields(image, config), ("camera",), config.resampling)


def _camera_fields(image: Image, config: CoregisterConfig) -> list[ShiftField | bool]:
    """For each camera its field, True for nadir, or False if nothing matched."""
    views, nadir = image.band(image.variable(config), config.band, _RED), nadir_index(image.product)
    reference, fields = image.usable(views.isel(camera=nadir), config), []
    for index, camera in enumerate(views["camera"].values):
        field: ShiftField | bool = index == nadir
        try:
            if not field:
                values = image.usable(views.isel(camera=index), config)
                names = f"Camera {camera} of {image.name}", "the nadir camera"
                field = ShiftField(measured(values, reference, config, *names), config)
        except NoPointError as error:
            warn(f"{error} It is left as it is.")
        fields.append(field)
    return fields


def _warped(
    product: xr.Dataset, fields: list[ShiftField | bool], by: tuple[str, ...], method: str
) -> xr.Dataset:
    """Warp every image by the one field; or, `by` camera, the images that have cameras."""
    product = product.drop_vars(_SHIFTS, errors="ignore")
    shape, count = (product.sizes["y"], product.sizes["x"]), (len(fields),) * len(by)
    flags = product.get(
        "quality", xr.DataArray(np.zeros((1, 1), np.uint16), dims=("y", "x"))
    ).variable
    dims = (*by, *(dim for dim in flags.dims if dim not in by))
    quality = Quality.inherit(product.isel(y=slice(0), x=slice(0)), dims, COREGISTER_FLAGS)
    images = {
        str(name): variable
        for name, variable in product.data_vars.variables.items()
        if variable.dims[-2:] == ("y", "x") and variable.dims[: len(by)] == by and name != "quality"
    }
    layout = {name: (image.shape[:-2], image.dtype) for name, image in images.items()}
    layout |= dict.fromkeys(_SHIFTS, (count, np.dtype(np.float32)))
    layout["quality"] = quality.values.shape[:-2], quality.values.dtype

    def block(top: int, left: int) -> Arrays:
        grid = np.mgrid[top : min(top + BLOCK, shape[0]), left : min(left + BLOCK, shape[1])]
        views = []
        for index, field in enumerate(fields):
            own = product.isel(dict.fromkeys(by, index))
            views.append(_block(own, list(images), field, grid, quality, method))
        return (
            {name: np.stack([view[name] for view in views]) for name in layout} if by else views[0]
        )

    arrays = lazy_images(shape, layout, partial(assemble, block, layout))
    variables = {name: xr.Variable(v.dims, arrays[name], v.attrs) for name, v in images.items()}
    variables |= {name: f.on((*by, "y", "x"), arrays[name]) for name, f in _SHIFTS.items()}
    return product.assign(variables | {"quality": quality.variable(arrays["quality"])})


def _block(
    view: xr.Dataset,
    names: list[str],
    field: ShiftField | bool,
    grid: Array,
    flags: Quality,
    method: str,
) -> Arrays:
    moves = isinstance(field, ShiftField)
    shift = field(*grid) if isinstance(field, ShiftField) else np.zeros(grid.shape)
    pixels, shape = grid + shift, np.array([view.sizes["y"], view.sizes["x"]])
    first = np.clip(pixels.min(axis=(1, 2)).astype(int) - 3, 0, shape - 2)
    last = np.clip(pixels.max(axis=(1, 2)).astype(int) + 4, first + 2, shape)
    window = slice(first[0], last[0]), slice(first[1], last[1])
    read = {n: view.variables[n][..., *window].values for n in (*names, "quality") if n in view}
    stepped = {n: values for n, values in read.items() if takes_nearest(n, view.variables[n])}
    smooth: Mapping[str, Any] = {n: values for n, values in read.items() if n not in stepped}
    taps = Taps.regular(pixels - first[:, None, None], tuple(last - first))
    arrays, found = taps.resample(smooth, stepped, method if moves else "nearest")
    quality = flags.on(arrays.get("quality", np.zeros(found.shape)))
    quality.set("shifted_out", ~found)
    quality.set(
        "shift_inferred", field.is_inferred(*grid) if isinstance(field, ShiftField) else not field
    )
    return arrays | dict(zip(_SHIFTS, shift, strict=True)) | {"quality": quality.values}
