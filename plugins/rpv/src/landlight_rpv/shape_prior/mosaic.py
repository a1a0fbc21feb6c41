"""Choosing among ``brdf`` products by date and place, and joining the shapes of their tiles."""

from collections.abc import Hashable, Iterable, Iterator
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from landlight import LandlightError, Scene, crs_of, find_scenes, spatial_dims, warn
from landlight_rpv.fitting.observations import Array
from landlight_rpv.shape_prior.shapes import ShapeMap


class ShapeMosaic:
    """The shapes for a scene, from the products in a file or a folder.

    Of each tile, the product that is nearest in date is taken. Where tiles overlap, the nearer in
    date comes first.

    Args:
        path: The file or folder.
        scene: The image or table that needs the shapes.
        max_days: The most days between the scene and a product.

    Attributes:
        names: The names of the products that are used. There are none if all are too far in time.
        serves: For each band of the scene, whether its shape is to come from the products.
    """

    def __init__(self, path: Path, scene: xr.Dataset, max_days: int) -> None:
        label = scene.attrs.get("landlight_scene", "the input")
        products = _products_in(path)
        day = _day_of(scene)
        if day is None:
            _require_one_date(products, path, label)
        products.sort(key=lambda product: _days_between(day, product))
        timely = [product for product in products if _days_between(day, product) <= max_days]
        maps = list(_covering_maps(timely, scene))
        self.names = [product.name for product, _ in maps]
        self._maps = [shape_map for _, shape_map in maps]
        if maps:
            self.serves = np.any([shape_map.serves for shape_map in self._maps], axis=0)
            _warn_of_unserved_bands(scene["band"].values[~self.serves], path)
            return

        self.serves = np.ones(scene.sizes["band"], bool)
        nearest = next(_covering_maps(products[len(timely) :], scene), None)
        if nearest is None:
            raise LandlightError(f"{path} does not cover {label}; give a product of that place.")
        warn(
            f"The product in {path} that is nearest to {label} lies "
            f"{_days_between(day, nearest[0])} days from it, so the typical shape is used; "
            f"to take that product, raise shape_max_days from {max_days}."
        )

    def at(self, part: xr.Dataset) -> Array:
        """Return the ratios on (2, band, ...) for a part of the scene, with NaN where unknown."""
        if not self._maps:
            sizes = [part.sizes[dim] for dim in ("band", *spatial_dims(part))]
            return np.full((2, *sizes), np.nan, np.float32)
        first, *others = self._maps
        shapes = first.at(part)
        for other in others:
            is_missing = np.isnan(shapes)
            if is_missing[:, other.serves].any():
                shapes = np.where(is_missing, other.at(part), shapes)
        return shapes


def _products_in(path: Path) -> list[Scene]:
    products = [scene for scene in find_scenes(path) if scene.kind == "brdf"]
    if not products:
        raise LandlightError(
            f"{path} cannot give a prior shape: shape_from needs a map of the kind 'brdf', such "
            "as MCD43A1."
        )
    return products


def _day_of(scene: xr.Dataset) -> date | None:
    """Return the middle day of an image. A table has none, since its rows have their own."""
    start = scene.attrs.get("time_coverage_start")
    if not start or "row" in scene.dims:
        return None
    end = scene.attrs.get("time_coverage_end") or start
    first = date.fromisoformat(str(start)[:10])
    last = date.fromisoformat(str(end)[:10])
    return first + (last - first) // 2


def _days_between(day: date | None, product: Scene) -> int:
    """Count the days to a product's period. What has no date suits any."""
    if day is None or product.dates is None:
        return 0
    first, last = product.dates
    return max((first - day).days, (day - last).days, 0)


def _require_one_date(products: list[Scene], path: Path, label: str) -> None:
    dates = {product.dates for product in products}
    if len(dates) > 1:
        raise LandlightError(
            f"{path} holds products of {len(dates)} dates, but {label} is a table or has no date "
            "to choose by; give shape_from the products of one date."
        )


def _covering_maps(
    products: Iterable[Scene], scene: xr.Dataset
) -> Iterator[tuple[Scene, ShapeMap]]:
    """Yield the first product of each tile that covers some of the scene, with its shapes."""
    seen_tiles = set()
    for product in products:
        load = product.load_lazily or product.load
        prior = load()
        tile = _tile_of(prior)
        if tile in seen_tiles:
            continue
        seen_tiles.add(tile)
        shape_map = ShapeMap(product.files[0], prior, scene)
        if shape_map.overlaps:
            yield product, shape_map


def _tile_of(prior: xr.Dataset) -> Hashable:
    """Return what the products of one sensor and tile share: their grid and their bands."""
    crs = crs_of(prior)
    if crs is None:
        return None
    axes = [tuple(prior[name].values.tolist()) for name in ("x", "y", "band") if name in prior]
    return (crs.to_wkt(), *axes)


def _warn_of_unserved_bands(names: Iterable[str], path: Path) -> None:
    if listed := ", ".join(map(str, names)):
        warn(f"{path} has no band near {listed}, for which the typical shape or your own is used.")
