"""Reflectances and angles from table cells, without silent misreadings."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from landlight.base.context import setting
from landlight.base.errors import LandlightError, held_warnings, warn
from landlight.formats.table.delimited import Column

# Fill values that say nothing about the scale of a column.
_FILLS = (99, 255, 999, 9999, 32767, 65535)
_NEGATIVE_FILLS = (-1, -9, -99, -999, -9999)
_AZIMUTH_FILLS = (-99, -111, -222, -333, -444, -555, -999, -9999)
_ANGLE_FILLS = (*_FILLS, 6999, 28672, 32768)
_MAX_WARNINGS = 7
_MAX_LAI = 20
_PER_CENT = {"%", "percent", "per cent"}


def reflectance(column: Column, scale: float, valid: tuple[float, float]) -> NDArray[np.float64]:
    """Return values on a scale of 0..1. Those outside `valid` become NaN, with a warning."""
    if has_per_cent_signs(column):
        column = _in_per_cent(column)
        scale = 0.01
    raw = column.numbers()
    if scale < 0.01:
        _refuse_thousands(column)
    values = raw * scale
    is_plausible = (values > 0) & (values < 1e20)
    telling = values[is_plausible & ~np.isin(raw, _FILLS)]
    typical = float(np.median(telling)) if telling.size else 0.0
    if typical > 1.5 or (column.unit in _PER_CENT and scale == 1):
        raise LandlightError(
            f"{column.path}: {column.heading} is typically {typical:g}, not on a scale of 0..1; "
            "add --set input.scale=0.01 for per cent, or the factor of scaled integers."
        )
    if scale < 1 and telling.size and telling.max() <= min(1.5 * scale, 0.015):
        raise LandlightError(
            f"{column.path}: {column.heading} is on a scale of 0..1 already; drop input.scale."
        )
    # 999 is a fill in thousandths, but a dark surface in ten-thousandths.
    is_fill = np.isin(raw, _NEGATIVE_FILLS) | (np.isin(raw, _FILLS) & (values > 0.98))
    outside = (values < valid[0]) | (values > valid[1]) | is_fill
    return _without(column, values, outside, f"{valid[0]:g}..{valid[1]:g}")


def standard_deviations(
    column: Column, of: Column, scale: float, needed: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Return the sigmas of the reflectances in the column `of`, on a scale of 0..1.

    They are NaN where a cell is empty or a fill value, and where they are not `needed`.
    """
    in_per_cent = has_per_cent_signs(column) or column.unit in _PER_CENT
    if has_per_cent_signs(of):
        has_other_unit = not in_per_cent
        scale = 0.01
    else:
        has_other_unit = in_per_cent and scale != 0.01
    if has_other_unit:
        raise LandlightError(
            f"{column.path}: only one of {of.heading} and {column.heading} is in per cent; give "
            "the sigma in the unit of its band, and not relative to it."
        )
    if has_per_cent_signs(column):
        column = _in_per_cent(column)
    raw = np.where(needed, column.numbers(), np.nan)
    is_fill = np.isin(raw, _NEGATIVE_FILLS[1:]) | (np.isin(raw, _FILLS) & (raw * scale > 0.98))
    sigmas = _without(column, raw * scale, is_fill, "0..1")
    if (sigmas <= 0).any():
        complaint = "is no standard deviation; give one above zero, or leave the cell empty"
        raise column.error(int(np.argmax(sigmas <= 0)), complaint)
    if (sigmas > 1.5).any():
        complaint = f"is too large for a sigma; give it on the scale of {of.heading}"
        raise column.error(int(np.argmax(sigmas > 1.5)), complaint)
    return sigmas


def has_per_cent_signs(column: Column) -> bool:
    """Return whether the cells are written like ``4%``, and so need no scale."""
    return "%" in "".join(column.cells)


@contextmanager
def few_warnings() -> Iterator[None]:
    """Pass on only the first warnings, where hundreds of bands may each give one."""
    messages: list[str] = []
    with setting(held_warnings, messages):
        yield
    for message in messages[:_MAX_WARNINGS]:
        warn(message)
    if len(messages) > _MAX_WARNINGS:
        warn(f"{len(messages) - _MAX_WARNINGS} more columns have such values. {messages[-1]}")


def _in_per_cent(column: Column) -> Column:
    """Return a column of cells such as ``4%`` without the signs."""
    bare = replace(column, cells=[cell.removesuffix("%").strip() for cell in column.cells])
    unmarked = np.isfinite(bare.numbers()) & [not cell.endswith("%") for cell in column.cells]
    if unmarked.any():
        raise column.error(int(unmarked.argmax()), "has no % as other cells have")
    return bare


