"""Which bands the retrieval uses, and how it merges hundreds of them into a few channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError

Array = NDArray[np.floating[Any]]

_MAX_CHANNELS = 16
_RANGE = (400, 2450)  # nm
# Water vapour absorbs so strongly between these wavelengths that the surface is poorly known.
_VAPOUR_BANDS = ((925, 965), (1110, 1160), (1330, 1490), (1780, 2010))
# Narrow bands are averaged between these wavelengths, where leaves and soils change little.
_EDGES = (450, 510, 580, 640, 692, 712, 732, 760, 900, 1100, 1330, 1640, 1780, 2150, 2300)
_RED = (600, 692)
_NEAR_INFRARED = (760, 1100)


class Channels:
    """The groups of bands that the retrieval takes as one measurement each.

    Attributes:
        members: For each channel, the indices of its bands.
        wavelengths: For each channel, the wavelengths of its bands in nm.
    """

    def __init__(self, wavelengths: Array, origin: str) -> None:
        """Group bands by their wavelengths in nm, or refuse them if they show no canopy."""
        is_usable = _within(wavelengths, _RANGE)
        for limits in _VAPOUR_BANDS:
            is_usable &= ~_within(wavelengths, limits)
        usable = np.flatnonzero(is_usable)
        numbers = np.arange(usable.size)
        if usable.size > _MAX_CHANNELS:
            numbers = np.searchsorted(_EDGES, wavelengths[usable])
        self.members = [usable[numbers == number] for number in np.unique(numbers)]
        self.wavelengths = tuple(tuple(wavelengths[bands].tolist()) for bands in self.members)

        centres = np.array([np.mean(group) for group in self.wavelengths])
        self._is_red = _within(centres, _RED)
        self._is_near_infrared = _within(centres, _NEAR_INFRARED)
        if not (self._is_red.any() and self._is_near_infrared.any()):
            known = ", ".join(f"{value:g}" for value in wavelengths[np.isfinite(wavelengths)][:12])
            raise LandlightError(
                f"{origin} has too few bands for the algorithm 'spectral': it needs one in the red "
                f"({_RED[0]} to {_RED[1]} nm) and one in the near infrared ({_NEAR_INFRARED[0]} to "
                f"{_NEAR_INFRARED[1]} nm), and the known wavelengths are: {known or 'none'}."
            )

    def merge(self, albedo: Array, sigma: Array) -> tuple[Array, Array]:
        """Average albedos and sigmas from (band, pixel) to (channel, pixel), leaving out NaN.

        Neighbouring bands err alike, so averaging does not lower the sigma.
        """
        if all(bands.size == 1 for bands in self.members):
            used = np.concatenate(self.members)
            return albedo[used], sigma[used]
        is_valid = np.isfinite(albedo)
        merged = np.empty((2, len(self.members), albedo.shape[1]), albedo.dtype)
        for channel, bands in enumerate(self.members):
            totals = np.sum([albedo[bands], sigma[bands]], axis=1, where=is_valid[bands])
            count = is_valid[bands].sum(axis=0)
            merged[:, channel] = totals / np.where(count > 0, count, np.nan)
        return merged[0], merged[1]

    def suffice(self, albedo: Array) -> NDArray[np.bool_]:
        """Say which pixels of (channel, pixel) have both a red and a near-infrared albedo."""
        is_valid = np.isfinite(albedo)
        has_red = is_valid[self._is_red].any(axis=0)
        has_near_infrared = is_valid[self._is_near_infrared].any(axis=0)
        return np.asarray(has_red & has_near_infrared)

    def lack_red_edge(self, albedo: Array) -> NDArray[np.bool_]:
        """Say which pixels of (band, pixel) are darker in the near infrared than in the red."""
        merged, _ = self.merge(albedo, albedo)
        red = np.fmin.reduce(merged[self._is_red])
        near_infrared = np.fmax.reduce(merged[self._is_near_infrared])
        return np.asarray(near_infrared < red)


def _within(wavelengths: Array, limits: tuple[float, float]) -> NDArray[np.bool_]:
    return (wavelengths >= limits[0]) & (wavelengths <= limits[1])
