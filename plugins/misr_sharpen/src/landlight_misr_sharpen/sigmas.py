"""The uncertainty variables of a sharpened product."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, Quality, for_strips
from landlight_misr_sharpen import cells
from landlight_misr_sharpen.noise import DARKEST, noise_factors
from landlight_misr_sharpen.uncertainty import CellErrors

Images = NDArray[np.float32]

# The estimates are good to a tenth at best, and fewer bits are much quicker to write.
_BITS = 5
_LEAST_SIGMA = np.float32(1e-5)  # about the rounding of the values; zero would be infinite weight
_SIGMA = Field(
    "standard deviation of bidirectional reflectance factor at the top of the atmosphere",
    bits=_BITS,
)
_CAMERA_CORRELATION = Field("correlation of the errors between the cameras", bits=_BITS + 2)
_BAND_CORRELATION = Field("correlation of the errors between the visible bands", bits=_BITS + 2)


def of_sharpened(brf: xr.Variable, errors: CellErrors, quality: Quality) -> dict[str, xr.Variable]:
    """Bring the errors of the cells to the pixels of `brf`."""
    values = brf.values
    n = values.shape[-1] // errors.sigma.shape[-1]
    # Rounding the cells spares a pass over all pixels.
    usual = _SIGMA.on(brf.dims, np.maximum(errors.sigma, _LEAST_SIGMA))
    flat = _SIGMA.on(brf.dims, np.maximum(errors.flat_sigma, _LEAST_SIGMA))
    cameras = _CAMERA_CORRELATION.on(brf.dims[1:], errors.camera_correlation)
    bands = _BAND_CORRELATION.on(brf.dims[2:], errors.band_correlation)
    bit = int(quality.bit("not_sharpened"))
    sigma = np.empty_like(values)

    def fill_one(channels: slice) -> None:
        channel = divmod(channels.start, values.shape[1])
        choices = usual.values[channel], flat.values[channel]
        cells.fill_pixels(*choices, values[channel], quality.values[channel], bit, sigma[channel])

    for_strips(values.shape[0] * values.shape[1], fill_one)
    return {
        "toa_brf_sigma": _like(usual, sigma),
        "camera_correlation": _like(cameras, cells.repeat(cameras.values, n)),
        "band_correlation": _like(bands, cells.repeat(bands.values, n)),
    }


def of_measured(brf: xr.Variable) -> dict[str, xr.Variable]:
    """Return the errors of a scene that was fine in every channel, which are its noise alone."""
    values = brf.values
    factors = noise_factors(values, np.ones(values.shape[:2], bool))
    sigma = np.maximum(values, np.float32(DARKEST))
    sigma *= factors[..., None, None]
    np.sqrt(sigma, out=sigma)
    np.maximum(sigma, _LEAST_SIGMA, out=sigma)
    cameras = np.zeros(values.shape[1:], np.float32)
    bands = np.zeros(values.shape[2:], np.float32)
    return {
        "toa_brf_sigma": _SIGMA.on(brf.dims, sigma),
        "camera_correlation": _CAMERA_CORRELATION.on(brf.dims[1:], cameras),
        "band_correlation": _BAND_CORRELATION.on(brf.dims[2:], bands),
    }


def _like(variable: xr.Variable, data: NDArray[Any]) -> xr.Variable:
    return xr.Variable(variable.dims, data, variable.attrs)
