"""From a diode's view of the panel to each pixel's (Chrien et al. 2002, eq. 2 and IV.B)."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, finite_median, warn
from landlight_obc import instrument as instruments
from landlight_obc.brf import Laboratory
from landlight_obc.config import PanelConfig
from landlight_obc.geometry import Array, view_on_panel
from landlight_obc.instrument import Camera, Instrument
from landlight_obc.steps.diodes import name_of
from landlight_obc.steps.goniometer import at_zero

_KNOT_STEP = 0.25  # degrees of the sun's path between the times at which eq. 2 is evaluated
_MAX_KNOTS = 400
_SWEEP = np.arange(-60.0, 61, 2)
_DISAGREEMENT, _FIRST_PANEL = 0.005, 0.015

Scales = Array  # on (panel, camera of the instrument); NaN where there is no factor


def scale_at(instrument: Instrument, scales: Array, angle: float) -> float:
    """A panel's factor at any angle, from those at the cameras' angles."""
    angles, known = np.array([camera.angle for camera in instrument.cameras]), np.isfinite(scales)
    order = np.argsort(angles[known])
    return (
        float(np.interp(angle, angles[known][order], scales[known][order])) if known.any() else 1.0
    )


def stated_scales(instrument: Instrument) -> Scales:
    """The factors in the instrument's description."""
    scales = np.full((len(instrument.panels), len(instrument.cameras)), np.nan)
    for index, panel in enumerate(instrument.panels):
        for camera, factor in panel.scale.items():
            scales[index, instrument.index("camera", camera)] = factor
    return scales


def corrections(instrument: Instrument, scales: Scales) -> Array:
    """On (panel, camera): the factor at a camera over that at its diode; NaN if it is not seen."""
    ratios = np.full(scales.shape, np.nan)
    for index, camera in enumerate(instrument.cameras):
        diode = instrument.diodes[instrument.index("diode", camera.diode)]
        for panel in instrument.panels_of(camera):
            own, other = (
                scale_at(instrument, scales[panel], a) for a in (camera.angle, diode.angle or 0)
            )
            ratios[panel, index] = own / other
    return ratios


class _Check:
    """The goniometer's radiance over that which the laboratory BRF predicts."""

    def __init__(self, sequence: xr.Dataset, instrument: Instrument, window: float) -> None:
        self._instrument, self._window = instrument, window
        running = np.isfinite(sequence["goniometer_angle"].values) & (
            sequence["atmosphere_free"].values == 1
        )
        samples = sequence.drop_dims(["y", "x"]).isel(
            sample=running & (instrument.goniometer is not None)
        )
        self._samples = samples.isel(diode=instrument.goniometer or 0)
        self._ratio = (self._samples["diode_radiance"] / self._samples["predicted"]).values

    def at(self, panel: int, angle: float, band: int) -> float:
        own = self._samples["sample_panel"].values == panel
        offset = self._samples["goniometer_angle"].values[own] - angle
        return at_zero(self._ratio[own, band], offset, self._window).value

    def scales(self) -> Scales:
        """Such that each panel departs from the laboratory as the first does at the same view."""
        instrument, first = self._instrument, self._instrument.panels[0]
        band = instrument.index("band", instrument.standard.band)
        scales = np.full((len(instrument.panels), len(instrument.cameras)), np.nan)
        for index, camera in enumerate(instrument.cameras):
            for panel in instrument.panels_of(camera):
                tilt = instrument.panels[panel].tilt
                mirrored = first.tilt - (tilt - camera.angle) * (
                    1 if (tilt < 0) == (first.tilt < 0) else -1
                )
                scales[panel, index] = self.at(panel, camera.angle, band) / self.at(
                    0, mirrored, band
                )
        return scales

    def warn_of_first_panel(self, name: str, cameras: list[int]) -> None:
        """The factors cannot mend this one, since they hold the others to it."""
        instrument = self._instrument
        band = instrument.index("band", instrument.standard.band)
        for camera in (instrument.cameras[index] for index in cameras):
            diode = instrument.diodes[instrument.index("diode", camera.diode)]
            off = self.at(0, camera.angle, band) / self.at(0, diode.angle or 0, band) - 1
            if 0 in instrument.panels_of(camera) and abs(off) > _FIRST_PANEL:
                warn(
                    f"By the goniometer of {name}, the {instrument.panels[0].name} panel departs "
                    "from the BRF table by "
                    f"{off:+.1%} between {diode.name} and {camera.name}, and so do the gains; give "
                    "a better table."
                )
                return

    def curves(self, laboratory: Laboratory) -> dict[str, xr.Variable]:
        """The measured and the laboratory BRF over those at nadir (the paper's Figs. 4-5)."""
        shape = len(self._instrument.panels), len(self._instrument.bands), len(_SWEEP)
        measured, expected, nadir = np.full(shape, np.nan), np.full(shape, np.nan), len(_SWEEP) // 2
        for index, panel in enumerate(self._instrument.panels):
            own = self._samples.isel(sample=self._samples["sample_panel"].values == index)
            zenith, azimuth = view_on_panel(panel.tilt, _SWEEP)
            sun = [finite_median(own[name].values) for name in ("sun_zenith", "sun_azimuth")]
            expected[index] = laboratory(sun[0], zenith, azimuth - sun[1]).T
            ratio = self._ratio[self._samples["sample_panel"].values == index]
            for place, angle in enumerate(_SWEEP):
                near = np.abs(own["goniometer_angle"].values - angle) <= self._window
                measured[index, :, place] = finite_median(ratio[near])
            measured[index, :, nadir] = [self.at(index, 0, band) for band in range(shape[1])]
        curves = {"goniometer": measured * expected, "laboratory": expected}
        return {
            f"{name}_brf": Field(f"{name} BRF over that at nadir").on(
                ("panel", "band", "angle"), v / v[..., [nadir]]
            )
            for name, v in curves.items()
        }


