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

_SHAPE = Field("-1 bowl, 0 transition, 1 bell", display=Display("RdBu", (-1.3, 1.3)))
_PROBABILITY = Field("probability that k exceeds 1", bits=10, display=Display("RdBu", (0, 1)))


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
    """Class each pixel as a bowl, a transition or a bell, by the probability that k exceeds 1."""
    if "k" not in product or "k_sigma" not in product:
        raise LandlightError(
            f"The model '{product.attrs.get('brdf_model')}' has no k with a sigma; use rpv or mrpv."
        )
    index = band_index(product, config.band)
    one_band = product.isel(band=index, drop=True)
    k = one_band["k"].values
    k_sigma = one_band["k_sigma"].values
    bell_probability = ndtr((k - 1) / k_sigma)
    is_classified = ~np.isnan(bell_probability)
    is_bell = bell_probability >= config.confidence
    is_bowl = bell_probability <= 1 - config.confidence
    shape = np.select([is_bell, is_bowl, is_classified], [BELL, BOWL, TRANSITION], np.nan)

    dims = spatial_dims(product)
    quality = Quality.inherit(one_band, dims, HETEROGENEITY_FLAGS)
    is_sun_low = one_band["sza"].values > config.max_sza
    quality.set("low_sun", is_sun_low & is_classified & ~is_bell)
    if "plane_angle" in one_band:
        is_across = one_band["plane_angle"].values > config.max_plane_angle
        quality.set("cross_plane", is_across & is_classified)
    quality.set("not_reciprocal", k > 1)

    variables = {
        "shape": _SHAPE.on(dims, shape.astype(k.dtype)),
        "bell_probability": _PROBABILITY.on(dims, bell_probability),
        "k": FIELDS["k"].on(dims, k),
        "k_sigma": FIELDS["k"].sigma().on(dims, k_sigma),
    }
    band_name = str(product["band"].values[index])
    return derive(one_band, variables, quality).assign_attrs(band=band_name)
