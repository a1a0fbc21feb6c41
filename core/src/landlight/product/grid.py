"""Map grids: pixel-centre coordinates and a CRS.

pyproj is slow to import and tables have no use for it, so each function imports it for itself.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight.base.errors import LandlightError

if TYPE_CHECKING:
    import pyproj

Box = tuple[float, float, float, float]

MAX_SIDE = 200_000
_MAX_CELLS = 2_000_000_000
_METRES_PER_DEGREE = 111_320


def spatial_dims(product: xr.Dataset) -> tuple[str, ...]:
    """Return ``("y", "x")`` for an image and ``("row",)`` for a table."""
    return ("row",) if "row" in product.dims else ("y", "x")


def map_crs(text: str) -> pyproj.CRS:
    """Return the CRS that a user names for an output, such as ``EPSG:32631``, or refuse it."""
    import pyproj

    try:
        crs = pyproj.CRS(text)
        pyproj.Transformer.from_crs(crs, 4326)
    except pyproj.exceptions.ProjError as error:
        raise LandlightError(
            f"'{text}' is no CRS that PROJ knows; try one like EPSG:32631."
        ) from error
    if not (crs.is_geographic or crs.is_projected):
        raise LandlightError(f"'{text}' is no CRS of a map; try one like EPSG:32631.")
    return crs


def check_grid_size(rows: float, columns: float, crs: pyproj.CRS) -> None:
    """Refuse an output grid past 200,000 cells a side or two billion in all."""
    if max(rows, columns) > MAX_SIDE or rows * columns > _MAX_CELLS:
        raise LandlightError(
            f"The output would have {rows:,.0f} x {columns:,.0f} cells, past the limit of "
            f"{MAX_SIDE:,} a side and {_MAX_CELLS:,} in all; take a part of it, or a coarser "
            f"resolution (its unit is the {crs.axis_info[0].unit_name})."
        )


def grid_coordinates(crs: Any, x: ArrayLike, y: ArrayLike) -> dict[str, xr.Variable]:
    """Return the coordinates ``x``, ``y`` and ``crs`` of a product.

    Args:
        crs: Anything that `pyproj.CRS` accepts.
        x: The centre of each column, in the units of the CRS.
        y: The centre of each row, in the same units.

    Examples:
        >>> grid = xr.Dataset(coords=grid_coordinates("EPSG:32631", x=[15, 45], y=[45, 15]))
        >>> crs_of(grid).to_epsg(), axis_of(grid, "y")
        (32631, (45.0, -30.0))
    """
    import pyproj

    crs = pyproj.CRS(crs)
    coordinates = {"crs": xr.Variable((), np.int32(0), crs.to_cf())}
    for name, values, angle, angle_units in (
        ("x", x, "longitude", "degrees_east"),
        ("y", y, "latitude", "degrees_north"),
    ):
        unit = crs.axis_info[0].unit_name
        attrs = {
            "standard_name": angle if crs.is_geographic else f"projection_{name}_coordinate",
            "units": angle_units if crs.is_geographic else {"metre": "m"}.get(unit, unit),
            "axis": name.upper(),
        }
        coordinates[name] = xr.Variable(name, np.asarray(values, float), attrs)
    return coordinates


def crs_of(product: xr.Dataset | xr.DataArray) -> pyproj.CRS | None:
    """Return the CRS of a product, or None if it has none."""
    return _parsed(product["crs"].attrs["crs_wkt"]) if "crs" in product.coords else None


@lru_cache(maxsize=256)
def _parsed(wkt: str) -> pyproj.CRS:
    import pyproj

    return pyproj.CRS(wkt)


def metres_per_unit(crs: pyproj.CRS) -> float:
    """Return the length in metres of one unit of the CRS's y axis."""
    return _METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def is_standard(crs: pyproj.CRS) -> bool:
    """Tell whether a GeoTIFF can hold a CRS. It cannot if only PROJ knows the projection."""
    operation = crs.coordinate_operation
    return not (operation and operation.method_name.startswith("PROJ "))


def crs_name(product: xr.Dataset) -> str | None:
    """Return a few words for the CRS of a product, or None if it has none."""
    if (crs := crs_of(product)) is None:
        return None
    if crs.name == "unknown" and crs.coordinate_operation:
        return crs.coordinate_operation.method_name
    return crs.name


def axis_of(product: xr.Dataset | xr.DataArray, name: str) -> tuple[float, float]:
    """Return the first pixel centre along ``x`` or ``y`` and the step, in the CRS's units."""
    centres = product[name].values
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 1.0
    return float(centres[0]), float(step)


def covers(product: xr.Dataset, bbox: Box | None) -> bool:
    """Tell whether an image meets a box of west, south, east and north in degrees.

    Without a box the answer is yes. An image without a CRS meets no box.
    """
    if bbox is None:
        return True
    crs = crs_of(product)
    return crs is not None and overlaps(crs, extent_of(product), bbox)


def extent_of(product: xr.Dataset) -> Box:
    """Return the outer edges of an image: least x, least y, greatest x, greatest y."""
    x0, x1 = _edges(product["x"].values)
    y0, y1 = _edges(product["y"].values)
    return x0, y0, x1, y1


def _edges(centres: NDArray[np.float64]) -> tuple[float, float]:
    half = np.ptp(centres) / max(len(centres) - 1, 1) / 2
    return centres.min() - half, centres.max() + half


def overlaps(crs: Any, extent: Box, bbox: Box) -> bool:
    """Tell whether a rectangle of a map grid meets a box of longitude and latitude.

    Args:
        crs: Anything that `pyproj.CRS` accepts.
        extent: Least x, least y, greatest x, greatest y.
        bbox: West, south, east, north in degrees. West > east crosses the date line.
    """
    import pyproj

    projection = pyproj.Proj(crs)
    x0, y0, x1, y1 = extent
    west, south, east, north = bbox
    width = east - west if east >= west else east - west + 360

    # They meet if the outline of either one enters the other.
    lon, lat = projection(*outline(extent), inverse=True, errcheck=False)
    with np.errstate(invalid="ignore"):
        if np.any(((lon - west) % 360 <= width) & (lat >= south) & (lat <= north)):
            return True
    lon, lat = outline((west, south, west + width, north))
    x, y = projection(lon, lat, errcheck=False)
    inside = (x >= x0) & (x < x1) & (y >= y0) & (y < y1)
    # Far from its centre a projection may give nonsense, which does not survive the way back.
    _, lat_again = projection(x[inside], y[inside], inverse=True, errcheck=False)
    return bool(np.any(np.abs(lat_again - lat[inside]) < 1e-4))


def outline(box: Box) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the x and y of points around the edge of a box."""
    x0, y0, x1, y1 = box
    corners = range(5)
    along = np.linspace(0, 4, 1025)
    x = np.interp(along, corners, [x0, x1, x1, x0, x0])
    y = np.interp(along, corners, [y0, y0, y1, y1, y0])
    return x, y
