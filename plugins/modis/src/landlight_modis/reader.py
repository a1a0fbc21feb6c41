"""Turning MODIS files into scenes."""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter
from pathlib import Path

from landlight import Request, Scene, covers, set_aside, warn
from landlight_modis.albedo import load_albedo
from landlight_modis.config import ModisConfig
from landlight_modis.granules import Granule, grid_of, identify
from landlight_modis.reflectance import load_reflectance


def scenes(paths: Sequence[Path], request: Request, config: ModisConfig) -> Iterator[Scene]:
    """Yield a scene for each granule, in its newest version, without reading its pixels.

    Args:
        paths: The HDF files. MCD43A3 gives the kind ``albedo``, and the others ``reflectance``.
        request: What the user wants. A granule outside its box is passed over.
        config: The settings, which say what to mask.
    """
    for granule in _newest_granules(paths):
        is_albedo = granule.product == "43A3"
        load = load_albedo if is_albedo else load_reflectance
        with set_aside(granule.file):
            if request.bbox is None or covers(grid_of(granule), request.bbox):
                yield Scene(
                    name=granule.name,
                    kind="albedo" if is_albedo else "reflectance",
                    files=(granule.file,),
                    load=partial(load, granule, config),
                    dates=granule.dates,
                )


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