def transfer(sequence: xr.Dataset, config: PanelConfig) -> xr.Dataset:
    """Add each pixel's radiance over its diode's, at some times, and the goniometer's check."""
    instrument, laboratory = instruments.of(sequence), Laboratory(sequence)
    check = _Check(sequence, instrument, config.window)
    cameras = [instrument.index("camera", name) for name in sequence["camera"].values]
    derived = check.scales()
    scales = {
        "instrument": stated_scales(instrument),
        "goniometer": derived,
        "none": derived * np.nan,
    }
    correction = corrections(instrument, scales[config.scale])
    _check_scales(sequence, instrument, config, correction, derived, cameras)
    check.warn_of_first_panel(name_of(sequence), cameras)
    knots = _knots(sequence)
    at_knots = sequence.drop_dims("y").isel(sample=knots)
    ratios = [
        _ratios(
            at_knots.isel(camera=place, missing_dims="ignore"),
            instrument,
            instrument.cameras[index],
            laboratory,
        )
        * correction[at_knots["sample_panel"].values, index][:, None]
        for place, index in enumerate(cameras)
    ]
    by_camera = {
        "panel_scale": (
            Field("factor on the laboratory BRF"),
            np.where(np.isnan(correction), np.nan, np.nan_to_num(scales[config.scale], nan=1)),
        ),
        "goniometer_scale": (Field("the factor that the goniometer finds"), derived),
        "panel_correction": (Field("the factor over that of the camera's diode"), correction),
    }
    return sequence.assign_coords(
        angle=Field("goniometer angle", "degree").on(["angle"], _SWEEP)
    ).assign(
        {
            name: f.on(("panel", "camera"), values[:, cameras])
            for name, (f, values) in by_camera.items()
        }
        | check.curves(laboratory)
        | {
            "knot_time": Field("time at which transfer holds", "s").on(
                ["knot"], at_knots["sample_time"].values
            ),
            "transfer": Field("a pixel's radiance over its diode's", bits=None).on(
                ("camera", "band", "knot", "x"), np.array(ratios, np.float32)
            ),
        }
    )


def _check_scales(
    sequence: xr.Dataset,
    instrument: Instrument,
    config: PanelConfig,
    used: Array,
    derived: Scales,
    cameras: list[int],
) -> None:
    deployed = np.isin(np.arange(len(used)), sequence["sample_panel"])[:, None]
    wanted = (np.isfinite(used) & deployed)[:, cameras]
    unchecked = wanted & np.isnan(derived[:, cameras])
    if config.scale == "goniometer" and unchecked.any():
        panel, place = np.argwhere(unchecked)[0]
        raise LandlightError(
            f"{name_of(sequence)} has no atmosphere-free goniometer samples at the angle of "
            f"{instrument.cameras[cameras[place]].name}, on the {instrument.panels[panel].name} "
            "panel and the "
            f"{instrument.panels[0].name} one; set panels.scale=instrument."
        )
    apart = np.where(
        wanted & ~unchecked, (used / corrections(instrument, derived))[:, cameras] - 1, 0
    )
    panel, place = np.unravel_index(np.abs(apart).argmax(), apart.shape)
    if abs(apart[panel, place]) > _DISAGREEMENT:
        warn(
            f"By the goniometer of {name_of(sequence)}, the factors of the "
            f"{instrument.panels[panel].name} panel leave "
            f"{instrument.cameras[cameras[place]].name} {apart[panel, place]:+.1%} off; consider "
            "panels.scale=goniometer."
        )


def _knots(sequence: xr.Dataset) -> NDArray[np.intp]:
    """Samples between which the sun moves little. Each deployment has its first and last."""
    zenith = sequence["sun_zenith"].values
    azimuth = np.unwrap(sequence["sun_azimuth"].values, period=360)
    changes = np.flatnonzero(np.diff(sequence["sample_panel"].values))
    steps = np.hypot(np.diff(zenith), np.diff(azimuth))
    steps[changes] = 0
    path = np.cumsum(np.r_[0, steps])
    passed = np.flatnonzero(np.diff(path // max(_KNOT_STEP, path[-1] / _MAX_KNOTS)))
    return np.unique(np.r_[0, passed, passed + 1, changes, changes + 1, len(path) - 1])


def _ratios(
    knots: xr.Dataset, instrument: Instrument, camera: Camera, laboratory: Laboratory
) -> NDArray[Any]:
    """Eq. 2 by the laboratory BRF, on (band, knot, pixel)."""
    panels, sun = knots["sample_panel"].values, knots["sun_zenith"].values[:, None]
    tilt = np.array([panel.tilt for panel in instrument.panels])[panels, None]
    diode = instrument.diodes[instrument.index("diode", camera.diode)]
    if "view_zenith" in knots:
        pixels = knots["view_zenith"].values[panels], knots["view_azimuth"].values[panels]
    else:
        across = np.linspace(-1, 1, instrument.pixels) * np.tan(np.radians(camera.half_field))
        pixels = view_on_panel(tilt, camera.angle, np.degrees(np.arctan(across)))
    own, other = (
        laboratory(sun, zenith, azimuth - knots["sun_azimuth"].values[:, None])
        for zenith, azimuth in (pixels, view_on_panel(tilt, diode.angle or 0))
    )
    return np.moveaxis(own / other, -1, 0)
