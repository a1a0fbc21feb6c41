"""The k of simulated canopies, for Figs. 3 to 5 of Pinty et al. 2002."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import task
from landlight_rpv.canopy import scenes
from landlight_rpv.canopy._photons import Array
from landlight_rpv.config import CanopyConfig, RangeConfig
from landlight_rpv.inversion import invert
from landlight_rpv.k_range import acceptable_k
from landlight_rpv.model import angular_terms

_HOT_SPOT = 2.0  # degrees; one view there would rule the fit
# The two views across the sun's plane are mirror images, so one is traced and counted twice.
_VIEWS_BY_AZIMUTH = {0: 1, 180: 1, 90: 2}


def views(config: CanopyConfig) -> tuple[Array, Array, NDArray[np.int_]]:
    """Return the zenith and azimuth in degrees of each view, and how many times it counts.

    Each zenith is seen fore and aft, both along the sun's plane and across it.
    """
    rows = []
    if 0 in config.view_zeniths:
        rows.append((0.0, 0.0, 1))
    for zenith in config.view_zeniths:
        if zenith != 0:
            rows += [(zenith, azimuth, count) for azimuth, count in _VIEWS_BY_AZIMUTH.items()]
    zeniths, azimuths, counts = np.array(rows).T
    return zeniths, azimuths, counts.astype(int)


def run(config: CanopyConfig) -> xr.Dataset:
    """Trace the quasi-1-D and the clumped scenes, and fit the RPV model to each.

    Returns:
        ``k``, ``k_min``, ``k_max`` and ``absorbed`` on (scene, lai, sza, soil), and ``brf`` on
        those dimensions and ``view``.
    """
    vza, raa, counts = views(config)
    coords: dict[str, Any] = {
        "scene": ["quasi-1-D", "clumped"],
        "lai": list(config.lai),
        "sza": list(config.suns),
        "soil": list(config.soils),
    }
    dims = tuple(coords)
    shape = [len(labels) for labels in coords.values()]
    lights = [*_quasi_1d(vza, raa, config), *_clumped(vza, raa, config)]
    brf = np.reshape([light.brf for light in lights], (*shape, len(vza)))
    absorbed = np.reshape([light.in_leaves for light in lights], shape)

    fitted = _fit_k(brf.repeat(counts, axis=-1), vza.repeat(counts), raa.repeat(counts), config)
    results = xr.Dataset({name: (dims, values) for name, values in fitted.items()}, coords)
    return results.assign(
        absorbed=(dims, absorbed), brf=((*dims, "view"), brf), vza=("view", vza), raa=("view", raa)
    )


def _quasi_1d(vza: Array, raa: Array, config: CanopyConfig) -> Iterator[scenes.Light]:
    """Yield the light of a partial layer, for each LAI and within that for each sun."""
    with task("canopy: uniform layer"):
        layer = scenes.uniform(config.layer_lai, config)
        lights = [scenes.illuminate(layer, sza, vza, raa, config) for sza in config.suns]
    for lai in config.lai:
        for light in lights:
            yield scenes.beside_bare_soil(light, lai / config.layer_lai, config)


def _clumped(vza: Array, raa: Array, config: CanopyConfig) -> Iterator[scenes.Light]:
    """Yield the light of the spheres, for each LAI and within that for each sun."""
    media = [scenes.clumped(lai, config) for lai in config.lai]  # Any refusal comes first.
    for lai, medium in zip(config.lai, media, strict=True):
        with task(f"canopy: spheres, LAI {lai:g}"):
            lights = [scenes.illuminate(medium, sza, vza, raa, config) for sza in config.suns]
        yield from lights


def _fit_k(brf: Array, vza: Array, raa: Array, config: CanopyConfig) -> dict[str, Array]:
    """Return k and its acceptable range, from BRFs on (scene, lai, sza, soil, view)."""
    sza = np.array(config.suns)[:, None]
    _, cos_phase, _ = angular_terms(sza, vza, raa)
    at_hot_spot = cos_phase > np.cos(np.radians(_HOT_SPOT))
    brf = np.where(at_hot_spot[:, None], np.nan, brf)
    # The inversion takes (view, band, ...).
    observed = np.moveaxis(brf, -1, 0)[:, None]
    vza = vza.reshape(-1, 1, 1, 1, 1)
    raa = raa.reshape(-1, 1, 1, 1, 1)
    # Under an overhead sun the views cannot tell theta from k.
    settings = RangeConfig.checked({"theta": {"mean": 0, "sigma": 0.1}}, "brdf")
    fit = invert(observed, sza, vza, raa, settings)
    k_min, k_max = acceptable_k(fit, observed, sza, vza, raa, settings)[:, 0]
    return {"k": fit.parameters[1, 0], "k_min": k_min, "k_max": k_max}


def records(results: xr.Dataset) -> list[dict[str, Any]]:
    """Return the results of `run` as one record for each scene, LAI, sun and soil."""
    return results.drop_dims("view").to_dataframe().reset_index().to_dict("records")


def table(results: xr.Dataset) -> list[list[str]]:
    """Return rows of text with the k of each scene and sun at each LAI, over the middle soil."""
    k = results["k"].isel(soil=results.sizes["soil"] // 2).stack(case=("scene", "sza"))
    cases = [f"{scene} {sza:g}°" for scene, sza in k["case"].values]
    rows = [[f"k, soil {k['soil'].item():g}", *cases]]
    for lai, values in zip(k["lai"].values, k.values, strict=True):
        cells = [f"{value:.2f}" for value in values]
        rows.append([f"LAI {lai:g}", *cells])
    return rows
