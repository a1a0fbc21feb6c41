"""Geolocation accuracy in metres (Bicheron et al. 2011, sections 3 and 4)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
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
from landlight_meris_ortho.matching.shifts import NoPointError, Shifts
from landlight_meris_ortho.matching.survey import Survey, take_survey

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
    "weight": Field("number of windows that the point stands for"),
}
_MAX_LEEWAY = 0.05  # of the RMSE
_HARMLESS_LEEWAY = 0.2  # pixels
_PREVIEW_SIDE = 700  # pixels


@dataclass(frozen=True)
class Overview:
    """What a map of an assessment needs.

    Attributes:
        survey: Every window, in the rows and columns of the image.
        picture: The matched band at every `stride`-th row and column, with NaN where unusable.
        stride: The pixels of the image along one of the picture.
        x_axis: The first pixel's centre and the step to the next, in the unit of the CRS.
        y_axis: The same for the rows.
        crs: The CRS of the image.
    """

    survey: Survey
    picture: Array
    stride: int
    x_axis: tuple[float, float]
    y_axis: tuple[float, float]
    crs: pyproj.CRS


@dataclass(frozen=True)
class Assessment:
    """The result of matching one image against one reference.

    Attributes:
        image: The name of the image.
        reference: The name of the reference.
        date: The day of the image in ISO 8601, if it is known.
        windows: The number of windows that were tried.
        points: A table of the windows that were kept. It has their latitude and longitude in
            degrees, their height and their shifts east and north in metres, the correlation,
            and their weight in the statistics.
        blunders: The number of matches that were left out, as their neighbours contradict them.
        failed: The number of usable windows that have no match.
        cover: The share of the usable area that the kept windows cover.
        failed_regions: The largest regions that no kept window covers. Each has its ``share`` of
            the usable area, and the ``latitude`` and ``longitude`` of a place in it.
        doubt: The reason why the points allow no verdict, or None if they allow one.
        overview: The image and all its windows, for a map.
    """

    image: str
    reference: str
    date: str | None
    windows: int
    points: xr.Dataset
    blunders: int = 0
    failed: int = 0
    cover: float = 1.0
    failed_regions: tuple[dict[str, float], ...] = ()
    doubt: str | None = None
    overview: Overview | None = field(default=None, repr=False, compare=False)

    def statistics(self, requirement: float = REQUIREMENT) -> dict[str, Any]:
        """Return the criteria of the paper's Tables 2 and 3 in metres, and whether they pass.

        ``verdict`` is "meets", "misses" or "cannot tell". With the last, ``passed`` is None and
        ``reason`` says why.

        Args:
            requirement: The total RMSE must be below this, in metres.
        """
        result: dict[str, Any] = {
            "image": self.image,
            "reference": self.reference,
            "date": self.date,
        }
        result |= _errors(self.points)
        result["points"] = self.points.sizes["row"]
        result["windows"] = self.windows
        result["blunders"] = self.blunders
        result["failed"] = self.failed
        result["cover"] = self.cover
        result["failed_regions"] = list(self.failed_regions)
        return result | judgement(result["rmse_total_m"], requirement, self.doubt)


def judgement(rmse: float, requirement: float, doubt: str | None) -> dict[str, Any]:
    """Return the verdict on a total RMSE in metres. There is none if there is a `doubt`."""
    passed = None if doubt else bool(rmse < requirement)
    verdict = {True: "meets", False: "misses", None: "cannot tell"}[passed]
    return {"requirement_m": requirement, "passed": passed, "verdict": verdict, "reason": doubt}


def _errors(points: xr.Dataset) -> dict[str, float]:
    """Return the weighted statistics of the points' shifts in metres, or NaN without a point."""
    count = points.sizes["row"]
    weight = points["weight"].values if "weight" in points else np.ones(count)

    def mean(values: Array) -> float:
        return float(np.average(values, weights=weight)) if count else np.nan

    errors = {}
    for axis in ("north", "east"):
        shift = points[axis].values.astype(float)
        errors[f"mean_{axis}_m"] = mean(shift)
        errors[f"std_{axis}_m"] = np.sqrt(mean((shift - mean(shift)) ** 2))
        errors[f"rmse_{axis}_m"] = np.sqrt(mean(shift**2))
    errors["rmse_total_m"] = np.hypot(errors["rmse_north_m"], errors["rmse_east_m"])
    errors["ce90_m"] = np.nan
    if count:
        distance = np.hypot(points["east"].values, points["north"].values)
        errors["ce90_m"] = float(np.quantile(distance, 0.9, weights=weight, method="inverted_cdf"))
    return errors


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
    assessment = _assess(image, reference, config or MatchConfig(), dem)
    if not assessment.points.sizes["row"]:
        raise NoPointError(_no_point(assessment))
    return assessment


