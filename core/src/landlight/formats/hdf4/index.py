"""The index of an HDF4 file, which tells some things that pyhdf does not."""

import struct
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from landlight.base.errors import damaged

_FIRST_BLOCK = 4  # the offset of the first block of descriptors, after the file's signature
# The head of such a block: the number of its descriptors, and the offset of the next block or 0.
_BLOCK_HEADER = struct.Struct(">HI")
_DESCRIPTOR = np.dtype([("tag", ">u2"), ("ref", ">u2"), ("offset", ">i4"), ("length", ">i4")])
_NULL_TAG = 1
_COMPRESSED_TAG = 40  # compressed bytes
_CHUNK_TAG = 61
_DATA_TAG = 702  # the values of a field
_GROUP_TAG = 720  # the list of a field's parts
_SPECIAL = 0x4000  # added to a tag whose object is a header that says how the values are stored
# Two ways of storage.
_COMPRESSED = 3
_CHUNKED = 5
# From such a header: the way of storage, the table of chunks, and a chunk's first dimension.
_CHUNK_HEADER = struct.Struct(">H23xH16xI")
# From that of a compressed chunk: the way of storage, and the reference number of its bytes.
_COMPRESSION_HEADER = struct.Struct(">H6xH")
_SMALL_CHUNK = 1 << 15  # bytes; millions of equal values compress to less


class Chunking(NamedTuple):
    """How a field is cut into chunks.

    Attributes:
        table: The reference number of the table that lists the chunks that were written.
        length: The size of a chunk along the field's first axis.
    """

    table: int
    length: int


class Index:
    """The place of every object in a file.

    Raises:
        LandlightError: If the file is shorter than its index says. The library opens many such
            a file gladly.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parts: list[np.ndarray] = []
        size = path.stat().st_size
        for entries in _descriptor_blocks(path):
            ends = entries["offset"].astype(np.int64) + entries["length"]
            end = ends.max(initial=0)
            if end > size:
                raise damaged(path, f"it has {size} bytes of at least {end}")
            self._parts.append(entries)

    def chunking(self, field: int) -> Chunking | None:
        """Return how the field with this reference number is chunked, or None if it is not."""
        group = self._read(_GROUP_TAG, field)
        if len(group) % 4:
            return None
        references_by_tag = dict(struct.iter_unpack(">HH", group))
        header = self._read(_SPECIAL | _DATA_TAG, references_by_tag.get(_DATA_TAG, 0))
        if len(header) < _CHUNK_HEADER.size:
            return None
        storage, table, length = _CHUNK_HEADER.unpack_from(header)
        if storage != _CHUNKED or length == 0:
            return None
        return Chunking(table, length)

    def small_chunk(self, reference: int) -> bytes | None:
        """Return the compressed bytes of a chunk if they are few, as those of equal values are."""
        header = self._read(_SPECIAL | _CHUNK_TAG, reference)
        if len(header) < _COMPRESSION_HEADER.size:
            return None
        storage, data = _COMPRESSION_HEADER.unpack_from(header)
        if storage != _COMPRESSED:
            return None
        return self._read(_COMPRESSED_TAG, data) or None

    @cached_property
    def _places(self) -> dict[tuple[int, int], tuple[int, int]]:
        """The offset and the length of each object, by its tag and reference number."""
        entries = np.concatenate(self._parts).tolist()
        return {(tag, reference): (offset, length) for tag, reference, offset, length in entries}

    def _read(self, tag: int, reference: int) -> bytes:
        """Return the bytes of a small object, and none for a large or absent one."""
        offset, length = self._places.get((tag, reference), (0, 0))
        if offset < 0 or not 0 < length <= _SMALL_CHUNK:
            return b""
        with self._path.open("rb", buffering=0) as file:
            file.seek(offset)
            return file.read(length)


def _descriptor_blocks(path: Path) -> Iterator[np.ndarray]:
    """Yield the descriptors in use of each block in the chain that makes up the index."""
    offset = _FIRST_BLOCK
    seen = set()
    with path.open("rb") as file:
        while offset:
            seen.add(offset)
            file.seek(offset)
            header = file.read(_BLOCK_HEADER.size)
            if len(header) < _BLOCK_HEADER.size:
                raise damaged(path, "its index is cut short")
            count, offset = _BLOCK_HEADER.unpack(header)
            length = count * _DESCRIPTOR.itemsize
            block = file.read(length)
            if len(block) < length or offset in seen:
                raise damaged(path, "its index is cut short")
            entries = np.frombuffer(block, _DESCRIPTOR)
            yield entries[entries["tag"] != _NULL_TAG]
