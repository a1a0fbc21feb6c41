"""The diodes' factors k (Chrien et al. 2002, eqs. 5 to 7).

With L a radiance by the preflight factor, eqs. 6 and 7 both say that
(k / preflight k) of a diode = (k / preflight k) of its reference x (L / E0) over the reference's.
"""

import numpy as np
import xarray as xr

from landlight import Config, Field, LandlightError
from landlight_obc import instrument as instruments
from landlight_obc.config import TransferConfig
from landlight_obc.geometry import Array
from landlight_obc.steps.diodes import by_band, irradiance, name_of, needed_diodes
from landlight_obc.steps.goniometer import at_zero

_SAME_ANGLE = 0.5  # degrees


def preflight(sequence: xr.Dataset, config: Config) -> xr.Dataset:
    """Keep the factors from before the flight."""
    k = by_band(instruments.of(sequence), "k")
    return _with_factors(sequence, k, np.zeros(k.shape))


def transfer(sequence: xr.Dataset, config: TransferConfig) -> xr.Dataset:
    """Tie every diode to the standard: directly if it looks the same way, else by goniometer."""
    ties = _Ties(sequence, config)
    instrument, goniometer = ties.instrument, ties.instrument.goniometer
    standard = instrument.index("diode", instrument.standard.diode)
    band = instrument.index("band", instrument.standard.band)
    angle = instrument.diodes[standard].angle or 0
    before = by_band(instrument, "k")
    ties.change[standard, band] = instrument.standard.k / before[standard, band]
    ties.sigma[standard, band] = 0
    direct = [
        index
        for index, diode in enumerate(instrument.diodes)
        if diode.angle is None or abs(diode.angle - angle) < _SAME_ANGLE
    ]
    for index in direct:
        ties.tie(index, standard, angle, [band] * len(instrument.bands))
    for index in sorted(set(range(len(instrument.diodes))) - set(direct)):
        if goniometer is not None:
            ties.tie(
                index,
                goniometer,
                instrument.diodes[index].angle or 0,
                list(range(len(instrument.bands))),
            )
    for index in sorted(needed_diodes(sequence, instrument)):
        if np.isnan(ties.change[index]).any():
            diode = instrument.diodes[index]
            means = f"goniometer samples at both {angle:g} and {diode.angle:g} degrees"
            raise LandlightError(
                f"In {name_of(sequence)}, {diode.name} cannot be tied to "
                f"{instrument.standard.diode}: that needs "
                "atmosphere-free "
                f"{'samples of both on one panel' if index in direct else means}; or "
                "--use factors=preflight to do without."
            )
    return _with_factors(sequence, before * ties.change, before * ties.change * ties.sigma)


class _Ties:
    """Each factor over its preflight value, and its relative sigma, on (diode, band)."""

    def __init__(self, sequence: xr.Dataset, config: TransferConfig) -> None:
        self.instrument, self._config = instruments.of(sequence), config
        free = sequence.drop_dims(["y", "x"]).isel(sample=sequence["atmosphere_free"].values == 1)
        self._panel, self._angle = free["sample_panel"].values, free["goniometer_angle"].values
        self._predicted = free["predicted"].values
        self._ratio = free["diode_radiance"].values / self._predicted
        self.change, self.sigma = np.full((2, *self._ratio.shape[1:]), np.nan)

    def tie(self, diode: int, reference: int, angle: float, bands: list[int]) -> None:
        """Tie each band of a diode to one of the reference's `bands`, both looking at `angle`."""
        pair = [self.instrument.diodes[index] for index in (diode, reference)]
        moving = any(item.angle is None for item in pair)
        common = set.intersection(*(set(self.instrument.panels_of(item)) for item in pair))
        present = [panel for panel in sorted(common) if (self._panel == panel).any()]
        own = self._panel == (present[0] if present else -1)
        # The paper averages over the time that the goniometer runs.
        if (running := own & np.isfinite(self._angle)).any():
            own = running
        offset = self._angle[own] - angle if moving else np.zeros(own.sum())
        for band, other in enumerate(bands):
            if (diode, band) == (reference, other):
                continue
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = self._ratio[own, diode, band] / self._ratio[own, reference, other]
            if self._config.neutral:
                colour = self._predicted[own, reference] / irradiance(self.instrument)
                ratio = ratio * colour[:, band] / colour[:, other]
            found = at_zero(ratio, offset, self._config.window)
            self.change[diode, band] = self.change[reference, other] * found.value
            self.sigma[diode, band] = np.hypot(self.sigma[reference, other], found.sigma)


def _with_factors(sequence: xr.Dataset, k: Array, sigma: Array) -> xr.Dataset:
    described = Field("calibration factor of a diode")
    return sequence.assign(
        k=described.on(("diode", "band"), k), k_sigma=described.sigma().on(("diode", "band"), sigma)
    )
