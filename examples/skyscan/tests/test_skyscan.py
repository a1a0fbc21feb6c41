import runpy
from pathlib import Path

import pytest

import landlight
from landlight.testing import check_algorithm, check_reader


@pytest.fixture
def sample(tmp_path):
    runpy.run_path(str(Path(__file__).parents[1] / "make_sample.py"))["make_sample"](
        tmp_path / "field.sky"
    )
    return tmp_path / "field.sky"


def test_the_contracts(sample):
    screened = check_algorithm("drop-hot-spot", check_reader("skyscan", sample))
    assert screened.surface_brf.isnull().all(("band", "y", "x")).values.nonzero()[0].tolist() == [2]


def test_the_crop_absorbs_more_than_the_soil(sample, tmp_path):
    (result,) = landlight.run("skyscan", sample, tmp_path / "out", report=True)
    with result["tip"] as canopy, result["brdf"] as brdf:
        assert canopy.fapar[:, 0].max() < 0.2 < 0.7 < canopy.fapar[:, -1].min()
        assert (brdf.theta < 0).all()
