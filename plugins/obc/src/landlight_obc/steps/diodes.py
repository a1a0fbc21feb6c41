"""What the diodes measure (Chrien et al. 2002, eq. 1), and what they should (eq. 4)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from landlight import Field, LandlightError, finite_median, warn
from landlight_obc import instrument as instruments
from landlight_obc.brf import Laboratory
from landlight_obc.config import RADIANCE, DiodeConfig, PredictionConfig
from landlight_obc.description import Diode, Instrument
from landlight_obc.geometry import Array, sun_distance, view_on_panel
from landlight_obc.products import SAMPLE_DIMS, name_of, warn_of_unused
from landlight_obc.steps import angle_checks


def diode_radiance(
    current: ArrayLike,
    e_0: ArrayLike,
    etendue: ArrayLike,
    response: ArrayLike,
    k: ArrayLike,
    constant: float = 1.2395,
) -> Array:
    """Return the radiance in W m-2 sr-1 um-1 that a diode measures (Chrien et al. 2002, eq. 1).

    Args:
        current: The photocurrent i, in A. All arguments broadcast.
        e_0: The band's solar irradiance at 1 AU, in W m-2 um-1.
        etendue: The product AΩ of area and solid angle, in m2 sr.
        response: The solar-weighted response, in W m-2 um.
        k: The diode's calibration factor.
        constant: The value of hc/e, in W um/A.

    Examples:
        >>> round(float(diode_radiance(1e-7, 1871.3, 1.5e-8, 35.24, k=0.91)), 1)
        482.2
    """
    sensitivity = np.multiply(np.multiply(etendue, response), k)
    return constant * np.multiply(current, e_0) / sensitivity


def panel_radiance(sun_zenith: ArrayLike, brf: ArrayLike, e_0: ArrayLike, distance: float) -> Array:
    """Return the radiance in W m-2 sr-1 um-1 of a sunlit panel (Chrien et al. 2002, eq. 4).

    Args:
        sun_zenith: The sun's zenith on the panel, in degrees. All arguments broadcast.
        brf: The panel's BRF for this sun and view.
        e_0: The band's solar irradiance at 1 AU, in W m-2 um-1.
        distance: The Sun's distance, in AU.

    Examples:
        >>> round(float(panel_radiance(50, brf=1, e_0=1871.294, distance=1)), 2)
        382.88
    """
    return np.cos(np.radians(sun_zenith)) * np.multiply(brf, e_0) / (np.pi * distance**2)


def by_band(instrument: Instrument, name: str) -> Array:
    """Return the diodes' ``etendue``, ``response`` or ``k``, on (diode, band)."""
    values = np.empty((len(instrument.diodes), len(instrument.bands)))
    for index, diode in enumerate(instrument.diodes):
        values[index] = getattr(diode, name)
    return values


def irradiance(instrument: Instrument) -> Array:
    """Return the solar irradiance at 1 AU in W m-2 um-1, on (band,)."""
    return np.array([band.e_0 for band in instrument.bands], float)


def needed_diodes(sequence: xr.Dataset, instrument: Instrument) -> set[int]:
    """Return the indices of the standard and of the diodes that serve the sequence's cameras."""
    if not instrument.diodes:
        return set()
    standard, _ = instrument.standard_index
    cameras = [instrument.camera(name) for name in sequence["camera"].values]
    return {standard, *(instrument.diode_index(camera) for camera in cameras)}


def measure(sequence: xr.Dataset, config: DiodeConfig) -> xr.Dataset:
    """Add each diode's radiance by its preflight factor; NaN while it does not see the panel."""
    instrument = instruments.of(sequence)
    if not instrument.diodes:
        warn_of_unused(config, "constant")
    radiance = diode_radiance(
        sequence["current"].values,
        irradiance(instrument),
        by_band(instrument, "etendue"),
        by_band(instrument, "response"),
        by_band(instrument, "k"),
        config.constant,
    )
    for index, diode in enumerate(instrument.diodes):
        sees_panel = np.isin(sequence["sample_panel"], instrument.panels_of(diode))
        radiance[~sees_panel, index] = np.nan
    field = Field("radiance by the preflight factors", RADIANCE)
    return sequence.assign(diode_radiance=field.on(SAMPLE_DIMS, radiance))


