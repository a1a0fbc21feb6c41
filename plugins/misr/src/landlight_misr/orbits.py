"""From files to scenes: one for each orbit and wanted block."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from landlight import LandlightError, Request, Scene, overlaps, set_aside, warn
from landlight_misr import som
from landlight_misr.assembly import choose_files, make_scene
from landlight_misr.blocks import Block
from landlight_misr.config import MisrConfig
from landlight_misr.granules import Granule, examine, span
from landlight_misr.holdings import Orbit, group_by_orbit
from landlight_misr.instrument import CAMERAS, NADIR
from landlight_misr.names import AGP, ELLIPSOID, GEOMETRY, LAND, RCCM, TERRAIN
from landlight_misr.swaths import find_swaths

_OBLIQUE = [camera for camera in CAMERAS if camera != NADIR]


def scenes(files: Sequence[Path], request: Request, config: MisrConfig) -> Iterator[Scene]:
    """Yield the scenes. An orbit fails as a whole if a radiance file that it needs is bad."""
    chosen = [orbit for orbit in _orbits_in(files, config) if _is_wanted(orbit, request)]
    orbits = _with_radiances(chosen, request)
    found: list[Scene] = []
    sound: list[Orbit] = []
    with_data: set[int] = set()
    for orbit in orbits:
        with set_aside(orbit.name):
            blocks = _blocks_of(orbit, request)
            kept = [block for block in blocks if _passes_orbit_qa(orbit, block)]
            found += [make_scene(orbit, block, request) for block in kept]
            for remark in dict.fromkeys(_remarks(orbit, blocks)):
                warn(remark)
            with_data.update(block.number for block in blocks)
            sound.append(orbit)

    none_failed = len(sound) == len(orbits)
    empty_blocks = set(request.blocks or ()) - with_data
    if sound and (empty_blocks or not with_data):
        error = _nothing_there(sound, request, with_data)
        if none_failed and (not with_data or len(sound) == 1):
            raise error
        warn(str(error))
    if none_failed and with_data and not found:
        raise LandlightError(
            f"No scene is left, since input.orbit_qa=skip leaves out {sound[0].name} and any "
            "other whose Orbit_QA is poor; set it to 'flag' to process them."
        )
    yield from found


def _orbits_in(files: Sequence[Path], config: MisrConfig) -> list[Orbit]:
    """Group the files. One that is of no use is an error only if there is nothing else."""
    granules = []
    useless = {}
    for file in files:
        try:
            granules.append(examine(file))
        except LandlightError as error:
            useless[file] = str(error)
    orbits = group_by_orbit(granules, config)
    paths = {orbit.path for orbit in orbits}
    for granule in granules:
        if granule.fault and granule.path not in paths:
            useless[granule.file] = granule.fault
    for file, cause in useless.items():
        if orbits:
            warn(f"Passed over: {cause}")
        else:
            with set_aside(file):
                raise LandlightError(cause)
    return orbits


def _is_wanted(orbit: Orbit, request: Request) -> bool:
    """Tell whether the request allows an orbit. A damaged one of unknown day may be wanted."""
    if orbit.dates is None and orbit.faults:
        return request.allows(orbit.path, request.dates)
    return request.allows(orbit.path, orbit.dates)


def _with_radiances(orbits: list[Orbit], request: Request) -> list[Orbit]:
    """Return the usable orbits. Geometry and land files alone can be opened, but not processed."""
    measured = []
    bare = []
    for orbit in orbits:
        if orbit.of(TERRAIN) or orbit.sound(ELLIPSOID):
            measured.append(orbit)
        else:
            bare.append(orbit)
    if measured or not bare:
        for orbit in bare:
            warn(f"{orbit.granules[0].file} is passed over: {orbit.name} has no radiances here.")
        return measured
    if not request.kinds and any(orbit.of(GEOMETRY) or orbit.of(LAND) for orbit in bare):
        return bare
    faulty = [orbit for orbit in bare if orbit.faults]
    if faulty:
        with set_aside(faulty[0].name):
            raise LandlightError(faulty[0].faults[0])
        return []
    raise LandlightError(
        f"There are no MISR radiances beside {bare[0].granules[0].file}; add the orbit's "
        "L1B2 Terrain files (MISR_AM1_GRP_TERRAIN_GM_...)."
    )


def _blocks_of(orbit: Orbit, request: Request) -> list[Block]:
    """Return the wanted blocks that have data, each with its files."""
    for granule in orbit.sound(ELLIPSOID):
        if not orbit.of(TERRAIN, granule.camera):
            raise LandlightError(
                f"{granule.file} is ellipsoid-projected, so its cameras do not coincide on "
                "land; get the terrain-projected file (MISR_AM1_GRP_TERRAIN_...) instead."
            )
    candidates = _candidates(orbit, request)
    for number in candidates:
        for granule in orbit.by_camera(TERRAIN, number).values():
            if granule.fault:
                raise LandlightError(granule.fault)

    blocks = []
    for number in _with_data(orbit, candidates, request):
        # The cameras of an orbit start and stop a block or two apart; such ends are left out.
        short = _falls_short(orbit, number)
        if short is None:
            blocks.append(choose_files(orbit, number))
            continue
        cause = f"{short.file} holds only blocks {span(short.blocks)}"
        if request.blocks is not None:
            raise LandlightError(f"{cause}, not {number}.")
        warn(f"Block {number} is left out: {cause}.")
    return blocks


def _candidates(orbit: Orbit, request: Request) -> list[int]:
    """Return the blocks that the files claim and the request allows, without reading any."""
    granules = orbit.of(TERRAIN) or orbit.granules
    claimed = {number for granule in granules for number in granule.blocks}
    if request.blocks is not None:
        claimed &= set(request.blocks)
    if request.bbox:
        crs = som.crs(orbit.path)
        claimed = {number for number in claimed if overlaps(crs, som.extent(number), request.bbox)}
    return sorted(claimed)


def _with_data(orbit: Orbit, numbers: list[int], request: Request) -> list[int]:
    """Return those of the blocks that have any data, and in the box if there is one."""
    if not orbit.of(TERRAIN):
        return [n for n in numbers if orbit.pick(GEOMETRY, n) or orbit.pick(LAND, n)]
    radiances = {}
    for number in numbers:
        files = orbit.by_camera(TERRAIN, number)
        radiances[number] = {camera: file for camera, file in files.items() if not file.fault}
    if not request.bbox:
        return sorted(find_swaths(radiances, [*_OBLIQUE, NADIR]))  # the nadir is slowest to read

    inside = []
    swaths = find_swaths(radiances, [NADIR, *_OBLIQUE])
    for number, (y_min, y_max) in swaths.items():
        x_min, _, x_max, _ = som.extent(number)
        if overlaps(som.crs(orbit.path), (x_min, y_min, x_max, y_max), request.bbox):
            inside.append(number)
    return sorted(inside)


def _falls_short(orbit: Orbit, block: int) -> Granule | None:
    """Return a nadir or geometry file that is there but ends before this block."""
    if not orbit.of(TERRAIN):
        return None
    for product, camera in ((TERRAIN, NADIR), (GEOMETRY, None)):
        files = orbit.sound(product, camera)
        if files and not orbit.pick(product, block, camera):
            return files[0]
    return None


def _passes_orbit_qa(orbit: Orbit, block: Block) -> bool:
    """Tell whether a block is to be processed. Raise an error if the settings refuse it."""
    if not block.poorly_registered:
        return True
    if orbit.config.orbit_qa == "refuse":
        raise LandlightError(
            f"{_poor_registration(orbit, block)}; set input.orbit_qa to 'flag' or 'skip' to go on."
        )
    return orbit.config.orbit_qa != "skip"


def _poor_registration(orbit: Orbit, block: Block) -> str:
    marked = next(granule for granule in block.granules if granule.poorly_registered)
    return (
        f"{marked.file} has Orbit_QA {marked.orbit_qa:g}, so the registration of {orbit.name} is "
        "poor and its cameras may not see the same ground"
    )


def _remarks(orbit: Orbit, blocks: list[Block]) -> Iterator[str]:
    """Yield what the user should know about the files. Blocks may repeat a sentence."""
    for granule in orbit.granules:
        if granule.fault:
            yield f"Passed over: {granule.fault}{_consequence(orbit, granule)}"
    for block in blocks:
        if block.poorly_registered and orbit.config.orbit_qa == "skip":
            yield f"{_poor_registration(orbit, block)}; it is left out."
            continue
        if block.poorly_registered and orbit.config.orbit_qa == "flag":
            yield (
                f"{_poor_registration(orbit, block)}; its pixels are flagged 'poor_registration'. "
                "To leave such orbits out, set input.orbit_qa=skip."
            )
        for granule in block.granules:
            yield from orbit.ties(granule, block.number)
            if granule.sunlight and granule.sunlight.assumed:
                assumed = ", and ".join(granule.sunlight.assumed)
                yield f"The conversion factors of {orbit.name} are computed, and {assumed}."


def _consequence(orbit: Orbit, granule: Granule) -> str:
    """Return a sentence on what is lost with a mask that cannot be used."""
    if granule.product == RCCM and orbit.config.clouds != "none":
        loss = f" Clouds are not masked in camera {granule.camera}."
    elif granule.product == AGP and orbit.config.mask_water:
        loss = " Water is not masked."
    else:
        return ""
    picks = (orbit.pick(granule.product, block, granule.camera) for block in granule.blocks)
    return loss if granule in picks else ""


def _nothing_there(orbits: list[Orbit], request: Request, found: set[int]) -> LandlightError:
    """Return the error for a request that meets no data, which says where there is some."""
    first = orbits[0]
    if request.blocks:
        empty = set(request.blocks) - found
        what = f"in block {span(empty)}"
        ocean = {n for granule in first.of(TERRAIN) for n in granule.ocean_blocks & empty}
        if ocean:
            what += f" (there is only ocean in {span(ocean)})"
    elif request.bbox:
        what = "at that place"
    else:
        what = "in any block"
    with_data = _with_data(first, _candidates(first, Request()), Request())
    present = [number for number in with_data if not _falls_short(first, number)]
    where = ""
    if present and request.bbox:
        middle = present[len(present) // 2]
        lines, samples = som.shape(som.FINE)
        latitude, longitude = som.to_latlon(first.path, middle, lines // 2, samples // 2)
        where = f", around latitude {latitude:.1f}, longitude {longitude:.1f}"
    return LandlightError(
        f"The MISR files in {first.granules[0].file.parent} have no data {what}; the blocks with "
        f"data in {first.name} are: {span(present)}{where}."
    )
