"""The brdf and tip pipelines, from CSV to CSV."""

import numpy as np
import pandas as pd
import pytest

from landlight_rpv.model import brf

BANDS = ["blue", "green", "red", "nir"]


@pytest.fixture
def run(cli, tmp_path):
    def call(pipeline, table, *options):
        table.to_csv(tmp_path / "in.csv", index=False)
        status, _, err = cli(
            "run",
            pipeline,
            tmp_path / "in.csv",
            "-o",
            tmp_path / "out.csv",
            "--overwrite",
            *options,
        )
        assert status == 0, err
        result = pd.read_csv(tmp_path / "out.csv", dtype={"quality_flags": str})
        return result.fillna({"quality_flags": ""}), err

    return call


@pytest.fixture
def views():
    table = pd.DataFrame(
        {"id": "a", "sza": 35, "vza": [60, 45, 25, 0, 25, 45, 60], "raa": [160] * 3 + [20] * 4}
    )
    for band, rho_0 in zip(BANDS, (0.03, 0.06, 0.05, 0.25), strict=True):
        table[band] = brf(rho_0, 0.8, -0.1, table.sza, table.vza, table.raa)
    return table


def test_one_row_for_each_id_and_band(run, views):
    odd = views.assign(id="odd", red=[0.1, 0.3] * 3 + [0.1], blue=-0.01)
    fits, _ = run("brdf", pd.concat([views, views[:2].assign(id="few"), odd]))
    assert list(zip(fits.id, fits.band, strict=True)) == [
        (i, b) for i in ("a", "few", "odd") for b in BANDS
    ]
    np.testing.assert_allclose(fits[["rho_0", "k", "theta"]][3:4], [[0.25, 0.8, -0.1]], atol=1e-5)
    assert fits.bhr_vis[0] == pytest.approx(fits.bhr[:3] @ [0.381, 0.334, 0.287])
    errors = fits.bhr_sigma[:3] * [0.381, 0.334, 0.287]
    assert np.hypot.reduce(errors) < fits.bhr_vis_sigma[0] < 1.2 * errors.sum()
    assert fits.quality_flags[:9].tolist() == [""] * 4 + ["too_few_views"] * 4 + ["too_dark"]
    assert "brdf_poor_fit" in fits.quality_flags[10]


def test_broadband_weights_can_be_replaced(run, views):
    fits, err = run(
        "brdf", views.drop(columns=["blue", "green"]), "--set", "albedo.nir={nir=0.9, offset=0.01}"
    )
    assert fits.bhr_nir[0] == pytest.approx(0.9 * fits.bhr[1] + 0.01)
    assert fits.bhr_vis.isna().all()
    assert "albedo settings vis, shortwave" in err
    assert fits.quality_flags[0] == "no_broadband"


def test_the_fits_can_feed_tip(run, views):
    fits, _ = run("brdf", views)
    canopy, _ = run("tip", fits)
    assert canopy.bhr.tolist() == fits.bhr.tolist()
    assert canopy.fapar.between(0.2, 0.9).all()


def test_four_parameters(run, views):
    fits, _ = run("brdf", views, "--set", "brdf.parameters=4", "--set", "albedo.dhr_sza=0")
    np.testing.assert_allclose(fits.rho_c, fits.rho_0, atol=1e-3)
    assert (fits.rho_c_sigma > 0.3).all()
    assert (fits.dhr < fits.bhr).all()


def test_snow_gaps_and_the_user_s_columns(run):
    sites = pd.DataFrame(
        {
            "lai": [1, 2, 3, 4],
            "bhr_vis": [0.5, 0.5, 0.5, None],
            "bhr_nir": 0.45,
            "snow": [0, 1, 255, 0],
        }
    )
    canopy, _ = run("tip", sites)
    assert canopy.lai_input.tolist() == [1, 2, 3, 4]
    assert canopy.cost[1] < 1 < canopy.cost[0] == canopy.cost[2]
    assert [
        set(flags.split()) - {"canopy_at_bound", "canopy_poor_fit"}
        for flags in canopy.quality_flags
    ] == [
        set(),
        {"snow"},
        {"snow_unknown"},
        {"invalid_input", "no_albedo"},
    ]
    assert run("tip", sites, "--set", "tip.background=snow")[0].cost[0] == canopy.cost[1]


@pytest.fixture
def mead(shared):
    names = ["id", "flag", "vza", "vaa", "sza", "saa", *BANDS]
    return pd.read_csv(
        shared / "misr/data/real/mead_US_Ne1_ang7.brf", sep=r"\s+", skiprows=1, names=names
    )


def test_mead_against_scipy_s_fits(run, mead, shared):
    fits, err = run("brdf", mead, "--set", "input.azimuths=light-travel")
    assert err.count("Warning") == 1
    assert "flag looks like quality information" in err
    known = pd.read_csv(
        shared / "rpv-tip/data/misr_mead_US_Ne1_rpv_fits.csv", index_col="julian_day"
    )
    for band in BANDS:
        ours = fits[fits.band == band].set_index("id").loc[known.index]
        sound = ~ours.quality_flags.str.contains("at_bound|unconstrained")
        assert sound.sum() > 190
        for name, theirs in (("rho_0", "rho0"), ("k", "k"), ("theta", "theta"), ("bhr", "bhr")):
            np.testing.assert_allclose(
                ours[name][sound], known[f"{theirs}_{band}"][sound], atol=2e-3
            )


def test_the_wrong_azimuth_convention_draws_a_warning(run, mead):
    assert "input.azimuths=light-travel" in run("brdf", mead)[1]


def test_angola(run, shared):
    names = [
        "day",
        "flag",
        "vza",
        "vaa",
        "sza",
        "saa",
        "648",
        "858",
        "470",
        "555",
        "1240",
        "1640",
        "2130",
    ]
    modis = pd.read_csv(
        shared / "rpv-tip/data/modis_angola_data.r2023.c87.dat", sep=r"\s+", skiprows=1, names=names
    )
    fits, _ = run("brdf", modis.query("flag == 1 and 197 <= day <= 212"))
    expected = [[0.0640, 0.8788, -0.1613, 0.1178], [0.1339, 0.8428, -0.1134, 0.2333]]
    np.testing.assert_allclose(
        fits.set_index("band").loc[[648, 858], ["rho_0", "k", "theta", "bhr"]], expected, atol=1e-4
    )


@pytest.mark.parametrize(("leaf", "fapar"), [("green", (0.47, 0.22)), ("standard", (0.59, 0.27))])
def test_skukuza_s_seasons(run, shared, leaf, fapar):
    sites = pd.read_csv(shared / "rpv-tip/data/mcd43_white_sky_albedo_sites.csv")
    canopy, _ = run("tip", sites, "--set", f"tip.leaf={leaf}")
    assert len(canopy) == len(sites)
    skukuza = canopy.query("site == 'ZA-Kru' and albedo_qa < 2")
    seasons = [skukuza.fapar[skukuza.doy.between(*days)].median() for days in ((1, 59), (213, 273))]
    assert seasons == pytest.approx(fapar, abs=0.006)
