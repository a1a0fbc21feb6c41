"""Spoilt pairs, time, filled days and validation, on a simulated series of plain rasters."""

import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight_starfm.methods import _study
from landlight_starfm.stack import from_arrays
from tests.files import UTM, write_raster

SIDE = 96
FINE_DAYS = (0, 8, 16, 24, 32)
SERIES = ("fuse", "--fine", "fine", "--coarse", "coarse")


def patches(seed, size=5):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE, SIDE)), size)
    return noise / noise.std()


def ground(day):
    """Red and NIR of land that greens up along an S, at another time in each place."""
    green = 1 / (1 + np.exp((16 + 5 * patches(1) - day) / 5))
    texture = 0.015 * patches(2, 1) + 0.02 * patches(3, 8)
    return np.array([0.15 - 0.06 * green + texture / 2, 0.25 + 0.15 * green + texture])


def coarse_image(day):
    means = landlight.block_mean(ground(day), 8)
    means += np.random.default_rng(day).normal(0.004, 0.003, means.shape)
    return means.repeat(8, 1).repeat(8, 2)


def name(day):
    return str(date(2020, 6, 1) + timedelta(day))


def write(folder, day, image):
    Path(folder).mkdir(exist_ok=True)
    write_raster(f"{folder}/{name(day)}.tif", np.asarray(image, "f4"), **UTM)


def another_place():
    return np.array([0.2 + 0.15 * np.sign(patches(9, 20))] * 2)


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day in FINE_DAYS:
        write("fine", day, ground(day))
    for day in range(33):
        write("coarse", day, coarse_image(day))


def run(first, last, method="adaptive", **settings):
    settings |= {"fine": ["fine"], "start": name(first), "end": name(last)}
    settings = {f"input.{key}": value for key, value in settings.items()}
    results = landlight.run("fusion", "coarse", use={"fuse": method}, settings=settings)
    return [result["fuse"] for result in results]


def rmse(result, truth, where=...):
    return float(np.sqrt(np.mean((result.reflectance.values - truth)[:, where] ** 2)))


def adaptive(fine, fine_days, target_day, **options):
    coarse = [coarse_image(day) for day in fine_days]
    stack = from_arrays(fine, coarse, coarse_image(target_day), **options)
    return landlight.run("fusion", stack, use={"fuse": "adaptive"})[0]["fuse"]


@pytest.mark.parametrize("days", [[8], [8, 24]])
@pytest.mark.parametrize("fault", [lambda x: x + 0.3, lambda x: 0.3 * x], ids=["cloud", "shadow"])
def test_a_missed_cloud_is_flagged_and_not_predicted_from(days, fault):
    fine = np.array([ground(day) for day in days])
    clean = adaptive(fine, days, 14)
    assert not flagged(clean, "suspect_pair").any()
    y, x = np.indices((SIDE, SIDE))
    cloud = np.hypot(y - 40, x - 50) < 11
    fine[0][:, cloud] = fault(fine[0][:, cloud])
    result = adaptive(fine, days, 14)
    suspect = flagged(result, "suspect_pair").values
    assert suspect[cloud].all()
    assert suspect.mean() < 3 * cloud.mean()
    assert rmse(result, ground(14), cloud) < 0.025
    assert np.isfinite(result.reflectance_sigma).all()


def test_a_missed_cloud_of_the_day_itself_is_predicted_and_not_copied():
    fine_days = [8, 16, 24]
    fine = np.array([ground(day) for day in fine_days], "f4")
    y, x = np.indices((SIDE, SIDE))
    cloud = np.hypot(y - 40, x - 50) < 11
    fine[1][:, cloud] += 0.3
    result = adaptive(fine, fine_days, 16, days=[-8, 0, 8])
    suspect = flagged(result, "suspect_pair").values
    assert suspect[cloud].all()
    assert rmse(result, ground(16), cloud) < 0.01
    assert (result.reflectance_sigma.values[:, cloud] > 0).all()
    np.testing.assert_array_equal(flagged(result, "observed"), ~suspect)
    np.testing.assert_array_equal(result.reflectance.values[:, ~suspect], fine[1][:, ~suspect])


