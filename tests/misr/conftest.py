from datetime import datetime

import numpy as np
import pytest

from landlight_misr.instrument import CAMERAS
from landlight_misr.simulation.archive import Archive


class FlatOrbit(Archive):
    """Writes files in which every value is plain to see."""

    def camera(self, name, mode="GM", code=0):
        fine = [mode == "LM" or name == "An" or band == 2 for band in range(4)]
        shapes = [(512, 2048) if is_fine else (128, 512) for is_fine in fine]
        brf = [np.full(shape, 0.1 * (band + 1), np.float32) for band, shape in enumerate(shapes)]
        return self.write_radiances(
            name, brf, [np.full(s, code, np.uint16) for s in shapes], np.full((8, 32), 0.8), mode
        )

    def geometry(self, **fields):
        angles = {
            f"{name}{part}": 30 for name in ("Solar", *CAMERAS) for part in ("Zenith", "Azimuth")
        }
        return self.write_geometry(
            {k: np.broadcast_to(v, (8, 32)) for k, v in (angles | fields).items()}
        )

    def land(self):
        return self.write_land(np.full((9, 4, 128, 512), 0.2, np.float32))


@pytest.fixture
def orbit(tmp_path):
    """Makes writers of block 55 of path 40, into one folder."""
    (tmp_path / "in put é").mkdir()
    return lambda number=3734, block=55: FlatOrbit(
        tmp_path / "in put é", 40, number, block, datetime(2000, 8, 30, 18, 52)
    )
