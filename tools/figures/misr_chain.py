"""The figures of sharpening and of the atmospheric regression, on a simulated MISR block."""

import tempfile

import numpy as np
import xarray as xr

import landlight
from landlight_misr.simulation import simulate
from tools.figures.common import new_figure, save

_CELL = 4  # fine pixels along the side of a coarse one
_REGION = 16  # coarse pixels along the side of a region


def draw() -> None:
    """Simulate a block, and draw both figures from one clear region of it."""
    with tempfile.TemporaryDirectory() as folder:
        truth = simulate(folder)
        scene = landlight.open(folder).load()
    row, column = _most_varied_clear_region(scene)
    coarse_window = {"y_coarse": _span(row, _REGION), "x_coarse": _span(column, _REGION)}
    fine_side = _REGION * _CELL
    fine_window = {"y": _span(row, fine_side), "x": _span(column, fine_side)}
    _sharpening(scene, truth, fine_window)
    _regression(scene.isel(coarse_window | fine_window))


def _span(index: int, side: int) -> slice:
    """Return the pixels of a region along one axis."""
    return slice(index * side, (index + 1) * side)


def _most_varied_clear_region(scene: xr.Dataset) -> tuple[int, int]:
    """Return the row and column of the region without gaps whose near infrared varies most."""
    surface = scene["reference_brf"].sel(camera="Da", band="nir")
    regions = surface.coarsen(y_coarse=_REGION, x_coarse=_REGION)
    spread = regions.reduce(np.std).values  # It is NaN where a region has a gap.
    row, column = np.unravel_index(np.nanargmax(spread), spread.shape)
    return int(row), int(column)


def _sharpening(scene: xr.Dataset, truth: xr.Dataset, window: dict[str, slice]) -> None:
    products = {
        "As sent, at 1.1 km": scene,
        "ratio": landlight.apply("ratio", scene),
        "local-regression": landlight.apply("local-regression", scene),
        "The truth, at 275 m": truth,
    }
    images = {
        title: product["toa_brf"].sel(camera="Da", band="nir").isel(window).values
        for title, product in products.items()
    }
    darkest, brightest = np.nanpercentile(images["The truth, at 275 m"], [1, 99])
    figure = new_figure(3.0)
    panels = figure.subplots(1, len(images))
    for axes, (title, image) in zip(panels, images.items(), strict=True):
        shown = axes.imshow(image, vmin=darkest, vmax=brightest, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    label = "Near-infrared BRF of the camera Da"
    figure.colorbar(shown, ax=panels, location="bottom", shrink=0.5, aspect=35, label=label)
    save(figure, "sharpening.png")


def _regression(region: xr.Dataset) -> None:
    figure = new_figure(3.4)
    bands = {"green": "Green", "nir": "Near infrared"}
    for axes, (band, title) in zip(figure.subplots(1, 2), bands.items(), strict=True):
        for camera in ("An", "Da"):
            channel = region.sel(camera=camera, band=band)
            toa = landlight.block_mean(channel["toa_brf"].values, _CELL).ravel()
            surface = channel["reference_brf"].values.ravel()
            slope, intercept = np.polyfit(toa, surface, 1)
            label = rf"{camera}: $\alpha = {intercept:.3f}$, $\beta = {slope:.2f}$"
            points = axes.scatter(toa, surface, s=8, alpha=0.6, linewidths=0, label=label)
            ends = np.array([toa.min(), toa.max()])
            axes.plot(ends, intercept + slope * ends, color=points.get_facecolor()[0], linewidth=1)
        axes.axline((toa.mean(),) * 2, slope=1, color="grey", linestyle=":", label="No atmosphere")
        axes.set(title=title, xlabel="BRF at the top of the atmosphere", ylabel="Surface BRF")
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, top + 0.3 * (top - bottom))  # room for the legend
        axes.legend(frameon=False, loc="upper left", markerscale=2)
    save(figure, "atmosphere.png")
