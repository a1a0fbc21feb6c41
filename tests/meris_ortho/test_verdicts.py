"""Large shifts, blunders, masks and saved shifts, and when there must be no verdict."""

import json

import numpy as np
import pytest
import rasterio
import xarray as xr
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import landlight
from landlight import LandlightError
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.matching.assessment import assess
from landlight_meris_ortho.matching.shifts import NoPointError
from tests.files import read_raster, write_raster

SIDE = 240
MARGIN = 120


def land(seed=0):
    """A simulated landscape with features of all sizes, and a margin around the image."""
    rng = np.random.default_rng(seed)
    shape = (SIDE + 2 * MARGIN,) * 2
    layers = [size * gaussian_filter(rng.standard_normal(shape), size) for size in (1, 2, 4, 8)]
    return (10 + sum(layers)).astype("f4")


LAND = land()
OTHER_LAND = land(1)


def view(down=0, across=0, scene=LAND):
    """The image whose features lie this far down and across from their places."""
    return scene[MARGIN - down :, MARGIN - across :][:SIDE, :SIDE].copy()


def on_grid(values, cell=10):
    rows, columns = (cell * (np.arange(size) + 0.5) for size in values.shape)
    grid = landlight.grid_coordinates(32633, 400_000 + columns, 5_000_000 - rows)
    return xr.Dataset({"v": (("y", "x"), values)}, grid)


def saved(path, values, cell=10, west=400_000):
    transform = rasterio.Affine(cell, 0, west, 0, -cell, 5_000_000)
    return write_raster(path, values[None], crs="EPSG:32633", transform=transform)


def figures(image, reference, requirement=150, **options):
    try:
        assessment = assess(on_grid(image), on_grid(reference), MatchConfig(**options))
    except NoPointError:
        return {"passed": None}
    return assessment.statistics(requirement)


@pytest.fixture(scope="module")
def pairs(data):
    return data / "pairs"


@pytest.mark.parametrize(
    ("name", "verdict", "rmse"),
    [("t", "meets", 18.4), ("t_east160", "misses", 167), ("t_half300", "misses", 217)],
)
def test_the_real_pairs(cli, pairs, name, verdict, rmse):
    status, out, _ = cli("geocheck", pairs / f"{name}.tif", pairs / "r.tif", "--json", "--strict")
    found = json.loads(out)
    assert (found["verdict"], status) == (verdict, int(verdict == "misses"))
    assert found["rmse_total_m"] == pytest.approx(rmse, rel=0.02, abs=1)
    # Clouds and their haze hide the south-east.
    assert 0.1 < found["failed_regions"][0]["share"] < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("part", ["whole", "east", "west", "north", "south"])
def test_added_shifts_on_the_real_pair_are_measured_or_get_no_verdict(pairs, part):
    reference = read_raster(pairs / "r.tif")[0][0].astype("f4")
    with rasterio.open(pairs / "tgt_S2A.jp2") as raster:
        top, left = raster.index(342_005, 5_845_995)
        around = (top - 200, top + 1000), (left - 200, left + 1000)
        scene = raster.read(1, window=around).astype("f4")
    halves = {"east": np.s_[:, 400:], "west": np.s_[:, :400], "north": np.s_[:400]}
    moved = (halves | {"south": np.s_[400:], "whole": np.s_[:]})[part]
    own = np.array([-1.73, 0.62])  # AROSICS's shift down and across
    verdicts = 0
    for down, across in ((3, -9), (-40, 25), (95, 80), (-141, -141), (0, 200)):
        image = scene[200:1000, 200:1000].copy()
        image[moved] = scene[200 - down :, 200 - across :][:800, :800][moved]
        squares = np.full(image.shape, np.sum(own**2))
        squares[moved] = np.sum((own + np.array([down, across])) ** 2)
        truth = 10 * np.sqrt(squares.mean())
        found = figures(image, reference, step=20)
        if found["passed"] is not None:
            verdicts += 1
            assert found["rmse_total_m"] == pytest.approx(truth, rel=0.05, abs=2)
    assert verdicts


def test_a_mirrored_real_image_gets_no_verdict(pairs):
    image, reference = (read_raster(pairs / name)[0][0].astype("f4") for name in ("t.tif", "r.tif"))
    assert figures(image[:, ::-1], reference, window=20)["passed"] is None


@pytest.mark.parametrize("shift", [(0, 16), (-60, 0), (41, -43), (60, 60)])
def test_shifts_up_to_a_quarter_of_the_image_are_found(shift):
    found = figures(view(*shift), view())
    assert found["verdict"] == "misses"
    assert found["mean_north_m"] == pytest.approx(-10 * shift[0], abs=0.1)
    assert found["mean_east_m"] == pytest.approx(10 * shift[1], abs=0.1)
    assert found["ce90_m"] == pytest.approx(10 * np.hypot(*shift), abs=0.1)
    assert figures(view(*shift), view(), max_shift=0)["passed"] is None


