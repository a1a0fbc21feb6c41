"""Grouping files into orbits, and orbits into scenes of one block."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from landlight import LandlightError, Request, Scene, overlaps, warn
from landlight_misr import som
from landlight_misr.blocks import Block, read_ancillary, read_toa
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
    span,
)
from landlight_misr.instrument import CAMERAS, NADIR
from landlight_misr.radiance import swath


def scenes(files: Sequence[Path], request: Request, config: MisrConfig) -> Iterator[Scene]:
    """One scene for each orbit and wanted block."""
    orbits = _orbits([granule for file in files if (granule := identify(file))], config)
    if measured := [orbit for orbit in orbits if orbit.of(TERRAIN)]:
        for orbit in orbits:
            if not orbit.of(TERRAIN):
                warn(
                    f"{orbit.granules[0].file} is passed over: {orbit.name} has no radiances here."
                )
        orbits = measured
    elif request.kinds or not any(orbit.of(GEOMETRY) or orbit.of(LAND) for orbit in orbits):
        raise LandlightError(
            f"There are no MISR radiances beside {files[0]}; add the orbit's L1B2 Terrain files "
            "(MISR_AM1_GRP_TERRAIN_GM_...)."
        )
    chosen = [(orbit, _wanted_blocks(orbit, request)) for orbit in orbits]
    found = {number for _, numbers in chosen for number in numbers}
    if not found or set(request.blocks or ()) - found:
        raise _nothing_there(orbits, request, found)
    for orbit, numbers in chosen:
        yield from (orbit.scene(number) for number in numbers)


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

    def scene(self, number: int) -> Scene:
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
        if block.radiances:
            self._warn_of_gaps(block)
        date = next((g.date for g in self.granules if g.date and g.orbit), "undated")
        return Scene(
            name=f"MISR_{date}_P{self.path:03d}_O{self.number:06d}_B{number:03d}",
            kind="toa_brf" if block.radiances else "misr_ancillary",
            files=tuple(granule.file for granule in block.granules),
            load=partial(read_toa, block, self.config)
            if block.radiances
            else partial(read_ancillary, block),
            lacks=self._lacks(block),
        )

    def _warn_of_gaps(self, block: Block) -> None:
        if missing := [camera for camera in CAMERAS if camera not in block.radiances]:
            warn(
                f"Block {block.number} of {self.name} has no file for camera {', '.join(missing)}"
                f"{self._mixed()}; going on with the other {len(block.radiances)}."
            )
        if block.land and block.number not in block.land.blocks:
            warn(f"{block.land.file} holds blocks {span(block.land.blocks)}, not {block.number}.")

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


def _orbits(granules: list[Granule], config: MisrConfig) -> list[_Orbit]:
    groups: dict[tuple[int, int], list[Granule]] = defaultdict(list)
    for granule in granules:
        if granule.orbit is not None:
            groups[granule.orbit, granule.path].append(granule)
    water = [granule for granule in granules if granule.product == AGP]
    numbers = sorted({number for number, _ in groups})
    orbits = [
        _Orbit(
            path,
            number,
            group + [granule for granule in water if granule.path == path],
            [other for other in numbers[:5] if other != number],
            config,
        )
        for (number, path), group in sorted(groups.items())
    ]
    for orbit in orbits:
        for granule in orbit.of(ELLIPSOID):
            if not orbit.of(TERRAIN, granule.camera):
                raise LandlightError(
                    f"{granule.file} is ellipsoid-projected, so its cameras do not coincide on "
                    "land; get the terrain-projected file (MISR_AM1_GRP_TERRAIN_...) instead."
                )
    return orbits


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


def _nothing_there(orbits: list[_Orbit], request: Request, found: set[int]) -> LandlightError:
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
