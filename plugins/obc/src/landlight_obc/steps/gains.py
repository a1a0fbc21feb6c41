"""The algorithm ``gain-fit``, which fits every array of a sequence."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, for_strips, warn
from landlight_obc import instrument as instruments
from landlight_obc.config import GAIN_FLAGS, RADIANCE, FitConfig
from landlight_obc.geometry import Array
from landlight_obc.products import GAIN_DIMS, GAIN_PAIRS, counts, name_of, warn_of_unused
from landlight_obc.steps import diffuser
from landlight_obc.steps.regression import Gains, fit_array
from landlight_obc.steps.timeline import Exposure, Timeline

_CLEAR_LINES = 32
_CARRIED = (
    "k",
    "k_sigma",
    "diode_ratio",
    "goniometer_brf",
    "laboratory_brf",
    "panel_scale",
    "goniometer_scale",
    "panel_correction",
)
_CAUSES = {
    "low_range": "too little dynamic range: the usable lines must run from dark to bright, "
    "unsaturated, with an offset, and between diode samples at most gains.max_gap apart",
    "outside_brf": "view angles outside the BRF table",
    "dead": "no response to the light that the diode sees",
}
_CAUSES_WITHOUT_DIODES = _CAUSES | {
    "low_range": "too few lines that are atmosphere-free, unsaturated, with an offset, and "
    "between samples at most gains.max_gap apart",
    "dead": "no response to the light on the panel",
}


class _Results:
    """This collects the results of all arrays. Each attribute ends in (camera, band, pixel)."""

    def __init__(self, sequence: xr.Dataset) -> None:
        shape = (sequence.sizes["camera"], sequence.sizes["band"], sequence.sizes["x"])
        self.values = np.full((3, *shape), np.nan)
        self.covariance = np.full((3, 3, *shape), np.nan)
        self.noise = np.full((2, *shape), np.nan)
        self.clear_signal = np.full((sequence.sizes["panel"], *shape), np.nan, np.float32)
        self.clear_predicted = self.clear_signal.copy()
        self.quality = Quality(dict(zip(GAIN_DIMS, shape, strict=True)), GAIN_FLAGS)

    def store(self, array: tuple[int, int], gains: Gains) -> None:
        """Keep the gains of the array at (camera, band)."""
        self.values[:, *array] = gains.values
        self.covariance[:, :, *array] = gains.covariance
        self.noise[:, *array] = gains.noise
        for flag, where in gains.flags.items():
            self.quality.set(flag, where, array)

    def variables(self) -> dict[str, xr.Variable]:
        """Return the variables of the product."""
        variables = {}
        for n in (1, 0, 2):
            field = Field(f"gain coefficient G{n}, in counts", _per_radiance(n))
            variables[f"G{n}"] = field.on(GAIN_DIMS, self.values[n])
            variables[f"G{n}_sigma"] = field.sigma().on(GAIN_DIMS, np.sqrt(self.covariance[n, n]))
        for m, n in GAIN_PAIRS:
            field = Field(f"covariance of G{m} and G{n}", _per_radiance(m + n))
            variables[f"G{m}_G{n}_covariance"] = field.on(GAIN_DIMS, self.covariance[m, n])
        dark = Field("variance of a count in the dark")
        shot = Field("its rise with the radiance", _per_radiance(1))
        signal = Field("DN - DN0 above the atmosphere")
        predicted = Field("the radiance predicted there", RADIANCE)
        return variables | {
            "dark_variance": dark.on(GAIN_DIMS, self.noise[0]),
            "shot_variance": shot.on(GAIN_DIMS, self.noise[1]),
            "clear_signal": signal.on(("panel", *GAIN_DIMS), self.clear_signal),
            "clear_predicted": predicted.on(("panel", *GAIN_DIMS), self.clear_predicted),
            "quality": self.quality.variable(),
        }


def _per_radiance(power: int) -> str:
    return f"({RADIANCE})-{power}" if power else "1"


def fit(sequence: xr.Dataset, config: FitConfig) -> xr.Dataset:
    """Fit ``G0``, ``G1`` and ``G2`` on (camera, band, pixel), with their covariance and flags.

    Only one array's counts for each thread are in memory at a time. Without diodes, only
    ``G1`` is fitted.
    """
    instrument = instruments.of(sequence)
    saturation = config.saturation or instrument.saturation
    transfers = sequence["transfer"].values
    camera_count = sequence.sizes["camera"]
    band_count = sequence.sizes["band"]
    if instrument.diodes:
        timelines = [Timeline(sequence, camera, config) for camera in range(camera_count)]
    else:
        warn_of_unused(config, "model", "min_spread")
    results = _Results(sequence)

    def fit_one_array(strip: slice) -> None:
        camera, band = divmod(strip.start, band_count)
        if instrument.diodes:
            exposure = timelines[camera].exposure(band)
        else:
            exposure = diffuser.exposure(sequence, camera, band, config)
        if exposure is None:
            results.quality.set("low_range", True, (camera, band))
            return
        dn = counts(sequence, camera, band)
        transfer = transfers[camera, band]
        if instrument.diodes:
            gains = fit_array(dn, exposure.lines, transfer, saturation, config)
            gains = _with_scale_error(gains, float(timelines[camera].scale_sigma[band]))
        else:
            gains = diffuser.fit_array(dn, exposure.lines, transfer, saturation, config)
        results.store((camera, band), gains)
        for panel in np.unique(exposure.panels[np.isfinite(exposure.predicted)]):
            signal, predicted = _in_clear_light(dn, exposure, panel, transfer, saturation)
            results.clear_signal[panel, camera, band] = signal
            results.clear_predicted[panel, camera, band] = predicted

    for_strips(camera_count * band_count, fit_one_array)
    _warn_of_poor_fits(sequence, results.quality)
    _check_failed_pixels(sequence, results.quality)
    if instrument.diodes:
        carried = sequence[list(_CARRIED)]
    else:
        coords = sequence.drop_dims(["diode", "sample", "y", "x"]).coords
        carried = xr.Dataset(coords=coords, attrs=sequence.attrs)
    return carried.assign(results.variables()).assign_attrs(saturation=saturation)


def _with_scale_error(gains: Gains, sigma: float) -> Gains:
    """Add the relative error of the diode's factor, which scales G1 once and G2 twice."""
    change = gains.values * np.arange(3)[:, None] * sigma
    return gains._replace(covariance=gains.covariance + change * change[:, None])


