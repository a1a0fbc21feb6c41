"""The directions of the sun and the sensor, from the layers that a sensor's table names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.formats.raster.layers import Grid, Layer
from landlight.formats.raster.sampling import Sample
from landlight.spec.band_tables import BandTable

_LIMITS = {"sza": (0, 180), "vza": (0, 90)}
_AZIMUTH_LIMITS = (-360, 360)
_USUAL_SUN = (2, 90)  # degrees; radians, and numbers scaled as reflectance, lie below


@dataclass(frozen=True)
class Angles:
    """The layers of angles that an image is read with.

    Attributes:
        positions: The place of each layer among those of the image, by the name of its angle.
            The names are among ``sza``, ``saa``, ``vza``, ``vaa`` and ``raa``.
        scale: The degrees of one stored unit.
        doubt: A sentence for the user, if there are layers of angles that cannot be used.
    """

    positions: Mapping[str, int] = field(default_factory=dict)
    scale: float = 1.0
    doubt: str = ""

    @property
    def names(self) -> list[str]:
        """The angles that the product gets."""
        if "vza" in self.positions:
            return ["sza", "vza", "raa"]
        return ["sza"] if self.positions else []

    def decode(
        self, layers: Sequence[Layer], numbers: Sequence[NDArray[Any]]
    ) -> dict[str, NDArray[np.float32]]:
        """Return the product's angles in degrees, with NaN where they are not known.

        Args:
            layers: All the layers of the image.
            numbers: Some pixels of each layer in `positions`, in that order.
        """
        degrees = {}
        for (name, position), stored in zip(self.positions.items(), numbers, strict=True):
            degrees[name] = self._degrees(name, layers[position], stored)
        if "vaa" in degrees:
            degrees["raa"] = degrees["vaa"] - degrees["saa"]
        if "raa" in degrees:
            degrees["raa"] = np.abs((degrees["raa"] + 180) % 360 - 180)
        # Zero is a usual fill. It is also a valid view, so the sun's layer decides.
        is_observed = degrees["sza"] > 0
        return {name: np.where(is_observed, degrees[name], np.nan) for name in self.names}

    def _degrees(self, name: str, layer: Layer, stored: NDArray[Any]) -> NDArray[np.float32]:
        numbers = np.ma.getdata(stored)
        degrees = numbers.astype(np.float32) / np.float32(1 / self.scale)
        low, high = _LIMITS.get(name, _AZIMUTH_LIMITS)
        is_missing = np.ma.getmaskarray(stored) | (degrees < low) | (degrees > high)
        if layer.nodata:
            is_missing |= numbers == layer.nodata
        return np.where(is_missing, np.nan, degrees)


def angles_in(
    images: Sequence[Sequence[Layer]], table: BandTable, grid: Grid, label: str
) -> Angles:
    """Find the layers of angles, and how their numbers give degrees.

    Args:
        images: All the layers of each date.
        table: The table of their sensor.
        grid: The grid of the bands.
        label: What messages call the raster.
    """
    layers = images[0]
    found = {}
    for position, layer in enumerate(layers):
        if (entry := table.angle(layer.name)) and not table.band(layer.name):
            found[entry.name] = position
    if not found:
        return Angles()

    def doubt(names: Sequence[str], cause: str) -> str:
        left_out = ", ".join(layers[found[name]].name for name in names)
        return f"{label} is read without the angles in {left_out}, since {cause}."

    if "sza" not in found:
        return Angles(doubt=doubt(list(found), "it has no layer of the sun's zenith angle"))
    if not all(grid.can_sample(layers[position].grid) for position in found.values()):
        return Angles(doubt=doubt(list(found), "they lie on another grid than the bands"))
    positions = {name: found[name] for name in _usable(found)}
    scale = _scale(images, positions, table)
    if scale is None:
        return Angles(doubt=doubt(list(found), "they are neither degrees nor the stored numbers"))
    if "vza" in positions or found.keys() <= {"sza", "saa"}:
        return Angles(positions, scale)
    of_view = [name for name in found if name != "sza"]
    cause = "a view needs its zenith angle, and a relative azimuth or both azimuths"
    return Angles(positions, scale, doubt(of_view, cause))


def _usable(found: Mapping[str, int]) -> list[str]:
    """Return the angles that give the sun and, if they are complete, the view."""
    for view in (["vza", "raa"], ["vza", "saa", "vaa"]):
        if all(name in found for name in view):
            return ["sza", *view]
    return ["sza"]


def _scale(
    images: Sequence[Sequence[Layer]], positions: Mapping[str, int], table: BandTable
) -> float | None:
    """Tell by the sun whether the layers hold degrees or the sensor's numbers, if either."""
    sun = images[0][positions["sza"]]
    entry = table.angle(sun.name)
    assert entry is not None
    stored_scale = entry.scale or 1.0
    samples = {}
    for name, position in positions.items():
        samples[name] = Sample([[image[position]] for image in images], table.fills)
    if not samples["sza"].positive.size:
        return stored_scale
    typical_sun = np.median(samples["sza"].positive)

    low, high = _USUAL_SUN
    if low < typical_sun <= high:
        are_degrees = [
            sample.lies_within(*_AZIMUTH_LIMITS) or not sample.numbers.size
            for sample in samples.values()
        ]
        return 1.0 if all(are_degrees) else None
    if typical_sun * stored_scale > low and not any(map(_has_been_scaled, samples.values())):
        return stored_scale
    return None


def _has_been_scaled(sample: Sample) -> bool:
    """Tell whether a layer holds small fractions, which the sensor's own numbers are not."""
    return sample.lies_within(*_AZIMUTH_LIMITS) and bool((sample.numbers % 1).any())
