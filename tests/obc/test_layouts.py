"""Files as other programs lay them out give the results of the usual layout."""

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError


@pytest.fixture(scope="module")
def gains_file(usual, narrow, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gains")
    sequence = landlight.save(usual.sequence, folder / "sequence.nc")
    landlight.run("obc", sequence, folder / "gains.nc", settings={"input.instrument": narrow})
    return folder / "gains.nc"


def write(dataset, path, engine="h5netcdf"):
    dataset.drop_encoding().to_netcdf(path, engine=engine)
    return path


def gains_of(path, narrow):
    return landlight.run("obc", path, settings={"input.instrument": narrow})[0]["gains"]


def test_apply_takes_the_instrument_from_the_gains(usual, gains_file, cli, tmp_path):
    scene = landlight.save(usual.scene, tmp_path / "scene.nc")
    assert cli("obc", "apply", scene, "--gains", gains_file, "-o", tmp_path / "a.nc").status == 0
    ratio = landlight.open(tmp_path / "a.nc").radiance / usual.truth.radiance
    assert ratio.mean() == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.isel(camera=6),
        lambda s: s.isel(camera=6, drop=True).assign_attrs(camera="Ba"),
        lambda s: s.isel(camera=[6]).transpose("x", "band", "y", "camera", ...),
        lambda s: s.isel(camera=6).rename(y="Lines", x="column").transpose(..., "band"),
    ],
)
def test_one_camera_in_any_layout(usual, gains_file, narrow, tmp_path, change, engine):
    gains = gains_of(write(change(usual.sequence), tmp_path / "a.nc", engine), narrow)
    expected = landlight.open(gains_file).sel(camera=["Ba"])
    np.testing.assert_array_equal(gains.camera, ["Ba"])
    np.testing.assert_array_equal(gains.G1, expected.G1)


def test_a_square_scene_is_transposed_by_its_names(usual, narrow, tmp_path):
    square = usual.scene.isel(y=slice(40))
    path = write(square.transpose("x", "y", "band", "camera"), tmp_path / "a.nc")
    counts = landlight.open(path, settings={"instrument": narrow})
    np.testing.assert_array_equal(counts.dn, square.dn)
    np.testing.assert_array_equal(counts.dn[2, 1:3, 5, ::2], square.dn[2, 1:3, 5, ::2])


def test_unsigned_counts_in_netcdf3(usual, narrow, tmp_path):
    high = usual.scene.dn + np.uint16(40_000)
    stored = high.astype(np.int16).assign_attrs(_Unsigned="true")
    path = write(usual.scene.assign(dn=stored), tmp_path / "a.nc", "scipy")
    np.testing.assert_array_equal(landlight.open(path, settings={"instrument": narrow}).dn, high)


def test_a_single_camera_must_be_named(usual, narrow, tmp_path):
    path = write(usual.sequence.isel(camera=6, drop=True), tmp_path / "a.nc")
    with pytest.raises(LandlightError, match="any single camera"):
        gains_of(path, narrow)


def test_a_truncated_netcdf3_file_is_refused(usual, narrow, tmp_path):
    path = write(usual.scene, tmp_path / "a.nc", "scipy")
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(LandlightError, match="truncated or damaged"):
        xr.Dataset.load(landlight.open(path, settings={"instrument": narrow}))
