"""Geolocation accuracy in metres (Bicheron et al. 2011, sections 3 and 4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from landlight import Field, LandlightError, axis_of, task, warn
from landlight_meris_ortho.config import DemConfig, MatchConfig
from landlight_meris_ortho.ellipsoid import Array, wrapped
from landlight_meris_ortho.geolocation.dem import Terrain
from landlight_meris_ortho.matching.images import Image, NoOverlapError, Source, map_crs, pair
from landlight_meris_ortho.matching.shifts import Shifts, measure

__all__ = ["Assessment", "MatchConfig", "assess"]

REQUIREMENT = 150.0
"""GlobCover's limit on the total RMSE, in metres."""

MAX_IMAGES = 100
CRITERIA = {
    "mean_north_m": "Mean difference, north",
    "mean_east_m": "Mean difference, east",
    "std_north_m": "Standard deviation, north",
    "std_east_m": "Standard deviation, east",
    "rmse_north_m": "RMSE, north",
    "rmse_east_m": "RMSE, east",
    "rmse_total_m": "RMSE, total",
}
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
    """One image against one reference.

    Attributes:
        image: Its name.
        reference: Its name.
        date: Of the image, if known.
        windows: How many were tried.
        points: Those kept, as a table: latitude, longitude, height, east, north, correlation.
    """

    image: str
    reference: str
    date: str | None
    windows: int
    points: xr.Dataset

    def statistics(self, requirement: float = REQUIREMENT) -> dict[str, Any]:
        """The criteria of the paper's Tables 2 and 3, and the verdict."""
        found: dict[str, Any] = {
            "image": self.image,
            "reference": self.reference,
            "date": self.date,
        }
        for axis in ("north", "east"):
            shift = self.points[axis].values
            found |= {f"mean_{axis}_m": shift.mean(), f"std_{axis}_m": shift.std()}
            found[f"rmse_{axis}_m"] = np.sqrt(np.mean(shift**2))
        found["rmse_total_m"] = np.hypot(found["rmse_north_m"], found["rmse_east_m"])
        found |= {"points": self.points.sizes["row"], "windows": self.windows}
        return found | {
            "requirement_m": requirement,
            "passed": bool(found["rmse_total_m"] < requirement),
        }


class NoPointError(LandlightError):
    """No window matched."""


def assess(
    image: Source, reference: Source, config: MatchConfig | None = None, dem: Path | None = None
) -> Assessment:
    """Measure where features lie in an image against where they lie in a reference.

    Args:
        image: A product or raster on a map grid.
        reference: The same. It may be on another grid; a finer one is averaged to the image's.
        config: The band, the windows, and what is left out.
        dem: Heights for the points. The default is the image's own, if it has any.
    """
    config, ours, theirs = config or MatchConfig(), Image(image), Image(reference, "the reference")
    with task(f"{Path(ours.name).name} against {Path(theirs.name).name}"):
        shifts = measured(*pair(ours, theirs, config), config, ours.name, theirs.name)
    kept = Shifts(*(values[shifts.kept(config)] for values in shifts))
    columns = _in_metres(ours.product, kept) | {"correlation": kept.correlation}
    columns["height"] = _heights(ours.product, kept, columns, dem)
    points = xr.Dataset(
        {name: field.on(["row"], columns[name]) for name, field in _COLUMNS.items()}
    )
    day = ours.product.attrs.get("time_coverage_start")
    return Assessment(ours.name, theirs.name, day and str(day)[:10], shifts.row.size, points)


def measured(image: Array, reference: Array, config: MatchConfig, name: str, other: str) -> Shifts:
    """The shifts of two arrays, of which at least one is usable."""
    shifts = measure(image, reference, config)
    if shifts.kept(config).any():
        return shifts
    if min(image.shape) < config.window:
        cause = f"the image is smaller than a window of {config.window} pixels; lower window"
    elif (np.isfinite(image) & np.isfinite(reference)).sum() < config.window**2:
        cause = (
            "their valid pixels hardly overlap once those flagged "
            f"{', '.join(config.exclude) or 'nothing'} are left out; see the setting exclude"
        )
    else:
        cause = (
            f"no window correlates by {config.min_correlation:g} within {config.search} pixels; "
            "they may lack texture or show other things, or try a larger search or another band"
        )
    raise NoPointError(f"{name} and {other} have no usable tie point: {cause}.")


