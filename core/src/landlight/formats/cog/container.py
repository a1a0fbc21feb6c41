"""The TIFF structure of a COG (OGC 21-026): all directories first, then the smallest level on."""

import shutil
import struct
from collections.abc import Mapping, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from landlight.formats.cog.pyramid import TILE, Level

_SHORT = 3
_LONG = 4
_LONG8 = 16
_TYPE_SIZES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 5: 8, 7: 1, 12: 8, _LONG8: 8}
_DEFLATE = 8
_LEADER = 4  # bytes before each tile, and as many after it
_MAX_CLASSIC = 4_000_000_000  # bytes of tiles; more need BigTIFF

# By this text after the header, GDAL knows the layout and saves requests.
_PROMISES = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_STRUCTURE = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_PROMISES), _PROMISES)


class _Tag(IntEnum):
    SUBFILE_TYPE = 254
    WIDTH = 256
    HEIGHT = 257
    COMPRESSION = 259
    PLANAR_CONFIGURATION = 284
    PREDICTOR = 317
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_SIZES = 325
    FIRST_PRIVATE = 32768
    NODATA = 42113


class _Field(NamedTuple):
    """The value of a tag: its TIFF type, and its little-endian bytes."""

    kind: int
    data: bytes


def write(image: Level, model: Path, path: Path) -> None:
    """Write a COG.

    Args:
        image: The finished tiles of the image, with its overviews.
        model: A small, tiled, little-endian GeoTIFF with the bands, place and tags for the COG.
        path: The file to write.
    """
    levels = [image]
    while levels[-1].overview:
        levels.append(levels[-1].overview)
    fields = _fields_of(model.read_bytes())
    is_big = sum(level.data.tell() for level in levels) > _MAX_CLASSIC
    length = len(_head(levels, fields, is_big, data_start=0))
    with path.open("wb") as file:
        file.write(_head(levels, fields, is_big, data_start=length))
        for level in reversed(levels):
            level.data.seek(0)
            shutil.copyfileobj(level.data, file, 1 << 18)


def _fields_of(tiff: bytes) -> dict[int, _Field]:
    """Return the tags of the first directory of a classic TIFF."""
    (start,) = struct.unpack_from("<I", tiff, 4)
    (count,) = struct.unpack_from("<H", tiff, start)
    fields = {}
    for entry in range(start + 2, start + 2 + 12 * count, 12):
        tag, kind, length, offset = struct.unpack_from("<HHII", tiff, entry)
        size = length * _TYPE_SIZES[kind]
        place = offset if size > 4 else entry + 8
        fields[tag] = _Field(kind, tiff[place : place + size])
    return fields


def _head(
    levels: Sequence[Level], fields: Mapping[int, _Field], is_big: bool, data_start: int
) -> bytes:
    """Return all that comes before the tiles, which begin at `data_start`."""
    magic = b"II+\0\x08\0\0\0" if is_big else b"II*\0"
    pointer = struct.Struct("<Q" if is_big else "<I")
    structure = _even(_STRUCTURE)
    first_directory = len(magic) + pointer.size + len(structure)
    head = magic + pointer.pack(first_directory) + structure
    for index, level in enumerate(levels):
        start = data_start + sum(smaller.data.tell() for smaller in levels[index + 1 :])
        own = _level_fields(level, fields, start, is_big, is_overview=index > 0)
        head += _directory(own, len(head), is_big, is_last=level is levels[-1])
    return head


def _level_fields(
    level: Level, fields: Mapping[int, _Field], start: int, is_big: bool, is_overview: bool
) -> dict[int, _Field]:
    """Return the tags of a level whose tiles begin at `start`."""
    own = dict(fields)
    if is_overview:  # it has no place or metadata of its own
        own = {tag: own[tag] for tag in own if tag < _Tag.FIRST_PRIVATE or tag == _Tag.NODATA}
        own[_Tag.SUBFILE_TYPE] = _numbers(_LONG, 1)
    spans = np.array(level.sizes, np.int64) + 2 * _LEADER
    offsets = start + np.cumsum(spans) - spans + _LEADER
    own[_Tag.WIDTH] = _numbers(_LONG, level.width)
    own[_Tag.HEIGHT] = _numbers(_LONG, level.height)
    own[_Tag.COMPRESSION] = _numbers(_SHORT, _DEFLATE)
    own[_Tag.PLANAR_CONFIGURATION] = _numbers(_SHORT, 1)
    own[_Tag.PREDICTOR] = _numbers(_SHORT, 3 if level.dtype.kind == "f" else 2)
    own[_Tag.TILE_WIDTH] = _numbers(_SHORT, TILE)
    own[_Tag.TILE_HEIGHT] = _numbers(_SHORT, TILE)
    own[_Tag.TILE_OFFSETS] = _numbers(_LONG8 if is_big else _LONG, offsets)
    own[_Tag.TILE_SIZES] = _numbers(_LONG, level.sizes)
    return own


def _numbers(kind: int, values: object) -> _Field:
    return _Field(kind, np.array(values, f"<u{_TYPE_SIZES[kind]}").tobytes())


def _directory(fields: Mapping[int, _Field], start: int, is_big: bool, is_last: bool) -> bytes:
    """Return a directory that lies at `start`, followed by the values that do not fit into it."""
    pointer = struct.Struct("<Q" if is_big else "<I")
    entries = struct.pack("<Q" if is_big else "<H", len(fields))
    entry_size = 4 + 2 * pointer.size
    values_start = start + len(entries) + len(fields) * entry_size + pointer.size
    values = b""
    for tag, (kind, data) in sorted(fields.items()):
        entries += struct.pack("<HH", tag, kind) + pointer.pack(len(data) // _TYPE_SIZES[kind])
        if len(data) <= pointer.size:
            entries += data.ljust(pointer.size, b"\0")
        else:
            entries += pointer.pack(values_start + len(values))
            values += _even(data)
    next_directory = 0 if is_last else values_start + len(values)
    return entries + pointer.pack(next_directory) + values


def _even(data: bytes) -> bytes:
    """Pad bytes so that what follows them starts on a word, as TIFF demands."""
    return data + b"\0" * (len(data) % 2)
