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
_LEFT = 0.7  # inches beside the axes, for their labels
_MARGINS = 0.85  # inches on the left and the right together
_BINS = 120
_NO_DATA = "#c9ccd1"

Limits = tuple[float, float]


def data_uri(figure: Figure) -> str:
    """Return a figure as a JPEG in the form that an HTML page can hold."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="jpeg", dpi=130, pil_kwargs={"quality": 88, "subsampling": 0})
    return "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode()


def usual_range(values: NDArray[Any]) -> Limits:
    """Return the range of all but the extreme values. It is widened if they are all alike."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.5, 99.5]) if finite.size else (0, 1)
    has_spread = high - low > 1e-4 * abs(high)
    margin = 0.0 if has_spread else max(0.01 * abs(high), 0.5)
    return float(low - margin), float(high + margin)


def _canvas(view: NorthUp | None, below: float, width: float = _WIDTH) -> tuple[Figure, Any]:
    """Return a figure with axes for any map, and with `below` inches free under them."""
    if view is None:
        return Figure(figsize=(width, below + 0.1)), None
    height = (width - _MARGINS) * min(view.tallness, 1.0)
    for_labels = 0.4
    total = height + for_labels + below + 0.1
    figure = Figure(figsize=(width, total))
    bottom = (below + for_labels) / total
    axes = figure.add_axes((_LEFT / width, bottom, 1 - _MARGINS / width, height / total))
    axes.set_facecolor(_NO_DATA)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=6)
    if view.located:
        axes.xaxis.set_major_formatter(lambda v, _: _degrees((v + 180) % 360 - 180, "EW"))
        axes.yaxis.set_major_formatter(lambda v, _: _degrees(v, "NS"))
    return figure, axes


def _degrees(value: float, letters: str) -> str:
    hemisphere = letters[1] if value < 0 else letters[0]
    return f"{abs(value):.6g}°{hemisphere}"


def _show(axes: Axes, view: NorthUp, picture: NDArray[np.uint8]) -> None:
    axes.imshow(picture, extent=view.extent, aspect=view.aspect, interpolation="nearest")


def true_colour(view: NorthUp, rgb: NDArray[Any], limits: Limits, wide: bool = False) -> Figure:
    """Map red, green and blue reflectances on (3, y, x), from black to white at `limits`."""
    figure, axes = _canvas(view, 0, _WIDTH * (2 if wide else 1))
    black, white = limits
    turned = np.stack([view(band) for band in rgb], axis=-1)
    colour = (turned - black) / (white - black)
    opacity = np.isfinite(colour).all(axis=-1, keepdims=True)
    brightened = np.clip(np.nan_to_num(colour), 0, 1) ** 0.7
    rgba = np.dstack([brightened, opacity])
    _show(axes, view, (255 * rgba).astype(np.uint8))
    return figure


def map_with_histogram(
    view: NorthUp | None, values: NDArray[Any], colormap: str, limits: Limits
) -> Figure:
    """Draw a map above a histogram with a colour bar. Without a view, leave out the map."""
    tall = 0.7 if view else 2.2
    figure, axes = _canvas(view, tall + 0.45)
    colours = colormaps[colormap if colormap in colormaps else "viridis"]
    if view is not None:
        scaled = Normalize(*limits)(np.ma.masked_invalid(view(values)))
        _show(axes, view, colours(scaled, bytes=True))
    total = figure.get_figheight()
    left = _LEFT / _WIDTH
    width = 1 - _MARGINS / _WIDTH
    bar = figure.add_axes((left, 0.3 / total, width, 0.1 / total))
    bar.imshow([np.linspace(0, 1, 256)], cmap=colours, aspect="auto", extent=(*limits, 0, 1))
    bar.set_yticks([])
    histogram = figure.add_axes((left, 0.42 / total, width, tall / total), xlim=limits, xticks=[])
    clipped = np.clip(values[np.isfinite(values)], *limits)
    counts, edges = np.histogram(clipped, bins=80, range=limits)
    histogram.stairs(counts, edges, fill=True, color="#6b7480")
    histogram.spines[["top", "right"]].set_visible(False)
    histogram.locator_params(axis="y", nbins=3, integer=True)
    for part in (bar, histogram):
        part.tick_params(labelsize=8)
    return figure


def map_of(image: xr.DataArray, display: Display) -> Figure:
    """Draw an image as a map with north up, above its histogram.

    Args:
        image: Values on (y, x), with their coordinates. Without a CRS, the axes count pixels.
        display: The colour map, and its limits in the image's units. Without limits, the colours
            span all but the extreme values.
    """
    values = image.values
    view = NorthUp(image.to_dataset(name="image"), *around_data(np.isfinite(values)))
    return map_with_histogram(view, values, display.colormap, display.limits or usual_range(values))


def scatter(
    true: NDArray[Any], retrieved: NDArray[Any], labels: tuple[str, str] = ("true", "retrieved")
) -> Figure:
    """Draw the density of finite pairs, with the 1:1 line."""
    figure = Figure(figsize=(4.2, 4.0))
    axes = figure.add_axes((0.17, 0.13, 0.79, 0.83), xlabel=labels[0], ylabel=labels[1])
    low, high = usual_range(np.concatenate([true, retrieved]))
    row = np.floor((retrieved - low) / (high - low) * _BINS)
    column = np.floor((true - low) / (high - low) * _BINS)
    inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < _BINS)
    cells = (row * _BINS + column)[inside].astype(int)
    counts = np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS)
    scale = LogNorm(1, max(counts.max(), 2))
    axes.imshow(counts, origin="lower", extent=(low, high, low, high), norm=scale, cmap="Blues")
    axes.axline((low, low), slope=1, color="#c0392b", linewidth=0.8)
    return figure
