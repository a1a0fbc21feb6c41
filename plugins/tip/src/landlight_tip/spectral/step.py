"""The step of the spectral retrieval."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtri

from landlight import (
    Display,
    Field,
    LandlightError,
    Quality,
    band_wavelengths,
    derive,
    map_windows,
    spatial_dims,
    warn,
)
from landlight_tip.config import SPECTRAL_FLAGS, SpectralConfig
from landlight_tip.fields import FAPAR, FAPAR_DIRECT
from landlight_tip.spectral.channels import Channels
from landlight_tip.spectral.retrieval import retrieve

_FIELDS = {
    "lai": Field("leaf area index", bits=10, display=Display("YlGn")),
    "fapar": FAPAR,
    "fapar_direct": FAPAR_DIRECT,
}
_COST = Field("half the chi-squared of the spectrum", bits=7)

_LIKELY = 0.5
_NEARLY_CERTAIN = 0.9
_POOR_FIT = 1e-3  # the share of sound spectra whose chi-squared is flagged


def run(product: xr.Dataset, config: SpectralConfig) -> xr.Dataset:
    """Retrieve the canopy from the spectral albedos of each pixel or row."""
    scene = product.attrs.get("landlight_scene", "The input")
    if "bhr" not in product.data_vars:
        raise LandlightError(
            f"{scene} has only broadband albedos, but the algorithm 'spectral' needs the spectral "
            "ones, 'bhr'; choose --use tip=two-stream."
        )
    wavelengths = band_wavelengths(product)
    channels = Channels(wavelengths, scene)
    if np.isnan(wavelengths).any():
        unknown = ", ".join(map(str, product["band"].values[np.isnan(wavelengths)]))
        warn(f"{scene} has bands without a wavelength, which 'spectral' leaves out: {unknown}.")
    _warn_of_idle_noise(product, config, scene)
    used = product["band"].values[np.sort(np.concatenate(channels.members))]

    inputs = ["bhr", "bhr_sigma", "band_correlation", "sza", "snow", "quality"]
    needed = product.drop_vars([name for name in product.data_vars if name not in inputs])
    canopy = map_windows(partial(_retrieve_window, config, channels), needed)
    return canopy.assign_attrs(bands_used=" ".join(map(str, used)))


def _warn_of_idle_noise(product: xr.Dataset, config: SpectralConfig, scene: str) -> None:
    default = SpectralConfig()
    for name in ("relative_sigma", "min_sigma"):
        if "bhr_sigma" in product.data_vars and getattr(config, name) != getattr(default, name):
            warn(
                f"{scene} has bhr_sigma, so the setting {name} of 'spectral' holds only where that "
                "is missing; to widen all sigmas, raise model_error."
            )


def _retrieve_window(config: SpectralConfig, channels: Channels, product: xr.Dataset) -> xr.Dataset:
    def optional(name: str, default: float) -> Any:
        return product[name].values if name in product.data_vars else default

    solution = retrieve(
        product["bhr"].values,
        band_wavelengths(product),
        optional("sza", np.nan),
        optional("bhr_sigma", np.nan),
        optional("band_correlation", 0.0),
        config,
    )
    dims = spatial_dims(product)
    is_solved = np.isfinite(solution["chi_squared"])
    snow = product["snow"].values if "snow" in product.variables else 0  # a coordinate in tables
    is_snow = is_solved & (snow == 1)
    is_no_canopy = is_snow | (solution["no_canopy_probability"] > _NEARLY_CERTAIN)
    is_doubtful = _fits_poorly(solution) | (solution["no_canopy_probability"] > _LIKELY)
    # Shallow water and coasts match none of the sketched surfaces, but have no red edge either.
    is_no_canopy[is_doubtful] |= channels.lack_red_edge(product["bhr"].values[:, is_doubtful])

    quality = Quality.inherit(product, dims, SPECTRAL_FLAGS)
    quality.set("no_albedo", ~is_solved)
    quality.set("no_canopy", is_no_canopy)
    quality.set("canopy_poor_fit", is_doubtful)
    quality.set("hazy", ~is_no_canopy & (solution["haze_probability"] > _LIKELY))
    if "sza" in product.data_vars:
        quality.set("no_sun", is_solved & np.isnan(solution["fapar_direct"]))

    variables = {}
    for name, field in _FIELDS.items():
        if name == "fapar_direct" and "sza" not in product.data_vars:
            continue
        display = Display("magma") if name == "fapar" else None
        for key, described in ((name, field), (f"{name}_sigma", field.sigma(7, display))):
            variables[key] = described.on(dims, np.where(is_no_canopy, np.nan, solution[key]))
    variables["cost"] = _COST.on(dims, solution["chi_squared"] / 2)
    return derive(product, variables, quality)


def _fits_poorly(solution: dict[str, Any]) -> Any:
    channels = np.nan_to_num(solution["channels"]).astype(np.intp)
    limits = chdtri(np.maximum(np.arange(channels.max(initial=0) + 1), 1), _POOR_FIT)
    return solution["chi_squared"] > limits[channels]
