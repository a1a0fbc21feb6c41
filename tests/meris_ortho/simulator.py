"""A MERIS scene by forward ray tracing. It shares no code with the product."""

from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pyproj
from scipy.interpolate import RegularGridInterpolator, make_interp_spline
from scipy.ndimage import distance_transform_edt

EPOCH = datetime(2000, 1, 1)
LINE, STEP = 0.043997, 64
GEOD = pyproj.Geod(ellps="WGS84")
_GEODETIC = pyproj.Transformer.from_crs(4978, 4979, always_xy=True)


def geodetic(points):
    lon, lat, h = _GEODETIC.transform(*np.moveaxis(points, -1, 0))
    return lat, lon, h


def distance(lat, lon, other_lat, other_lon):
    return GEOD.inv(*np.broadcast_arrays(lon, lat, other_lon, other_lat))[2]


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def local_axes(lat, lon):
    s, c, sl, cl = (f(np.radians(a)) for a in (lat, lon) for f in (np.sin, np.cos))
    axes = [[-sl, cl, 0 * s], [-s * cl, -s * sl, c], [c * cl, c * sl, s]]
    return [np.stack(axis, -1) for axis in axes]


def about_the_pole(points, degrees):
    turned = (points[..., 0] + 1j * points[..., 1]) * np.exp(1j * np.radians(degrees))
    return np.stack([turned.real, turned.imag, points[..., 2]], -1)


def real_orbit(path, turn=0.0):
    """A spline through the positions alone, turned east by some degrees."""
    rows = [line.split() for line in path.read_text()[1625:].splitlines()]
    times = [datetime.strptime(f"{r[0]} {r[1]}", "%d-%b-%Y %H:%M:%S.%f") - EPOCH for r in rows]
    points = about_the_pole(np.array([r[4:7] for r in rows], float), turn)
    return make_interp_spline([t.total_seconds() for t in times], points, 7)


def circular_orbit(time, latitude, longitude, ahead=0.0):
    """Southbound over a place at a time, or some seconds `ahead` of that."""
    after, inclination = np.arange(-3600, 3601, 60.0), np.radians(98.55)
    u_0 = np.pi - np.arcsin(np.sin(np.radians(latitude)) / np.sin(inclination))
    u = u_0 + 2 * np.pi / 6036 * (after + ahead)
    points = np.stack(
        [np.cos(u), np.sin(u) * np.cos(inclination), np.sin(u) * np.sin(inclination)], -1
    )
    start = np.degrees(np.arctan2(np.sin(u_0) * np.cos(inclination), np.cos(u_0)))
    return make_interp_spline(
        time + after, about_the_pole(7.16e6 * points, longitude - start - after / 240), 7
    )


def terrain_of(heights, north, west, cell):
    """Bilinear, with voids taken from the nearest height."""
    nearest = distance_transform_edt(np.isnan(heights), return_distances=False, return_indices=True)
    axes = north - cell * np.arange(heights.shape[0]), west + cell * np.arange(heights.shape[1])
    grid = RegularGridInterpolator(axes, heights[tuple(nearest)])
    return lambda lat, lon: grid((np.clip(lat, *axes[0][[-1, 0]]), np.clip(lon, *axes[1][[0, -1]])))


def texture(lat, lon):
    """A landscape of waves 2 to 12 km long."""
    rng, total = np.random.default_rng(1), 60.0
    for length, turn, phase in rng.uniform([2, 0, 0], [12, 7, 7], (30, 3)):
        along = 111 * lat * np.cos(turn) + 82 * lon * np.sin(turn)
        total = total + 2 * np.sin(2 * np.pi * along / length + phase)
    return total


def _rays(orbit, times, look, pitch=0.0):
    """Yaw-steered: down the normal, and across the Earth-fixed velocity; east is positive."""
    satellite = orbit(times)
    down = -local_axes(*geodetic(satellite)[:2])[2]
    left = np.cross(orbit(times, 1), down)
    left /= np.linalg.norm(left, axis=-1, keepdims=True)
    look = np.radians(look)[..., None]
    ahead = np.cross(down, left)[:, None] * np.radians(pitch)
    return satellite[:, None], np.cos(look) * down[:, None] + np.sin(look) * left[:, None] + ahead


