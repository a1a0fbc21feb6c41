"""Figs. 3 to 5 of Pinty et al. 2002."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from landlight import pages, task
from landlight_rpv.canopy import scenes
from landlight_rpv.canopy._photons import Array
from landlight_rpv.config import CanopyConfig, RangeConfig
from landlight_rpv.inversion import invert
from landlight_rpv.k_range import acceptable_k
from landlight_rpv.model import angular_terms

_COLOURS = {"quasi-1-D": "#2a9d3f", "clumped": "#cc3322"}
_AXES = {"lai": "leaf area index", "absorbed": "fraction absorbed by the leaves"}
_MARKERS = "^*Ds+xov"
_HOT_SPOT = 2.0  # degrees; one view there would rule the fit


def views(config: CanopyConfig) -> tuple[Array, Array, NDArray[np.int_]]:
    """Zenith, azimuth and number of each view: fore and aft, along the sun's plane and across."""
    found = [(0.0, 0.0, 1)] * (0 in config.view_zeniths)
    found += [
        (zenith, *side)
        for zenith in config.view_zeniths
        if zenith
        for side in ((0, 1), (180, 1), (90, 2))
    ]
    zenith, azimuth, count = np.array(found).T
    return zenith, azimuth, count.astype(int)


def run(config: CanopyConfig) -> xr.Dataset:
    """``k``, ``k_min``, ``k_max`` and ``absorbed`` on (scene, lai, sza, soil), and the ``brf``."""
    vza, raa, count = views(config)
    lights = [list(_quasi_1d(vza, raa, config)), list(_clumped(vza, raa, config))]
    brf, absorbed = (
        np.array([[[getattr(own, name) for own in row] for row in scene] for scene in lights])
        for name in ("brf", "in_leaves")
    )
    values = _fitted(brf.repeat(count, axis=-1), vza.repeat(count), raa.repeat(count), config)
    coords = {"scene": _COLOURS, "lai": config.lai, "sza": config.suns, "soil": config.soils}
    variables = {name: (tuple(coords), v) for name, v in (values | {"absorbed": absorbed}).items()}
    found = xr.Dataset(variables, {dim: list(labels) for dim, labels in coords.items()})
    return found.assign(brf=((*coords, "view"), brf), vza=("view", vza), raa=("view", raa))


def _quasi_1d(vza: Array, raa: Array, config: CanopyConfig) -> Iterator[list[scenes.Light]]:
    with task("canopy: uniform layer"):
        layer = scenes.uniform(config.layer_lai, config)
        covered = [scenes.illuminate(layer, sza, vza, raa, config) for sza in config.suns]
    for lai in config.lai:
        yield [scenes.beside_bare_soil(own, lai / config.layer_lai, config) for own in covered]


def _clumped(vza: Array, raa: Array, config: CanopyConfig) -> Iterator[list[scenes.Light]]:
    media = [scenes.clumped(lai, config) for lai in config.lai]  # any refusal comes first
    for lai, medium in zip(config.lai, media, strict=True):
        with task(f"canopy: spheres, LAI {lai:g}"):
            lights = [scenes.illuminate(medium, sza, vza, raa, config) for sza in config.suns]
        yield lights


def _fitted(brf: Array, vza: Array, raa: Array, config: CanopyConfig) -> dict[str, Array]:
    sza = np.array(config.suns)[:, None]
    at_hot_spot = angular_terms(sza, vza, raa)[1] > np.cos(np.radians(_HOT_SPOT))
    observed = np.moveaxis(np.where(at_hot_spot[:, None], np.nan, brf), -1, 0)[:, None]
    vza, raa = (angle.reshape(-1, 1, 1, 1, 1) for angle in (vza, raa))
    # Under an overhead sun the views cannot tell theta from k.
    settings = RangeConfig.checked({"theta": {"mean": 0, "sigma": 0.1}}, "brdf")
    fit = invert(observed, sza, vza, raa, settings)
    least, greatest = acceptable_k(fit, observed, sza, vza, raa, settings)[:, 0]
    return {"k": fit.parameters[1, 0], "k_min": least, "k_max": greatest}


def records(found: xr.Dataset) -> list[dict[str, Any]]:
    """One for each scene, LAI, sun and soil."""
    return found.drop_dims("view").to_dataframe().reset_index().to_dict("records")


def table(found: xr.Dataset) -> list[list[str]]:
    """The k of each scene and sun against the LAI, over the middle soil."""
    k = found["k"].isel(soil=found.sizes["soil"] // 2).stack(case=("scene", "sza"))
    header = [
        f"k, soil {k['soil'].item():g}",
        *(f"{scene} {sza:g}°" for scene, sza in k["case"].values),
    ]
    return [
        header,
        *(
            [f"LAI {lai:g}", *(f"{v:.2f}" for v in row)]
            for lai, row in zip(k["lai"].values, k.values, strict=True)
        ),
    ]


def page(found: xr.Dataset, config: CanopyConfig) -> Iterator[str]:
    """The three figures, and the settings."""
    usual = {dim: found.sizes[dim] // 2 for dim in ("sza", "soil")}
    middle, soil = found.isel(usual), found.isel(soil=usual["soil"])
    where = f"sun at {middle['sza'].item():g}°, soil albedo {middle['soil'].item():g}"
    yield pages.heading(1, "landlight canopy study")
    yield pages.banner(
        "Simulated data.", "Monte Carlo scenes. Bars are the range of k that fits within 5 % noise."
    )
    yield pages.heading(3, "Fig. 3", where)
    yield pages.gallery(
        _panel(f"Against the {label}", middle.expand_dims("sza"), x, "sza")
        for x, label in _AXES.items()
    )
    yield pages.heading(3, "Fig. 4", f"soil albedo {middle['soil'].item():g}")
    yield pages.gallery([_panel("By sun zenith", soil, "absorbed", "sza")])
    yield pages.heading(3, "Fig. 5", "clumped scenes, by soil albedo")
    yield pages.gallery(
        _panel(f"Sun at {sza:g}°", found.sel(scene=["clumped"], sza=sza), "absorbed", "soil")
        for sza in found["sza"].values
    )
    yield pages.table(table(found))
    yield pages.verbatim(
        "\n".join(f"{key} = {value}" for key, value in config.model_dump().items())
    )


def _panel(title: str, found: xr.Dataset, x: str, by: str) -> pages.Panel:
    figure = Figure(figsize=(6.4, 4.2))
    axes = figure.add_axes((0.1, 0.12, 0.87, 0.85), xlabel=_AXES[x], ylabel="k")
    axes.axhline(1, color="grey", linewidth=0.8)
    for scene in found["scene"].values:
        for index, value in enumerate(found[by].values):
            _curve(
                axes, found.sel({"scene": scene, by: value}), x, index, f"{scene}, {by} {value:g}"
            )
    axes.legend(fontsize=8)
    return pages.Panel(title, "", figure)


def _curve(axes: Axes, own: xr.Dataset, x: str, index: int, label: str) -> None:
    colour = _COLOURS[own["scene"].item()]
    axes.vlines(own[x], own["k_min"], own["k_max"], color=colour, linewidth=0.6, alpha=0.6)
    axes.plot(
        own[x], own["k"], marker=_MARKERS[index % 8], color=colour, linewidth=0.8, label=label
    )
