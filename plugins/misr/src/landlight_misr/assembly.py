"""Putting the scene of one block together, and saying what it lacks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import xarray as xr

from landlight import LandlightError, Request, Scene, warn
from landlight_misr.blocks import Block, lazy_toa, read_ancillary, read_toa
from landlight_misr.config import MisrConfig
from landlight_misr.granules import Granule, span
from landlight_misr.holdings import Orbit
from landlight_misr.instrument import CAMERAS, NADIR
from landlight_misr.names import AGP, GEOMETRY, LAND, RCCM, TERRAIN


def choose_files(orbit: Orbit, number: int) -> Block:
    """Return the usable files of a block."""
    geometry = orbit.pick(GEOMETRY, number)
    radiances = {
        camera: _with_sun(granule, geometry, orbit)
        for camera, granule in orbit.by_camera(TERRAIN, number).items()
    }
    clouds = orbit.by_camera(RCCM, number)
    water = orbit.pick(AGP, number) if orbit.config.mask_water else None
    return Block(
        path=orbit.path,
        orbit=orbit.number,
        number=number,
        radiances=radiances,
        geometry=_if_sound(geometry),
        land=_if_sound(_land_file(orbit, number)),
        clouds={camera: granule for camera, granule in clouds.items() if not granule.fault},
        water=_if_sound(water),
    )


def _if_sound(granule: Granule | None) -> Granule | None:
    return None if granule is None or granule.fault else granule


def _land_file(orbit: Orbit, number: int) -> Granule | None:
    """Return the land file, even if it leaves this block out for lack of any retrieval."""
    any_file = next(iter(orbit.sound(LAND) or orbit.of(LAND)), None)
    return orbit.pick(LAND, number) or any_file


def _with_sun(granule: Granule, geometry: Granule | None, orbit: Orbit) -> Granule:
    """Lend the geometry file to a radiance file that has neither factors nor sun angles."""
    if granule.sunlight is None or granule.sunlight.zenith_file:
        return granule
    if geometry is None:
        raise LandlightError(
            f"{granule.file} has no conversion factors, and computing them takes the geometry "
            f"file; add {_pattern(orbit, GEOMETRY)}_* to the input."
        )
    if geometry.fault:
        raise LandlightError(geometry.fault)
    return replace(granule, sunlight=replace(granule.sunlight, zenith_file=geometry.file))


def make_scene(orbit: Orbit, block: Block, request: Request) -> Scene:
    """Return the scene of a block. A run hears of its gaps now, and other callers on reading."""
    faults = _faulty_parts(orbit, block.number)
    if faults and not request.kinds:  # without a pipeline, every part is wanted
        raise LandlightError(next(iter(faults.values())))
    gaps = list(_gaps(orbit, block)) if block.radiances else []
    if request.kinds:
        for gap in gaps:
            warn(gap)
        gaps = []  # so that reading does not repeat them

    day = orbit.dates[0] if orbit.dates else "undated"
    scene = Scene(
        name=f"MISR_{day}_P{orbit.path:03d}_O{orbit.number:06d}_B{block.number:03d}",
        kind="misr_ancillary",
        files=tuple(granule.file for granule in block.granules),
        load=partial(read_ancillary, block),
        lacks=_missing_parts(orbit, block) | faults,
        dates=orbit.dates,
        track=orbit.path,
        block=block.number,
    )
    if not block.radiances:
        return scene
    cameras = tuple(camera for camera in CAMERAS if orbit.sound(TERRAIN, camera))
    return replace(
        scene,
        kind="toa_brf",
        load=partial(_read, block, orbit.config, gaps),
        load_lazily=partial(lazy_toa, block, orbit.config, cameras),
    )


def _read(block: Block, config: MisrConfig, gaps: list[str]) -> xr.Dataset:
    for gap in gaps:
        warn(gap)
    return read_toa(block, config)


def _gaps(orbit: Orbit, block: Block) -> Iterator[str]:
    """Yield a sentence for each thing that a block can be processed without."""
    missing = [camera for camera in CAMERAS if camera not in block.radiances]
    if missing:
        yield (
            f"Block {block.number} of {orbit.name} has no file for camera {', '.join(missing)}"
            f"{_mixed(orbit)}; going on with the other {len(block.radiances)}."
        )
    if block.land and block.number not in block.land.blocks:
        yield f"{block.land.file} holds blocks {span(block.land.blocks)}, not {block.number}."


def _faulty_parts(orbit: Orbit, number: int) -> dict[str, str]:
    """Return the optional parts whose file cannot be used, each with the cause."""
    files = {"angles": orbit.pick(GEOMETRY, number), "reference_brf": _land_file(orbit, number)}
    return {part: file.fault for part, file in files.items() if file and file.fault}


def _missing_parts(orbit: Orbit, block: Block) -> dict[str, str]:
    """Return the optional parts that have no file, each with the remedy."""

    def sentence(words: str, pattern: str) -> str:
        return (
            f"Block {block.number} of {orbit.name} has no {words} file{_mixed(orbit)}; add "
            f"{pattern}_* to the input."
        )

    missing = {}
    all_fine = all(granule.local_mode for granule in block.radiances.values())
    if NADIR not in block.radiances and not all_fine:
        missing["nadir"] = sentence("nadir camera", _pattern(orbit, "GRP_TERRAIN_GM") + "_AN")
    if block.geometry is None:
        missing["angles"] = sentence("geometry", _pattern(orbit, GEOMETRY))
    if block.land is None:
        missing["reference_brf"] = sentence("land surface", _pattern(orbit, LAND))
    return missing


def _pattern(orbit: Orbit, product: str) -> str:
    """Return how the name of an orbit's file of a product begins."""
    return f"MISR_AM1_{product}_P{orbit.path:03d}_O{orbit.number:06d}"


def _mixed(orbit: Orbit) -> str:
    """Return a hint that a missing file may be of another orbit, if the input has any."""
    if not orbit.others:
        return ""
    shown = ", ".join(map(str, orbit.others[:3]))
    if len(orbit.others) > 3:
        shown += ", ..."
    return f" (the input is of mixed orbits: there are also files of {shown})"
