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

REFLECTED, IN_LEAVES, IN_SOIL, GAP = range(-4, 0)
"""The tallies after those of the views."""

_G = 0.5  # the share of leaf area that faces any direction
_ROULETTE = 0.02


class Medium(NamedTuple):
    """Where the leaves are.

    Attributes:
        top: The height above which there are none, in metres.
        density: Leaf area per volume where there are any, in 1/m.
        radius: Of the spheres; 0 for a layer that is filled down to the ground.
        cell: The side of the grid's square cells.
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
def _walk(medium: Medium, p: Vector, d: Vector, collide: bool) -> float:
    """The optical depth of the way out; or, to `collide`, the distance to a leaf or inf."""
    end = (medium.top - p[2]) / d[2] if d[2] > 0 else -p[2] / d[2]
    extinction = _G * medium.density
    if medium.radius == 0:
        free = np.random.exponential(1.0) / extinction if collide else end * extinction
        return np.inf if collide and free >= end else free
    i, j = int(np.floor(p[0] / medium.cell)), int(np.floor(p[1] / medium.cell))
    count, entered, depth = len(medium.starts), 0.0, 0.0
    while entered < end:
        x, y = p[0] - i * medium.cell, p[1] - j * medium.cell
        to_x = ((d[0] > 0) * medium.cell - x) / d[0] if d[0] else np.inf
        to_y = ((d[1] > 0) * medium.cell - y) / d[1] if d[1] else np.inf
        left, nearest = min(to_x, to_y, end), np.inf
        for entry in range(
            medium.starts[i % count, j % count], medium.starts[i % count, j % count + 1]
        ):
            u = medium.centres[entry, 0] - x
            v = medium.centres[entry, 1] - y
            w = medium.centres[entry, 2] - p[2]
            along = u * d[0] + v * d[1] + w * d[2]
            half = along * along - (u * u + v * v + w * w) + medium.radius**2
            if half > 0:
                first, last = max(along - np.sqrt(half), entered), min(along + np.sqrt(half), left)
                depth += max(last - first, 0.0)
                # Leaves have no memory, so each chord can draw its own free path.
                if collide and last > first:
                    hit = first + np.random.exponential(1.0) / extinction
                    nearest = min(nearest, hit) if hit < last else nearest
        if nearest < np.inf:
            return nearest
        entered = left
        i, j = (i + (1 if d[0] > 0 else -1), j) if to_x < to_y else (i, j + (1 if d[1] > 0 else -1))
    return np.inf if collide else depth * extinction


@inline
def _cosine_about(n: Vector, side: float) -> Vector:
    """A direction on one side of a plane, with the cosine law: a unit sphere set upon it."""
    z, phi = np.random.uniform(-1, 1), np.random.uniform(0, 2 * np.pi)
    s = np.sqrt(1 - z * z)
    x, y, z = side * n[0] + s * np.cos(phi), side * n[1] + s * np.sin(phi), side * n[2] + z
    length = np.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length if abs(z) > 1e-4 * length else 1e-4


@inline
def _gamma(cosine: float, r: float, t: float) -> float:
    """The area scattering phase function (Ross 1981), of the cosine of the scattering angle."""
    cosine = min(max(cosine, -1.0), 1.0)
    return (r + t) / (3 * np.pi) * (
        np.sqrt(1 - cosine**2) - np.arccos(cosine) * cosine
    ) + t / 3 * cosine


@inline
def _look(
    medium: Medium,
    p: Vector,
    d: Vector,
    on_leaf: bool,
    leaf: Any,
    views: Array,
    weights: Array,
    tallies: Array,
) -> None:
    """Add what each view sees of one scattering: the local estimate."""
    for view in range(len(views)):
        v = views[view, 0], views[view, 1], views[view, 2]
        seen = np.exp(-_walk(medium, p, v, False))
        if on_leaf:
            seen *= _gamma(d[0] * v[0] + d[1] * v[1] + d[2] * v[2], leaf[0], leaf[1]) / (_G * v[2])
        for soil in range(len(weights)):
            tallies[soil, view] += weights[soil] * seen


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
    """On (soil, view + 4): sums over the photons of each view's BRF and of the fluxes.

    One photon carries a weight for each soil albedo, so that their differences have little noise.
    """
    np.random.seed(seed)
    tallies, weights = np.zeros((len(soils), len(views) + 4)), np.empty(len(soils))
    side, albedo = medium.cell * len(medium.starts), leaf[0] + leaf[1]
    for _ in range(photons):
        p, d, direct = (side * np.random.random(), side * np.random.random(), medium.top), sun, True
        weights[:] = 1
        while True:
            distance = _walk(medium, p, d, True)
            on_leaf = distance < np.inf
            if not on_leaf and d[2] > 0:
                _add(tallies, REFLECTED, weights, 1.0)
                break
            distance = distance if on_leaf else -p[2] / d[2]
            p = p[0] + distance * d[0], p[1] + distance * d[1], max(p[2] + distance * d[2], 0.0)
            if on_leaf:
                _look(medium, p, d, True, leaf, views, weights, tallies)
                _add(tallies, IN_LEAVES, weights, 1 - albedo)
                weights *= albedo
                # The normal of the leaf that was hit follows the cosine law about the way back.
                d = _cosine_about(
                    _cosine_about(d, -1.0), 1.0 if np.random.random() * albedo < leaf[0] else -1.0
                )
            else:
                _add(tallies, GAP, weights, 1.0 if direct else 0.0)
                for soil in range(len(soils)):
                    tallies[soil, IN_SOIL] += weights[soil] * (1 - soils[soil])
                    weights[soil] *= soils[soil]
                _look(medium, p, d, False, leaf, views, weights, tallies)
                d = _cosine_about((0.0, 0.0, 1.0), 1.0)
            direct, survival = False, weights.max() / _ROULETTE
            if survival < 1:
                if np.random.random() >= survival:
                    break
                weights /= survival
    return tallies


@inline
def _add(tallies: Array, item: int, weights: Array, share: float) -> None:
    for soil in range(len(weights)):
        tallies[soil, item] += share * weights[soil]