def assess_all(
    images: Sequence[Source],
    references: Sequence[Source] = (),
    config: MatchConfig | None = None,
    dem: Path | None = None,
) -> list[Assessment]:
    """Each image against each reference; without references, all pairs of the images.

    Of several pairs, one that does not overlap or match is passed over with a warning.
    """
    if len(images) + len(references) > MAX_IMAGES:
        raise LandlightError(f"At most {MAX_IMAGES} images can be assessed at a time.")
    pairs = list(product(images, references) if references else combinations(images, 2))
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


def summary(assessments: Sequence[Assessment], requirement: float = REQUIREMENT) -> dict[str, Any]:
    """The mean of each criterion over the pairs; under ``summary``, its spread; and the pairs."""
    pairs = [assessment.statistics(requirement) for assessment in assessments]
    measures: dict[str, Any] = {"mean": np.mean, "std": np.std, "min": np.min, "max": np.max}
    spread = {
        key: {name: function([p[key] for p in pairs]) for name, function in measures.items()}
        for key in CRITERIA
    }
    overall = {key: spread[key]["mean"] for key in CRITERIA}
    overall |= {key: sum(p[key] for p in pairs) for key in ("points", "windows")}
    overall |= {"requirement_m": requirement, "passed": bool(overall["rmse_total_m"] < requirement)}
    return overall | {
        "pairs_passed": sum(p["passed"] for p in pairs),
        "summary": spread,
        "pairs": pairs,
    }


def tables(found: dict[str, Any]) -> list[list[list[str]]]:
    """A `summary` as text: the paper's Table 3, and for several pairs a line for each."""
    several = len(found["pairs"]) > 1
    header = ["metres", "mean", "std", "min", "max"] if several else ["", "metres"]
    rows = [
        [label, *(f"{value:z.1f}" for value in found["summary"][key].values())][: len(header)]
        for key, label in CRITERIA.items()
    ]
    lines = [
        [f"{Path(p['image']).name} against {Path(p['reference']).name}", f"{p['points']:,}"]
        + [f"{p[key]:z.1f}" for key in ("mean_east_m", "mean_north_m", "rmse_total_m")]
        + ["yes" if p["passed"] else "no"]
        for p in found["pairs"]
    ]
    by_pair = [["pair", "points", "east", "north", "RMSE", "passes"], *lines]
    return [by_pair] * several + [[header, *rows]]


def verdict(found: dict[str, Any]) -> str:
    """A `summary` in a sentence."""
    count = len(found["pairs"])
    return (
        f"{'Meets' if found['passed'] else 'Misses'} the requirement of "
        f"{found['requirement_m']:g} m: "
        f"{'mean ' * (count > 1)}total RMSE {found['rmse_total_m']:.1f} m, from "
        f"{found['points']:,} of "
        f"{found['windows']:,} windows"
        + f"; {found['pairs_passed']} of {count} pairs meet it" * (count > 1)
        + "."
    )


def _in_metres(image: xr.Dataset, shifts: Shifts) -> dict[str, Array]:
    crs = map_crs(image)
    (x_0, dx), (y_0, dy) = axis_of(image, "x"), axis_of(image, "y")
    x, y = x_0 + dx * shifts.column, y_0 + dy * shifts.row
    to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform
    longitude, latitude = to_degrees(x, y)
    if crs.coordinate_operation and crs.coordinate_operation.method_name == "Transverse Mercator":
        metres = crs.axis_info[0].unit_conversion_factor
        east, north = dx * shifts.across * metres, dy * shifts.down * metres
    else:
        there = to_degrees(x - dx * shifts.across, y - dy * shifts.down)
        azimuth, _, distance = pyproj.Geod(ellps="WGS84").inv(*there, longitude, latitude)
        east, north = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
    return {"latitude": latitude, "longitude": wrapped(longitude), "east": east, "north": north}


def _heights(
    image: xr.Dataset, shifts: Shifts, columns: dict[str, Array], dem: Path | None
) -> Array:
    if dem is not None:
        height, _, outside = Terrain(DemConfig(dem=dem), 2400).heights(
            columns["latitude"], columns["longitude"]
        )
        if outside.all():
            raise LandlightError(
                f"The DEM {dem} does not cover any of the points; give one that does."
            )
        return np.where(outside, np.nan, height)
    if "height" not in image:
        return np.full(shifts.row.shape, np.nan)
    return image["height"].values[shifts.row.astype(int), shifts.column.astype(int)].astype(float)
