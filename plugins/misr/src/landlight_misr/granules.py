"""Telling what a file is from its metadata, whatever it is called."""

import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from landlight import LandlightError
from landlight.hdfeos import is_hdf4, open_grid_file
from landlight_misr import som
from landlight_misr.containers import open_netcdf, scalar
from landlight_misr.instrument import CAMERAS

TERRAIN, ELLIPSOID, RCCM = "GRP_TERRAIN", "GRP_ELLIPSOID", "GRP_RCCM"
GEOMETRY, LAND, AGP = "GP_GMP", "AS_LAND", "AGP"

_GRANULE_ID = re.compile(
    rf"MISR_(?:AM1_)?(?:GRP_)?(?P<product>TERRAIN|ELLIPSOID|RCCM|{GEOMETRY}|{LAND}|{AGP})"
    r"(?:_(?P<mode>[GL]M))?(?:_FIRSTLOOK)?_P(?P<path>\d{3})(?:_O(?P<orbit>\d{6}))?"
    r"(?:_(?P<camera>[A-D][AFN])(?=_))?(?:.*?_(?P<format>F\d\d)_(?P<version>\d+))?"
)
_FIRST_LOWERED_ORBIT = 121_388  # 14 October 2022


@dataclass(frozen=True)
class Granule:
    """One archive file.

    Attributes:
        orbit: None for the AGP, which serves all orbits of its path.
        blocks: The range that the file claims; some of it may be empty.
        date: Of the equator crossing, if the file tells.
        simulated: What the file says of itself, if it is no measurement.
    """

    file: Path
    identifier: str
    product: str
    path: int
    orbit: int | None
    camera: str | None
    local_mode: bool
    format: str
    version: int
    blocks: range
    date: str | None
    simulated: str | None
    is_netcdf: bool


def recognises(file: Path) -> bool:
    """Whether this is a MISR file of a product that the reader knows, or is named as one."""
    return named_orbit(file) is not None or _identified(file) is not None


def named_orbit(file: Path) -> tuple[int, int] | None:
    """The orbit and path in an archive name. They tell what a damaged file was meant to be."""
    match = _GRANULE_ID.match(file.name.upper())
    if match and match["orbit"] and match["format"] and file.suffix.lower() in (".hdf", ".nc"):
        return int(match["orbit"]), int(match["path"])
    return None


def identify(file: Path) -> Granule:
    """What a recognised file is."""
    if (granule := _identified(file)) is None:
        raise LandlightError(
            f"{file} is truncated or damaged: it is named as a MISR file, but is none; download "
            "it again."
        )
    return granule


def _identified(file: Path) -> Granule | None:
    status = file.stat()
    return _identify(file, (file.resolve(), status.st_size, status.st_mtime_ns, status.st_ino))


@lru_cache(maxsize=100_000)
def _identify(file: Path, state: object) -> Granule | None:
    if is_hdf4(file):
        with open_grid_file(file) as hdf:
            facts = {
                name: hdf.attribute(name)
                for name in ("Start_block", "End block", "SIMULATED", "SYNTHETIC")
            }
            date = hdf.inventory("EQUATORCROSSINGDATE") or hdf.inventory("RANGEBEGINNINGDATE")
            return _granule(
                file, hdf.inventory("LOCALGRANULEID"), facts | {"date": date}, is_netcdf=False
            )
    if not h5py.is_hdf5(file):
        return None
    with open_netcdf(file) as netcdf:
        if "Radiance_275_m" in netcdf:
            raise _version_30(file)
        names = ("Local_granule_id", "Start_block", "End_block", "SIMULATED", "SYNTHETIC")
        facts = {name: scalar(netcdf.attrs.get(name)) for name in names}
    return _granule(file, facts["Local_granule_id"], facts, is_netcdf=True)


def _granule(file: Path, identifier: Any, facts: dict[str, Any], is_netcdf: bool) -> Granule | None:
    if not (match := _GRANULE_ID.search(str(identifier).upper())):
        return None
    product = {"TERRAIN": TERRAIN, "ELLIPSOID": ELLIPSOID, "RCCM": RCCM}.get(
        match["product"], match["product"]
    )
    orbit = int(match["orbit"]) if match["orbit"] else None
    if (orbit or 0) >= _FIRST_LOWERED_ORBIT or (is_netcdf and product != LAND):
        raise _version_30(file)
    camera = (match["camera"] or "").capitalize()
    if (
        not 1 <= int(match["path"]) <= 233
        or (orbit is None and product != AGP)
        or (camera not in CAMERAS and product in (TERRAIN, ELLIPSOID, RCCM))
    ):
        raise LandlightError(f"{file} has the granule name '{identifier}', which makes no sense.")
    last = facts.get("End block") or facts.get("End_block") or som.BLOCKS
    date = re.match(r"\d{4}-\d\d-\d\d", facts.get("date") or "")
    return Granule(
        file=file,
        identifier=str(identifier),
        product=product,
        path=int(match["path"]),
        orbit=orbit,
        camera=camera or None,
        local_mode=match["mode"] == "LM",
        format=match["format"] or "",
        version=int(match["version"] or 0),
        blocks=range(max(int(facts["Start_block"] or 1), 1), min(int(last), som.BLOCKS) + 1),
        date=date[0] if date else None,
        simulated=facts["SIMULATED"] or facts["SYNTHETIC"],
        is_netcdf=is_netcdf,
    )


def _version_30(file: Path) -> LandlightError:
    return LandlightError(
        f"{file} is a MISR version-30 file, whose layout is not supported; use orbits before "
        f"{_FIRST_LOWERED_ORBIT} (14 October 2022) in their HDF-EOS format."
    )


def describe(file: Path) -> dict[str, Any]:
    """Facts for ``landlight info``."""
    granule = identify(file)
    facts = {
        "granule": granule.identifier,
        "mode": ("local" if granule.local_mode else "global") if granule.camera else None,
        "blocks": span(granule.blocks),
    } | {
        key: getattr(granule, key)
        for key in ("product", "path", "orbit", "date", "camera", "simulated")
    }
    if not granule.is_netcdf:
        with open_grid_file(file) as hdf:
            facts["fields"] = list(hdf.shapes)
    return {key: value for key, value in facts.items() if value is not None}


def span(blocks: Any) -> str:
    """Block numbers as ``--block`` takes them."""
    numbers = np.array(sorted(blocks), int)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if numbers.size else []
    return (
        ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs) or "none"
    )
