"""Reflectances and angles from table cells, without silent misreadings."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from landlight.errors import LandlightError, warn
from landlight.io.table import Column

# Fill values that say nothing about the scale of a column.
_FILLS = (99, 255, 999, 9999, 32767, 65535)
_NEGATIVE_FILLS = (-1, -9, -99, -999, -9999)
_AZIMUTH_FILLS = (-99, -111, -222, -333, -444, -555, -999, -9999)


def reflectance(column: Column, scale: float, valid: tuple[float, float]) -> NDArray[np.float64]:
    """Values on a scale of 0..1. Those outside `valid` become NaN, with a warning."""
    if "%" in "".join(column.cells):
        column, scale = _in_per_cent(column), 0.01
    raw = column.numbers()
    if scale < 0.01:
        _refuse_thousands(column)
    values = raw * scale
    telling = values[(values > 0) & (values < 1e20) & ~np.isin(raw, _FILLS)]
    typical = float(np.median(telling)) if telling.size else 0.0
    if typical > 1.5 or (column.unit in {"%", "percent", "per cent"} and scale == 1):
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


def _in_per_cent(column: Column) -> Column:
    """Of cells such as ``4%``, without the sign."""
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
    """Numbers of any size. The usual fill values become NaN, with a warning."""
    values = column.numbers()
    is_fill = (
        np.isin(np.abs(values), (*_FILLS[2:], 6999, 99999))
        | (values == -99)
        | (np.abs(values) > 1e20)
    )
    return _without(column, values, is_fill, "any likely range")


def zeniths(*columns: Column) -> list[NDArray[np.float64]]:
    """Zenith angles in degrees. Fill values and angles below the horizon become NaN."""
    angles = []
    for column in columns:
        values = column.degrees()
        if (signed := (values < 0) & (values > -90)).any():
            raise column.error(
                int(signed.argmax()), "is negative; give the side through the azimuth instead"
            )
        angles.append(_without(column, values, (values < 0) | (values >= 90), "0..90 degrees"))
    if 0 < np.nanmax(angles, initial=0) <= np.pi / 2:
        raise LandlightError(
            f"{columns[0].path}: no zenith angle exceeds 1.57, so they seem to be radians or "
            "cosines; convert all angles to degrees."
        )
    return angles


def azimuths(*columns: Column) -> list[NDArray[np.float64]]:
    """Azimuths in degrees. Fill values become NaN."""
    angles = []
    for column in columns:
        values = column.degrees()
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
            f"{span}, and count as missing; first {column.cells[first]} on line "
            f"{column.lines[first]}."
        )
    return np.where(outside, np.nan, values)
