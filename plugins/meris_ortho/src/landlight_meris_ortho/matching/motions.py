"""The ways in which ``coregister`` moves a view: by measured shifts, by saved ones, or not."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

import landlight
from landlight import LandlightError, axis_of, crs_of, flagged, warn
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.field import ShiftField
from landlight_meris_ortho.matching.images import Image

Moved = tuple[Array, NDArray[np.bool_] | bool]

Motion = Callable[[Array], Moved]
"""A motion takes rows and columns on (2, y, x). It returns the shifts down and across there, in
the same form and in pixels, and tells where they were not measured."""

_SHIFTS = ["shift_y", "shift_x"]
_LEAST_COVER = 0.9  # Saved shifts must cover this share of the image.


@dataclass(frozen=True)
class Still:
    """A view that stays as it is: the nadir one, or one that did not match."""

    is_nadir: bool

    def __call__(self, pixels: Array) -> Moved:
        """Return no shift. Only the nadir view needs no measurement."""
        return np.zeros(pixels.shape), not self.is_nadir


@dataclass(frozen=True)
class Measured:
    """A view that is moved by a smooth field."""

    field: ShiftField

    def __call__(self, pixels: Array) -> Moved:
        """Return the field at these pixels, and where it is inferred."""
        shift = self.field(*pixels)
        return shift, self.field.is_inferred(*(pixels + shift))


@dataclass(frozen=True)
class Saved:
    """A view that is moved by the shifts of an earlier result, which may have other pixels.

    Attributes:
        shifts: The earlier result's shifts and quality, on (y, x).
        first: The row and column there of the view's first pixel, on (2, 1, 1).
        scale: The rows and columns there for each of the view's, in the same form.
    """

    shifts: xr.Dataset
    first: Array
    scale: Array

    def __call__(self, pixels: Array) -> Moved:
        """Interpolate the saved shifts, and convert them to the view's pixels."""
        places = self.first + self.scale * pixels
        shape = np.array([self.shifts.sizes["y"], self.shifts.sizes["x"]])
        is_outside = ((places < -1) | (places > shape[:, None, None])).any(axis=0)
        start = np.clip(np.floor(places.min(axis=(1, 2))).astype(int), 0, shape - 1)
        stop = np.clip(places.max(axis=(1, 2)).astype(int) + 2, start + 1, shape)
        window = self.shifts.isel(y=slice(start[0], stop[0]), x=slice(start[1], stop[1]))
        places = places - start[:, None, None]
        shift = [
            map_coordinates(window[name].values, places, float, order=1, mode="nearest")
            for name in _SHIFTS
        ]
        was_inferred = flagged(window, "shift_inferred").values
        was_inferred = np.asarray(was_inferred.reshape(-1, *was_inferred.shape[-2:]).any(axis=0))
        is_inferred = map_coordinates(was_inferred, places, order=0, mode="nearest")
        return np.array(shift) / self.scale, is_inferred | is_outside


def shifts_of(path: Path) -> xr.Dataset:
    """Open the shifts and the quality of a result of ``coregister``, without its images."""
    product = Image(path).product
    if not all(name in product for name in (*_SHIFTS, "quality")):
        raise LandlightError(
            f"{path} holds no shifts; name a file from 'landlight coregister --save-shifts'."
        )
    shifts = product[[*_SHIFTS, "quality"]]
    start = {key: value for key, value in product.attrs.items() if key == "time_coverage_start"}
    return shifts.drop_attrs(deep=False).assign_attrs(start, landlight_kind="shifts")


def saved_motions(path: Path, image: Image) -> tuple[list[Motion], tuple[str, ...]]:
    """Return the motions that a file of shifts gives an image, and the dimension they lie on.

    Raises:
        LandlightError: If the shifts are those of another place, or of other cameras.
    """
    shifts = shifts_of(path)
    first, scale = _placement(shifts, path, image)
    days = [item.attrs.get("time_coverage_start", "")[:10] for item in (shifts, image.product)]
    if all(days) and days[0] != days[1]:
        warn(f"The shifts in {path} are of {days[0]}, but {image.name} is of {days[1]}.")
    shifts = landlight.in_memory(shifts)
    if "camera" not in shifts["shift_x"].dims:
        return [Saved(shifts, first, scale)], ()
    if not np.array_equal(shifts["camera"], image.product.coords.get("camera", [])):
        raise LandlightError(f"The shifts in {path} are of other cameras than {image.name} has.")
    views = [shifts.isel(camera=index) for index in range(shifts.sizes["camera"])]
    return [Saved(view, first, scale) for view in views], ("camera",)


def _placement(shifts: xr.Dataset, path: Path, image: Image) -> tuple[Array, Array]:
    """Return `first` and `scale` of `Saved`, and refuse shifts that do not cover the image."""
    saved_crs = crs_of(shifts)
    crs = crs_of(image.product)
    if saved_crs is None or crs is None:
        raise LandlightError(f"{path} and {image.name} must both be georeferenced.")
    if not crs.equals(saved_crs, ignore_axis_order=True):
        raise LandlightError(
            f"The shifts in {path} are of another place or projection: they are in "
            f"{saved_crs.name}, and {image.name} is in {crs.name}."
        )
    first = np.empty((2, 1, 1))
    scale = np.empty((2, 1, 1))
    cover = 1.0
    for axis, dim in enumerate("yx"):
        saved_start, saved_step = axis_of(shifts, dim)
        places = (image.product[dim].values - saved_start) / saved_step
        first[axis] = places[0]
        scale[axis] = axis_of(image.product, dim)[1] / saved_step
        cover *= np.mean((places >= -1) & (places <= shifts.sizes[dim]))
    if cover < _LEAST_COVER:
        raise LandlightError(
            f"The shifts in {path} are of another place: they cover {cover:.0%} of {image.name}; "
            "measure its own against a reference."
        )
    return first, scale
