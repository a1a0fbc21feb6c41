"""Bringing the diode samples of a sequence to the times of a camera's lines."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight_obc import instrument as instruments
from landlight_obc.config import FitConfig
from landlight_obc.geometry import Array
from landlight_obc.steps.diodes import by_band
from landlight_obc.steps.regression import Lines


class Exposure(NamedTuple):
    """This is the light that fell on the usable lines of one array.

    Attributes:
        lines: The usable lines, with the radiance that the diode measured.
        predicted: The diode's predicted radiance for each; NaN if the light crossed the atmosphere.
        panels: The panel that each line views.
    """

    lines: Lines
    predicted: Array
    panels: NDArray[np.integer]


class Timeline:
    """This interpolates the samples of one camera's diode to the times of its lines."""

    def __init__(self, sequence: xr.Dataset, camera: int, config: FitConfig) -> None:
        instrument = instruments.of(sequence)
        description = instrument.camera(sequence["camera"].values[camera])
        diode = instrument.diode_index(description)
        k = sequence["k"].values[diode]
        by_preflight_k = sequence["diode_radiance"].values[:, diode]
        self._measured = by_preflight_k * by_band(instrument, "k")[diode] / k
        self.scale_sigma = sequence["k_sigma"].values[diode] / k
        clear = sequence["atmosphere_free"].values[:, None] == 1
        self._predicted = np.where(clear, sequence["predicted"].values[:, diode], np.nan)

        self._max_gap = config.max_gap
        self._sample_times = sequence["sample_time"].values - config.delay
        self._panels = sequence["sample_panel"].values
        self._sees_panel = np.isin(self._panels, instrument.panels_of(description))
        self._line_times = sequence["line_time"].values[camera]
        self._offsets = sequence["dn_0"].values[camera]
        knot_times = sequence["knot_time"].values - config.delay
        self._knots = np.interp(self._line_times, knot_times, np.arange(len(knot_times)))

    def exposure(self, band: int) -> Exposure | None:
        """Return the light on the usable lines of a band, or None if it is too little to fit."""
        samples = np.flatnonzero(np.isfinite(self._measured[:, band]) & self._sees_panel)
        if len(samples) < 2:
            return None
        times = self._sample_times[samples]
        panels = self._panels[samples]
        after = np.clip(np.searchsorted(times, self._line_times), 1, len(samples) - 1)
        before = after - 1
        within_samples = (self._line_times >= times[0]) & (self._line_times <= times[-1])
        gap_is_short = times[after] - times[before] <= self._max_gap
        on_one_panel = panels[after] == panels[before]
        has_offset = np.isfinite(self._offsets[band])
        rows = np.flatnonzero(within_samples & gap_is_short & on_one_panel & has_offset)

        radiance = np.interp(self._line_times[rows], times, self._measured[samples, band])
        if len(rows) < 3 or np.percentile(radiance, 99) <= 0:
            return None
        predicted = np.interp(self._line_times[rows], times, self._predicted[samples, band])
        lines = Lines(rows, self._offsets[band, rows], radiance, self._knots[rows])
        return Exposure(lines, predicted, panels[after[rows]])
