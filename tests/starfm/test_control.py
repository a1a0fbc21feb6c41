"""Control files of the C program."""

from pathlib import Path

import numpy as np
import pytest

import landlight

FINE = np.random.default_rng(0).integers(500, 3000, (30, 40))
KEYS = {
    "NUM_IN_PAIRS": 1,
    "IN_PAIR_MODIS_FNAME": "coarse",
    "IN_PAIR_LANDSAT_FNAME": "fine",
    "IN_PDAY_MODIS_FNAME": "target",
    "OUT_PDAY_LANDSAT_FNAME": "out.bin",
    "NROWS": 30,
    "NCOLS": 40,
    "NUM_SLICE_PURE_TEST": 4,
}


@pytest.fixture
def control(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, image in (("fine", FINE), ("coarse", FINE * 0 + 1500), ("target", FINE * 0 + 1600)):
        image.astype("<i2").tofile(name)

    def write(**changes):
        lines = [
            f"  {key} = {value}" for key, value in (KEYS | changes).items() if value is not None
        ]
        Path("control.txt").write_text(
            "\n".join(["STARFM_PARAMETER_START", "# a comment", *lines, "STARFM_PARAMETER_END"])
        )
        return "fuse", "--control", "control.txt"

    return write


@pytest.fixture
def predict(control, cli):
    def call(shape=(30, 40), **changes):
        status, _, err = cli(*control(**changes), "--overwrite")
        assert status == 0, err
        return np.fromfile("out.bin", "<i2").reshape(shape)

    return call


def test_the_spatial_flag(predict):
    np.testing.assert_array_equal(predict(USE_SPATIAL_FLAG=0), FINE + 100)
    np.testing.assert_array_equal(predict(USE_SPATIAL_FLAG="ON"), predict())
    assert np.mean(predict() != FINE + 100) > 0.9


def test_a_sub_window_has_the_rows_asked_for_and_a_true_header(predict):
    window = {"START_IROW": 5, "END_IROW": 14, "START_ICOL": 3, "END_ICOL": 22}
    np.testing.assert_array_equal(
        predict((10, 20), USE_SPATIAL_FLAG=0, **window), FINE[5:15, 3:23] + 100
    )
    np.testing.assert_allclose(
        landlight.open("out.bin").reflectance[0] * 1e4, FINE[5:15, 3:23] + 100, rtol=1e-6
    )


def test_masks_and_fills_stay_out(predict):
    mask = np.ones((30, 40), "u1")
    mask[10:15] = 0
    mask.tofile("mask")
    np.where(mask, 1600, -9999).astype("<i2").tofile("holed")
    np.where(mask, 1600, 9000).astype("<i2").tofile("cloudy")
    holed = predict(IN_PDAY_MODIS_FNAME="holed")
    np.testing.assert_array_equal(
        predict(IN_PDAY_MODIS_FNAME="cloudy", IN_PDAY_MODIS_MASK="mask"), holed
    )
    assert np.abs(holed - FINE - 100).max() < 360
    np.testing.assert_array_equal(
        predict(IN_PAIR_LANDSAT_MASK="mask", IN_PAIR_MODIS_MASK="NONE") == -9999, mask == 0
    )


def test_dark_pixels_are_not_lost(predict):
    np.where(FINE < 600, -20, FINE).astype("<i2").tofile("fine")
    (FINE * 0 + 1400).astype("<i2").tofile("target")
    assert (predict()[FINE < 600] == 0).all()


def test_several_days_class_maps_and_a_wide_window(predict):
    (FINE * 0).astype("u1").tofile("class map")
    days = {"IN_PDAY_MODIS_FNAME": "target, coarse", "OUT_PDAY_LANDSAT_FNAME": "out.bin same.bin"}
    first = predict(IN_PAIR_CLASSIFICATION_MAP='"class map"', MAX_SEARCH_DISTANCE=3000, **days)
    assert first.std() < 10
    np.testing.assert_allclose(first - np.fromfile("same.bin", "<i2").reshape(30, 40), 100, atol=1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(predict, cli, encoding):
    clean, path = predict(), Path("control.txt")
    path.write_bytes(
        ("My run\n\n" + path.read_text().lower()).replace("\n", "\r\n").encode(encoding)
    )
    assert cli("fuse", "--control", path, "--overwrite").status == 0
    np.testing.assert_array_equal(np.fromfile("out.bin", "<i2"), clean.ravel())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"NROWS": 31}, "fine has 2400 bytes, but NROWS x NCOLS in control.txt make 2480"),
        ({"IN_PAIR_LANDSAT_MASK": "maks"}, "maks, named in control.txt, does not exist"),
        ({"IN_PDAY_MODIS_FNAME": "lost"}, "lost, named in"),
        ({"NUM_IN_PAIRS": 2}, "IN_PAIR_LANDSAT_FNAME needs 2 file name"),
        ({"NCOLS": None}, "NCOLS is missing"),
        ({"RESOLUTION": "28,5"}, "line 11: RESOLUTION needs a number"),
        ({"END_IROW": 30}, "END_IROW must be from 0 to 29"),
        ({"OUT_PDAY_LANDSAT_FNAME": "fine"}, "would overwrite fine"),
    ],
)
def test_bad_control_files(control, refused, changes, words):
    assert words in refused(*control(**changes))


@pytest.mark.parametrize(("days", "name"), [(["0524"], "0524"), (["0524", "0812"], "0524_0812")])
def test_the_c_program_s_outputs(predict, shared, days, name):
    expected = np.fromfile(shared / f"starfm/expected/boreas_0711_from_{name}.bin", "<i2").reshape(
        3, 400, 400
    )
    for band, sigma in enumerate((20, 20, 50)):
        for file in (shared / "starfm/data/boreas").glob("*[0-9]"):
            np.fromfile(file, "<i2").reshape(3, -1)[band].tofile(file.name)
        ours = predict(
            (400, 400),
            NUM_IN_PAIRS=len(days),
            IN_PAIR_MODIS_FNAME=" ".join(f"modis{day}" for day in days),
            IN_PAIR_LANDSAT_FNAME=" ".join(f"tm{day}" for day in days),
            IN_PDAY_MODIS_FNAME="modis0711",
            **dict.fromkeys(("NROWS", "NCOLS"), 400),
            **dict.fromkeys(("LANDSAT_UNCERTAINTY", "MODIS_UNCERTAINTY"), sigma),
            NUM_SLICE_PURE_TEST=40,
        )
        assert np.mean(np.abs(ours.astype(int) - expected[band]) <= 1) >= 0.999
