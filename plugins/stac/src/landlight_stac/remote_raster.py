"""Letting GDAL read a remote GeoTIFF, without letting it reach the network.

GDAL sees only the parts that have been fetched. If it asks for another, the attempt is dropped,
that part is fetched, and the work starts again. So every request has our timeouts and checks.
"""

import io
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import rasterio
from rasterio.errors import CRSError, RasterioError

from landlight.rasters import gdal_session
from landlight_stac.remote_file import RemoteFile
from landlight_stac.web import RemoteError

Result = TypeVar("Result")

_NAME = "remote.tif"
_MAX_ATTEMPTS = 12  # after so many, the file is not laid out for reading in parts
# rasterio registers an opener in a table of GDAL's that is not safe for threads. No thread waits
# for the network while it holds this lock.
_GDAL_LOCK = threading.Lock()


def with_raster(remote: RemoteFile, work: Callable[[Any], Result]) -> Result:
    """Return what a function makes of a remote GeoTIFF. It may be called several times."""
    attempts = 0
    while True:
        missing: list[tuple[int, int]] = []
        try:
            result = _attempt(remote, work, missing)
            if not missing:
                return result
        except (RasterioError, CRSError, RemoteError) as error:
            if not missing:
                raise _as_remote_error(error) from error
        attempts += 1
        # What GDAL asked for after its first failure may rest on bytes that it never got.
        remote.fetch(missing[:1] if attempts < _MAX_ATTEMPTS else [(0, remote.size)])


def _attempt(
    remote: RemoteFile, work: Callable[[Any], Result], missing: list[tuple[int, int]]
) -> Result:
    def opener(name: str, mode: str = "rb") -> io.RawIOBase:
        if name != _NAME:  # GDAL looks for files beside it
            raise FileNotFoundError(name)
        return _FetchedParts(remote, missing)

    with (
        _GDAL_LOCK,
        gdal_session(),
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED=False),
        rasterio.open(_NAME, driver="GTiff", opener=opener, NUM_THREADS=1) as raster,
    ):
        if raster.tags(ns="OVERVIEWS"):  # GDAL would open whatever address stands there
            raise RemoteError("it names another file for its overviews, which is not followed")
        return work(raster)


def _as_remote_error(error: Exception) -> RemoteError:
    if isinstance(error, RemoteError):
        return RemoteError(str(error))
    return RemoteError("it is truncated or damaged on the server, or cannot be written here")


class _FetchedParts(io.RawIOBase):
    """A file that gives nothing for a part that has not been fetched, and notes it in `missing`."""

    def __init__(self, remote: RemoteFile, missing: list[tuple[int, int]]) -> None:
        self._remote = remote
        self._missing = missing
        self._position = 0

    def read(self, size: int = -1) -> bytes:
        """Return the next bytes, or none if some of them have not been fetched."""
        left = max(self._remote.size - self._position, 0)
        length = left if size < 0 else min(size, left)
        if length == 0:
            return b""
        if not self._remote.has(self._position, length):
            self._missing.append((self._position, length))
            return b""
        data = self._remote.read(self._position, length)
        self._position += length
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move to another place in the file."""
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._remote.size}
        self._position = origins[whence] + offset
        return self._position

    def tell(self) -> int:
        """Return the place in the file."""
        return self._position
