"""The archive's names of files, such as ``HLS.S30.T13RCN.2024128T173909.v2.0.B04.tif``."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from landlight import LandlightError

FMASK = "FMASK"

_FILE_NAME = re.compile(
    r"""
    HLS \. (?P<product> [LS]30) \. (?P<tile> T\d\d[A-Z]{3})
    \. (?P<day> \d{7}) (?: T (?P<time> \d{6}))?
    \. v (?P<version> \d\.\d)
    (?:
        \. (?P<layer> B\d\d | B8A | Fmask | [SV][AZ]A) \.tiff?
        | \.json | _stac\.json | \.cmr\.xml | \.jpg  # its metadata and its preview
        | \.hdf                                      # a whole granule of version 1.4
    )
    """,
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(frozen=True, order=True)
class GranuleId:
    """What a name says of a granule.

    Attributes:
        product: ``L30`` for Landsat, or ``S30`` for Sentinel-2.
        tile: The tile of Sentinel-2's grid, such as ``T13RCN``.
        time: When the satellite began to record the scene or the strip, in UTC.
        version: The version of HLS, such as ``2.0``.
    """

    product: str
    tile: str
    time: datetime
    version: str

    def __str__(self) -> str:
        """Return the name as the archive spells it."""
        return f"HLS.{self.product}.{self.tile}.{self.time:%Y%jT%H%M%S}.v{self.version}"


def recognises(path: Path) -> bool:
    """Return whether a file is named as a layer of a granule, or as its metadata or preview."""
    return _FILE_NAME.fullmatch(path.name) is not None


def parse(path: Path) -> tuple[GranuleId, str | None]:
    """Return the granule of a file, and its layer in capitals if it is one."""
    match = _FILE_NAME.fullmatch(path.name)
    if match is None:
        raise LandlightError(
            f"{path} is not named as HLS files are, such as "
            "HLS.S30.T13RCN.2024128T173909.v2.0.B04.tif; give it its name from the archive."
        )
    if not match["time"] or path.suffix.lower() == ".hdf":
        raise LandlightError(
            f"{path} is a granule of HLS version {match['version']} in an earlier form, but only "
            "the GeoTIFF files of version 2 are read; download those."
        )
    stamp = match["day"] + match["time"]
    try:
        time = datetime.strptime(stamp, "%Y%j%H%M%S")
    except ValueError:
        time = None
    # Day 366 of a common year is parsed as the first of the next.
    if time is None or f"{time:%Y%j}" != match["day"]:
        raise LandlightError(
            f"The name of {path} holds no valid year, day of the year and time; give the file its "
            "name from the archive."
        )
    granule = GranuleId(match["product"].upper(), match["tile"].upper(), time, match["version"])
    layer = match["layer"].upper() if match["layer"] else None
    return granule, layer
