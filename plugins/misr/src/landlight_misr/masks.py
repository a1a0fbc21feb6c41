"""The optional 1.1 km masks, as (y, x) images at 275 m."""

import numpy as np
from numpy.typing import NDArray

from landlight.hdfeos import open_grid_file
from landlight_misr import som
from landlight_misr.containers import read_block
from landlight_misr.granules import Granule

# RCCM: 0 no retrieval, 1 and 2 cloud with high and low confidence, 3 and 4 clear, 255 fill.
_CLOUD_CLASSES = {"all": (1, 2), "confident": (1,), "none": ()}
# AGP: shallow and deep ocean and inland water. Land, coastline and ephemeral water are kept.
_WATER_CLASSES = (0, 3, 5, 6)


def read_clouds(granule: Granule, block: int, which: str) -> NDArray[np.bool_]:
    """Return where one camera saw cloud."""
    return _read_classes(granule, "Cloud", block, _CLOUD_CLASSES[which])


def read_water(granule: Granule, block: int) -> NDArray[np.bool_]:
    """Return where there is permanent water."""
    return _read_classes(granule, "SurfaceFeatureID", block, _WATER_CLASSES)


def _read_classes(
    granule: Granule, field: str, block: int, classes: tuple[int, ...]
) -> NDArray[np.bool_]:
    with open_grid_file(granule.file) as hdf:
        mask = np.isin(read_block(hdf, field, block, som.COARSE).T, classes)
    n = som.COARSE // som.FINE
    return mask.repeat(n, axis=1).repeat(n, axis=0)
