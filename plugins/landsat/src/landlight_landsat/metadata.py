"""The MTL file, in its three forms."""

import json
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple
from xml.etree import ElementTree

from landlight import LandlightError, damaged

Groups = dict[str, dict[str, str]]

ROLES = ("blue", "green", "red", "nir", "swir1", "swir2")
# Band numbers, and the middle of each band in nm.
_TM = (1, 2, 3, 4, 5, 7), (485, 560, 660, 835, 1650, 2215)
_OLI = (2, 3, 4, 5, 6, 7), (482, 561, 655, 865, 1609, 2201)
_SENSORS = {"TM": _TM, "ETM": _TM, "OLI": _OLI, "OLI_TIRS": _OLI}


class Band(NamedTuple):
    """One reflective band. Reflectance is DN x scale + offset."""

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
        sun_zenith: In degrees at the scene's centre, if the MTL states it.
        sun_azimuth: Likewise, clockwise from north.
        is_nadir: False if the satellite was rolled to look at another path.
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


def parse(text: str, label: str) -> Metadata:
    """Read an MTL. Its Level-1 groups repeat the keys with other values, so groups matter."""
    try:
        groups = _groups(text.strip())
        contents, image = groups.get("PRODUCT_CONTENTS", {}), groups["IMAGE_ATTRIBUTES"]
        if not contents.get("PROCESSING_LEVEL", "").startswith("L2"):
            raise LandlightError(
                f"{label} is not of Collection 2 Level-2 (surface reflectance); order that product."
            )
        factors = groups["LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"]
        elevation = _angle(image, "SUN_ELEVATION", 90)
        azimuth = _angle(image, "SUN_AZIMUTH", 360)
        return Metadata(
            product_id=contents["LANDSAT_PRODUCT_ID"],
            sensor=f"{image['SPACECRAFT_ID']} {image['SENSOR_ID']}",
            day=date.fromisoformat(image["DATE_ACQUIRED"]),
            time=f"{image['DATE_ACQUIRED']}T{image['SCENE_CENTER_TIME'][:8]}Z",
            bands=tuple(
                Band(
                    role,
                    n,
                    wavelength,
                    contents[f"FILE_NAME_BAND_{n}"],
                    float(factors[f"REFLECTANCE_MULT_BAND_{n}"]),
                    float(factors[f"REFLECTANCE_ADD_BAND_{n}"]),
                )
                for role, n, wavelength in zip(ROLES, *_SENSORS[image["SENSOR_ID"]], strict=True)
            ),
            pixel_quality=contents["FILE_NAME_QUALITY_L1_PIXEL"],
            saturation=contents.get("FILE_NAME_QUALITY_L1_RADIOMETRIC_SATURATION", ""),
            sun_zenith=None if elevation is None else 90 - elevation,
            sun_azimuth=None if azimuth is None else azimuth % 360,
            is_nadir=image.get("NADIR_OFFNADIR") != "OFFNADIR",
        )
    except (KeyError, ValueError, AttributeError, ElementTree.ParseError) as error:
        raise damaged(label, f"at {error}") from error


def _angle(group: dict[str, str], key: str, limit: float) -> float | None:
    """Return an angle between -`limit` and `limit` degrees, or None if the MTL has none."""
    if group.get(key) in (None, ""):
        return None
    angle = float(group[key])
    if not -limit <= angle <= limit:
        raise ValueError(f"{key} = {group[key]}")
    return angle


def _groups(text: str) -> Groups:
    if text.startswith("{"):
        return dict(json.loads(text)["LANDSAT_METADATA_FILE"])
    if text.startswith("<"):
        root = ElementTree.fromstring(text)
        return {group.tag: {item.tag: item.text or "" for item in group} for group in root}
    groups: Groups = {}
    current: dict[str, str] = {}
    for line in text.splitlines():
        key, _, value = (part.strip() for part in line.partition("="))
        if key.upper() == "GROUP":
            current = groups.setdefault(value.upper(), {})
        else:
            current[key.upper()] = value.strip('"')
    return groups
