"""Each equation, against numbers that owe nothing to the simulator."""

import json
from decimal import Decimal

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import landlight
from landlight_obc import instrument
from landlight_obc.brf import spectralon
from landlight_obc.config import FitConfig
from landlight_obc.geometry import sun_distance, view_on_panel
from landlight_obc.inputs import spectra
from landlight_obc.steps.diodes import diode_radiance, panel_radiance
from landlight_obc.steps.panels import corrections, stated_scales
from landlight_obc.steps.radiance import radiance_of
from landlight_obc.steps.regression import Lines, fit_array

MISR = instrument.load()
E_0 = np.array([1871.294, 1851.302, 1524.957, 969.6405])


def test_table_1(cli, tmp_path):
    found = json.loads(cli("obc", "budget", "--json").out)
    assert [found[c] for c in instrument.COLUMNS] == pytest.approx(
        [3.9395, 1.2329, 1.2329, 0.5196], abs=1e-4
    )
    assert found["meets"] == {"absolute": False, "camera": False}
    assert "3.9     1.2   1.2    0.5" in cli("obc", "budget").out
    changes = "--set", "vc radiance.absolute=1", "--set", "Stray light.pixel=1.2"
    found = json.loads(cli("obc", "budget", "--json", *changes).out)
    assert (found["absolute"], found["pixel"]) == pytest.approx((np.sqrt(7.52), np.sqrt(1.71)))
    assert found["meets"]["absolute"]
    (tmp_path / "a.csv").write_text(
        "Our budget\nTerm;Absolute (%);Band\nlamp;0,3;\nfilter;0,4;1\nTotal;0,5;1\n"
    )
    assert json.loads(cli("obc", "budget", tmp_path / "a.csv", "--json").out)[
        "absolute"
    ] == pytest.approx(0.5)


def test_the_north_panel_ratios():
    north = corrections(MISR, stated_scales(MISR))[1]
    np.testing.assert_allclose(north[:3:-1], [1, 1.00216, 1.00754, 1.02155, 1], atol=1e-5)
    assert np.isnan(north[:4]).all()


@pytest.mark.parametrize(
    ("name", "means"),
    [
        ("wehrli85.txt", [1875.1, 1852.3, 1527.5, 970.7]),
        ("thuillier_2003.nc", [1895.1, 1825.4, 1505.9, 951.8]),
        ("tsis1_hsrs_1nm.nc", [1904.2, 1871.2, 1529.5, 949.7]),
    ],
)
def test_real_solar_spectra(shared, name, means):
    sun = spectra.read_solar(shared / "obc/data" / name)
    filters = [spectra.boxcar(b.centre, b.width) for b in MISR.bands]
    found = [spectra.band_mean(sun, response) for response in filters]
    np.testing.assert_allclose(found, means, rtol=2e-4)
    if name == "wehrli85.txt":
        np.testing.assert_allclose(found, E_0, rtol=0.003)
        np.testing.assert_allclose(
            [spectra.response_integral(sun, f) for f in filters],
            MISR.diodes[0].response,
            atol=0.006,
        )


def test_an_instrument_gets_its_responses_from_spectra(tmp_path):
    sun = {400: 2100.0, 450: 2000.0, 550: 1860.0, 800: 1130.0, 1000: 740.0}
    (tmp_path / "sun.csv").write_text(
        "Sun\nµm;W/m²/nm\n"
        + "".join(f"{w / 1e3};{e / 1e3}\n".replace(".", ",") for w, e in sun.items())
    )
    nm, centres = np.arange(400, 1000, 5), [445, 560, 670, 865]
    triangles = np.maximum(0.8 - np.abs(nm[:, None] - centres) / 25, 0)
    np.savetxt(
        tmp_path / "r.csv",
        np.c_[nm, triangles],
        delimiter=",",
        header="Wavelength (nm),Blue,Green,Red,NIR",
    )
    text = instrument.BUILT_IN.read_text().replace(
        "response = [35.24, 29.94, 22.57, 33.64]", 'spectral_response = "r.csv"', 1
    )
    (tmp_path / "a.toml").write_text(
        'solar_spectrum = "sun.csv"\n' + text.replace(", e_0 = 1524.957", "")
    )
    ours, fine = instrument.load(tmp_path / "a.toml"), np.arange(400.005, 1000, 0.01)
    light = np.interp(fine, list(sun), list(sun.values()))
    plain = [np.sum(light * np.interp(fine, nm, r) * fine / 1e3) * 1e-5 for r in triangles.T]
    np.testing.assert_allclose(ours.diodes[0].response, plain, rtol=1e-6)
    assert ours.bands[2].e_0 == pytest.approx(np.interp(671.7, list(sun), list(sun.values())))


