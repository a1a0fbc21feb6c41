"""Single figures, from plain arrays."""

import base64
import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from landlight.product.products import Display
from landlight.reporting.north_up import NorthUp, around_data

_WIDTH = 6.4  # inches
_BINS = 120
_NO_DATA = "#c9ccd1"

Limits = tuple[float, float]


def data_uri(figure: Figure) -> str:
    """A figure in the form that an HTML page can hold."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="jpeg", dpi=130, pil_kwargs={"quality": 88, "subsampling": 0})
    return "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode()


def usual_range(values: NDArray[Any]) -> Limits:
    """The range of all but the extreme values."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.5, 99.5]) if finite.size else (0, 1)
    margin = 0.0 if high - low > 1e-4 * abs(high) else max(0.01 * abs(high), 0.5)
    return float(low - margin), float(high + margin)


def _canvas(view: NorthUp | None, below: float, width: float = _WIDTH) -> tuple[Figure, Any]:
    """A figure with axes for a map, and `below` inches free under it."""
    height = 0.0 if view is None else (width - 0.85) * min(view.tallness, 1.0)
    margin = 0.0 if view is None else 0.4
    total = height + margin + below + 0.1
    figure = Figure(figsize=(width, total))
    if view is None:
        return figure, None
    axes = figure.add_axes(
        (0.7 / width, (below + margin) / total, 1 - 0.85 / width, height / total)
    )
    axes.set_facecolor(_NO_DATA)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=6)
    if view.located:
        axes.xaxis.set_major_formatter(lambda v, _: _degrees((v + 180) % 360 - 180, "EW"))
        axes.yaxis.set_major_formatter(lambda v, _: _degrees(v, "NS"))
    return figure, axes


def _degrees(value: float, letters: str) -> str:
    return f"{abs(value):.6g}°{letters[int(value < 0)]}"


def _show(axes: Axes, view: NorthUp, picture: NDArray[np.uint8]) -> None:
    axes.imshow(picture, extent=view.extent, aspect=view.aspect, interpolation="nearest")


def true_colour(view: NorthUp, rgb: NDArray[Any], limits: Limits, wide: bool = False) -> Figure:
    """A map of (3, y, x) reflectances."""
    figure, axes = _canvas(view, 0, _WIDTH * (2 if wide else 1))
    colour = (np.stack([view(band) for band in rgb], -1) - limits[0]) / (limits[1] - limits[0])
    shown = np.isfinite(colour).all(-1, keepdims=True)
    rgba = np.dstack([np.clip(np.nan_to_num(colour), 0, 1) ** 0.7, shown])
    _show(axes, view, (255 * rgba).astype(np.uint8))
    return figure


def map_with_histogram(
    view: NorthUp | None, values: NDArray[Any], colormap: str, limits: Limits
) -> Figure:
    """A map, above a histogram that doubles as its colour bar. Without a view, that alone."""
    tall = 0.7 if view else 2.2
    figure, axes = _canvas(view, tall + 0.45)
    colours, scale = colormaps[colormap if colormap in colormaps else "viridis"], Normalize(*limits)
    if view is not None:
        _show(axes, view, colours(scale(np.ma.masked_invalid(view(values))), bytes=True))
    total, left, width = figure.get_figheight(), 0.7 / _WIDTH, 1 - 0.85 / _WIDTH
    bar = figure.add_axes((left, 0.3 / total, width, 0.1 / total))
    bar.imshow([np.linspace(0, 1, 256)], cmap=colours, aspect="auto", extent=(*limits, 0, 1))
    bar.set_yticks([])
    histogram = figure.add_axes((left, 0.42 / total, width, tall / total), xlim=limits, xticks=[])
    counts, edges = np.histogram(np.clip(values[np.isfinite(values)], *limits), 80, limits)
    histogram.stairs(counts, edges, fill=True, color="#6b7480")
    histogram.spines[["top", "right"]].set_visible(False)
    histogram.locator_params(axis="y", nbins=3, integer=True)
    for part in (bar, histogram):
        part.tick_params(labelsize=8)
    return figure


def map_of(image: xr.DataArray, display: Display) -> Figure:
    """A (y, x) image with its coordinates as a north-up map, above its histogram."""
    values = image.values
    view = NorthUp(image.to_dataset(name="image"), *around_data(np.isfinite(values)))
    return map_with_histogram(view, values, display.colormap, display.limits or usual_range(values))


def scatter(
    true: NDArray[Any], retrieved: NDArray[Any], labels: tuple[str, str] = ("true", "retrieved")
) -> Figure:
    """The density of finite pairs, with the 1:1 line."""
    figure = Figure(figsize=(4.2, 4.0))
    axes = figure.add_axes((0.17, 0.13, 0.79, 0.83), xlabel=labels[0], ylabel=labels[1])
    low, high = usual_range(np.concatenate([true, retrieved]))
    row, column = (np.floor((v - low) / (high - low) * _BINS) for v in (retrieved, true))
    inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < _BINS)
    cells = (row * _BINS + column)[inside].astype(int)
    counts = np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS)
    scale = LogNorm(1, max(counts.max(), 2))
    axes.imshow(counts, origin="lower", extent=(low, high, low, high), norm=scale, cmap="Blues")
    axes.axline((low, low), slope=1, color="#c0392b", linewidth=0.8)
    return figure
