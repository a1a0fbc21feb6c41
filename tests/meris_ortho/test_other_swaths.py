"""Swaths that are unlike MERIS's, cells that are unlike its pixels, and unused settings."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.spatial import KDTree

import landlight
from landlight import LandlightWarning, flagged
from landlight_meris_ortho.blocks import assemble
from tests.meris_ortho import formats, simulator
from tests.meris_ortho.conftest import inner
from tests.meris_ortho.test_projection import (
    area_in_pixels,
    errors,
    projected,
    swath_of,
    track,
)


@pytest.fixture(scope="module")
def swaths(data):
    return data / "swaths"


def nearest_pixels(swath, image, where):
    """The metres from some cells to the nearest pixel, and that pixel's flat index."""
    pixels = simulator.local_axes(swath.latitude.values, swath.longitude.values)[2]
    cells = simulator.local_axes(*np.meshgrid(image.y, image.x, indexing="ij"))[2]
    chords, index = KDTree(pixels.reshape(-1, 3)).query(cells[where])
    return 6371e3 * chords, index


def test_the_real_ascat_orbit_keeps_its_gap_directions_and_times(swaths):
    swath = landlight.open(swaths / "ascat_orbit.nc")
    assert swath.attrs["time_coverage_start"] == "2015-07-02"
    image = projected(swath, resolution=0.25)
    covered = ~flagged(image, "outside_swath").values
    assert nearest_pixels(swath, image, covered)[0].max() < 25e3
    area = (covered * np.cos(np.radians(image.y.values))[:, None]).sum() * 27.8**2
    assert area == pytest.approx(1632 * 42 * 25**2, rel=0.05)
    for name in ("wind_dir", "model_dir", "time"):
        values = image[name].values
        assert np.isin(values[np.isfinite(values)], swath[name].values).all()
    assert image["time"].dtype == np.float64


def test_nothing_is_interpolated_across_a_gap_between_columns():
    lat, lon = (np.delete(v, np.s_[43:90], axis=1) for v in track(50, 10, 193, (100, 140)))
    swath = swath_of(lat, lon)
    swath["side"] = ("y", "x"), np.broadcast_to(np.arange(93) >= 43, lat.shape).astype("f4")
    swath["heading"] = ("y", "x"), np.resize(np.float32([359, 1]), lat.shape), {"units": "degree"}
    image = projected(swath)
    assert area_in_pixels(image) == pytest.approx(100 * 93, rel=0.01)
    assert np.nanmax(np.abs(image.side - image.side.round())) < 1e-5
    assert set(np.unique(image.heading.fillna(1))) == {1, 359}


def test_the_earliest_n1_layout_has_its_flags(swaths):
    swath = landlight.open(swaths / "iodd5.N1")
    assert flagged(swath, "water").mean() < 0.005
    assert flagged(swath, "duplicated").mean() == pytest.approx(0.19, abs=0.01)


def test_the_attribute_coordinates_chooses_the_positions(swaths):
    with h5py.File(swaths / "two_grids.nc") as file:
        expected = file["lat_n"][:]
    np.testing.assert_array_equal(landlight.open(swaths / "two_grids.nc").latitude, expected)


def test_images_at_other_positions_are_not_mixed_in(tmp_path):
    lat, lon = track(50, 10, 193, (20, 20))
    grid = ("y", "x")
    variables = {}
    for name, offset in (("a", 0), ("b", 0.1)):
        variables[f"lat_{name}"] = grid, lat + offset, {"units": "degrees_north"}
        variables[f"lon_{name}"] = grid, lon, {"units": "degrees_east"}
        variables[name] = grid, lat, {"coordinates": f"lat_{name} lon_{name}"}
    path = formats.write_netcdf(tmp_path / "two.nc", variables)
    with pytest.warns(LandlightWarning, match="left out: b"):
        np.testing.assert_array_equal(landlight.open(path).latitude, lat)
    chosen = landlight.open(path, settings={"variables": "b"})
    np.testing.assert_array_equal(chosen.latitude, lat + 0.1)


@pytest.mark.slow
def test_the_real_slstr_subset_stays_small(cli, swaths, tmp_path):
    assert cli("ortho", swaths / "slstr_snap.nc", "-o", tmp_path / "a.nc").status == 0
    assert landlight.open(tmp_path / "a.nc").quality.size < 10 * 24 * 30


def test_the_default_cell_suits_large_pixels():
    with pytest.warns(LandlightWarning, match="coarser than usual"):
        image = projected(swath_of(*track(10, 10, 193, (24, 30), 50_000)))
    assert 25 < 111 * float(image.x[1] - image.x[0]) <= 50


def test_the_real_zipped_sen3_works(cli, swaths, tmp_path):
    status, _, err = cli("ortho", next(swaths.glob("S3A_*.zip")), "-o", tmp_path / "a.nc")
    assert (status, "Warning" in err) == (0, False)
    assert landlight.open(tmp_path / "a.nc").radiance.notnull().any()


def test_a_zipped_sen3_equals_its_folder(hills, refused, tmp_path):
    folder = formats.write_sen3(tmp_path / "ENV_ME_1_FRG.SEN3", hills.scene)
    archive = shutil.make_archive(folder, "zip", tmp_path, folder.name)
    xr.testing.assert_equal(landlight.open(archive).radiance, landlight.open(folder).radiance)
    with Path(archive).open("r+b") as file:
        file.truncate(5000)
    assert "truncated" in refused("ortho", archive, "-o", tmp_path / "a.nc")


