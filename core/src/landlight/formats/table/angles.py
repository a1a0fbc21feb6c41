"""The directions of the sun and of the view, for each row of a table."""

from collections.abc import Collection
from dataclasses import replace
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

_INTEGER_FILLS = (-32768, -32767, -28672, 65535)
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
    view, is_negative = _without_signs(path, columns["vza"], config)
    if "sza" in columns:
        sza, vza = zeniths(columns["sza"], view)
    else:
        sza, computed_saa = _computed_sun(path, columns)
        vza = zenith(view, is_view=True)
    raa = _given_azimuth(path, columns, config, computed_saa)
    if raa is None and is_negative.any() and config.negative_vza in ("forward", "backward"):
        warn(f"{path} has no azimuths, so its views are taken to lie in the sun's plane.")
        raa = np.zeros(len(vza))
    if raa is None:
        raa = _assumed_azimuth(path, config, vza)
    raa = np.abs((raa + 180) % 360 - 180)
    if is_negative.any():
        raa = _turned_by_sign(raa, is_negative, config.negative_vza)
    raa[np.isnan(raa) & (vza <= _NADIR)] = _CROSS_PLANE
    return {"sza": sza, "vza": vza, "raa": raa}


def with_scaled_angles(path: Path, columns: Columns, config: TableConfig) -> Columns:
    """Return a table whose angles are multiplied by ``input.angle_scale``."""
    keys = [key for key in ANGLE_KEYS if key in columns]
    if not keys:
        warn_if_given(path, config, "angle_scale", "no column is an angle")
    if config.angle_scale == 1:
        return columns
    return {**columns, **{key: _scaled(columns[key], key, config.angle_scale) for key in keys}}


def _scaled(column: Column, key: str, scale: float) -> Column:
    raw = column.numbers()
    is_fill = np.isin(raw, _INTEGER_FILLS)
    given = np.abs(raw[np.isfinite(raw) & ~is_fill])
    has_fractions = (given % 1).any()
    if given.size and given.max() <= 90 and (has_fractions or key == "sza"):
        raise LandlightError(
            f"{column.path}: {column.heading} is in degrees already; drop input.angle_scale, or "
            "give all angles on one scale."
        )
    values = np.where(is_fill, raw, raw * scale)
    return replace(column, cells=[f"{value:.12g}" for value in values])


def _without_signs(
    path: Path, view: Column, config: TableConfig
) -> tuple[Column, NDArray[np.bool_]]:
    """Return the view zeniths without the signs that the setting explains, and where those were."""
    if not config.negative_vza:
        return view, np.zeros(len(view.cells), bool)
    values = view.degrees()
    is_negative = (values < 0) & (values > -90)
    if not is_negative.any():
        warn_if_given(path, config, "negative_vza", "no view zenith is negative")
    unsigned = [cell.lstrip("'-\N{MINUS SIGN}") for cell in view.cells]
    cells = np.where(is_negative, unsigned, view.cells).tolist()
    return replace(view, cells=cells), is_negative


def _turned_by_sign(raa: Angles, is_negative: NDArray[np.bool_], meaning: str | None) -> Angles:
    """Put each view on the side of its plane that the sign of its zenith stands for."""
    if meaning == "ignore":
        return raa
    if meaning == "opposite":
        return np.where(is_negative, 180 - raa, raa)
    backward = np.minimum(raa, 180 - raa)
    is_forward = is_negative if meaning == "forward" else ~is_negative
    return np.where(is_forward, 180 - backward, backward)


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
