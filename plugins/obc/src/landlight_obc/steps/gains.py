"""The algorithm ``gain-fit``."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, for_strips, warn
from landlight_obc import instrument as instruments
from landlight_obc.config import GAIN_FLAGS, RADIANCE, FitConfig
from landlight_obc.geometry import Array
from landlight_obc.steps.diodes import by_band, name_of
from landlight_obc.steps.regression import Gains, Lines, fit_array

PAIRS = ((0, 1), (0, 2), (1, 2))
_DIMS = ("camera", "band", "pixel")
_CLEAR_LINES = 32
_CARRIED = (
    *("k", "k_sigma", "diode_ratio", "goniometer_brf", "laboratory_brf"),
    *("panel_scale", "goniometer_scale", "panel_correction"),
)


def counts(product: xr.Dataset, *index: Any) -> NDArray[Any]:
    """Part of ``dn``, with 0 for its fill."""
    try:
        dn = product.variables["dn"][index].values
    except OSError as error:
        raise LandlightError(
            f"The counts of {name_of(product)} are damaged ({error}); get it again."
        ) from error
    fill = product["dn"].attrs.get("no_count", 0)
    return np.where(dn == fill, 0, dn) if fill else dn


class _Timeline:
    """The samples of a sequence, at the times of a camera's lines."""

    def __init__(self, sequence: xr.Dataset, camera: int, config: FitConfig) -> None:
        instrument = instruments.of(sequence)
        described = instrument.cameras[
            instrument.index("camera", sequence["camera"].values[camera])
        ]
        self.diode = instrument.index("diode", described.diode)
        self._sequence, self._gap = sequence, config.max_gap
        self._times = sequence["sample_time"].values - config.delay
        self._lines = sequence["line_time"].values[camera]
        self._panels = sequence["sample_panel"].values
        self._seen = np.isin(self._panels, instrument.panels_of(described))
        self._before = by_band(instrument, "k")[self.diode]
        knots = sequence["knot_time"].values - config.delay
        self._knot = np.interp(self._lines, knots, np.arange(len(knots)))
        self._offsets = sequence["dn_0"].values[camera]

    def lines(self, band: int) -> tuple[Lines, Array, NDArray[Any]]:
        """The usable ones; their predicted diode radiance if atmosphere-free; their panels."""
        measured, predicted = (
            self._sequence[name].values[:, self.diode, band]
            for name in ("diode_radiance", "predicted")
        )
        measured = measured * self._before[band] / self._sequence["k"].values[self.diode, band]
        good = np.flatnonzero(np.isfinite(measured) & self._seen)
        if len(good) < 2:
            return Lines(good[:0], *np.empty((3, 0))), np.empty(0), good[:0]
        times, panels = self._times[good], self._panels[good]
        after = np.clip(np.searchsorted(times, self._lines), 1, len(good) - 1)
        usable = (
            (self._lines >= times[0])
            & (self._lines <= times[-1])
            & np.isfinite(self._offsets[band])
        )
        usable &= (times[after] - times[after - 1] <= self._gap) & (
            panels[after] == panels[after - 1]
        )
        rows = np.flatnonzero(usable)
        predicted = np.where(self._sequence["atmosphere_free"].values == 1, predicted, np.nan)
        radiance, clear = (
            np.interp(self._lines[rows], times, values[good]) for values in (measured, predicted)
        )
        return (
            Lines(rows, self._offsets[band, rows], radiance, self._knot[rows]),
            clear,
            panels[after[rows]],
        )


