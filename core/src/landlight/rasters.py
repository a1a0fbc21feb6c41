"""Parts for a plugin's reader of images: raster files, packed numbers and lazy products."""

from landlight.formats.raster.archives import read_zip_member, zip_members
from landlight.formats.raster.parts import (
    Storage,
    angle_variable,
    gdal_session,
    open_raster,
    raster_grid,
    reflectance_product,
)
from landlight.product.quantities import check_same_quantity

__all__ = [
    "Storage",
    "angle_variable",
    "check_same_quantity",
    "gdal_session",
    "open_raster",
    "raster_grid",
    "read_zip_member",
    "reflectance_product",
    "zip_members",
]
