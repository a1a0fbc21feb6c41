"""What the archive's names say, in a file's metadata or as the name of the file itself."""

import re
from dataclasses import dataclass
from pathlib import Path

from landlight_misr.instrument import BLOCKS

TERRAIN, ELLIPSOID, RCCM = "GRP_TERRAIN", "GRP_ELLIPSOID", "GRP_RCCM"
GEOMETRY, LAND, AGP = "GP_GMP", "AS_LAND", "AGP"

ALL_BLOCKS = range(1, BLOCKS + 1)

_GRANULE = re.compile(
    rf"MISR_(?:AM1_)?(?:GRP_)?(?P<product>TERRAIN|ELLIPSOID|RCCM|{GEOMETRY}|{LAND}|{AGP})"
    r"(?:_(?P<mode>[GL]M))?(?:_FIRSTLOOK)?_P(?P<path>\d{3})(?:_O(?P<orbit>\d{6}))?"
    r"(?:_(?P<camera>[A-D][AFN])(?=_))?(?:.*?_(?P<format>F\d\d)_(?P<version>\d+))?"
)
_FULL_NAMES = {"TERRAIN": TERRAIN, "ELLIPSOID": ELLIPSOID, "RCCM": RCCM}
_SUBSET = re.compile(r"[._]B(\d{1,3})-(\d{1,3})[._]")
_MISR_HR = re.compile(r"\.B\d{3}_MISRHR_|^MISR_HR_(?:BRF|RPV|TIP)_\d{4}-")
_SUFFIXES = (".hdf", ".nc", ".eos")


@dataclass(frozen=True)
class Name:
    """The parts of a granule's name.

    Attributes:
        orbit: The orbit's number. It is None for the AGP, which serves all orbits of its path.
    """

    identifier: str
    product: str
    path: int
    orbit: int | None
    camera: str | None
    local_mode: bool
    format: str
    version: int


def parse(identifier: str) -> Name | None:
    """Split a granule's name, or return None if it is of no product that the reader knows."""
    match = _GRANULE.search(identifier.upper())
    if not match:
        return None
    return Name(
        identifier=identifier,
        product=_FULL_NAMES.get(match["product"], match["product"]),
        path=int(match["path"]),
        orbit=int(match["orbit"]) if match["orbit"] else None,
        camera=match["camera"].capitalize() if match["camera"] else None,
        local_mode=match["mode"] == "LM",
        format=match["format"] or "",
        version=int(match["version"] or 0),
    )


def of_file(file: Path) -> Name | None:
    """Split a file's own name, which tells what a damaged file was meant to be."""
    name = parse(file.name)
    if name is None or not name.format or file.suffix.lower() not in _SUFFIXES:
        return None
    if name.orbit is None and name.product != AGP:
        return None
    return name


def named_blocks(file: Path) -> range:
    """Return the blocks of a subset that is named like ``….b062-064.hdf``, or else all blocks."""
    match = _SUBSET.search(file.name.upper())
    if not match:
        return ALL_BLOCKS
    return block_range(int(match[1]), int(match[2]))


def block_range(first: int | None, last: int | None) -> range:
    """Return the blocks from one to another. An end that is not known is the path's own."""
    start = max(int(first or 1), 1)
    end = min(int(last or BLOCKS), BLOCKS)
    return range(start, end + 1)


def is_from_archive(file: Path) -> bool:
    """Tell whether a file is named as any MISR product, be it one that the reader does not use."""
    return "MISR_AM1_" in file.name.upper() and file.suffix.lower() in _SUFFIXES


def is_misr_hr(name: str) -> bool:
    """Tell whether a name is that of a product of the MISR-HR processing system."""
    return bool(_MISR_HR.search(name.upper()))
