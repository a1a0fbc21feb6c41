"""The sharpening step."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Config, Field, LandlightError, Quality, derive, for_strips
from landlight_misr_sharpen import sigmas
from landlight_misr_sharpen.config import FLAGS, LocalRegressionConfig, PatternConfig, RatioConfig
from landlight_misr_sharpen.local_regression import sharpen_channels
from landlight_misr_sharpen.ratio import Fine, sharpen_channel
from landlight_misr_sharpen.uncertainty import Layout, estimate

TOA_BRF = Field("bidirectional reflectance factor at the top of the atmosphere")

# Where the fine red channel says this, the camera saw no ground in any band.
_UNSEEN = ("obscured", "outside_swath", "ocean")
_VISIBLE = ("blue", "green", "red")


Image = NDArray[np.float32]


class View(NamedTuple):
    """What one camera has to go on: its own red on (y, x), and all bands at nadir."""

    red: Image
    nadir: Image
    nadir_red: Image


Method = Callable[[Image, list[int], View, int], Iterable[tuple[Image, Any]]]
"""``(coarse, bands, view, n)`` gives each band, fine, and where it has its cell's value."""


def by_ratio(product: xr.Dataset, config: RatioConfig) -> xr.Dataset:
    """The paper's method."""
    return _by_pattern(
        product,
        lambda v, band: (v.red, v.nadir[band], v.nadir_red),
        config.min_brf,
        config.max_ratio,
    )


def by_nadir_pattern(product: xr.Dataset, config: PatternConfig) -> xr.Dataset:
    """Eq. 1 without the ratio of the reds."""

    def fine(view: View, band: int) -> Fine:
        one = np.ones_like(view.red)
        return one, view.nadir[band], one

    return _by_pattern(product, fine, config.min_brf)


def by_red_pattern(product: xr.Dataset, config: PatternConfig) -> xr.Dataset:
    """Eq. 1 without the nadir camera."""

    def fine(view: View, band: int) -> Fine:
        one = np.ones_like(view.red)
        return view.red, one, one

    return _by_pattern(product, fine, config.min_brf)


def by_replication(product: xr.Dataset, config: Config) -> xr.Dataset:
    """No pattern at all."""
    return _sharpen(product, lambda coarse, *_: ((image, np.isfinite(image)) for image in coarse))


def by_local_regression(product: xr.Dataset, config: LocalRegressionConfig) -> xr.Dataset:
    """On the camera's red and all the bands at nadir."""

    def method(coarse: Image, bands: list[int], view: View, n: int) -> Iterable[tuple[Image, Any]]:
        present = [image for image in view.nadir if np.isfinite(image).any()]
        sharp, flat = sharpen_channels(coarse, np.stack([view.red, *present]), n, config)
        return ((image, flat & np.isfinite(image)) for image in sharp)

    return _sharpen(product, method)


def _by_pattern(
    product: xr.Dataset, fine: Callable[[View, int], Fine], min_brf: float, max_ratio: float = 4.0
) -> xr.Dataset:
    def method(coarse: Image, bands: list[int], view: View, n: int) -> Iterable[tuple[Image, Any]]:
        for image, band in zip(coarse, bands, strict=True):
            yield sharpen_channel(image, fine(view, band), n, min_brf, max_ratio)

    return _sharpen(product, method)