def predict(sequence: xr.Dataset, config: PredictionConfig) -> xr.Dataset:
    """Add the radiance that each diode should see, and refuse a diode that is far from it."""
    instrument = instruments.of(sequence)
    laboratory = Laboratory(sequence)
    if config.goniometer_delay:
        sequence = angle_checks.with_goniometer_delay(sequence, config.goniometer_delay)
    if config.check_angles:
        angle_checks.check_goniometer_clock(sequence, instrument, laboratory)
        angle_checks.check_azimuth_unit(sequence, instrument, laboratory)
    distance = sun_distance(np.datetime64(sequence.attrs["time_coverage_start"].rstrip("Z")))
    sun_zenith = sequence["sun_zenith"].values[:, None]
    predicted = np.empty(sequence["current"].shape)
    for index, diode in enumerate(instrument.diodes):
        brf = _brf_seen_by(diode, sequence, instrument, laboratory)
        predicted[:, index] = panel_radiance(sun_zenith, brf, irradiance(instrument), distance)

    ratio = _median_ratio(sequence, predicted)
    typical_ratio = finite_median(ratio)
    _reject_faulty_diodes(sequence, instrument, ratio, config.tolerance)
    if instrument.diodes:
        _warn_of_standard(sequence, instrument, typical_ratio)
    else:
        warn_of_unused(config, "tolerance", "goniometer_delay")
    _warn_of_backscatter(sequence)

    # Fill values such as -999 are no photocurrents, in whatever unit.
    measured = sequence["diode_radiance"]
    too_high = measured.values > 2 * config.tolerance * predicted
    too_low = measured.values < -0.2 * predicted
    rejected = np.isnan(ratio)[sequence["sample_panel"].values]
    ratio_field = Field("preflight over predicted radiance")
    result = sequence.assign(
        diode_radiance=measured.where(~(too_high | too_low | rejected)),
        predicted=Field("predicted radiance", RADIANCE).on(SAMPLE_DIMS, predicted),
        diode_ratio=ratio_field.on(("panel", "diode", "band"), ratio),
    )
    return result.assign_attrs(sun_distance=distance)


def _brf_seen_by(
    diode: Diode, sequence: xr.Dataset, instrument: Instrument, laboratory: Laboratory
) -> Array:
    """Return the laboratory BRF on (sample, band), with NaN while the diode sees no panel."""
    panels = sequence["sample_panel"].values
    tilts = np.array([panel.tilt for panel in instrument.panels])
    angle = sequence["goniometer_angle"].values if diode.angle is None else diode.angle
    view_zenith, view_azimuth = view_on_panel(tilts[panels], angle)
    sun_zenith = sequence["sun_zenith"].values
    azimuth = view_azimuth - sequence["sun_azimuth"].values

    seen = np.isin(panels, instrument.panels_of(diode))
    brf = np.full((len(panels), len(instrument.bands)), np.nan)
    brf[seen] = laboratory(sun_zenith[seen], view_zenith[seen], azimuth[seen])
    outside = seen & np.isnan(brf[:, 0])
    if diode.angle is not None and outside.any():
        sample = outside.argmax()
        raise LandlightError(
            f"In {name_of(sequence)}, sample {sample} lies outside {laboratory.span}: "
            f"{diode.name} has the sun at {sun_zenith[sample]:.1f}, a view zenith of "
            f"{view_zenith[sample]:.1f} and an azimuth of {azimuth[sample] % 360:.1f} degrees; "
            "extend the table or drop such samples."
        )
    return brf


def _median_ratio(sequence: xr.Dataset, predicted: Array) -> Array:
    """Return measured over predicted radiance above the atmosphere, on (panel, diode, band)."""
    clear = sequence["atmosphere_free"].values == 1
    if not clear.any():
        raise LandlightError(f"{name_of(sequence)} has no sample that is marked atmosphere_free.")
    ratio = sequence["diode_radiance"].values / predicted
    medians = []
    for panel in range(sequence.sizes["panel"]):
        deployed = sequence["sample_panel"].values == panel
        medians.append(finite_median(ratio[clear & deployed]))
    return np.array(medians)


def _reject_faulty_diodes(
    sequence: xr.Dataset, instrument: Instrument, ratio: Array, tolerance: float
) -> None:
    """Refuse a faulty diode that a camera needs. Warn of any other, and set its ratio to NaN."""
    needed = needed_diodes(sequence, instrument)
    others = set(range(len(instrument.diodes))) - needed
    far = (ratio > tolerance) | (ratio < 1 / tolerance)
    absent = np.isnan(finite_median(ratio))
    for index in [*sorted(needed), *sorted(others)]:
        diode = instrument.diodes[index]
        if far[:, index].any():
            panel, band = np.argwhere(far[:, index])[0]
            fault = (
                f"In {name_of(sequence)}, {diode.name} {instrument.bands[band].name} gives "
                f"{ratio[panel, index, band]:.3g} times the predicted radiance; check the unit of "
                "its current (A), its etendue and response; or else the BRF table, the angles, "
                "the panel numbers and atmosphere_free."
            )
        elif absent[index].any() and diode.angle is not None:
            band = instrument.bands[absent[index].argmax()].name
            fault = f"{name_of(sequence)} has no atmosphere-free current of {diode.name} {band}."
        else:
            continue
        if index in needed:
            raise LandlightError(fault)
        warn(f"{fault} It is left out; no camera depends on it directly.")
    ratio[far] = np.nan


def _warn_of_standard(sequence: xr.Dataset, instrument: Instrument, ratio: Array) -> None:
    standard = instrument.standard_index
    level = ratio[standard] * by_band(instrument, "k")[standard] / instrument.standard_diode.k
    if abs(np.log(level)) > 0.2:
        warn(
            f"In {name_of(sequence)}, the standard gives {level:.2f} times the predicted radiance, "
            "and all gains rest on it; check its etendue, response and k."
        )


def _warn_of_backscatter(sequence: xr.Dataset) -> None:
    if np.cos(np.radians(sequence["sun_azimuth"].values)).mean() < 0:
        warn(
            f"By the sun_azimuth of {name_of(sequence)}, the diodes see backscatter; 0 means "
            "forward scatter."
        )
