import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

import landlight
from landlight.analysis.compositing import rules, tiles
from landlight.testing import example

FLAGS = {"cloud": "cloud", "snow": "snow"}
DAYS = ("2020-06-01", "2020-06-05", "2020-06-20", "2020-06-30")


def scene(file, values, day=None, left=0, flags=0, vza=None, bands=("red", "nir"), crs=32631):
    height, width = values.shape[1:]
    x = 500_015 + 15 + 30 * (left + np.arange(width))  # the edges are not on multiples of 30 m
    coords = landlight.grid_coordinates(crs, x, 5e6 - 30 * np.arange(height))
    coords |= landlight.band_coordinates(bands, [np.nan] * len(bands))
    if vza is not None:
        coords["vza"] = xr.Variable((), vza)
    quality = landlight.Quality({"y": height, "x": width}, FLAGS)
    quality.values[...] = flags
    images = {"reflectance": (("band", "y", "x"), values), "quality": quality.variable()}
    attrs = {"landlight_kind": "reflectance"} | ({"time_coverage_start": day} if day else {})
    return landlight.save(xr.Dataset(images, coords, attrs), file, overwrite=True)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_SIDE", 16)
    monkeypatch.setattr(rules, "_SORTED_AT_ONCE", 300)


@pytest.fixture
def stack(tmp_path):
    """Four cloudy scenes, each 3 pixels further east; and their clear values on one grid."""
    rng = np.random.default_rng(0)
    clear = np.full((4, 2, 10, 29), np.nan, "f4")
    for index, day in enumerate(DAYS):
        values = rng.uniform(0.05, 0.5, (2, 10, 20)).astype("f4")
        cloudy = rng.random((10, 20)) < 0.4
        vza = (20.0, 5.0, 30.0, 10.0)[index]
        scene(tmp_path / f"in/{9 - index}.nc", values, day, 3 * index, cloudy, vza)
        clear[index, ..., 3 * index : 3 * index + 20] = np.where(cloudy, np.nan, values)
    return clear


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("rule", ["mean", "median", "max-ndvi", "nadir", "latest"])
def test_each_rule_equals_plain_numpy(stack, small_tiles, tmp_path, rule):
    (file,) = landlight.composite(tmp_path / "in", tmp_path / "c.nc", rule=rule)
    result = landlight.open(file)
    usable = np.isfinite(stack[:, 0])
    is_empty = ~usable.any(axis=0)
    if rule in ("mean", "median"):
        expected = getattr(np, f"nan{rule}")(stack, axis=0)
        day = np.nanmean(np.where(usable, np.reshape([1, 5, 20, 30], (4, 1, 1)), np.nan), axis=0)
        day = np.floor(day + 0.5)
    else:
        score = {
            "max-ndvi": (stack[:, 1] - stack[:, 0]) / stack.sum(axis=1),
            "nadir": -np.reshape([20, 5, 30, 10], (4, 1, 1)),
            "latest": np.arange(4).reshape(4, 1, 1),
        }[rule]
        best = np.where(usable, score, -np.inf).argmax(axis=0)
        expected = np.take_along_axis(stack, best[None, None], 0)[0]
        day = np.array([1, 5, 20, 30])[best]
    np.testing.assert_allclose(result.reflectance, expected, rtol=1e-6)
    np.testing.assert_array_equal(result["count"], usable.sum(axis=0))
    np.testing.assert_array_equal(result["date"], np.where(is_empty, 0, 20200600 + day))
    for flag in ("cloud", "no_usable_scene"):
        np.testing.assert_array_equal(landlight.flagged(result, flag), is_empty)
    assert not list(tmp_path.glob(".*"))


def test_overlapping_cuts_of_a_real_scene_give_it_back(shared, cli, tmp_path):
    with rasterio.open(shared / "meris/data/pairs/r.tif") as real:
        whole = real.read(window=((0, 600), (0, 560)))
        for top, left in ((0, 0), (0, 230), (250, 0), (250, 230)):
            transform = real.transform @ rasterio.Affine.translation(left, top)
            profile = real.profile | {"height": 350, "width": 330, "transform": transform}
            with rasterio.open(tmp_path / f"cut_{top}_{left}.tif", "w", **profile) as cut:
                cut.write(whole[:, top : top + 350, left : left + 330])
        origin = real.transform
    cuts = list(tmp_path.glob("cut*"))
    for rule in ("mean", "median"):
        output = tmp_path / f"{rule}.tif"
        options = "--rule", rule, "--set", "any_values=true"
        status, _, err = cli("composite", *cuts, "-o", output, *options)
        assert status == 0, err
        with rasterio.open(output) as result:
            assert result.transform.almost_equals(origin)
            np.testing.assert_array_equal(np.nan_to_num(result.read()), whole)


