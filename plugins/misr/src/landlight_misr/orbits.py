"""Grouping files into orbits, and orbits into scenes of one block."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

import xarray as xr

from landlight import LandlightError, Request, Scene, overlaps, set_aside, warn
from landlight_misr import som
from landlight_misr.blocks import Block, lazy_toa, read_ancillary, read_toa
from landlight_misr.config import MisrConfig
from landlight_misr.granules import (
    AGP,
    ELLIPSOID,
    GEOMETRY,
    LAND,
    RCCM,
    TERRAIN,
    Granule,
    identify,
    named_orbit,
    span,
)
from landlight_misr.instrument import CAMERAS, NADIR
from landlight_misr.radiance import swath


def scenes(files: Sequence[Path], request: Request, config: MisrConfig) -> Iterator[Scene]:
    """One scene for each orbit and wanted block. An orbit with a bad file fails as a whole."""
    granules, faults = _identified(files)
    orbits = _orbits(granules, config)
    known = {orbit.number: orbit.dates for orbit in orbits}
    for (number, path), fault in faults.items():
        if request.allows(path, known.get(number) or request.dates):
            with set_aside(f"orbit {number} (path {path})"):
                raise fault
    orbits = [
        o for o in orbits if (o.number, o.path) not in faults and request.allows(o.path, o.dates)
    ]
    found, sound = list[Scene](), list[_Orbit]()
    for orbit in _with_radiances(orbits, request):
        with set_aside(orbit.name):
            orbit.check()
            found += [orbit.scene(number, request) for number in _wanted_blocks(orbit, request)]
            sound.append(orbit)
    numbers = {scene.block for scene in found}
    if sound and not faults and (not found or set(request.blocks or ()) - numbers):
        error = _nothing_there(sound, request, numbers)
        if not found or len(sound) == 1:
            raise error
        warn(str(error))
    yield from found


def _identified(
    files: Sequence[Path],
) -> tuple[list[Granule], dict[tuple[int, int], LandlightError]]:
    """The granules; and by orbit and path, what is wrong with the files that are none."""
    granules, faults = [], {}
    for file in files:
        try:
            granules.append(identify(file))
        except LandlightError as error:
            faults[named_orbit(file) or (0, 0)] = error
    return granules, faults


def _with_radiances(orbits: list["_Orbit"], request: Request) -> list["_Orbit"]:
    """Geometry and land files alone can be opened, but not processed."""
    if measured := [orbit for orbit in orbits if orbit.of(TERRAIN) or orbit.of(ELLIPSOID)]:
        for orbit in orbits:
            if not (orbit.of(TERRAIN) or orbit.of(ELLIPSOID)):
                warn(
                    f"{orbit.granules[0].file} is passed over: {orbit.name} has no radiances here."
                )
        return measured
    if orbits and (request.kinds or not any(o.of(GEOMETRY) or o.of(LAND) for o in orbits)):
        raise LandlightError(
            f"There are no MISR radiances beside {orbits[0].granules[0].file}; add the orbit's "
            "L1B2 Terrain files (MISR_AM1_GRP_TERRAIN_GM_...)."
        )
    return orbits


@dataclass(frozen=True)
class _Orbit:
    """The files of one orbit, and the numbers of the other orbits in the input."""

    path: int
    number: int
    granules: list[Granule]
    others: list[int]
    config: MisrConfig

    @property
    def name(self) -> str:
        return f"orbit {self.number} (path {self.path})"

    @property
    def dates(self) -> tuple[date, date] | None:
        day = next((g.date for g in self.granules if g.date and g.orbit), None)
        return (date.fromisoformat(day),) * 2 if day else None

    def check(self) -> None:
        for granule in self.of(ELLIPSOID):
            if not self.of(TERRAIN, granule.camera):
                raise LandlightError(
                    f"{granule.file} is ellipsoid-projected, so its cameras do not coincide on "
                    "land; get the terrain-projected file (MISR_AM1_GRP_TERRAIN_...) instead."
                )

    def of(self, product: str, camera: str | None = None) -> list[Granule]:
        return [g for g in self.granules if g.product == product and camera in (None, g.camera)]

    def pick(self, product: str, block: int, camera: str | None = None) -> Granule | None:
        """The best file for a block: the preferred mode and format, then the newest version."""

        def rank(granule: Granule) -> tuple[bool, bool, bool, int]:
            return (
                granule.local_mode == (self.config.mode == "local"),
                granule.format == self.config.land_format,
                "FIRSTLOOK" not in granule.identifier,
                granule.version,
            )

        covering = [g for g in self.of(product, camera) if block in g.blocks]
        best = max(covering, key=rank, default=None)
        for other in covering:
            if best and rank(other)[:2] == rank(best)[:2] and rank(other) != rank(best):
                warn(f"{other.file} is passed over for the newer {best.file.name}.")
            elif best and other is not best and other.identifier == best.identifier:
                warn(f"{other.file} is passed over: {best.file} is the same granule.")
        return best

    def by_camera(self, product: str, block: int) -> dict[str, Granule]:
        return {c: granule for c in CAMERAS if (granule := self.pick(product, block, c))}

    def has_data(self, block: int, bbox: tuple[float, float, float, float] | None) -> bool:
        """Whether a block has any, in the box if there is one. The nadir swath counts first."""
        x_0, y_0, x_1, y_1 = som.extent(block)
        if bbox and not overlaps(som.crs(self.path), (x_0, y_0, x_1, y_1), bbox):
            return False
        if not self.of(TERRAIN):
            return bool(self.pick(GEOMETRY, block) or self.pick(LAND, block))
        cameras = sorted(
            self.by_camera(TERRAIN, block).values(), key=lambda g: bool(bbox) != (g.camera == NADIR)
        )
        seen = next(filter(None, (swath(granule, block) for granule in cameras)), None)
        return seen is not None and (
            not bbox or overlaps(som.crs(self.path), (x_0, seen[0], x_1, seen[1]), bbox)
        )

    def falls_short(self, block: int) -> Granule | None:
        """A nadir or geometry file that is there but ends before this block."""
        for product, camera in ((TERRAIN, NADIR), (GEOMETRY, None)):
            if (
                self.of(TERRAIN)
                and self.of(product, camera)
                and not self.pick(product, block, camera)
            ):
                return self.of(product, camera)[0]
        return None

    def scene(self, number: int, request: Request) -> Scene:
        block = Block(
            path=self.path,
            orbit=self.number,
            number=number,
            radiances=self.by_camera(TERRAIN, number),
            geometry=self.pick(GEOMETRY, number),
            # A land file leaves out the blocks without any retrieval, such as fully cloudy ones.
            land=self.pick(LAND, number) or next(iter(self.of(LAND)), None),
            clouds=self.by_camera(RCCM, number),
            water=self.pick(AGP, number) if self.config.mask_water else None,
        )
        gaps = list(self._gaps(block)) if block.radiances else []
        while gaps and request.kinds:  # a run tells of them before it starts
            warn(gaps.pop(0))
        cameras = tuple(camera for camera in CAMERAS if self.of(TERRAIN, camera))
        day = self.dates[0] if self.dates else "undated"
        return Scene(
            name=f"MISR_{day}_P{self.path:03d}_O{self.number:06d}_B{number:03d}",
            kind="toa_brf" if block.radiances else "misr_ancillary",
            files=tuple(granule.file for granule in block.granules),
            load=partial(_read, block, self.config, gaps)
            if block.radiances
            else partial(read_ancillary, block),
            load_lazily=partial(lazy_toa, block, self.config, cameras) if block.radiances else None,
            lacks=self._lacks(block),
            dates=self.dates,
            track=self.path,
            block=number,
        )

    def _gaps(self, block: Block) -> Iterator[str]:
        if missing := [camera for camera in CAMERAS if camera not in block.radiances]:
            yield (
                f"Block {block.number} of {self.name} has no file for camera {', '.join(missing)}"
                f"{self._mixed()}; going on with the other {len(block.radiances)}."
            )
        if block.land and block.number not in block.land.blocks:
            yield f"{block.land.file} holds blocks {span(block.land.blocks)}, not {block.number}."

    def _lacks(self, block: Block) -> dict[str, str]:
        all_fine = all(granule.local_mode for granule in block.radiances.values())
        parts = {
            "nadir": (
                NADIR in block.radiances or all_fine,
                "nadir camera",
                "GRP_TERRAIN_GM",
                "_AN",
            ),
            "angles": (block.geometry, "geometry", GEOMETRY, ""),
            "reference_brf": (block.land, "land surface", LAND, ""),
        }
        return {
            part: f"Block {block.number} of {self.name} has no {words} file{self._mixed()}; add "
            f"MISR_AM1_{product}_P{self.path:03d}_O{self.number:06d}{camera}_* to the input."
            for part, (present, words, product, camera) in parts.items()
            if not present
        }

    def _mixed(self) -> str:
        shown = ", ".join(map(str, self.others[:3])) + (", ..." if len(self.others) > 3 else "")
        return f" (the input is of mixed orbits: there are also files of {shown})" if shown else ""


def _read(block: Block, config: MisrConfig, gaps: list[str]) -> xr.Dataset:
    for gap in gaps:
        warn(gap)
    return read_toa(block, config)


def _orbits(granules: list[Granule], config: MisrConfig) -> list[_Orbit]:
    groups: dict[tuple[int, int], list[Granule]] = defaultdict(list)
    for granule in granules:
        if granule.orbit is not None:
            groups[granule.orbit, granule.path].append(granule)
    water = [granule for granule in granules if granule.product == AGP]
    numbers = sorted({number for number, _ in groups})
    return [
        _Orbit(
            path,
            number,
            group + [granule for granule in water if granule.path == path],
            [other for other in numbers[:5] if other != number],
            config,
        )
        for (number, path), group in sorted(groups.items())
    ]


def _claimed_blocks(orbit: _Orbit) -> list[int]:
    return sorted({n for granule in orbit.of(TERRAIN) or orbit.granules for n in granule.blocks})


def _wanted_blocks(orbit: _Orbit, request: Request) -> list[int]:
    """The cameras of an orbit start and stop a block or two apart; such ends are left out."""
    wanted = []
    for number in _claimed_blocks(orbit):
        if (request.blocks is None or number in request.blocks) and orbit.has_data(
            number, request.bbox
        ):
            if not (short := orbit.falls_short(number)):
                wanted.append(number)
            elif request.blocks is None:
                warn(
                    f"Block {number} is left out: {short.file} holds only blocks "
                    f"{span(short.blocks)}."
                )
            else:
                raise LandlightError(
                    f"{short.file} holds only blocks {span(short.blocks)}, not {number}."
                )
    return wanted


def _nothing_there(
    orbits: list[_Orbit], request: Request, found: set[int | None]
) -> LandlightError:
    if request.blocks:
        what = f"in block {span(set(request.blocks) - found)}"
    else:
        what = "at that place" if request.bbox else "in any block"
    first, present = orbits[0], _wanted_blocks(orbits[0], Request())
    where = ""
    if present and request.bbox:
        latitude, longitude = som.to_latlon(first.path, present[len(present) // 2], 256, 1024)
        where = f", around latitude {latitude:.1f}, longitude {longitude:.1f}"
    return LandlightError(
        f"The MISR files in {first.granules[0].file.parent} have no data {what}; the blocks with "
        f"data in {first.name} are: {span(present)}{where}."
    )
