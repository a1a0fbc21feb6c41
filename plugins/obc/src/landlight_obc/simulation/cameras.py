"""The simulated counts of the cameras, on the panels and on a scene."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import for_strips, lazy_images
from landlight_obc.geometry import Array
from landlight_obc.products import COUNT_DIMS
from landlight_obc.simulation.world import (
    DURATION,
    HALF_ORBIT,
    SCENE_COUNTS,
    SCENE_OFFSETS,
    SEQUENCE_COUNTS,
    SEQUENCE_OFFSETS,
    World,
)

Counts = NDArray[np.uint16]

_SCENE_LINES = 64
_BLOCK = 256  # lines that share a generator of noise
_NODES = np.linspace(-1, 1, 9)  # the places across an array at which the BRF is evaluated


def scene_radiance(world: World) -> Array:
    """Return a scene on (camera, band, y, x) whose reflectance rises from 0.05 to 0.9 along y."""
    cameras, bands, pixels = world.shape
    reflectance = np.geomspace(0.05, 0.9, _SCENE_LINES)[:, None]
    radiance = reflectance * world.e_0[:, None, None] / np.pi
    return np.broadcast_to(radiance, (cameras, bands, _SCENE_LINES, pixels)).astype(np.float32)


def scene_counts(world: World, radiance: Array) -> dict[str, Any]:
    """Return the variables ``dn`` and ``dn_0`` of a scene's radiance."""
    offsets = world.rng(SCENE_OFFSETS).normal(300, 2, radiance.shape[:3])
    dn = np.empty(radiance.shape, np.uint16)
    for camera, band in np.ndindex(world.shape[:2]):
        array = (camera, band)
        rng = world.rng(SCENE_COUNTS, *array)
        dn[array] = _digitise(world, array, radiance[array], offsets[array], rng)
    return {"dn": (COUNT_DIMS, dn), "dn_0": (COUNT_DIMS[:3], offsets)}


def sequence_counts(world: World) -> dict[str, Any]:
    """Return the variables ``dn``, which is lazy, ``dn_0`` and ``line_time`` of a sequence."""
    cameras, bands, pixels = world.shape
    lines = _PanelLines(world)
    layout = {"dn": ((cameras, bands), np.uint16)}
    lazy = lazy_images((world.config.lines, pixels), layout, lines.read)
    times = lines.seconds + lines.panels * HALF_ORBIT
    return {
        "dn": xr.Variable(COUNT_DIMS, lazy["dn"]),
        "dn_0": (COUNT_DIMS[:3], lines.offsets),
        "line_time": (("camera", "y"), times, {"units": "s"}),
    }


class _PanelLines:
    """These are the lines of a sequence. A camera shares them evenly among its panels.

    Attributes:
        panels: The panel that each line views, on (camera, line).
        seconds: Its time since that panel's deployment.
        offsets: Its offset, on (camera, band, line).
    """

    def __init__(self, world: World) -> None:
        self._world = world
        cameras, bands, _ = world.shape
        count = world.config.lines
        self.panels = np.empty((cameras, count), int)
        self.seconds = np.empty((cameras, count))
        progress = (np.arange(count) + 0.37) / count  # so that lines fall between the samples
        for index, camera in enumerate(world.instrument.cameras):
            seen = np.array(world.instrument.panels_of(camera))
            deployment, within = np.divmod(progress * len(seen), 1)
            self.panels[index] = seen[deployment.astype(int)]
            self.seconds[index] = within * DURATION
        self.offsets = world.rng(SEQUENCE_OFFSETS).normal(300, 2, (cameras, bands, count))

    def read(self, rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        """Make the counts of a window from whole blocks, so that no window changes them."""
        cameras, bands, _ = self._world.shape
        first = rows.start // _BLOCK * _BLOCK
        rows_in_blocks = slice(rows.start - first, rows.stop - first)
        size = (rows.stop - rows.start, columns.stop - columns.start)
        dn = np.empty((cameras, bands, *size), np.uint16)

        def fill_one_array(strip: slice) -> None:
            camera, band = divmod(strip.start, bands)
            blocks = [self._block(camera, band, top) for top in range(first, rows.stop, _BLOCK)]
            dn[camera, band] = np.vstack(blocks)[rows_in_blocks, columns]

        for_strips(cameras * bands, fill_one_array)
        return {"dn": dn}

    def _block(self, camera: int, band: int, top: int) -> Counts:
        world = self._world
        description = world.instrument.cameras[camera]
        rows = slice(top, top + _BLOCK)
        panels = self.panels[camera, rows]
        seconds = self.seconds[camera, rows]
        across = np.degrees(np.arctan(_NODES * np.tan(np.radians(description.half_field))))
        at_nodes = np.empty((len(seconds), len(_NODES)))
        for panel in np.unique(panels):
            viewing = panels == panel
            light = world.radiance(panel, seconds[viewing], description.angle, across, [band])
            at_nodes[viewing] = light[..., 0]
        # The BRF is smooth across the array: a polynomial through nine pixels gives the rest.
        pixels = np.linspace(-1, 1, world.instrument.pixels)
        interpolation = np.vander(pixels, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))
        radiance = (at_nodes @ interpolation.T).astype(np.float32)
        offsets = self.offsets[camera, band, rows].astype(np.float32)
        rng = world.rng(SEQUENCE_COUNTS, camera, band, top)
        return _digitise(world, (camera, band), radiance, offsets, rng, world.config.spikes)


def _digitise(
    world: World,
    array: tuple[int, int],
    radiance: Array,
    offsets: Array,
    rng: np.random.Generator,
    spikes: float = 0,
) -> Counts:
    """Turn radiance on (line, pixel) into counts, with noise, particle hits and saturation."""
    saturation = world.instrument.saturation
    G0, G1, G2 = world.gains[:, *array].astype(np.float32)
    signal = (G1 + G2 * radiance) * radiance
    read_and_shot_noise = np.sqrt(4 + signal / 60)
    sigma = world.config.noise * world.noisiness[array].astype(np.float32) * read_and_shot_noise
    noise = sigma * rng.standard_normal(signal.shape, np.float32)
    dn = offsets[:, None] + G0 + signal + noise
    hits = rng.integers(dn.size, size=rng.binomial(dn.size, spikes))
    dn.flat[hits] += rng.uniform(0.01, 0.3, len(hits)) * saturation
    return np.clip(np.rint(dn), 1, min(saturation, 65535)).astype(np.uint16)
