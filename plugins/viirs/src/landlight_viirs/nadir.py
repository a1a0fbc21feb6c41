"""Loading VNP43IA4 and VNP43MA4, the reflectance that is modelled for a view from nadir."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.hdfeos import noon_zenith
from landlight.rasters import Storage, angle_variable, reflectance_product
from landlight_viirs.config import FLAGS
from landlight_viirs.inversions import FILL, Inversion, field_of
from landlight_viirs.tile_file import open_tile

_STORAGE = Storage("int16", 1e-4, fill=FILL)


def load_nadir(inversion: Inversion) -> xr.Dataset:
    """Return a lazy product with ``reflectance`` on (band, y, x), under the sun of local noon."""
    granule = inversion.granule
    fields = [field_of(granule, label) for label in inversion.labels]
    with open_tile(granule.file) as tile:
        for field in fields:
            tile.require_shape(field, inversion.shape)
            tile.require_scale(field, _STORAGE.scale)
    coords = inversion.coords
    for name in ("vza", "raa"):
        coords[name] = angle_variable(name, 0, "The reflectance is modelled for nadir.")
    read = partial(_read_window, inversion, fields)
    product = reflectance_product(inversion.shape, read, coords, FLAGS, _STORAGE, granule.day)
    return product.assign(sza=noon_zenith(granule.day, inversion.grid))


def _read_window(
    inversion: Inversion, fields: list[str], rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    with open_tile(inversion.granule.file) as tile:
        counts = np.array([tile.read(field, rows, columns) for field in fields])
        reflectance = _STORAGE.decode(counts)
        quality = inversion.apply_masks(tile, reflectance, inversion.labels, rows, columns)
    return {"reflectance": reflectance, "quality": quality}
