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
from landlight_meris_ortho.lattice import Lattice
from landlight_meris_ortho.readers.level1 import Level1, swath

Box = tuple[float, float, float, float]
Opener = Callable[[], Level1]

_TILE = 5  # degrees
_PARALLAX = 0.15  # degrees: the most that terrain moves a pixel


def scenes_of(
    opener: Opener, name: str, files: Sequence[Path], request: Request, config: SwathConfig
) -> Iterator[Scene]:
    """The scenes of one product. It is opened anew for each, so that none holds a file open."""
    with set_aside(files[0]):
        source = opener()
        product = _chosen_part(swath(source, config), config, source.path)
        start = product.attrs.get("time_coverage_start")
        for ending, box, window in _parts(product, request.bbox, config.tiles):
            yield Scene(
                name=name + ending,
                kind="swath",
                files=tuple(files),
                load=partial(_load, opener, config, box, window),
                dates=(date.fromisoformat(start[:10]),) * 2 if start else None,
                crop=box,
            )


def facts(source: Level1) -> dict[str, Any]:
    """What ``landlight info`` says."""
    product = swath(source, SwathConfig())
    corners = product[["latitude", "longitude"]]
    return {
        **product.attrs,
        "terrain_corrected": bool(product.attrs["terrain_corrected"]),
        "sizes": dict(zip(("rows", "columns"), source.shape, strict=True)),
        "corners": [
            "{:.3f},{:.3f}".format(*corners.isel(y=row, x=column).to_dataarray().values)
            for row, column in ((0, 0), (0, -1), (-1, -1), (-1, 0))
        ],
        "wavelengths": [round(band.wavelength, 1) for band in source.bands.values()],
        "variables": [name for name, v in product.data_vars.items() if "x" in v.dims],
    }


def _load(
    opener: Opener, config: SwathConfig, box: Box | None, window: dict[str, slice]
) -> xr.Dataset:
    source = opener()
    product = _chosen_part(swath(source, config), config, source.path).isel(window)
    return product.assign_attrs({"wanted_bounds": np.array(box, float)} if box else {})


def _chosen_part(product: xr.Dataset, config: SwathConfig, path: Path) -> xr.Dataset:
    for dim, word, span in (("y", "rows", config.rows), ("x", "columns", config.columns)):
        if span and not 0 <= span[0] < span[1] < product.sizes[dim]:
            raise LandlightError(
                f"{path} has the {word} 0 to {product.sizes[dim] - 1}, so input.{word} cannot be "
                f"{span[0]},{span[1]}."
            )
        product = product.isel({dim: slice(span[0], span[1] + 1)}) if span else product
    return product


def _parts(
    product: xr.Dataset, bbox: Box | None, tiles: bool
) -> Iterator[tuple[str, Box | None, dict[str, slice]]]:
    """For each scene: the end of its name, its bounds, and its window of the swath."""
    if bbox is None and not tiles:
        yield "", None, {}
        return
    lattice = Lattice(product["latitude"].variable, product["longitude"].variable)
    if bbox is not None and not lattice.window(bbox):
        return
    if not tiles:
        assert bbox is not None
        is_point = bbox[0] == bbox[2] or bbox[1] == bbox[3]
        yield ("", None, {}) if is_point else ("", bbox, lattice.window(bbox, _PARALLAX))
        return
    latitude, longitude = lattice.outline_and_nodes()
    across, down = (longitude + 180) % 360 // _TILE, np.minimum(90 - latitude, 179.9) // _TILE
    for number in np.unique(across * 100 + down):
        h, v = divmod(int(number), 100)
        west, north = h * _TILE - 180, 90 - v * _TILE
        tile = (west, north - _TILE, west + _TILE, north)
        if bbox is None or _meet(tile, bbox):
            yield f"_H{h:02}V{v:02}", tile, lattice.window(tile, _PARALLAX)


def _meet(tile: Box, bbox: Box) -> bool:
    width = bbox[2] - bbox[0] if bbox[2] >= bbox[0] else bbox[2] - bbox[0] + 360
    across = (tile[0] - bbox[0]) % 360 < width or (bbox[0] - tile[0]) % 360 < _TILE
    return across and tile[1] < bbox[3] + 1e-9 * (bbox[1] == bbox[3]) and bbox[1] < tile[3]
