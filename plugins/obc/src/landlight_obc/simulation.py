"""Simulated sequences with known truth.

It counts photons and turns vectors where the chain uses eq. 1 and closed formulas. The two share
the model of the laboratory BRF and the distance of the Sun.
"""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import constants
from scipy.spatial.transform import Rotation

from landlight import Field, band_coordinates, for_strips, lazy_images
from landlight_obc.brf import spectralon
from landlight_obc.config import RADIANCE, SimulationConfig
from landlight_obc.geometry import Array, sun_distance
from landlight_obc.inputs.sequence import FORMAT, FORMAT_ATTRIBUTE
from landlight_obc.instrument import Instrument, load

_NOTE = "Made by landlight obc simulate; no instrument measured this."
_DURATION, _HALF_ORBIT, _INTERVAL = 400.0, 2970.0, 0.05  # seconds
_CLEAR, _SWEEPS = 250.0, (320.0, 380.0)  # seconds after sunrise
_SCENE_LINES, _BLOCK = 64, 256
_DIMS = ("camera", "band", "y", "x")


class Simulated(NamedTuple):
    """A sequence, the counts of a scene on its day, and the truth of both."""

    sequence: xr.Dataset
    scene: xr.Dataset
    truth: xr.Dataset


class _World:
    """The true instrument and sunlight of one day."""

    def __init__(self, instrument: Instrument, day: date, config: SimulationConfig) -> None:
        self.instrument, self.config, self.day = instrument, config, day
        self.centres = np.array([band.centre for band in instrument.bands])
        self.e_0 = np.array([band.e_0 for band in instrument.bands], float)
        self.shape = len(instrument.cameras), len(instrument.bands), instrument.pixels
        self._years = max((day - config.launch).days, 0) / 365.25
        rng = np.random.default_rng(config.seed)
        self.gains, self.noisiness = self._cameras(rng)
        self.k = self._diodes(rng)
        self._season = np.sin(2 * np.pi * day.timetuple().tm_yday / 365)

    def _cameras(self, rng: np.random.Generator) -> tuple[Array, Array]:
        across = np.linspace(-1, 1, self.shape[2])
        # The panel fills two thirds of the range.
        G1 = 0.66 * self.instrument.saturation / (self.e_0[:, None] / np.pi)
        G1 = (
            G1
            * rng.uniform(0.85, 1.1, (*self.shape[:2], 1))
            * (1 - 0.12 * across**2 + 0.02 * across)
        )
        G1 = G1 * rng.normal(1, 0.01, self.shape)
        G1 *= 1 - self.config.camera_decay * np.expm1(-self._years * 365.25 / 45) / np.expm1(
            -100 / 45
        )
        G2 = G1**2 / self.instrument.saturation * rng.normal(-0.01, 0.002, self.shape)
        order = rng.permuted(np.broadcast_to(np.arange(self.shape[2]), self.shape), axis=-1)
        dead = self.config.dead_pixels
        alive = order >= dead
        noisiness = np.where(alive & (order < dead + self.config.noisy_pixels), 8.0, 1.0)
        return np.stack([rng.normal(0, 3, self.shape), G1 * alive, G2 * alive]), noisiness

    def _diodes(self, rng: np.random.Generator) -> Array:
        instrument, config = self.instrument, self.config
        shape = (len(instrument.diodes), self.shape[1])
        names = [b.name.lower() for b in instrument.bands]
        k = (
            np.array([np.broadcast_to(diode.k, shape[1]) for diode in instrument.diodes])
            * instrument.standard.k
        )
        k = k * (1 + config.diode_error * rng.uniform(0.5, 1, shape) * rng.choice([-1, 1], shape))
        standard = instrument.index("diode", instrument.standard.diode)
        k[:, np.equal(names, "green")] *= np.exp(-config.green_drift * self._years)
        k[standard, np.equal(names, "nir")] *= np.exp(-config.nir_drift * self._years)
        k[standard, instrument.index("band", instrument.standard.band)] = instrument.standard.k
        return k

    def since_sunrise(self, panel: int, seconds: Array) -> Array:
        """Over every other pole the sun sets."""
        return seconds if panel % 2 else _DURATION - seconds

    def sun(self, panel: int, seconds: Array) -> tuple[Array, Array]:
        """Zenith and azimuth on the panel."""
        after = self.since_sunrise(panel, seconds) / _DURATION
        return 52 + 2.5 * self._season * (-1) ** panel - 4 * after, 14 + 5 * self._season + after

    def radiance(self, panel: int, seconds: Array, along: Any, across: Array, bands: Any) -> Array:
        """On (time, detector, band), for lines of sight in degrees."""
        zenith, azimuth = (angle[:, None, None] for angle in self.sun(panel, seconds))
        tilt = self.instrument.panels[panel].tilt
        sight = np.stack([0 * across, np.sin(np.radians(across)), np.cos(np.radians(across))], -1)
        turns = Rotation.from_euler(
            "y", np.reshape(np.subtract(along, tilt), (-1, 1)), degrees=True
        )
        x, y, z = np.moveaxis(np.einsum("tij,dj->tdi", turns.as_matrix(), sight)[..., None], -2, 0)
        towards = np.degrees(np.arctan2(-y, x * (-1 if tilt < 0 else 1)))
        view = np.minimum(np.degrees(np.arccos(z)), 69.99)
        brf = spectralon(zenith, view, towards - azimuth, self.centres[bands])
        if panel and panel == len(self.instrument.panels) - 1:
            # A smooth curve that passes near the paper's factors for the north panel.
            fall = 1 - np.exp(-((np.abs(along).reshape(-1, 1, 1) / 29.3) ** 1.45))
            brf = brf * (1 - self.config.panel_error * (0.6 + 1.073 * fall))
        height = 0.4 * (
            self.since_sunrise(panel, seconds)[:, None, None] - 30
        )  # km, of the sun's ray
        air = (
            40
            * (0.25 * (450 / self.centres[bands]) ** 4 + 0.05)
            * np.exp(-np.maximum(height, 0) / 8)
        )
        light = (
            np.exp(-air) * np.clip(height / 25, 0, 1) * self.e_0[bands] * np.cos(np.radians(zenith))
        )
        # Stray light makes the panel brighter than predicted, by as much as the standard's k says.
        return (
            light
            * brf
            / (np.pi * sun_distance(np.datetime64(self.day)) ** 2 * self.instrument.standard.k)
        )

    def rng(self, *place: int) -> np.random.Generator:
        """Noise that is the same whenever a place is asked for."""
        return np.random.default_rng(
            [self.config.seed, self.config.noise_seed, self.day.toordinal(), *place]
        )

    def counts(
        self,
        at: tuple[int, int],
        radiance: Array,
        offset: Array,
        rng: np.random.Generator,
        spikes: float = 0,
    ) -> NDArray[np.uint16]:
        """With read and shot noise, particle hits, rounding and saturation."""
        G0, G1, G2 = self.gains[:, *at].astype(np.float32)
        signal = (G1 + G2 * radiance) * radiance
        sigma = self.config.noise * self.noisiness[at].astype(np.float32) * np.sqrt(4 + signal / 60)
        dn = offset[:, None] + G0 + signal + sigma * rng.standard_normal(signal.shape, np.float32)
        hits = rng.integers(dn.size, size=rng.binomial(dn.size, spikes))
        dn.flat[hits] += rng.uniform(0.01, 0.3, len(hits)) * self.instrument.saturation
        return np.clip(np.rint(dn), 1, min(self.instrument.saturation, 65535)).astype(np.uint16)

    def product(self, variables: dict[str, Any]) -> xr.Dataset:
        """With names, the day, and the word that it is simulated."""
        coords = band_coordinates(self.instrument.names("band"), list(self.centres))
        attrs = {"time_coverage_start": f"{self.day}T00:00:00Z", "simulated": _NOTE}
        return xr.Dataset(variables, {"camera": self.instrument.names("camera"), **coords}, attrs)


