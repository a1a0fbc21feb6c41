from datetime import date

import pytest

import landlight
from landlight_obc import instrument, simulation
from landlight_obc.config import SimulationConfig

DAY = date(2000, 6, 11)


@pytest.fixture(scope="session")
def narrow(tmp_path_factory):
    """MISR with 40 pixels across the same field of view."""
    path = tmp_path_factory.mktemp("instrument") / "narrow.toml"
    path.write_text(instrument.BUILT_IN.read_text().replace("pixels = 1504", "pixels = 40"))
    return path


@pytest.fixture(scope="session")
def made(narrow):
    """Simulate in memory."""

    def make(day=DAY, **settings):
        config = SimulationConfig(**{"lines": 600, **settings})
        sequence, scene, truth = simulation.simulate(day, config, instrument.load(narrow))
        return simulation.Simulated(landlight.in_memory(sequence), scene, truth)

    return make


@pytest.fixture(scope="session")
def usual(made):
    return made()


@pytest.fixture
def calibrate(narrow, tmp_path):
    """From a sequence, by way of its file, to the gains."""

    def run(sequence, use=None, **settings):
        path = landlight.save(sequence, tmp_path / "sequence.nc", overwrite=True)
        settings = {key.replace("__", "."): value for key, value in settings.items()}
        (result,) = landlight.run(
            "obc", path, use=use, settings={"input.instrument": narrow, **settings}
        )
        return result["gains"]

    return run
