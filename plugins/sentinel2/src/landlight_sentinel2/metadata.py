"""What a product's XML files, its STAC item and its names say about it."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal
from xml.etree import ElementTree

from landlight import damaged
from landlight_sentinel2.bands import BANDS
from landlight_sentinel2.files import File
from landlight_sentinel2.names import IMAGE, MAX_METADATA_BYTES, PRODUCT_NAME, XML, may_be_item

Origin = Literal["tile XML", "product XML", "STAC item", "name"]
Provider = Literal["Earth Search", "Earth Search Collection 1"]

ORIGINS: tuple[Origin, ...] = ("tile XML", "product XML", "STAC item", "name")
"""The sources of facts, the most trusted first."""


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What one source says about a product. What it does not say is None or empty.

    Attributes:
        origin: The sort of source.
        file: The metadata file, unless the facts come from a name.
        name: The name of the product.
        is_level_1: Whether the product holds top-of-atmosphere reflectance.
        satellite: The satellite, as in ``S2A``.
        tile: The tile, as in ``T28PDC``.
        time: When the tile was seen, in UTC. ESA's names and the product XML give the start of
            the data take instead, which can be a quarter of an hour earlier.
        has_time_of_day: False if `time` is only a date.
        baseline: The processing baseline, as in ``05.09``.
        made: When the product was made, as in ``20230911T161500``.
        orbit: The relative orbit.
        provider: The catalogue, if it is one that does not keep ESA's file names.
        offset_applied: Whether the provider says that it has taken the offset out of the pixels.
        offsets: What to add to each band's numbers.
        divisor: What to divide the numbers by.
        wavelengths: The centre of each band in nm.
        sun: The mean zenith and azimuth of the sun in degrees, as a STAC item gives them.
    """

    origin: Origin
    file: File | None = None
    name: str | None = None
    is_level_1: bool = False
    satellite: str | None = None
    tile: str | None = None
    time: datetime | None = None
    has_time_of_day: bool = True
    baseline: str | None = None
    made: str | None = None
    orbit: int | None = None
    provider: Provider | None = None
    offset_applied: bool | None = None
    offsets: Mapping[str, float] = field(default_factory=dict)
    divisor: float | None = None
    wavelengths: Mapping[str, float] = field(default_factory=dict)
    sun: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        """What messages call the source."""
        return self.file.name if self.file else f"the name {self.name}"


def read_facts(file: File) -> Facts | None:
    """Return what a file says, or None if it is no metadata of Sentinel-2."""
    try:
        if XML.fullmatch(file.name):
            return _xml_facts(file)
        if file.name.lower().endswith(".json"):
            return _item_facts(file)
    except (KeyError, IndexError, ValueError, TypeError, AttributeError) as error:
        raise damaged(file, error) from error
    return None


def read_xml(file: File) -> ElementTree.Element:
    """Return the root of an XML file. Its namespace changes with the version of the format."""
    try:
        return ElementTree.fromstring(file.read())
    except ElementTree.ParseError as error:
        raise damaged(file, error) from error


def facts_in_name(name: str) -> Facts | None:
    """Return what the name of a product's folder or of one of its images says."""
    image = IMAGE.fullmatch(name)
    if image and image["tile"]:
        tile = f"T{image['tile'].upper()}"
        time = _utc(image["time"].upper())
        return Facts(origin="name", name=f"{tile}_{time:%Y%m%dT%H%M%S}", tile=tile, time=time)
    if not PRODUCT_NAME.match(name):
        return None
    name = re.sub(r"\.SAFE$", "", name, flags=re.IGNORECASE)
    seen = None
    if "_OPER_" not in name:  # the time in a tile's identifier is that of the processing
        seen = _find(r"_(\d{8}(?:T\d{6})?)", name)
    return Facts(
        origin="name",
        name=name,
        is_level_1="L1C" in name,
        satellite=name[:3],
        tile=_tile_in(name),
        time=_utc(seen) if seen else None,
        has_time_of_day="T" in (seen or ""),
        baseline=_baseline_in(name),
        made=_find(r"_T\w{5}_(\d{8}T\d{6})$", name),
        orbit=_orbit_in(name),
        provider=_provider_in(name),
    )


