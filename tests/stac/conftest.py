from datetime import date

import numpy as np
import pytest

from landlight import Collection, Source, hookimpl
from landlight_stac import plugin
from tests.stac import guard, scenes
from tests.stac.servers import Server, running

JUNE = ("--start", "2023-06", "--end", "2023-06")
BBOX = ("--bbox", ",".join(map(str, scenes.BOX)))
GRID = scenes.Grid(scenes.CENTRE, 30, 400)
NOISE = np.random.default_rng(0).integers(1, 10_000, (400, 400)).astype("u2")
IMAGE = GRID.geotiff(NOISE, "u2")


@pytest.fixture(autouse=True)
def _only_own_servers(monkeypatch):
    guard.install(monkeypatch)


@pytest.fixture
def server(_only_own_servers, monkeypatch):
    with running(Server()) as server:
        server.stand_in(monkeypatch)
        yield server


class ThirdParty:
    """A sensor that only the tests know."""

    @hookimpl
    def landlight_sources(self):
        collection = Collection(
            catalogue="planetary-computer",
            id="toys",
            bands=("image",),
            required=("notes",),
            optional=("extra",),
        )
        yield Source(name="toy", summary="A toy", collections=(collection,), pixel_size=30)


@pytest.fixture
def toy(server, bare_registry):
    """Publish a scene of a third party's sensor, with no other sensor's plugin installed."""
    bare_registry.add(plugin, "landlight-stac", "0")
    bare_registry.add(ThirdParty(), "toys", "0")

    def publish(name="a", day=date(2023, 6, 1), image=IMAGE, bbox=GRID.bbox, **properties):
        files = {"image": ("image.tif", image), "notes": ("notes.xml", b"<notes>fine</notes>")}
        return scenes.publish(server, "toys", name, day, bbox, files, **properties)

    return publish


@pytest.fixture
def out(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def fetch(cli, out):
    """Fetch the toy's scenes of June. An option that is given again takes the new value."""
    return lambda *options: cli("fetch", "toy", *BBOX, *JUNE, "-o", out, *options)


def visible(folder):
    """Return the files that a reader would see."""
    names = [file.relative_to(folder) for file in folder.rglob("*") if file.is_file()]
    return sorted(name.as_posix() for name in names if "/." not in name.as_posix())
