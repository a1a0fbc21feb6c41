"""Simulated exports in the layouts of Earth Engine, AppEEARS and odc-stac."""

import numpy as np
import rasterio
import xarray as xr

from tests.files import UTM

ROLES = ["blue", "green", "red", "nir", "swir1", "swir2"]
SIDE = 16
_LEVELS = np.array([0.03, 0.06, 0.04, 0.4, 0.2, 0.11])
_PATTERN = np.random.default_rng(0).uniform(0.8, 1.2, (SIDE, SIDE))
TRUTH = dict(zip(ROLES, _LEVELS[:, None, None] * _PATTERN, strict=True))

OLI = dict(zip(ROLES, (2, 3, 4, 5, 6, 7), strict=True))
TM = dict(zip(ROLES, (1, 2, 3, 4, 5, 7), strict=True))
MODIS = dict(zip(ROLES, (3, 4, 1, 2, 6, 7), strict=True))
MSI = dict(zip(ROLES, ("2", "3", "4", "8A", "11", "12"), strict=True))
CLEAR_LANDSAT = 21824


def flat(value):
    return np.full((SIDE, SIDE), value)


def counts(values):
    return np.rint(values * 1e4)


def collection_2(values):
    return np.rint((values + 0.2) / 2.75e-5)


def named(pattern, numbers, store=counts, change=0.0):
    """The layers of `TRUTH` under a sensor's names."""
    return {pattern.format(numbers[role]): store(TRUTH[role] + change) for role in ROLES}


def write(path, layers, dtype="i2", tags=None, **profile):
    """Write a dict of described layers, or one layer without a description."""
    path.parent.mkdir(parents=True, exist_ok=True)
    planes = layers if isinstance(layers, dict) else {None: layers}
    values = np.array(list(planes.values())).astype(dtype)
    count, height, width = values.shape
    size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", **({"driver": "GTiff"} | size | UTM | profile)) as file:
        file.write(values)
        if isinstance(layers, dict):
            file.descriptions = list(layers)
        file.update_tags(**tags or {})
    return path


def dataset(days, layers, dtype="u2", **attrs):
    """A (time, y, x) dataset from the layers of each day."""
    variables = {}
    for name in layers[0]:
        values = np.array([of_day[name] for of_day in layers]).astype(dtype)
        variables[name] = (("time", "y", "x"), values, attrs)
    centres = 30 * (np.arange(SIDE) + 0.5)
    coords = {
        "time": np.array(days, "datetime64[ns]"),
        "y": 5_000_000 - centres,
        "x": 500_000 + centres,
        "spatial_ref": ((), 0, {"crs_wkt": rasterio.CRS.from_epsg(32633).to_wkt()}),
    }
    return xr.Dataset(variables, coords)


def assert_is_truth(image, change=0.0, where=...):
    """Check each band that has a role, to within the coarsest step of storage."""
    roles = [role for role in image.role.values if role]
    assert roles
    for role in roles:
        values = image.reflectance.values[image.role.values == role][0]
        np.testing.assert_allclose(values[where], (TRUTH[role] + change)[where], atol=1.1e-4)