@pytest.mark.slow
def test_the_sigma_grows_where_the_pairs_offsets_scatter():
    """The land is still, so the fine sensor's offset of the day is the only error."""
    land = ground(16)
    seen = landlight.block_mean(land, 8).repeat(8, 1).repeat(8, 2)
    rng = np.random.default_rng(0)
    squared_errors = []
    variances = []
    for *offsets, own_offset in rng.normal(0, 0.005, (12, 4)):
        fine = [land + offset for offset in offsets]
        stack = from_arrays(fine, [seen] * 3, seen, days=[-6, -2, 2])
        result = landlight.run("fusion", stack, use={"fuse": "adaptive"})[0]["fuse"]
        squared_errors.append(rmse(result, land + own_offset) ** 2)
        variances.append(float(np.square(result.reflectance_sigma).mean()))
    assert 0.6 < np.sqrt(np.mean(variances) / np.mean(squared_errors)) < 1.6


def test_the_sigma_does_not_count_a_change_that_the_coarse_sensor_shows():
    def mean_sigma(daily_change):
        fine = [ground(day) + daily_change * day for day in (14, 18)]
        before, target, after = (coarse_image(day) + daily_change * day for day in (14, 16, 18))
        stack = from_arrays(fine, [before, after], target, days=[-2, 2])
        (result,) = landlight.run("fusion", stack, use={"fuse": "adaptive"})
        return float(result["fuse"].reflectance_sigma.mean())

    assert mean_sigma(0.005) < 1.5 * mean_sigma(0)


def test_a_flood_that_both_sensors_see_is_no_cloud_and_wipes_out_the_detail(aggregate, fuse):
    before = ground(8)
    flooded = before.copy()
    flooded[:, 24:72, 16:80] = 0.04
    forward = fuse([before], aggregate([before], 8), aggregate(flooded, 8), "adaptive")
    under_water = forward.reflectance.values[1, 36:60, 28:68]
    assert abs(under_water.mean() - 0.04) < 0.02
    backward = fuse([flooded], aggregate([flooded], 8), aggregate(before, 8), "adaptive")
    assert not flagged(backward, "suspect_pair").any()


def test_a_named_pair_that_is_bad_as_a_whole_is_left_out():
    with pytest.warns(LandlightWarning, match="pair number 1 is unlike its coarse one; it is left"):
        result = adaptive([another_place(), ground(24)], [8, 24], 14)
    assert flagged(result, "suspect_pair").all()
    np.testing.assert_array_equal(result.reflectance, adaptive([ground(24)], [24], 14).reflectance)


def test_a_series_passes_over_a_bad_pair_even_on_its_own_day(site):
    write("fine", 16, another_place())
    with pytest.warns(LandlightWarning, match=f"{name(16)}.tif is quite unlike the coarse image"):
        (result,) = run(16, 16)
    assert rmse(result, ground(16)) < 0.01


def test_a_series_in_which_every_pair_is_bad(site, refused, cli):
    for day in FINE_DAYS:
        write("fine", day, another_place())
    assert "Every pair is bad" in refused(*SERIES, "-o", "out")
    assert "Every pair is bad" in refused(*SERIES, "-o", "out", "--validate")
    assert cli(*SERIES, "-o", "out", "--set", "input.check_pairs=false", "--dry-run").status == 0


def test_a_series_has_no_jump_and_studies_each_pair_once(site, monkeypatch):
    studied = []
    study = _study._study

    def counting(pair, side):
        studied.append(pair.name)
        return study(pair, side)

    monkeypatch.setattr(_study, "_study", counting)
    images = np.array([result.reflectance for result in run(4, 20)])
    assert len(studied) == len(set(studied)) == 5
    errors = images - [ground(day) for day in range(4, 21)]
    steps = np.sqrt(np.mean(np.diff(errors, axis=0) ** 2, axis=(1, 2, 3)))
    at_pairs = [3, 4, 11, 12]  # the steps to and from the days 8 and 16
    assert steps[at_pairs].max() < 1.2 * np.delete(steps, at_pairs).max()
    assert steps.max() < 0.004