def _in_clear_light(
    dn: NDArray[Any], exposure: Exposure, panel: int, transfer: Array, saturation: float
) -> tuple[Array, Array]:
    """Return each pixel's signal and predicted radiance above the atmosphere, for Fig. 3."""
    lines = exposure.lines
    clear = np.flatnonzero(np.isfinite(exposure.predicted) & (exposure.panels == panel))
    chosen = clear[:: len(clear) // _CLEAR_LINES + 1]
    clear_dn = dn[lines.rows[chosen]]
    nearest_knots = np.rint(lines.knot[chosen]).astype(int)
    radiance = exposure.predicted[chosen, None] * transfer[nearest_knots]
    signal_per_radiance = np.median((clear_dn - lines.offset[chosen, None]) / radiance, axis=0)
    unsaturated = (clear_dn < saturation).mean(axis=0) > 0.75
    mean_radiance = np.where(unsaturated, radiance.mean(axis=0), np.nan)
    return signal_per_radiance * mean_radiance, mean_radiance


def _array_name(sequence: xr.Dataset, camera: int, band: int) -> str:
    return f"{sequence['camera'].values[camera]} {sequence['band'].values[band]}"


def _warn_of_poor_fits(sequence: xr.Dataset, quality: Quality) -> None:
    flagged = quality.values & quality.bit("poor_fit")
    arrays = np.argwhere(flagged.any(axis=-1))
    if not len(arrays):
        return
    cause = "the light may cross the atmosphere; check atmosphere_free and the sun's angles."
    if sequence.sizes["diode"]:
        cause = (
            "the clocks of lines and diodes may differ (gains.delay), counts may clip below "
            "gains.saturation, or a diode may clip."
        )
    warn(
        f"In {name_of(sequence)}, the gain model of eq. 3 does not fit {len(arrays)} arrays, "
        f"first {_array_name(sequence, *arrays[0])} (flag poor_fit); {cause}"
    )


def _check_failed_pixels(sequence: xr.Dataset, quality: Quality) -> None:
    """Warn of arrays in which over a tenth of the pixels have no gains, and fail if none has."""
    failed = (quality.values & quality.bits(_CAUSES)) != 0
    arrays = np.argwhere(failed.mean(axis=-1) > 0.1)
    if not len(arrays):
        return
    camera, band = arrays[0]
    flags = quality.values[camera, band]
    commonest = max(_CAUSES, key=lambda flag: np.count_nonzero(flags & quality.bit(flag)))
    causes = _CAUSES if sequence.sizes["diode"] else _CAUSES_WITHOUT_DIODES
    example = f"{_array_name(sequence, camera, band)} has {causes[commonest]}"
    if failed.all():
        raise LandlightError(f"No pixel of {name_of(sequence)} can be calibrated; {example}.")
    warn(
        f"In {name_of(sequence)}, {len(arrays)} arrays lack gains for many pixels; {example}. "
        "The quality flags show where."
    )
