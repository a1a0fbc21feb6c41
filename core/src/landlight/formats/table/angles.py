"""The directions of the sun and of the view, for each row of a table."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError, warn
from landlight.formats.plugin import TableConfig
from landlight.formats.table.dates import TIME_KEYS, clock_column, read_moments
from landlight.formats.table.delimited import Column, Columns, first_of
from landlight.formats.table.settings import warn_if_given
from landlight.formats.table.values import azimuths, zenith, zeniths
from landlight.product.sun import sun_position

Angles = NDArray[np.float64]

ANGLE_KEYS = ("sza", "vza", "raa", "saa", "vaa")
LATITUDES = ("lat", "latitude")
LONGITUDES = ("lon", "longitude", "long", "lng")

_NEAR_NADIR = 15.0  # degrees; Sentinel-2 looks up to 12 from nadir, and Landsat up to 7.5
_NADIR = 0.5  # degrees; so close to nadir, the azimuth makes no difference
_CROSS_PLANE = 90.0  # the azimuth that errs least, whichever the true one is


def has_time_and_place(keys: Collection[str]) -> bool:
    """Return whether these headings may give the position of the sun."""
    groups = (TIME_KEYS, LATITUDES, LONGITUDES)
    return all(any(key in keys for key in group) for group in groups)


def are_near_nadir(vza: Angles) -> bool:
    """Return whether there are views, and none of them is oblique."""
    return bool(np.isfinite(vza).any() and not (vza > _NEAR_NADIR).any())


def read_angles(path: Path, columns: Columns, config: TableConfig) -> dict[str, Angles]:
    """Return ``sza``, ``vza`` and ``raa`` in degrees, with 0 for backscatter."""
    computed_saa = None
    if "sza" in columns:
        sza, vza = zeniths(columns["sza"], columns["vza"])
    else:
        sza, computed_saa = _computed_sun(path, columns)
        vza = zenith(columns["vza"])
    raa = _given_azimuth(path, columns, config, computed_saa)
    if raa is None:
        raa = _assumed_azimuth(path, config, vza)
    raa = np.abs((raa + 180) % 360 - 180)
    raa[np.isnan(raa) & (vza <= _NADIR)] = _CROSS_PLANE
    return {"sza": sza, "vza": vza, "raa": raa}


def _computed_sun(path: Path, columns: Columns) -> tuple[Angles, Angles]:
    clock = clock_column(columns)
    latitude = first_of(columns, LATITUDES)
    longitude = first_of(columns, LONGITUDES)
    if clock is None or latitude is None or longitude is None:
        raise LandlightError(
            f"{path} has no column sza, and no time of day to compute it from; add sza, or a "
            "column time in UTC, such as 2005-06-30 10:30."
        )
    times = read_moments(columns, clock)
    sza, saa = sun_position(times, _within(latitude, -90, 90), _within(longitude, -180, 360))
    at_night = sza >= 90
    if at_night.any():
        first = int(at_night.argmax())
        advice = "times are in UTC unless they say otherwise, and longitudes are east"
        if not (sza < 90).any():
            raise clock.error(first, f"has the sun below the horizon; {advice}")
        warn(
            f"{path}: the sun is below the horizon in {at_night.sum()} of the rows, which count as "
            f"missing, first on {clock.place(first)}; {advice}."
        )
    return np.where(at_night, np.nan, sza), saa


def _within(column: Column, low: float, high: float) -> Angles:
    values = column.degrees()
    outside = (values < low) | (values > high)
    if outside.any():
        raise column.error(int(outside.argmax()), f"is not within {low}..{high} degrees")
    return values


def _given_azimuth(
    path: Path, columns: Columns, config: TableConfig, computed_saa: Angles | None
) -> Angles | None:
    if "raa" in columns:
        if config.azimuths != "from-ground":
            raise LandlightError(
                f"{path} has raa, in which 0 is always backscatter; input.azimuths is for saa "
                "and vaa, so drop the column or the setting."
            )
        return azimuths(columns["raa"])[0]
    if "vaa" in columns and "saa" in columns:
        vaa, saa = azimuths(columns["vaa"], columns["saa"])
        return vaa - saa + (180 if config.azimuths == "light-travel" else 0)
    if "vaa" in columns and computed_saa is not None:
        warn_if_given(path, config, "azimuths", "the sun's azimuth is computed")
        return azimuths(columns["vaa"])[0] - computed_saa
    return None


def _assumed_azimuth(path: Path, config: TableConfig, vza: Angles) -> Angles:
    if (vza > _NEAR_NADIR).any():
        raise LandlightError(f"{path} needs the column raa, or both saa and vaa.")
    warn_if_given(path, config, "azimuths", "the table lacks saa or vaa")
    if (vza > _NADIR).any():
        warn(
            f"{path} has no raa, nor both saa and vaa, so its views, up to {np.nanmax(vza):g} "
            "degrees from nadir, are taken to lie across the sun's plane."
        )
    return np.where(np.isnan(vza), np.nan, _CROSS_PLANE)
