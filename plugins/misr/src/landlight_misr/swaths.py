"""Finding which blocks hold any radiance, while reading as little as possible.

A file's own flags do not tell: they claim data for blocks that were subset away.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from landlight.hdfeos import GridFile, open_grid_file
from landlight_misr import som
from landlight_misr.containers import place_in_stack, read_block
from landlight_misr.granules import Granule
from landlight_misr.instrument import BANDS
from landlight_misr.radiance import CODES, MAX_DN

Swath = tuple[float, float]  # the least and greatest SOM y with any radiance, in metres


def find_swaths(
    radiances: Mapping[int, Mapping[str, Granule]], cameras: Sequence[str]
) -> dict[int, Swath]:
    """Return the swath of each block that has any radiance.

    Args:
        radiances: For each block, its files by camera.
        cameras: The order in which to look. The first camera with a radiance gives the swath.
    """
    settled: dict[int, Swath | None] = {}
    for camera in cameras:
        blocks_of: dict[Granule, list[int]] = defaultdict(list)
        for block, files in radiances.items():
            if block not in settled and camera in files:
                blocks_of[files[camera]].append(block)
        for granule, blocks in blocks_of.items():
            settled |= _settle(granule, blocks)
    return {block: swath for block, swath in settled.items() if swath}


def _settle(granule: Granule, blocks: list[int]) -> dict[int, Swath | None]:
    """Return the blocks that this file shows to have a swath, or to be ocean in all cameras."""
    settled: dict[int, Swath | None] = {}
    with open_grid_file(granule.file) as hdf:
        for band in BANDS:
            pending = [block for block in blocks if block not in settled]
            if not pending:
                break
            for alike, words in _distinct_blocks(hdf, f"{band} Radiance/RDQI", pending):
                lowest_dn = words.min(axis=0) >> 2  # the two lowest bits are the RDQI
                samples = np.flatnonzero(lowest_dn <= MAX_DN)
                if samples.size:
                    resolution = som.BLOCK_LENGTH // len(words)
                    settled |= {block: _swath(block, samples, resolution) for block in alike}
                elif np.any(words == CODES["ocean"]):
                    # The list alone would lose the radiances of a listed block that has some.
                    settled |= dict.fromkeys(granule.ocean_blocks.intersection(alike))
    return settled


def _distinct_blocks(
    hdf: GridFile, field: str, blocks: list[int]
) -> Iterator[tuple[list[int], NDArray[np.uint16]]]:
    """Read once for each group of blocks that are stored alike, and never an unwritten block."""
    block_at = {place_in_stack(hdf, field, block): block for block in blocks}
    groups = defaultdict(list)
    for place, key in hdf.written(field, block_at).items():
        groups[key].append(block_at[place])
    for alike in groups.values():
        yield alike, read_block(hdf, field, alike[0], som.FINE, som.COARSE)


def _swath(block: int, samples: NDArray[np.intp], resolution: int) -> Swath:
    """Return the swath from the outer edge of the first of some samples to that of the last."""
    edges = [samples[0] - 0.5, samples[-1] + 0.5]
    _, (low, high) = som.to_xy(block, 0, edges, resolution)
    return low, high
