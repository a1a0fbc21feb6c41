"""The quality fields of each product, as flags."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, Quality
from landlight.hdfeos import GridFile
from landlight_modis.config import FLAGS

_STATE_FILL = 65535  # which would decode as "cloud state not set, taken as clear"


def surface_state(hdf: GridFile, product: str, rows: slice, columns: slice) -> Quality:
    """The flags of MOD09GA or MOD09A1 in a window of the 500 m grid."""
    if product == "09GA":
        state = at_500_m(hdf, "state_1km_1", rows, columns)
        produced = hdf.read("QC_500m_1", rows, columns)
    else:
        state, produced = (hdf.read(f"sur_refl_{n}_500m", rows, columns) for n in ("state", "qc"))
    quality, known = _blank(state), state != _STATE_FILL

    def bits(first: int, count: int = 1) -> NDArray[Any]:
        return np.where(known, state >> first & (1 << count) - 1, 0)

    # Overall quality 2 means not produced because of cloud, and 3 for another reason.
    cloud = np.isin(bits(0, 2), (1, 2)) | (bits(10) == 1) | (bits(8, 2) == 3) | (produced & 3 == 2)
    quality.set("fill", ~known)
    quality.set("not_produced", known & (produced & 3 == 3))
    quality.set("cloud", cloud & known)
    quality.set("cloud_shadow", bits(2) == 1)
    quality.set("near_cloud", bits(13) == 1)
    quality.set("snow", (bits(12) | bits(15)) == 1)
    return quality


def inversion_state(hdf: GridFile, bands: list[str], rows: slice, columns: slice) -> Quality:
    """The flags of MCD43, for any of some bands."""
    kinds = [
        hdf.read(f"BRDF_Albedo_Band_Mandatory_Quality_{band}", rows, columns) for band in bands
    ]
    quality = _blank(kinds[0])
    quality.set("backup_inversion", np.any(np.equal(kinds, 1), axis=0))
    return quality


def _blank(like: NDArray[Any]) -> Quality:
    return Quality(dict(zip("yx", like.shape, strict=True)), FLAGS)


def at_500_m(hdf: GridFile, field: str, rows: slice, columns: slice) -> NDArray[Any]:
    """Read a 1 km field of MOD09GA in a window of the 500 m grid."""
    if tuple(2 * size for size in hdf.shapes.get(field, ())) != hdf.shapes.get("QC_500m_1"):
        raise LandlightError(f"In {hdf.path}, '{field}' is missing or cut unlike the 500 m fields.")
    row, column = (np.arange(span.start, span.stop) // 2 for span in (rows, columns))
    cells = hdf.read(field, slice(row[0], row[-1] + 1), slice(column[0], column[-1] + 1))
    return cells[np.ix_(row - row[0], column - column[0])]
