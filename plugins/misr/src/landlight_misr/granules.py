"""Telling what a file is from its metadata, whatever it is called."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from landlight import LandlightError
from landlight.hdfeos import is_hdf4, open_grid_file
from landlight_misr import layout, names
from landlight_misr.containers import open_netcdf, scalar
from landlight_misr.conversion import Sunlight, needed_sunlight
from landlight_misr.instrument import CAMERAS
from landlight_misr.names import AGP, ELLIPSOID, RCCM, TERRAIN, Name

_NO_ORBIT_QA = -9999


@dataclass(frozen=True, kw_only=True)
class Granule(Name):
    """One archive file.

    Attributes:
        blocks: The range that the file claims; some of it may be empty.
        date: The day of the equator crossing, if the file tells.
        simulated: What the file says of itself, if it is no measurement.
        orbit_qa: The attribute ``Orbit_QA``, if it is set.
        ocean_blocks: The blocks that the header lists as ocean.
        sunlight: What stands in for the conversion factors, if a radiance file lacks them.
        fault: The sentence that says why the file cannot be used, if it cannot.
    """

    file: Path
    blocks: range
    date: str | None = None
    simulated: str | None = None
    is_netcdf: bool = False
    orbit_qa: float | None = None
    ocean_blocks: frozenset[int] = frozenset()
    sunlight: Sunlight | None = None
    fault: str | None = None

    @property
    def poorly_registered(self) -> bool:
        """Whether the archive marks the registration of this orbit's cameras as spoilt."""
        return self.orbit_qa is not None and self.orbit_qa < 0


def recognises(file: Path) -> bool:
    """Tell whether this is a MISR file of a product that the reader knows, or is named as one.

    A damaged file of another MISR product counts too, so that it fails no run.
    """
    if names.of_file(file):
        return True
    if not names.is_from_archive(file):
        return _identified(file) is not None
    try:
        return _identified(file) is not None or not _is_container(file)
    except LandlightError:
        return True


def identify(file: Path) -> Granule:
    """Return what a recognised file is. A file that cannot be used is an error."""
    granule = examine(file)
    if granule.fault:
        raise LandlightError(granule.fault)
    return granule


def examine(file: Path) -> Granule:
    """Return what a recognised file is, or what it was meant to be and what is wrong with it.

    Raises:
        LandlightError: If the file is of no product that the reader uses.
    """
    if names.is_misr_hr(file.name):
        raise _misr_hr(file)
    name = names.of_file(file)
    try:
        granule = _identified(file)
        if granule is None:
            if name:
                layout.check_version(file, name)
            raise _unidentified(file)
    except LandlightError as error:
        if name is None:
            raise
        return Granule(**asdict(name), file=file, blocks=names.named_blocks(file), fault=str(error))
    if names.is_misr_hr(granule.identifier):
        raise _misr_hr(file)
    return granule


def _misr_hr(file: Path) -> LandlightError:
    return LandlightError(
        f"{file} is a product of the MISR-HR system, not of the archive; landlight starts from "
        "the archive's files."
    )


def _unidentified(file: Path) -> LandlightError:
    if _is_netcdf_3(file):
        return layout.unstacked(file, "it is NetCDF-3")
    if _is_container(file):
        return LandlightError(
            f"{file} is named as a MISR file, but lacks the archive's metadata; get the original "
            "file, or order it in the stacked-block format."
        )
    return LandlightError(
        f"{file} is truncated or damaged: it is named as a MISR file, but is none; download it "
        "again."
    )


def _is_container(file: Path) -> bool:
    return is_hdf4(file) or h5py.is_hdf5(file) or _is_netcdf_3(file)


