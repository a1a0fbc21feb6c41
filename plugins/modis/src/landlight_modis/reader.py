"""Turning MODIS files into scenes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path

import xarray as xr

from landlight import LandlightError, Request, Scene, covers, set_aside, warn
from landlight_modis.albedo import load_albedo
from landlight_modis.angles import VIEW_ZENITH_FIELD
from landlight_modis.companions import Companions, companion_name
from landlight_modis.config import ModisConfig
from landlight_modis.granules import QUALITY_PRODUCT, Granule, contents_of, grid_of, identify
from landlight_modis.kernels import load_kernels
from landlight_modis.reflectance import load_reflectance

_KINDS = {"43A1": "brdf", "43A3": "albedo"}  # all other products hold reflectance
_LOADERS = {"brdf": load_kernels, "albedo": load_albedo, "reflectance": load_reflectance}


def scenes(paths: Sequence[Path], request: Request, config: ModisConfig) -> Iterator[Scene]:
    """Yield a scene for each granule, in its newest version, without reading its pixels.

    Args:
        paths: The HDF files. MCD43A1 gives the kind ``brdf``, MCD43A3 ``albedo``, and the others
            ``reflectance``. MCD43A2 is no scene, but a part of those of its day and tile.
        request: What the user wants. A granule outside its box is passed over.
        config: The settings, which say what to mask.
    """
    granules = _newest_granules(paths)
    flag_granules = [granule for granule in granules if granule.product == QUALITY_PRODUCT]
    data_granules = [granule for granule in granules if granule.product != QUALITY_PRODUCT]
    _report_lone_flags(flag_granules, data_granules)
    companions = Companions(flag_granules)
    for granule in data_granules:
        with set_aside(granule.file):
            if request.bbox is None or covers(grid_of(granule), request.bbox):
                yield _scene(replace(granule, companion=companions.of(granule)), config)


def _scene(granule: Granule, config: ModisConfig) -> Scene:
    _warn_of_idle_settings(granule, config)
    kind = _KINDS.get(granule.product, "reflectance")
    files = [granule.file]
    if granule.companion is not None:
        files.append(granule.companion.file)
    return Scene(
        name=granule.name,
        kind=kind,
        files=tuple(files),
        load=partial(_load, kind, granule, config),
        dates=granule.dates,
    )


def _load(kind: str, granule: Granule, config: ModisConfig) -> xr.Dataset:
    product = _LOADERS[kind](granule, config)
    if granule.is_inversion and granule.companion is None:
        product.attrs["missing_snow_product"] = "MCD43A2"
    return product


def _report_lone_flags(flag_granules: list[Granule], data_granules: list[Granule]) -> None:
    """Tell the user of each MCD43A2 that belongs to none of the other granules."""
    wanted = {companion_name(granule) for granule in data_granules if granule.is_inversion}
    for granule in flag_granules:
        if granule.name in wanted:
            continue
        message = (
            f"{granule.file} is MCD43A2, which holds only flags; give it with the MCD43A1, "
            "MCD43A3 or MCD43A4 of its day, tile and collection."
        )
        if data_granules:
            warn(message)
        else:
            with set_aside(granule.file):
                raise LandlightError(message)


def _warn_of_idle_settings(granule: Granule, config: ModisConfig) -> None:
    """Warn of each mask that the user has asked for, but that the granule has nothing for."""
    subject, _, _ = granule.name.partition(".")
    if granule.is_inversion:
        idle = ["mask_dead_detectors", "max_vza"]
        if granule.companion is None:
            for name in ("mask_snow", "mask_poor_inversions"):
                if getattr(config, name):
                    warn(f"The setting {name} has no effect on {granule.name} without its MCD43A2.")
    else:
        idle = ["mask_backup", "mask_poor_inversions"]
        field = VIEW_ZENITH_FIELD[granule.product]
        if config.max_vza is not None and field not in contents_of(granule)[1]:
            warn(f"The setting max_vza has no effect on {granule.file}, which lacks '{field}'.")
    for name in idle:
        if getattr(config, name) is not ModisConfig.model_fields[name].default:
            warn(f"The setting {name} has no effect on {subject}.")


def _newest_granules(paths: Sequence[Path]) -> list[Granule]:
    """Return the newest version of each granule, in order of name, and warn of the others."""
    identified = [identify(path) for path in paths]
    granules = [granule for granule in identified if granule is not None]
    newest: dict[str, Granule] = {}
    for granule in sorted(granules, key=attrgetter("version"), reverse=True):
        name_without_collection, _, _ = granule.name.rpartition(".")
        kept = newest.setdefault(name_without_collection, granule)
        if kept is not granule:
            warn(f"{granule.file} is passed over: {kept.file} is the same granule, or a newer one.")
    return sorted(newest.values(), key=attrgetter("name"))
