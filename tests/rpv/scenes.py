"""Small **simulated** inputs for the tests of the BRDF, albedo and canopy steps."""

import numpy as np
import xarray as xr

import landlight
from landlight.testing import example

VZA = np.array([70.5, 60, 45.6, 26.1, 0, 26.1, 45.6, 60, 70.5])
RAA = np.array([150.0] * 4 + [30.0] * 5)


def write_views(path, brf, bands, sza=35.0, vza=VZA, raa=RAA, **more):
    """Write BRFs on (site, view, band) as a table. Further columns have one value for each site."""
    lines = [",".join(map(str, ["id", "sza", "vza", "raa", *bands, *more]))]
    for site, views in enumerate(brf):
        own = [values[site] for values in more.values()]
        for zenith, azimuth, values in zip(vza, raa, views, strict=True):
            lines.append(",".join(map(str, [site, sza, zenith, azimuth, *values, *own])))
    path.write_text("\n".join(lines))
    return path


def image_of_views(brf):
    """Make a ``surface_brf`` image from BRFs on (view, 4 bands, y, x), under a sun of 35°."""
    height, width = brf.shape[2:]
    views = ("camera", "y", "x")
    degrees = {"units": "degree"}
    plane = np.zeros((height, width), np.float32)
    variables = {
        "surface_brf": (("camera", "band", "y", "x"), brf.astype(np.float32)),
        "sza": (views[1:], plane + 35, degrees),
        "vza": (views, plane + VZA[:, None, None].astype(np.float32), degrees),
        "raa": (views, plane + RAA[:, None, None].astype(np.float32), degrees),
    }
    coords = landlight.band_coordinates(["blue", "green", "red", "nir"], [446, 558, 672, 866])
    x = 5e5 + 275 * np.arange(width)
    y = 5e6 - 275 * np.arange(height)
    coords |= landlight.grid_coordinates(32633, x, y)
    return xr.Dataset(variables, coords, {"landlight_kind": "surface_brf"})


def nadir_image():
    """Return the core's example of a ``reflectance`` image, seen from nadir under a sun of 35°."""
    angles = {"sza": 35.0, "vza": 0.0, "raa": 0.0}
    coords = {name: ((), value, {"units": "degree"}) for name, value in angles.items()}
    return example("reflectance").assign_coords(coords)


def step(name, source, pipeline="vegetation", use=None, **settings):
    """Run a pipeline up to one step, with settings for that step, and return its product."""
    own = {f"{name}.{key}": value for key, value in settings.items()}
    return landlight.run(pipeline, source, until=name, use=use or {}, settings=own)[0][name]
