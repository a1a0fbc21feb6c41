"""Grouping Sentinel-2 files into scenes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight import LandlightError, Request, Scene, covers, set_aside, warn
from landlight_sentinel2.config import Sentinel2Config
from landlight_sentinel2.duplicates import without_duplicates
from landlight_sentinel2.files import folders_in, source_of
from landlight_sentinel2.grids import AS_PLAIN_RASTER
from landlight_sentinel2.names import XML, is_zip
from landlight_sentinel2.pixels import load
from landlight_sentinel2.product import Product, products_in
from landlight_sentinel2.selection import Selection


def scenes(paths: Sequence[Path], request: Request, config: Sentinel2Config) -> Iterator[Scene]:
    """Yield a scene of the kind ``reflectance`` for each product.

    Args:
        paths: Any files of the products. If only some band files of a product are given, the
            scene has just those bands.
        request: What the user wants. A product outside its box is passed over.
        config: The settings.
    """
    given_by_source = defaultdict(set)
    for path in paths:
        source = path if path.is_dir() else source_of(path)
        given_by_source[source].add(path.absolute())
    products = []
    named_bands = {}
    for source, given in given_by_source.items():
        with set_aside(source):
            for product, bands in _given_products(source, given):
                dates = (product.day, product.day) if product.day else None
                if request.allows(product.fact("orbit"), dates):
                    products.append(product)
                    named_bands[product.label] = bands

    for product in without_duplicates(products):
        with set_aside(product.label):
            if bands := named_bands[product.label]:
                selection = _selection_of_files(product, bands, config)
            else:
                selection = Selection.of(product, config)
            if covers(xr.Dataset(coords=selection.grid.coordinates()), request.bbox):
                if request.kinds:  # a run should learn of these faults while it plans
                    selection.check_mask()
                    selection.check_offset()
                _warn_of_gaps(selection)
                yield _scene(selection)


def _products(source: Path) -> list[Product]:
    products = [product for folder in folders_in(source) for product in products_in(folder)]
    if not products:
        raise LandlightError(
            f"{source} has neither the bands nor the metadata of a Sentinel-2 product; download "
            "the whole product."
        )
    return products


def _given_products(
    source: Path, given: Collection[Path]
) -> Iterator[tuple[Product, dict[str, list[Path]]]]:
    """Yield the products that the given files belong to, each with the bands singled out."""
    is_whole = any(_stands_for_product(path) for path in given)
    is_found = False
    for product in _products(source):
        named = defaultdict(list)
        others = []
        for layer, files in product.images.items():
            for file in files:
                if file.path.absolute() not in given:
                    others.append(file)
                elif layer != "SCL":
                    named[layer].append(file.path)
        has_all_files = not others and not product.metadata_files
        if is_whole or has_all_files:
            is_found = True
            yield product, {}
        elif named:
            is_found = True
            yield product, dict(named)
    if not is_found:
        raise LandlightError(
            f"{min(given)} is part of a Sentinel-2 product, but holds no reflectance; name the "
            f"product's folder or, {AS_PLAIN_RASTER}."
        )


def _stands_for_product(path: Path) -> bool:
    """Return whether to name this is to name all of a product, as with its metadata."""
    is_metadata = bool(XML.fullmatch(path.name)) or path.suffix.lower() in (".json", ".safe")
    return is_metadata or is_zip(path) or path.is_dir()


def _selection_of_files(
    product: Product, named: dict[str, list[Path]], config: Sentinel2Config
) -> Selection:
    """Select the very band files that the user has named. They need not come with a mask."""
    images = dict(product.images)
    for band, paths in named.items():
        images[band] = [file for file in images[band] if file.path in paths]
    if "SCL" not in images and "mask_clouds" not in config.model_fields_set:
        warn(f"{product.label} has no scene classification (SCL), so its clouds are not masked.")
        config = config.model_copy(update={"mask_clouds": False})
    return Selection.of(replace(product, images=images), config, named)


def _warn_of_gaps(selection: Selection) -> None:
    """Tell the user what follows from the files that a product lacks."""
    product = selection.product
    if not selection.bands:
        warn(selection.no_bands)
        return
    is_safe = product.folder_name.upper().endswith(".SAFE")
    offset = selection.offset
    if is_safe and not product.source("product XML") and offset.by_band and not offset.is_set:
        warn(
            f"{product.label} has no MTD_MSIL2A.xml. Its offset is taken as {offset.text}, because "
            f"{offset.reason}."
        )
    if not product.source("tile XML"):
        angles = "only the tile's mean sun" if product.fact("sun") else "no sun or view angles"
        warn(
            f"{product.label} has no tile XML (MTD_TL.xml, granule_metadata.xml or metadata.xml), "
            f"so it has {angles}; download that file for the angles of each pixel."
        )


def _scene(selection: Selection) -> Scene:
    product = selection.product
    lacks = {}
    if not selection.bands:
        lacks["band_files"] = selection.no_bands
    elif selection.offset.by_band is None:
        lacks["offset"] = f"The offset of {product.label} is not known: {selection.offset.reason}."
    return Scene(
        name=product.name,
        kind="reflectance",
        files=selection.paths,
        load=partial(load, selection),
        lacks=lacks,
        dates=(product.day, product.day) if product.day else None,
        track=product.fact("orbit"),
    )


def describe(path: Path) -> dict[str, Any]:
    """Return the facts that ``landlight info`` shows for any file of a product."""
    products = _products(source_of(path))
    owners = [product for product in products if _owns(product, path)] or products
    if len(owners) == 1:
        return _facts(owners[0])
    return {product.name: _facts(product) for product in owners}


def _owns(product: Product, path: Path) -> bool:
    files = product.metadata_files
    for images in product.images.values():
        files += images
    return any(file.path.absolute() == path.absolute() for file in files)


def _facts(product: Product) -> dict[str, Any]:
    selection = Selection.of(product, Sentinel2Config())
    facts = {
        "product": product.name,
        "sensor": product.sensor,
        "tile": product.fact("tile"),
        "time": product.time_text,
        "baseline": product.fact("baseline"),
        "bands": product.bands,
    }
    if selection.bands:
        facts["bands read by default"] = list(selection.bands)
        facts["offset"] = selection.offset.text
        facts["offset reason"] = selection.offset.reason
    facts["mask"] = selection.classes.name if selection.classes else "none"
    xml = product.source("tile XML")
    facts["angles"] = xml.label if xml else "no tile XML"
    try:
        facts["grid"] = str(selection.grid)
        selection.check_offset()
        selection.check_mask()
    except LandlightError as error:
        facts["problem"] = str(error)
    return facts
