"""A fusion method from another package gets all that a built-in one gets."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import landlight
from landlight import Algorithm, LandlightError, Quality, flagged, hookimpl
from landlight.product import lazy
from landlight.testing import check_algorithm
from landlight_starfm import plugin, tiles
from landlight_starfm.stack import from_arrays
from tests.files import UTM, read_raster, write_raster

FINE = np.random.default_rng(0).integers(500, 3000, (2, 48, 64)).astype("i2")
SERIES = ["fuse", "--fine", "fine", "--coarse", "coarse"]
DAYS = ["2020-06-01", "2020-06-05", "2020-06-09"]


def difference(stack, config):
    """Predict as the built-in baseline does, but give a bare array."""
    by_pair = stack["fine"] + (stack["target"] - stack["coarse"])
    return by_pair.mean("pair").values


def lazy_difference(stack, config):
    def predict(part):
        return xr.Dataset({"reflectance": (("band", "y", "x"), difference(part, config))})

    return landlight.map_windows(predict, stack.drop_vars(["y", "x"]))


@pytest.fixture
def install(bare_registry):
    """Register a throwaway method under the name ``mine``."""
    bare_registry.add(plugin, "landlight-starfm", "1")

    def call(run, takes="fusion_stack", **declared):
        method = Algorithm(
            name="mine", summary="A trial", takes=takes, gives="reflectance", run=run, **declared
        )
        hook = hookimpl(lambda: [method])
        bare_registry.add(SimpleNamespace(landlight_algorithms=hook), "stranger", "1")
        return method

    return call


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Write three days. The first and the last have a fine image, and the first has a gap."""
    monkeypatch.chdir(tmp_path)
    Path("fine").mkdir()
    Path("coarse").mkdir()
    with_gap = FINE.copy()
    with_gap[:, :5] = -9999
    write_raster(f"fine/{DAYS[0]}.tif", with_gap, nodata=-9999, **UTM)
    write_raster(f"fine/{DAYS[2]}.tif", FINE + 400, nodata=-9999, **UTM)
    for day, level in zip(DAYS, (1500, 1600, 1700), strict=True):
        write_raster(f"coarse/{day}.tif", np.full_like(FINE, level), **UTM)


@pytest.fixture
def stack():
    fine = np.random.default_rng(1).uniform(0.1, 0.3, (2, 2, 150, 170))
    return from_arrays(fine, fine * 0.9, fine[0] + 0.01, bands=["red", "nir"])


def fused(stack, method="mine"):
    return landlight.run("fusion", stack, use={"fuse": method})[0]["fuse"]


@pytest.mark.parametrize(
    ("run", "declared"),
    [(difference, {}), (difference, {"margin": 0}), (lazy_difference, {"windowed": True})],
)
def test_a_series_has_the_files_of_a_built_in_method(install, folders, cli, run, declared):
    install(run, **declared)
    for method in ("mine", "difference"):
        status, _, errors = cli(*SERIES, "--method", method, "-o", method)
        assert status == 0, errors
    ours = sorted(Path("difference").glob("*.tif"))
    theirs = sorted(Path("mine").glob("*.tif"))
    assert len(ours) == 6
    for our_file, their_file in zip(ours, theirs, strict=True):
        expected, expected_profile = read_raster(our_file)
        values, profile = read_raster(their_file)
        np.testing.assert_array_equal(values, expected)
        assert profile == expected_profile

    first_day, profile = read_raster(theirs[0])
    assert profile["dtype"] == "int16"
    np.testing.assert_array_equal(first_day[:, 5:], FINE[:, 5:])  # copied
    np.testing.assert_array_equal(first_day[:, :5], FINE[:, :5] + 200)  # predicted


def test_an_experiment_finds_no_difference_to_the_built_in_twin(install, folders):
    install(difference, margin=0)
    Path("trial.toml").write_text(
        f'pipeline = "fusion"\ninputs = ["coarse/{DAYS[0]}.tif", "coarse/{DAYS[2]}.tif"]\n'
        'set.input.fine = ["fine"]\n'
        '[variants.ours]\nuse.fuse = "difference"\n[variants.theirs]\nuse.fuse = "mine"\n'
    )
    experiment = landlight.experiment("trial.toml")
    assert not experiment.failures()
    errors = [row["rmse"] for row in experiment.rows if row["variant"] == "theirs"]
    assert errors == pytest.approx([0, 0], abs=1e-7)


def test_the_angles_flags_and_attributes_are_those_of_a_built_in_method(install, stack):
    install(difference, margin=0)
    stack["fine"][:, :, :3] = np.nan
    stack["target"][:, 10] = np.nan
    stack = stack.assign_coords(sza=30.0, same_day=("pair", [False, True]))
    theirs = fused(stack)
    assert theirs["sza"] == 30
    assert flagged(theirs, "no_fine").sum() == 3 * 170
    ours = fused(stack, "difference")
    xr.testing.assert_identical(theirs.drop_attrs(deep=False), ours.drop_attrs(deep=False))


