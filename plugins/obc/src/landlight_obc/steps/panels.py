"""From a diode's view of the panel to each pixel's (Chrien et al. 2002, eq. 2 and IV.B)."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, warn
from landlight_obc import instrument as instruments
from landlight_obc.brf import Laboratory
from landlight_obc.config import PanelConfig
from landlight_obc.description import Instrument
from landlight_obc.geometry import Array, view_on_panel
from landlight_obc.products import name_of, warn_of_unused
from landlight_obc.steps.panel_check import SWEEP, PanelCheck

_KNOT_STEP = 0.25  # degrees of the sun's path between the times at which eq. 2 is evaluated
_MAX_KNOTS = 400
_DISAGREEMENT = 0.005

Scales = Array
"""Factors on the laboratory BRF, on (panel, camera of the instrument); NaN where there is none."""


def scale_at(instrument: Instrument, scales: Array, angle: float) -> float:
    """Interpolate one panel's factors, on (camera,), to an angle from nadir in degrees."""
    known = np.isfinite(scales)
    if not known.any():
        return 1.0
    angles = np.array([camera.angle for camera in instrument.cameras])[known]
    order = np.argsort(angles)
    return float(np.interp(angle, angles[order], scales[known][order]))


def stated_scales(instrument: Instrument) -> Scales:
    """Return the factors that the instrument's description gives."""
    scales = np.full((len(instrument.panels), len(instrument.cameras)), np.nan)
    for index, panel in enumerate(instrument.panels):
        for camera, factor in panel.scale.items():
            scales[index, instrument.index("camera", camera)] = factor
    return scales


def corrections(instrument: Instrument, scales: Scales) -> Array:
    """Return the factor at each camera over that at its diode, on (panel, camera).

    It is NaN where the camera does not see the panel.

    Examples:
        >>> misr = instruments.load()
        >>> corrections(misr, stated_scales(misr))[1, 4:].round(3).tolist()
        [1.0, 1.022, 1.008, 1.002, 1.0]
    """
    ratios = np.full(scales.shape, np.nan)
    for index, camera in enumerate(instrument.cameras):
        diode_angle = instrument.diode_of(camera).angle or 0
        for panel in instrument.panels_of(camera):
            at_camera = scale_at(instrument, scales[panel], camera.angle)
            at_diode = scale_at(instrument, scales[panel], diode_angle)
            ratios[panel, index] = at_camera / at_diode
    return ratios


def transfer(sequence: xr.Dataset, config: PanelConfig) -> xr.Dataset:
    """Add each pixel's radiance over its diode's, and the goniometer's check of the panels.

    The ratio is ``transfer``, on (camera, band, knot, x). The knots are a few of the samples'
    times, between which it is interpolated. Without diodes, the ratio is to the radiance of a
    white Lambertian panel.
    """
    instrument = instruments.of(sequence)
    laboratory = Laboratory(sequence)
    if not instrument.diodes:
        return _without_diodes(sequence, instrument, laboratory, config)
    cameras = [instrument.index("camera", name) for name in sequence["camera"].values]
    check = PanelCheck(sequence, instrument, config.window)
    measured_scales = check.scales()
    if config.scale == "instrument":
        scales = stated_scales(instrument)
    elif config.scale == "goniometer":
        scales = measured_scales
    else:
        scales = np.full_like(measured_scales, np.nan)
    correction = corrections(instrument, scales)
    _check_scales(sequence, instrument, config, correction, measured_scales, cameras)
    check.warn_of_first_panel()

    knots = sequence.drop_dims("y").isel(sample=_knots(sequence))
    ratios = []
    for position, index in enumerate(cameras):
        by_laboratory = _brf_ratios(knots.isel(camera=position), instrument, laboratory)
        by_knot = correction[knots["sample_panel"].values, index]
        ratios.append(by_laboratory * by_knot[:, None])

    def by_camera(long_name: str, values: Array) -> xr.Variable:
        return Field(long_name).on(("panel", "camera"), values[:, cameras])

    used_scales = np.where(np.isnan(correction), np.nan, np.nan_to_num(scales, nan=1))
    variables = {
        "panel_scale": by_camera("factor on the laboratory BRF", used_scales),
        "goniometer_scale": by_camera("the factor that the goniometer finds", measured_scales),
        "panel_correction": by_camera("the factor over that of the camera's diode", correction),
        **check.curves(laboratory),
        **_transfer_variables(knots, ratios),
    }
    angle = Field("goniometer angle", "degree").on(["angle"], SWEEP)
    return sequence.assign_coords(angle=angle).assign(variables)


