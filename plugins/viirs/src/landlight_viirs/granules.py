"""Choosing among the versions of granules, and finding the file that holds their snow flag."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path

from landlight import LandlightError, set_aside, warn
from landlight_viirs.names import DAILY, SNOW_PRODUCTS, Granule, identify, named_as_tile

_Key = tuple[str, str, date, str, str, str]


def sort_files(paths: Sequence[Path]) -> list[tuple[Granule, Path | None]]:
    """Return the newest version of each granule with its snow file, and report all other files."""
    granules = []
    unused: dict[Path, str] = {}
    for path in paths:
        try:
            granules.append(identify(path))
        except LandlightError as error:
            unused[path] = str(error)

    given_snow = [granule for granule in granules if granule.product in SNOW_PRODUCTS]
    others = [granule for granule in granules if granule.product not in SNOW_PRODUCTS]
    wanted_snow = {_snow_key(granule) for granule in others}
    for granule in given_snow:
        if _snow_key(granule) not in wanted_snow:
            unused[granule.file] = (
                f"{granule.file} is VIIRS's {granule.short_name}, which holds only flags; give it "
                "with the parameters, albedo or nadir reflectance of its day, tile and version."
            )
    _report(unused, has_other_input=bool(others))

    given = _by_snow_key(given_snow)
    snow_files_in = cache(_snow_files_in)
    found = []
    for granule in _newest(others):
        key = _snow_key(granule)
        snow_file = None
        if granule.product != DAILY:
            snow_file = given.get(key) or snow_files_in(granule.file.parent).get(key)
        found.append((granule, snow_file))
    return found


def _report(unused: dict[Path, str], *, has_other_input: bool) -> None:
    for path, message in unused.items():
        if has_other_input:
            warn(f"A file is passed over: {message}")
            continue
        with set_aside(path):
            raise LandlightError(message)


def _newest(granules: list[Granule]) -> list[Granule]:
    """Keep the newest version of each granule, in order of name, and warn of the others.

    A file that was made in near real time gives way to the standard one of its collection.
    """

    def rank(granule: Granule) -> tuple[str, bool, str]:
        return granule.collection, not granule.near_real_time, granule.version

    newest: dict[tuple[str, str, date, str], Granule] = {}
    for granule in sorted(granules, key=rank, reverse=True):
        key = (granule.satellite, granule.product, granule.day, granule.tile)
        kept = newest.setdefault(key, granule)
        if kept is not granule:
            warn(f"{granule.file} is passed over: {kept.file} is the same granule, or a newer one.")
    return sorted(newest.values(), key=lambda granule: granule.name)


def _snow_key(granule: Granule) -> _Key:
    """Return what a granule of VNP43 shares with the file of its snow flag."""
    return (
        granule.satellite,
        granule.snow_product,
        granule.day,
        granule.tile,
        granule.collection,
        granule.near_real_time,
    )


def _by_snow_key(snow_granules: Iterable[Granule]) -> dict[_Key, Path]:
    oldest_first = sorted(snow_granules, key=lambda granule: granule.version)
    return {_snow_key(granule): granule.file for granule in oldest_first}


def _snow_files_in(folder: Path) -> dict[_Key, Path]:
    granules = []
    for file in filter(named_as_tile, folder.iterdir()):
        with suppress(LandlightError):  # such a file is reported only if it was given
            granules.append(identify(file))
    return _by_snow_key(granule for granule in granules if granule.product in SNOW_PRODUCTS)