def _at(satellite, ray, height):
    reach = np.full(ray.shape[:-1], 8e5)
    for _ in range(5):
        lat, lon, h = geodetic(satellite + reach[..., None] * ray)
        reach -= (h - height) / np.sum(ray * local_axes(lat, lon)[2], -1)
    return satellite + reach[..., None] * ray


def first_hit(top, ray, terrain):
    """Walk down in steps of 50 m, and then halve the last step."""
    shape, here, ray = top.shape, top.reshape(-1, 3).copy(), ray.reshape(-1, 3)

    def is_above(points):
        lat, lon, h = geodetic(points)
        return h > terrain(lat, lon)

    flying = np.arange(len(here))
    while flying.size:
        flying = flying[is_above(here[flying] + 50 * ray[flying])]
        here[flying] += 50 * ray[flying]
    for step in 50 / 2 ** np.arange(1, 8):
        here += step * ray * is_above(here + step * ray)[:, None]
    return geodetic(here.reshape(shape))


def detector_looks():
    """Of the 3700 detectors, NaN for those that are not used."""
    x = (np.arange(740) - 369.5) / 370
    a_0 = np.array([[27.165, 13.559, -0.090, -13.651, -27.244]]).T
    a_1 = np.array([[-7.110, -7.105, -7.110, -7.117, -7.099]]).T
    looks, used = (a_0 + a_1 * x + 0.036 * x**3).ravel(), np.zeros(3700, bool)
    for first, last in ((0, 725), (754, 1466), (1493, 2204), (2236, 2945), (2975, 3698)):
        used[first : last + 1] = True
    return np.where(used, looks, np.nan)


def simulate(orbit, middle, centre, shape, terrain, highest, *, believed=None, error=(0, 0)):
    """A window of a full-resolution product, with column 0 in the west.

    `middle` is the time of its middle row, and `centre` a place in its middle column. The ties
    come from the `believed` orbit. `error` is an unknown roll and pitch, in degrees.
    """
    times = middle + LINE * (np.arange(shape[0]) - shape[0] // 2)
    looks = np.linspace(-35, 35, 701)
    lat, lon, _ = geodetic(_at(*_rays(orbit, np.array([middle]), looks[None]), 0)[0])
    along = np.r_[0, np.cumsum(distance(lat[1:], lon[1:], lat[:-1], lon[:-1]))]
    columns = along[distance(lat, lon, *centre).argmin()] + 260 * (
        np.arange(shape[1]) - shape[1] // 2
    )
    # The grid drifts over the detectors as the altitude changes.
    grid = make_interp_spline(along, looks)(columns) * np.linspace(1, 1.0005, shape[0])[:, None]
    table = detector_looks()
    used = np.flatnonzero(np.isfinite(table))[::-1]
    detector = used[np.searchsorted((table[used][1:] + table[used][:-1]) / 2, grid)]
    satellite, ray = _rays(orbit, times, table[detector] + error[0], error[1])
    lat, lon, h = first_hit(_at(satellite, ray, highest), ray, terrain)
    satellite, ray = _rays(believed or orbit, times[::STEP], grid[::STEP, ::STEP])
    tie_lat, tie_lon, _ = geodetic(_at(satellite, ray, 0))
    east, north, up = (np.sum(-ray * axis, -1) for axis in local_axes(tie_lat, tie_lon))
    ties = {"latitude": tie_lat, "longitude": tie_lon, "dem_alt": terrain(tie_lat, tie_lon)}
    ties |= {"sun_zenith": 40 + 0 * up, "sun_azimuth": 150 + 0 * up}
    ties["view_zenith"] = np.degrees(np.arctan2(np.hypot(east, north), up))
    ties["view_azimuth"] = np.degrees(np.arctan2(east, north)) % 360
    flags = np.full(shape, 16, np.uint8)
    flags[:, :-1] += 2 * (np.diff(detector) == 0).astype(np.uint8)
    # Two bands spell out the place that each pixel truly saw.
    radiance = np.stack([texture(lat, lon)] * 15)
    radiance[:2] = 50 * (lat - centre[0] + 1), 50 * (lon - centre[1] + 1)
    counts = np.rint(radiance / 0.002).astype(np.uint16)
    return SimpleNamespace(
        counts=counts, flags=flags, detector=detector, ties=ties, times=times, lat=lat, lon=lon, h=h
    )


def spelt(time):
    return (EPOCH + timedelta(seconds=float(time))).strftime("%d-%b-%Y %H:%M:%S.%f").upper()
