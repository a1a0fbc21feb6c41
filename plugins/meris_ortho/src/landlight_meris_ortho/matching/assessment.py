"""Geolocation accuracy in metres (Bicheron et al. 2011, sections 3 and 4)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from landlight import Field, LandlightError, axis_of, task, warn
from landlight_meris_ortho.config import DemConfig, MatchConfig
from landlight_meris_ortho.ellipsoid import Array, wrapped
from landlight_meris_ortho.geolocation.dem import Terrain
from landlight_meris_ortho.matching.images import Image, NoOverlapError, Source, pair
from landlight_meris_ortho.matching.regridding import map_crs
from landlight_meris_ortho.matching.shifts import NoPointError, Shifts, measure_or_fail

__all__ = ["Assessment", "MatchConfig", "assess"]

REQUIREMENT = 150.0
"""GlobCover requires a total RMSE below this, in metres."""

MAX_IMAGES = 100
_DEM_PIXEL_SIZE = 2400  # metres; the plots need no finer heights than pixels of this size would
_COLUMNS = {
    "latitude": Field("latitude", "degrees_north"),
    "longitude": Field("longitude", "degrees_east"),
    "height": Field("height", "m"),
    "east": Field("position in the image minus that in the reference, eastwards", "m"),
    "north": Field("position in the image minus that in the reference, northwards", "m"),
    "correlation": Field("correlation"),
}


@dataclass(frozen=True)
class Assessment:
    """The result of matching one image against one reference.

    Attributes:
        image: The name of the image.
        reference: The name of the reference.
        date: The day of the image in ISO 8601, if it is known.
        windows: The number of windows that were tried.
        points: A table of the windows that were kept. It has their latitude and longitude in
            degrees, their height and their shifts east and north in metres, and the correlation.
    """

    image: str
    reference: str
    date: str | None
    windows: int
    points: xr.Dataset

    def statistics(self, requirement: float = REQUIREMENT) -> dict[str, Any]:
        """Return the criteria of the paper's Tables 2 and 3 in metres, and whether they pass.

        Args:
            requirement: The total RMSE must be below this, in metres.
        """
        result: dict[str, Any] = {
            "image": self.image,
            "reference": self.reference,
            "date": self.date,
        }
        for axis in ("north", "east"):
            shift = self.points[axis].values
            result[f"mean_{axis}_m"] = shift.mean()
            result[f"std_{axis}_m"] = shift.std()
            result[f"rmse_{axis}_m"] = np.sqrt(np.mean(shift**2))
        result["rmse_total_m"] = np.hypot(result["rmse_north_m"], result["rmse_east_m"])
        result["points"] = self.points.sizes["row"]
        result["windows"] = self.windows
        result["requirement_m"] = requirement
        result["passed"] = bool(result["rmse_total_m"] < requirement)
        return result


def assess(
    image: Source, reference: Source, config: MatchConfig | None = None, dem: Path | None = None
) -> Assessment:
    """Measure where features lie in an image against where they lie in a reference.

    Args:
        image: A product or raster on a map grid, as a path or a dataset.
        reference: Another one. It may be on another grid; a finer one is averaged to the image's.
        config: The band, the windows, and what is left out.
        dem: The source of the points' heights. The default is the image's own, if it has any.

    Raises:
        LandlightError: If the two do not overlap, or no window matches.

    Examples:
        This simulated image shows everything 2 cells of 30 m farther east than the reference.

        >>> from landlight import grid_coordinates
        >>> centres = 30.0 * np.arange(80)
        >>> grid = grid_coordinates(pyproj.CRS(32633), 500_000 + centres, 5_000_000 - centres)
        >>> texture = np.random.default_rng(0).random((80, 80))
        >>> reference = xr.Dataset({"red": (("y", "x"), texture)}, grid)
        >>> image = reference.shift(x=2)
        >>> round(assess(image, reference).statistics()["mean_east_m"])
        60
    """
    config = config or MatchConfig()
    ours = Image(image)
    theirs = Image(reference, "the reference")
    with task(f"{Path(ours.name).name} against {Path(theirs.name).name}"):
        shifts = measure_or_fail(*pair(ours, theirs, config), config, ours.name, theirs.name)
    is_kept = shifts.kept(config)
    kept = Shifts(*(values[is_kept] for values in shifts))
    columns = _in_metres(ours.product, kept) | {"correlation": kept.correlation}
    columns["height"] = _heights(ours.product, kept, columns, dem)
    points = xr.Dataset(
        {name: field.on(["row"], columns[name]) for name, field in _COLUMNS.items()}
    )
    start = ours.product.attrs.get("time_coverage_start")
    day = str(start)[:10] if start else None
    return Assessment(ours.name, theirs.name, day, shifts.row.size, points)


def assess_all(
    images: Sequence[Source],
    references: Sequence[Source] = (),
    config: MatchConfig | None = None,
    dem: Path | None = None,
) -> list[Assessment]:
    """Assess each image against each reference, or all pairs of the images if there is none.

    If there are several pairs, one that does not overlap or match is passed over with a warning.
    """
    if len(images) + len(references) > MAX_IMAGES:
        raise LandlightError(f"At most {MAX_IMAGES} images can be assessed at a time.")
    if references:
        pairs = list(itertools.product(images, references))
    else:
        pairs = list(itertools.combinations(images, 2))
    if not pairs:
        raise LandlightError("Give an image and a reference, or several images.")
    done = []
    for image, reference in pairs:
        try:
            done.append(assess(image, reference, config, dem))
        except (NoOverlapError, NoPointError) as error:
            if len(pairs) == 1:
                raise
            warn(f"A pair is passed over: {error}")
    if not done:
        raise LandlightError(f"None of the {len(pairs)} pairs overlaps and has a usable tie point.")
    return done


def _in_metres(image: xr.Dataset, shifts: Shifts) -> dict[str, Array]:
    """Return the windows' latitudes and longitudes, and their shifts east and north in metres."""
    crs = map_crs(image)
    x_0, dx = axis_of(image, "x")
    y_0, dy = axis_of(image, "y")
    x = x_0 + dx * shifts.column
    y = y_0 + dy * shifts.row
    to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform
    longitude, latitude = to_degrees(x, y)
    if crs.coordinate_operation and crs.coordinate_operation.method_name == "Transverse Mercator":
        metres = crs.axis_info[0].unit_conversion_factor
        east = dx * shifts.across * metres
        north = dy * shifts.down * metres
    else:
        in_reference = to_degrees(x - dx * shifts.across, y - dy * shifts.down)
        azimuth, _, distance = pyproj.Geod(ellps="WGS84").inv(*in_reference, longitude, latitude)
        east = distance * np.sin(np.radians(azimuth))
        north = distance * np.cos(np.radians(azimuth))
    return {"latitude": latitude, "longitude": wrapped(longitude), "east": east, "north": north}


def _heights(
    image: xr.Dataset, shifts: Shifts, columns: dict[str, Array], dem: Path | None
) -> Array:
    """Return the windows' heights in metres, from the DEM or the image, or NaN without either."""
    if dem is not None:
        terrain = Terrain(DemConfig(dem=dem), _DEM_PIXEL_SIZE)
        height, _, outside = terrain.heights(columns["latitude"], columns["longitude"])
        if outside.all():
            raise LandlightError(
                f"The DEM {dem} does not cover any of the points; give one that does."
            )
        return np.where(outside, np.nan, height)
    if "height" not in image:
        return np.full(shifts.row.shape, np.nan)
    centres = shifts.row.astype(int), shifts.column.astype(int)
    return image["height"].values[centres].astype(float)
