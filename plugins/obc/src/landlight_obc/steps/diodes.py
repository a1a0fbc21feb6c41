"""What the diodes measure, and what they should."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from landlight import Field, LandlightError, finite_median, warn
from landlight_obc import instrument as instruments
from landlight_obc.brf import Laboratory
from landlight_obc.config import RADIANCE, DiodeConfig, PredictionConfig
from landlight_obc.geometry import Array, sun_distance, view_on_panel
from landlight_obc.instrument import Instrument

_DIMS = ("sample", "diode", "band")


def diode_radiance(
    current: ArrayLike,
    e_0: ArrayLike,
    etendue: ArrayLike,
    response: ArrayLike,
    k: ArrayLike,
    constant: float = 1.2395,
) -> Array:
    """W m-2 sr-1 um-1, from A, W m-2 um-1, m2 sr and W m-2 um (Chrien et al. 2002, eq. 1)."""
    return constant * np.multiply(current, e_0) / np.multiply(np.multiply(etendue, response), k)


def panel_radiance(sun_zenith: ArrayLike, brf: ArrayLike, e_0: ArrayLike, distance: float) -> Array:
    """W m-2 sr-1 um-1, from degrees, W m-2 um-1 and AU (Chrien et al. 2002, eq. 4)."""
    return np.cos(np.radians(sun_zenith)) * np.multiply(brf, e_0) / (np.pi * distance**2)


def by_band(instrument: Instrument, name: str) -> Array:
    """A property of the diodes, on (diode, band)."""
    return np.array(
        [np.broadcast_to(getattr(d, name), len(instrument.bands)) for d in instrument.diodes]
    )


def irradiance(instrument: Instrument) -> Array:
    """On (band,)."""
    return np.array([band.e_0 for band in instrument.bands], float)


def name_of(sequence: xr.Dataset) -> str:
    """How messages call it."""
    return str(sequence.attrs.get("landlight_scene", "the sequence"))


def measure(sequence: xr.Dataset, config: DiodeConfig) -> xr.Dataset:
    """Add each diode's radiance by its preflight factor; NaN while it does not see the panel."""
    instrument = instruments.of(sequence)
    constants = (by_band(instrument, name) for name in ("etendue", "response", "k"))
    etendue, response, k = constants
    radiance = diode_radiance(
        sequence["current"].values, irradiance(instrument), etendue, response, k, config.constant
    )
    for index, diode in enumerate(instrument.diodes):
        radiance[~np.isin(sequence["sample_panel"], instrument.panels_of(diode)), index] = np.nan
    described = Field("radiance by the preflight factors", RADIANCE)
    return sequence.assign(diode_radiance=described.on(_DIMS, radiance))


def predict(sequence: xr.Dataset, config: PredictionConfig) -> xr.Dataset:
    """Add the radiance that each diode should see, and refuse a diode that is far from it."""
    instrument, laboratory = instruments.of(sequence), Laboratory(sequence)
    distance = sun_distance(np.datetime64(sequence.attrs["time_coverage_start"].rstrip("Z")))
    tilt = np.array([panel.tilt for panel in instrument.panels])[sequence["sample_panel"].values]
    sun, azimuth = sequence["sun_zenith"].values, sequence["sun_azimuth"].values
    predicted = np.full(sequence["current"].shape, np.nan)
    for index, diode in enumerate(instrument.diodes):
        angle = sequence["goniometer_angle"].values if diode.angle is None else diode.angle
        seen = np.isin(sequence["sample_panel"], instrument.panels_of(diode))
        zenith, towards = view_on_panel(tilt, angle)
        brf = laboratory(sun[seen], zenith[seen], (towards - azimuth)[seen])
        predicted[seen, index] = panel_radiance(
            sun[seen, None], brf, irradiance(instrument), distance
        )
        if diode.angle is not None and (outside := np.isnan(brf[:, 0])).any():
            at = np.flatnonzero(seen)[outside.argmax()]
            raise LandlightError(
                f"In {name_of(sequence)}, sample {at} lies outside {laboratory.span}: "
                f"{diode.name} has "
                f"the sun at {sun[at]:.1f}, a view zenith of {zenith[at]:.1f} and an azimuth of "
                f"{(towards - azimuth)[at] % 360:.1f} degrees; extend the table or drop "
                "such samples."
            )
    ratio = _mean_ratio(sequence, predicted)
    _check(sequence, instrument, ratio, config.tolerance)
    # Fill values such as -999 are no photocurrents, in whatever unit.
    measured = sequence["diode_radiance"]
    wild = (measured.values > 2 * config.tolerance * predicted) | (
        measured.values < -0.2 * predicted
    )
    wild |= np.isnan(ratio)[sequence["sample_panel"].values]
    return sequence.assign(
        diode_radiance=measured.where(~wild),
        predicted=Field("predicted radiance", RADIANCE).on(_DIMS, predicted),
        diode_ratio=Field("preflight over predicted radiance").on(
            ("panel", "diode", "band"), ratio
        ),
    ).assign_attrs(sun_distance=distance)


