"""The files of one scene, in a folder or in a tar file."""

import re
import tarfile
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from landlight import LandlightError, damaged, read_text
from landlight.rasters import open_raster
from landlight_landsat import metadata

# A product's name, and the endings of its own files. Other files may borrow the name.
_MEMBER = re.compile(
    r"(L[COTE]0\d_L[12]\w\w_\d{6}_\d{8}_\d{8}_0\d_\w\w)_((?:SR|ST|QA)_\w+|MTL|ANG|B\d+\w*|[SV][AZ]A)\.\w+",
    re.IGNORECASE,
)
_MTL = re.compile(r".*MTL\.(txt|json|xml)", re.IGNORECASE)
_MAX_MTL = 1 << 20  # bytes


def recognises(path: Path) -> bool:
    """An MTL, a file that is named as part of a product, or a tar file that holds an MTL."""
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
        members: The files that are present, by name in lower case.
    """

    source: Path
    metadata: metadata.Metadata
    members: dict[str, str]

    def has(self, name: str) -> bool:
        """Whether a file that the MTL names is present."""
        return name.lower() in self.members

    def path(self, name: str) -> Path:
        """The file on disk that holds a member."""
        return (
            self.source
            if _is_tar(self.source)
            else self.source.with_name(self.members[name.lower()])
        )

    def open(self, name: str) -> AbstractContextManager[Any]:
        """Open a member with rasterio."""
        member = self.members[name.lower()].removeprefix("./") if _is_tar(self.source) else None
        return open_raster(self.path(name), member=member)


def source_of(path: Path) -> Path:
    """The MTL or tar file that a recognised file belongs to."""
    if _is_tar(path) or not (match := _MEMBER.fullmatch(path.name)):
        return path
    beside = {file.name.lower(): file for file in path.parent.glob(f"{match[1]}_*")}
    for ending in ("txt", "json", "xml"):
        if (name := f"{match[1]}_mtl.{ending}".lower()) in beside:
            return beside[name]
    raise LandlightError(f"{path} needs {match[1]}_MTL.txt beside it, for its scale factors.")


def open_bundle(source: Path) -> Bundle:
    """Read the metadata of an MTL or tar file."""
    if _is_tar(source):
        names = _tar_members(source)
        with tarfile.open(source) as archive:
            file = archive.extractfile(max(filter(_MTL.fullmatch, names)))
            text = file.read(_MAX_MTL).decode(errors="replace") if file else ""
    else:
        names = [file.name for file in source.parent.iterdir()]
        text = read_text(source, limit=_MAX_MTL)
    members = {PurePosixPath(name).name.lower(): name for name in names}
    return Bundle(source, metadata.parse(text, str(source)), members)
