"""Simulated sequences with known truth.

The simulator counts photons and turns vectors where the chain uses eq. 1 and closed formulas. The
two share the model of the laboratory BRF and the distance of the Sun.
"""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from landlight import Field, LandlightError, band_coordinates
from landlight_obc import instrument as instruments
from landlight_obc.config import RADIANCE, SimulationConfig
from landlight_obc.description import Instrument
from landlight_obc.inputs.file import FORMAT, FORMAT_ATTRIBUTE
from landlight_obc.products import COUNT_DIMS, GAIN_DIMS
from landlight_obc.simulation.cameras import scene_counts, scene_radiance, sequence_counts
from landlight_obc.simulation.diodes import diode_samples
from landlight_obc.simulation.world import World

_NOTE = "Made by landlight obc simulate; no instrument measured this."


class Simulated(NamedTuple):
    """A simulation gives a sequence, the counts of a scene on its day, and the truth of both."""

    sequence: xr.Dataset
    scene: xr.Dataset
    truth: xr.Dataset


def simulate(
    day: date, config: SimulationConfig | None = None, instrument: Instrument | None = None
) -> Simulated:
    """Simulate a sunset and a sunrise on the panels, seen through the atmosphere.

    Args:
        day: The day of the sequence, which sets the sun's path and the instrument's ageing.
        config: The size, the noise and the faults; by default the paper's faults.
        instrument: The instrument, by default MISR.

    Returns:
        The sequence, whose counts are lazy; a scene; and the true gains, factors and radiance.

    Examples:
        >>> narrow = instruments.load().model_copy(update={"pixels": 8})
        >>> simulate(date(2000, 6, 11), SimulationConfig(lines=50), narrow).sequence["dn"].shape
        (9, 4, 50, 8)
    """
    instrument = instrument or instruments.load()
    if not instrument.diodes:
        raise LandlightError(f"{instrument.name} has no diodes, which the simulator needs.")
    world = World(instrument, day, config or SimulationConfig())
    diodes = instrument.names("diode")
    format_mark = {FORMAT_ATTRIBUTE: np.int32(FORMAT)}

    sequence = _product(world, sequence_counts(world) | diode_samples(world), format_mark)
    sequence = sequence.assign_coords(diode=diodes, panel=instrument.names("panel"))

    radiance = scene_radiance(world)
    scene = _product(world, scene_counts(world, radiance), format_mark)

    true_values = {
        "radiance": Field("true radiance", RADIANCE, None).on(COUNT_DIMS, radiance),
        "G0": (GAIN_DIMS, world.gains[0]),
        "G1": (GAIN_DIMS, world.gains[1]),
        "G2": (GAIN_DIMS, world.gains[2]),
        "k": (("diode", "band"), world.k),
    }
    truth = _product(world, true_values, {"landlight_kind": "obc_radiance"})
    return Simulated(sequence, scene, truth.assign_coords(diode=diodes))


def _product(world: World, variables: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    """Add the names of cameras and bands, the day, and the note that the data are simulated."""
    coords = {
        "camera": world.instrument.names("camera"),
        **band_coordinates(world.instrument.names("band"), list(world.centres)),
    }
    attrs = {"time_coverage_start": f"{world.day}T00:00:00Z", "simulated": _NOTE, **attrs}
    return xr.Dataset(variables, coords, attrs)
