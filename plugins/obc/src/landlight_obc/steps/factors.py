"""The diodes' factors k (Chrien et al. 2002, eqs. 5 to 7).

With L a radiance by the preflight factor, eqs. 6 and 7 both say that
(k / preflight k) of a diode = (k / preflight k) of its reference x (L / E0) over the reference's.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Config, Field, LandlightError
from landlight_obc import instrument as instruments
from landlight_obc.config import TransferConfig
from landlight_obc.description import Diode
from landlight_obc.geometry import Array
from landlight_obc.products import name_of, warn_of_unused
from landlight_obc.steps.diodes import by_band, irradiance, needed_diodes
from landlight_obc.steps.goniometer import at_zero

_SAME_ANGLE = 0.5  # degrees


def preflight(sequence: xr.Dataset, config: Config) -> xr.Dataset:
    """Add the factors from before the flight, as ``k`` on (diode, band)."""
    k = by_band(instruments.of(sequence), "k")
    return _with_factors(sequence, k, np.zeros(k.shape))


def transfer(sequence: xr.Dataset, config: TransferConfig) -> xr.Dataset:
    """Tie every diode to the standard, and add ``k`` and ``k_sigma`` on (diode, band).

    A diode that can look the standard's way is tied to it directly, and any other through the
    goniometer.
    """
    if not instruments.of(sequence).diodes:
        warn_of_unused(config, "neutral", "window")
        return preflight(sequence, config)
    ties = _Ties(sequence, config)
    instrument = ties.instrument
    standard, standard_band = instrument.standard_index
    standard_angle = instrument.diodes[standard].angle or 0
    preflight_k = by_band(instrument, "k")
    standard_change = instrument.standard_diode.k / preflight_k[standard, standard_band]
    ties.change[standard, standard_band] = standard_change
    ties.sigma[standard, standard_band] = 0

    band_count = len(instrument.bands)
    oblique_angles = {}
    for index, diode in enumerate(instrument.diodes):
        if diode.angle is None or abs(diode.angle - standard_angle) < _SAME_ANGLE:
            ties.tie(index, standard, standard_angle, [standard_band] * band_count)
        else:
            oblique_angles[index] = diode.angle
    if instrument.goniometer is not None:
        for index, angle in oblique_angles.items():
            ties.tie(index, instrument.goniometer, angle, range(band_count))

    for index in sorted(needed_diodes(sequence, instrument)):
        if not np.isnan(ties.change[index]).any():
            continue
        lacking = "samples of both on one panel"
        if index in oblique_angles:
            angle = oblique_angles[index]
            lacking = f"goniometer samples at both {standard_angle:g} and {angle:g} degrees"
        raise LandlightError(
            f"In {name_of(sequence)}, {instrument.diodes[index].name} cannot be tied to "
            f"{instrument.standard_diode.diode}: that needs atmosphere-free {lacking}; or "
            "--use factors=preflight to do without."
        )
    k = preflight_k * ties.change
    return _with_factors(sequence, k, k * ties.sigma)


class _Ties:
    """This collects the diodes' factors as they are tied to each other.

    Attributes:
        change: Each factor over its preflight value, on (diode, band); NaN until it is tied.
        sigma: The relative standard error of that.
    """

    def __init__(self, sequence: xr.Dataset, config: TransferConfig) -> None:
        self.instrument = instruments.of(sequence)
        self._config = config
        clear = sequence["atmosphere_free"].values == 1
        self._panel = sequence["sample_panel"].values[clear]
        self._angle = sequence["goniometer_angle"].values[clear]
        self._predicted = sequence["predicted"].values[clear]
        self._ratio = sequence["diode_radiance"].values[clear] / self._predicted
        self.change = np.full(self._ratio.shape[1:], np.nan)
        self.sigma = np.full(self._ratio.shape[1:], np.nan)

    def tie(self, diode: int, reference: int, angle: float, reference_bands: Sequence[int]) -> None:
        """Tie each band of a diode to a band of the reference, while both look at `angle`."""
        first = self.instrument.diodes[diode]
        second = self.instrument.diodes[reference]
        samples = self._shared_samples(first, second)
        if first.angle is None or second.angle is None:
            offset = self._angle[samples] - angle
        else:
            offset = np.zeros(samples.sum())
        for band, reference_band in enumerate(reference_bands):
            target = (diode, band)
            source = (reference, reference_band)
            if target == source:
                continue
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = self._ratio[samples, *target] / self._ratio[samples, *source]
            if self._config.neutral:
                colour = self._predicted[samples, reference] / irradiance(self.instrument)
                ratio = ratio * colour[:, band] / colour[:, reference_band]
            estimate = at_zero(ratio, offset, self._config.window)
            self.change[target] = self.change[source] * estimate.value
            self.sigma[target] = np.hypot(self.sigma[source], estimate.sigma)

    def _shared_samples(self, first: Diode, second: Diode) -> NDArray[np.bool_]:
        """Select the samples of the first deployed panel that both diodes see."""
        shared = set(self.instrument.panels_of(first)) & set(self.instrument.panels_of(second))
        for panel in sorted(shared):
            deployed = self._panel == panel
            # The paper averages over the time that the goniometer runs.
            running = deployed & np.isfinite(self._angle)
            if running.any():
                return running
            if deployed.any():
                return deployed
        return np.zeros(len(self._panel), bool)


def _with_factors(sequence: xr.Dataset, k: Array, sigma: Array) -> xr.Dataset:
    field = Field("calibration factor of a diode")
    dims = ("diode", "band")
    return sequence.assign(k=field.on(dims, k), k_sigma=field.sigma().on(dims, sigma))
