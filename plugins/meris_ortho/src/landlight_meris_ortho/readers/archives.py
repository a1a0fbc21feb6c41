"""Zipped SEN3 folders, as the Copernicus archives deliver them."""

import shutil
import tempfile
import weakref
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path, PurePosixPath

from landlight import LandlightError, damaged
from landlight_meris_ortho.readers.recognition import SEN3_MANIFEST

_MAX_BYTES = 20_000_000_000


class Unpacked:
    """The files of a zipped product, in a temporary `folder` that lasts as long as this object.

    NetCDF is read by jumping about in the file, which a deflated member does not allow.
    """

    def __init__(self, path: Path) -> None:
        scratch = Path(tempfile.mkdtemp(prefix="landlight-"))
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        try:
            with zipfile.ZipFile(path) as archive:
                members = _members(archive, path)
                self.folder = scratch / _product_name(members[0])
                self.folder.mkdir()
                for member in members:
                    target = self.folder / PurePosixPath(member.filename).name
                    with archive.open(member) as packed, target.open("wb") as file:
                        shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise damaged(path, error) from error
        except OSError as error:
            raise LandlightError(
                f"Cannot unpack {path} into {scratch.parent}: {error}; unzip it yourself."
            ) from error


def unpacked(path: Path) -> Unpacked:
    """Unpack a product, unless it is the last one that was unpacked and has not changed since."""
    status = path.stat()
    return _last_unpacked(path.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)
def _last_unpacked(path: Path, size: int, changed: int) -> Unpacked:
    return Unpacked(path)


def _product_name(member: zipfile.ZipInfo) -> str:
    """Return the name of the SEN3 folder that holds a member, or an empty string."""
    folder = PurePosixPath(member.filename).parent
    return folder.name if folder.suffix.upper() == ".SEN3" else ""


def _members(archive: zipfile.ZipFile, path: Path) -> list[zipfile.ZipInfo]:
    """Return the NetCDF files and the manifest of the one product in an archive."""
    members = []
    for member in archive.infolist():
        name = PurePosixPath(member.filename).name
        is_plain_name = name.replace(".", "_").isidentifier() and not name.startswith(".")
        is_needed = name.endswith(".nc") or name == SEN3_MANIFEST
        if is_plain_name and is_needed and _product_name(member):
            members.append(member)
    products = {_product_name(member) for member in members}
    if len(products) != 1:
        raise LandlightError(f"{path} holds {len(products)} SEN3 products, not one; unzip it.")
    if sum(member.file_size for member in members) > _MAX_BYTES:
        raise LandlightError(f"{path} unpacks to more than {_MAX_BYTES / 1e9:g} GB; unzip it.")
    return members
