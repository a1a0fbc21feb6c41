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


def aggregated(surface: xr.Dataset, factor: int) -> xr.Dataset:
    """The mean BRFs and angles of cells that are at least half valid."""
    plain = surface[["surface_brf", "sza", "vza", "raa"]]
    if factor == 1:
        return plain
    share = plain.notnull().coarsen(y=factor, x=factor, boundary="trim").reduce(np.mean)
    sums = plain.fillna(0).coarsen(y=factor, x=factor, boundary="trim").reduce(np.mean)
    return sums / share.where(share >= 0.5).astype(np.float32)


def study(
    surface: xr.Dataset, factors: Sequence[int] = FACTORS, settings: Mapping[str, Any] | None = None
) -> dict[int, xr.Dataset]:
    """The heterogeneity product of a ``surface_brf`` image at each factor that fits in it."""
    pipeline = Pipeline.load("heterogeneity", settings=settings)
    if "surface_brf" not in surface or "row" in surface.dims:
        raise LandlightError(
            "A scale study needs an image of surface BRF, such as the output of 'atmosphere'."
        )
    one = surface.isel(band=[band_index(surface, pipeline.steps[-1].config.model_dump()["band"])])
    products = {}
    for factor in sorted({f for f in factors if 2 * f <= min(one.sizes["y"], one.sizes["x"])}):
        coarse = aggregated(one, factor).assign_attrs(surface.attrs)
        for name in coarse.data_vars:
            coarse[name].attrs = surface[name].attrs
        products[factor] = landlight.run(pipeline, coarse, keep=[])[0]["heterogeneity"]
    if not products:
        raise LandlightError("The image is too small for any of the factors.")
    return products


def summary(products: Mapping[int, xr.Dataset]) -> list[dict[str, Any]]:
    """For each factor: the pixel size in the grid's unit, and the shares of the valid pixels."""
    rows = []
    for factor, product in products.items():
        valid = product["k"].notnull().values
        k, shape = product["k"].values[valid], product["shape"].values[valid]
        size = abs(landlight.axis_of(product, "x")[1]) if "x" in product.coords else factor
        row = {
            "factor": factor,
            "pixel_size": size,
            "pixels": k.size,
            "median_k": landlight.finite_median(k),
        }
        shares = {"k_above_1": k > 1, "bell": shape == BELL}
        rows.append(
            row | {name: where.mean() if k.size else np.nan for name, where in shares.items()}
        )
    return rows


def table(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """`summary` as text."""
    forms = {
        "factor": "d",
        "pixel_size": "g",
        "pixels": ",",
        "median_k": ".3f",
        "k_above_1": ".2%",
        "bell": ".2%",
    }
    return [
        [name.replace("_", " ") for name in forms],
        *([format(row[n], f) for n, f in forms.items()] for row in rows),
    ]


def page(products: Mapping[int, xr.Dataset]) -> Iterator[str]:
    """The maps of k, and the bell fraction against the resolution."""
    rows, attrs = summary(products), next(iter(products.values())).attrs
    yield pages.heading(1, "landlight scale study")
    yield pages.heading(2, attrs["landlight_scene"])
    if "simulated" in attrs:
        yield pages.banner("Simulated data.", attrs["simulated"])
    yield pages.table(table(rows))
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="pixel size", ylabel="share of valid pixels (%)", xscale="log")
    sizes = [row["pixel_size"] for row in rows]
    for name, label in (("k_above_1", "k > 1"), ("bell", "surely a bell")):
        axes.plot(sizes, [100 * row[name] for row in rows], "o-", label=label)
    axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
    axes.minorticks_off()
    axes.legend()
    maps = (
        pages.Panel(
            f"k at {size:g}",
            f"means of {factor} x {factor} pixels",
            pages.map_of(product["k"], K_DISPLAY),
        )
        for (factor, product), size in zip(products.items(), sizes, strict=True)
    )
    yield pages.gallery([pages.Panel("The bell against the resolution", "", figure), *maps])
