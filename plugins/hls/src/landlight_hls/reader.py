"""Turning HLS files into scenes."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

from landlight import Request, Scene, covers, set_aside, warn
from landlight_hls.bands import bands_of
from landlight_hls.config import HlsConfig
from landlight_hls.geometry import nbar_angles, sensing_time
from landlight_hls.granules import Granule, check_complete, chosen_bands, gather
from landlight_hls.headers import read_grid, read_header
from landlight_hls.names import FMASK, GranuleId, parse
from landlight_hls.pixels import load

_ONE_OVERPASS = timedelta(minutes=5)


def scenes(paths: Sequence[Path], request: Request, config: HlsConfig) -> Iterator[Scene]:
    """Yield a scene of the kind ``reflectance`` for each granule, without reading its pixels.

    Args:
        paths: The files of any number of granules.
        request: What the user wants. A granule outside its box or its dates is passed over.
        config: The settings, which say which bands to read and what to mask.
    """
    kept: dict[GranuleId, Granule] = {}
    found = []
    for granule in sorted(gather(paths), key=attrgetter("id.version"), reverse=True):
        day = granule.id.time.date()
        if not request.allows(None, (day, day)):
            continue
        in_any_version = replace(granule.id, version="")
        if in_any_version in kept:
            _warn_of_twin(granule, kept[in_any_version])
            continue
        with set_aside(granule.label):
            if scene := _scene(granule, request, config):
                kept[in_any_version] = granule
                found.append(scene)
    _warn_of_split_overpasses(list(kept.values()))
    if not config.bands:
        _warn_of_unread_bands(list(kept.values()), config)
    yield from sorted(found, key=attrgetter("dates", "name"))


def _scene(granule: Granule, request: Request, config: HlsConfig) -> Scene | None:
    """Return the scene of a granule, or None if it lies outside the box."""
    if request.bbox and granule.layers:
        any_file = next(iter(granule.layers.values()))
        if not covers(read_grid(any_file), request.bbox):
            return None
    check_complete(granule, config)
    bands = chosen_bands(granule, config)
    files = granule.files_for(bands)
    read_header(files)  # so that a dry run finds files that do not fit together
    day = granule.id.time.date()
    return Scene(
        name=str(granule.id),
        kind="reflectance",
        files=tuple(files),
        load=partial(load, granule, bands, config),
        dates=(day, day),
    )


def _warn_of_twin(granule: Granule, kept: Granule) -> None:
    if granule.id == kept.id:
        warn(
            f"{granule.label} is passed over: {kept.folder} holds the same granule. If the two "
            "are cut to different places, give one folder at a time."
        )
    else:
        warn(f"{granule.label} is passed over: {kept.label} is a newer version of that granule.")


def _warn_of_split_overpasses(granules: list[Granule]) -> None:
    ids = sorted(granule.id for granule in granules)
    for earlier, later in itertools.pairwise(ids):
        is_same_place = earlier.product == later.product and earlier.tile == later.tile
        if is_same_place and later.time - earlier.time < _ONE_OVERPASS:
            warn(
                f"{earlier} and {later} are of one tile and one overpass, and both are read. "
                "Remove one, unless they cover different parts of the tile."
            )


def _warn_of_unread_bands(granules: list[Granule], config: HlsConfig) -> None:
    """Warn once of bands that the user seems to have picked, but that are not read by default."""
    unread: dict[str, None] = {}
    for granule in granules:
        if granule.bands == bands_of(granule.id.product):  # it was simply downloaded whole
            continue
        chosen = chosen_bands(granule, config)
        for band in granule.bands:
            if band not in chosen:
                unread[f"{granule.layer_of(band)} of {granule.id.product} ({band.name})"] = None
    if unread:
        warn(
            f"These HLS bands are read only if you add --set input.bands=all: {', '.join(unread)}."
        )


def describe(path: Path) -> dict[str, Any]:
    """Return the facts that ``landlight info`` shows for any file of a granule."""
    granule_id, _ = parse(path)
    (granule,) = gather([path.with_name(f"{granule_id}.json")])  # which stands for all bands
    facts: dict[str, Any] = {
        "granule": str(granule_id),
        "bands": [f"{band.name} ({granule.layer_of(band)})" for band in granule.bands],
        "cloud mask": "Fmask" if FMASK in granule.layers else "missing",
    }
    if files := granule.files_for(granule.bands):
        header = read_header(files)
        sza = nbar_angles(granule_id, header)["sza"]
        facts["time"] = sensing_time(granule_id, header.tags)
        facts["sizes"] = dict(header.grid.sizes)
        facts["solar zenith"] = f"{float(sza):.2f} degrees. {sza.attrs['comment']}"
    return facts
