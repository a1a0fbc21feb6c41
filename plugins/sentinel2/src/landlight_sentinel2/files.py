"""The files of a product, on disk or in a zip file."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from landlight import LandlightError
from landlight.rasters import open_raster, read_zip_member, zip_members
from landlight_sentinel2.names import IMAGE, MAX_METADATA_BYTES, is_zip, root_of

# Where the files that are read can lie in a product's folder.
_PLACES = ("*", "R?0m/*", "qi/*", "GRANULE/*/*", "GRANULE/*/*/*", "GRANULE/*/IMG_DATA/*/*")


@dataclass(frozen=True)
class File:
    """A file on disk or, if it has a `member`, the file of that name in the zip file `path`."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        """Return the name by which messages call the file."""
        return f"{self.member} in {self.path}" if self.member else str(self.path)

    @property
    def location(self) -> PurePath:
        """The file's path within the zip file, or else on disk."""
        return PurePosixPath(self.member) if self.member else self.path

    @property
    def name(self) -> str:
        """The file's own name, without its folders."""
        return self.location.name

    @property
    def is_jpeg2000(self) -> bool:
        """Whether it is named as a JPEG 2000 image, which is the format that ESA writes."""
        return self.location.suffix.lower() == ".jp2"

    @property
    def named_resolution(self) -> int | None:
        """The pixel size in metres that the name of an image or of its folder states."""
        image = IMAGE.fullmatch(self.name)
        if image and image["resolution"]:
            return int(image["resolution"])
        if folder := re.fullmatch(r"R([126]0)m", self.location.parent.name):
            return int(folder[1])
        return None

    def open(self) -> AbstractContextManager[Any]:
        """Open an image with rasterio."""
        driver = "JP2OpenJPEG" if self.is_jpeg2000 else "GTiff"
        return open_raster(self.path, driver, self.member)

    def read(self) -> bytes:
        """Return the content of a metadata file."""
        if self.member:
            return read_zip_member(self.path, self.member, MAX_METADATA_BYTES)
        if self.path.stat().st_size > MAX_METADATA_BYTES:
            raise LandlightError(f"{self} is past the limit of {MAX_METADATA_BYTES:,} bytes.")
        return self.path.read_bytes()


@dataclass(frozen=True)
class Folder:
    """The top folder of a product, on disk or in a zip file.

    Attributes:
        name: Its own name, which often says much about the product.
        label: What messages call it.
        files: The files in it, at any depth that a product uses.
    """

    name: str
    label: str
    files: tuple[File, ...]


def source_of(path: Path) -> Path:
    """Return the zip file or the folder that a recognised file belongs to."""
    if is_zip(path):
        return path
    root = root_of(path.absolute())
    given_root = root_of(path)
    return given_root if given_root.absolute() == root else root


def folders_in(source: Path) -> Iterator[Folder]:
    """Yield a folder on disk, or each folder of a zip file."""
    if source.is_dir():
        paths = [path for place in _PLACES for path in source.glob(place) if path.is_file()]
        files = tuple(File(path) for path in sorted(paths))
        yield Folder(source.resolve().name, str(source), files)
        return
    by_root = defaultdict(list)
    for member in sorted(zip_members(source)):
        by_root[root_of(PurePosixPath(member))].append(File(source, member))
    for root, members in by_root.items():
        label = str(source) if len(by_root) == 1 else f"{root} in {source}"
        yield Folder(root.name or source.stem, label, tuple(members))
