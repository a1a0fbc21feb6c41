"""A file on a server, of which any parts can be fetched into a local copy."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import requests

from landlight_stac.signing import Signer
from landlight_stac.web import PassingError, RemoteError, Web

CHUNK = 1 << 15  # bytes; parts are fetched in whole chunks
MAX_FILE = 8 << 30  # bytes
_MAX_CHUNKS_PER_REQUEST = 256  # so that a cut connection loses little
_CONTENT_RANGE = re.compile(r"bytes (?P<first>\d+)-(?P<last>\d+)/(?P<size>\d+)")


class RemoteFile:
    """The parts of a remote file that have been fetched so far.

    Attributes:
        size: The size of the whole file in bytes. It is known after the first request.
        media_type: What the server says that it is.
    """

    def __init__(self, web: Web, signer: Signer | None, address: str, copy: IO[bytes]) -> None:
        """Fetch the file's first chunk. Each part goes to its own place in the file `copy`."""
        self._web = web
        self._signer = signer
        self._address = address
        self._copy = copy
        self._chunks: set[int] = set()
        self._version: tuple[int, str | None] | None = None
        self._was_refused = False
        self.size = 0
        self.media_type = ""
        self._fetch_chunks(0, 1)

    @property
    def is_whole(self) -> bool:
        """Whether every part has been fetched."""
        return self.has(0, self.size)

    def has(self, start: int, length: int) -> bool:
        """Return whether some bytes have been fetched."""
        return self._chunks.issuperset(self._chunks_of(start, length))

    def read(self, start: int, length: int) -> bytes:
        """Return some bytes that have been fetched."""
        self._copy.seek(start)
        return self._copy.read(length)

    def fetch(self, spans: Iterable[tuple[int, int]]) -> None:
        """Fetch what is missing of some spans, each given by its start and its length in bytes."""
        wanted: set[int] = set()
        for start, length in spans:
            wanted.update(self._chunks_of(start, length))
        for first in sorted(wanted):
            end = first
            limit = first + _MAX_CHUNKS_PER_REQUEST
            while end < limit and end in wanted and end not in self._chunks:
                end += 1
            if end > first:
                self._fetch_chunks(first, end)

    def _chunks_of(self, start: int, length: int) -> range:
        end = min(start + length, self.size)
        if end <= start:
            return range(0)
        return range(start // CHUNK, math.ceil(end / CHUNK))

    def _fetch_chunks(self, first: int, end: int) -> None:
        self._web.retrying(partial(self._request, first * CHUNK, end * CHUNK))

    def _request(self, start: int, end: int) -> None:
        """Ask once for the bytes from `start` up to `end`. A server may send the whole file."""
        with self._reply(start, end) as response:
            if response.status_code == 206:
                end, size = _sent_range(response, start, end)
                self._note_version(size, response)
                if self._store(response, start) != end:
                    raise PassingError("the connection was cut")
            else:
                if self._version:  # judge it before it overwrites the parts that we have
                    self._note_version(int(response.headers.get("Content-Length", 0)), response)
                start = 0
                end = self._store(response, start)
                self._note_version(end, response)
        self._chunks.update(self._chunks_of(start, end - start))

    @contextmanager
    def _reply(self, start: int, end: int) -> Iterator[requests.Response]:
        """Sign the address now, since a token may expire between two parts of one file."""
        address = self._signer.sign(self._address) if self._signer else self._address
        headers = {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"}
        try:
            with self._web.reply(address, headers=headers) as response:
                self._was_refused = False
                yield response
        except RemoteError as error:
            if error.status == 416:
                raise RemoteError("the file is empty, or shorter than it was") from None
            if error.status not in (401, 403):
                raise
            if self._signer and address != self._address and not self._was_refused:
                self._was_refused = True
                self._signer.forget(address)
                raise PassingError(f"{error}, as it does for an expired signature") from None
            raise RemoteError(f"{error}; the file may need an account") from None

    def _store(self, response: requests.Response, start: int) -> int:
        """Write the body of a reply into the copy, and return where it ends."""
        self._copy.seek(start)
        for piece in self._web.pieces(response):
            self._copy.write(piece)
            _check_size(self._copy.tell())
        return self._copy.tell()

    def _note_version(self, size: int, response: requests.Response) -> None:
        """Refuse to join the parts of two different files."""
        _check_size(size)
        version = (size, response.headers.get("ETag"))
        if self._version not in (None, version):
            raise RemoteError("the server sent another file or a login page half way through")
        self._version = version
        self.size = size
        self.media_type = response.headers.get("Content-Type", "").lower()


def _sent_range(response: requests.Response, start: int, end: int) -> tuple[int, int]:
    """Check that a reply holds the part that was asked for. Return its end and the file's size."""
    match = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
    if match:
        size = int(match["size"])
        end = min(end, size)
        if (int(match["first"]), int(match["last"])) == (start, end - 1):
            return end, size
    raise RemoteError("the server sent another part of the file than was asked for")


def _check_size(size: int) -> None:
    if size > MAX_FILE:
        raise RemoteError(f"the file is past the limit of {MAX_FILE >> 30} GiB")