def _without_diodes(
    sequence: xr.Dataset, instrument: Instrument, laboratory: Laboratory, config: PanelConfig
) -> xr.Dataset:
    """Add each pixel's BRF as ``transfer``. With no diode to share it, a factor counts in full."""
    warn_of_unused(config, "window")
    if config.scale == "goniometer":
        raise LandlightError(f"{instrument.name} has no goniometer; set panels.scale=instrument.")
    scales = stated_scales(instrument)
    if config.scale == "none":
        scales[:] = np.nan
    knots = sequence.drop_dims("y").isel(sample=_knots(sequence))
    brfs = []
    for position, name in enumerate(sequence["camera"].values):
        angle = instrument.camera(name).angle
        by_panel = np.array([scale_at(instrument, factors, angle) for factors in scales])
        by_knot = by_panel[knots["sample_panel"].values]
        brf = _brf_ratios(knots.isel(camera=position), instrument, laboratory)
        brfs.append(brf * by_knot[:, None])
    return sequence.assign(_transfer_variables(knots, brfs))


def _transfer_variables(knots: xr.Dataset, ratios: list[Array]) -> dict[str, xr.Variable]:
    time_field = Field("time at which transfer holds", "s")
    ratio_field = Field("a pixel's radiance over its diode's", bits=None)
    return {
        "knot_time": time_field.on(["knot"], knots["sample_time"].values),
        "transfer": ratio_field.on(("camera", "band", "knot", "x"), np.array(ratios, np.float32)),
    }


def _check_scales(
    sequence: xr.Dataset,
    instrument: Instrument,
    config: PanelConfig,
    correction: Array,
    measured_scales: Scales,
    cameras: list[int],
) -> None:
    """Hold the correction that is used against the one that the goniometer finds."""
    camera_names = sequence["camera"].values
    panel_names = instrument.names("panel")
    deployed = np.isin(np.arange(len(panel_names)), sequence["sample_panel"])
    in_use = np.isfinite(correction[:, cameras]) & deployed[:, None]
    unchecked = in_use & np.isnan(measured_scales[:, cameras])
    if config.scale == "goniometer" and unchecked.any():
        panel, camera = np.argwhere(unchecked)[0]
        raise LandlightError(
            f"{name_of(sequence)} has no atmosphere-free goniometer samples at the angle of "
            f"{camera_names[camera]}, on the {panel_names[panel]} panel and the {panel_names[0]} "
            "one; set panels.scale=instrument."
        )
    departure = correction / corrections(instrument, measured_scales) - 1
    departure = np.where(in_use & ~unchecked, departure[:, cameras], 0)
    panel, camera = np.unravel_index(np.abs(departure).argmax(), departure.shape)
    if abs(departure[panel, camera]) > _DISAGREEMENT:
        warn(
            f"By the goniometer of {name_of(sequence)}, the factors of the {panel_names[panel]} "
            f"panel leave {camera_names[camera]} {departure[panel, camera]:+.1%} off; consider "
            "panels.scale=goniometer."
        )


def _knots(sequence: xr.Dataset) -> NDArray[np.intp]:
    """Choose samples between which the sun moves little, with each deployment's first and last."""
    zenith = sequence["sun_zenith"].values
    azimuth = np.unwrap(sequence["sun_azimuth"].values, period=360)
    before_new_panel = np.flatnonzero(np.diff(sequence["sample_panel"].values))
    moves = np.hypot(np.diff(zenith), np.diff(azimuth))
    moves[before_new_panel] = 0
    travelled = np.cumsum(np.insert(moves, 0, 0))
    step = max(_KNOT_STEP, travelled[-1] / _MAX_KNOTS)
    before_new_step = np.flatnonzero(np.diff(travelled // step))
    before = np.concatenate([before_new_step, before_new_panel])
    ends = [0, len(zenith) - 1]
    return np.unique(np.concatenate([ends, before, before + 1]))


def _brf_ratios(knots: xr.Dataset, instrument: Instrument, laboratory: Laboratory) -> Array:
    """Return eq. 2 by the laboratory BRF, on (band, knot, pixel), for the knots of one camera."""
    camera = instrument.camera(knots["camera"].item())
    panels = knots["sample_panel"].values
    sun_zenith = knots["sun_zenith"].values[:, None]
    sun_azimuth = knots["sun_azimuth"].values[:, None]
    tilt = np.array([panel.tilt for panel in instrument.panels])[panels, None]
    if "view_zenith" in knots:
        zenith = knots["view_zenith"].values[panels]
        azimuth = knots["view_azimuth"].values[panels]
    else:
        tangent = np.linspace(-1, 1, instrument.pixels) * np.tan(np.radians(camera.half_field))
        zenith, azimuth = view_on_panel(tilt, camera.angle, np.degrees(np.arctan(tangent)))
    pixel_brf = laboratory(sun_zenith, zenith, azimuth - sun_azimuth)
    if not instrument.diodes:
        return np.moveaxis(pixel_brf, -1, 0)
    zenith, azimuth = view_on_panel(tilt, instrument.diode_of(camera).angle or 0)
    diode_brf = laboratory(sun_zenith, zenith, azimuth - sun_azimuth)
    return np.moveaxis(pixel_brf / diode_brf, -1, 0)
