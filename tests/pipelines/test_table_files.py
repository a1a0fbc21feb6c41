"""Real multi-angle files and tables, run as they are."""

import numpy as np
import pandas as pd
import pytest

import landlight


@pytest.fixture
def run(cli, tmp_path):
    def call(pipeline, file, *options):
        status, _, err = cli("run", pipeline, file, "-o", tmp_path / "out.csv", *options)
        assert status == 0, err
        assert str(file) + ":" not in err  # the reader has nothing to warn of
        return pd.read_csv(tmp_path / "out.csv")

    return call


@pytest.mark.parametrize(("site", "overpasses"), [(1, 241), (2, 259), (3, 209)])
def test_mead_has_a_row_for_each_overpass(shared, site, overpasses):
    file = shared / f"misr/data/real/mead_US_Ne{site}_ang7.brf"
    table = landlight.open(file, settings={"azimuths": "light-travel"})
    assert table.surface_brf.shape == (7, 4, overpasses)
    plain = np.loadtxt(file, skiprows=1).reshape(overpasses, 7, -1)
    plain = plain[np.argsort(plain[:, 0, 0])]
    np.testing.assert_array_equal(table.surface_brf.transpose("row", ...), plain[..., 6:])
    assert table.surface_brf_sigma[0, :, 0].values.tolist() == [0.004, 0.0044, 0.0047, 0.0054]


def test_mead_from_the_command_line(run, shared):
    file = shared / "misr/data/real/mead_US_Ne1_ang7.brf"
    fits = run("brdf", file, "--set", "input.azimuths=light-travel")
    red = fits[fits.band == 670].iloc[0]
    assert (red.julian_day, red.first_day, red.last_day) == (2451632, "2000-03-28", "2000-03-28")
    assert [red.k, red.theta] == pytest.approx([0.7371, -0.1439], abs=2e-3)


def test_angola_in_windows(run, shared):
    fits = run("brdf", shared / "rpv-tip/data/modis_angola_data.r2023.c87.dat")
    red = fits[fits.band == 648].set_index("first_doy")
    assert red.index.tolist() == list(range(181, 274, 16))
    assert red.k[197] == pytest.approx(0.8788, abs=1e-3)


def test_germany_has_sigmas(shared):
    file = shared / "rpv-tip/data/modis_germany_brdf_WW_1_A_1.kernelFiltered.dat"
    table = landlight.open(file)
    assert table.surface_brf.count() == table.surface_brf_sigma.count() == 86 * 7
    assert table.surface_brf_sigma.sel(band="856.5")[0, 0] == 0.015


def test_the_masked_view_is_not_fitted(run, shared):
    fits = run("brdf", shared / "cases/tables/angola_with_mask.csv").set_index("band")
    assert fits.k[648] == pytest.approx(0.74, abs=0.005)
    assert "masked" in fits.quality_flags[648]


def test_a_season_is_cut_into_windows(run, shared):
    fits = run("brdf", shared / "cases/tables/season_one_id.csv")
    windows = fits[["first_day", "last_day"]].drop_duplicates().to_numpy().tolist()
    assert len(windows) == 6
    assert windows[0] == ["2004-06-29", "2004-07-14"]


def test_one_view_of_each_plot(shared):
    table = landlight.open(shared / "rpv-tip/data/ground_sentinel2.csv")
    assert table.surface_brf.shape == (1, 12, 200)
    assert table.wavelength[[0, -1]].values.tolist() == [443, 2202]


def test_a_window_that_is_masked_whole(run, tmp_path):
    rows = "".join(f"100,1,30,{vza},{vza * 3},0.1\n" for vza in range(0, 70, 10))
    (tmp_path / "in.csv").write_text(f"doy,mask,sza,vza,raa,red\n{rows}130,0,0,0,0,0\n")
    fits = run("brdf", tmp_path / "in.csv", "--until", "brdf", "--set", "input.window=auto")
    assert fits.k.notna().tolist() == [True, False]
    assert "masked" in fits.quality_flags[1]


def test_the_sigmas_and_the_sun_of_albedos_reach_the_output(run, tmp_path):
    (tmp_path / "in.csv").write_text("bhr_vis,bhr_vis_sigma,bhr_nir,sza\n0.05,0.001,0.25,35\n")
    canopy = run("tip", tmp_path / "in.csv")
    assert [canopy.bhr_vis_sigma[0], canopy.sza[0]] == [0.001, 35]
