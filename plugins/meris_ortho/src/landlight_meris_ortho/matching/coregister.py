"""The algorithm ``coregister``."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Display, Field, LandlightError, Quality, lazy_images, warn
from landlight_meris_ortho.blocks import BLOCK, assemble, block_window
from landlight_meris_ortho.config import (
    COREGISTER_FLAGS,
    CoregisterConfig,
    FieldConfig,
    warn_of_unused,
)
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.field import ShiftField
from landlight_meris_ortho.matching.images import Image, check_exclude, nadir_index, pair
from landlight_meris_ortho.matching.motions import Measured, Motion, Still, saved_motions
from landlight_meris_ortho.matching.shifts import NoPointError
from landlight_meris_ortho.matching.survey import sound_survey
from landlight_meris_ortho.resampling import Taps, takes_nearest

_RED = 670.0  # nm; MISR's other bands are coarser off nadir
_SHIFTS = {
    "shift_y": Field("shift that was removed, in rows", display=Display("RdBu_r")),
    "shift_x": Field("shift that was removed, in columns", display=Display("RdBu_r")),
}

Arrays = dict[str, NDArray[Any]]


def coregister(product: xr.Dataset, config: CoregisterConfig) -> xr.Dataset:
    """Warp an image onto the reference, or each camera onto the nadir one.

    Args:
        product: A product on a map grid, with its images on (..., y, x).
        config: The reference or the saved shifts, and how shifts are measured and removed.

    Returns:
        The lazy product on the same grid, with ``shift_y`` and ``shift_x`` in pixels.
    """
    image = Image(product)
    if "footprint" in product.coords and product["footprint"].max() > 1:
        raise LandlightError(f"{image.name} has coarse channels; sharpen it before it is warped.")
    if config.shifts is not None:
        if config.reference is not None:
            raise LandlightError("Give either a reference or saved shifts, but not both.")
        warn_of_unused(config, FieldConfig.model_fields, "Saved shifts are not measured again")
        return _warped(product, *saved_motions(config.shifts, image), config.resampling)
    if config.reference is not None:
        reference = Image(config.reference)
        survey = sound_survey(*pair(image, reference, config), config, image.name, reference.name)
        return _warped(product, [Measured(ShiftField(survey, config))], (), config.resampling)
    if "camera" not in image.variable(config).dims:
        raise LandlightError(
            f"{image.name} has one view, so it needs a reference to be warped onto."
        )
    return _warped(product, _camera_motions(image, config), ("camera",), config.resampling)


def _camera_motions(image: Image, config: CoregisterConfig) -> list[Motion]:
    """Match each camera with the nadir one, and warn of any that does not match."""
    warn_of_unused(config, ["reference_band", "reference_mask"], "There is no reference image")
    check_exclude([image], config)
    views = image.band(image.variable(config), config.band, _RED)
    nadir = nadir_index(image.product)
    reference = image.usable(views.isel(camera=nadir), config, config.mask)
    motions: list[Motion] = []
    for index, camera in enumerate(views["camera"].values):
        if index == nadir:
            motions.append(Still(is_nadir=True))
            continue
        values = image.usable(views.isel(camera=index), config, config.mask)
        name = f"Camera {camera} of {image.name}"
        try:
            survey = sound_survey(values, reference, config, name, "the nadir camera")
        except NoPointError as error:
            warn(f"{error} It is left as it is.")
            motions.append(Still(is_nadir=False))
        else:
            motions.append(Measured(ShiftField(survey, config)))
    return motions


def _warped(
    product: xr.Dataset, motions: list[Motion], view_dims: tuple[str, ...], method: str
) -> xr.Dataset:
    """Warp the images of a product lazily.

    If `view_dims` is empty, one motion moves every image. If it is ``("camera",)``, each camera
    has a motion, and only the images that have cameras are moved.
    """
    product = product.drop_vars(_SHIFTS, errors="ignore")
    shape = product.sizes["y"], product.sizes["x"]
    quality = _empty_quality(product, view_dims)
    images = _moving_images(product, view_dims)
    layout = {name: (image.shape[:-2], image.dtype) for name, image in images.items()}
    view_sizes = (len(motions),) if view_dims else ()
    layout |= dict.fromkeys(_SHIFTS, (view_sizes, np.dtype(np.float32)))
    layout["quality"] = quality.values.shape[:-2], quality.values.dtype

    def block(top: int, left: int) -> Arrays:
        pixels = np.mgrid[block_window(top, left, shape)]
        if not view_dims:
            return _block(product, list(images), motions[0], pixels, quality, method)
        views = [
            _block(product.isel(camera=index), list(images), motion, pixels, quality, method)
            for index, motion in enumerate(motions)
        ]
        return {name: np.stack([view[name] for view in views]) for name in layout}

    arrays = lazy_images(shape, layout, partial(assemble, block, layout))
    variables = {
        name: xr.Variable(image.dims, arrays[name], _with_fill(image))
        for name, image in images.items()
    }
    for name, field in _SHIFTS.items():
        variables[name] = field.on((*view_dims, "y", "x"), arrays[name])
    variables["quality"] = quality.variable(arrays["quality"])
    return product.assign(variables)


def _with_fill(image: xr.Variable) -> dict[Any, Any]:
    """Return an image's attributes, with a way to store the pixels that the warp leaves empty.

    Whole numbers without a fill get the far end of their type as one. If the image uses that
    number, it is stored as floats instead.
    """
    attrs = dict(image.attrs)
    dtype = np.dtype(attrs.get("stored_dtype", "float32"))
    if dtype.kind == "f" or not np.isnan(attrs.get("stored_fill", np.nan)):
        return attrs
    limits = np.iinfo(dtype)
    fill = limits.max if dtype.kind == "u" else limits.min
    scale = attrs.get("stored_scale", 1)
    fill_value = fill * scale + attrs.get("stored_offset", 0)
    for top in range(0, image.shape[-2], BLOCK):
        strip = image[..., top : top + BLOCK, :].values
        if (np.abs(strip - float(fill_value)) < abs(scale) / 2).any():
            return {key: value for key, value in attrs.items() if not key.startswith("stored_")}
    return attrs | {"stored_fill": fill}


def _empty_quality(product: xr.Dataset, view_dims: tuple[str, ...]) -> Quality:
    """Return the flags of the result without any pixels. They lie on the views' dimension too."""
    own_dims = product["quality"].dims if "quality" in product else ("y", "x")
    dims = (*view_dims, *(dim for dim in own_dims if dim not in view_dims))
    return Quality.inherit(product.isel(y=slice(0), x=slice(0)), dims, COREGISTER_FLAGS)