@pytest.mark.slow
def test_the_real_tropomi_swath_works(cli, swaths, tmp_path):
    status, _, err = cli("ortho", swaths / "tropomi_ch4.nc4", "-o", tmp_path / "a.nc")
    assert (status, "Duplicate" in err) == (0, False)
    with h5py.File(swaths / "tropomi_ch4.nc4") as file:
        pressure = file["PRODUCT/SUPPORT_DATA/INPUT_DATA/surface_pressure"][:]
    found = landlight.open(tmp_path / "a.nc").surface_pressure
    assert found.median() == pytest.approx(np.median(pressure[pressure < 1e30]), rel=0.02)


def test_variables_in_groups_with_a_single_time_are_read(tmp_path):
    lat, lon = track(50, 10, 193, (20, 30))
    dims = ("time", "scanline", "pixel")
    path = tmp_path / "a.nc4"
    places = xr.Dataset({"latitude": (dims, lat[None]), "longitude": (dims, lon[None])})
    places.to_netcdf(path, group="PRODUCT", engine="h5netcdf")
    details = xr.Dataset({"gas": (dims, 2 * lat[None])})
    details.to_netcdf(path, "a", group="PRODUCT/DETAILS", engine="h5netcdf")
    np.testing.assert_allclose(landlight.open(path).gas, 2 * lat, rtol=1e-6)


@pytest.mark.parametrize("options", [(), ("--set", "input.terrain_corrected=false")])
def test_no_terrain_needs_no_angles(cli, tmp_path, options):
    swath_of(*track(50, 10, 193, (30, 30))).drop_vars("up").assign(
        v=(("y", "x"), np.ones((30, 30)))
    ).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    output = tmp_path / "b.nc"
    assert cli("ortho", tmp_path / "a.nc", "-o", output, "--terrain", "none", *options).status == 0
    assert landlight.open(output).v.mean() == pytest.approx(1)


@pytest.mark.parametrize("crs", [3857, 3395, 4087])
def test_a_swath_across_the_date_line_gets_a_small_world_grid(crs):
    image = projected(swath_of(*track(10, 180, 193, (100, 80))), crs=crs)
    assert image.sizes["x"] < 120
    assert inner(errors(image)).max() < 2
    assert image.up[0].count() == pytest.approx(8000, rel=0.05)


@pytest.mark.parametrize("empty", [np.s_[::10], np.s_[:, ::10]], ids=["rows", "columns"])
def test_every_tenth_line_may_lack_positions(empty):
    lat, lon = track(50, 10, 193, (121, 101))
    lat[empty] = lon[empty] = np.nan
    image = projected(swath_of(lat, lon))
    assert area_in_pixels(image) == pytest.approx(np.isfinite(lat).sum(), rel=0.02)
    assert inner(errors(image), 2).max() < 30


def test_large_cells_hold_the_mean_of_their_pixels_and_all_their_flags():
    lat, lon = track(50, 10, 193, (200, 200))
    noise = np.random.default_rng(0).standard_normal(lat.shape).astype("f4")
    quality = landlight.Quality({"y": 200, "x": 200}, {"bright": ""})
    quality.set("bright", noise > 3.3)
    swath = swath_of(lat, lon).assign(v=(("y", "x"), noise), quality=quality.variable())
    image = projected(swath, resolution=0.05)
    edges = [
        np.append(np.sort(c) - 0.025, c.max() + 0.025) for c in (image.y.values, image.x.values)
    ]

    def sums(weights):
        return np.histogram2d(lat.ravel(), lon.ravel(), edges, weights=weights.ravel())[0][::-1]

    counts = sums(np.ones_like(lat))
    is_full = counts > 200
    means = sums(noise)[is_full] / counts[is_full]
    assert np.abs(image.v.values[is_full] - means).max() < 0.05
    assert flagged(image, "bright").values[is_full & (sums(1.0 * (noise > 3.3)) > 0)].mean() > 0.9
    assert projected(swath, resolution=0.05, resampling="bicubic").v.std() > 0.5


def test_a_window_lends_its_memory_only_when_it_is_no_longer_used():
    def window(value):
        layout = {"v": ((40,), np.float32)}
        block = {"v": np.full((40, 256, 256), value, np.float32)}
        return assemble(lambda *_: block, layout, slice(0, 256), slice(0, 256))["v"]

    first = window(1)[3, :5]
    address = window(2).ctypes.data
    assert window(3).ctypes.data == address
    assert (first == 1).all()


def test_settings_without_an_effect_are_named(hills, cli, tmp_path):
    def warnings(swath, *options):
        output = tmp_path / "a.nc"
        status, _, err = cli("ortho", swath, "-o", output, "--overwrite", "--bands", 1, *options)
        assert status == 0
        return err

    fsg = formats.write_n1(tmp_path / "a.N1", hills.scene, "MER_FSG_1P")
    assert "not used: geoid" in warnings(fsg, "--geoid", hills.dem)
    settings = "geolocate.floor=5", "project.datum=ellipsoid", "input.terrain_corrected=true"
    err = warnings(hills.n1, *(f"--set={setting}" for setting in settings))
    assert all(f"not used: {name}" in err for name in ("floor", "datum", "terrain_corrected"))
