"""Which VIIRS files are read, and what is said of the others."""

import h5py
import pytest

import landlight
from landlight import LandlightError, LandlightWarning
from landlight_viirs.names import explain, recognises
from tests.viirs.granules import write_daily, write_snow


@pytest.mark.parametrize(
    ("name", "what"),
    [
        ("VNP09.A2020153.1200.002.2023122182434.hdf", "in the sensor's swath"),
        ("VJ109_NRT.A2020153.1200.002.nc", "in the sensor's swath"),
        ("VNP02MOD.A2020153.1200.002.2021127031030.nc", "top of the atmosphere"),
        ("VNP09H1.A2020153.h19v04.002.2023122182434.h5", "eight-day composite"),
        ("VNP43IA3.A2020153.h19v04.002.2023122182434.h5", "without the broad bands"),
        ("VNP43C3.A2020153.002.2023122182434.h5", "global grid"),
        ("VJ113A1.A2020153.h19v04.002.2023122182434.h5", "vegetation indices"),
        ("VNP64A1.A2020153.h19v04.002.2023122182434.hdf", "a product that is not read"),
        ("SVI01_npp_d20200601_t1200_e1201_b44000_c2020_noac_ops.h5", "NOAA's files"),
        ("VNP09GA.A2021366.h19v04.002.2023122182434.h5", "no year and day"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, refused, name, what):
    h5py.File(tmp_path / name, "w").close()
    message = refused("run", "vegetation", tmp_path / name, "-o", tmp_path / "out")
    assert what in message
    assert "damaged" not in message


def test_another_product_in_a_folder_does_not_stop_the_rest(tmp_path):
    write_daily(tmp_path)
    h5py.File(tmp_path / "VNP13A1.A2020153.h19v04.002.2023122182434.h5", "w").close()
    with pytest.warns(LandlightWarning, match="vegetation indices"):
        assert len(landlight.find_scenes(tmp_path)) == 1


def test_a_snow_flag_alone(tmp_path):
    with pytest.raises(LandlightError, match="holds only flags"):
        landlight.open(write_snow(tmp_path, "VNP43MA2", [[0]]))


def test_our_own_outputs_are_not_taken_for_granules(tmp_path):
    for ending in (".nc", "_tip.nc", ".tif"):
        assert not recognises(tmp_path / f"VNP09GA.A2020153.h19v04.002{ending}")


@pytest.mark.parametrize(
    "worse", ["VNP09GA.A2020153.h19v04.001", "VNP09GA_NRT.A2020153.h19v04.002"]
)
def test_the_better_version_of_a_granule_is_taken(tmp_path, worse):
    write_daily(tmp_path, worse)
    write_daily(tmp_path)
    write_daily(tmp_path, "VJ109GA.A2020153.h19v04.002")
    with pytest.warns(LandlightWarning, match=f"{worse}.* is passed over"):
        names = [scene.name for scene in landlight.find_scenes(tmp_path)]
    assert names == ["VJ109GA.A2020153.h19v04.002", "VNP09GA.A2020153.h19v04.002"]


def test_a_setting_for_another_product(tmp_path):
    with pytest.warns(LandlightWarning, match="mask_backup has no effect on VNP09GA"):
        landlight.open(write_daily(tmp_path), settings={"mask_backup": True})


@pytest.mark.parametrize("ending", [".h5", ".nc"])
def test_a_product_that_is_not_read_is_left_to_other_readers(tmp_path, ending):
    file = tmp_path / f"VNP13A1.A2020153.h19v04.002.2023122182434{ending}"
    h5py.File(file, "w").close()
    assert not recognises(file)
    assert "vegetation indices" in explain(file)
