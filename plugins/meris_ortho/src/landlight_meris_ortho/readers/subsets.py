"""From an open product to scenes: the whole of it, a part, or its GlobCover tiles."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight import LandlightError, Request, Scene, set_aside
from landlight_meris_ortho.config import SwathConfig
from landlight_meris_ortho.lattice import Lattice, box_width
from landlight_meris_ortho.readers.level1 import Level1
from landlight_meris_ortho.readers.swath import to_swath

Box = tuple[float, float, float, float]
"""A box is its west, south, east and north in degrees."""

Opener = Callable[[], Level1]

_TILE = 5  # degrees
_PARALLAX = 0.15  # degrees: the most that terrain moves a pixel


def scenes_of(
    opener: Opener, name: str, files: Sequence[Path], request: Request, config: SwathConfig
) -> Iterator[Scene]:
    """Yield the scenes of one product.

    Args:
        opener: A function that opens the product. Each scene calls it anew when it is loaded, so
            that no scene holds a file open.
        name: The name of the product. A tile's number is added to it.
        files: The files of the product.
        request: The user's request, of which the box is used.
        config: The reader's settings.
    """
    with set_aside(files[0]):
        product = _open_chosen_part(opener, config)
        start = product.attrs.get("time_coverage_start")
        for ending, box, window in _parts(product, request.bbox, config.tiles):
            yield Scene(
                name=name + ending,
                kind="swath",
                files=tuple(files),
                load=partial(_load, opener, config, box, window),
                dates=_dates(start),
                crop=box,
            )


def describe(source: Level1) -> dict[str, Any]:
    """Return the facts that ``landlight info`` shows."""
    product = to_swath(source, SwathConfig())
    positions = product[["latitude", "longitude"]]
    corners = []
    for row, column in ((0, 0), (0, -1), (-1, -1), (-1, 0)):
        latitude, longitude = positions.isel(y=row, x=column).to_dataarray().values
        corners.append(f"{latitude:.3f},{longitude:.3f}")
    return {
        **product.attrs,
        "terrain_corrected": bool(product.attrs["terrain_corrected"]),
        "sizes": {"rows": source.shape[0], "columns": source.shape[1]},
        "corners": corners,
        "wavelengths": [round(band.wavelength, 1) for band in source.bands.values()],
        "variables": [name for name, variable in product.data_vars.items() if "x" in variable.dims],
    }


def _dates(start: str | None) -> tuple[date, date] | None:
    """Return the first and last day of a scene, which are both the day on which it starts."""
    if not start:
        return None
    day = date.fromisoformat(start[:10])
    return day, day


def _load(
    opener: Opener, config: SwathConfig, box: Box | None, window: dict[str, slice]
) -> xr.Dataset:
    product = _open_chosen_part(opener, config).isel(window)
    if box:
        product = product.assign_attrs(wanted_bounds=np.array(box, float))
    return product


def _open_chosen_part(opener: Opener, config: SwathConfig) -> xr.Dataset:
    """Open the product as a swath, cut to the rows and columns of the settings."""
    source = opener()
    product = to_swath(source, config)
    for dim, word, span in (("y", "rows", config.rows), ("x", "columns", config.columns)):
        if not span:
            continue
        first, last = span
        size = product.sizes[dim]
        if not 0 <= first < last < size:
            raise LandlightError(
                f"{source.path} has the {word} 0 to {size - 1}, so input.{word} cannot be "
                f"{first},{last}."
            )
        product = product.isel({dim: slice(first, last + 1)})
    return product


def _parts(
    product: xr.Dataset, bbox: Box | None, tiles: bool
) -> Iterator[tuple[str, Box | None, dict[str, slice]]]:
    """Yield the ending of each scene's name, its bounds, and its window of the swath."""
    if bbox is None and not tiles:
        yield "", None, {}
        return
    lattice = Lattice(product["latitude"].variable, product["longitude"].variable)
    if bbox is not None and not lattice.window(bbox):
        return
    if tiles:
        for name, tile in _tiles_under(lattice):
            if bbox is None or _overlaps(tile, bbox):
                yield f"_{name}", tile, lattice.window(tile, _PARALLAX)
        return
    assert bbox is not None
    west, south, east, north = bbox
    if west == east or south == north:
        # A point only selects the products that show it.
        yield "", None, {}
    else:
        yield "", bbox, lattice.window(bbox, _PARALLAX)


def _tiles_under(lattice: Lattice) -> Iterator[tuple[str, Box]]:
    """Yield the name and the box of each GlobCover tile that a swath touches."""
    latitude, longitude = lattice.outline_and_nodes()
    tile_column = (longitude + 180) % 360 // _TILE
    tile_row = np.minimum(90 - latitude, 179.9) // _TILE
    for number in np.unique(tile_column * 100 + tile_row):
        h, v = divmod(int(number), 100)
        west = h * _TILE - 180
        north = 90 - v * _TILE
        yield f"H{h:02}V{v:02}", (west, north - _TILE, west + _TILE, north)


def _overlaps(tile: Box, bbox: Box) -> bool:
    tile_west, tile_south, _, tile_north = tile
    west, south, _, north = bbox
    if south == north:
        north += 1e-9  # A point on the edge between two tiles belongs to the northern one.
    tile_starts_in_box = (tile_west - west) % 360 < box_width(bbox)
    box_starts_in_tile = (west - tile_west) % 360 < _TILE
    shares_latitudes = tile_south < north and south < tile_north
    return shares_latitudes and (tile_starts_in_box or box_starts_in_tile)
