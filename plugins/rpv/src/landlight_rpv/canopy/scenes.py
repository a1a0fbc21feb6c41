"""The scenes of Tables I to III, and their reflectance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from landlight import LandlightError, for_strips
from landlight_rpv.canopy._photons import (
    FLUXES,
    GAP,
    IN_LEAVES,
    IN_SOIL,
    REFLECTED,
    Array,
    Medium,
    trace,
)
from landlight_rpv.config import CanopyConfig

_SPHERES = 1500  # in the piece of the scene that repeats
_MAX_CELLS = 200  # along a side of that piece
_BATCH = 10_000  # photons


class Light(NamedTuple):
    """This is what a scene does to the light. Each attribute has a value for each soil.

    Attributes:
        brf: The BRF, on (soil, view).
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
    """Return a uniform layer of leaves with this leaf area index."""
    return Medium(
        top=config.height,
        density=lai / config.height,
        radius=0.0,
        cell=1.0,
        starts=np.zeros((1, 2), np.int64),
        centres=np.zeros((0, 3)),
    )


def clumped(lai: float, config: CanopyConfig) -> Medium:
    """Return a scene of this leaf area index, made of floating spheres that do not overlap."""
    radius = config.sphere_diameter / 2
    leaf_area = _SPHERES * np.pi * radius**2 * config.sphere_lai
    side = np.sqrt(leaf_area / lai)
    centres = _placed(side, lai, config)
    cells = min(max(int(side / config.sphere_diameter), 1), _MAX_CELLS)
    cell = side / cells

    # A sphere is entered in each cell that its square touches, relative to that cell's corner.
    first_cells = np.floor((centres[:, :2] - radius) / cell).astype(int)
    last_cells = np.floor((centres[:, :2] + radius) / cell).astype(int)
    entries = []
    for (x, y, z), first, last in zip(centres, first_cells, last_cells, strict=True):
        for i in range(first[0], last[0] + 1):
            for j in range(first[1], last[1] + 1):
                cell_number = (i % cells) * cells + j % cells
                entries.append((cell_number, x - i * cell, y - j * cell, z))
    table = np.array(sorted(entries))
    cell_numbers = cells * np.arange(cells)[:, None] + np.arange(cells + 1)
    return Medium(
        top=config.max_height,
        density=0.75 * config.sphere_lai / radius,
        radius=radius,
        cell=cell,
        starts=np.searchsorted(table[:, 0], cell_numbers),
        centres=table[:, 1:].copy(),
    )


def _placed(side: float, lai: float, config: CanopyConfig) -> Array:
    """Return the centres of the spheres on (sphere, 3), in a square that repeats."""
    diameter = config.sphere_diameter
    lowest = config.min_height + diameter / 2
    highest = config.max_height - diameter / 2
    rng = np.random.default_rng(config.seed)
    candidates = rng.uniform([0, 0, lowest], [side, side, highest], (20 * _SPHERES, 3))
    centres = _first_that_fit(candidates, side, diameter)

    # Spheres that overlap push each other apart. The box is so high that z never wraps.
    box = np.array([side, side, 4 * config.max_height])
    for _ in range(300):
        i, j = KDTree(centres, boxsize=box).query_pairs(diameter, output_type="ndarray").T
        if not len(i):
            return centres
        separation = (centres[i] - centres[j] + box / 2) % box - box / 2
        distance = np.linalg.norm(separation, axis=1, keepdims=True)
        push = separation * (1.02 * diameter / distance - 1) / 2
        np.add.at(centres, i, push)
        np.add.at(centres, j, -push)
        centres[:, 2] = centres[:, 2].clip(lowest, highest)
        centres %= box
    raise LandlightError(
        f"The spheres of LAI {lai:g} do not fit between {config.min_height:g} and "
        f"{config.max_height:g} m; lower lai, or raise sphere_lai or max_height."
    )


def _first_that_fit(candidates: Array, side: float, diameter: float) -> Array:
    """Accept each candidate that overlaps no earlier one. The last candidates fill any lack."""
    centres = candidates[-_SPHERES:].T.copy()
    placed = 0
    for candidate in candidates[:-_SPHERES]:
        separation = np.abs(centres[:, :placed] - candidate[:, None])
        separation[:2] = np.minimum(separation[:2], side - separation[:2])
        squared_distance = (separation * separation).sum(axis=0)
        if squared_distance.min(initial=np.inf) >= diameter**2:
            centres[:, placed] = candidate
            placed += 1
            if placed == _SPHERES:
                break
    return centres.T.copy()


def illuminate(
    medium: Medium, sza: float, vza: ArrayLike, raa: ArrayLike, config: CanopyConfig
) -> Light:
    """Trace photons from the sun through a medium.

    Args:
        medium: The leaves, from `uniform` or `clumped`.
        sza: The solar zenith, in degrees.
        vza: The zenith of each view, in degrees.
        raa: The relative azimuth of each view in degrees, with 0 for backscatter.
        config: The number of photons, and the optics of the leaves and the soils.

    Examples:
        Under an overhead sun, exp(-LAI / 2) of the light passes between the leaves of a layer.

        >>> config = CanopyConfig(photons=20_000)
        >>> light = illuminate(uniform(1, config), 0, vza=[30], raa=[0], config=config)
        >>> round(float(light.gap[0]), 1)
        0.6
    """
    theta, phi = np.radians(np.broadcast_arrays(vza, raa), dtype=float)
    horizontal = np.sin(theta)
    views = np.column_stack([horizontal * np.cos(phi), horizontal * np.sin(phi), np.cos(theta)])
    theta_0 = np.radians(sza)
    sun = (-float(np.sin(theta_0)), 0.0, -float(np.cos(theta_0)))
    leaf = (config.leaf_reflectance, config.leaf_transmittance)
    soils = np.array(config.soils, float)
    batches = math.ceil(config.photons / _BATCH)
    tallies = np.empty((batches, len(soils), len(views) + FLUXES))

    def trace_batch(photons: slice) -> None:
        batch = photons.start // _BATCH
        seed = int(np.random.SeedSequence([config.seed, batch]).generate_state(1)[0])
        tallies[batch] = trace(medium, sun, views, leaf, soils, photons.stop - photons.start, seed)

    for_strips(config.photons, trace_batch, _BATCH)
    means = tallies.sum(axis=0) / config.photons
    return Light(
        brf=means[:, :-FLUXES],
        reflected=means[:, REFLECTED],
        in_leaves=means[:, IN_LEAVES],
        in_soil=means[:, IN_SOIL],
        gap=means[:, GAP],
    )


def beside_bare_soil(canopy: Light, cover: float, config: CanopyConfig) -> Light:
    """Return the quasi-1-D scene, in which a layer covers the share `cover` of the ground.

    The layer and the bare soil mix as independent pixels.
    """
    soils = np.array(config.soils)
    bare = Light(
        brf=soils[:, None],
        reflected=soils,
        in_leaves=np.zeros_like(soils),
        in_soil=1 - soils,
        gap=np.ones_like(soils),
    )
    pairs = zip(canopy, bare, strict=True)
    return Light(*(cover * covered + (1 - cover) * uncovered for covered, uncovered in pairs))
