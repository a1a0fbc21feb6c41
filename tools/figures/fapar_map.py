"""The map of real FAPAR, which is the picture that the tutorial's own code writes."""

import tempfile
from pathlib import Path

import pytest
from PIL import Image

from tests.stac import guard, scenes, servers
from tools import tutorials
from tools.figures.common import FIGURES, outside_data


def draw() -> None:
    """Follow the tutorial, with a server on this machine in place of the catalogue."""
    scene = outside_data(scenes.REAL_SENTINEL_2)
    with (
        pytest.MonkeyPatch.context() as patches,
        servers.running(servers.Server()) as server,
        tempfile.TemporaryDirectory() as folder,
    ):
        guard.install(patches)
        server.stand_in(patches)
        scenes.real_sentinel_2(server, scene)
        tutorials.follow(tutorials.FOLDER / "fapar.md", Path(folder))
        with Image.open(Path(folder) / "map.png") as picture:
            picture.convert("RGB").save(FIGURES / "fapar-map.jpg", optimize=True, quality=80)
    print("Drew fapar-map.jpg")