@pytest.fixture
def winds(tmp_path):
    """Two scenes of a wind from the north, whose direction changes between 359 and 1 degrees."""
    coords = landlight.grid_coordinates(32631, 500_015 + 30 * np.arange(8), 5e6 - 30 * np.arange(8))
    for day in (1, 2):
        direction = np.where((np.indices((8, 8))[1] + day) % 2, 359, 1).astype("f4")
        images = {
            "speed": (("y", "x"), np.full((8, 8), day, "f4")),
            "wind_dir": (("y", "x"), direction, {"units": "degree"}),
            "vaa": (("y", "x"), direction, {"units": "degree"}),
            "vza": (("y", "x"), np.full((8, 8), 10 * day, "f4"), {"units": "degree"}),
        }
        attrs = {"landlight_kind": "orthoimage", "time_coverage_start": f"2020-06-0{day}"}
        landlight.save(xr.Dataset(images, coords, attrs), tmp_path / f"in/{day}.nc")
    return tmp_path / "in"


def test_directions_are_not_averaged_over_scenes(winds, cli, tmp_path):
    status, _, err = cli("composite", winds, "-o", tmp_path / "c.nc")
    assert status == 0
    assert "leaves out wind_dir, because" in err
    result = landlight.open(tmp_path / "c.nc")
    assert not {"wind_dir", "vaa"} & set(result)
    assert (result.speed.max(), result.vza.max()) == (1.5, 15)


@pytest.mark.parametrize("resampling", ["bilinear", "average"])
def test_directions_are_not_mixed_by_resampling(winds, tmp_path, resampling):
    options = {"rule": "latest", "resolution": 60, "resampling": resampling}
    (file,) = landlight.composite(winds, tmp_path / "c.nc", **options)
    result = landlight.open(file)
    for name in ("wind_dir", "vaa"):
        values = result[name].values
        assert set(values[np.isfinite(values)]) in ({1}, {359}, {1, 359})


def test_periods_share_a_grid_and_an_empty_one_is_named(stack, cli, tmp_path):
    options = "--days", 10, "--start", "2020-06", "--end", "2020-07-05", "--format", "netcdf"
    status, out, err = cli("composite", tmp_path / "in", "-o", tmp_path / "out", *options)
    assert status == 0, err
    assert "2020-07-01 to 2020-07-05" in err
    assert [name[-20:-3] for name in out.split()] == [
        "20200601_20200610",
        "20200611_20200620",
        "20200621_20200630",
    ]
    second = landlight.open(out.split()[1])
    np.testing.assert_array_equal(second.reflectance, stack[2])
    assert landlight.flagged(second, "not_covered").values[:, :6].all()


def test_a_cloud_does_not_leak_into_an_average(tmp_path):
    flags = np.indices((12, 12)).sum(axis=0) % 3 == 0
    values = np.where(flags, 0.9, 0.1).astype("f4")[None].repeat(2, axis=0)
    file = scene(tmp_path / "a.nc", values, flags=flags)
    options = {"resolution": 90, "resampling": "average"}
    (screened,) = landlight.composite(file, tmp_path / "b.nc", **options)
    (kept,) = landlight.composite(file, tmp_path / "c.nc", exclude="none", **options)
    assert landlight.open(screened).reflectance.max() == pytest.approx(0.1)
    assert landlight.open(kept).reflectance.max() > 0.3


@pytest.mark.parametrize("rule", ["mean", "median", "max-ndvi"])
def test_a_cloud_in_one_camera_costs_only_that_view(tmp_path, rule):
    views = example("surface_brf")
    x, y = (30 * np.arange(views.sizes[axis]) for axis in "xy")
    views = views.assign_coords(landlight.grid_coordinates(32631, x, -y))
    for name, factor in (("clear", 1), ("cloudy", 0.5)):
        quality = landlight.Quality({dim: views.sizes[dim] for dim in ("camera", "y", "x")}, FLAGS)
        quality.set("cloud", name == "cloudy", at=0)
        brf = views.surface_brf.copy(data=views.surface_brf.values * factor)
        one = views.assign(surface_brf=brf, quality=quality.variable())
        landlight.save(one, tmp_path / f"in/{name}.nc")
    (file,) = landlight.composite(tmp_path / "in", tmp_path / "c.nc", rule=rule)
    result = landlight.open(file)
    expected = views.surface_brf.values.copy()
    if rule != "max-ndvi":  # which prefers the scene that has all views
        expected[1:] *= 0.75
    is_whole = np.isfinite(expected).all(axis=(0, 1))
    np.testing.assert_allclose(
        result.surface_brf.values[..., is_whole], expected[..., is_whole], rtol=1e-6
    )
    assert result.attrs["landlight_kind"] == "surface_brf"
    assert not landlight.flagged(result, "cloud").values[..., is_whole].any()


