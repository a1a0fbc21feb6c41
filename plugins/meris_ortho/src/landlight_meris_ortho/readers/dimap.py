"""MERIS Level 1B in BEAM-DIMAP: an XML file, and a folder of raw arrays."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from landlight import LandlightError, Request, Scene
from landlight_meris_ortho.config import NETCDF_SETTINGS, SwathConfig, warn_of_unused
from landlight_meris_ortho.readers import beam, subsets
from landlight_meris_ortho.readers.decoding import positions
from landlight_meris_ortho.readers.dimap_document import Document
from landlight_meris_ortho.readers.level1 import Band, Level1, detectors_per_camera, wrong_level
from landlight_meris_ortho.readers.recognition import dimap_document


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """Yield the scenes of each product once, however many of its files are among the paths."""
    warn_of_unused(config, NETCDF_SETTINGS, "A DIMAP product is no NetCDF file")
    documents = {}
    for path in paths:
        if document := dimap_document(path):
            documents[document.resolve()] = document
    for path in documents.values():
        in_folder = path.with_suffix(".data").rglob("*")
        arrays = sorted(file for file in in_folder if file.suffix in (".img", ".hdr"))
        files = [path, *arrays]
        yield from subsets.scenes_of(partial(read, path), path.stem, files, request, config)


def describe(path: Path) -> dict[str, Any]:
    """Return a product's type, size, time and place."""
    return subsets.describe(read(dimap_document(path) or path))


def read(path: Path) -> Level1:
    """Open a product, and check every array that it uses against its size."""
    document = Document(path)
    product_type = document.text("PRODUCT_TYPE")
    images = document.by_name("Spectral_Band_Info", "BAND_NAME")
    source = Level1(path, document.shape(document.root, "Raster_Dimensions/"))
    source.attrs["product_type"] = product_type
    source.per_camera = detectors_per_camera(product_type)
    if not any(beam.band_of(name) for name in images):
        label = f"({product_type[:30]})"
        if re.search("_2[P_]", product_type):
            label = f"Level-2 {label}"
        raise wrong_level(path, label)
    if not document.folder.is_dir():
        raise LandlightError(
            f"{path} lacks its folder {document.folder.name}; keep the two together."
        )
    _add_bands(source, document, images)
    _add_flags_and_detector(source, document, images)
    for ours, name in beam.geometry_names(images).items():
        source.pixels[ours] = document.values(images[name], source.shape, float)
    if {"latitude", "longitude"} <= source.pixels.keys():
        source.pixels |= positions(source.pixels["latitude"], source.pixels["longitude"])
    _add_ties(source, document)
    _add_times(source, document)
    return source


def _add_bands(source: Level1, document: Document, images: dict[str, ElementTree.Element]) -> None:
    for name, info in images.items():
        if band := beam.band_of(name):
            number, nominal_wavelength = band
            source.bands[number] = Band(
                wavelength=document.number(info, "BAND_WAVELEN", "0") or nominal_wavelength,
                radiance=document.values(info, source.shape, np.float32),
                flux=document.number(info, "SOLAR_FLUX", "0"),
            )


def _add_flags_and_detector(
    source: Level1, document: Document, images: dict[str, ElementTree.Element]
) -> None:
    flag_names = [name for name in beam.FLAGS if name in images]
    if flag_names:
        flags = document.integers(flag_names[0], source.shape)
        source.flags = lambda rows, columns: flags(rows, columns).astype(np.uint32)
        source.bits = document.flag_masks(flag_names[0]) or source.bits
    if "detector_index" in images:
        source.detector = document.integers("detector_index", source.shape)


def _add_ties(source: Level1, document: Document) -> None:
    infos = document.by_name("Tie_Point_Grid_Info", "TIE_POINT_GRID_NAME")
    grids = set()
    for ours, name in beam.geometry_names(infos).items():
        shape = document.shape(infos[name])
        read_grid = document.array(f"tie_point_grids/{name}", shape)
        source.ties[ours] = read_grid(slice(None), slice(None))
        down = _tie_spacing(document, infos[name], "Y")
        across = _tie_spacing(document, infos[name], "X")
        grids.add((shape, down, across))
        source.tie_places = beam.tie_places(shape[0], *down), beam.tie_places(shape[1], *across)
    if len(grids) > 1:
        raise document.damaged("its tie-point grids differ from each other")


def _tie_spacing(document: Document, info: ElementTree.Element, axis: str) -> tuple[float, float]:
    """Return the offset of the first tie point and the step to the next, in pixels."""
    return document.number(info, f"OFFSET_{axis}"), document.number(info, f"STEP_{axis}")


def _add_times(source: Level1, document: Document) -> None:
    header = {item.get("name", ""): item.text or "" for item in document.root.iter("MDATTR")}
    start = document.text("PRODUCT_SCENE_RASTER_START_TIME")
    stop = document.text("PRODUCT_SCENE_RASTER_STOP_TIME")
    source.times = beam.line_times(source.shape[0], start, stop, header)
