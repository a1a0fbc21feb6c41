import pytest

from tests.stac import guard, scenes, servers


@pytest.fixture
def _simulated_catalogues(monkeypatch):
    """Answer `fetch` from a local server, with simulated scenes of any place and period."""
    guard.install(monkeypatch, any_local_port=True)  # the pages start dask workers too
    with servers.running(scenes.AnywhereServer()) as server:
        server.stand_in(monkeypatch)
        yield
