"""Sub-pixel heterogeneity from the red k (Pinty et al. 2002, sections II, III and V)."""

import numpy as np
import xarray as xr
from scipy.special import ndtr

from landlight import (
    Display,
    Field,
    LandlightError,
    Quality,
    band_wavelengths,
    derive,
    spatial_dims,
)
from landlight_rpv.brdf_step import FIELDS
from landlight_rpv.config import HETEROGENEITY_FLAGS, HeterogeneityConfig

BOWL, TRANSITION, BELL = -1, 0, 1

_ROLE_CENTRES = {"blue": 446, "green": 558, "red": 670, "nir": 866}  # nm; as in the paper


def band_index(product: xr.Dataset, wanted: str) -> int:
    """Find the band that has this name, or else the most typical band that has this role."""
    names = [str(name).lower() for name in product["band"].values]
    if wanted.lower() in names:
        return names.index(wanted.lower())
    candidates = np.flatnonzero(product["role"].values == wanted.lower())
    if not candidates.size:
        scene = product.attrs.get("landlight_scene", "The input")
        raise LandlightError(
            f"{scene} has no band '{wanted}'; set band to one of "
            f"{', '.join(product['band'].values)}."
        )
    wavelengths = band_wavelengths(product)[candidates]
    typical = _ROLE_CENTRES.get(wanted.lower(), np.median(wavelengths))
    return int(candidates[np.argmin(np.abs(wavelengths - typical))])


def classify(product: xr.Dataset, config: HeterogeneityConfig) -> xr.Dataset:
    """Bowl, transition or bell, with the probability that k exceeds 1."""
    if "k" not in product:
        raise LandlightError(
            f"The model '{product.attrs.get('brdf_model')}' has no k; use rpv or mrpv."
        )
    index, dims = band_index(product, config.band), spatial_dims(product)
    own = product.isel(band=index, drop=True)
    k, sigma = own["k"].values.copy(), own["k_sigma"].values.copy()
    bell = ndtr((k - 1) / sigma)
    shape = np.select(
        [bell >= config.confidence, bell <= 1 - config.confidence, bell == bell],
        [BELL, BOWL, TRANSITION],
        np.nan,
    )
    quality = Quality.inherit(own, dims, HETEROGENEITY_FLAGS)
    quality.set("low_sun", (own["sza"].values > config.max_sza) & (shape < BELL))
    if "plane_angle" in own:
        quality.set(
            "cross_plane", (own["plane_angle"].values > config.max_plane_angle) & (shape == shape)
        )
    quality.set("not_reciprocal", k > 1)
    variables = {
        "shape": Field("-1 bowl, 0 transition, 1 bell", display=Display("RdBu", (-1.3, 1.3))).on(
            dims, shape.astype(k.dtype)
        ),
        "bell_probability": Field(
            "probability that k exceeds 1", bits=10, display=Display("RdBu", (0, 1))
        ).on(dims, bell),
        "k": FIELDS["k"].on(dims, k),
        "k_sigma": FIELDS["k"].sigma().on(dims, sigma),
    }
    return derive(own, variables, quality).assign_attrs(band=str(product["band"].values[index]))
