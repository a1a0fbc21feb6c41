"""The gains of an instrument that has a diffuser and no diode.

The light on the panel is then known only from eq. 4 of Chrien et al. (2002), and only above the
atmosphere. There it hardly varies, so DN - DN0 = G1 L is all that can be fitted.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import finite_median
from landlight_obc import instrument as instruments
from landlight_obc.config import FitConfig
from landlight_obc.geometry import Array
from landlight_obc.steps.diodes import irradiance, panel_radiance
from landlight_obc.steps.regression import Gains, Lines
from landlight_obc.steps.timeline import Exposure

_FEWEST_LINES = 8
_MOST_LINES = 2000  # More would only lower a noise that is already far below the budget.
_ROUNDING = 1 / 12  # the variance of a whole count
_SIGMA_PER_MAD = 1.4826


def exposure(sequence: xr.Dataset, camera: int, band: int, config: FitConfig) -> Exposure | None:
    """Return an array's atmosphere-free lines, with the radiance of a white Lambertian panel.

    They are those of the first panel that has enough of them. If none has, the result is None.
    """
    instrument = instruments.of(sequence)
    times = sequence["sample_time"].values - config.delay
    line_times = sequence["line_time"].values[camera]
    offsets = sequence["dn_0"].values[camera, band]
    after = np.clip(np.searchsorted(times, line_times), 1, len(times) - 1)
    before = after - 1
    usable = (line_times >= times[0]) & (line_times <= times[-1]) & np.isfinite(offsets)
    usable &= times[after] - times[before] <= config.max_gap

    clear = sequence["atmosphere_free"].values == 1
    for panel in instrument.panels_of(instrument.camera(sequence["camera"].values[camera])):
        lit = clear & (sequence["sample_panel"].values == panel)
        rows = np.flatnonzero(usable & lit[before] & lit[after])
        if len(rows) < _FEWEST_LINES:
            continue
        rows = rows[:: math.ceil(len(rows) / _MOST_LINES)]
        sun_zenith = np.interp(line_times[rows], times, sequence["sun_zenith"].values)
        e_0 = irradiance(instrument)[band]
        white = panel_radiance(sun_zenith, 1.0, e_0, sequence.attrs["sun_distance"])
        knot_times = sequence["knot_time"].values - config.delay
        knots = np.interp(line_times[rows], knot_times, np.arange(len(knot_times)))
        return Exposure(Lines(rows, offsets[rows], white, knots), white, np.full(len(rows), panel))
    return None


def fit_array(
    dn: NDArray[Any], lines: Lines, transfer: Array, saturation: float, config: FitConfig
) -> Gains:
    """Fit DN - DN0 = G1 L to each pixel. The arguments are those of `regression.fit_array`."""
    share = (lines.knot % 1)[:, None]
    before = transfer[np.floor(lines.knot).astype(int)]
    after = transfer[np.ceil(lines.knot).astype(int)]
    radiance = lines.radiance[:, None] * (before + share * (after - before))
    raw = dn[lines.rows]
    usable = (raw > 0) & (raw < saturation) & np.isfinite(radiance)
    ratio = np.where(usable, (raw - lines.offset[:, None]) / radiance, np.nan)

    level = finite_median(radiance)
    deviation = np.abs(ratio - finite_median(ratio))
    spread = np.maximum(_SIGMA_PER_MAD * finite_median(deviation), np.sqrt(_ROUNDING) / level)
    kept = deviation <= config.clip * spread
    count = kept.sum(axis=0)
    G1 = np.sum(ratio, axis=0, where=kept) / np.maximum(count, 1)
    variance = np.sum((ratio - G1) ** 2, axis=0, where=kept) / np.maximum(count - 1, 1)
    G1_variance = variance / np.maximum(count, 1)

    outside_brf = np.isnan(level)
    # If most counts saturate, the rest are those that noise has lowered.
    measured = (count >= _FEWEST_LINES) & ((raw >= saturation).mean(axis=0) < 0.5)
    is_significant = 10 * np.sqrt(G1_variance) < G1
    good = measured & is_significant & (config.dead * finite_median(G1[measured]) < G1)
    gives_no_counts = ~(raw > 0).any(axis=0)
    dead = ~outside_brf & np.where(measured, ~good, gives_no_counts)
    scatters = variance > config.noisy**2 * finite_median(variance[good])
    loses_counts = count < 0.98 * usable.sum(axis=0)
    light_varies = _light_varies(ratio[:, good] / G1[good], config)
    flags = {
        "dead": dead,
        "low_range": ~(good | dead | outside_brf),
        "outside_brf": outside_brf,
        "noisy": good & scatters,
        "many_outliers": good & loses_counts,
        "poor_fit": good & light_varies,
    }

    zero = np.where(good, 0.0, np.nan)
    values = np.stack([zero, G1 + zero, zero])
    covariance = np.tile(zero, (3, 3, 1))
    covariance[1, 1] += G1_variance
    # One level of light cannot tell the dark noise apart, so all of it counts as shot noise.
    noise = np.stack([_ROUNDING + zero, variance * level + zero])
    return Gains(values, covariance, noise, flags)


def _light_varies(relative_gain: Array, config: FitConfig) -> bool:
    """Tell whether whole lines depart from eq. 4, as when their light crossed the atmosphere."""
    departure = finite_median(relative_gain, axis=1) - 1
    departure = departure[np.isfinite(departure)]
    if not departure.size:
        return False
    parts = np.array_split(departure, min(_FEWEST_LINES, departure.size))
    lasting = [part.mean() for part in parts]
    return bool(np.std(lasting) > config.max_misfit)
