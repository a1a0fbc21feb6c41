"""Simulate three MERIS passes over made-up mountains: ``python examples/simulate_meris.py``.

It writes the passes into ``passes/``, in the NetCDF layout of ESA's SNAP toolbox. It also writes
the heights as ``dem.tif``, and a well-placed near-infrared image as ``reference.tif``.

The passes show terrain parallax, a pointing error, clouds and noise. They have four of MERIS's 15
bands, and no atmosphere. The satellite flies due south, and its detectors are evenly spaced.
"""

from pathlib import Path

import numpy as np
import rasterio
import xarray as xr
from numpy.typing import NDArray
from pyproj import Transformer

Array = NDArray[np.float64]

# A pass has a day, the satellite's longitude, and a pointing error in metres east and north.
PASSES = [(2, 7.0, 250, -180), (5, -3.5, -120, 300), (8, 4.5, 200, 220)]
# A band has a number, a solar flux in mW m-2 nm-1, and the reflectances of soil and of plants.
BANDS = [
    (3, 1930, 0.10, 0.03),
    (5, 1800, 0.15, 0.08),
    (7, 1530, 0.20, 0.03),
    (13, 960, 0.22, 0.45),
]

NORTH, WEST = 42.75, 1.2  # of the first pixel
SIDE = 193  # pixels
TIE_STEP = 16  # pixels
METRES_NORTH, METRES_EAST = 111_100, 82_200  # in a degree at this latitude
ALTITUDE = 800e3  # metres
SUN_ZENITH = 30.0
LAND, BRIGHT = 16, 32  # MERIS's flags
NOTE = "Made by simulate_meris.py; not a measurement."

TO_EARTH_FIXED = Transformer.from_crs(4979, 4978)
TO_GEODETIC = Transformer.from_crs(4978, 4979)


def waves(lat: Array, lon: Array, shortest: float, longest: float, seed: int) -> Array:
    """Return a random pattern of unit variance, made of waves whose lengths are in metres."""
    count = 40
    rng = np.random.default_rng(seed)
    north = METRES_NORTH * (lat - NORTH)
    east = METRES_EAST * (lon - WEST)
    total = np.zeros_like(lat)
    for _ in range(count):
        length = rng.uniform(shortest, longest)
        direction, phase = rng.uniform(0, 2 * np.pi, 2)
        along = north * np.cos(direction) + east * np.sin(direction)
        total += np.sin(2 * np.pi * along / length + phase, dtype=np.float32)
    return total / np.sqrt(count / 2)


def height(lat: Array, lon: Array) -> Array:
    """Return the height of the ground above the ellipsoid, in metres."""
    return 1500 + 400 * waves(lat, lon, 8e3, 30e3, seed=1)


def plant_cover(lat: Array, lon: Array) -> Array:
    """Return the share of the ground that plants cover. The valleys are greener."""
    patches = waves(lat, lon, 1.2e3, 6e3, seed=2)
    lowness = (1500 - height(lat, lon)) / 600
    return 0.5 + 0.5 * np.tanh(0.7 * patches + lowness)


def view_angles(lat: Array, lon: Array, satellite_lon: float) -> tuple[Array, Array]:
    """Return the view zenith and azimuth in degrees, of a satellite due east or west."""
    ground = np.array(TO_EARTH_FIXED.transform(lat, lon, np.zeros_like(lat)))
    x, y, z = satellite(lat, satellite_lon) - ground
    phi, lam = np.radians([lat, lon])
    outward = x * np.cos(lam) + y * np.sin(lam)
    east = y * np.cos(lam) - x * np.sin(lam)
    north = z * np.cos(phi) - outward * np.sin(phi)
    up = z * np.sin(phi) + outward * np.cos(phi)
    zenith = np.arctan2(np.hypot(east, north), up)
    return np.degrees(zenith), np.degrees(np.arctan2(east, north)) % 360


def satellite(lat: Array, satellite_lon: float) -> Array:
    """Return the Earth-fixed position in metres from which each pixel is seen."""
    lon = np.full_like(lat, satellite_lon)
    return np.array(TO_EARTH_FIXED.transform(lat, lon, np.full_like(lat, ALTITUDE)))