def _no_point(assessment: Assessment) -> str:
    return (
        f"{assessment.image} and {assessment.reference} have no usable tie point: "
        f"{assessment.doubt}."
    )


def _assess(image: Source, reference: Source, config: MatchConfig, dem: Path | None) -> Assessment:
    """Do the work of `assess`, but return an assessment even if it has no point."""
    ours = Image(image)
    theirs = Image(reference, "the reference")
    with task(f"{Path(ours.name).name} against {Path(theirs.name).name}"):
        values, reference_values = pair(ours, theirs, config)
        survey = take_survey(values, reference_values, config)
    start = ours.product.attrs.get("time_coverage_start")
    return Assessment(
        image=ours.name,
        reference=theirs.name,
        date=str(start)[:10] if start else None,
        windows=survey.kept.size,
        points=_points(ours.product, survey, dem),
        blunders=int(survey.blunders.sum()),
        failed=int(survey.failed.sum()),
        cover=survey.cover,
        failed_regions=_failed_regions(ours.product, survey),
        doubt=survey.doubt or _doubt_of_rmse(survey),
        overview=_overview(ours.product, values, survey),
    )


def _doubt_of_rmse(survey: Survey) -> str | None:
    """Say so if the RMSE depends too much on what the shifts are where nothing matched."""
    rmse, leeway = survey.rmse_and_leeway()
    if leeway <= max(_MAX_LEEWAY * rmse, _HARMLESS_LEEWAY):
        return None
    return (
        "parts of the image have different shifts, and so little matches between them that the "
        f"RMSE is uncertain by {leeway / rmse:.0%}"
    )


def _points(image: xr.Dataset, survey: Survey, dem: Path | None) -> xr.Dataset:
    """Return the table of the windows that were kept."""
    columns: dict[str, Array] = {name: np.empty(0) for name in _COLUMNS}
    if survey.kept.any():
        kept = Shifts(*(values[survey.kept] for values in survey.shifts))
        columns = _in_metres(image, kept)
        columns["correlation"] = kept.correlation
        columns["weight"] = survey.weights().astype(float)
        columns["height"] = _heights(image, kept, columns, dem)
    return xr.Dataset({name: kind.on(["row"], columns[name]) for name, kind in _COLUMNS.items()})


def _failed_regions(image: xr.Dataset, survey: Survey) -> tuple[dict[str, float], ...]:
    regions = []
    for share, window in survey.failed_regions():
        place = _in_metres(image, Shifts(*(values[window] for values in survey.shifts)))
        latitude = float(place["latitude"])
        longitude = float(place["longitude"])
        regions.append({"share": share, "latitude": latitude, "longitude": longitude})
    return tuple(regions)


def _overview(image: xr.Dataset, values: Array, survey: Survey) -> Overview:
    stride = math.ceil(max(values.shape) / _PREVIEW_SIDE)
    picture = values[::stride, ::stride].copy()
    axes = axis_of(image, "x"), axis_of(image, "y")
    return Overview(survey, picture, stride, *axes, map_crs(image))


def assess_all(
    images: Sequence[Source],
    references: Sequence[Source] = (),
    config: MatchConfig | None = None,
    dem: Path | None = None,
) -> list[Assessment]:
    """Assess each image against each reference, or all pairs of the images if there is none.

    If there are several pairs, one that does not overlap is passed over with a warning. One that
    overlaps and does not match stays among the results, without points and without a verdict.
    """
    if len(images) + len(references) > MAX_IMAGES:
        raise LandlightError(f"At most {MAX_IMAGES} images can be assessed at a time.")
    if references:
        pairs = list(itertools.product(images, references))
    else:
        pairs = list(itertools.combinations(images, 2))
    if not pairs:
        raise LandlightError("Give an image and a reference, or several images.")
    if len(pairs) == 1:
        return [assess(*pairs[0], config, dem)]
    done = []
    for image, reference in pairs:
        try:
            assessment = _assess(image, reference, config or MatchConfig(), dem)
        except NoOverlapError as error:
            warn(f"A pair is passed over: {error}")
            continue
        if assessment.points.sizes["row"]:
            done.append(assessment)
        elif assessment.failed:
            warn(_no_point(assessment))
            done.append(assessment)
        else:
            warn(f"A pair is passed over: {_no_point(assessment)}")
    if not any(assessment.points.sizes["row"] for assessment in done):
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
