"""Sorting the files of a folder into products."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import combinations
from typing import Any

from landlight import LandlightError
from landlight_sentinel2.bands import BANDS, usual_wavelength
from landlight_sentinel2.files import File, Folder
from landlight_sentinel2.metadata import ORIGINS, Facts, Origin, facts_in_name, read_facts
from landlight_sentinel2.names import DETECTOR_MASK, IMAGE

ONE_PASS = timedelta(minutes=45)
"""The times that are stated for one overpass lie no further apart. An orbit takes 100 minutes."""


@dataclass(frozen=True)
class Product:
    """One tile of one overpass, with those of its files that are present.

    Attributes:
        folder_name: The name of its folder.
        label: What messages call it.
        sources: What its metadata files and its names say, the most trusted first.
        images: The files of each band and of the scene classification, ``SCL``.
        detector_masks: For some bands, the image that says which detector saw each pixel.
    """

    folder_name: str
    label: str
    sources: tuple[Facts, ...]
    images: Mapping[str, Sequence[File]]
    detector_masks: Mapping[str, File]

    def source(self, origin: Origin) -> Facts | None:
        """Return the source of a sort, if the product has one."""
        return next((facts for facts in self.sources if facts.origin == origin), None)

    def source_of(self, fact: str) -> Facts | None:
        """Return the most trusted source that states a fact, which is a field of `Facts`."""
        return next((facts for facts in self.sources if getattr(facts, fact)), None)

    def fact(self, fact: str) -> Any:
        """Return a field of `Facts` from the most trusted source that states it, or None."""
        return getattr(self.source_of(fact), fact, None)

    @property
    def name(self) -> str:
        """The name of the product, which is its catalogue's if it came from one."""
        item = self.source("STAC item")
        if item and item.name:
            return item.name
        return str(self.fact("name") or self.folder_name)

    @property
    def time(self) -> datetime | None:
        """When the tile was seen, in UTC. It is midnight if only the day is known."""
        # An item has the tile's own time, or else the same as the product XML.
        for origin in ("tile XML", "STAC item"):
            if facts := self.source(origin):
                return facts.time
        time: datetime | None = self.fact("time")
        return time

    @property
    def day(self) -> date | None:
        """The day on which the tile was seen, in UTC."""
        return self.time.date() if self.time else None

    @property
    def time_text(self) -> str | None:
        """The day in ISO 8601, with the time of day if that is known."""
        source = self.source_of("time")
        if source is None:
            return None
        if source.has_time_of_day:
            return f"{self.time:%Y-%m-%dT%H:%M:%S}Z"
        return str(self.day)

    @property
    def sensor(self) -> str:
        """The satellite and its instrument."""
        satellite = self.fact("satellite") or "S2"
        return f"Sentinel-{satellite[1:]} MSI"

    @property
    def bands(self) -> list[str]:
        """The bands that have a file, in order of wavelength."""
        return [band for band in BANDS if band in self.images]

    @property
    def metadata_files(self) -> list[File]:
        """The XML files and the STAC item, as far as they are present."""
        return [facts.file for facts in self.sources if facts.file]

    def wavelength(self, band: str) -> float:
        """Return the centre of a band in nm."""
        stated: Mapping[str, float] = self.fact("wavelengths") or {}
        return stated.get(band, usual_wavelength(band, self.fact("satellite")))

    def image(self, layer: str, resolution: int | None) -> File:
        """Return the file of a layer that is best for a pixel size in metres.

        That is the coarsest one whose pixels fit into such a pixel, or else the finest. Of two
        alike, the GeoTIFF is taken, which is the quicker to read.
        """
        files = sorted(self.images[layer], key=lambda file: file.is_jpeg2000)
        if resolution is not None:
            fitting = [file for file in files if resolution % _pixel_size(file) == 0]
            if fitting:
                return max(fitting, key=_pixel_size)
        return min(files, key=_pixel_size)


def _pixel_size(file: File) -> int:
    return file.named_resolution or 10


