"""The canopy retrieval step."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from landlight import Display, Field, Quality, derive
from landlight_tip.config import FLAGS, TipConfig
from landlight_tip.inversion import invert, over_snow
from landlight_tip.priors import LOWER, PARAMETERS, UPPER, problem_for

_PER_BAND = {
    "omega": "single-scattering albedo of the leaves",
    "d": "leaf reflectance over transmittance",
    "rg": "albedo of the background",
    "r": "fraction reflected",
    "t": "fraction arriving at the background",
    "a_veg": "fraction absorbed by the canopy",
    "a_gnd": "fraction absorbed by the background",
}
FIELDS = {
    "lai": Field("effective leaf area index", bits=13, display=Display("YlGn")),
    "fapar": Field("FAPAR in diffuse light", bits=13, display=Display("YlGn", (0, 1))),
    **{
        f"{symbol}_{band}": Field(f"{meaning}, {words}", bits=13)
        for band, words in (("vis", "visible"), ("nir", "near infrared"))
        for symbol, meaning in _PER_BAND.items()
        if (symbol, band) != ("a_veg", "vis")  # that is fapar
    },
}
FIELDS = {
    key: described
    for name, field in FIELDS.items()
    for key, described in ((name, field), (f"{name}_sigma", field.sigma(bits=9)))
} | {"cost": Field("cost function at its minimum", bits=10)}
FIELDS["fapar_sigma"] = replace(FIELDS["fapar_sigma"], display=Display("magma"))


def retrieve(product: xr.Dataset, config: TipConfig) -> xr.Dataset:
    """Invert the two broadband albedos of each pixel or row."""
    dims, is_table = product["bhr_vis"].dims, "row" in product.dims
    if config.solver == "auto":
        config = config.model_copy(update={"solver": "exact" if is_table else "table"})
    snow = product["snow"].values if "snow" in product else np.zeros(())
    solution = invert(product["bhr_vis"].values, product["bhr_nir"].values, config, snow)
    solved = np.isfinite(solution["cost"])
    quality = Quality.inherit(product, dims, FLAGS)
    quality.set("no_albedo", ~solved)
    quality.set("snow", solved & over_snow(snow, config))
    quality.set("snow_unknown", solved & (snow != 0) & (snow != 1) & (config.background == "auto"))
    for name, lower, upper in zip(PARAMETERS, LOWER, UPPER, strict=True):
        quality.set("canopy_at_bound", (solution[name] <= lower) | (solution[name] >= upper))
    quality.set("canopy_poor_fit", solution["cost"] > config.max_cost)
    dtype = float if is_table else np.float32
    variables = {
        name: field.on(dims, solution[name].astype(dtype, copy=False))
        for name, field in FIELDS.items()
    }
    canopy = derive(product, variables, quality).assign_attrs(
        leaf_prior=config.leaf, priors=_priors(config)
    )
    # CSV has no attributes, and the leaf prior matters too much to go unrecorded.
    return canopy.assign_coords(leaf_prior=config.leaf) if is_table else canopy


def _priors(config: TipConfig) -> str:
    """The means and sigmas in force over each background, as JSON."""
    soil, snow = problem_for(config, "soil"), problem_for(config, "snow")
    return json.dumps(
        {
            name: dict(zip(PARAMETERS, zip(p.mean, p.sigma, strict=True), strict=True))
            | {"rg_correlation": p.rg_correlation}
            for name, p in (("soil", soil), ("snow", snow))
        }
    )
