"""The uncertainty variables of a corrected product."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, warn
from landlight_atmos_regression.misfit import Misfit
from landlight_atmos_regression.propagation import Errors, propagate

Images = NDArray[np.float32]

_VISIBLE = ("blue", "green", "red")
_LEAST_SIGMA = 1e-5  # about the rounding of the values; zero would be infinite weight
_SIGMA = "standard deviation of bidirectional reflectance factor at the surface"
_CAMERA_CORRELATION = "correlation of the errors between the cameras"
_BAND_CORRELATION = "correlation of the errors between the visible bands"


def visible_bands(product: xr.Dataset) -> NDArray[np.bool_]:
    """Return, on (band,), which bands are visible ones."""
    roles = product["role"] if "role" in product.coords else product["band"]
    return np.isin(roles.values.astype(str), _VISIBLE)


def variables(
    product: xr.Dataset, surface: Images, slopes: NDArray[np.floating], misfit: Misfit, side: int
) -> dict[str, xr.Variable]:
    """Return the sigma and the correlations of `surface`, which was made from `product`.

    The other arguments are those of `propagate`.
    """
    misfit = misfit._replace(views=np.maximum(misfit.views, _LEAST_SIGMA**2))
    errors = propagate(surface, _given(product), slopes, misfit, side, visible_bands(product))
    dims = product["toa_brf"].dims
    sigma = _variable(dims, errors.sigma, _SIGMA)
    if "toa_brf_sigma" not in product:
        sigma.attrs["comment"] = "The error of the correction alone: its input had no sigmas."
        _warn_if_sharpened(product)
    return {
        "surface_brf_sigma": sigma,
        "camera_correlation": _variable(dims[1:], errors.camera_correlation, _CAMERA_CORRELATION),
        "band_correlation": _variable(dims[2:], errors.band_correlation, _BAND_CORRELATION),
    }


def _variable(dims: tuple[object, ...], values: Images, long_name: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": long_name, "units": "1"})


def _given(product: xr.Dataset) -> Errors:
    """Return the input's errors. Those that it does not state are zero."""
    toa = product["toa_brf"]
    sigma = _stated(product, "toa_brf_sigma", toa.variable)
    cameras = _stated(product, "camera_correlation", toa.variable[0])
    bands = _stated(product, "band_correlation", toa.variable[0, 0])
    for name, values in (("camera_correlation", cameras), ("band_correlation", bands)):
        if (values < 0).any() or (values > 1).any():
            raise LandlightError(f"In {_name(product)}, {name} must lie between 0 and 1.")
    return Errors(sigma, cameras, bands)


def _stated(product: xr.Dataset, name: str, like: xr.Variable) -> Images:
    if name not in product:
        return np.zeros(like.shape, np.float32)
    found = product[name].variable
    if not set(found.dims) <= set(like.dims):
        raise LandlightError(
            f"In {_name(product)}, {name} has the dimensions {found.dims}, not {like.dims}."
        )
    values = found.set_dims(dict(like.sizes)).values
    return np.require(values, np.float32, ["C_CONTIGUOUS", "WRITEABLE"])


def _warn_if_sharpened(product: xr.Dataset) -> None:
    if "measured_footprint" in product.coords and product["measured_footprint"].max() > 1:
        warn(
            f"{_name(product)} has no toa_brf_sigma, so surface_brf_sigma leaves out the error of "
            "sharpening; start from the sensor's files to include it."
        )


def _name(product: xr.Dataset) -> str:
    return str(product.attrs.get("landlight_scene", "the input"))
