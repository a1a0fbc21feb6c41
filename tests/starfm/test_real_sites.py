"""The accuracy of the adaptive method on real sites. Errors are RMSE x 10000."""

import json
from datetime import date

import numpy as np
import pytest
from scipy import ndimage

import landlight
from landlight import flagged
from landlight_starfm.validation.scores import grouped, ratios_of, score, sigma_factors, summary
from landlight_starfm.validation.trials import Site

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
    assert rmse(result.reflectance.values - truth) <= 1.25 * error_of(case, "boreas")
    assert flagged(result, "suspect_pair").values[cloud].mean() > 0.95


def test_estarfm_on_salton_with_a_pair_that_is_nearly_all_cloud(data):
    pairs = [salton_files(data, day) for day in ("10-02", "11-01")]
    target = salton_files(data, "10-17")[1]
    settings = {"input.pairs": pairs}
    (result,) = landlight.run("fusion", target, use={"fuse": "estarfm"}, settings=settings)
    assert result["fuse"].reflectance.notnull().mean() > 0.99


@pytest.fixture(scope="module")
def left_out(data):
    """The scores of each of Salton's clear dates, by method."""
    site = Site([data / "salton/coarse"], "adaptive", {"input.fine": [data / "salton/fine"]}, None)
    scores = [item for trial in site.trials() for item in score(trial)]
    return grouped(scores, lambda item: item.method)


@pytest.mark.parametrize("dates", [slice(None), slice(1, -1)], ids=["all", "inner"])
def test_on_salton_adaptive_is_no_worse_than_interpolation(left_out, dates):
    assert len(left_out["adaptive"]) == 18
    assert summary(left_out["adaptive"][dates])["rmse_over_interpolation"] <= 1


@pytest.mark.parametrize(
    ("fitted", "scored"),
    [
        (slice(0, None, 2), slice(1, None, 2)),
        (slice(1, None, 2), slice(0, None, 2)),
        (slice(10), slice(10, None)),
        (slice(10, None), slice(10)),
    ],
)
def test_the_sigma_scaled_on_other_dates(left_out, fitted, scored):
    factor = sigma_factors(left_out["adaptive"][fitted])["b1"]
    assert 0.6 <= np.mean(ratios_of(left_out["adaptive"][scored]) <= factor) <= 0.76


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
    assert np.mean(ours) < 0.95 * np.mean(theirs)
