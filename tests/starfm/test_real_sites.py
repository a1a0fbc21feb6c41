"""The accuracy of the adaptive method on real sites. Errors are RMSE x 10000."""

import json
from datetime import date

import numpy as np
import pytest
from scipy import ndimage

import landlight
from landlight import flagged

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::landlight.LandlightWarning")]

# The errors of an independent port of Fit-FC.
FIT_FC = {"two": 483, "aug_oct": 582, "apr_oct": 661, "oct_dec": 1106, "oct_aug": 374}
SALTON = {
    "salton two": (["10-02", "12-31"], "11-11"),
    "salton one": (["10-02"], "12-26"),
    "salton faulty": (["11-26", "12-06"], "12-01"),
}
SITE_OF = dict.fromkeys([*FIT_FC, "missed_clouds"], "china_ndvi")
SITE_OF |= dict.fromkeys(["forward", "backward"], "australia_lst")
ANY_VALUES = {"any_values": True, "scale": 1e-4}


def rmse(errors):
    return 1e4 * float(np.sqrt(np.nanmean(np.square(errors), axis=(1, 2))).mean())


def within_sigma(result, truth):
    errors = np.abs(result.reflectance.values - truth)
    return np.mean((errors <= result.reflectance_sigma.values)[np.isfinite(errors)])


def salton_files(data, day):
    return [data / f"salton/{kind}/2020-{day}_{kind}.tif" for kind in ("fine", "coarse")]


@pytest.fixture(scope="module")
def data(shared):
    return shared / "starfm" / "data"


@pytest.fixture(scope="module")
def case(data, sites, fuse):
    """Return a method's result for a case, and the truth where all the inputs are valid."""
    results = {}

    def from_files(name, method):
        reading = {}
        if name in SALTON:
            days, day = SALTON[name]
            pairs = [salton_files(data, day) for day in days]
            truth, target = salton_files(data, day)
        else:
            folder = data / SITE_OF[name]
            files = json.loads((folder / "site.json").read_text())["cases"][name]
            pairs = [[folder / file for file in pair] for pair in files["pairs"]]
            truth, target = folder / files["truth"], folder / files["target"]
            reading = ANY_VALUES
        settings = {"pairs": pairs, "fine_reader": reading, "coarse_reader": reading}
        (result,) = landlight.run(
            "fusion", target, use={"fuse": method}, settings={"input": settings}
        )
        product = result["fuse"]
        lacks_input = flagged(product, "no_fine") | flagged(product, "no_coarse")
        lacks_input |= flagged(product, "fewer_pairs")
        values = landlight.open(truth, settings=reading).reflectance.values
        return product, np.where(lacks_input.values, np.nan, values)

    def call(name, method="adaptive"):
        if (name, method) not in results and name in sites:
            *inputs, truth = sites[name]
            results[name, method] = fuse(*inputs, method), truth
        elif (name, method) not in results:
            results[name, method] = from_files(name, method)
        return results[name, method]

    return call


def error_of(case, name, method="adaptive"):
    result, truth = case(name, method)
    assert np.isfinite(result.reflectance.values[np.isfinite(truth)]).all()
    return rmse(result.reflectance.values - truth)


@pytest.mark.parametrize("name", ["boreas", "shenzhen", *SALTON, *SITE_OF])
def test_adaptive_is_never_much_worse_than_starfm(case, name):
    print(
        "FIG",
        name,
        [round(error_of(case, name, m), 1) for m in ("difference", "starfm", "fit-fc", "adaptive")],
        within_sigma(*case(name)),
    )
    assert error_of(case, name) <= 1.03 * error_of(case, name, "starfm")


@pytest.mark.parametrize(("name", "limit"), [("boreas", 59.1), ("shenzhen", 254.8)])
def test_robustness_costs_little_on_clean_reflectance(case, name, limit):
    assert error_of(case, name) <= 1.03 * limit


def test_on_ndvi_adaptive_is_near_fit_fc(case):
    ratios = [error_of(case, name) / theirs for name, theirs in FIT_FC.items()]
    assert np.exp(np.log(ratios).mean()) <= 1.05


@pytest.mark.parametrize("name", FIT_FC)
def test_our_fit_fc_agrees_with_an_independent_port(case, name):
    assert error_of(case, name, "fit-fc") == pytest.approx(FIT_FC[name], rel=0.03)


