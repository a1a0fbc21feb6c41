"""The 1.1 km surface BRF of AS_LAND, in both of its formats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError
from landlight.hdfeos import open_grid_file
from landlight_misr import som
from landlight_misr.containers import open_netcdf, read_block, scalar
from landlight_misr.granules import Granule
from landlight_misr.instrument import BANDS, CAMERAS
from landlight_misr.layout import LAND_GROUP, LAND_VARIABLE

FILL = 65533  # and above it, the codes for underflow and overflow
GRID = "SubregParamsLnd"

_SHAPE = (*som.shape(som.COARSE), len(BANDS), len(CAMERAS))

Stored = tuple[NDArray[Any], float, float]  # counts on (line, sample, band, camera), scale, offset


def read_land_brf(granule: Granule | None, block: int) -> NDArray[np.float32]:
    """Return the BRF on (camera, band, y, x), with NaN where there was no retrieval."""
    stored = None
    if granule is not None:
        stored = _read_f08(granule, block) if granule.is_netcdf else _read_f07(granule, block)
    counts, scale, offset = stored or (np.full(_SHAPE, FILL, np.uint16), 1.0, 0.0)
    counts = np.ascontiguousarray(counts.T)
    brf = counts * np.float32(scale) + np.float32(offset)
    brf[(counts >= FILL) | (brf == 0)] = np.nan  # the Toolkit takes an exact zero as no retrieval
    return brf.astype(np.float32, copy=False)


def _read_f07(granule: Granule, block: int) -> Stored:
    with open_grid_file(granule.file) as hdf:
        words = read_block(hdf, "LandBRF", block, som.COARSE, trailing=_SHAPE[2:])
        scale = hdf.grid_attribute(GRID, "Scale LandBRF")
        offset = hdf.grid_attribute(GRID, "Offset LandBRF")
    counts = np.where(words >= FILL, words, words >> 1)  # the lowest bit is a flag
    return counts, scale, offset


def _read_f08(granule: Granule, block: int) -> Stored | None:
    with open_netcdf(granule.file) as netcdf:
        group = netcdf[LAND_GROUP]
        found = np.flatnonzero(group["Block_Number"][: som.BLOCKS] == block)
        if not found.size:
            return None
        line = int(group["Block_Start_X_Index"][found[0]])
        sample = int(group["Block_Start_Y_Index"][found[0]])
        variable = group[LAND_VARIABLE]
        if not _holds_block(variable.shape, line, sample):
            raise LandlightError(
                f"{granule.file} holds only a part of block {block}; order the product subset by "
                "block only."
            )
        counts = variable[line : line + _SHAPE[0], sample : sample + _SHAPE[1]]
        low, high = variable.attrs.get("valid_range", (0, FILL - 1))
        counts[(counts < low) | (counts > high)] = FILL
        scale = scalar(variable.attrs["scale_factor"])
        offset = scalar(variable.attrs.get("add_offset", 0))
        return counts, scale, offset


def _holds_block(shape: tuple[int, ...], line: int, sample: int) -> bool:
    """Tell whether an array holds all of the block that starts at a line and sample."""
    if shape[2:] != _SHAPE[2:]:
        return False
    return 0 <= line <= shape[0] - _SHAPE[0] and 0 <= sample <= shape[1] - _SHAPE[1]
