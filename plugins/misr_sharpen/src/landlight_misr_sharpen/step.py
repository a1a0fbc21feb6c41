"""The sharpening step."""

import numpy as np
import xarray as xr

from landlight import Field, LandlightError, Quality, derive, for_strips
from landlight_misr_sharpen.config import FLAGS, RatioConfig
from landlight_misr_sharpen.ratio import sharpen_channel

TOA_BRF = Field("bidirectional reflectance factor at the top of the atmosphere")

# Where the fine red channel says this, the camera saw no ground in any band.
_UNSEEN = ("obscured", "outside_swath", "ocean")


def sharpen_by_ratio(product: xr.Dataset, config: RatioConfig) -> xr.Dataset:
    """Bring every channel whose `footprint` exceeds one pixel to the fine grid."""
    brf = product["toa_brf"]
    if "footprint" not in product.coords:
        raise LandlightError(
            "Sharpening needs the coordinate 'footprint': each channel's cell size."
        )
    footprint = product["footprint"].values
    measured = np.ascontiguousarray(brf.values, np.float32)
    nadir, red = _fine_channels(product) if footprint.max() > 1 else (0, 0)
    quality = Quality.inherit(product, brf.dims, FLAGS)
    unseen = quality.bits(_UNSEEN)
    sharp = np.empty_like(measured)

    def sharpen_camera(cameras: slice) -> None:
        camera = cameras.start
        causes = quality.values[camera, red] & unseen
        for band, n in enumerate(footprint[camera].tolist()):
            if n == 1:
                sharp[camera, band] = measured[camera, band]
                continue
            coarse = np.where(causes, np.nan, measured[camera, band])
            fine = measured[camera, red], measured[nadir, band], measured[nadir, red]
            sharp[camera, band], flat = sharpen_channel(
                coarse, fine, n, config.min_brf, config.max_ratio
            )
            quality.values[camera, band] |= causes | flat * quality.bit("not_sharpened")

    for_strips(len(measured), sharpen_camera)
    variables = {**product.data_vars.variables, "toa_brf": TOA_BRF.on(brf.dims, sharp)}
    return derive(product, variables, quality).assign_coords(
        footprint=product["footprint"].variable.copy(data=np.ones_like(footprint)),
        measured_footprint=product.get("measured_footprint", product["footprint"]).variable,
    )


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
