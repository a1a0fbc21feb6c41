"""Finding which blocks hold any radiance, while reading as little as possible.

A file's own flags do not tell: they claim data for blocks that were subset away.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from landlight.hdfeos import open_grid_file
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
            settled.update(_settle(granule, blocks))
    return {block: swath for block, swath in settled.items() if swath}


def _settle(granule: Granule, blocks: list[int]) -> Iterator[tuple[int, Swath | None]]:
    """Yield the blocks that this file shows to have a swath, or to be ocean in all cameras."""
    pending = set(blocks)
    with open_grid_file(granule.file) as hdf:
        for band in BANDS:
            field = f"{band} Radiance/RDQI"
            written = hdf.written(field) if pending else set()
            for block in sorted(pending):
                if place_in_stack(hdf, field, block) not in written:
                    continue
                words = read_block(hdf, field, block, som.FINE, som.COARSE)
                samples = np.flatnonzero(words.min(axis=0) >> 2 <= MAX_DN)
                if samples.size:
                    resolution = som.BLOCK_LENGTH // len(words)
                    edges = [samples[0] - 0.5, samples[-1] + 0.5]
                    _, (low, high) = som.to_xy(block, 0, edges, resolution)
                    pending.remove(block)
                    yield block, (low, high)
                # The header's list alone would lose the radiances of a listed block that has some.
                elif block in granule.ocean_blocks and np.any(words == CODES["ocean"]):
                    pending.remove(block)
                    yield block, None
