"""How good sharpening is (Verstraete et al. 2012, section V-A and Fig. 2)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

import landlight
from landlight import LandlightError, Pipeline, pages

PERCENTILES = (1, 5, 50, 95, 99)
_BINS = np.linspace(-20, 20, 161)  # per cent


def degraded(measured: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Return a scene one step coarser in every channel, and the truth to judge it by."""
    n = int(measured["footprint"].max())
    whole = {dim: slice(measured.sizes[dim] // n**2 * n**2) for dim in "yx"}
    if not all(span.stop for span in whole.values()):
        raise LandlightError(f"The scene is smaller than {n**2} pixels, and cannot be degraded.")
    brf = measured["toa_brf"].isel(whole)
    truth = _means(brf.values, n)
    is_coarse = (measured["footprint"] > 1).values[..., None, None]
    repeated = _means(truth, n).repeat(n, -1).repeat(n, -2)
    coarser = np.where(is_coarse, repeated, truth)
    coords = {
        name: coordinate.variable
        for name, coordinate in brf.coords.items()
        if coordinate.dims and set(coordinate.dims) <= {"camera", "band"}
    }
    scene = xr.Dataset({"toa_brf": (brf.dims, coarser)}, coords, measured.attrs)
    fine = scene.assign(toa_brf=(brf.dims, truth))
    return scene, fine.assign_coords(footprint=xr.ones_like(scene["footprint"]))


def _means(values: NDArray[Any], n: int) -> NDArray[Any]:
    """Return the mean of each n x n cell, which is NaN if any of its pixels is."""
    rows = values.reshape(*values.shape[:-2], -1, n, values.shape[-1]).mean(axis=-2)
    return np.mean([rows[..., j::n] for j in range(n)], axis=0)


def assess(
    measured: xr.Dataset,
    fine: xr.Dataset,
    algorithms: Sequence[str],
    settings: Mapping[str, Any] | None = None,
) -> dict[str, dict[str, Any]]:
    """Return the statistics of each algorithm's and channel's relative errors, in per cent.

    All algorithms are judged on the same pixels: those where the fine channels are all there.
    """
    if not all(np.array_equal(measured[dim], fine[dim]) for dim in "yx"):
        raise LandlightError("The reference is on another grid than the scene.")
    labels = {dim: measured[dim].values for dim in ("camera", "band")}
    fine = fine[["toa_brf"]].reindex(labels, copy=False)
    footprint = measured["footprint"].values
    has_fine_truth = np.asarray(fine.get("footprint", 1)) == 1
    channels = np.argwhere((footprint > 1) & has_fine_truth)
    if not len(channels):
        raise LandlightError("The reference has no channel finer than the scene's.")
    known = np.isfinite(measured["toa_brf"].values)
    found: dict[str, dict[str, Any]] = {algorithm: {} for algorithm in algorithms}
    is_nadir = (footprint == 1).all(axis=1)
    at_nadir = known[is_nadir].all(axis=1).any(axis=0)
    for algorithm in algorithms:
        pipeline = Pipeline.load("sharpen", use={"sharpen": algorithm}, settings=settings)
        sharp = landlight.run(pipeline, measured)[0]["sharpen"]["toa_brf"].values
        for camera, band in channels:
            true = fine["toa_brf"].values[camera, band]
            own = sharp[camera, band]
            in_camera = known[camera, footprint[camera] == 1].all(axis=0)
            valid = at_nadir & in_camera & (true > 0) & np.isfinite(own)
            if valid.any():
                name = f"{measured['camera'].values[camera]} {measured['band'].values[band]}"
                found[algorithm][name] = _statistics(100 * (own[valid] / true[valid] - 1))
    if not all(found.values()):
        raise LandlightError("The scene and its reference have no valid pixel in common.")
    return found


def _statistics(differences: NDArray[Any]) -> dict[str, Any]:
    ordered = np.sort(differences)
    return {
        "count": ordered.size,
        "absolute_p90": np.sort(np.abs(ordered))[int(0.9 * (ordered.size - 1))],
        **{f"p{p}": ordered[p * (ordered.size - 1) // 100] for p in PERCENTILES},
        "histogram": np.diff(np.searchsorted(ordered, _BINS)),
    }


def table(found: Mapping[str, Any]) -> list[list[str]]:
    """Return what `assess` found as text. Several algorithms show only their 90th percentiles."""
    first = next(iter(found.values()))
    if len(found) > 1:
        rows = [
            [name, *(f"{own[name]['absolute_p90']:.2f}" for own in found.values())]
            for name in first
        ]
        return [["90 % of |RD| below, %", *found], *rows]
    keys = [f"p{p}" for p in PERCENTILES]
    rows = [
        [name, f"{s['count']:,}", *(f"{s[key]:z.2f}" for key in (*keys, "absolute_p90"))]
        for name, s in first.items()
    ]
    return [["RD, %", "pixels", *keys, "p90 of |RD|"], *rows]


def page(found: Mapping[str, Any], title: str, note: str, simulated: str | None) -> Iterator[str]:
    """Yield the parts of a page: the tables, and the histogram of each channel."""
    yield pages.heading(1, "landlight sharpening check")
    yield pages.heading(2, title, note)
    if simulated:
        yield pages.banner("Simulated data.", simulated)
    yield pages.table(table(found))
    names = list(next(iter(found.values())))
    yield pages.gallery((_histogram(found, name) for name in names), small=True)
    if len(found) > 1:
        for algorithm in found:
            yield pages.heading(3, algorithm)
            yield pages.table(table({algorithm: found[algorithm]}))


def _histogram(found: Mapping[str, Any], name: str) -> pages.Panel:
    figure = Figure(figsize=(4.2, 3))
    axes = figure.add_axes(
        (0.16, 0.16, 0.8, 0.8),
        xlabel="relative difference (%)",
        ylabel="share of pixels",
        yscale="log",
    )
    for algorithm, own in found.items():
        axes.stairs(own[name]["histogram"] / own[name]["count"], _BINS, label=algorithm)
    axes.set_ylim(1e-4, 1)
    axes.legend(fontsize=7, loc="upper left")
    return pages.Panel(name, "", figure)
