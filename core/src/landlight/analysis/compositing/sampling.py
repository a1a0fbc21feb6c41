"""One scene on one tile of a composite."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis import warp
from landlight.analysis.compositing.layout import Layout
from landlight.analysis.sources import Source
from landlight.base.errors import damaged
from landlight.product import lazy
from landlight.product.quality import unsigned
from landlight.product.regrid import PixelMap, Window

Arrays = dict[str, NDArray[Any]]

_PROBES = 17  # points along each side of a tile by which its place in a scene is found
_MARGIN = 3  # pixels of the scene, for interpolation


def sampled(source: Source, layout: Layout, grid: xr.Dataset, tile: Window) -> Arrays | None:
    """Return a scene's images and quality on a tile, or None if the scene misses it.

    Values with an excluded flag are NaN.
    """
    window = _window_in(source.header, grid, tile)
    if window is None:
        return None
    try:
        with source.open() as product:
            names = [name for name in (*layout.names, "quality") if name in product.variables]
            part = lazy.in_memory(product[names].isel(y=window[0], x=window[1]))
            screened = _screened(part, layout)
    except OSError as error:
        raise damaged(source.found.label, error) from error
    on_grid = warp.warped(screened, grid, layout.config.resampling)
    on_tile = lazy.in_memory(on_grid.isel(y=tile[0], x=tile[1]))
    return {name: on_tile[name].values for name in lazy.image_names(on_tile)}


def _window_in(header: xr.Dataset, grid: xr.Dataset, tile: Window) -> Window | None:
    """Return the rows and columns of a scene that a tile needs."""
    rows, columns = (np.linspace(span.start - 1, span.stop, _PROBES) for span in tile)
    places = PixelMap(header, grid).exactly(rows, columns)
    spans = []
    for place, axis in zip(places, "yx", strict=True):
        if np.isnan(place).all():
            return None
        size = header.sizes[axis]
        start = max(int(np.nanmin(place)) - _MARGIN, 0)
        stop = min(int(np.nanmax(place)) + _MARGIN + 1, size)
        if stop - start < 2:  # only the margin reaches the scene
            return None
        # Where the projection ends within the tile, the probes do not bound it.
        spans.append(slice(0, size) if np.isnan(place).any() else slice(start, stop))
    return spans[0], spans[1]


def _screened(part: xr.Dataset, layout: Layout) -> xr.Dataset:
    """Blank the excluded values before resampling, which would smear them into their neighbours."""
    flags = layout.template.variables["quality"]
    sizes = {dim: part.sizes[dim] for dim in ("y", "x")}
    values = np.zeros((*flags.shape[:-2], *sizes.values()), flags.dtype)
    if "quality" in part:
        values[...] = unsigned(part["quality"].values)
    quality = xr.Variable(flags.dims, values, flags.attrs)
    is_excluded = xr.Variable(flags.dims, (values & flags.dtype.type(layout.excluded)) != 0)

    images = {"quality": quality}
    for name in layout.names:
        template = layout.template.variables[name]
        image = part.variables[name]
        if not image.ndim:
            image = image.set_dims(sizes)
        image = image.astype(template.dtype)
        if template.dtype.kind == "f":
            other_dims = [dim for dim in flags.dims if dim not in image.dims]
            image = image.where(~is_excluded.any(other_dims) & np.isfinite(image))
        images[name] = image
    return xr.Dataset(images, {name: part[name].variable for name in ("x", "y", "crs")})
