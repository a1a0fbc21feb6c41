"""Finding the MCD43A2 granule that holds the snow flag and band quality of another of MCD43."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from operator import attrgetter
from pathlib import Path

from landlight_modis.granules import QUALITY_PRODUCT, Granule, identify


class Companions:
    """The MCD43A2 granules that the user gave, and those that lie beside the other granules."""

    def __init__(self, given: Sequence[Granule]) -> None:
        self._given: dict[str, list[Granule]] = defaultdict(list)
        for granule in given:
            self._given[granule.name].append(granule)
        self._files_in = cache(_quality_files_in)

    def of(self, granule: Granule) -> Granule | None:
        """Return the newest MCD43A2 of the same day, tile and collection, if there is one."""
        if not granule.is_inversion:
            return None
        name = companion_name(granule)
        candidates = self._given.get(name)
        if not candidates:
            neighbours = self._files_in(granule.file.parent)
            found = [identify(file) for file in neighbours if name in file.name]
            candidates = [one for one in found if one is not None and one.name == name]
        return max(candidates, key=attrgetter("version"), default=None)


def companion_name(granule: Granule) -> str:
    """Return the name of the MCD43A2 granule that goes with a granule of MCD43."""
    return granule.name.replace(granule.product, QUALITY_PRODUCT, 1)


def _quality_files_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{QUALITY_PRODUCT}*.[hH][dD][fF]"))
