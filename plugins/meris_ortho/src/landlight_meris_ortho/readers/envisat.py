"""MERIS Level 1B in ENVISAT's N1 format."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import Request, Scene
from landlight_meris_ortho.config import SwathConfig
from landlight_meris_ortho.headers import Header, product_type
from landlight_meris_ortho.readers import subsets
from landlight_meris_ortho.readers.binary import mapped, positions, scaled
from landlight_meris_ortho.readers.level1 import MERIS_BITS, Band, Level1, Read, level_2

_BANDS = 15
_PREFIX = 13  # bytes before a record's values: its time, and whether it is blank
_TIE_BYTES = 50
# The place of each 4-byte field in a tie record. lat_corr and lon_corr are not used: some
# processors reversed the sign of the second.
_TIE_FIELDS = {"latitude": 0, "longitude": 1, "height": 2, "sza": 6, "saa": 7, "vza": 8, "vaa": 9}


def recognises(path: Path) -> bool:
    """Any MERIS image product, so that other levels get a message of their own."""
    return bool(re.fullmatch(r"MER_\w{4}[012]\w", product_type(path)))


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """The scenes of each file."""
    for path in paths:
        yield from subsets.scenes_of(partial(read, path), path.stem, [path], request, config)


def describe(path: Path) -> dict[str, Any]:
    """Type, size, time and place."""
    return subsets.facts(read(path))


class _Records:
    """The data sets of an image product."""

    def __init__(self, header: Header) -> None:
        self.header, self.width = header, header.number("LINE_LENGTH")
        self.height = self.count("Radiance MDS(1)")

    def count(self, name: str) -> int:
        if name.lower() not in self.header.data_sets:
            raise self.header.damaged(f"it has no data set '{name}'")
        return self.header.data_sets[name.lower()].count

    def size(self, name: str) -> int:
        return self.count(name) and self.header.data_sets[name.lower()].record_size

    def field(self, name: str, start: int, dtype: str, width: int) -> Read:
        """`width` values from byte `start` of each record."""
        if self.size(name) < start + width * np.dtype(dtype).itemsize:
            raise self.header.damaged(f"the records of '{name}' are too short")
        found = self.header.data_sets[name.lower()]
        shape = found.count, width
        return mapped(self.header.path, found.offset + start, shape, dtype, found.record_size)

    def whole(self, name: str, start: int, dtype: str, width: int) -> NDArray[Any]:
        return self.field(name, start, dtype, width)(slice(None), slice(None))

    def image(self, name: str, dtype: str, pixel_bytes: int, skip: int = 0) -> Read:
        """An image, `skip` bytes a pixel into its records. The file has the east first."""
        if (self.count(name), self.size(name)) != (self.height, _PREFIX + pixel_bytes * self.width):
            raise self.header.damaged(f"'{name}' is not {self.height} x {self.width} pixels")
        stored, width = self.field(name, _PREFIX + skip * self.width, dtype, self.width), self.width
        return lambda rows, at: stored(rows, slice(width - at.stop, width - at.start))[:, ::-1]


def read(path: Path) -> Level1:
    """Open a file, and check its headers against its size."""
    kind = product_type(path)
    if kind[8] != "1":
        raise level_2(path, f"Level-{kind[8]} ({kind})")
    records = _Records(Header(path))
    source = Level1(path, (records.height, records.width), attrs={"product_type": kind})
    source.per_camera = 185 if kind.startswith("MER_RR") else 740
    scales = records.whole("Scaling Factor GADS", 0, ">f4", 58)[0].astype(float)
    factors, fluxes = scales[7 : 7 + _BANDS], scales[43:]
    wavelengths = re.findall(r"[+-]\d{10}", records.header.keys.get("BAND_WAVELEN", ""))
    if len(wavelengths) != _BANDS or not ((factors > 0) & (factors < 1e3)).all():
        raise records.header.damaged("its wavelengths or radiance scales are not those of 15 bands")
    for index in range(_BANDS):
        radiance = scaled(records.image(f"Radiance MDS({index + 1})", ">u2", 2), factors[index])
        flux = float(fluxes[index]) if 0 < fluxes[index] < 1e4 else 0
        source.bands[index + 1] = Band(int(wavelengths[index]) / 1000, radiance, flux)
    _add_flags(source, records)
    _add_ties(source, records, scales[0])
    days, whole, micro = records.whole("Radiance MDS(1)", 0, ">i4", 3).T.astype(float)
    source.times = days * 86400 + whole + micro / 1e6
    if "corrected latitude mds(18)" in records.header.data_sets or kind[6] == "G":
        latitude, longitude = (
            scaled(records.image(name, ">i4", 4), 1e-6, dtype=float)
            for name in ("Corrected Latitude MDS(18)", "Corrected Longitude MDS(17)")
        )
        height = scaled(records.image("Altitude MDS(19)", ">i2", 2), 1)
        source.pixels = positions(latitude, longitude) | {"height": height}
    return source


def _add_flags(source: Level1, records: _Records) -> None:
    name = "Flags MDS(16)"
    if records.size(name) == _PREFIX + 2 * records.width:  # the earliest, with no detector index
        flags = records.image(name, "u1", 2)
    else:
        flags, source.detector = records.image(name, "u1", 3), records.image(name, ">i2", 3, 1)
    blank = records.whole("Radiance MDS(1)", _PREFIX - 1, "u1", 1) != 0
    invalid = blank * np.uint8(MERIS_BITS["invalid"])
    source.flags = lambda rows, columns: flags(rows, columns) | invalid[rows]


def _add_ties(source: Level1, records: _Records, height_scale: float) -> None:
    name, header = "Tie points ADS", records.header
    count, rest = divmod(records.size(name) - _PREFIX, _TIE_BYTES)
    down, across = header.number("LINES_PER_TIE_PT"), header.number("SAMPLES_PER_TIE_PT")
    if rest or count < 2 or (count - 1) * across != records.width - 1 or not 0 < down < 1000:
        raise header.damaged("its tie points do not fit its width")
    for key, place in _TIE_FIELDS.items():
        values = records.whole(name, _PREFIX + 4 * place * count, ">i4", count)[:, ::-1]
        with np.errstate(invalid="ignore"):
            source.ties[key] = values * (height_scale if key == "height" else 1e-6)
    source.tie_places = np.arange(records.count(name)) * down, np.arange(count) * across