def test_a_region_that_moved_beyond_the_coarse_search_is_found():
    image = view()
    image[:, 190:] = view(0, 110)[:, 190:]
    found = figures(image, view(), window=24, step=8)
    assert found["passed"] is not True
    assert found["rmse_total_m"] == pytest.approx(1100 * np.sqrt(50 / SIDE), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("region", "shift"), [(np.s_[:, 720:], (0, 150)), (np.s_[400:750, 400:750], (300, 300))]
)
def test_a_narrow_or_far_region_of_a_real_image_does_not_meet(pairs, region, shift):
    reference = read_raster(pairs / "r.tif")[0][0].astype("f4")
    image = reference.copy()
    image[region] = np.roll(reference, shift, axis=(0, 1))[region]
    found = figures(image, reference)
    assert found["passed"] is not True
    assert found["rmse_total_m"] > 300


shifts = st.tuples(st.integers(-110, 110), st.integers(-110, 110))
small_shifts = st.tuples(st.integers(-12, 12), st.integers(-12, 12))
boxes = st.tuples(*[st.integers(0, 160)] * 2, *[st.integers(0, 160)] * 2)


@settings(max_examples=60, phases=[Phase.explicit, Phase.generate])
@example((0, 0), (0, 100), 120, "moved", (0, 0, 0, 0), (0, 0, 0, 0), 50)
@given(
    small_shifts | shifts,
    small_shifts | shifts,
    st.integers(0, 140),
    st.sampled_from(["moved", "unrelated", "mirrored"]),
    boxes,
    boxes,
    st.sampled_from([20, 32, 50]),
)
def test_a_bad_image_never_meets(west, east, edge, sort, mask, reference_mask, window):
    """East of an edge, the image has another shift, or shows something else."""
    image = view(*west)
    reference = view()
    scene = {"moved": LAND, "unrelated": OTHER_LAND, "mirrored": LAND[::-1, ::-1]}[sort]
    image[:, edge:] = view(*east, scene)[:, edge:]
    errors = np.full(image.shape, 10 * np.hypot(*west))
    errors[:, edge:] = 10 * np.hypot(*east) if sort == "moved" else np.inf
    for values, (top, left, height, width) in ((image, mask), (reference, reference_mask)):
        values[top : top + height, left : left + width] = np.nan
    errors = errors[np.isfinite(image + reference)]
    if figures(image, reference, window=window, step=window // 2)["passed"]:
        # Up to a quarter of the area may fail to match, and a window's edge blurs that limit.
        assert np.isinf(errors).mean() < 0.4
        assert np.sqrt(np.mean(errors[np.isfinite(errors)] ** 2)) < 1.05 * 150


def test_two_blunders_among_20_points_are_left_out_and_counted():
    image = view(0, 1)[:160, :200]
    for place in (np.s_[40:80, 40:80], np.s_[80:120, 120:160]):
        image[place] = view(5, -5)[place]
    found = figures(image, view()[:160, :200], window=40, step=40)
    assert (found["points"], found["blunders"], found["verdict"]) == (18, 2, "meets")
    assert found["rmse_total_m"] == pytest.approx(10, abs=0.1)


def test_a_region_that_fails_is_reported_until_it_is_masked(cli, refused, tmp_path):
    values = view(0, 1)
    values[:, 120:] = view(scene=OTHER_LAND)[:, 120:]
    files = saved(tmp_path / "a.tif", values), saved(tmp_path / "b.tif", view())
    status, out, _ = cli("geocheck", *files, "--strict", "-o", tmp_path / "a.html")
    assert status == 1
    assert "Cannot tell" in out
    assert "nothing matches in" in out
    assert "nothing matches in" in (tmp_path / "a.html").read_text()
    assert "no sound field" in refused("coregister", *files, "-o", tmp_path / "c.tif")

    eastern_half = np.array([[0, 1], [0, 1]], "u1")
    mask = saved(tmp_path / "mask.tif", eastern_half, cell=1200)
    for option in ("--mask", "--reference-mask"):
        status, out, _ = cli("geocheck", *files, option, mask, "--strict")
        assert (status, "Meets" in out) == (0, True)
    far = saved(tmp_path / "far.tif", eastern_half, cell=1200, west=500_000)
    assert "covers none" in refused("geocheck", *files, "--mask", far)


def test_an_image_that_does_not_match_keeps_several_from_meeting(cli, tmp_path):
    good = saved(tmp_path / "a.tif", view(0, 1))
    bad = saved(tmp_path / "b.tif", view(scene=OTHER_LAND))
    options = "--reference", saved(tmp_path / "r.tif", view()), "-o", tmp_path / "a.html"
    found = json.loads(cli("geocheck", good, bad, *options, "--json").out)
    assert (found["passed"], found["pairs_passed"]) == (None, 1)


def test_good_images_do_not_hide_a_bad_one(cli, tmp_path):
    good = [saved(tmp_path / f"{name}.tif", view(0, 1)) for name in "ab"]
    bad = saved(tmp_path / "c.tif", view(0, 30))
    options = "--reference", saved(tmp_path / "r.tif", view()), "--strict", "--set", "step=25"
    status, out, _ = cli("geocheck", *good, bad, *options)
    assert status == 1
    assert "Misses the requirement of 150 m: 2 of 3 pairs meet it, and the worst has 300.0 m" in out
    assert "mean total RMSE 106.7 m" in out
    assert cli("geocheck", *good, *options).status == 0


def test_an_image_that_is_off_by_more_than_its_width_does_not_pass_unchecked(cli, tmp_path):
    good = saved(tmp_path / "a.tif", view(0, 1))
    far = saved(tmp_path / "far.tif", view(), west=430_000)
    options = "--reference", saved(tmp_path / "r.tif", view()), "--strict", "--set", "step=25"
    status, out, _ = cli("geocheck", good, far, *options, "--json")
    found = json.loads(out)
    assert (status, found["passed"], found["unchecked"]) == (1, None, [str(far)])


def test_a_verdict_says_how_much_a_small_reference_leaves_unchecked(cli, tmp_path):
    image = saved(tmp_path / "a.tif", view(0, 1))
    corner = saved(tmp_path / "r.tif", view()[:120, :120])
    out = cli("geocheck", image, corner).out
    assert "of the windows were not checked" in out
    assert "not checked" not in cli("geocheck", image, saved(tmp_path / "s.tif", view())).out


def test_coregister_aligns_the_real_pair_of_integers(cli, pairs, tmp_path):
    output = tmp_path / "c.tif"
    assert cli("coregister", pairs / "t_east160.tif", pairs / "r.tif", "-o", output).status == 0
    assert read_raster(output)[1]["dtype"] == "uint16"
    left = assess(output, pairs / "r.tif", MatchConfig(step=20)).statistics()
    assert left["rmse_total_m"] < 2


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "f8"])
def test_coregister_takes_any_type_and_loses_no_number(cli, tmp_path, dtype):
    def numbers(values):
        return np.clip(100 * (values - 8.5), 1, 255).round().astype(dtype)

    files = saved(tmp_path / "a.tif", numbers(view(0, 20))), saved(tmp_path / "b.tif", view())
    assert cli("coregister", *files, "-o", tmp_path / "c.tif").status == 0
    with rasterio.open(tmp_path / "c.tif") as raster:
        result = raster.read(1, masked=True)
    assert result.mask[:, -19:].all()
    assert not result.mask[:, :-21].any()
    assert np.abs(result - numbers(view()).astype(float))[30:-30, 30:-50].max() <= 1