def simulate(
    day: date, config: SimulationConfig | None = None, instrument: Instrument | None = None
) -> Simulated:
    """A sunset and a sunrise on the panels, through the atmosphere. The counts are lazy."""
    world = _World(instrument or load(), day, config or SimulationConfig())
    names = {part: world.instrument.names(part) for part in ("diode", "panel")}
    sequence = world.product(_lines(world) | _samples(world)).assign_coords(names)
    levels = np.geomspace(0.05, 0.9, _SCENE_LINES)[:, None] * world.e_0[:, None, None] / np.pi
    radiance = np.broadcast_to(levels, (*world.shape[:2], _SCENE_LINES, world.shape[2])).astype(
        np.float32
    )
    offset = world.rng(0).normal(300, 2, radiance.shape[:3])
    arrays = [
        world.counts(at, radiance[at], offset[at], world.rng(1, *at))
        for at in np.ndindex(world.shape[:2])
    ]
    scene = world.product(
        {"dn": (_DIMS, np.reshape(arrays, radiance.shape)), "dn_0": (_DIMS[:3], offset)}
    )
    truth: dict[str, Any] = {
        f"G{n}": (("camera", "band", "pixel"), world.gains[n]) for n in range(3)
    }
    truth |= {"k": (("diode", "band"), world.k)}
    known = world.product(
        {"radiance": Field("true radiance", RADIANCE, None).on(_DIMS, radiance), **truth}
    )
    marked = {FORMAT_ATTRIBUTE: np.int32(FORMAT)}
    known = known.assign_coords(diode=names["diode"]).assign_attrs(landlight_kind="obc_radiance")
    return Simulated(sequence.assign_attrs(marked), scene.assign_attrs(marked), known)