def _is_netcdf_3(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(3) == b"CDF"


def _identified(file: Path) -> Granule | None:
    status = file.stat()
    state = (file.resolve(), status.st_size, status.st_mtime_ns, status.st_ino)
    return _identify(file, state)


@lru_cache(maxsize=100_000)
def _identify(file: Path, state: object) -> Granule | None:
    """Read a file's metadata. `state` only keeps the cache from answering for a changed file."""
    if is_hdf4(file):
        return _from_hdf4(file)
    if h5py.is_hdf5(file):
        return _from_netcdf(file)
    return None


def _from_hdf4(file: Path) -> Granule | None:
    with open_grid_file(file) as hdf:
        name = _checked_name(file, hdf.inventory("LOCALGRANULEID"))
        if name is None:
            return None
        time = hdf.inventory("EQUATORCROSSINGDATE") or hdf.inventory("RANGEBEGINNINGDATE")
        day = re.match(r"\d{4}-\d\d-\d\d", time or "")
        ocean = hdf.attribute("Ocean_blocks.numbers") or hdf.attribute("Ocean_blocks_numbers")
        granule = Granule(
            **asdict(name),
            file=file,
            blocks=names.block_range(hdf.attribute("Start_block"), hdf.attribute("End block")),
            date=day[0] if day else None,
            simulated=hdf.attribute("SIMULATED") or hdf.attribute("SYNTHETIC"),
            orbit_qa=_orbit_qa(hdf.attribute("Orbit_QA")),
            # Real lists have zeros in their middle as well as at their end.
            ocean_blocks=frozenset(np.ravel(ocean or 0).tolist()) - {0},
        )
        try:
            layout.check_version(file, name)
            layout.check_fields(hdf, name.product, granule.blocks)
            if name.product == TERRAIN:
                return replace(granule, sunlight=needed_sunlight(hdf, granule.date))
        except LandlightError as error:
            return replace(granule, fault=str(error))
        return granule


def _from_netcdf(file: Path) -> Granule | None:
    with open_netcdf(file) as netcdf:

        def attribute(key: str) -> Any:
            return scalar(netcdf.attrs.get(key))

        name = _checked_name(file, attribute("Local_granule_id"))
        if name is None and "Radiance_275_m" in netcdf:
            name = names.of_file(file)
            if name is None:
                raise layout.version_30(file)
        if name is None:
            return None
        granule = Granule(
            **asdict(name),
            file=file,
            blocks=names.block_range(attribute("Start_block"), attribute("End_block")),
            simulated=attribute("SIMULATED") or attribute("SYNTHETIC"),
            is_netcdf=True,
            orbit_qa=_orbit_qa(attribute("Orbit_QA")),
        )
        try:
            layout.check_version(file, name)
            layout.check_netcdf(file, netcdf, name.product)
        except LandlightError as error:
            return replace(granule, fault=str(error))
        return granule


def _checked_name(file: Path, identifier: object) -> Name | None:
    name = names.parse(str(identifier))
    if name is None:
        return None
    lacks_orbit = name.orbit is None and name.product != AGP
    lacks_camera = name.camera not in CAMERAS and name.product in (TERRAIN, ELLIPSOID, RCCM)
    if not 1 <= name.path <= 233 or lacks_orbit or lacks_camera:
        raise LandlightError(f"{file} has the granule name '{identifier}', which makes no sense.")
    return name


def _orbit_qa(value: object) -> float | None:
    if isinstance(value, int | float) and value != _NO_ORBIT_QA:
        return float(value)
    return None


def describe(file: Path) -> dict[str, Any]:
    """Return the facts for ``landlight info``."""
    granule = identify(file)
    facts: dict[str, Any] = {"granule": granule.identifier}
    if granule.camera:
        facts["mode"] = "local" if granule.local_mode else "global"
    facts["blocks"] = span(granule.blocks)
    ocean = granule.ocean_blocks.intersection(granule.blocks)
    if ocean:
        facts["ocean_blocks"] = span(ocean)
    for key in ("product", "path", "orbit", "date", "camera", "simulated"):
        facts[key] = getattr(granule, key)
    if granule.orbit_qa is not None:
        verdict = "poor: the cameras may not coincide" if granule.poorly_registered else "nominal"
        facts["registration"] = f"{verdict} (Orbit_QA is {granule.orbit_qa:g})"
    if granule.sunlight:
        facts["conversion_factors"] = "not in the file; they are computed"
    if not granule.is_netcdf:
        with open_grid_file(file) as hdf:
            facts["fields"] = list(hdf.shapes)
    return {key: value for key, value in facts.items() if value is not None}


def span(blocks: Iterable[int]) -> str:
    """Return block numbers as ``--block`` takes them, such as ``3-5,9``."""
    numbers = np.array(sorted(blocks), int)
    if not numbers.size:
        return "none"
    run_starts = np.flatnonzero(np.diff(numbers) > 1) + 1
    runs = np.split(numbers, run_starts)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
