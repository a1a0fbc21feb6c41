"""The step of the two-stream retrieval."""

import json
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from landlight import Display, Field, LandlightError, Quality, derive, map_windows, warn
from landlight_tip.config import FLAGS, TipConfig
from landlight_tip.direct import direct_fapar
from landlight_tip.fields import FAPAR, FAPAR_DIRECT
from landlight_tip.inversion import full_solution, over_snow
from landlight_tip.priors import LOWER, PARAMETERS, UPPER, Background, problem_for

_PER_BAND = {
    "omega": "single-scattering albedo of the leaves",
    "d": "leaf reflectance over transmittance",
    "rg": "albedo of the background",
    "r": "fraction reflected",
    "t": "fraction arriving at the background",
    "a_veg": "fraction absorbed by the canopy",
    "a_gnd": "fraction absorbed by the background",
}
_SIGMAS = ("bhr_vis_sigma", "bhr_nir_sigma")
_BRIGHTEST_WATER = 0.1  # visible albedo
_INPUTS = ("bhr_vis", "bhr_nir", *_SIGMAS, "sza", "snow", "quality")


def _describe_outputs() -> dict[str, Field]:
    values = {
        "lai": Field("effective leaf area index", bits=13, display=Display("YlGn")),
        "fapar": FAPAR,
        "fapar_direct": FAPAR_DIRECT,
    }
    for band, words in (("vis", "visible"), ("nir", "near infrared")):
        for symbol, meaning in _PER_BAND.items():
            values[f"{symbol}_{band}"] = Field(f"{meaning}, {words}", bits=13)
    del values["a_veg_vis"]  # which is called fapar

    fields = {}
    for name, field in values.items():
        fields[name] = field
        fields[f"{name}_sigma"] = field.sigma(9, Display("magma") if name == "fapar" else None)
    fields["cost"] = Field("cost function at its minimum", bits=10)
    return fields


FIELDS = _describe_outputs()


def retrieve(product: xr.Dataset, config: TipConfig) -> xr.Dataset:
    """Invert the two broadband albedos of each pixel or row."""
    is_table = "row" in product.dims
    _check_sigmas(product, config)
    if config.solver == "auto":
        solver = "exact" if is_table or config.use_albedo_sigma else "table"
        config = config.model_copy(update={"solver": solver})
    if config.solver == "exact" and config.table_nodes != TipConfig().table_nodes:
        warn("The setting table_nodes has no effect here unless you also set solver=table.")
    needed = product.drop_vars([name for name in product.data_vars if name not in _INPUTS])
    canopy = map_windows(partial(_retrieve_window, config), needed)
    canopy = canopy.assign_attrs(leaf_prior=config.leaf, priors=_priors(config))
    if is_table:  # CSV has no attributes, and the leaf prior matters too much to go unrecorded
        canopy = canopy.assign_coords(leaf_prior=config.leaf)
    return canopy


def _check_sigmas(product: xr.Dataset, config: TipConfig) -> None:
    scene = product.attrs.get("landlight_scene", "The input")
    given = [name for name in _SIGMAS if name in product.data_vars]
    if config.use_albedo_sigma and not given:
        raise LandlightError(
            f"{scene} has neither {' nor '.join(_SIGMAS)}, so use_albedo_sigma cannot be obeyed; "
            "add them, or drop the setting."
        )
    # The sigmas of our own products, as files or as CSV, are simply always there.
    is_ours = "landlight_step" in product.attrs or "quality_flags_input" in product.coords
    is_users_own = "row" in product.dims and not is_ours
    if config.use_albedo_sigma is None and given and is_users_own:
        warn(
            f"{scene} has {' and '.join(given)}, but 'two-stream' assumes a sigma of "
            f"{config.relative_sigma:.0%}; add --set tip.use_albedo_sigma=true to use yours."
        )


def _warn_of_unflagged_snow(product: xr.Dataset) -> None:
    """Warn if some pixels look like snow, and the reader has not found the file that flags it."""
    missing = product.attrs.get("missing_snow_product")
    if not missing or "snow" in product.variables:
        return
    # Soils and leaves are brighter in the near infrared than in the visible, and snow is not.
    visible = product["bhr_vis"].values
    if np.any((visible > product["bhr_nir"].values) & (visible > _BRIGHTEST_WATER)):
        scene = product.attrs.get("landlight_scene", "The input")
        warn(
            f"Some pixels of {scene} look like snow, but all are retrieved as free of snow; put "
            f"the {missing} of its day and tile beside it, or set tip.background."
        )


def _retrieve_window(config: TipConfig, product: xr.Dataset) -> xr.Dataset:
    def optional(name: str, default: float) -> Any:
        return product[name].values if name in product.data_vars else np.array(default)

    # A table carries its snow column as a coordinate, so that it outlives earlier steps.
    snow = product["snow"].values if "snow" in product.variables else np.array(0)
    sigmas = None
    if config.use_albedo_sigma:
        sigmas = (optional(_SIGMAS[0], np.nan), optional(_SIGMAS[1], np.nan))
    solution = full_solution(
        product["bhr_vis"].values, product["bhr_nir"].values, config, snow, sigmas
    )
    is_solved = np.isfinite(solution["cost"])

    dims = product["bhr_vis"].dims
    quality = Quality.inherit(product, dims, FLAGS)
    quality.set("no_albedo", ~is_solved)
    quality.set("snow", is_solved & over_snow(snow, config))
    if config.background == "auto":
        quality.set("snow_unknown", is_solved & (snow != 0) & (snow != 1))
        _warn_of_unflagged_snow(product)
    for name, lower, upper in zip(PARAMETERS, LOWER, UPPER, strict=True):
        quality.set("canopy_at_bound", (solution[name] <= lower) | (solution[name] >= upper))
    quality.set("canopy_poor_fit", solution["cost"] > config.max_cost)
    if "sza" in product.data_vars:
        direct = direct_fapar(solution, product["sza"].values)
        solution["fapar_direct"], solution["fapar_direct_sigma"] = direct
        quality.set("no_sun", is_solved & np.isnan(solution["fapar_direct"]))

    dtype = float if "row" in product.dims else np.float32
    variables = {}
    for name, field in FIELDS.items():
        if name in solution:
            variables[name] = field.on(
                dims, solution[name].astype(dtype, copy=False), in_place=True
            )
    return derive(product, variables, quality)


def _priors(config: TipConfig) -> str:
    """Return the means and sigmas in force over each background, as JSON."""
    backgrounds: tuple[Background, ...] = ("soil", "snow")
    record: dict[str, dict[str, Any]] = {}
    for background in backgrounds:
        problem = problem_for(config, background)
        gaussians = zip(problem.mean, problem.sigma, strict=True)
        record[background] = dict(zip(PARAMETERS, gaussians, strict=True))
        record[background]["rg_correlation"] = problem.rg_correlation
    return json.dumps(record)