def fit(sequence: xr.Dataset, config: FitConfig) -> xr.Dataset:
    """Fit every array. Only one array for each thread is in memory at a time."""
    instrument = instruments.of(sequence)
    shape = sequence.sizes["camera"], sequence.sizes["band"], sequence.sizes["x"]
    saturation, transfer = config.saturation or instrument.saturation, sequence["transfer"].values
    timelines = [_Timeline(sequence, camera, config) for camera in range(shape[0])]
    values, covariance, noise = (
        np.full((*leading, *shape), np.nan) for leading in ((3,), (3, 3), (2,))
    )
    clear = np.full((2, sequence.sizes["panel"], *shape), np.nan, np.float32)
    quality = Quality(dict(zip(_DIMS, shape, strict=True)), GAIN_FLAGS)

    def fit_one(strip: slice) -> None:
        at = divmod(strip.start, shape[1])
        lines, predicted, panels = timelines[at[0]].lines(at[1])
        if len(lines.rows) < 3 or not np.percentile(lines.radiance, 99) > 0:
            quality.set("low_range", True, at)
            return
        dn = counts(sequence, *at)
        gains = fit_array(dn, lines, transfer[at], saturation, config)
        gains = _with_scale_error(
            gains, float((sequence["k_sigma"] / sequence["k"])[timelines[at[0]].diode, at[1]])
        )
        values[:, *at], covariance[:, :, *at], noise[:, *at] = gains[:3]
        for name, where in gains.flags.items():
            quality.set(name, where, at)
        for panel in np.unique(panels[np.isfinite(predicted)]):
            own = np.flatnonzero(np.isfinite(predicted) & (panels == panel))
            own = own[:: len(own) // _CLEAR_LINES + 1]
            clear[:, panel, *at] = _in_clear_light(
                dn, lines, own, predicted, transfer[at], saturation
            )

    for_strips(shape[0] * shape[1], fit_one)
    _check(sequence, quality)
    carried = sequence[list(_CARRIED)]
    variables = _variables(values, covariance, noise, clear) | {"quality": quality.variable()}
    return carried.assign(variables).assign_attrs(saturation=saturation)


def _with_scale_error(gains: Gains, sigma: float) -> Gains:
    """A relative error of the diode's factor scales G1, and G2 twice."""
    change = gains.values * np.arange(3)[:, None] * sigma
    return gains._replace(covariance=gains.covariance + change * change[:, None])


def _in_clear_light(
    dn: NDArray[Any],
    lines: Lines,
    own: NDArray[np.intp],
    predicted: Array,
    transfer: Array,
    saturation: float,
) -> Array:
    """Each pixel's signal and predicted radiance above the atmosphere, for the paper's Fig. 3."""
    raw = dn[lines.rows[own]]
    radiance = predicted[own, None] * transfer[np.rint(lines.knot[own]).astype(int)]
    ratio = np.median((raw - lines.offset[own, None]) / radiance, axis=0)
    mean = np.where((raw < saturation).mean(axis=0) > 0.75, radiance.mean(axis=0), np.nan)
    return np.stack([ratio * mean, mean])


def _check(sequence: xr.Dataset, quality: Quality) -> None:
    causes = {
        "low_range": "too little dynamic range: the usable lines must run from dark to bright, "
        "unsaturated, with an offset, and between diode samples at most gains.max_gap apart",
        "outside_brf": "view angles outside the BRF table",
        "dead": "no response to the light that the diode sees",
    }
    if len(poor := np.argwhere((quality.values & quality.bit("poor_fit")).any(axis=-1))):
        warn(
            f"In {name_of(sequence)}, eq. 3 does not fit {len(poor)} arrays, first "
            f"{sequence['camera'].values[poor[0, 0]]} {sequence['band'].values[poor[0, 1]]} (flag "
            "poor_fit); the "
            "clocks of lines and diodes may differ (gains.delay), counts may clip below "
            "gains.saturation, or a diode may clip."
        )
    failed = quality.values & quality.bits(causes) != 0
    lost = np.argwhere(failed.mean(axis=-1) > 0.1)
    if not len(lost):
        return
    first = tuple(lost[0])
    cause = causes[
        max(causes, key=lambda name: np.count_nonzero(quality.values[first] & quality.bit(name)))
    ]
    array = f"{sequence['camera'].values[first[0]]} {sequence['band'].values[first[1]]}"
    if failed.all():
        raise LandlightError(
            f"No pixel of {name_of(sequence)} can be calibrated; {array} has {cause}."
        )
    warn(
        f"In {name_of(sequence)}, {len(lost)} arrays lack gains for many pixels; {array} "
        f"has {cause}. "
        "The quality flags show where."
    )


def _variables(
    values: Array, covariance: Array, noise: Array, clear: Array
) -> dict[str, xr.Variable]:
    def unit(power: int) -> str:
        return f"({RADIANCE})-{power}" if power else "1"

    variables = {}
    for n in (1, 0, 2):
        described = Field(f"gain coefficient G{n}, in counts", unit(n))
        variables[f"G{n}"] = described.on(_DIMS, values[n])
        variables[f"G{n}_sigma"] = described.sigma().on(_DIMS, np.sqrt(covariance[n, n]))
    for m, n in PAIRS:
        variables[f"G{m}_G{n}_covariance"] = Field(f"covariance of G{m} and G{n}", unit(m + n)).on(
            _DIMS, covariance[m, n]
        )
    return variables | {
        "dark_variance": Field("variance of a count in the dark").on(_DIMS, noise[0]),
        "shot_variance": Field("its rise with the radiance", unit(1)).on(_DIMS, noise[1]),
        "clear_signal": Field("DN - DN0 above the atmosphere").on(("panel", *_DIMS), clear[0]),
        "clear_predicted": Field("the radiance predicted there", RADIANCE).on(
            ("panel", *_DIMS), clear[1]
        ),
    }