def test_a_changed_file_is_studied_again(site):
    (first,) = run(12, 12)
    for day in FINE_DAYS:
        write("fine", day, ground(day) + 0.01)
    (second,) = run(12, 12)
    assert float((second.reflectance - first.reflectance).mean()) == pytest.approx(0.01, abs=0.001)


def test_a_small_coarse_error_counts_less_next_to_a_fine_image_than_far_from_one():
    fine = [ground(0), ground(32)]
    coarse = np.array([coarse_image(0), coarse_image(32)])

    def response(day):
        on_line = coarse[0] + day / 32 * (coarse[1] - coarse[0])
        means = []
        for error in (0, 0.001):
            stack = from_arrays(fine, coarse, on_line + error, days=[-day, 32 - day])
            (result,) = landlight.run("fusion", stack, use={"fuse": "adaptive"})
            means.append(float(result["fuse"].reflectance.mean()))
        return (means[1] - means[0]) / 0.001

    assert response(1) < 0.7
    assert response(16) > 0.8
    with pytest.raises(LandlightError, match="2 pairs, but 1 days"):
        adaptive(fine, [0, 32], 1, days=[-1])


def test_dated_pairs_that_have_no_pixel_in_common():
    left = np.arange(SIDE) < SIDE // 2
    fine = [np.where(left, ground(8), np.nan), np.where(left, np.nan, ground(16))]
    result = adaptive(fine, [8, 16], 12, days=[-4, 4])
    assert rmse(result, ground(12)) < 0.01
    assert (result.reflectance_sigma > 0).all()


def test_further_pairs_fill_what_both_near_ones_lack(site):
    hole = np.zeros((SIDE, SIDE), bool)
    hole[20:40, 20:40] = True
    for day in (8, 16):
        write("fine", day, np.where(hole, np.nan, ground(day)))
    (result,) = run(12, 12)
    assert rmse(result, ground(12), hole) < 0.02
    assert not flagged(result, "no_fine").any()


def test_days_without_a_usable_coarse_image_are_filled(site):
    observed = run(11, 12)
    Path(f"coarse/{name(11)}.tif").unlink()
    write("coarse", 12, np.where(np.arange(SIDE) < 8, coarse_image(12), np.nan))
    *filled, ordinary = run(11, 13, fill=True)
    assert not flagged(ordinary, "filled").any()
    for day, result, twin in zip((11, 12), filled, observed, strict=True):
        assert flagged(result, "filled").all()
        assert rmse(result, ground(day)) < 0.005
        assert result.reflectance_sigma.mean() > twin.reflectance_sigma.mean()
    (by_another_method,) = run(11, 11, "difference", fill=True)
    assert flagged(by_another_method, "filled").all()


def test_the_summary_says_why_a_day_is_not_made(site, cli):
    for day in (1, 2, 7):
        Path(f"coarse/{name(day)}.tif").unlink()
    words = [*SERIES, "-o", "out", "--dry-run", "--set", "input.max_days=3"]
    words += ["--start", name(-2), "--end", name(12)]
    err = cli(*words).err
    assert f"none of {name(-2)} to {name(-1)}, {name(1)} to {name(2)}, {name(7)}; --fill" in err
    assert f"within 3 days of {name(4)}, {name(12)}; those days are left out" in err
    err = cli(*words, "--fill").err
    assert f"no usable coarse image of {name(-2)} to {name(-1)}, and no clear one" in err


