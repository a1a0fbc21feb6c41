"""MERIS Level 1B in ENVISAT's N1 format."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import Request, Scene
from landlight_meris_ortho.config import NETCDF_SETTINGS, SwathConfig, warn_of_unused
from landlight_meris_ortho.headers import Header
from landlight_meris_ortho.readers import subsets
from landlight_meris_ortho.readers.binary import mapped
from landlight_meris_ortho.readers.decoding import positions, scaled
from landlight_meris_ortho.readers.level1 import (
    MERIS_BITS,
    Band,
    Level1,
    Read,
    detectors_per_camera,
    wrong_level,
)
from landlight_meris_ortho.readers.recognition import envisat_product_type

_BANDS = 15
_PREFIX = 13  # bytes before a record's values: its time, and whether it is blank
_FIRST_BAND = "Radiance MDS(1)"

# The record of scaling factors has 58 floats, of which these are used.
_SCALES = 58
_HEIGHT_SCALE = 0
_RADIANCE_SCALES = slice(7, 7 + _BANDS)
_SOLAR_FLUXES = slice(43, 43 + _BANDS)

_TIE_BYTES = 50  # for each tie point
# These are the places of the 4-byte fields in a tie record. lat_corr and lon_corr are not used,
# because some processors reversed the sign of the second.
_TIE_FIELDS = {"latitude": 0, "longitude": 1, "height": 2, "sza": 6, "saa": 7, "vza": 8, "vaa": 9}


def scenes(paths: Sequence[Path], request: Request, config: SwathConfig) -> Iterator[Scene]:
    """Yield the scenes of each file."""
    warn_of_unused(config, NETCDF_SETTINGS, "An N1 file is no NetCDF file")
    for path in paths:
        yield from subsets.scenes_of(partial(read, path), path.stem, [path], request, config)


def describe(path: Path) -> dict[str, Any]:
    """Return a file's type, size, time and place."""
    return subsets.describe(read(path))


