"""Zip files as input: what they hold, and whether it is safe to read."""

import zipfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath

from landlight.base import reads
from landlight.base.errors import LandlightError, damaged

MAX_UNPACKED_BYTES = 20_000_000_000
MAX_MEMBERS = 100_000
_ENCRYPTED = 0b1  # a bit of a member's flags
_READABLE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # GDAL reads no others


def zip_members(path: Path) -> dict[str, int]:
    """Return the unpacked size in bytes of each file in a zip file, by the file's name in it.

    Folders, and the resource files that macOS adds, are left out.

    Raises:
        LandlightError: If the zip file is damaged, is encrypted, unpacks to more than 20 GB, or
            names a file outside itself.
    """
    reads.depends_on(path)
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except zipfile.BadZipFile as error:
        raise damaged(path, error) from error
    if len(entries) > MAX_MEMBERS:
        raise LandlightError(f"{path} holds more than {MAX_MEMBERS:,} files; unzip it.")

    sizes = {}
    for entry in entries:
        _check_entry(path, entry)
        if not entry.is_dir() and not _is_macos_resource(entry.filename):
            sizes[entry.filename] = entry.file_size
    if sum(sizes.values()) > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES / 1e9
        raise LandlightError(f"{path} unpacks to more than {limit:g} GB, the limit; unzip it.")
    return sizes


def read_zip_member(path: Path, member: str, limit: int) -> bytes:
    """Return the content of a small file in a zip file, such as its metadata.

    Args:
        path: The zip file.
        member: A name that `zip_members` gave.
        limit: The greatest size in bytes that such a file can have.
    """
    content = zipped_head(path, member, limit + 1)
    if len(content) > limit:
        raise LandlightError(f"{member} in {path} is past the limit of {limit:,} bytes.")
    return content


def zipped_head(path: Path, member: str, size: int = 1024) -> bytes:
    """Return the first bytes of a file in a zip file."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return file.read(size)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise damaged(f"{member} in {path}", error) from error


def _check_entry(path: Path, entry: zipfile.ZipInfo) -> None:
    name = entry.filename
    as_on_windows = PureWindowsPath(name)  # it splits at both sorts of slash
    if as_on_windows.anchor or ".." in as_on_windows.parts:
        raise LandlightError(f"{path} is not read: its file {name} would lie outside the archive.")
    if entry.flag_bits & _ENCRYPTED:
        raise LandlightError(f"{path} is protected by a password; unzip it.")
    if entry.compress_type not in _READABLE_METHODS:
        raise LandlightError(f"{path} is packed by another method than deflate; unzip it.")


def _is_macos_resource(name: str) -> bool:
    member = PurePosixPath(name)
    return "__MACOSX" in member.parts or member.name.startswith("._")
