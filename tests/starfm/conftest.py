import numpy as np
import pytest
from scipy import ndimage

import landlight
from landlight_starfm.stack import from_arrays


@pytest.fixture(scope="session")
def fuse():
    """Run a method on arrays."""

    def call(fine, coarse, target, method="starfm", bands=(), class_maps=None, **settings):
        stack = from_arrays(fine, coarse, target, bands=bands)
        if class_maps is not None:
            stack["classes"] = ("pair", "y", "x"), class_maps
        settings = {f"fuse.{key}": value for key, value in settings.items()}
        return landlight.run("fusion", stack, use={"fuse": method}, settings=settings)[0]["fuse"]

    return call


@pytest.fixture(scope="session")
def aggregate():
    """The coarse image of a fine one, on the fine grid."""

    def call(fine, n=16):
        *leading, height, width = np.shape(fine)
        means = np.reshape(fine, (*leading, height // n, n, width // n, n)).mean(axis=(-3, -1))
        return means.repeat(n, -2).repeat(n, -1)

    return call


@pytest.fixture(scope="session")
def parcels():
    """Simulated (date, band, y, x) reflectance of fields whose crops each change differently."""
    rng, shape = np.random.default_rng(7), (288, 192)
    nearest = tuple(ndimage.distance_transform_edt(rng.random(shape) > 1 / 500, None, False, True))
    crop = rng.integers(0, 9, shape)[nearest]
    colours = rng.uniform(0.1, 0.3, (2, 9)) + np.cumsum(rng.normal(0.01, 0.025, (3, 2, 9)), axis=0)
    texture = 0.04 * ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
    return colours[..., crop] + texture + rng.normal(0, 0.003, (3, 2, *shape))


@pytest.fixture(scope="session")
def sites(shared):
    """For each real site: fine and coarse pairs, the coarse image of the day, and the truth."""

    def read(*names):
        return np.array(
            [landlight.open(next(shared.glob(f"starfm/data/*/{n}"))).reflectance for n in names]
        )

    return {
        "boreas": (
            read("tm0524", "tm0812"),
            read("modis0524", "modis0812"),
            *read("modis0711", "tm0711"),
        ),
        "shenzhen": (
            read("L72000306*"),
            read("MOD09_2000306*"),
            *read("MOD09_2002311*", "L72002311*"),
        ),
    }