def test_eq_1_gives_back_the_radiance_of_counted_photons():
    # 300 W m-2 sr-1 um-1 in a band 0.02 um wide at 0.6 um, at a quantum efficiency of 0.7.
    photons = 300 * 0.02 * 2e-8 / (6.62607015e-34 * 299792458 / 0.6e-6)
    current, response = 0.7 * photons * 1.602176634e-19, 1700 * 0.7 * 0.6 * 0.02
    assert diode_radiance(current, 1700, 2e-8, response, 1) == pytest.approx(300 * 0.999724)
    assert diode_radiance(current, 1700, 2e-8, response, 0.91, 1.239842) == pytest.approx(
        300 * 1.0989, rel=1e-5
    )


def test_eq_4_and_the_distance_of_the_sun():
    np.testing.assert_allclose(
        panel_radiance(50, 1, E_0, 1), [382.88, 378.79, 312.01, 198.39], atol=0.005
    )
    assert panel_radiance(0, 0.5, np.pi, 2) == 0.125
    assert sun_distance(np.datetime64("2000-01-03T05")) == pytest.approx(0.98332, abs=1e-4)
    assert sun_distance(np.datetime64("2000-07-04")) == pytest.approx(1.01674, abs=1e-4)


def test_the_views_on_the_panels_and_the_stand_in_model():
    zenith, azimuth = view_on_panel(67.5, [0, 23.3, 40, 51.2, 58.1, 70])
    np.testing.assert_allclose(zenith, [67.5, 44.2, 27.5, 16.3, 9.4, 2.5])
    np.testing.assert_allclose(azimuth, [180] * 5 + [360])
    np.testing.assert_allclose(view_on_panel(-67.5, -23.3, 10), view_on_panel(67.5, 23.3, 10))
    known = [
        (50, 9.5, 180, 672),
        (50, 67.5, 180, 672),
        (45, 44.2, 150, 446),
        (55, 27.5, 120, 866),
        (40, 40, 0, 558),
    ]
    np.testing.assert_allclose(
        spectralon(*np.transpose(known)), [1.0052, 1.1716, 1.0544, 0.9901, 1.0006], rtol=0.002
    )


