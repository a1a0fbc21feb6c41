"""L1B2 radiances, decoded to top-of-atmosphere BRF."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.hdfeos import open_grid_file
from landlight.lanes import kernel
from landlight_misr import som
from landlight_misr.containers import read_block
from landlight_misr.granules import Granule
from landlight_misr.instrument import BANDS

# A stored word is 4 DN + RDQI. The four DNs above the valid range are codes.
MAX_DN = 16376
CODES = {"obscured": 65511, "outside_swath": 65515, "ocean": 65519, "no_radiance": 65523}

_TILE = 32  # of the transposition, which would otherwise miss the cache at every pixel


class Channel(NamedTuple):
    """One band of one camera as stored, on (line, sample).

    Attributes:
        words: Radiance and RDQI, at 275 m or 1.1 km.
        gain: BRF per DN in each 17.6 km region; not positive where it is unknown.
    """

    words: NDArray[np.uint16]
    gain: NDArray[np.float64]


def read_channels(granule: Granule, block: int) -> list[Channel]:
    """Return the four bands of a block. Factors that the file lacks are computed."""
    computed = granule.sunlight.factors(block) if granule.sunlight else []
    channels = []
    with open_grid_file(granule.file) as hdf:
        for index, band in enumerate(BANDS):
            words = read_block(hdf, f"{band} Radiance/RDQI", block, som.FINE, som.COARSE)
            if f"{band}ConversionFactor" in hdf.shapes:
                factor = read_block(hdf, f"{band}ConversionFactor", block, som.REGION)
            else:
                factor = computed[index]
            gain = factor.astype(float) * hdf.grid_attribute(f"{band}Band", "Scale factor")
            channels.append(Channel(words.astype(np.uint16, copy=False), gain))
    return channels


def block_time(granule: Granule, block: int) -> str | None:
    """Return when the camera saw the middle of a block, in ISO 8601, if the file tells."""
    with open_grid_file(granule.file) as hdf:
        records = hdf.records("PerBlockMetadataTime")
    text = str(records[block - 1][0]) if block <= len(records) else ""
    return f"{text[:19]}Z" if re.match(r"2\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d", text) else None


class Decoder:
    """Turns channels into (y, x) images at 275 m."""

    def __init__(self, bit: Callable[[str], Any], max_rdqi: int) -> None:
        # Two tables give the DN and the flags of every possible word.
        dn, rdqi = np.divmod(np.arange(1 << 16), 4)
        by_rdqi = np.array([0, bit("fair_radiance"), bit("poor_radiance"), bit("no_radiance")])
        self._flags = np.where(dn > MAX_DN, bit("no_radiance"), by_rdqi[rdqi]).astype(np.uint16)
        for name, code in CODES.items():
            self._flags[dn == code // 4] = bit(name)
        usable = (dn <= MAX_DN) & (rdqi <= max_rdqi)
        self._dn = np.where(usable, dn, np.nan).astype(np.float32)
        self._no_gain = bit("no_geometry")

    def __call__(self, channel: Channel, brf: NDArray[np.float32], flags: NDArray[Any]) -> int:
        """Fill the two images, repeating a coarse channel's values. Returns the repeat count."""
        gain = np.where(channel.gain > 0, channel.gain, np.nan).astype(np.float32)
        _decode(channel.words, gain, self._dn, self._flags, self._no_gain, brf, flags)
        return brf.shape[1] // len(channel.words)


@kernel
def _decode(
    words: NDArray[np.uint16],
    gain: NDArray[np.float32],
    dn_of: NDArray[np.float32],
    flags_of: NDArray[np.uint16],
    no_gain: int,
    brf: NDArray[np.float32],
    flags: NDArray[Any],
) -> None:
    repeat = brf.shape[1] // len(words)
    region = brf.shape[1] // len(gain)
    shift = 2 if repeat == 4 else 0
    for top in range(0, brf.shape[0], _TILE):
        for left in range(0, brf.shape[1], _TILE):
            factor = gain[left // region, top // region]
            for y in range(top, top + _TILE):
                for x in range(left, left + _TILE):
                    word = words[x >> shift, y >> shift]
                    brf[y, x] = dn_of[word] * factor
                    flags[y, x] = flags_of[word]
                    if np.isnan(factor) and not np.isnan(dn_of[word]):
                        flags[y, x] |= no_gain
