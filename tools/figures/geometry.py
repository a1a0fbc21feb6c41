"""The figures of orthorectification, geolocation checks and composites."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

import landlight
from landlight_meris_ortho.matching.assessment import assess
from landlight_meris_ortho.matching.shift_map import shift_map
from tools.figures.common import WIDTH, new_figure, outside_data, save

_NO_DATA = "#cfe0ee"


def draw() -> None:
    """Draw all four figures."""
    _terrain()
    with TemporaryDirectory() as folder:
        _meris(Path(folder))
        _composite(Path(folder))
    _shifts()


def _terrain() -> None:
    """Draw how a mountain displaces an oblique view."""
    figure = new_figure(3.3)
    axes = figure.add_subplot(xlim=(-1.2, 9), ylim=(-1.25, 3.3), aspect=1)
    axes.set_axis_off()
    peak = 3.6
    height = 1.9
    zenith = 42
    slope = np.tan(np.radians(zenith))
    seen_at = peak + height * slope

    x = np.linspace(-1.2, 9, 300)
    ground = height * np.exp(-(((x - peak) / 0.95) ** 2))
    ground += 0.6 * np.exp(-(((x - 0.5) / 0.8) ** 2))
    axes.fill_between(x, 0, ground, facecolor="#dfe8d2", edgecolor="#6b8250")
    axes.axhline(0, color="black", linewidth=1)
    axes.text(8.95, 0.08, "ellipsoid (height 0)", ha="right")

    top = 3.1
    axes.plot([seen_at - top * slope, peak], [top, height], color="#c0392b")
    axes.plot([peak, seen_at], [height, 0], "--", color="#c0392b")
    axes.text(
        seen_at - top * slope - 0.1, top, "line of sight\nfrom the satellite", ha="right", va="top"
    )
    axes.plot([peak, peak], [0, 3.0], ":", color="black")
    arc = np.radians(np.linspace(0, zenith))
    axes.plot(peak - 0.7 * np.sin(arc), height + 0.7 * np.cos(arc), color="black", linewidth=0.8)
    axes.text(peak - 0.42, height + 0.8, "θ")
    axes.text(peak - 0.1, 0.8, "h", ha="right", style="italic")
    axes.plot([peak, peak, seen_at], [height, 0, 0], "ko", markersize=5)
    axes.text(peak + 0.2, height + 0.1, "what the pixel shows")

    axes.annotate("", (peak, -0.25), (seen_at, -0.25), arrowprops={"arrowstyle": "<->"})
    axes.text((peak + seen_at) / 2, -0.4, "h tan θ", ha="center", va="top")
    axes.text(peak - 0.15, -0.15, "where it belongs\non the map", ha="right", va="top")
    axes.text(seen_at + 0.15, -0.15, "where the uncorrected\nproduct puts it", va="top")
    save(figure, "terrain.png")


def _true_colour(product: xr.Dataset) -> np.ndarray:
    """Return a picture on (y, x, 4) of a MERIS product's bands 2, 5 and 7."""
    blue, green, red = product["toa_reflectance"].values
    colours = np.dstack([red, green, blue])
    haze = np.nanpercentile(colours, 0.5, axis=(0, 1))
    brightness = np.clip((colours - 0.6 * haze) / 0.26, 0, 1) ** 0.75
    return np.dstack([np.nan_to_num(brightness), np.isfinite(red)])


def _extent(product: xr.Dataset) -> tuple[float, float, float, float]:
    """Return the western, eastern, southern and northern edges of a north-up grid."""
    x = product["x"].values
    y = product["y"].values
    half = (x[1] - x[0]) / 2
    return x[0] - half, x[-1] + half, y[-1] - half, y[0] + half


def _meris(folder: Path) -> None:
    """Draw a real MERIS scene as it was stored, and on the map."""
    source = outside_data("meris/data/MER_FRS_L1B_SUBSET.dim")
    reading = {"quantity": "reflectance", "bands": (2, 5, 7)}
    swath = landlight.open(source, settings=reading)
    settings = {f"input.{key}": value for key, value in reading.items()}
    landlight.run("ortho", source, folder / "meris.nc", settings=settings)
    on_map = landlight.open(folder / "meris.nc")

    figure = new_figure(3.7)
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.2))
    left.imshow(_true_colour(swath))
    left.set(title="The swath", xlabel="column", ylabel="row")
    aspect = 1 / np.cos(np.radians(on_map["y"].values.mean()))
    right.imshow(_true_colour(on_map), extent=_extent(on_map), aspect=aspect)
    right.set(title="On the map", xlabel="longitude (°)", ylabel="latitude (°)")
    right.locator_params(nbins=5)
    save(figure, "meris.jpg")


def _shifts() -> None:
    """Draw the map of geocheck's own page, for the real Sentinel-2 pair."""
    pairs = outside_data("meris/data/pairs")
    panel = shift_map(assess(pairs / "t.tif", pairs / "r.tif"))
    panel.figure.set_size_inches(0.72 * WIDTH, 5.0)
    save(panel.figure, "geocheck.jpg")


def _flagged_cut(source: Path, columns: slice, cloudy: np.ndarray) -> xr.Dataset:
    """Return some columns of a Sentinel-2 image, with a cloud flag."""
    image = landlight.open(source)[["reflectance"]]
    quality = landlight.Quality({"y": 800, "x": 800}, {"cloud": "under cloud or its shadow"})
    quality.set("cloud", cloudy)
    image["quality"] = quality.variable()
    return image.isel(x=columns)


def _show_band(axes: Axes, product: xr.Dataset, title: str) -> None:
    band = product["reflectance"].values[0]
    axes.imshow(band, cmap="gray", vmin=0.065, vmax=0.13, extent=_extent(product))
    axes.set_title(title, fontsize=10)


def _composite(folder: Path) -> None:
    """Draw two real scenes, their mean, and its count."""
    pairs = outside_data("meris/data/pairs")
    row, column = np.indices((800, 800))
    cloudy = (row > 610) & (column > 280)
    first = _flagged_cut(pairs / "t.tif", slice(0, 560), cloudy)
    second = _flagged_cut(pairs / "r.tif", slice(240, 800), row < 0)
    landlight.save(first, folder / "scenes/first.nc")
    landlight.save(second, folder / "scenes/second.nc")
    (file,) = landlight.composite(folder / "scenes", folder / "mean.nc")
    mean = landlight.open(file)

    figure = new_figure(2.35)
    panels = figure.subplots(1, 4, sharex=True, sharey=True)
    _show_band(panels[0], first, "First scene")
    is_flagged = landlight.flagged(first, "cloud").values
    panels[0].contour(first["x"], first["y"], is_flagged, levels=[0.5], colors="red")
    _show_band(panels[1], second, "Second scene")
    _show_band(panels[2], mean, "Their mean")
    colours = ListedColormap(["#f0e2b6", "#7fb08a"])
    panels[3].imshow(mean["count"], cmap=colours, extent=_extent(mean), interpolation="nearest")
    panels[3].set_title("Scenes used", fontsize=10)
    for column in (120, 400, 680):
        pixel = mean["count"][300, column]
        panels[3].text(pixel["x"], pixel["y"], pixel.item(), ha="center", fontsize=12)
    for axes in panels:
        axes.set(xticks=[], yticks=[], facecolor=_NO_DATA)
    save(figure, "composite.jpg")