def _samples(world: _World) -> dict[str, Any]:
    instrument = world.instrument
    seconds = np.arange(0, _DURATION + _INTERVAL / 2, _INTERVAL)
    parts = []
    photon = constants.h * constants.c / 1e-6  # joules, at 1 um
    for panel, described in enumerate(instrument.panels):
        after = world.since_sunrise(panel, seconds)
        running = (after > _SWEEPS[0]) & (after < _SWEEPS[1]) & world.config.goniometer
        sweep = 60 * (2 * np.abs(2 * (after / 5.93 % 1) - 1) - 1)
        current = np.zeros((len(seconds), *world.k.shape))
        for index, diode in enumerate(instrument.diodes):
            angle = np.where(running, sweep, 0) if diode.angle is None else np.array([diode.angle])
            light = world.radiance(panel, seconds, angle, np.zeros(1), slice(None))[:, 0]
            light *= (np.abs(angle - described.tilt) < 90)[:, None] & (
                panel in instrument.panels_of(diode)
            )
            electrons = light / world.e_0 * diode.response * diode.etendue / photon
            current[:, index] = constants.e * electrons * world.k[index]
        noise = world.config.noise * world.rng(2, panel).standard_normal((2, *current.shape))
        current += 1e-3 * current * noise[0] + 5e-5 * current.max() * noise[1]
        zenith, azimuth = world.sun(panel, seconds)
        parts.append(
            {
                "sample_time": seconds + panel * _HALF_ORBIT,
                "sample_panel": np.full(len(seconds), panel, np.int8),
                "sun_zenith": zenith,
                "sun_azimuth": azimuth,
                "atmosphere_free": (after > _CLEAR).astype(np.int8),
                "goniometer_angle": np.where(running, sweep, np.nan),
                "current": current,
            }
        )
    units = {"sample_time": "s", "current": "A"} | dict.fromkeys(
        ("sun_zenith", "sun_azimuth", "goniometer_angle"), "degree"
    )
    return {
        name: (
            ("sample", "diode", "band")[: values.ndim],
            np.concatenate([part[name] for part in parts]),
            {"units": units.get(name, "1")},
        )
        for name, values in parts[0].items()
    }


def _lines(world: _World) -> dict[str, Any]:
    instrument, count = world.instrument, world.config.lines
    panels, seconds = np.empty((world.shape[0], count), int), np.empty((world.shape[0], count))
    for index, camera in enumerate(instrument.cameras):
        seen = instrument.panels_of(camera)
        share, within = np.divmod((np.arange(count) + 0.37) / count * len(seen), 1)
        panels[index], seconds[index] = np.array(seen)[share.astype(int)], within * _DURATION
    offset = world.rng(3).normal(300, 2, (*world.shape[:2], count))

    def block(at: tuple[int, int], top: int) -> NDArray[np.uint16]:
        camera, rows = instrument.cameras[at[0]], slice(top, top + _BLOCK)
        field = np.linspace(-1, 1, 9)
        across = np.degrees(np.arctan(field * np.tan(np.radians(camera.half_field))))
        coarse = np.empty((len(seconds[0, rows]), len(field)))
        for panel in np.unique(panels[at[0], rows]):
            own = panels[at[0], rows] == panel
            coarse[own] = world.radiance(
                panel, seconds[at[0], rows][own], camera.angle, across, [at[1]]
            )[..., 0]
        # The BRF is smooth across the array: a polynomial through nine pixels gives the rest.
        spread = np.vander(np.linspace(-1, 1, world.shape[2]), 9) @ np.linalg.inv(np.vander(field))
        return world.counts(
            at,
            (coarse @ spread.T).astype(np.float32),
            offset[at][rows].astype(np.float32),
            world.rng(4, *at, top),
            world.config.spikes,
        )

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        tops = range(rows.start // _BLOCK * _BLOCK, rows.stop, _BLOCK)
        dn = np.empty(
            (*world.shape[:2], rows.stop - rows.start, columns.stop - columns.start), np.uint16
        )

        def fill(strip: slice) -> None:
            at = divmod(strip.start, world.shape[1])
            dn[at] = np.vstack([block(at, top) for top in tops])[
                rows.start - tops[0] : rows.stop - tops[0], columns
            ]

        for_strips(world.shape[0] * world.shape[1], fill)
        return {"dn": dn}

    dn = lazy_images((count, world.shape[2]), {"dn": (world.shape[:2], np.uint16)}, read)["dn"]
    return {
        "dn": xr.Variable(_DIMS, dn),
        "dn_0": (_DIMS[:3], offset),
        "line_time": (("camera", "y"), seconds + panels * _HALF_ORBIT, {"units": "s"}),
    }
