"""What keeps the memory of a series from growing with its days, its pairs or its scene."""

import gc
import math
import weakref

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight_starfm import tiles
from landlight_starfm.methods import _study, adaptive
from landlight_starfm.stack import PairSource, from_arrays, make_stack, pairs_of
from tests.starfm.test_series import name, site  # noqa: F401 (a fixture)


def flat_stack(pairs, shape=(4, 4)):
    images = np.full((pairs, 1, *shape), 0.2)
    return from_arrays(images, images, images[0])


@pytest.mark.usefixtures("site")
def test_a_series_lets_go_of_each_day_and_of_old_pairs(monkeypatch):
    """The garbage collector is off, since it runs too seldom to be relied on for large arrays."""
    days = []
    studies = []
    most_alive = {"days": 0, "studies": 0}
    make_day = adaptive.Day

    def watched(views, judgement, target):
        day = make_day(views, judgement, target)
        days.append(weakref.ref(day))
        studies.extend(weakref.ref(pair.study.shares) for pair in judgement.pairs.values())
        for kind, references in (("days", days), ("studies", studies)):
            alive = {id(reference()) for reference in references if reference() is not None}
            most_alive[kind] = max(most_alive[kind], len(alive))
        return day

    monkeypatch.setattr(adaptive, "Day", watched)
    monkeypatch.setattr(_study, "studies", _study.Memory(2))
    coarse = [f"coarse/{name(day)}.tif" for day in (0, 4, 8, 12, 16, 20, 24, 28, 32)]
    settings = {"input.fine": ["fine"], "input.max_days": 5}
    gc.disable()
    try:
        landlight.run("fusion", coarse, "daily", use={"fuse": "adaptive"}, settings=settings)
    finally:
        gc.enable()
    assert len(days) == len(coarse)
    assert most_alive == {"days": 1, "studies": 2}


@pytest.mark.parametrize("pairs", [1, 2, 3, 12])
@pytest.mark.parametrize("height", [500, 7800, 100_000])
def test_the_cells_of_all_pairs_are_bounded(pairs, height):
    side = adaptive.cell_side(height * 7800, pairs_of(flat_stack(pairs)))
    cells = math.ceil(height / side) * math.ceil(7800 / side)
    assert max(pairs, 2) * cells < 520_000


def test_more_pairs_get_narrower_tiles():
    widths = []

    def predict(tile):
        widths.append(tile.target.shape[-1])
        return (tile.target,)

    result = tiles.fuse(flat_stack(12, (2, tiles.TILE_WIDTH)), 0, predict)
    np.testing.assert_allclose(result.reflectance, 0.2)
    assert widths == [tiles.TILE_WIDTH // 4] * 4


def test_one_pair_is_read_without_the_others():
    images = np.random.default_rng(0).random((3, 2, 5, 6), np.float32)
    reads = []

    def reader(pair):
        def read(rows, columns):
            reads.append(pair)
            return images[pair, :, rows, columns]

        return read

    sources = [PairSource(reader(pair), reader(pair)) for pair in range(3)]
    grid = xr.Dataset(coords={"band": ["red", "nir"]})
    stack = make_stack(sources, reader(0), grid, (5, 6), 30)
    np.testing.assert_array_equal(pairs_of(stack)[1].fine[:, 2:], images[1, :, 2:])
    assert reads == [1]
    np.testing.assert_array_equal(stack["fine"][[2, 0], 1, ::2], images[[2, 0], 1, ::2])