def test_scenes_of_two_projections_land_in_place(tmp_path):
    for zone, longitude in ((32631, 5.99), (32632, 6.01)):
        transformer = pyproj.Transformer.from_crs(4326, zone, always_xy=True)
        x, y = (middle + 50 * np.arange(-20, 20) for middle in transformer.transform(longitude, 45))
        lon, _ = transformer.transform(*np.meshgrid(x, y[::-1]), direction="INVERSE")
        coords = landlight.grid_coordinates(zone, x, y[::-1])
        image = xr.Dataset({"lon": (("y", "x"), lon)}, coords, {"landlight_kind": "any"})
        landlight.save(image, tmp_path / f"in/{zone}.nc")
    (file,) = landlight.composite(tmp_path / "in", tmp_path / "c.nc", crs="latlon")
    result = landlight.open(file)
    assert result["count"].max() == 2
    assert result.lon.max() - result.lon.min() > 0.04
    assert abs(result.lon - result.x).max() < 0.0005


def test_it_resumes_and_notices_a_changed_scene(stack, small_tiles, tmp_path, monkeypatch):
    made = []
    run = tiles.TileTask.run

    def stop_once(task, wait):
        made.append(task.name)
        if len(made) == 2:
            raise KeyboardInterrupt
        return run(task, wait)

    monkeypatch.setattr(tiles.TileTask, "run", stop_once)
    call = tmp_path / "in", tmp_path / "in/c.nc"
    with pytest.raises(KeyboardInterrupt):
        landlight.composite(*call, rule="latest")
    assert not call[1].exists()
    landlight.composite(*call, rule="latest")
    landlight.composite(*call, rule="latest")
    assert made == [made[0], made[1], made[1]]
    np.testing.assert_array_equal(landlight.open(call[1])["count"], np.isfinite(stack).sum(0)[0])

    scene(tmp_path / "in/6.nc", np.full((2, 10, 20), 0.75, "f4"), DAYS[3], 9, vza=1.0)
    with pytest.warns(landlight.LandlightWarning, match="Replaced"):
        landlight.composite(*call, rule="latest")
    assert (landlight.open(call[1]).reflectance[..., 9:] == 0.75).all()


@pytest.mark.slow
def test_dask_gives_the_same(stack, small_tiles, tmp_path):
    (there,) = landlight.composite(tmp_path / "in", tmp_path / "a.nc", workers=1)
    (here,) = landlight.composite(tmp_path / "in", tmp_path / "b.nc")
    xr.testing.assert_equal(landlight.open(there), landlight.open(here))


def test_as_a_step_between_others(tmp_path):
    def scaled(product, config):
        return product.assign(bhr_vis=product.bhr_vis.copy(data=product.bhr_vis.values / 2))

    halve = landlight.Algorithm(
        name="halve", summary="", takes="albedo", gives="albedo", run=scaled
    )
    albedo = example("albedo")
    albedo = albedo.assign_coords(
        landlight.grid_coordinates(32631, 30 * np.arange(albedo.x.size), -np.arange(albedo.y.size))
    )
    for name, factor in (("a", 1), ("b", 0.5)):
        darker = albedo.bhr_vis.copy(data=albedo.bhr_vis.values * factor)
        one = albedo.assign(bhr_vis=darker).assign_attrs(landlight_scene=name)
        landlight.save(one, tmp_path / f"in/{name}.nc")
    steps = {"one": halve, "composite": "composite", "two": halve}
    pipeline = {"steps": {name: {"algorithm": steps[name]} for name in steps}}
    results = landlight.run(pipeline, tmp_path / "in", tmp_path / "out")
    np.testing.assert_allclose(results[-1]["two"].bhr_vis, albedo.bhr_vis * 0.75 / 4, rtol=1e-5)
    again = landlight.run(pipeline, tmp_path / "in", tmp_path / "out")
    assert [result.status for result in again] == ["up to date"] * 4


def test_bad_input_is_refused(stack, refused, tmp_path):
    command = "composite", tmp_path / "in", "-o", tmp_path / "c.tif"
    values = np.full((2, 4, 4), 0.1, "f4")
    assert "dates" in refused(*command, "--start", "2021")
    assert "name a folder" in refused(*command, "--days", 15)
    assert "did you mean 'cloud'" in refused(*command, "--exclude", "clouds")
    assert "median" in refused(*command, "--rule", "middle")
    assert "is an input" in refused(*command[:3], tmp_path / "in/9.nc", "--overwrite")

    other = scene(tmp_path / "other.nc", values, bands=("green", "nir"))
    assert "their bands" in refused(*command, other)
    assert "needs a red" in refused("composite", other, *command[2:], "--rule", "max-ndvi")
    scene(other, values)
    assert "other.nc has none" in refused(*command, other, "--rule", "latest")
    assert "vza" in refused(*command, other, "--rule", "nadir")

    image = landlight.open(other)
    landlight.save(image.assign_attrs(landlight_kind="any"), tmp_path / "any.nc")
    assert "their kind" in refused(*command, tmp_path / "any.nc")
    for gain in (1, 2):
        record = f'[steps.fit]\nalgorithm = "fit"\ngain = {gain}\n'
        landlight.save(image.assign_attrs(landlight_pipeline=record), tmp_path / f"fit/{gain}.nc")
    assert "fit.gain (1, and 2)" in refused("composite", tmp_path / "fit", *command[2:])
