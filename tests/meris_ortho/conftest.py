from types import SimpleNamespace

import numpy as np
import pytest
import rasterio

from tests.files import write_raster
from tests.meris_ortho import formats, simulator

TIME, PLACE = 257_768_690.0, (42.5, 1.5)


def in_degrees(north, west, cell):
    """The profile of a raster whose first cell has this centre."""
    return {
        "crs": "EPSG:4326",
        "transform": rasterio.Affine(cell, 0, west - cell / 2, 0, -cell, north + cell / 2),
    }


@pytest.fixture(scope="session")
def data(shared):
    return shared / "meris" / "data"


@pytest.fixture(scope="session")
def hills(tmp_path_factory):
    return make_hills(tmp_path_factory.mktemp("hills"))


def make_hills(folder):
    """A simulated scene, 30 degrees off nadir, over made-up mountains; with its files."""
    y, x = np.mgrid[:1201, :1201]
    heights = np.rint(1500 + 900 * np.sin(y / 31) * np.sin(x / 23) + 250 * np.sin(x / 7 + y / 11))
    terrain = simulator.terrain_of(heights, 43, 1, 1 / 1200)
    orbit = simulator.circular_orbit(TIME, 42.0, 7.5)
    middle = min(
        TIME + np.arange(-60, 60),
        key=lambda t: simulator.distance(*simulator.geodetic(orbit(t))[:2], *PLACE),
    )
    scene = simulator.simulate(orbit, middle, PLACE, (129, 193), terrain, 2700)
    return SimpleNamespace(
        scene=scene,
        heights=heights,
        orbit=orbit,
        middle=middle,
        terrain=terrain,
        n1=formats.write_n1(folder / "hills.N1", scene),
        dem=write_raster(
            folder / "dem.tif", heights[None].astype("i2"), **in_degrees(43, 1, 1 / 1200)
        ),
    )


def misplacement(image):
    """Metres between each cell and the place that its first two bands spell out."""
    lat, lon = (image.radiance[band].values / 50 - 1 + PLACE[band] for band in (0, 1))
    return simulator.distance(lat, lon, image.y.values[:, None], image.x.values)


def inner(errors, border=4):
    from scipy.ndimage import binary_erosion

    return errors[binary_erosion(np.isfinite(errors), iterations=border)]
