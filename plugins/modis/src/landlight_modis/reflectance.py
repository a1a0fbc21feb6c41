"""Loading MOD09GA, MOD09A1 and MCD43A4 as reflectance."""

from typing import Any

import xarray as xr
from numpy.typing import NDArray

from landlight.hdfeos import noon_zenith
from landlight.rasters import angle_variable, reflectance_product
from landlight_modis import angles, inversions
from landlight_modis.bands import BANDS
from landlight_modis.config import FLAGS, ModisConfig
from landlight_modis.granules import REFLECTANCE_FIELDS, Granule, contents_of
from landlight_modis.pixels import BAND_SUFFIXES, STORAGE, coordinates_of, read_fields


def load_reflectance(granule: Granule, config: ModisConfig) -> xr.Dataset:
    """Return a lazy product with ``reflectance`` on (band, y, x), and its angles in degrees."""
    fields = [REFLECTANCE_FIELDS[granule.product].format(band.number) for band in BANDS]

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        values, quality = read_fields(granule, fields, BAND_SUFFIXES, config, rows, columns)
        return {"reflectance": values, "quality": quality}

    grid, available = contents_of(granule)
    shape = (grid.sizes["y"], grid.sizes["x"])
    coords = coordinates_of(grid)
    day = granule.dates[0]
    if granule.product == "43A4":
        for name in ("vza", "raa"):
            coords[name] = angle_variable(name, 0, "The reflectance is modelled for nadir.")
        geometry = {"sza": noon_zenith(day, grid)}
    else:
        geometry = angles.observed_angles(granule, available, shape)
    product = reflectance_product(shape, read, coords, FLAGS, STORAGE[granule.product], day)
    short_name, _, _ = granule.name.partition(".")
    product = product.assign(geometry | inversions.snow_variables(granule, grid))
    return product.assign_attrs(source=f"MODIS {short_name}")
