"""Checking a product's tie points, and deriving the geometry of its pixels from them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, warn
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.readers.level1 import Level1, Read
from landlight_meris_ortho.readers.pointing import fit_look_angles
from landlight_meris_ortho.ties import DIMS, Direction, Scan

_LIMITS = {"latitude": 90, "vza": 89, "height": 12_000}  # All others are limited to 360 degrees.
_MAX_MISS = 500  # metres by which the lines of sight may pass the satellite
_LOWEST_LAND = -450  # metres
_DETECTOR_ROWS = 32  # The detectors' pointing is fitted to this many rows.


def checked(source: Level1) -> xr.Dataset:
    """Return the tie points as ``tie_latitude`` and so on, and refuse them if they are damaged."""
    if not source.ties:
        return xr.Dataset()
    for places, size in zip(source.tie_places, source.shape, strict=True):
        step = places[1] - places[0] if len(places) > 1 else np.nan
        spans_axis = step > 0 and places[0] - step <= 0 and places[-1] + step >= size - 1
        if not spans_axis:
            raise LandlightError(f"The tie points of {source.path} do not span it; get it again.")
    shape = tuple(len(places) for places in source.tie_places)
    variables = {}
    for name, values in source.ties.items():
        if values.shape != shape or not (abs(values) <= _LIMITS.get(name, 360)).all():
            raise LandlightError(f"The tie points of {source.path} have a damaged {name}.")
        units = "m" if name == "height" else "degree"
        field = Field(f"{name} of a tie point", units)
        variables[f"tie_{name}"] = field.on(DIMS, values.astype(float))
    return xr.Dataset(variables, dict(zip(DIMS, source.tie_places, strict=True)))


def interpolated(ties: xr.Dataset) -> dict[str, Read]:
    """Return readers of the positions and angles that the tie points give for each pixel."""
    readers = {}
    if "tie_latitude" in ties and "tie_longitude" in ties:
        ground = Scan(ties).ground
        readers["latitude"] = _reader(lambda *at: ellipsoid.place_of(ground(*at))[0])
        readers["longitude"] = _reader(lambda *at: ellipsoid.place_of(ground(*at))[1])
    for zenith, azimuth in (("sza", "saa"), ("vza", "vaa")):
        if f"tie_{zenith}" in ties and f"tie_{azimuth}" in ties:
            angles = Direction(ties, f"tie_{zenith}", f"tie_{azimuth}")
            readers[zenith] = _reader(angles.zenith)
            readers[azimuth] = _reader(angles.azimuth)
    return readers


def _reader(at_indices: Callable[..., NDArray[Any]]) -> Read:
    """Make a reader of a function that takes arrays of rows and columns."""

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        return at_indices(np.r_[rows], np.r_[columns])

    return read


def lines_of_sight(source: Level1, ties: xr.Dataset) -> dict[str, Any]:
    """Return the variables that terrain geolocation needs: tie points, detectors and pointing."""
    names = [f"tie_{name}" for name in ("latitude", "longitude", "vza", "vaa")]
    if not all(name in ties for name in names):
        return {}
    scan = Scan(ties)
    if not scan.miss < _MAX_MISS:
        raise LandlightError(
            f"The tie points of {source.path} are damaged: their lines of sight miss the "
            f"satellite by {scan.miss:.0f} m; get it again."
        )
    variables: dict[str, Any] = {name: ties[name] for name in names}
    if "tie_height" in ties:
        height = ties["tie_height"]
        variables["tie_height"] = height.where(_on_land(source), height.clip(0))
    if source.detector:
        variables |= _detector_pointing(source, source.detector, scan)
    return variables


def _detector_pointing(source: Level1, detector: Read, scan: Scan) -> dict[str, Any]:
    """Return each pixel's detector and each detector's look angle, if they fit MERIS."""
    height, width = source.shape
    rows = np.unique(np.linspace(0, height - 1, _DETECTOR_ROWS).astype(int))
    indices = np.concatenate([detector(slice(row, row + 1), slice(0, width)) for row in rows])
    look_angles = scan.look_angles(rows, np.arange(width))
    table = fit_look_angles(indices, look_angles, source.per_camera)
    if table is None:
        warn(f"The detector indices of {source.path} do not fit MERIS, and are not used.")
        return {}
    return {
        "detector": (("y", "x"), source.lazy(detector, np.int16)),
        "detector_look": Field("look angle", "degree").on(["detector_index"], table),
    }


def _on_land(source: Level1) -> NDArray[np.bool_]:
    """Mark the tie points whose negative heights are land, as by the Dead Sea, not sea floor."""
    land_bit = source.bits.get("land", source.bits.get("land_ocean", 0))
    heights = source.ties["height"]
    rows, columns = (np.rint(places).astype(int) for places in source.tie_places)
    inside = (columns >= 0) & (columns < source.shape[1])
    is_land = np.zeros((len(rows), len(columns)), bool)
    for tie_row, row in enumerate(rows):
        if source.flags and 0 <= row < source.shape[0] and heights[tie_row].min() < 0:
            flags = source.flags(slice(row, row + 1), slice(0, source.shape[1]))
            is_land[tie_row, inside] = (flags[0, columns[inside]] & land_bit) != 0
    return is_land & (heights > _LOWEST_LAND)