def _refuse_thousands(column: Column) -> None:
    marked = [index for index, cell in enumerate(column.cells) if "," in cell or "." in cell]
    if marked and all(re.fullmatch(r"-?[1-9]\d?[.,]\d{3}", column.cells[i]) for i in marked):
        raise column.error(marked[0], "may be thousands or a fraction; drop the separator")


def measurements(column: Column) -> NDArray[np.float64]:
    """Return numbers of any size. The usual fill values become NaN, with a warning."""
    values = column.numbers()
    is_fill = np.isin(np.abs(values), (*_FILLS[2:], 6999, 99999))
    is_fill |= values == -99
    is_fill |= np.abs(values) > 1e20
    return _without(column, values, is_fill, "any likely range")


def leaf_area(column: Column) -> NDArray[np.float64]:
    """Return leaf area indices. Fill values, such as 255 or -1, become NaN with a warning."""
    values = column.numbers()
    is_class = (values >= 248) & (values <= 255)  # a byte's top values mark water, towns and gaps
    telling = values[(values > 0) & (values < 1e20) & ~is_class & ~np.isin(values, _FILLS)]
    if telling.size and np.median(telling) > _MAX_LAI:
        raise LandlightError(
            f"{column.path}: {column.heading} is typically {np.median(telling):g}, too large for "
            "a leaf area index; multiply scaled integers by their factor, such as 0.1."
        )
    return _without(column, values, (values < 0) | (values > _MAX_LAI), f"0..{_MAX_LAI}")


def zenith(column: Column, *, is_view: bool = False) -> NDArray[np.float64]:
    """Return zenith angles in degrees. Fill values and angles below the horizon become NaN."""
    values = column.degrees()
    _refuse_scaled(column, values, 180)
    if (signed := (values < 0) & (values > -90)).any():
        complaint = "is negative; give the side through the azimuth instead"
        if is_view:
            complaint = (
                "is negative; say what the sign means with --set input.negative_vza=forward "
                "(scatter), backward, opposite (to the row's azimuth) or ignore"
            )
        raise column.error(int(signed.argmax()), complaint)
    return _without(column, values, (values < 0) | (values >= 90), "0..90 degrees")


def _refuse_scaled(column: Column, values: NDArray[np.float64], largest: float) -> None:
    """Refuse angles that are mostly too large for degrees, and name their likely scale."""
    sizes = np.abs(values)
    is_fill = np.isin(sizes, _ANGLE_FILLS) | np.isin(values, _AZIMUTH_FILLS)
    telling = sizes[(sizes > 0) & (sizes <= 36_000) & ~is_fill]
    if telling.size and np.median(telling) > largest:
        scale, parts = (0.1, "tenths") if telling.max() <= 900 else (0.01, "hundredths")
        raise LandlightError(
            f"{column.path}: {column.heading} is typically {np.median(telling):g}, too large for "
            f"degrees; if the angles are in {parts} of a degree, add --set "
            f"input.angle_scale={scale}."
        )


def zeniths(sun: Column, view: Column | None = None) -> list[NDArray[np.float64]]:
    """Return the `zenith` of the sun and of any view, unless they seem to be in radians."""
    angles = [zenith(sun)]
    if view:
        angles.append(zenith(view, is_view=True))
    if 0 < np.nanmax(angles, initial=0) <= np.pi / 2:
        raise LandlightError(
            f"{sun.path}: no zenith angle exceeds 1.57, so they seem to be radians or "
            "cosines; convert all angles to degrees."
        )
    return angles


def azimuths(*columns: Column) -> list[NDArray[np.float64]]:
    """Return azimuths in degrees. Fill values become NaN."""
    angles = []
    for column in columns:
        values = column.degrees()
        _refuse_scaled(column, values, 360)
        fill = np.abs(values) > 360
        negative = values[values < 0]
        # A real -99 comes with other negative angles, or with the other half of its plane.
        is_real = np.isin(negative + 180, values).any() and not (values > 180).any()
        if np.isin(negative, _AZIMUTH_FILLS).all() and not is_real:
            fill |= values < 0
        angles.append(_without(column, values, fill, "one turn"))
    small = np.pi / 2 < np.nanmax(np.abs(angles), initial=0) <= 2 * np.pi
    if small and np.nansum(np.mod(angles, 1)) and not columns[0].unit:
        raise LandlightError(
            f"{columns[0].path}: no azimuth exceeds 6.28, so they seem to be radians; convert them "
            "to degrees, or put (deg) or (rad) in the heading."
        )
    return angles


def _without(
    column: Column, values: NDArray[np.float64], outside: NDArray[np.bool_], span: str
) -> NDArray[np.float64]:
    if outside.any():
        first = int(outside.argmax())
        warn(
            f"{column.path}: {outside.sum()} of the {column.heading} values are fills or outside "
            f"{span}, and count as missing; first {column.cells[first]} on "
            f"{column.place(first)}."
        )
    return np.where(outside, np.nan, values)
