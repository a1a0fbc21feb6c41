"""The files of one orbit, and the choice among those that could serve the same purpose."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

from landlight_misr import names
from landlight_misr.config import MisrConfig
from landlight_misr.granules import Granule
from landlight_misr.instrument import CAMERAS
from landlight_misr.names import AGP


@dataclass(frozen=True)
class Orbit:
    """The files of one orbit.

    Attributes:
        granules: Its files. Those with a fault are among them, so that a file which a run needs
            is never taken for a missing one.
        others: The numbers of some other orbits in the input.
    """

    path: int
    number: int
    granules: list[Granule]
    others: list[int]
    config: MisrConfig

    @property
    def name(self) -> str:
        """The name by which messages call the orbit."""
        return f"orbit {self.number} (path {self.path})"

    @property
    def dates(self) -> tuple[date, date] | None:
        """The orbit's day is both its first and its last; it is None if no file tells."""
        for granule in self.granules:
            if granule.date and granule.orbit:  # an AGP file is of no orbit
                day = date.fromisoformat(granule.date)
                return day, day
        return None

    @property
    def faults(self) -> list[str]:
        """The sentence of each file that cannot be used."""
        return [granule.fault for granule in self.granules if granule.fault]

    def of(self, product: str, camera: str | None = None) -> list[Granule]:
        """Return the files of a product, of one camera or of all."""
        granules = [granule for granule in self.granules if granule.product == product]
        if camera is None:
            return granules
        return [granule for granule in granules if granule.camera == camera]

    def sound(self, product: str, camera: str | None = None) -> list[Granule]:
        """Return those files of a product that can be used."""
        return [granule for granule in self.of(product, camera) if not granule.fault]

    def pick(self, product: str, block: int, camera: str | None = None) -> Granule | None:
        """Return the best file for a block, which may be one with a fault."""

        def rank(granule: Granule) -> tuple[object, ...]:
            has_factors = granule.sunlight is None
            plainness = -len(granule.file.name)  # copies and subsets add to the archive's name
            is_sound = not granule.fault
            return self._preference(granule), is_sound, _recency(granule), has_factors, plainness

        covering = [granule for granule in self.of(product, camera) if block in granule.blocks]
        return max(covering, key=rank, default=None)

    def by_camera(self, product: str, block: int) -> dict[str, Granule]:
        """Return the best file of each camera that has one for a block."""
        picks = {camera: self.pick(product, block, camera) for camera in CAMERAS}
        return {camera: granule for camera, granule in picks.items() if granule}

    def ties(self, chosen: Granule, block: int) -> list[str]:
        """Return a sentence for each file that the settings would have allowed as well."""
        sentences = []
        for other in self.sound(chosen.product, chosen.camera):
            is_rival = other.file != chosen.file and block in other.blocks
            if not is_rival or self._preference(other) != self._preference(chosen):
                continue
            if _recency(other) < _recency(chosen):
                reason = f" for the newer {chosen.file.name}"
            elif other.identifier == chosen.identifier:
                reason = f": {chosen.file} is the same granule"
            else:
                reason = f" where {chosen.file} has the same blocks; remove one of them to choose"
            sentences.append(f"{other.file} is passed over{reason}.")
        return sentences

    def _preference(self, granule: Granule) -> tuple[bool, bool]:
        """Tell whether a file has the mode and the format that the settings ask for."""
        wants_local = self.config.mode == "local"
        return granule.local_mode == wants_local, granule.format == self.config.land_format

    def narrowed(self) -> "Orbit":
        """Let no damaged file claim more blocks than a whole file that would be taken before it."""
        return replace(self, granules=[self._narrowed(granule) for granule in self.granules])

    def _narrowed(self, granule: Granule) -> Granule:
        if not granule.fault or granule.blocks != names.ALL_BLOCKS:
            return granule
        for other in reversed(self.sound(granule.product, granule.camera)):
            is_whole = names.named_blocks(other.file) == names.ALL_BLOCKS
            if is_whole and self._preference(other) >= self._preference(granule):
                return replace(granule, blocks=other.blocks)
        return granule


def _recency(granule: Granule) -> tuple[bool, int]:
    """Return a key by which final files come after FIRSTLOOK ones, and then by version."""
    is_final = "FIRSTLOOK" not in granule.identifier
    return is_final, granule.version


def group_by_orbit(granules: list[Granule], config: MisrConfig) -> list[Orbit]:
    """Sort files into orbits. An AGP file joins every orbit of its path."""
    groups: dict[tuple[int, int], list[Granule]] = defaultdict(list)
    for granule in granules:
        if granule.orbit is not None:
            groups[granule.orbit, granule.path].append(granule)
    geography = [granule for granule in granules if granule.product == AGP]
    numbers = sorted({number for number, _ in groups})
    orbits = []
    for (number, path), group in sorted(groups.items()):
        own_geography = [granule for granule in geography if granule.path == path]
        others = [other for other in numbers[:5] if other != number]
        orbit = Orbit(path, number, group + own_geography, others, config)
        orbits.append(orbit.narrowed())
    return orbits