def test_validation_scores_every_method_and_scales_the_sigma(site, cli):
    status, out, err = cli(*SERIES, "--validate", "-o", "check")
    assert status == 0, err
    facts = json.loads(Path("check/validation.json").read_text())
    methods = facts["methods"]
    baselines = {"interpolation", "no change"}
    assert set(methods) == {"adaptive", "starfm", "estarfm", "fit-fc", "difference"} | baselines
    assert all(method in out for method in methods)
    assert (methods["adaptive"]["images"], methods["estarfm"]["images"]) == (5, 3)
    assert list(methods["starfm"]["gaps"]) == ["5-8"]
    assert Path("check/validation.html").read_text().count("<img") == 5
    assert err.count("\n") == 1  # the many small runs are not announced

    def band_mean_rmse(image):
        return np.sqrt(np.mean((image - ground(8)) ** 2, axis=(1, 2))).mean()

    by_pair = [ground(day) + coarse_image(8) - coarse_image(day) for day in (0, 16)]
    expected = {
        "no change": ground(0),
        "interpolation": (ground(0) + ground(16)) / 2,
        "difference": np.mean(by_pair, axis=0),
    }
    for method, image in expected.items():
        found = methods[method]["days"][name(8)]["rmse"]
        assert found == pytest.approx(band_mean_rmse(image), rel=1e-4)

    scaled = ["--method", "adaptive", "--sigma-from", "check"]
    again = json.loads(cli(*SERIES, "--validate", "-o", "again", *scaled, "--json").out)
    assert again["methods"]["adaptive"]["within_sigma"] == pytest.approx(0.683, abs=0.005)
    assert again["sigma_scale"] == pytest.approx(facts["sigma_scale"], abs=0.002)


def test_validation_goes_on_without_a_method_that_refuses_the_site(site, cli, refused, monkeypatch):
    monkeypatch.setattr("landlight_starfm.tiles.MAX_WINDOW", 45)
    words = [*SERIES, "--validate", "--start", name(8), "--end", name(8), "-o"]
    status, out, err = cli(*words, "check", "--json")
    assert status == 0, err
    assert "'estarfm' is left out from here on. The window is" in err
    assert {"adaptive", "fit-fc"} <= json.loads(out)["methods"].keys()
    assert "past the limit" in refused(*words, "again", "--set", "window=1500")


def test_validation_refuses_what_it_cannot_do(site, refused):
    words = [*SERIES, "--validate", "-o"]
    assert "give -o a folder" in refused(*words, "day.tif")
    assert "leave out" in refused(*words, "out", "--fill")
    assert "has another within 3 days" in refused(*words, "out", "--set", "input.max_days=3")
    for day in FINE_DAYS[1:]:
        write("fine", day, np.where(np.arange(SIDE) < 30, ground(day), np.nan))
    assert "at least two clear fine images" in refused(*words, "out")
    Path(f"fine/{name(0)}.tif").rename("fine/first.tif")
    assert "first.tif has no date" in refused(*words, "out")
    pair = ["--pair", "fine/first.tif", f"coarse/{name(0)}.tif"]
    assert "first.tif has no date" in refused("fuse", *pair, "--validate", "-o", "out")
    assert not Path("out").exists()


def test_a_sigma_scale_that_does_not_fit(site, refused):
    words = [*SERIES, "--start", name(3), "--end", name(3), "-o", "day.tif"]
    assert "needs --method adaptive" in refused(*words, "--sigma-from", "check")
    words += ["--method", "adaptive"]
    assert "check does not exist" in refused(*words, "--sigma-from", "check")
    Path("other.json").write_text("[1]")
    assert "no result of fuse --validate" in refused(*words, "--sigma-from", "other.json")
    assert "one for each of the 2 bands" in refused(*words, "--set", "sigma_scale=1,2,3")