def _sharpen(product: xr.Dataset, method: Method) -> xr.Dataset:
    """Bring every channel whose `footprint` exceeds one pixel to the fine grid."""
    brf = product["toa_brf"]
    if "footprint" not in product.coords:
        raise LandlightError(
            "Sharpening needs the coordinate 'footprint': each channel's cell size."
        )
    footprint = product["footprint"].values
    measured = np.ascontiguousarray(brf.values, np.float32)
    nadir, red = _fine_channels(product) if footprint.max() > 1 else (0, 0)
    layout = Layout(footprint, nadir, red, _visible_bands(product))
    quality = Quality.inherit(product, brf.dims, FLAGS)
    unseen = quality.bits(_UNSEEN)
    sharp = np.empty_like(measured)

    def sharpen_camera(cameras: slice) -> None:
        camera = cameras.start
        causes = quality.values[camera, red] & unseen
        for band in np.flatnonzero(footprint[camera] == 1).tolist():
            sharp[camera, band] = measured[camera, band]
        for band, image, flat in _sharpened_bands(measured, camera, layout, method, causes != 0):
            sharp[camera, band] = image
            quality.values[camera, band] |= causes | flat * quality.bit("not_sharpened")

    for_strips(len(measured), sharpen_camera)
    toa_brf = TOA_BRF.on(brf.dims, sharp, in_place=True)
    variables: dict[Any, xr.Variable] = {**product.data_vars.variables, "toa_brf": toa_brf}
    if footprint.max() > 1:
        errors = estimate(toa_brf.values, layout, partial(_sharpen_values, method=method))
        variables |= sigmas.of_sharpened(toa_brf, errors, quality)
    elif "toa_brf_sigma" not in product and not _was_sharpened(product):
        variables |= sigmas.of_measured(toa_brf)
    return derive(product, variables, quality).assign_coords(
        footprint=product["footprint"].variable.copy(data=np.ones_like(footprint)),
        measured_footprint=product.get("measured_footprint", product["footprint"]).variable,
    )


def _sharpened_bands(
    measured: Image, camera: int, layout: Layout, method: Method, unseen: NDArray[np.bool_] | bool
) -> Iterator[tuple[int, Image, Any]]:
    """Yield each coarse band of a camera: its index, its fine image, and where that is flat."""
    nadir = measured[layout.nadir]
    view = View(measured[camera, layout.red], nadir, nadir[layout.red])
    footprint = layout.footprint[camera]
    for n in np.unique(footprint[footprint > 1]).tolist():
        bands = np.flatnonzero(footprint == n).tolist()
        coarse = measured[camera, bands]
        np.copyto(coarse, np.nan, where=unseen)
        for band, (image, flat) in zip(bands, method(coarse, bands, view, n), strict=True):
            yield band, image, flat


def _sharpen_values(
    measured: Image, layout: Layout, method: Method
) -> tuple[Image, NDArray[np.bool_]]:
    """Sharpen plain (camera, band, y, x) values, and say which pixels got no pattern."""
    sharp = measured.copy()
    is_flat = np.zeros(measured.shape, bool)

    def sharpen_camera(cameras: slice) -> None:
        camera = cameras.start
        for band, image, flat in _sharpened_bands(measured, camera, layout, method, unseen=False):
            sharp[camera, band] = image
            is_flat[camera, band] = flat

    for_strips(len(measured), sharpen_camera)
    return sharp, is_flat


def _visible_bands(product: xr.Dataset) -> NDArray[np.bool_]:
    if "role" not in product.coords:
        return np.zeros(product.sizes["band"], bool)
    return np.isin(product["role"].values, _VISIBLE)


def _was_sharpened(product: xr.Dataset) -> bool:
    return "measured_footprint" in product.coords and bool(product["measured_footprint"].max() > 1)


def _fine_channels(product: xr.Dataset) -> tuple[int, int]:
    """The index of the nadir camera and of the red band, which must be fine throughout."""
    footprint, roles = product["footprint"].values, list(product["role"].values)
    for channel in zip(*np.nonzero(footprint != 1), strict=True):
        n, image = footprint[channel], product["toa_brf"].values[channel]
        whole = n > 0 and not (image.shape[0] % n or image.shape[1] % n)
        if not whole or (np.abs(image[::n, ::n] - image[n - 1 :: n, n - 1 :: n]) > 0).any():
            raise LandlightError(
                f"Cannot sharpen an image that is not made of whole {n} x {n} cells; crop it at "
                f"multiples of {n}."
            )
    cameras = np.flatnonzero((footprint == 1).all(axis=1))
    if "red" not in roles or (footprint[:, roles.index("red")] > 1).any() or not cameras.size:
        raise LandlightError(
            "Sharpening needs a fine red band in every camera, and a camera with all bands fine."
        )
    return int(
        cameras[np.abs(product["nominal_vza"].values[cameras]).argmin()]
        if "nominal_vza" in product.coords
        else cameras[0]
    ), roles.index("red")