def _xml_facts(file: File) -> Facts | None:
    root = read_xml(file)
    is_level_1 = "Level-1C" in root.tag
    if root.tag.endswith("_Tile_ID"):
        identifier = _text(root, "TILE_ID") or _text(root, "TILE_ID_2A")
        return Facts(
            origin="tile XML",
            file=file,
            is_level_1=is_level_1,
            satellite=_find(r"^(S2[A-Z])", identifier),
            tile=_tile_in(identifier),
            time=_utc(_text(root, "SENSING_TIME")),
            baseline=_baseline_in(identifier),
            made=_find(r"_(\d{8}T\d{6})_", identifier),
        )
    if not root.tag.endswith("_User_Product"):
        return None
    name = _text(root, "PRODUCT_URI") or _text(root, "PRODUCT_URI_2A")
    offsets = {}
    for element in root.iterfind(".//{*}BOA_ADD_OFFSET"):
        offsets[BANDS[int(element.attrib["band_id"])]] = float(element.text or "")
    wavelengths = {}
    for element in root.iterfind(".//{*}Spectral_Information"):
        wavelengths[BANDS[int(element.attrib["bandId"])]] = float(_text(element, "CENTRAL"))
    divisor = _text(root, "BOA_QUANTIFICATION_VALUE")
    if divisor and not float(divisor) > 0:
        raise ValueError(f"BOA_QUANTIFICATION_VALUE is {divisor}")
    return Facts(
        origin="product XML",
        file=file,
        name=_find(r"^(\w+)", name),
        is_level_1=is_level_1,
        satellite=_find(r"^(S2[A-Z])", name),
        tile=_tile_in(name),
        time=_utc(_text(root, "PRODUCT_START_TIME")),
        baseline=_baseline(_text(root, "PROCESSING_BASELINE")),
        orbit=_orbit_in(name),
        offsets=offsets,
        divisor=float(divisor) if divisor else None,
        wavelengths=wavelengths,
    )


def _item_facts(file: File) -> Facts | None:
    if not file.member and file.path.stat().st_size > MAX_METADATA_BYTES:
        return None  # no item is so large; it is some other file of the user's
    content = file.read()
    if not may_be_item(file.name, content):
        return None
    item = json.loads(content)
    if not isinstance(item, dict) or item.get("type") != "Feature":
        return None
    properties = item["properties"]
    name = item["id"]
    esa_name = properties.get("s2:product_uri") or properties.get("s2:product_title") or name
    baseline = properties.get("s2:processing_baseline") or properties.get("processing:version")
    applied = properties.get("earthsearch:boa_offset_applied")
    return Facts(
        origin="STAC item",
        file=file,
        name=_find(r"^([\w.-]+)$", name),
        is_level_1="L1C" in esa_name,
        satellite=_find(r"^(S2[A-Z])", esa_name),
        tile=_tile_in(esa_name),
        time=_utc(properties.get("datetime") or properties["start_datetime"]),
        baseline=_baseline(baseline) or _baseline_in(esa_name),
        made=_find(r"_T\w{5}_(\d{8}T\d{6})", esa_name),
        orbit=_orbit_in(esa_name),
        provider=_provider_of(item),
        offset_applied=applied if isinstance(applied, bool) else None,
        sun=_sun_of(properties),
    )


def _provider_of(item: Mapping[str, Any]) -> Provider | None:
    """Tell Earth Search's items by their properties, since others use its collection's name."""
    if item.get("collection") == "sentinel-2-c1-l2a":
        return "Earth Search Collection 1"
    if provider := _provider_in(item["id"]):
        return provider
    if any(key.startswith("earthsearch:") for key in item["properties"]):
        return "Earth Search"
    return None


def _provider_in(name: str) -> Provider | None:
    if re.fullmatch(r"S2[A-Z]_T\w{5}_\d{8}T\d{6}_L2A", name):
        return "Earth Search Collection 1"
    if re.fullmatch(r"S2[A-Z]_\w{4,5}_\d{8}_\d+_L2A", name):
        return "Earth Search"
    return None


def _sun_of(properties: Mapping[str, Any]) -> tuple[float, float] | None:
    zenith = properties.get("s2:mean_solar_zenith")
    azimuth = properties.get("s2:mean_solar_azimuth", properties.get("view:sun_azimuth"))
    elevation = properties.get("view:sun_elevation")
    if zenith is None and elevation is not None:
        zenith = 90 - elevation
    if zenith is None or azimuth is None:
        return None
    return float(zenith), float(azimuth)


def _text(element: ElementTree.Element, tag: str) -> str:
    return element.findtext(f".//{{*}}{tag}", "").strip()


def _find(pattern: str, text: str) -> str | None:
    match = re.search(pattern, text)
    return match[1] if match else None


def _utc(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        return moment.replace(tzinfo=UTC)
    return moment.astimezone(UTC)


def _tile_in(name: str) -> str | None:
    tile = _find(r"_T?(\d\d?[A-Z]{3})(?:_|\.|$)", name.partition("_TL_")[2][4:] or name)
    return f"T{tile:0>5}" if tile else None


def _orbit_in(name: str) -> int | None:
    orbit = _find(r"_R(\d{3})_", name)
    return int(orbit) if orbit else None


def _baseline(stated: str | float | None) -> str | None:
    """Return a baseline with two digits on each side of the point, so that baselines sort."""
    return f"{float(stated):05.2f}" if stated else None


def _baseline_in(name: str) -> str | None:
    match = re.search(r"_N(\d\d)\.?(\d\d)(?:_|$)", name)
    return f"{match[1]}.{match[2]}" if match else None
