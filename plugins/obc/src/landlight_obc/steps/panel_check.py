"""The goniometer's check of the panels against the laboratory BRF (Chrien et al. 2002, IV.B)."""

import numpy as np
import xarray as xr

from landlight import Field, finite_median, warn
from landlight_obc.brf import Laboratory
from landlight_obc.description import Instrument
from landlight_obc.geometry import Array, view_on_panel
from landlight_obc.products import name_of
from landlight_obc.steps.goniometer import at_zero

SWEEP = np.arange(-60.0, 61, 2)  # the goniometer's angles, in degrees, at which curves are kept

_NADIR = len(SWEEP) // 2
_FIRST_PANEL_TOLERANCE = 0.015


class PanelCheck:
    """This holds the goniometer's radiance against that which the laboratory BRF predicts."""

    def __init__(self, sequence: xr.Dataset, instrument: Instrument, window: float) -> None:
        self._sequence = sequence
        self._instrument = instrument
        self._window = window
        running = np.isfinite(sequence["goniometer_angle"].values)
        clear = sequence["atmosphere_free"].values == 1
        self._used = running & clear & (instrument.goniometer is not None)
        self._panel = self._samples("sample_panel")
        self._angle = self._samples("goniometer_angle")
        ratios = self._samples("diode_radiance") / self._samples("predicted")
        self._ratio = ratios[:, instrument.goniometer or 0]

    def _samples(self, name: str) -> Array:
        return self._sequence[name].values[self._used]

    def ratio_at(self, panel: int, angle: float, band: int | None = None) -> float:
        """Return measured over predicted radiance at an angle, by default in the standard band."""
        if band is None:
            _, band = self._instrument.standard_index
        deployed = self._panel == panel
        offset = self._angle[deployed] - angle
        return at_zero(self._ratio[deployed, band], offset, self._window).value

    def scales(self) -> Array:
        """Return the factors on the laboratory BRF, on (panel, camera of the instrument).

        With them, each panel departs from the laboratory as the first does at the same view.
        """
        instrument = self._instrument
        first_tilt = instrument.panels[0].tilt
        scales = np.full((len(instrument.panels), len(instrument.cameras)), np.nan)
        for index, camera in enumerate(instrument.cameras):
            for panel in instrument.panels_of(camera):
                tilt = instrument.panels[panel].tilt
                off_normal = tilt - camera.angle
                if (tilt < 0) != (first_tilt < 0):
                    off_normal = -off_normal
                on_first_panel = self.ratio_at(0, first_tilt - off_normal)
                scales[panel, index] = self.ratio_at(panel, camera.angle) / on_first_panel
        return scales

    def warn_of_first_panel(self) -> None:
        """Warn if the first panel departs from the laboratory BRF, which no factor can mend."""
        instrument = self._instrument
        for name in self._sequence["camera"].values:
            camera = instrument.camera(name)
            diode = instrument.diode_of(camera)
            departure = self.ratio_at(0, camera.angle) / self.ratio_at(0, diode.angle or 0) - 1
            if 0 in instrument.panels_of(camera) and abs(departure) > _FIRST_PANEL_TOLERANCE:
                warn(
                    f"By the goniometer of {name_of(self._sequence)}, the "
                    f"{instrument.panels[0].name} panel departs from the BRF table by "
                    f"{departure:+.1%} between {diode.name} and {camera.name}, and so do the "
                    "gains; give a better table."
                )
                return

    def curves(self, laboratory: Laboratory) -> dict[str, xr.Variable]:
        """Return the measured and the laboratory BRF over those at nadir (Figs. 4 and 5)."""
        panels = range(len(self._instrument.panels))
        expected = np.array([self._laboratory_curve(panel, laboratory) for panel in panels])
        ratio = np.array([self._ratio_curve(panel) for panel in panels])
        variables = {}
        for source, brf in (("goniometer", ratio * expected), ("laboratory", expected)):
            field = Field(f"{source} BRF over that at nadir")
            relative = brf / brf[..., [_NADIR]]
            variables[f"{source}_brf"] = field.on(("panel", "band", "angle"), relative)
        return variables

    def _laboratory_curve(self, panel: int, laboratory: Laboratory) -> Array:
        deployed = self._panel == panel
        sun_zenith = finite_median(self._samples("sun_zenith")[deployed])
        sun_azimuth = finite_median(self._samples("sun_azimuth")[deployed])
        view_zenith, view_azimuth = view_on_panel(self._instrument.panels[panel].tilt, SWEEP)
        return laboratory(sun_zenith, view_zenith, view_azimuth - sun_azimuth).T

    def _ratio_curve(self, panel: int) -> Array:
        deployed = self._panel == panel
        curve = np.empty((len(self._instrument.bands), len(SWEEP)))
        for index, angle in enumerate(SWEEP):
            near = np.abs(self._angle - angle) <= self._window
            curve[:, index] = finite_median(self._ratio[deployed & near])
        for band in range(len(curve)):
            curve[band, _NADIR] = self.ratio_at(panel, 0, band)
        return curve