def test_eqs_2_and_5_to_7_on_a_sequence_worked_by_hand(narrow, tmp_path):
    """The BRF is 1 + view zenith / 200 + band / 50, and currents are whole multiples of one."""
    south = [0, 58.1]
    angles = np.array([*south, *south, 0, -58.1, -40, -40])
    current = np.broadcast_to(8.7e-8 * np.arange(10, 34).reshape(6, 4) ** 0.1, (8, 6, 4)).copy()
    current[np.abs(angles) > 50, 5] *= 0.8
    current[4:, 5] *= 1.07  # the goniometer sees more on the north panel
    current[:, 3:5] *= 0.9
    axes = {"brf_sun_zenith": [40, 60], "brf_view_zenith": [0, 80], "brf_azimuth": [0, 180]}
    table = (
        1
        + np.array([0, 0.4])[:, None]
        + np.arange(4)[:, None, None, None] / 50
        + np.zeros((2, 2, 2))
    )
    variables = {
        "dn": (("c", "b", "l", "p"), np.ones((9, 4, 2, 40), "u2")),
        "dn_0": (("c", "b", "l"), np.zeros((9, 4, 2))),
        "line_time": ("l", [0.0, 1]),
        "current": (("s", "d", "b"), current),
        "brf_table": (("b", *axes), table),
    }
    along = {
        "sample_time": range(8),
        "sample_panel": [0] * 4 + [1] * 4,
        "sun_zenith": [50] * 8,
        "sun_azimuth": [0] * 8,
    }
    variables |= {
        k: ("s", list(v))
        for k, v in (along | {"atmosphere_free": [1] * 8, "goniometer_angle": angles}).items()
    }
    attrs = {"time_coverage_start": "2001-01-01", "simulated": "by hand"}
    xr.Dataset(variables, axes, attrs).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    (result,) = landlight.run(
        "obc",
        tmp_path / "a.nc",
        until="panels",
        settings={"input.instrument": narrow, "factors.neutral": True},
    )
    found, R = result["panels"], np.array([35.24, 29.94, 22.57, 33.64])
    k = current[0] / current[0, 0, 0] * R[0] / R * 0.91  # eq. 6
    k[3] = current[1, 3] / current[1, 5] * k[5]  # eq. 7
    k[4] = current[5, 4] / current[5, 5] * k[5]
    np.testing.assert_allclose(found.k, k, rtol=1e-9)
    # Eq. 2 at the edge of Ba, 12.1 degrees across the track, on the north panel.
    edge = np.degrees(np.arccos(np.cos(np.radians(27.5)) * np.cos(np.radians(12.1))))
    ratio = (1.02 + edge / 200) / (1.02 + 9.4 / 200) * 0.935 / 0.928
    np.testing.assert_allclose(
        found.transfer.sel(camera="Ba", band="green")[-1, [0, -1]], ratio, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("model", "dtype"), [("quadratic", "u2"), ("linear", "u2"), ("quadratic", "f8")]
)
def test_eq_3_matches_a_weighted_polyfit(model, dtype):
    rng, degree = np.random.default_rng(0), 2 if model == "quadratic" else 1
    diode = np.linspace(0, 500, 777)
    offset = rng.normal(300, 20, 777)
    transfer = rng.uniform(0.9, 1.1, (2, 37))
    share = np.linspace(0, 1, 777)[:, None]
    L = diode[:, None] * (transfer[0] + share * (transfer[1] - transfer[0]))
    signal = 5 + 30 * L - 0.002 * L**2 * (degree - 1)
    variance = 9 + signal / 50
    dn = np.rint(offset[:, None] + signal + np.sqrt(variance) * rng.standard_normal(L.shape))
    left_out = (rng.random(L.shape) < 0.01) | (dn >= 14000)
    spoilt = np.minimum(dn + left_out * rng.uniform(300, 3000, L.shape), 14000).astype(dtype)
    gains = fit_array(
        spoilt,
        Lines(np.arange(777), offset, diode, share[:, 0]),
        transfer,
        14000,
        FitConfig(model=model),
    )
    for pixel, kept in enumerate(~left_out.T):
        twin, covariance = np.polyfit(
            L[kept, pixel],
            (dn[:, pixel] - offset)[kept],
            degree,
            w=variance[kept, pixel] ** -0.5,
            cov=True,
        )
        sigma = np.sqrt(np.diag(covariance))
        assert (np.abs(gains.values[degree::-1, pixel] - twin) < 0.3 * sigma).all()
        np.testing.assert_allclose(
            gains.covariance[degree::-1, degree::-1, pixel], covariance, rtol=0.2
        )
    assert model == "quadratic" or not gains.values[2].any()


def test_counts_without_noise_give_the_gains_exactly():
    L = np.linspace(0, 400, 50)
    dn = np.repeat((100 + 2 + 30 * L + 0.001 * L**2)[:, None], 3, axis=1)
    gains = fit_array(
        dn, Lines(np.arange(50), 100 + 0 * L, L, 0 * L), np.ones((1, 3)), 16383, FitConfig()
    )
    np.testing.assert_allclose(gains.values.T, [[2, 30, 0.001]] * 3, rtol=1e-3)


@given(st.floats(0, 600), st.sampled_from([0, 1e-300, 1e-17, -1e-12, 1e-7, -1e-3, 1e-3]))
def test_the_inverse_is_stable_as_g2_goes_to_zero(L, G2):
    signal = Decimal(7) + 25 * Decimal(L) + Decimal(G2) * Decimal(L) ** 2
    assert radiance_of(float(signal), 7, 25, G2) == pytest.approx(
        (L, 25 + 2 * G2 * L), rel=1e-12, abs=1e-13
    )