def test_tiles_are_small_and_leave_no_seams(install, stack, monkeypatch):
    shapes = []

    def brightest_neighbour(stack, config):
        shapes.append(stack["target"].shape[1:])
        return ndimage.maximum_filter(stack["target"].values, (1, 7, 7))

    install(brightest_neighbour, margin=lambda stack, config: int(90 / stack.pixel_size))
    monkeypatch.setattr(lazy, "STRIP", 61)
    monkeypatch.setattr(tiles, "TILE_WIDTH", 75)
    result = fused(stack)
    assert tuple(np.max(shapes, axis=0)) == (61 + 6, 75 + 6)
    np.testing.assert_array_equal(result["reflectance"], brightest_neighbour(stack, None))


def test_a_method_with_a_margin_takes_a_stack_past_the_limit(install, folders, monkeypatch):
    install(difference, margin=0)
    monkeypatch.setattr("landlight.steps._MAX_INPUT", 1000)
    settings = {"input.fine": ["fine"]}
    assert len(landlight.run("fusion", "coarse", use={"fuse": "mine"}, settings=settings)) == 3


def test_without_a_margin_a_method_sees_the_whole_image(install, stack, monkeypatch):
    install(lambda stack, config: xr.full_like(stack["target"], stack["target"].max()))
    monkeypatch.setattr(lazy, "STRIP", 61)
    assert (fused(stack)["reflectance"] == stack["target"].max()).all()


@pytest.mark.parametrize("margin", [None, 2])
def test_a_methods_own_sigma_flags_and_images_are_kept(install, stack, margin):
    flags = {"bright": "the coarse image is bright"}

    def predict(stack, config):
        target = stack["target"]
        quality = Quality(target[0].sizes, flags)
        quality.set("bright", target.values[0] > 0.2)
        variables = {
            "reflectance": target.variable.transpose("x", "y", "band"),
            "reflectance_sigma": target.variable / 10,
            "weight": landlight.Field("weight").on(("y", "x"), target.values[1].astype(float)),
        }
        return landlight.derive(stack, variables, quality)

    method = install(predict, flags=flags, margin=margin)
    stack["fine"][0, :, :20] = np.nan
    stack = stack.assign_coords(same_day=("pair", [True, False]))
    target = stack["target"].values.copy()
    result = check_algorithm(method, stack)
    np.testing.assert_array_equal(flagged(result, "bright"), target[0] > 0.2)
    np.testing.assert_array_equal(result["weight"], target[1])
    np.testing.assert_array_equal(result["reflectance"][:, :20], target[:, :20])
    np.testing.assert_array_equal(result["reflectance_sigma"][:, :20], target[:, :20] / 10)
    assert (result["reflectance_sigma"][:, 20:] == 0).all()
    assert flagged(result, "observed")[20:].all()


def test_bands_are_matched_by_name(install, stack):
    install(lambda stack, config: stack["target"].sel(band=["nir"]), margin=0)
    result = fused(stack.assign_coords(same_day=("pair", [True, False])))
    np.testing.assert_array_equal(result["reflectance"], stack["fine"][0, 1:])


def test_the_pairs_coordinates_stay_out_of_the_result(install, stack):
    install(lambda stack, config: stack["fine"].isel(pair=0))
    assert "same_day" not in fused(stack.assign_coords(same_day=("pair", [False, False])))


def with_unnamed_flags(stack, config):
    return xr.Dataset({"reflectance": stack["target"], "quality": stack["target"] > 0.2})


def with_a_statistic(stack, config):
    return xr.Dataset({"reflectance": stack["target"], "level": stack["target"].mean()})


@pytest.mark.parametrize(
    ("run", "declared", "complaint"),
    [
        (lambda stack, config: None, {}, "is neither a"),
        (lambda stack, config: stack["target"][:, 1:], {}, "with the sizes"),
        (lambda stack, config: stack["target"].assign_attrs(units="%"), {}, "in the units '%'"),
        (with_unnamed_flags, {}, "flags have no names"),
        (with_a_statistic, {"margin": 0}, "only images"),
        (difference, {"margin": 1.5}, "whole number"),
        (difference, {"margin": 301}, "from 0 to 300"),
    ],
)
def test_a_broken_method_is_named(install, stack, run, declared, complaint):
    install(run, **declared)
    with pytest.raises(LandlightError, match=f"'mine'.*{complaint}"):
        fused(stack)


def test_a_margin_that_nothing_would_use_is_refused(install):
    method = install(difference, takes="reflectance", margin=3)
    with pytest.raises(AssertionError, match="'mine' declares a margin"):
        check_algorithm(method)


def test_the_example_in_the_manual(install, bare_registry, stack):
    manual = Path(__file__).parents[2].joinpath("docs/fusion-plugins.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    bare_registry.add(SimpleNamespace(**names), "manual", "1")
    result = fused(stack, "coarse-ratio")
    np.testing.assert_allclose(result["reflectance"], stack["target"] / 0.9, rtol=1e-5)
