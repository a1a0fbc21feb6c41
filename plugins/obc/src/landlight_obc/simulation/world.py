"""The true instrument and the true sunlight of a simulated day."""

from datetime import date
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from landlight_obc.brf import spectralon
from landlight_obc.config import SimulationConfig
from landlight_obc.description import Instrument
from landlight_obc.geometry import Array, sun_distance

DURATION = 400.0  # seconds for which a panel is deployed
HALF_ORBIT = 2970.0  # seconds from one panel's deployment to the next

# Each source of noise draws from a random stream of its own.
SCENE_OFFSETS, SCENE_COUNTS, CURRENTS, SEQUENCE_OFFSETS, SEQUENCE_COUNTS = range(5)

_YEAR = 365.25  # days
_DECAY_TIME = 45  # days
_NOISY_PIXEL = 8.0  # times the usual noise
_SCALE_HEIGHT = 8  # km
_SUN_DISC = 25  # km at the limb


class World:
    """This holds what is true on one day, and gives the light on the panels.

    Attributes:
        shape: The numbers of cameras, bands and pixels.
        gains: G0, G1 and G2, on (3, camera, band, pixel).
        noisiness: The factor on each pixel's noise.
        k: The diodes' factors, on (diode, band).
    """

    def __init__(self, instrument: Instrument, day: date, config: SimulationConfig) -> None:
        self.instrument = instrument
        self.day = day
        self.config = config
        self.centres = np.array([band.centre for band in instrument.bands])
        self.e_0 = np.array([band.e_0 for band in instrument.bands], float)
        self.shape = (len(instrument.cameras), len(instrument.bands), instrument.pixels)
        self._years = max((day - config.launch).days, 0) / _YEAR
        self._season = np.sin(2 * np.pi * day.timetuple().tm_yday / 365)
        rng = np.random.default_rng(config.seed)
        self.gains, self.noisiness = self._draw_cameras(rng)
        self.k = self._draw_diodes(rng)

    def _draw_cameras(self, rng: np.random.Generator) -> tuple[Array, Array]:
        cameras, bands, pixels = self.shape
        saturation = self.instrument.saturation
        across = np.linspace(-1, 1, pixels)
        vignetting = 1 - 0.12 * across**2 + 0.02 * across
        # The panel fills two thirds of the range.
        nominal = 0.66 * saturation / (self.e_0[:, None] / np.pi)
        by_array = rng.uniform(0.85, 1.1, (cameras, bands, 1))
        by_pixel = rng.normal(1, 0.01, self.shape)
        G1 = nominal * by_array * vignetting * by_pixel
        decay_so_far = np.expm1(-self._years * _YEAR / _DECAY_TIME)
        decay_in_100_days = np.expm1(-100 / _DECAY_TIME)
        G1 *= 1 - self.config.camera_decay * decay_so_far / decay_in_100_days
        G2 = G1**2 / saturation * rng.normal(-0.01, 0.002, self.shape)

        # In a random order of each array's pixels, the dead come first and the noisy next.
        rank = rng.permuted(np.broadcast_to(np.arange(pixels), self.shape), axis=-1)
        alive = rank >= self.config.dead_pixels
        noisy = alive & (rank < self.config.dead_pixels + self.config.noisy_pixels)
        G0 = rng.normal(0, 3, self.shape)
        return np.stack([G0, G1 * alive, G2 * alive]), np.where(noisy, _NOISY_PIXEL, 1.0)

    def _draw_diodes(self, rng: np.random.Generator) -> Array:
        instrument = self.instrument
        bands = [band.name.lower() for band in instrument.bands]
        preflight = np.array([np.broadcast_to(diode.k, len(bands)) for diode in instrument.diodes])
        error = self.config.diode_error * rng.uniform(0.5, 1, preflight.shape)
        sign = rng.choice([-1, 1], preflight.shape)
        k = preflight * instrument.standard_diode.k * (1 + error * sign)
        standard, standard_band = instrument.standard_index
        k[:, np.equal(bands, "green")] *= np.exp(-self.config.green_drift * self._years)
        k[standard, np.equal(bands, "nir")] *= np.exp(-self.config.nir_drift * self._years)
        k[standard, standard_band] = instrument.standard_diode.k
        return k

    def rng(self, stream: int, *place: int) -> np.random.Generator:
        """Return a generator whose noise is the same whenever the same place is asked for."""
        seeds = [self.config.seed, self.config.noise_seed, self.day.toordinal(), stream, *place]
        return np.random.default_rng(seeds)

    def since_sunrise(self, panel: int, seconds: Array) -> Array:
        """Turn seconds of a deployment into seconds from sunrise. Over every other pole it sets."""
        return seconds if panel % 2 else DURATION - seconds

    def sun(self, panel: int, seconds: Array) -> tuple[Array, Array]:
        """Return the sun's zenith and azimuth on the panel, in degrees."""
        progress = self.since_sunrise(panel, seconds) / DURATION
        season = -self._season if panel % 2 else self._season
        zenith = 52 + 2.5 * season - 4 * progress
        azimuth = 14 + 5 * self._season + progress
        return zenith, azimuth

    def radiance(self, panel: int, seconds: Array, along: Any, across: Array, bands: Any) -> Array:
        """Return the panel's radiance in W m-2 sr-1 um-1, on (time, detector, band).

        Args:
            panel: The index of the panel.
            seconds: The times since its deployment, on (time,).
            along: The line of sight in degrees from nadir: one angle, or one for each time.
            across: Each detector's angle from the plane of the track, in degrees.
            bands: An index into the instrument's bands.
        """
        sun_zenith, sun_azimuth = (angle[:, None, None] for angle in self.sun(panel, seconds))
        view_zenith, view_azimuth = self._view(panel, along, across)
        brf = spectralon(sun_zenith, view_zenith, view_azimuth - sun_azimuth, self.centres[bands])
        if panel > 0 and panel == len(self.instrument.panels) - 1:
            # This smooth curve passes near the paper's factors for the north panel.
            obliquity = np.abs(along).reshape(-1, 1, 1) / 29.3
            fall = 1 - np.exp(-(obliquity**1.45))
            brf = brf * (1 - self.config.panel_error * (0.6 + 1.073 * fall))
        transmitted = self._transmittance(panel, seconds, self.centres[bands])
        irradiance = transmitted * self.e_0[bands] * np.cos(np.radians(sun_zenith))
        distance = sun_distance(np.datetime64(self.day))
        # Stray light makes the panel brighter than predicted, by as much as the standard's k says.
        return irradiance * brf / (np.pi * distance**2 * self.instrument.standard_diode.k)

    def _view(self, panel: int, along: Any, across: Array) -> tuple[Array, Array]:
        """Turn lines of sight into the panel's frame, and return their zenith and azimuth."""
        tilt = self.instrument.panels[panel].tilt
        aside = np.radians(across)
        sight = np.stack([np.zeros_like(aside), np.sin(aside), np.cos(aside)], -1)
        off_normal = np.reshape(np.subtract(along, tilt), (-1, 1))
        rotations = Rotation.from_euler("y", off_normal, degrees=True).as_matrix()
        turned = np.einsum("tij,dj->tdi", rotations, sight)
        x, y, z = np.split(turned, 3, axis=-1)
        facing = -1 if tilt < 0 else 1
        zenith = np.minimum(np.degrees(np.arccos(z)), 69.99)  # The model of the BRF ends at 70.
        return zenith, np.degrees(np.arctan2(-y, x * facing))

    def _transmittance(self, panel: int, seconds: Array, wavelengths: Array) -> Array:
        """Return the share of the sunlight that passes the Earth's limb, on (time, 1, band)."""
        ray_height = 0.4 * (self.since_sunrise(panel, seconds)[:, None, None] - 30)  # km
        vertical_depth = 0.25 * (450 / wavelengths) ** 4 + 0.05
        density = np.exp(-np.maximum(ray_height, 0) / _SCALE_HEIGHT)
        slant_depth = 40 * vertical_depth * density
        risen_share = np.clip(ray_height / _SUN_DISC, 0, 1)
        return np.exp(-slant_depth) * risen_share