def test_saved_shifts_move_a_coarser_band_but_no_other_place(cli, refused, tmp_path):
    def coarse(values):
        return values.reshape(120, 2, 120, 2).mean(axis=(1, 3))

    files = saved(tmp_path / "a.tif", view(-6, 20)), saved(tmp_path / "b.tif", view())
    shifts = tmp_path / "shifts.nc"
    assert cli("coregister", *files, "-o", tmp_path / "c.tif", "--save-shifts", shifts).status == 0
    other = coarse(view(-6, 20, OTHER_LAND))
    band = saved(tmp_path / "band.tif", other, cell=20)
    assert cli("coregister", band, "--shifts", shifts, "-o", tmp_path / "d.tif").status == 0
    result = read_raster(tmp_path / "d.tif")[0][0]
    expected = coarse(view(scene=OTHER_LAND))
    np.testing.assert_allclose(result[5:, :-12], expected[5:, :-12], atol=0.02)

    output = "-o", tmp_path / "e.tif"
    elsewhere = saved(tmp_path / "far.tif", other, cell=20, west=401_200)
    assert "another place" in refused("coregister", elsewhere, "--shifts", shifts, *output)
    assert "holds no shifts" in refused("coregister", band, "--shifts", files[1], *output)
    assert "not both" in refused("coregister", *files, "--shifts", shifts, *output)
    assert "not used: band" in cli("coregister", band, "--shifts", shifts, "--band", 1, *output).err


@pytest.mark.parametrize("setting", ["band", "reference_band"])
def test_a_band_of_an_image_without_bands_is_refused(setting):
    with pytest.raises(LandlightError, match="has no band 'red'"):
        figures(view(), view(), **{setting: "red"})