@pytest.mark.parametrize("name", ["boreas", "shenzhen", *SALTON, *FIT_FC, "missed_clouds"])
def test_the_sigma_covers_most_errors(case, name):
    assert 0.55 <= within_sigma(*case(name)) <= 0.8


@pytest.mark.parametrize("pair", [0, 1])
@pytest.mark.parametrize("size", [6, 40])
def test_a_cloud_on_boreas_costs_at_most_a_quarter(case, sites, fuse, pair, size):
    fine, coarse, target, truth = sites["boreas"]
    field = ndimage.gaussian_filter(np.random.default_rng(5).normal(size=truth.shape[1:]), size)
    cloud = field > np.quantile(field, 0.97)
    fine = fine.copy()
    fine[pair][:, cloud] = 0.4
    result = fuse(fine, coarse, target, "adaptive")
    print("FIG cloud", rmse(result.reflectance.values - truth))
    assert rmse(result.reflectance.values - truth) <= 1.25 * error_of(case, "boreas")
    assert flagged(result, "suspect_pair").values[cloud].mean() > 0.95


def test_estarfm_on_salton_with_a_pair_that_is_nearly_all_cloud(data):
    pairs = [salton_files(data, day) for day in ("10-02", "11-01")]
    target = salton_files(data, "10-17")[1]
    settings = {"input.pairs": pairs}
    (result,) = landlight.run("fusion", target, use={"fuse": "estarfm"}, settings=settings)
    assert result["fuse"].reflectance.notnull().mean() > 0.99


def validate(cli, data, folder, *options):
    folders = ["--fine", data / "salton/fine", "--coarse", data / "salton/coarse"]
    status, out, err = cli("fuse", *folders, "--validate", "-o", folder, "--json", *options)
    assert status == 0, err
    return json.loads(out)["methods"]


def test_salton_left_out_in_turn_and_with_the_sigma_of_other_dates(cli, data, tmp_path):
    autumn = validate(cli, data, tmp_path / "autumn", "--end", "2020-11-15")
    scaled = ["--method", "adaptive", "--sigma-from", tmp_path / "autumn"]
    winter = validate(cli, data, tmp_path / "winter", "--start", "2020-11-16", *scaled)
    print("FIG scaled", autumn["adaptive"]["within_sigma"], winter["adaptive"]["within_sigma"])
    errors = {}
    for method in ("adaptive", "interpolation"):
        days = autumn[method]["days"] | winter[method]["days"]
        assert len(days) == 18
        errors[method] = [day["rmse"] for day in days.values()]
    print("FIG dense", {k: (np.mean(v), np.mean(v[1:-1])) for k, v in errors.items()})
    assert np.mean(errors["adaptive"]) <= np.mean(errors["interpolation"])
    assert np.mean(errors["adaptive"][1:-1]) <= np.mean(errors["interpolation"][1:-1])
    assert 0.6 <= winter["adaptive"]["within_sigma"] <= 0.76


def test_salton_with_every_fourth_fine_image(data):
    images = {}
    for file in sorted((data / "salton/fine").glob("*.tif")):
        image = landlight.open(file).reflectance.values
        if np.isfinite(image).mean() > 0.8 and "11-26" not in file.name:
            images[date.fromisoformat(file.name[:10])] = image
    ours = []
    theirs = []
    for first in range(4):
        kept = list(images)[first::4]
        scored = [day for day in images if kept[0] < day < kept[-1] and day not in kept]
        fine = [salton_files(data, f"{day:%m-%d}")[0] for day in kept]
        coarse = [salton_files(data, f"{day:%m-%d}")[1] for day in kept + scored]
        results = landlight.run(
            "fusion", coarse, use={"fuse": "adaptive"}, settings={"input.fine": fine}
        )
        by_day = {result.scene: result["fuse"].reflectance.values for result in results}
        for day in scored:
            before = max(other for other in kept if other < day)
            after = min(other for other in kept if other > day)
            share = (day - before) / (after - before)
            line = images[before] + share * (images[after] - images[before])
            theirs.append(rmse(line - images[day]))
            ours.append(rmse(np.where(np.isnan(line), np.nan, by_day[str(day)] - images[day])))
        print("FIG 4th", np.mean(ours), np.mean(theirs))
    assert np.mean(ours) < 0.95 * np.mean(theirs)