def _mean_ratio(sequence: xr.Dataset, predicted: Array) -> Array:
    ratio = sequence["diode_radiance"].values / predicted
    free = sequence["atmosphere_free"].values == 1
    panels = sequence["sample_panel"].values
    if not free.any():
        raise LandlightError(f"{name_of(sequence)} has no sample that is marked atmosphere_free.")
    ratios = [ratio[free & (panels == panel)] for panel in range(sequence.sizes["panel"])]
    return np.array([finite_median(own) for own in ratios])


def needed_diodes(sequence: xr.Dataset, instrument: Instrument) -> set[int]:
    """The standard, and those that serve the sequence's cameras."""
    cameras = (
        instrument.cameras[instrument.index("camera", name)] for name in sequence["camera"].values
    )
    return {
        instrument.index("diode", name)
        for name in (instrument.standard.diode, *(c.diode for c in cameras))
    }


def _check(sequence: xr.Dataset, instrument: Instrument, ratio: Array, tolerance: float) -> None:
    needed, typical = needed_diodes(sequence, instrument), finite_median(ratio)
    for index in sorted(range(len(typical)), key=lambda index: index not in needed):
        diode, absent = instrument.diodes[index], np.isnan(typical[index])
        far = (ratio[:, index] > tolerance) | (ratio[:, index] < 1 / tolerance)
        if far.any():
            panel, band = np.argwhere(far)[0]
            fault = (
                f"In {name_of(sequence)}, {diode.name} {instrument.bands[band].name} gives "
                f"{ratio[panel, index, band]:.3g} times the predicted radiance; check the "
                "unit of its "
                "current (A), its etendue and response; or else the BRF table, the angles, the "
                "panel numbers and atmosphere_free."
            )
        elif absent.any() and diode.angle is not None:
            band = instrument.bands[absent.argmax()].name
            fault = f"{name_of(sequence)} has no atmosphere-free current of {diode.name} {band}."
        else:
            continue
        if index in needed:
            raise LandlightError(fault)
        ratio[:, index][far] = np.nan
        warn(f"{fault} It is left out; no camera depends on it directly.")
    standard = (
        instrument.index("diode", instrument.standard.diode),
        instrument.index("band", instrument.standard.band),
    )
    level = typical[standard] * by_band(instrument, "k")[standard] / instrument.standard.k
    if abs(np.log(level)) > 0.2:
        warn(
            f"In {name_of(sequence)}, the standard gives {level:.2f} times the predicted radiance, "
            "and all gains "
            "rest on it; check its etendue, response and k."
        )
    if np.cos(np.radians(sequence["sun_azimuth"].values)).mean() < 0:
        warn(
            f"By the sun_azimuth of {name_of(sequence)}, the diodes see backscatter; 0 means "
            "forward scatter."
        )
