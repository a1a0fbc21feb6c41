"""Turning VIIRS files into scenes."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight import LandlightError, Request, Scene, covers, set_aside, warn
from landlight_viirs import inversions
from landlight_viirs.albedo import load_albedo
from landlight_viirs.config import DAILY_SETTINGS, ViirsConfig
from landlight_viirs.daily import daily_bands, daily_grid, load_daily
from landlight_viirs.granules import sort_files
from landlight_viirs.kernels import load_kernels
from landlight_viirs.nadir import load_nadir
from landlight_viirs.names import DAILY, KINDS, SATELLITES, SNOW_PRODUCTS, Granule, identify
from landlight_viirs.tile_file import TileFile, open_tile

_INVERSION_LOADERS = {"reflectance": load_nadir, "albedo": load_albedo, "brdf": load_kernels}


def scenes(paths: Sequence[Path], request: Request, config: ViirsConfig) -> Iterator[Scene]:
    """Yield a scene for each granule, in its newest version, without reading its pixels.

    Args:
        paths: The HDF5 files. IA2 and MA2 are no scenes, but parts of those of their day and tile.
        request: What the user wants. A granule outside its box or its dates is passed over.
        config: The settings, which say which bands to read and what to mask.
    """
    found = sort_files(paths)
    _warn_of_idle_settings([granule for granule, _ in found], config)
    for granule, snow_file in found:
        if not request.allows(None, (granule.day, granule.day)):
            continue
        with set_aside(granule.file):
            with open_tile(granule.file) as tile:
                grid = _grid_of(tile, granule, config)
            if covers(grid, request.bbox):
                yield _scene(granule, snow_file, config)


def _grid_of(tile: TileFile, granule: Granule, config: ViirsConfig) -> xr.Dataset:
    if granule.product == DAILY:
        return daily_grid(tile, config)
    return inversions.inversion_grid(tile, granule)


def _scene(granule: Granule, snow_file: Path | None, config: ViirsConfig) -> Scene:
    files = [granule.file]
    if snow_file is not None:
        files.append(snow_file)
    elif config.mask_snow and granule.product != DAILY:
        raise LandlightError(
            f"{granule.file} has no snow flag for the setting mask_snow; put the file of "
            f"{granule.satellite}{granule.snow_product} for its day and tile beside it."
        )
    return Scene(
        name=granule.name,
        kind=KINDS[granule.product],
        files=tuple(files),
        load=partial(_load, granule, snow_file, config),
        dates=(granule.day, granule.day),
    )


def _load(granule: Granule, snow_file: Path | None, config: ViirsConfig) -> xr.Dataset:
    if granule.product == DAILY:
        product = load_daily(granule, config)
    else:
        inversion = inversions.prepare(granule, snow_file, config)
        load = _INVERSION_LOADERS[KINDS[granule.product]]
        product = load(inversion).assign(inversion.snow_variables())
        if snow_file is None:
            product.attrs["missing_snow_product"] = granule.satellite + granule.snow_product
    source = f"VIIRS {granule.short_name}"
    return product.assign_attrs(source=source, time_coverage_start=str(granule.day))


def _warn_of_idle_settings(granules: list[Granule], config: ViirsConfig) -> None:
    """Warn of the settings that the user has changed, but that suit none of the granules."""
    are_daily = {granule.product == DAILY for granule in granules}
    idle = []
    if are_daily == {True}:
        idle = ["mask_backup"]
        if config.band_set == "M":
            idle.append("follow_iobs_res")
    elif are_daily == {False}:
        idle = list(DAILY_SETTINGS)
    usual = ViirsConfig()
    for name in idle:
        if getattr(config, name) != getattr(usual, name):
            warn(f"The setting {name} has no effect on {granules[0].short_name} here.")


def describe(path: Path) -> dict[str, Any]:
    """Return the facts that ``landlight info`` shows for a granule."""
    granule = identify(path)
    facts: dict[str, Any] = {
        "granule": granule.name,
        "satellite": SATELLITES[granule.satellite],
        "dates": [granule.day],
    }
    if granule.product in SNOW_PRODUCTS:
        return facts | {"use": "It gives its snow flag to the granules of its day and tile."}
    facts["kind"] = KINDS[granule.product]
    with open_tile(path) as tile:
        if granule.product == DAILY:
            has_500_m = any(name.startswith("SurfReflect_I") for name in tile.shapes)
            config = ViirsConfig(band_set="I" if has_500_m else "M")
            bands = daily_bands(tile, config)
        else:
            config = ViirsConfig()
            bands = inversions.inversion_bands(tile, granule)
        facts["sizes"] = dict(_grid_of(tile, granule, config).sizes)
    facts["bands"] = [f"{band.name} ({band.label})" for band in bands]
    if granule.product != DAILY:
        ((_, snow_file),) = sort_files([path])
        missing = f"none, since no {granule.satellite}{granule.snow_product} lies beside it"
        facts["snow flag"] = snow_file.name if snow_file else missing
    return facts
