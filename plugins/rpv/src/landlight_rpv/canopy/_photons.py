# ruff: noqa: NPY002 (in a kernel, these are numba's generators, one for each thread)
"""Photons in a turbid medium of bi-Lambertian leaves with uniform normals, over Lambertian soil.

Directions are those of travel, z is up, and the scene repeats in x and y.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import inline, kernel

Array = NDArray[np.float64]
Vector = tuple[float, float, float]

FLUXES = 4
REFLECTED, IN_LEAVES, IN_SOIL, GAP = range(-FLUXES, 0)
"""These columns of the tallies follow those of the views."""

_G = 0.5  # the share of leaf area that faces any direction
_ROULETTE = 0.02  # A photon of less weight plays Russian roulette.
_LEAST_SLOPE = 1e-4  # A level ray would never leave the scene.


class Medium(NamedTuple):
    """A medium says where the leaves are: in a layer, or in spheres that a grid indexes.

    Attributes:
        top: The height above which there are no leaves, in metres.
        density: The leaf area per volume where there are any, in 1/m.
        radius: The radius of the spheres in metres, or 0 for a layer down to the ground.
        cell: The side of the grid's square cells, in metres.
        starts: On (cells along x, cells along y + 1): where each cell's spheres begin.
        centres: On (entry, 3): the spheres that reach into each cell, relative to its corner.
    """

    top: float
    density: float
    radius: float
    cell: float
    starts: NDArray[Any]
    centres: Array


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _distance_to_wall(position: float, direction: float, cell: float) -> float:
    """Return how far a ray travels until it leaves a cell along one axis."""
    if direction == 0:
        return np.inf
    wall = cell if direction > 0 else 0.0
    return (wall - position) / direction


@inline
def _walk(medium: Medium, position: Vector, direction: Vector, collide: bool) -> float:
    """Follow a ray until it leaves the canopy, and return the optical depth of its way.

    With `collide`, return the distance to the leaf that it hits instead, or inf if it hits none.
    """
    height_to_go = medium.top - position[2] if direction[2] > 0 else -position[2]
    end = height_to_go / direction[2]
    extinction = _G * medium.density
    if medium.radius > 0:
        return _walk_through_spheres(medium, position, direction, end, collide)
    if not collide:
        return end * extinction
    free_path = np.random.exponential(1.0) / extinction
    return free_path if free_path < end else np.inf


@inline
def _walk_through_spheres(
    medium: Medium, position: Vector, direction: Vector, end: float, collide: bool
) -> float:
    """Do the work of `_walk` cell by cell, up to the distance `end`."""
    extinction = _G * medium.density
    cells = len(medium.starts)
    i = int(np.floor(position[0] / medium.cell))
    j = int(np.floor(position[1] / medium.cell))
    cell_entry = 0.0
    path_in_leaves = 0.0
    while cell_entry < end:
        x = position[0] - i * medium.cell
        y = position[1] - j * medium.cell
        to_x_wall = _distance_to_wall(x, direction[0], medium.cell)
        to_y_wall = _distance_to_wall(y, direction[1], medium.cell)
        cell_exit = min(to_x_wall, to_y_wall, end)
        first_sphere = medium.starts[i % cells, j % cells]
        end_of_spheres = medium.starts[i % cells, j % cells + 1]
        nearest_hit = np.inf
        for sphere in range(first_sphere, end_of_spheres):
            to_centre = (
                medium.centres[sphere, 0] - x,
                medium.centres[sphere, 1] - y,
                medium.centres[sphere, 2] - position[2],
            )
            along = _dot(to_centre, direction)
            half_chord_squared = along * along - _dot(to_centre, to_centre) + medium.radius**2
            if half_chord_squared <= 0:
                continue
            half_chord = np.sqrt(half_chord_squared)
            chord_start = max(along - half_chord, cell_entry)
            chord_end = min(along + half_chord, cell_exit)
            path_in_leaves += max(chord_end - chord_start, 0.0)
            # Leaves have no memory, so each chord can draw its own free path.
            if collide and chord_end > chord_start:
                hit = chord_start + np.random.exponential(1.0) / extinction
                if hit < chord_end:
                    nearest_hit = min(nearest_hit, hit)
        if nearest_hit < np.inf:
            return nearest_hit
        cell_entry = cell_exit
        if to_x_wall < to_y_wall:
            i += 1 if direction[0] > 0 else -1
        else:
            j += 1 if direction[1] > 0 else -1
    return np.inf if collide else path_in_leaves * extinction


@inline
def _cosine_about(normal: Vector, side: float) -> Vector:
    """Draw a direction by the cosine law, on the `side` (1 or -1) of a plane with this normal.

    It points to a random place on a unit sphere that rests on the plane.
    """
    cosine = np.random.uniform(-1, 1)
    azimuth = np.random.uniform(0, 2 * np.pi)
    sine = np.sqrt(1 - cosine * cosine)
    x = side * normal[0] + sine * np.cos(azimuth)
    y = side * normal[1] + sine * np.sin(azimuth)
    z = side * normal[2] + cosine
    length = np.sqrt(x * x + y * y + z * z)
    slope = z / length if abs(z) > _LEAST_SLOPE * length else _LEAST_SLOPE
    return x / length, y / length, slope


@inline
def _gamma(cosine: float, reflectance: float, transmittance: float) -> float:
    """Return the area scattering phase function (Ross 1981) at a scattering angle's cosine."""
    cosine = min(max(cosine, -1.0), 1.0)
    albedo = reflectance + transmittance
    lobe = np.sqrt(1 - cosine**2) - np.arccos(cosine) * cosine
    return albedo / (3 * np.pi) * lobe + transmittance / 3 * cosine