class _Records:
    """The data sets of an image product."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.width = header.number("LINE_LENGTH")
        self.height = self.count(_FIRST_BAND)

    def count(self, name: str) -> int:
        """Return the number of records in a data set, which must be there."""
        if name.lower() not in self.header.data_sets:
            raise self.header.damaged(f"it has no data set '{name}'")
        return self.header.data_sets[name.lower()].count

    def size(self, name: str) -> int:
        """Return the bytes in each record of a data set, or 0 if it has no records."""
        if self.count(name) == 0:
            return 0
        return self.header.data_sets[name.lower()].record_size

    def field(self, name: str, start: int, dtype: str, width: int) -> Read:
        """Return a reader of `width` values from byte `start` of each record."""
        if self.size(name) < start + width * np.dtype(dtype).itemsize:
            raise self.header.damaged(f"the records of '{name}' are too short")
        data_set = self.header.data_sets[name.lower()]
        shape = data_set.count, width
        return mapped(self.header.path, data_set.offset + start, shape, dtype, data_set.record_size)

    def whole(self, name: str, start: int, dtype: str, width: int) -> NDArray[Any]:
        """Return the values of a `field`, on (record, value)."""
        return self.field(name, start, dtype, width)(slice(None), slice(None))

    def image(self, name: str, dtype: str, pixel_bytes: int, skip: int = 0) -> Read:
        """Return a reader of an image, with column 0 in the west.

        A record has `pixel_bytes` for each pixel, of which `skip` belong to earlier images.
        """
        width = self.width
        if self.count(name) != self.height or self.size(name) != _PREFIX + pixel_bytes * width:
            raise self.header.damaged(f"'{name}' is not {self.height} x {self.width} pixels")
        east_first = self.field(name, _PREFIX + skip * width, dtype, width)

        def west_first(rows: slice, columns: slice) -> NDArray[Any]:
            mirrored = slice(width - columns.stop, width - columns.start)
            return east_first(rows, mirrored)[:, ::-1]

        return west_first


def read(path: Path) -> Level1:
    """Open a file, and check its headers against its size."""
    product_type = envisat_product_type(path)
    level = product_type[8]
    if level != "1":
        raise wrong_level(path, f"Level-{level} ({product_type})")
    records = _Records(Header(path))
    source = Level1(path, (records.height, records.width), attrs={"product_type": product_type})
    source.per_camera = detectors_per_camera(product_type)
    scales = records.whole("Scaling Factor GADS", 0, ">f4", _SCALES)[0].astype(float)
    _add_bands(source, records, scales[_RADIANCE_SCALES], scales[_SOLAR_FLUXES])
    _add_flags(source, records)
    _add_ties(source, records, scales[_HEIGHT_SCALE])
    days, seconds, microseconds = records.whole(_FIRST_BAND, 0, ">i4", 3).T.astype(float)
    source.times = days * 86400 + seconds + microseconds / 1e6
    is_fsg = product_type[6] == "G"
    if is_fsg or "corrected latitude mds(18)" in records.header.data_sets:
        _add_corrected_positions(source, records)
    return source


def _add_bands(
    source: Level1, records: _Records, factors: NDArray[Any], fluxes: NDArray[Any]
) -> None:
    picometres = re.findall(r"[+-]\d{10}", records.header.keys.get("BAND_WAVELEN", ""))
    is_plausible = (factors > 0) & (factors < 1e3)
    if len(picometres) != _BANDS or not is_plausible.all():
        raise records.header.damaged("its wavelengths or radiance scales are not those of 15 bands")
    for index in range(_BANDS):
        counts = records.image(f"Radiance MDS({index + 1})", ">u2", 2)
        flux = float(fluxes[index]) if 0 < fluxes[index] < 1e4 else 0
        wavelength = int(picometres[index]) / 1000
        source.bands[index + 1] = Band(wavelength, scaled(counts, factors[index]), flux)


def _add_corrected_positions(source: Level1, records: _Records) -> None:
    latitude = scaled(records.image("Corrected Latitude MDS(18)", ">i4", 4), 1e-6, dtype=float)
    longitude = scaled(records.image("Corrected Longitude MDS(17)", ">i4", 4), 1e-6, dtype=float)
    height = scaled(records.image("Altitude MDS(19)", ">i2", 2), 1)
    source.pixels = positions(latitude, longitude) | {"height": height}


def _add_flags(source: Level1, records: _Records) -> None:
    name = "Flags MDS(16)"
    flags: Read
    if records.size(name) == _PREFIX + 2 * records.width:
        # The earliest products have no detector index. Each pixel's flags come before a byte of
        # spectral shift, so they are the high byte of a big-endian pair.
        pairs = records.image(name, ">u2", 2)

        def flags(rows: slice, columns: slice) -> NDArray[Any]:
            return (pairs(rows, columns) >> 8).astype(np.uint8)

    else:
        flags = records.image(name, "u1", 3)
        source.detector = records.image(name, ">i2", 3, skip=1)
    is_blank = records.whole(_FIRST_BAND, _PREFIX - 1, "u1", 1) != 0
    invalid = is_blank * np.uint8(MERIS_BITS["invalid"])
    source.flags = lambda rows, columns: flags(rows, columns) | invalid[rows]


def _add_ties(source: Level1, records: _Records, height_scale: float) -> None:
    name = "Tie points ADS"
    count, spare_bytes = divmod(records.size(name) - _PREFIX, _TIE_BYTES)
    row_step = records.header.number("LINES_PER_TIE_PT")
    column_step = records.header.number("SAMPLES_PER_TIE_PT")
    spans_width = count >= 2 and (count - 1) * column_step == records.width - 1
    if spare_bytes or not spans_width or not 0 < row_step < 1000:
        raise records.header.damaged("its tie points do not fit its width")
    for key, place in _TIE_FIELDS.items():
        start = _PREFIX + 4 * place * count
        numbers = records.whole(name, start, ">i4", count)[:, ::-1]
        scale = height_scale if key == "height" else 1e-6
        with np.errstate(invalid="ignore"):
            source.ties[key] = numbers * scale
    source.tie_places = np.arange(records.count(name)) * row_step, np.arange(count) * column_step
