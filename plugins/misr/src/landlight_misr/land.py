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
    """(camera, band, y, x), NaN where there was no retrieval."""
    stored = granule and (_read_f08 if granule.is_netcdf else _read_f07)(granule, block)
    counts, scale, offset = stored or (np.full(_SHAPE, FILL, np.uint16), 1.0, 0.0)
    counts = np.ascontiguousarray(counts.T)
    brf = counts * np.float32(scale) + np.float32(offset)
    brf[(counts >= FILL) | (brf == 0)] = np.nan  # the Toolkit takes an exact zero as no retrieval
    return brf.astype(np.float32, copy=False)


def _read_f07(granule: Granule, block: int) -> Stored:
    with open_grid_file(granule.file) as hdf:
        words = read_block(hdf, "LandBRF", block, som.COARSE, trailing=_SHAPE[2:])
        scale, offset = (
            hdf.grid_attribute(GRID, f"{name} LandBRF") for name in ("Scale", "Offset")
        )
    return np.where(words >= FILL, words, words >> 1), scale, offset  # the lowest bit is a flag


def _read_f08(granule: Granule, block: int) -> Stored | None:
    with open_netcdf(granule.file) as netcdf:
        group = netcdf[LAND_GROUP]
        if not (found := np.flatnonzero(group["Block_Number"][: som.BLOCKS] == block)).size:
            return None
        line, sample = (int(group[f"Block_Start_{axis}_Index"][found[0]]) for axis in "XY")
        variable = group[LAND_VARIABLE]
        room = np.subtract(variable.shape[:2], (line, sample)) if variable.ndim == 4 else 0
        if (
            variable.shape[2:] != _SHAPE[2:]
            or min(line, sample) < 0
            or np.any(room < np.array(_SHAPE[:2]))
        ):
            raise LandlightError(
                f"{granule.file} holds only a part of block {block}; order the product subset by "
                "block only."
            )
        counts = variable[line : line + _SHAPE[0], sample : sample + _SHAPE[1]]
        low, high = variable.attrs.get("valid_range", (0, FILL - 1))
        counts[(counts < low) | (counts > high)] = FILL
        return (
            counts,
            scalar(variable.attrs["scale_factor"]),
            scalar(variable.attrs.get("add_offset", 0)),
        )
