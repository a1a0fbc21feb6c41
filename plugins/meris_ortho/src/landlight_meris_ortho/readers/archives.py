"""The files of a SEN3 product, in its folder or in a zip file as the archives deliver it."""

import re
import shutil
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

from numpy.typing import NDArray

from landlight import LandlightError, damaged, depends_on, read_text
from landlight.rasters import read_zip_member, zip_members
from landlight_meris_ortho.readers.level1 import Read
from landlight_meris_ortho.readers.netcdf import File
from landlight_meris_ortho.readers.recognition import SEN3_MANIFEST, is_zip

_MAX_MANIFEST = 16 << 20  # bytes


class Folder:
    """A product whose files lie in a folder.

    Attributes:
        path: The folder or the zip file, as messages name it.
        name: The name of the product's folder.
        file_names: The names of the product's files, in order.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.file_names = sorted(file.name for file in path.iterdir() if file.is_file())

    def open(self, name: str) -> File:
        """Open one of the NetCDF files, and refuse a product that lacks it."""
        return File(self.path / name)

    def optional(self, name: str) -> File | None:
        """Open one of the NetCDF files, if the product has it."""
        return self.open(name) if name in self.file_names else None

    def reader(self, name: str, make_reader: Callable[[File], Read]) -> Read:
        """Return the reader that `make_reader` makes of one of the NetCDF files."""
        return make_reader(self.open(name))

    def manifest(self) -> str:
        """Return the text of the manifest, which is empty if there is none."""
        if SEN3_MANIFEST not in self.file_names:
            return ""
        return read_text(self.path / SEN3_MANIFEST, limit=_MAX_MANIFEST)


class ZippedFolder(Folder):
    """A product in a zip file. A file is unpacked when it is first used.

    NetCDF is read by jumping about in the file, which a deflated member does not allow. The
    copies lie in a temporary folder that lasts as long as this object.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        folder, self._members = _product_in(path)
        self.name = folder.name or path.stem
        self.file_names = sorted(self._members)
        self._copies: dict[str, Path] = {}
        self._lock = threading.Lock()
        self._scratch = Path(tempfile.mkdtemp(prefix="landlight-"))
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)

    def open(self, name: str) -> File:
        """Unpack and open one of the NetCDF files. Messages name the archive, not the copy."""
        if name not in self._members:
            raise LandlightError(f"{self.path / name} is missing; get the whole product.")
        with self._lock:
            if name not in self._copies:
                self._copies[name] = self._unpack(name)
        return File(self._copies[name], shown_as=self.path / name)

    def reader(self, name: str, make_reader: Callable[[File], Read]) -> Read:
        """Return a reader that unpacks its file only when the first pixel is asked for."""

        @cache
        def opened() -> Read:
            return make_reader(self.open(name))

        def read(rows: slice, columns: slice) -> NDArray[Any]:
            return opened()(rows, columns)

        return read

    def manifest(self) -> str:
        """Return the text of the manifest, which is empty if there is none."""
        if SEN3_MANIFEST not in self._members:
            return ""
        content = read_zip_member(self.path, self._members[SEN3_MANIFEST], _MAX_MANIFEST)
        return content.decode(errors="replace")

    def _unpack(self, name: str) -> Path:
        copy = self._scratch / f"{len(self._copies)}.nc"
        try:
            with (
                zipfile.ZipFile(self.path) as archive,
                archive.open(self._members[name]) as packed,
                copy.open("wb") as file,
            ):
                shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise damaged(self.path, error) from error
        except OSError as error:
            raise LandlightError(
                f"Cannot unpack {self.path} into {self._scratch.parent}: {error}; unzip it "
                "yourself."
            ) from error
        return copy


def open_folder(path: Path) -> Folder:
    """Open a folder or a zip file. The copies from the last zip file are used again."""
    if path.is_dir():
        return Folder(path)
    depends_on(path)
    status = path.stat()
    return _last_zipped(path, path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)
def _last_zipped(path: Path, *identity: object) -> ZippedFolder:
    return ZippedFolder(path)


def product_of(path: Path) -> Path:
    """Return the zip file or the folder of the product that a file is or belongs to."""
    return path if is_zip(path) else path.absolute().parent


def scene_name(product: Path) -> str:
    """Return the name of a product's folder or zip file without its endings."""
    return re.sub(r"\.SEN3$", "", product.stem, flags=re.IGNORECASE)


def _product_in(path: Path) -> tuple[PurePosixPath, dict[str, str]]:
    """Return the folder of the one product in a zip file, and its members by their file names."""
    members = {name: PurePosixPath(name) for name in zip_members(path)}
    folders = {member.parent for member in members.values() if member.suffix == ".nc"}
    products = {folder for folder in folders if folder.suffix.upper() == ".SEN3"} or folders
    if len(products) != 1:
        raise LandlightError(f"{path} holds {len(products)} SEN3 products, not one; unzip it.")
    (folder,) = products
    own = {member.name: name for name, member in members.items() if member.parent == folder}
    return folder, own
