"""Grouping Landsat files into scenes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight import LandlightError, Request, Scene, covers, set_aside
from landlight.rasters import raster_grid
from landlight_landsat.bundle import Bundle, open_bundle, source_of
from landlight_landsat.config import LandsatConfig
from landlight_landsat.metadata import Band
from landlight_landsat.pixels import load
from landlight_landsat.unread import refusal, unread_product

_PATH_AND_ROW = re.compile(r"_(?P<path>\d{3})\d{3}_")


def scenes(paths: Sequence[Path], request: Request, config: LandsatConfig) -> Iterator[Scene]:
    """Yield a scene of the kind ``reflectance`` for each product, without reading its pixels.

    Args:
        paths: MTL, tar or band files. If only band files are given, the scene has only those bands.
        request: What the user wants. A product outside its box is passed over.
        config: The settings, which say what to mask.
    """
    names_by_source: dict[Path, set[str]] = defaultdict(set)
    for path in _without_unread_products(paths):
        names_by_source[source_of(path)].add(path.name.lower())
    seen_products = set()
    for source, names in names_by_source.items():
        with set_aside(source):
            bundle = open_bundle(source)
            if bundle.metadata.product_id in seen_products:
                continue  # mostly a tar file beside its unpacked copy
            seen_products.add(bundle.metadata.product_id)
            bands = _wanted_bands(bundle, names)
            scene = _scene(bundle, bands, config)
            with bundle.open(bands[0].file) as raster:
                grid = xr.Dataset(coords=raster_grid(raster))
            if covers(grid, request.bbox):
                yield scene


def _without_unread_products(paths: Sequence[Path]) -> list[Path]:
    """Refuse each product of Level 1 or Collection 1 once, and return the other files."""
    refused: set[str] = set()
    for path in paths:
        product = unread_product(path)
        if product is not None and product.name not in refused:
            refused.add(product.name)
            with set_aside(path):
                raise refusal(path, product.contents)
    return [path for path in paths if not _is_part_of(path, refused)]


def _is_part_of(path: Path, products: Iterable[str]) -> bool:
    return any(product in path.name for product in products)


def _wanted_bands(bundle: Bundle, given_names: set[str]) -> list[Band]:
    """Return the bands whose files were given; or all, if none was or the MTL was given too."""
    if bundle.source.name.lower() in given_names:
        return bundle.bands
    named = [band for band in bundle.bands if band.file.lower() in given_names]
    return named or bundle.bands


def _scene(bundle: Bundle, bands: list[Band], config: LandsatConfig) -> Scene:
    metadata = bundle.metadata
    files = [bundle.source]
    files += [bundle.path(name) for name in bundle.needed_files(bands)]
    if bundle.aerosol is not None:
        files.append(bundle.path(bundle.aerosol))
    elif config.mask_aerosol:
        missing = metadata.aerosol or "a file of aerosol quality"
        raise LandlightError(
            f"{bundle.source} comes without {missing}, which mask_aerosol needs; download that "
            "file too, or drop the setting."
        )
    place = _PATH_AND_ROW.search(metadata.product_id)
    return Scene(
        name=metadata.product_id,
        kind="reflectance",
        files=tuple(dict.fromkeys(files)),  # a tar file is named once
        load=partial(load, bundle, bands, config),
        dates=(metadata.day, metadata.day),
        track=int(place["path"]) if place else None,
    )


def describe(path: Path) -> dict[str, Any]:
    """Return the facts that ``landlight info`` shows for any file of a product."""
    bundle = open_bundle(source_of(path))
    return {
        "product": bundle.metadata.product_id,
        "sensor": bundle.metadata.sensor,
        "time": bundle.metadata.time,
        "bands": [band.role for band in bundle.bands],
    }