def test_a_sigma_scale_goes_by_the_names_of_the_bands(site, cli, refused):
    day = [*SERIES, "--start", name(8), "--end", name(8), "--method", "adaptive"]
    facts = json.loads(cli(*day, "--bands", "red,nir", "--validate", "-o", "check", "--json").out)
    assert facts["sigma_bands"] == ["red", "nir"]

    day = [*SERIES, "--start", name(3), "--end", name(3), "--method", "adaptive"]
    other_bands = refused(*day, "--bands", "green,nir", "--sigma-from", "check", "-o", "day.nc")
    assert "found for the bands red, nir, and not for green" in other_bands

    day += ["--bands", "red,nir"]
    swapped = {"sigma_bands": ["swir1", "nir", "red"], "sigma_scale": [5, 3, 2]}
    Path("swapped.json").write_text(json.dumps(swapped))
    assert cli(*day, "-o", "plain.nc").status == 0
    assert cli(*day, "--sigma-from", "swapped.json", "-o", "scaled.nc").status == 0
    scaled = landlight.open("scaled.nc").reflectance_sigma
    ratio = scaled / landlight.open("plain.nc").reflectance_sigma
    np.testing.assert_allclose(ratio.sel(band="red"), 2, rtol=0.01)
    np.testing.assert_allclose(ratio.sel(band="nir"), 3, rtol=0.01)

    assert "for each value of sigma_scale" in refused(
        *day, "--set", "sigma_bands=red", "-o", "x.nc"
    )


@pytest.mark.parametrize(("method", "is_unused"), [("fit-fc", True), ("starfm", False)])
def test_a_class_map_that_the_method_does_not_use(site, cli, method, is_unused):
    write_raster("classes.tif", np.ones((1, SIDE, SIDE), "u1"), **UTM)
    options = ["--classes", "classes.tif", "--method", method, "--dry-run"]
    status, _, err = cli(*SERIES, "--start", name(3), "--end", name(3), *options, "-o", "day.tif")
    assert status == 0, err
    assert ("does not use --classes" in err) == is_unused


def test_the_example_carries_the_sigma_into_fapar(site):
    example = Path(__file__).parents[2] / "examples" / "daily_fapar.toml"
    for folder, image, days in (("fine", ground, (8, 16)), ("coarse", coarse_image, (8, 11, 16))):
        shutil.rmtree(folder)
        for day in days:
            red, nir = image(day)
            write(folder, day, [0.5 * red + 0.03, red, nir])
    settings = {
        "input.fine": [Path("fine").resolve()],
        "input.start": name(12),
        "input.end": name(12),
        "input.fine_reader.wavelengths": [560, 665, 842],
        "input.coarse_reader.wavelengths": [560, 665, 842],
        "brdf.sza": 30,
    }

    def canopy(scale):
        with pytest.warns(LandlightWarning, match="seen from nadir"):
            (result,) = landlight.run(
                example, "coarse", settings=settings | {"fuse.sigma_scale": scale}
            )
        return result["tip"]

    usual = canopy(1)
    assert usual.fapar.notnull().all()
    assert flagged(usual, "filled").all()
    assert canopy(5).fapar_sigma.mean() > 1.1 * usual.fapar_sigma.mean()


def test_a_fine_image_without_a_coarse_one_of_its_day(site):
    Path(f"coarse/{name(8)}.tif").unlink()
    with pytest.warns(LandlightWarning, match=f"fine images of {name(8)} are left out"):
        (without,) = run(10, 10, "difference")
    with pytest.warns(LandlightWarning, match=f"another day: {name(8)} with {name(7)}"):
        (nearby,) = run(10, 10, "difference", pair_days=1)
    assert not np.allclose(without.reflectance, nearby.reflectance)


def test_sensors_that_never_pass_on_one_day(site):
    for day in FINE_DAYS:
        Path(f"coarse/{name(day)}.tif").unlink()
    with pytest.warns(LandlightWarning, match=f"{name(0)} with {name(1)}"):
        (result,) = run(12, 12)
    assert rmse(result, ground(12)) < 0.02
    with pytest.raises(LandlightError, match="no clear pair"):
        run(12, 12, pair_days=0)


def test_a_sliver_does_not_set_the_area_of_a_series(site):
    write("fine", 0, ground(0)[..., :10])
    (result,) = run(12, 12, "difference")
    assert result.reflectance.shape == (2, SIDE, SIDE)
    assert rmse(result, ground(12)) < 0.02