def _moving_images(product: xr.Dataset, view_dims: tuple[str, ...]) -> dict[str, xr.Variable]:
    images = {}
    for name, variable in product.data_vars.variables.items():
        is_image = variable.dims[-2:] == ("y", "x")
        has_views = variable.dims[: len(view_dims)] == view_dims
        if is_image and has_views and name != "quality":
            images[str(name)] = variable
    return images


def _block(
    view: xr.Dataset, names: list[str], motion: Motion, pixels: Array, flags: Quality, method: str
) -> Arrays:
    """Return a view's warped images, shifts and quality at rows and columns on (2, y, x)."""
    shift, is_inferred = motion(pixels)
    sources = pixels + shift
    shape = np.array([view.sizes["y"], view.sizes["x"]])
    # The window has a margin for the taps of the interpolation.
    first = np.clip(sources.min(axis=(1, 2)).astype(int) - 3, 0, shape - 2)
    stop = np.clip(sources.max(axis=(1, 2)).astype(int) + 4, first + 2, shape)
    window = slice(first[0], stop[0]), slice(first[1], stop[1])

    smooth = {}
    stepped = {}
    for name in (*names, "quality"):
        if name not in view:
            continue
        variable = view.variables[name]
        if takes_nearest(name, variable):
            stepped[name] = variable[..., *window].values
        else:
            smooth[name] = variable[..., *window].values
    taps = Taps.regular(sources - first[:, None, None], tuple(stop - first))
    arrays, found = taps.resample(smooth, stepped, method if shift.any() else "nearest")

    quality = flags.on(arrays.get("quality", np.zeros(found.shape)))
    quality.set("shifted_out", ~found)
    quality.set("shift_inferred", is_inferred)
    return arrays | {"shift_y": shift[0], "shift_x": shift[1], "quality": quality.values}
