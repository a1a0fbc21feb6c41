"""The scenes of Tables I to III, and their reflectance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from landlight import LandlightError, for_strips
from landlight_rpv.canopy._photons import GAP, IN_LEAVES, IN_SOIL, REFLECTED, Array, Medium, trace
from landlight_rpv.config import CanopyConfig

_SPHERES = 1500  # in the piece of the scene that repeats
_BATCH = 10_000  # photons


class Light(NamedTuple):
    """What a scene does to the light, for each soil.

    Attributes:
        brf: On (soil, view).
        reflected: The black-sky albedo.
        in_leaves: The share that the leaves absorb.
        in_soil: The share that the soil absorbs.
        gap: The share that reaches the soil without meeting a leaf.
    """

    brf: Array
    reflected: Array
    in_leaves: Array
    in_soil: Array
    gap: Array


def uniform(lai: float, config: CanopyConfig) -> Medium:
    """A layer of leaves."""
    return Medium(
        config.height, lai / config.height, 0.0, 1.0, np.zeros((1, 2), np.int64), np.zeros((0, 3))
    )


def clumped(lai: float, config: CanopyConfig) -> Medium:
    """Floating spheres that do not cut each other."""
    radius = config.sphere_diameter / 2
    side = np.sqrt(_SPHERES * np.pi * radius**2 * config.sphere_lai / lai)
    centres = _placed(side, lai, config)
    count = min(max(int(side / config.sphere_diameter), 1), 200)
    cell = side / count
    # A sphere is entered in each cell that its square touches, as that cell sees it.
    first = np.floor((centres[:, :2] - radius) / cell).astype(int)
    last = np.floor((centres[:, :2] + radius) / cell).astype(int)
    entries = [
        (i % count * count + j % count, x - i * cell, y - j * cell, z)
        for (x, y, z), low, high in zip(centres, first, last, strict=True)
        for i in range(low[0], high[0] + 1)
        for j in range(low[1], high[1] + 1)
    ]
    table = np.array(sorted(entries))
    starts = np.searchsorted(table[:, 0], count * np.arange(count)[:, None] + np.arange(count + 1))
    return Medium(
        config.max_height,
        0.75 * config.sphere_lai / radius,
        radius,
        cell,
        starts,
        table[:, 1:].copy(),
    )


def _placed(side: float, lai: float, config: CanopyConfig) -> Array:
    """One after another, each at a random place where it fits. The last may have to jostle."""
    rng, diameter = np.random.default_rng(config.seed), config.sphere_diameter
    low, high = config.min_height + diameter / 2, config.max_height - diameter / 2
    tries = rng.uniform([0, 0, low], [side, side, high], (20 * _SPHERES, 3))
    centres, count = tries[-_SPHERES:].T.copy(), 0
    for centre in tries[:-_SPHERES]:
        apart = np.abs(centres[:, :count] - centre[:, None])
        apart[:2] = np.minimum(apart[:2], side - apart[:2])
        if not count or (apart * apart).sum(axis=0).min() >= diameter**2:
            centres[:, count], count = centre, count + 1
            if count == _SPHERES:
                break
    centres, box = centres.T.copy(), np.array([side, side, 4 * config.max_height])
    for _ in range(300):
        i, j = KDTree(centres, boxsize=box).query_pairs(diameter, output_type="ndarray").T
        if not len(i):
            return centres
        apart = (centres[i] - centres[j] + box / 2) % box - box / 2
        push = apart * (1.02 * diameter / np.linalg.norm(apart, axis=1, keepdims=True) - 1) / 2
        np.add.at(centres, i, push)
        np.add.at(centres, j, -push)
        centres[:, 2] = centres[:, 2].clip(low, high)
        centres %= box
    raise LandlightError(
        f"The spheres of LAI {lai:g} do not fit between {config.min_height:g} and "
        f"{config.max_height:g} m; lower lai, or raise sphere_lai or max_height."
    )


def illuminate(
    medium: Medium, sza: float, vza: ArrayLike, raa: ArrayLike, config: CanopyConfig
) -> Light:
    """Trace `config.photons` photons. Angles are in degrees, and raa 0 is backscatter."""
    theta, phi = np.radians(np.broadcast_arrays(vza, raa), dtype=float)
    views = np.column_stack(
        [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    )
    sun = (-float(np.sin(np.radians(sza))), 0.0, -float(np.cos(np.radians(sza))))
    leaf = (config.leaf_reflectance, config.leaf_transmittance)
    soils = np.array(config.soils, float)
    parts = np.empty((-(-config.photons // _BATCH), len(soils), len(views) + 4))

    def trace_batch(photons: slice) -> None:
        batch = photons.start // _BATCH
        seed = int(np.random.SeedSequence([config.seed, batch]).generate_state(1)[0])
        parts[batch] = trace(medium, sun, views, leaf, soils, photons.stop - photons.start, seed)

    for_strips(config.photons, trace_batch, _BATCH)
    means = parts.sum(axis=0) / config.photons
    return Light(means[:, :-4], *(means[:, item] for item in (REFLECTED, IN_LEAVES, IN_SOIL, GAP)))


def beside_bare_soil(canopy: Light, cover: float, config: CanopyConfig) -> Light:
    """The quasi-1-D scene: a layer over part of the ground, mixed as independent pixels."""
    soils = np.array(config.soils)
    bare = Light(soils[:, None], soils, 0 * soils, 1 - soils, np.ones_like(soils))
    return Light(
        *(cover * own + (1 - cover) * other for own, other in zip(canopy, bare, strict=True))
    )
