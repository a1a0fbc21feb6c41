"""Finding errors in a sequence's angles, from what the goniometer's diode measures."""

import numpy as np
import xarray as xr

from landlight import LandlightError
from landlight_obc.brf import Laboratory
from landlight_obc.description import Instrument
from landlight_obc.geometry import Array, view_on_panel
from landlight_obc.products import name_of

_FEWEST_SAMPLES = 50
_LAGS = np.linspace(-5, 5, 401)  # seconds
_CURVE_DEGREE = 6  # of the polynomial in angle that absorbs a panel's departure from its table
_CLEARLY_BETTER = 0.5  # A rival explanation must leave no more than this share of the misfit.


def with_goniometer_delay(sequence: xr.Dataset, delay: float) -> xr.Dataset:
    """Give each sample the goniometer's angle that was recorded `delay` seconds after it."""
    times = sequence["sample_time"].values
    angle = sequence["goniometer_angle"]
    shifted = np.interp(times + delay, times, angle.values, left=np.nan, right=np.nan)
    return sequence.assign(goniometer_angle=angle.copy(data=shifted))


class _Sweeps:
    """These are the goniometer's atmosphere-free samples on a panel, in the standard's band."""

    def __init__(self, sequence: xr.Dataset, instrument: Instrument, panel: int) -> None:
        _, self._band = instrument.standard_index
        self._tilt = instrument.panels[panel].tilt
        radiance = sequence["diode_radiance"].values[:, instrument.goniometer, self._band]
        used = (sequence["sample_panel"].values == panel) & (radiance > 0)
        used &= sequence["atmosphere_free"].values == 1
        used &= np.isfinite(sequence["goniometer_angle"].values)
        self.times = sequence["sample_time"].values[used]
        self.angle = sequence["goniometer_angle"].values[used]
        self.sun_azimuth = sequence["sun_azimuth"].values[used]
        self._sun_zenith = sequence["sun_zenith"].values[used]
        self._reflected = radiance[used] / np.cos(np.radians(self._sun_zenith))

    def departure(self, laboratory: Laboratory, angle: Array, sun_azimuth: Array) -> Array:
        """Return the logarithm of the measured over the laboratory BRF, apart from a constant."""
        zenith, azimuth = view_on_panel(self._tilt, angle)
        brf = laboratory(self._sun_zenith, zenith, azimuth - sun_azimuth)[:, self._band]
        return np.log(self._reflected / brf)


def _sweeps_by_panel(sequence: xr.Dataset, instrument: Instrument) -> list[_Sweeps]:
    if instrument.goniometer is None:
        return []
    sweeps = [_Sweeps(sequence, instrument, panel) for panel in range(len(instrument.panels))]
    return [panel for panel in sweeps if len(panel.times) >= _FEWEST_SAMPLES]


def _misfit(departure: Array, angle: Array, degree: int) -> float:
    """Return the size of what a polynomial in the angle leaves, or NaN for too few samples."""
    known = np.isfinite(departure)
    if known.sum() < _FEWEST_SAMPLES:
        return np.nan
    design = np.vander(angle[known] / 90, degree + 1)
    residual = departure[known] - design @ np.linalg.lstsq(design, departure[known])[0]
    return float(np.percentile(np.abs(residual), 80))


def check_goniometer_clock(
    sequence: xr.Dataset, instrument: Instrument, laboratory: Laboratory
) -> None:
    """Refuse goniometer angles that explain its currents far better when shifted in time.

    Whatever the panel's true BRF, it is the same on the way out and on the way back. With a lag,
    the two ways differ.
    """
    for sweeps in _sweeps_by_panel(sequence, instrument):
        departure = sweeps.departure(laboratory, sweeps.angle, sweeps.sun_azimuth)
        misfit = _misfit(departure, sweeps.angle, _CURVE_DEGREE)
        if np.isnan(misfit):
            continue
        # No lag can explain the noise from one sample to the next, so most sequences end here.
        second_differences = np.diff(departure[np.isfinite(departure)], 2)
        noise = np.median(np.abs(second_differences))
        if misfit < noise:
            continue
        misfits = np.empty(len(_LAGS))
        for index, lag in enumerate(_LAGS):
            angle = np.interp(sweeps.times + lag, sweeps.times, sweeps.angle, np.nan, np.nan)
            shifted = sweeps.departure(laboratory, angle, sweeps.sun_azimuth)
            misfits[index] = _misfit(shifted, angle, _CURVE_DEGREE)
        least = np.nanmin(misfits)
        if least < _CLEARLY_BETTER * misfit:
            raise LandlightError(
                f"In {name_of(sequence)}, the goniometer's clock seems to lag the diodes' by "
                f"{_nearest_minimum(misfits):+.2f} s; correct goniometer_angle, or add that to "
                "predict.goniometer_delay."
            )


def _nearest_minimum(misfits: Array) -> float:
    """Return the best lag. The sweeps repeat, so of several good ones it is the shortest."""
    good = misfits <= 1.3 * np.nanmin(misfits)
    shortest = _LAGS[good][np.abs(_LAGS[good]).argmin()]
    nearby = np.abs(_LAGS - shortest) < 0.3
    return float(_LAGS[nearby][np.nanargmin(misfits[nearby])])


def check_azimuth_unit(
    sequence: xr.Dataset, instrument: Instrument, laboratory: Laboratory
) -> None:
    """Refuse a sun azimuth that is in radians, or that could be and has no stated unit."""
    azimuth = sequence["sun_azimuth"]
    if not 0 < np.abs(azimuth.values).max() <= 2 * np.pi:
        return
    as_degrees = as_radians = np.nan
    all_sweeps = _sweeps_by_panel(sequence, instrument)
    if all_sweeps:
        sweeps = all_sweeps[0]  # The first panel is the one that follows its table.
        as_degrees, as_radians = (
            _misfit(sweeps.departure(laboratory, sweeps.angle, reading), sweeps.angle, degree=0)
            for reading in (sweeps.sun_azimuth, np.degrees(sweeps.sun_azimuth))
        )
    if as_radians < _CLEARLY_BETTER * as_degrees:
        raise LandlightError(
            f"In {name_of(sequence)}, sun_azimuth seems to be in radians, which fit the goniometer "
            "far better; give it in degrees, or set predict.check_angles=false if it is."
        )
    surely_degrees = as_degrees < _CLEARLY_BETTER * as_radians
    if azimuth.attrs.get("unit_is_assumed") and not surely_degrees:
        raise LandlightError(
            f"In {name_of(sequence)}, sun_azimuth is so small that it may be in radians; state "
            "its unit, as degree or radian."
        )
