"""Scenes of reflectance, masked by their QA bands."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio.windows import Window

from landlight import LandlightError, Quality, Request, Scene, band_coordinates, covers, set_aside
from landlight.rasters import Storage, angle_variable, raster_grid, reflectance_product
from landlight_landsat.bundle import Bundle, open_bundle, source_of
from landlight_landsat.config import FLAGS, LandsatConfig
from landlight_landsat.metadata import Band, Metadata

# Bits of QA_PIXEL. Its "clear" bit is no use: it is set in cloud shadow too.
_QA_BITS = {"fill": 0b1, "cloud": 0b1110, "cloud_shadow": 0b1_0000, "snow": 0b10_0000}


def scenes(paths: Sequence[Path], request: Request, config: LandsatConfig) -> Iterator[Scene]:
    """One scene for each product. If only band files are given, it has only those bands."""
    given: dict[Path, set[str]] = defaultdict(set)
    for path in paths:
        given[source_of(path)].add(path.name.lower())
    seen: dict[str, Path] = {}
    for source, names in given.items():
        with set_aside(source):
            bundle = open_bundle(source)
            # Mostly a tar file beside its unpacked copy.
            if seen.setdefault(bundle.metadata.product_id, source) == source:
                yield from _scene(bundle, names, request, config)


def _scene(
    bundle: Bundle, names: set[str], request: Request, config: LandsatConfig
) -> Iterator[Scene]:
    facts = bundle.metadata
    bands = [band for band in facts.bands if bundle.has(band.file)]
    if bundle.source.name.lower() not in names:
        bands = [band for band in bands if band.file.lower() in names] or bands
    files = _needed_files(bundle, bands)
    with bundle.open(bands[0].file) as raster:
        grid = xr.Dataset(coords=raster_grid(raster))
    path = re.search(r"_(\d{3})\d{3}_", facts.product_id)
    if covers(grid, request.bbox):
        yield Scene(
            name=facts.product_id,
            kind="reflectance",
            files=tuple(dict.fromkeys([bundle.source, *map(bundle.path, files)])),
            load=partial(_load, bundle, bands, config),
            dates=(facts.day, facts.day),
            track=int(path[1]) if path else None,
        )


def describe(path: Path) -> dict[str, Any]:
    """Facts for ``landlight info``."""
    bundle = open_bundle(source_of(path))
    facts = bundle.metadata
    bands = [band.role for band in facts.bands if bundle.has(band.file)]
    return {"product": facts.product_id, "sensor": facts.sensor, "time": facts.time, "bands": bands}


def _needed_files(bundle: Bundle, bands: Sequence[Band]) -> list[str]:
    facts = bundle.metadata
    if not bands or not bundle.has(facts.pixel_quality):
        missing = facts.pixel_quality if bands else facts.bands[0].file
        raise LandlightError(f"{bundle.source} comes without {missing}; download the whole scene.")
    optional = [facts.saturation] if bundle.has(facts.saturation) else []
    return [*(band.file for band in bands), facts.pixel_quality, *optional]


def _load(bundle: Bundle, bands: Sequence[Band], config: LandsatConfig) -> xr.Dataset:
    facts = bundle.metadata
    with bundle.open(bands[0].file) as raster:
        shape, grid = (
            raster.shape,
            raster_grid(raster),
        )  # not the MTL's: the scene may have been cut
    for name in _needed_files(bundle, bands):
        with bundle.open(name) as raster:
            if raster.shape != shape:
                raise LandlightError(
                    f"{name} is {raster.shape}, but {bands[0].file} is {shape}; cut all alike."
                )
    masked = ["fill"] + ["cloud", "cloud_shadow"] * config.mask_clouds + ["snow"] * config.mask_snow
    storages = [Storage("uint16", band.scale, band.offset, 0) for band in bands]

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        def numbers(name: str) -> NDArray[Any]:
            with bundle.open(name) as raster:
                return raster.read(1, window=Window.from_slices(rows, columns))

        qa = numbers(facts.pixel_quality)
        saturation = (
            numbers(facts.saturation) if bundle.has(facts.saturation) else np.zeros_like(qa)
        )
        quality = Quality(dict(zip("yx", qa.shape, strict=True)), FLAGS)
        for flag, bits in _QA_BITS.items():
            quality.set(flag, qa & bits != 0)
        unusable = quality.values & quality.bits(masked) != 0
        reflectance = np.empty((len(bands), *qa.shape), np.float32)
        for values, band, storage in zip(reflectance, bands, storages, strict=True):
            values[:] = storage.decode(numbers(band.file))
            saturated = saturation & (1 << (band.number - 1)) != 0
            quality.set("fill", np.isnan(values))  # the bands and the QA disagree at the edges
            quality.set("saturated", saturated)
            values[unusable | saturated] = np.nan
        return {"reflectance": reflectance, "quality": quality.values}

    coords = grid | band_coordinates([b.role for b in bands], [b.wavelength for b in bands])
    coords |= _angles(facts)
    product = reflectance_product(shape, read, coords, FLAGS, storages[0], facts.time)
    return product.assign_attrs(source=facts.sensor)


def _angles(facts: Metadata) -> dict[str, xr.Variable]:
    """Return the scalar angles of the scene, as far as they are known."""
    angles = {}
    for name, value in (("sza", facts.sun_zenith), ("saa", facts.sun_azimuth)):
        if value is not None:
            angles[name] = angle_variable(name, value, "At the centre of the whole scene.")
    if facts.is_nadir:
        nominal = "Nominal: the views lie within 7.5 degrees of nadir."
        angles["vza"] = angle_variable("vza", 0, nominal)
        angles["raa"] = angle_variable("raa", 0, nominal)
    return angles
