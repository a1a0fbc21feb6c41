"""How the bell fades with the sensor's resolution (Pinty et al. 2002, Fig. 8)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import landlight
from landlight import LandlightError, Pipeline, pages
from landlight_rpv.brdf_step import K_DISPLAY
from landlight_rpv.heterogeneity import BELL, band_index

FACTORS = (1, 2, 4, 8, 16, 32)

_FORMATS = {
    "factor": "d",
    "pixel_size": "g",
    "pixels": ",",
    "median_k": ".3f",
    "k_above_1": ".2%",
    "bell": ".2%",
}


def aggregated(surface: xr.Dataset, factor: int) -> xr.Dataset:
    """Average the BRFs and angles over cells of `factor` x `factor` pixels.

    A cell that is less than half valid is NaN, and incomplete cells at the edges are dropped.
    """
    fine = surface[["surface_brf", "sza", "vza", "raa"]]
    if factor == 1:
        return fine

    height = fine.sizes["y"] // factor * factor
    width = fine.sizes["x"] // factor * factor
    fine = fine.isel(y=slice(height), x=slice(width))
    images = [name for name, variable in fine.items() if {"y", "x"} <= set(variable.dims)]

    # The rest are the coordinates, and any angles that hold for the whole image.
    coarse = fine.drop_vars(images)
    windows = {axis: factor for axis in ("y", "x") if axis in coarse.dims}
    if windows:
        coarse = coarse.coarsen(windows).reduce(np.mean)
    for name in images:
        image = fine[name].transpose(..., "y", "x")
        means = landlight.block_mean(image.values, factor, min_valid=0.5)
        coarse[name] = xr.Variable(image.dims, means, image.attrs)
    return coarse


def study(
    surface: xr.Dataset, factors: Sequence[int] = FACTORS, settings: Mapping[str, Any] | None = None
) -> dict[int, xr.Dataset]:
    """Run the pipeline ``heterogeneity`` on an image at several resolutions.

    Args:
        surface: A product of the kind ``surface_brf``.
        factors: The numbers of pixels along a side of each mean. One that would leave fewer than
            two cells along a side is skipped.
        settings: Settings of the pipeline, by ``"step.key"``.

    Returns:
        The heterogeneity product at each factor.
    """
    pipeline = Pipeline.load("heterogeneity", settings=settings)
    if "surface_brf" not in surface or "row" in surface.dims:
        raise LandlightError(
            "A scale study needs an image of surface BRF, such as the output of 'atmosphere'."
        )
    band = pipeline.steps[-1].config.model_dump()["band"]
    one_band = surface.isel(band=[band_index(surface, band)])
    shorter_side = min(surface.sizes["y"], surface.sizes["x"])
    fitting_factors = {factor for factor in factors if 2 * factor <= shorter_side}
    if not fitting_factors:
        raise LandlightError("The image is too small for any of the factors.")
    products = {}
    for factor in sorted(fitting_factors):
        coarse = aggregated(one_band, factor).assign_attrs(surface.attrs)
        for name in coarse.data_vars:
            coarse[name].attrs = surface[name].attrs
        products[factor] = landlight.run(pipeline, coarse, keep=[])[0]["heterogeneity"]
    return products


def summary(products: Mapping[int, xr.Dataset]) -> list[dict[str, Any]]:
    """Return a row for each factor, with its pixel size in the grid's unit and statistics of k.

    ``k_above_1`` and ``bell`` are shares of the valid pixels.
    """
    rows = []
    for factor, product in products.items():
        valid = product["k"].notnull().values
        k = product["k"].values[valid]
        is_bell = product["shape"].values[valid] == BELL
        pixel_size = abs(landlight.axis_of(product, "x")[1]) if "x" in product.coords else factor
        row = {
            "factor": factor,
            "pixel_size": pixel_size,
            "pixels": k.size,
            "median_k": landlight.finite_median(k),
            "k_above_1": np.mean(k > 1) if k.size else np.nan,
            "bell": np.mean(is_bell) if k.size else np.nan,
        }
        rows.append(row)
    return rows


def table(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """Return the rows of `summary` as text, under a header."""
    lines = [[name.replace("_", " ") for name in _FORMATS]]
    for row in rows:
        lines.append([format(row[name], spec) for name, spec in _FORMATS.items()])
    return lines


def page(products: Mapping[int, xr.Dataset]) -> Iterator[str]:
    """Yield the parts of a page as HTML: the share of bells at each resolution, and maps of k."""
    rows = summary(products)
    attrs = next(iter(products.values())).attrs
    yield pages.heading(1, "landlight scale study")
    yield pages.heading(2, attrs["landlight_scene"])
    if "simulated" in attrs:
        yield pages.banner("Simulated data.", attrs["simulated"])
    yield pages.table(table(rows))
    panels = [pages.Panel("The bell against the resolution", "", _plot_shares(rows))]
    for row in rows:
        factor = row["factor"]
        k_map = pages.map_of(products[factor]["k"], K_DISPLAY)
        note = f"means of {factor} x {factor} pixels"
        panels.append(pages.Panel(f"k at {row['pixel_size']:g}", note, k_map))
    yield pages.gallery(panels)


def _plot_shares(rows: Sequence[Mapping[str, Any]]) -> Figure:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="pixel size", ylabel="share of valid pixels (%)", xscale="log")
    sizes = [row["pixel_size"] for row in rows]
    for name, label in (("k_above_1", "k > 1"), ("bell", "surely a bell")):
        axes.plot(sizes, [100 * row[name] for row in rows], "o-", label=label)
    axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
    axes.minorticks_off()
    axes.legend()
    return figure
