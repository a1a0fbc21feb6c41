"""The MTL file, in its three forms."""

import json
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple
from xml.etree import ElementTree

from landlight import damaged
from landlight_landsat.unread import COLLECTION_1, LEVEL_1, refusal

Groups = dict[str, dict[str, str]]

# For each role, the band's number and its middle in nm.
TM_BANDS = {
    "blue": (1, 485),
    "green": (2, 560),
    "red": (3, 660),
    "nir": (4, 835),
    "swir1": (5, 1650),
    "swir2": (7, 2215),
}
OLI_BANDS = {
    "blue": (2, 482),
    "green": (3, 561),
    "red": (4, 655),
    "nir": (5, 865),
    "swir1": (6, 1609),
    "swir2": (7, 2201),
}
_OLD_ROOT = "L1_METADATA_FILE"  # the outermost group of an MTL before Collection 2
_SENSORS = {"TM": TM_BANDS, "ETM": TM_BANDS, "OLI": OLI_BANDS, "OLI_TIRS": OLI_BANDS}


class Band(NamedTuple):
    """One reflective band, with its wavelength in nm. Its reflectance is DN x scale + offset."""

    role: str
    number: int
    wavelength: float
    file: str
    scale: float
    offset: float


@dataclass(frozen=True)
class Metadata:
    """What the reader needs of an MTL.

    Attributes:
        product_id: The name of the product.
        sensor: The satellite and its instrument.
        day: The day on which the scene was seen.
        time: The moment at the scene's centre, in ISO 8601 and UTC.
        bands: The reflective bands, in order of wavelength.
        pixel_quality: The name of the file QA_PIXEL.
        saturation: The name of the file QA_RADSAT, or nothing.
        sun_zenith: The sun's zenith angle in degrees at the scene's centre, if the MTL states it.
        sun_azimuth: The sun's azimuth there, in degrees clockwise from north.
        is_nadir: False if the satellite was rolled to look at another path.
        aerosol: The name of OLI's SR_QA_AEROSOL or of the others' SR_ATMOS_OPACITY, or nothing.
    """

    product_id: str
    sensor: str
    day: date
    time: str
    bands: tuple[Band, ...]
    pixel_quality: str
    saturation: str
    sun_zenith: float | None = None
    sun_azimuth: float | None = None
    is_nadir: bool = True
    aerosol: str = ""


def parse(text: str, label: str) -> Metadata:
    """Read the text of an MTL, whether it is plain, JSON or XML. Messages call it `label`."""
    if _OLD_ROOT in text[:200].upper():
        raise refusal(label, COLLECTION_1)
    try:
        return _metadata(_groups(text.strip()), label)
    except (KeyError, ValueError, AttributeError, ElementTree.ParseError) as error:
        raise damaged(label, f"at {error}") from error


def _metadata(groups: Groups, label: str) -> Metadata:
    """Pick each fact from its own group, since the Level-1 groups repeat the keys."""
    contents = groups["PRODUCT_CONTENTS"]
    if not contents["PROCESSING_LEVEL"].startswith("L2"):
        raise refusal(label, LEVEL_1)
    image = groups["IMAGE_ATTRIBUTES"]
    opacity = contents.get("FILE_NAME_ATMOSPHERIC_OPACITY", "")
    factors = groups["LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"]
    elevation = _angle(image, "SUN_ELEVATION", 90)
    azimuth = _angle(image, "SUN_AZIMUTH", 360)
    day = image["DATE_ACQUIRED"]
    time_of_day = image["SCENE_CENTER_TIME"][: len("hh:mm:ss")]
    return Metadata(
        product_id=contents["LANDSAT_PRODUCT_ID"],
        sensor=f"{image['SPACECRAFT_ID']} {image['SENSOR_ID']}",
        day=date.fromisoformat(day),
        time=f"{day}T{time_of_day}Z",
        bands=_bands(image["SENSOR_ID"], contents, factors),
        pixel_quality=contents["FILE_NAME_QUALITY_L1_PIXEL"],
        saturation=contents.get("FILE_NAME_QUALITY_L1_RADIOMETRIC_SATURATION", ""),
        sun_zenith=None if elevation is None else 90 - elevation,
        sun_azimuth=None if azimuth is None else azimuth % 360,
        is_nadir=image.get("NADIR_OFFNADIR") != "OFFNADIR",
        aerosol=contents.get("FILE_NAME_QUALITY_L2_AEROSOL", opacity),
    )


def _bands(sensor: str, contents: dict[str, str], factors: dict[str, str]) -> tuple[Band, ...]:
    bands = []
    for role, (number, wavelength) in _SENSORS[sensor].items():
        file = contents[f"FILE_NAME_BAND_{number}"]
        scale = float(factors[f"REFLECTANCE_MULT_BAND_{number}"])
        offset = float(factors[f"REFLECTANCE_ADD_BAND_{number}"])
        bands.append(Band(role, number, wavelength, file, scale, offset))
    return tuple(bands)


def _angle(group: dict[str, str], key: str, limit: float) -> float | None:
    """Return an angle between -`limit` and `limit` degrees, or None if the MTL has none."""
    if group.get(key) in (None, ""):
        return None
    angle = float(group[key])
    if not -limit <= angle <= limit:
        raise ValueError(f"{key} = {group[key]}")
    return angle


def _groups(text: str) -> Groups:
    """Return the keys and values of each group of an MTL."""
    if text.startswith("{"):
        return dict(json.loads(text)["LANDSAT_METADATA_FILE"])
    if text.startswith("<"):
        return _xml_groups(text)
    return _plain_groups(text)


def _xml_groups(text: str) -> Groups:
    groups = {}
    for group in ElementTree.fromstring(text):
        groups[group.tag] = {item.tag: item.text or "" for item in group}
    return groups


def _plain_groups(text: str) -> Groups:
    groups: Groups = {}
    current: dict[str, str] = {}
    for line in text.splitlines():
        key, _, value = line.partition("=")
        key = key.strip().upper()
        value = value.strip()
        if key == "GROUP":
            current = groups.setdefault(value.upper(), {})
        else:
            current[key] = value.strip('"')
    return groups
