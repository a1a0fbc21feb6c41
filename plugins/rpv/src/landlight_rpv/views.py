"""The views of a ``surface_brf`` product, and what is known of their noise."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight_rpv.config import FitConfig
from landlight_rpv.fitting.observations import Array, Noise

DAY_TO_DAY_NOISE = 0.005
"""The error of an atmospheric correction, in reflectance, that differs from one day to the next.

It is the constant term of the accuracy that is stated for MODIS, 0.005 + 5 %.
"""

_ONE_OVERPASS = 3.0  # degrees; the sun moves less than this while a satellite passes


class Views(NamedTuple):
    """The input of a fit. The pixel axes, written ..., are (y, x) or (row,).

    Attributes:
        brf: The BRFs, on (view, band, ...).
        sza: The solar zenith in degrees, on (view, ...) or (...).
        vza: The view zenith in degrees, on (view, ...).
        raa: The relative azimuth in degrees, on (view, ...).
        noise: What is known of the errors of the BRFs.
    """

    brf: Array
    sza: Array
    vza: Array
    raa: Array
    noise: Noise

    def fit(self, invert: Any, config: FitConfig) -> Any:
        """Call a model's `invert` on these views."""
        return invert(self.brf, self.sza, self.vza, self.raa, config, self.noise)

    def without(self, left_out: NDArray[np.bool_]) -> "Views":
        """Leave out some views, given a mask that broadcasts to (view, ...)."""
        return self._replace(brf=np.where(left_out[:, None], np.nan, self.brf))


def views_of(product: xr.Dataset, config: FitConfig) -> Views:
    """Take the views and their errors from a product."""
    sza = product["sza"].variable
    is_table = "row" in product.dims
    noise = Noise(
        sigma=_optional(product, "surface_brf_sigma"),
        correlation=_optional(product, "camera_correlation"),
        floor=_noise_floor(product) if config.noise_floor is None else config.noise_floor,
        weighs=is_table if config.weights == "auto" else config.weights == "sigma",
    )
    brf = product["surface_brf"].values
    return Views(brf, sza.values, product["vza"].values, product["raa"].values, noise)


def _optional(product: xr.Dataset, name: str) -> Array | None:
    return product[name].values if name in product.data_vars else None


def _noise_floor(product: xr.Dataset) -> Any:
    """Return the floor of each pixel: none where its views are those of one overpass."""
    if product.sizes["camera"] == 1:
        return DAY_TO_DAY_NOISE
    if "camera" not in product["sza"].dims:
        return 0.0
    sza = product["sza"].values
    spread = np.fmax.reduce(sza) - np.fmin.reduce(sza)
    is_single = np.isfinite(sza).sum(axis=0) == 1
    return np.where(is_single | (spread > _ONE_OVERPASS), DAY_TO_DAY_NOISE, 0.0)
