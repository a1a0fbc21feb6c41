"""The files of one scene, in a folder or in a tar file."""

import re
import tarfile
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from landlight import LandlightError, damaged, read_text
from landlight.rasters import open_raster
from landlight_landsat.metadata import Band, Metadata, parse
from landlight_landsat.unread import refusal, unread_product

# A product's name, and the endings of its own files. Other files may borrow the name.
_MEMBER = re.compile(
    r"""
    (?P<product>
        L[COTE]0\d _ L[12]\w\w _ \d{6}  # the satellite, the level, and the path and row
        _ \d{8} _ \d{8} _ 0\d _ \w\w    # the days seen and processed, the collection and the tier
    )
    _ (?:
        (?:S[RT]_)? B\d+ (?:_VCID_\d)? | MTL | ANG | [SV][AZ]A | QA_(?:PIXEL|RADSAT)
        | SR_(?:QA_AEROSOL|ATMOS_OPACITY|CLOUD_QA|stac)
        | ST_(?:ATRAN|CDIST|DRAD|EMIS|EMSD|QA|TRAD|URAD|stac)
    )
    \.\w+
    """,
    re.IGNORECASE | re.VERBOSE,
)
_MTL = re.compile(r".*MTL\.(txt|json|xml)", re.IGNORECASE)
_MAX_MTL = 1 << 20  # bytes


def recognises(path: Path) -> bool:
    """Return whether a file is an MTL, is named as part of a product, or is a tar with an MTL."""
    if unread_product(path):  # it is claimed in order to be refused by name
        return True
    if _is_tar(path):
        return any(_MTL.fullmatch(name) for name in _tar_members(path))
    return bool(_MTL.fullmatch(path.name) or _MEMBER.fullmatch(path.name))


def _is_tar(path: Path) -> bool:
    return path.name.lower().endswith((".tar", ".tar.gz", ".tgz"))


def _tar_members(path: Path) -> list[str]:
    try:
        with tarfile.open(path) as archive:
            return [member.name for member in archive if member.isfile()]
    except (tarfile.TarError, EOFError) as error:
        raise damaged(path, error) from error


@dataclass(frozen=True)
class Bundle:
    """A scene's metadata, and where its files are.

    Attributes:
        source: The MTL or the tar file.
        metadata: What the MTL says.
        members: The names of the files that are present, by the same names in lower case.
    """

    source: Path
    metadata: Metadata
    members: dict[str, str]

    @property
    def bands(self) -> list[Band]:
        """The bands whose files are present."""
        return [band for band in self.metadata.bands if self.has(band.file)]

    def has(self, name: str) -> bool:
        """Return whether a file that the MTL names is present."""
        return name.lower() in self.members

    def needed_files(self, bands: Sequence[Band]) -> list[str]:
        """Return the names of the files that some bands are read from, with their QA bands."""
        pixel_quality = self.metadata.pixel_quality
        if not bands or not self.has(pixel_quality):
            missing = pixel_quality if bands else self.metadata.bands[0].file
            raise LandlightError(
                f"{self.source} comes without {missing}; download the whole scene."
            )
        names = [band.file for band in bands]
        names.append(pixel_quality)
        if self.has(self.metadata.saturation):
            names.append(self.metadata.saturation)
        return names

    @property
    def aerosol(self) -> str | None:
        """The name of the file that tells of aerosol, if it is present."""
        name = self.metadata.aerosol
        return name if self.has(name) else None

    def path(self, name: str) -> Path:
        """Return the file on disk that holds a member."""
        if _is_tar(self.source):
            return self.source
        return self.source.with_name(self.members[name.lower()])

    def open(self, name: str) -> AbstractContextManager[Any]:
        """Open a member with rasterio."""
        if _is_tar(self.source):
            member = self.members[name.lower()].removeprefix("./")
            return open_raster(self.source, member=member)
        return open_raster(self.path(name))


def source_of(path: Path) -> Path:
    """Return the MTL or tar file that a recognised file belongs to."""
    if unread := unread_product(path):
        raise refusal(path, unread.contents)
    match = _MEMBER.fullmatch(path.name)
    if _is_tar(path) or not match:
        return path
    product = match["product"]
    siblings = {file.name.lower(): file for file in path.parent.glob(f"{product}_*")}
    for ending in ("txt", "json", "xml"):
        mtl_name = f"{product}_mtl.{ending}".lower()
        if mtl_name in siblings:
            return siblings[mtl_name]
    raise LandlightError(f"{path} needs {product}_MTL.txt beside it, for its scale factors.")


def open_bundle(source: Path) -> Bundle:
    """Read the metadata of an MTL or tar file."""
    if _is_tar(source):
        names = _tar_members(source)
        with tarfile.open(source) as archive:
            mtl_names = [name for name in names if _MTL.fullmatch(name)]
            file = archive.extractfile(max(mtl_names))  # the forms all say the same
            text = file.read(_MAX_MTL).decode(errors="replace") if file else ""
    else:
        names = [file.name for file in source.parent.iterdir()]
        text = read_text(source, limit=_MAX_MTL)
    members = {PurePosixPath(name).name.lower(): name for name in names}
    return Bundle(source, parse(text, str(source)), members)
