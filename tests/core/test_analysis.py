"""What analysis and reporting take from plugins, and the examples in their docstrings."""

import doctest
import importlib

import numpy as np
import pytest
import xarray as xr

import landlight


@pytest.mark.parametrize(
    "name",
    [
        "analysis.comparison",
        "analysis.export",
        "analysis.matchups",
        "analysis.series",
        "reporting.html",
        "reporting.page",
    ],
)
def test_the_examples_run(name):
    outcome = doctest.testmod(importlib.import_module(f"landlight.{name}"))
    assert outcome.attempted
    assert not outcome.failed


def save_tile(folder, place, **attrs):
    """Save the tile at some place in a row of tiles, each with its own time and value."""
    x = 500_000 + 100.0 * (6 * place + np.arange(6))
    grid = landlight.grid_coordinates("EPSG:32631", x, 100.0 * np.arange(4, 0, -1))
    attrs |= {"landlight_kind": "any", "time_coverage_start": f"2020-06-01T10:0{place}:00Z"}
    tile = xr.Dataset({"lai": (("y", "x"), np.full((4, 6), float(place)))}, grid, attrs)
    landlight.save(tile, folder / f"tile_{place}.nc")


def test_scenes_of_a_stated_overpass_are_stitched_in_chunks_of_one_scene(tmp_path):
    for place in range(3):
        save_tile(tmp_path, place, overpass="flight 7")
    whole = xr.open_dataset(tmp_path, engine="landlight", chunks={})
    assert whole["lai"].chunksizes["x"] == (6, 6, 6)
    assert whole["lai"].values[0, ::6].tolist() == [0, 1, 2]


def test_scenes_of_two_overpasses_stay_apart(tmp_path):
    for place, overpass in enumerate(("flight 7", "flight 7", "flight 8")):
        save_tile(tmp_path, place, overpass=overpass)
    assert len(landlight.export(tmp_path, tmp_path / "maps")) == 2


def test_an_early_product_joins_the_overpass_that_a_later_one_states(tmp_path):
    save_tile(tmp_path, 0, orbit=68050, block=1)
    save_tile(tmp_path, 1, overpass=68050)
    assert xr.open_dataset(tmp_path, engine="landlight").sizes["x"] == 12


def test_a_series_has_the_labels_that_the_reader_states(tmp_path):
    save_tile(tmp_path, 0, scene_labels="flight strip", flight=7, strip="B")
    table = landlight.series(tmp_path, (0.002, 3.002))
    assert (table["flight"].item(), table["strip"].item()) == (7, "B")


def test_a_comparison_of_many_bands_is_shown_briefly():
    cube = xr.Dataset({"brf": (("band", "y", "x"), np.ones((30, 2, 2)))})
    lines = repr(landlight.compare(cube, cube)).splitlines()
    assert lines[1] == "  brf 0: 4 pairs, bias 0, RMSE 0"
    assert lines[13:] == ["  ... and 18 more"]
