"""The simulated samples of the diodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import constants

from landlight_obc.geometry import Array
from landlight_obc.products import SAMPLE_DIMS
from landlight_obc.simulation.world import CURRENTS, DURATION, HALF_ORBIT, World

_INTERVAL = 0.05  # seconds between samples
_CLEAR = 250.0  # seconds after sunrise from which the light passes above the atmosphere
_SWEEP_START = 320.0  # seconds after sunrise
_SWEEP_END = 380.0
_SWEEP_PERIOD = 5.93  # seconds
_SWEEP_LIMIT = 60  # degrees
_PHOTON_ENERGY = constants.h * constants.c / 1e-6  # joules, at 1 um
_UNITS = {
    "sample_time": "s",
    "current": "A",
    "sun_zenith": "degree",
    "sun_azimuth": "degree",
    "goniometer_angle": "degree",
}


def diode_samples(world: World) -> dict[str, Any]:
    """Return the variables along ``sample``, for one deployment of each panel."""
    deployments = [_deployment(world, panel) for panel in range(len(world.instrument.panels))]
    variables = {}
    for name in deployments[0]:
        values = np.concatenate([deployment[name] for deployment in deployments])
        variables[name] = (SAMPLE_DIMS[: values.ndim], values, {"units": _UNITS.get(name, "1")})
    return variables


def _deployment(world: World, panel: int) -> dict[str, NDArray[Any]]:
    seconds = np.arange(0, DURATION + _INTERVAL / 2, _INTERVAL)
    since_sunrise = world.since_sunrise(panel, seconds)
    running = (since_sunrise > _SWEEP_START) & (since_sunrise < _SWEEP_END)
    running &= world.config.goniometer
    phase = since_sunrise / _SWEEP_PERIOD % 1
    triangle_wave = 2 * np.abs(2 * phase - 1) - 1
    sweep = _SWEEP_LIMIT * triangle_wave
    zenith, azimuth = world.sun(panel, seconds)
    return {
        "sample_time": seconds + panel * HALF_ORBIT,
        "sample_panel": np.full(len(seconds), panel, np.int8),
        "sun_zenith": zenith,
        "sun_azimuth": azimuth,
        "atmosphere_free": (since_sunrise > _CLEAR).astype(np.int8),
        "goniometer_angle": np.where(running, sweep, np.nan),
        "current": _currents(world, panel, seconds, np.where(running, sweep, 0)),
    }


def _currents(world: World, panel: int, seconds: Array, goniometer_angle: Array) -> Array:
    """Count the photons that reach each diode, and return amperes on (sample, diode, band)."""
    instrument = world.instrument
    current = np.zeros((len(seconds), *world.k.shape))
    for index, diode in enumerate(instrument.diodes):
        if panel not in instrument.panels_of(diode):
            continue
        angle = goniometer_angle if diode.angle is None else np.array([diode.angle])
        radiance = world.radiance(panel, seconds, angle, np.zeros(1), slice(None))[:, 0]
        in_front = np.abs(angle - instrument.panels[panel].tilt) < 90
        radiance *= in_front[:, None]
        electrons = radiance / world.e_0 * diode.response * diode.etendue / _PHOTON_ENERGY
        current[:, index] = constants.e * electrons * world.k[index]
    draws = world.rng(CURRENTS, panel).standard_normal((2, *current.shape))
    relative_noise, dark_noise = world.config.noise * draws
    noise = 1e-3 * current * relative_noise + 5e-5 * current.max() * dark_noise
    return current + noise