def products_in(folder: Folder) -> Iterator[Product]:
    """Yield the Level-2A products of a folder. It has several if the images' names tell so."""
    sources = [facts for file in folder.files if (facts := read_facts(file))]
    if named := facts_in_name(folder.name):
        sources.append(named)
    images_by_pass: dict[str | None, list[File]] = defaultdict(list)
    for file in folder.files:
        image = IMAGE.fullmatch(file.name)
        if image and image["layer"].upper() in (*BANDS, "SCL"):
            in_name = facts_in_name(file.name)
            images_by_pass[in_name.name if in_name else None].append(file)

    if len(images_by_pass) > 1:
        yield from _loose_products(folder, sources, images_by_pass)
    elif images_by_pass or any(facts.file for facts in sources):
        images = next(iter(images_by_pass.values()), [])
        yield _product(folder, sources, images, _detector_masks(folder))


def _loose_products(
    folder: Folder, sources: list[Facts], images_by_pass: Mapping[str | None, list[File]]
) -> Iterator[Product]:
    """Yield the products whose files share one folder, each with the metadata that fit it."""
    for images in images_by_pass.values():
        in_name = facts_in_name(images[0].name)
        if in_name is None:
            raise LandlightError(
                f"{images[0]} does not say to which of the products in its folder it belongs; "
                "give each product a folder of its own."
            )
        own_sources = [facts for facts in sources if facts.file and _agree(facts, in_name)]
        label = f"{in_name.name} in {folder.label}"
        yield _product(Folder(str(in_name.name), label, ()), own_sources, images, {})


def _product(
    folder: Folder, sources: list[Facts], images: list[File], detector_masks: Mapping[str, File]
) -> Product:
    if images and (in_name := facts_in_name(images[0].name)):
        sources = [*sources, in_name]
    sources = sorted(sources, key=lambda facts: ORIGINS.index(facts.origin))
    _refuse_level_1(folder, sources, images)
    _check_sources_agree(folder, sources)
    by_layer = defaultdict(list)
    for file in images:
        if image := IMAGE.fullmatch(file.name):
            by_layer[image["layer"].upper()].append(file)
    return Product(folder.name, folder.label, tuple(sources), dict(by_layer), detector_masks)


def _detector_masks(folder: Folder) -> dict[str, File]:
    masks = {}
    for file in folder.files:
        if mask := DETECTOR_MASK.fullmatch(file.name):
            masks[mask["band"].upper()] = file
    return masks


def _refuse_level_1(folder: Folder, sources: Sequence[Facts], images: Sequence[File]) -> None:
    is_level_1 = any(facts.is_level_1 for facts in sources)
    has_metadata = any(facts.file for facts in sources)
    for file in images:
        # Level-1C alone has the cirrus band, and ESA's names without a pixel size.
        has_level_1_name = facts_in_name(file.name) and not file.named_resolution
        if "B10" in file.name.upper() or (has_level_1_name and not has_metadata):
            is_level_1 = True
    if is_level_1:
        raise LandlightError(
            f"{folder.label} is Sentinel-2 Level-1C, which is reflectance at the top of the "
            "atmosphere; download the Level-2A product (MSIL2A) of the same tile and day."
        )


def _check_sources_agree(folder: Folder, sources: Sequence[Facts]) -> None:
    for first, second in combinations(sources, 2):
        if not _agree(first, second):
            raise LandlightError(
                f"In {folder.label}, {first.label} and {second.label} are of different products "
                "(their tile, time or baseline differs); give each product a folder of its own."
            )


def _agree(first: Facts, second: Facts) -> bool:
    """Return whether two sources can be about the same product."""
    if first.tile and second.tile and first.tile != second.tile:
        return False
    are_files = first.file and second.file
    if are_files and first.baseline and second.baseline and first.baseline != second.baseline:
        return False
    if first.time is None or second.time is None:
        return True
    tolerance = ONE_PASS
    if not (first.has_time_of_day and second.has_time_of_day):
        tolerance += timedelta(days=1)
    return abs(first.time - second.time) <= tolerance