@inline
def _tally(tallies: Array, column: int, weights: Array, share: float) -> None:
    for soil in range(len(weights)):
        tallies[soil, column] += share * weights[soil]


@inline
def _tally_views(
    medium: Medium,
    position: Vector,
    direction: Vector,
    on_leaf: bool,
    leaf: tuple[float, float],
    views: Array,
    weights: Array,
    tallies: Array,
) -> None:
    """Add what each view sees of one scattering, which is called the local estimate."""
    reflectance, transmittance = leaf
    for view in range(len(views)):
        to_sensor = (views[view, 0], views[view, 1], views[view, 2])
        seen = np.exp(-_walk(medium, position, to_sensor, False))
        if on_leaf:
            phase = _gamma(_dot(direction, to_sensor), reflectance, transmittance)
            seen *= phase / (_G * to_sensor[2])
        _tally(tallies, view, weights, seen)


@inline
def _moved(position: Vector, direction: Vector, distance: float) -> Vector:
    x = position[0] + distance * direction[0]
    y = position[1] + distance * direction[1]
    z = position[2] + distance * direction[2]
    return x, y, max(z, 0.0)


@inline
def _scattered_by_leaf(direction: Vector, reflectance: float, albedo: float) -> Vector:
    # The normal of the leaf that was hit follows the cosine law about the way back.
    normal = _cosine_about(direction, -1.0)
    is_reflected = np.random.random() * albedo < reflectance
    return _cosine_about(normal, 1.0 if is_reflected else -1.0)


@kernel
def trace(
    medium: Medium,
    sun: Vector,
    views: Array,
    leaf: tuple[float, float],
    soils: Array,
    photons: int,
    seed: int,
) -> Array:
    """Trace photons, and return the sums of each view's BRF and of the fluxes, on (soil, view + 4).

    One photon carries a weight for each soil albedo, so that their differences have little noise.

    Args:
        medium: Where the leaves are.
        sun: The unit vector along which the sunlight travels.
        views: The unit vectors towards the sensor, on (view, 3).
        leaf: The reflectance and the transmittance of a leaf.
        soils: The albedo of each soil.
        photons: The number of photons.
        seed: The seed of this thread's generator.
    """
    np.random.seed(seed)
    tallies = np.zeros((len(soils), len(views) + FLUXES))
    weights = np.empty(len(soils))
    side = medium.cell * len(medium.starts)
    reflectance, transmittance = leaf
    albedo = reflectance + transmittance
    for _ in range(photons):
        position = (side * np.random.random(), side * np.random.random(), medium.top)
        direction = sun
        unscattered = True
        weights[:] = 1
        while True:
            distance = _walk(medium, position, direction, True)
            if distance < np.inf:
                position = _moved(position, direction, distance)
                _tally_views(medium, position, direction, True, leaf, views, weights, tallies)
                _tally(tallies, IN_LEAVES, weights, 1 - albedo)
                weights *= albedo
                direction = _scattered_by_leaf(direction, reflectance, albedo)
            elif direction[2] > 0:
                _tally(tallies, REFLECTED, weights, 1.0)
                break
            else:
                position = _moved(position, direction, -position[2] / direction[2])
                _tally(tallies, GAP, weights, 1.0 if unscattered else 0.0)
                for soil in range(len(soils)):
                    tallies[soil, IN_SOIL] += weights[soil] * (1 - soils[soil])
                    weights[soil] *= soils[soil]
                _tally_views(medium, position, direction, False, leaf, views, weights, tallies)
                direction = _cosine_about((0.0, 0.0, 1.0), 1.0)
            unscattered = False
            survival = weights.max() / _ROULETTE
            if survival < 1:
                if np.random.random() >= survival:
                    break
                weights /= survival
    return tallies
