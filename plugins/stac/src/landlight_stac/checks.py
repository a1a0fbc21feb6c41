"""Checks that a file is what its name and its item say, and no error page or login page."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from xml.etree import ElementTree

from landlight_stac.assets import Asset
from landlight_stac.remote_file import CHUNK, RemoteFile
from landlight_stac.web import RemoteError

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_FIRST_BYTES = {
    ".hdf": (b"\x0e\x03\x13\x01", _HDF5),
    ".h5": (_HDF5,),
    ".nc": (b"CDF", _HDF5),
    ".jp2": (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"),
    ".zip": (b"PK",),
}
# How a web page begins, or the error document of a storage service.
_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?"
    rb"<(!doctype\s+html|html|head|body|form|script|meta|title|error)[\s>]",
    re.IGNORECASE | re.DOTALL,
)
_MULTIHASHES = {"1220": "sha256", "1340": "sha512", "1114": "sha1", "d50110": "md5"}
_PARSERS: dict[str, Callable[[bytes], object]] = {
    ".xml": ElementTree.fromstring,
    ".json": json.loads,
}
_MAX_PARSED = 50 << 20  # bytes of XML or JSON


def check_start(asset: Asset, remote: RemoteFile) -> None:
    """Judge a file by its first bytes and its size, before the rest of it is fetched."""
    start = remote.read(0, min(CHUNK, remote.size))
    if not start:
        raise RemoteError("the file is empty")
    suffix = _suffix(asset)
    signatures = _TIFF if asset.is_geotiff else _FIRST_BYTES.get(suffix)
    # Servers often mislabel files, so their word counts only where the first bytes cannot tell.
    if _PAGE.match(start) or (not signatures and _is_labelled_as_page(remote, suffix)):
        raise RemoteError("the server sent a web page in its place, perhaps a login page")
    if signatures and not start.startswith(signatures):
        raise RemoteError(f"the server sent something that is no {suffix or 'GeoTIFF'} file")
    if asset.stated_size not in (None, remote.size):
        raise RemoteError(f"it has {remote.size} bytes, but its item states {asset.stated_size}")


def _is_labelled_as_page(remote: RemoteFile, suffix: str) -> bool:
    is_stray_json = "json" in remote.media_type and not suffix.endswith("json")
    return is_stray_json or "html" in remote.media_type


def check_whole(asset: Asset, remote: RemoteFile) -> None:
    """Check the checksum and the syntax of a file of which every byte has been fetched."""
    checksum = str(asset.entry.get("file:checksum", "")).lower()
    for prefix, algorithm in _MULTIHASHES.items():
        if checksum.startswith(prefix):
            digest = hashlib.new(algorithm, usedforsecurity=False)
            for piece in pieces_of(remote):
                digest.update(piece)
            if prefix + digest.hexdigest() != checksum:
                raise RemoteError("its checksum is not the one that its item states")
    suffix = _suffix(asset)
    parse = _PARSERS.get(suffix)
    if parse and remote.size <= _MAX_PARSED:
        try:
            parse(remote.read(0, remote.size))
        except (ValueError, ElementTree.ParseError, RecursionError):
            raise RemoteError(f"it is cut short, or is no {suffix} file") from None


def pieces_of(remote: RemoteFile) -> Iterator[bytes]:
    """Yield the contents of a whole file piece by piece."""
    for start in range(0, remote.size, CHUNK):
        yield remote.read(start, min(CHUNK, remote.size - start))


def _suffix(asset: Asset) -> str:
    return PurePosixPath(asset.name).suffix.lower()