def place_seen(lat: Array, lon: Array, satellite_lon: float) -> tuple[Array, Array]:
    """Return where the lines of sight to some places on the ellipsoid meet the mountains."""
    ground = np.array(TO_EARTH_FIXED.transform(lat, lon, np.zeros_like(lat)))
    upward = satellite(lat, satellite_lon) - ground
    upward /= np.linalg.norm(upward, axis=0)
    distance = np.zeros_like(lat)
    for _ in range(5):
        seen_lat, seen_lon, ray_height = TO_GEODETIC.transform(*(ground + distance * upward))
        distance += height(seen_lat, seen_lon) - ray_height
    return seen_lat, seen_lon


def write_pass(day: int, satellite_lon: float, error_east: float, error_north: float) -> None:
    """Write one pass, whose tie points know of neither the mountains nor the pointing error."""
    row, column = np.indices((SIDE, SIDE))
    lat = NORTH - 290 * row / METRES_NORTH
    lon = WEST + 260 * column / METRES_EAST
    aimed_lat = lat + error_north / METRES_NORTH
    aimed_lon = lon + error_east / METRES_EAST
    cover = plant_cover(*place_seen(aimed_lat, aimed_lon, satellite_lon))
    is_cloud = waves(lat, lon, 10e3, 40e3, seed=day) > 1.3

    product = xr.Dataset(attrs={"product_type": "MER_FRS_1P", "simulated": NOTE})
    product.attrs["start_date"] = f"{day:02}-JUN-2008 10:30:00.000000"
    product.attrs["stop_date"] = f"{day:02}-JUN-2008 10:30:08.448000"
    rng = np.random.default_rng(day)
    for number, flux, soil, plants in BANDS:
        reflectance = np.where(is_cloud, 0.7, soil + cover * (plants - soil))
        reflectance += rng.normal(0, 0.002, cover.shape)
        radiance = reflectance * flux * np.cos(np.radians(SUN_ZENITH)) / np.pi
        product[f"radiance_{number}"] = ("y", "x"), radiance, {"solar_flux": flux}
    product["l1_flags"] = ("y", "x"), np.where(is_cloud, LAND | BRIGHT, LAND).astype(np.uint8)

    tie_lat = lat[::TIE_STEP, ::TIE_STEP]
    tie_lon = lon[::TIE_STEP, ::TIE_STEP]
    view_zenith, view_azimuth = view_angles(tie_lat, tie_lon, satellite_lon)
    ties = {
        "latitude": tie_lat,
        "longitude": tie_lon,
        "dem_alt": height(tie_lat, tie_lon),
        "view_zenith": view_zenith,
        "view_azimuth": view_azimuth,
        "sun_zenith": np.full_like(tie_lat, SUN_ZENITH),
        "sun_azimuth": np.full_like(tie_lat, 135),
    }
    spacing = {"offset_x": 0.5, "offset_y": 0.5}
    spacing |= {"subsampling_x": TIE_STEP, "subsampling_y": TIE_STEP}
    for name, values in ties.items():
        product[name] = ("tp_y", "tp_x"), values, spacing
    product.to_netcdf(f"passes/june_{day:02}.nc", engine="h5netcdf")


def write_maps() -> None:
    """Write the heights and the reference image, with cells of about 150 m."""
    side = 480
    cell = 1 / 680  # degrees
    transform = rasterio.Affine(cell, 0, WEST - 0.05, 0, -cell, NORTH + 0.1)
    row, column = np.indices((side, side)) + 0.5
    lat = transform.f - cell * row
    lon = transform.c + cell * column
    _, _, soil, plants = BANDS[-1]
    near_infrared = soil + plant_cover(lat, lon) * (plants - soil)
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32"}
    for name, image in (("dem.tif", height(lat, lon)), ("reference.tif", near_infrared)):
        with rasterio.open(name, "w", crs="EPSG:4326", transform=transform, **profile) as file:
            file.write(image, 1)
            file.update_tags(simulated=NOTE)


if __name__ == "__main__":
    Path("passes").mkdir(exist_ok=True)
    for one_pass in PASSES:
        write_pass(*one_pass)
    write_maps()
