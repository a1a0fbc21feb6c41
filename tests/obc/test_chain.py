"""The whole chain, on simulated sequences."""

import json
from datetime import timedelta

import numpy as np
import pytest

import landlight
from landlight import LandlightWarning, flagged
from landlight_obc.steps.radiance import radiance_of
from tests.obc.conftest import DAY


def errors(gains, truth):
    """Per cent, on (level, camera, band, pixel), of noiseless counts of dim to bright scenes."""
    L = np.array([20.0, 100, 250])[:, None, None, None]
    signal = truth.G0.values + truth.G1.values * L + truth.G2.values * L**2
    found = radiance_of(signal, gains.G0.values, gains.G1.values, gains.G2.values)[0]
    return np.where(gains.quality.values == 0, 100 * (found / L - 1), np.nan)


def fore_aft(gains, truth):
    means = np.nanmean(errors(gains, truth), axis=(0, 3))
    return np.abs(means[:4] - means[:4:-1]).max()


def test_the_papers_faults_are_overcome(usual, calibrate):
    gains, truth = calibrate(usual.sequence), usual.truth
    assert 0.1 <= np.abs(truth.k.values.ravel()[1:] / 0.91 - 1).min() + 0.02 < 0.2
    np.testing.assert_allclose(gains.k, truth.k, rtol=0.001)
    assert np.nanmax(np.abs(errors(gains, truth)[1:])) < 0.3
    assert fore_aft(gains, truth) < 0.2
    np.testing.assert_array_equal(flagged(gains, "dead"), truth.G1 == 0)
    np.testing.assert_array_equal(gains.G1.isnull(), truth.G1 == 0)
    assert (flagged(gains, "noisy").sum("pixel") == 2).all()
    np.testing.assert_allclose(
        gains.goniometer_scale[1, :3:-1], [0.928, 0.930, 0.935, 0.948, 0.973], atol=0.0015
    )


def test_each_correction_removes_a_bias(usual, calibrate):
    assert (
        np.nanmin(np.abs(errors(calibrate(usual.sequence, {"factors": "preflight"}), usual.truth)))
        > 1
    )
    assert fore_aft(calibrate(usual.sequence, {"factors": "preflight"}), usual.truth) > 10
    with pytest.warns(LandlightWarning, match=r"leave Aa -2\.\d% off"):
        assert 1.9 < fore_aft(calibrate(usual.sequence, panels__scale="none"), usual.truth) < 2.4
    # The simulated panel is 0.4 % brighter in the near infrared, as the model of Spectralon is.
    neutral = np.nanmean(
        errors(calibrate(usual.sequence, factors__neutral=True), usual.truth), axis=(0, 1, 3)
    )
    assert neutral[3] - neutral[0] == pytest.approx(-0.42, abs=0.08)


def test_the_goniometer_mends_a_panel_unlike_the_papers(made, calibrate):
    sequence, _, truth = made(DAY + timedelta(200), seed=5, panel_error=-0.03)
    with pytest.warns(LandlightWarning, match="consider panels.scale=goniometer"):
        assert fore_aft(calibrate(sequence), truth) > 3
    gains = calibrate(sequence, panels__scale="goniometer")
    assert fore_aft(gains, truth) < 0.2
    assert np.nanmax(np.abs(errors(gains, truth)[1:])) < 0.3


def test_the_sigmas_match_the_scatter(made, calibrate):
    runs = [made(noise_seed=seed, panel_error=0, lines=300) for seed in range(6)]
    found = [
        calibrate(run.sequence, panels__scale="none", diodes__constant=1.239842) for run in runs
    ]
    for name in ("G0", "G1", "G2", "k"):
        scores = np.array(
            [
                (g[name] - runs[0].truth[name]) / g[f"{name}_sigma"].where(g[f"{name}_sigma"] > 0)
                for g in found
            ]
        )
        assert np.sqrt(np.nanmean(scores**2)) == pytest.approx(1, abs=0.2), name


def test_diode_samples_are_aligned_and_their_spikes_left_out(usual, calibrate):
    late = usual.sequence.assign(sample_time=usual.sequence.sample_time + 1.5).copy(deep=True)
    late.current[::97] *= 1.5
    with pytest.warns(LandlightWarning, match="eq. 3 does not fit 36 arrays"):
        assert flagged(calibrate(late), "poor_fit").mean() > 0.9
    assert np.nanmax(np.abs(errors(calibrate(late, gains__delay=1.5), usual.truth)[1:])) < 0.3


def test_saturated_lines_are_left_out(usual, calibrate):
    with pytest.warns(LandlightWarning, match="does not fit 36 arrays"):
        calibrate(usual.sequence.assign(dn=usual.sequence.dn.clip(max=6000)))
    gains = calibrate(
        usual.sequence.assign(dn=usual.sequence.dn.clip(max=6000)), gains__saturation=6000
    )
    assert np.nanmax(np.abs(errors(gains, usual.truth)[1])) < 0.3


@pytest.fixture(scope="module")
def years(made, narrow, tmp_path_factory):
    """A folder with sequences, scenes and gains of five dates; and their truths."""
    folder, truths = tmp_path_factory.mktemp("years"), []
    for days in (-108, -80, -40, 60, 260):
        sequence, scene, truth = made(DAY + timedelta(days), lines=300)
        landlight.save(sequence, folder / f"{DAY + timedelta(days)}.nc")
        landlight.save(scene, folder / "scenes" / f"{days}.nc")
        truths.append(truth)
    landlight.run(
        "obc", folder.glob("*.nc"), folder / "gains", settings={"input.instrument": narrow}
    )
    return folder, truths


def test_apply_gives_radiance_and_its_sigma(years, narrow, cli, tmp_path):
    folder, truths = years
    scene = landlight.open(folder / "scenes" / "60.nc", settings={"instrument": narrow}).load()
    scene.dn[0, 0, 0, :3] = [16383, 0, 200]
    (result,) = landlight.run("obc-apply", scene, settings={"radiance.gains": [folder / "gains"]})
    found = result["radiance"]
    assert (
        abs((found.radiance[:, :, 1:] / truths[3].radiance[:, :, 1:]).mean(["y", "x"]) - 1).max()
        < 0.003
    )
    assert ((found.radiance - truths[3].radiance) / found.radiance_sigma)[
        1:
    ].std() == pytest.approx(1, abs=0.1)
    assert [
        flagged(found, f)[0, 0, 0, i]
        for i, f in enumerate(["saturated", "no_count", "below_offset"])
    ] == [True] * 3
    np.testing.assert_array_equal(found.radiance[1:, :, 5].isnull(), truths[3].G1[1:] == 0)

    def mean(*options):
        arguments = (
            folder / "scenes" / "-80.nc",
            "--gains",
            folder / "gains",
            "--instrument",
            narrow,
        )
        assert (
            cli("obc", "apply", *arguments, "-o", tmp_path / "a.nc", "--overwrite", *options).status
            == 0
        )
        return float(landlight.open(tmp_path / "a.nc").radiance.mean())

    own, later = mean(), mean("--set", "date=2000-05-02")
    assert later / own > 1.015
    assert mean("--set", "date=2000-04-02") == pytest.approx(0.75 * own + 0.25 * later, rel=2e-4)
    assert mean("--set", "date=2000-04-30", "--by-date", "previous") == own
    assert mean("--set", "date=2000-04-30", "--by-date", "nearest") == later


def test_the_trend_names_the_drifting_diodes_and_fits_the_decay(years, cli, tmp_path):
    found = json.loads(
        cli("obc", "trend", years[0] / "gains", "--json", "-o", tmp_path / "a.html").out
    )
    greens = [f"{diode} green" for diode in ("HQE", "PIN-1", "PIN-2", "PIN-3", "PIN-4", "PIN-G")]
    assert sorted(found["drifting"]) == sorted([*greens, "HQE nir"])
    assert found["diodes"]["HQE nir"]["percent_per_year"] == pytest.approx(-4, abs=0.1)
    decay = found["cameras"]["An red"]
    assert decay["fit"]["tau_days"] == pytest.approx(45, rel=0.1)
    assert decay["fit"]["loss"] == pytest.approx(0.07 / -np.expm1(-100 / 45), abs=0.002)
    assert decay["measured_over_predicted"][-1] / decay["measured_over_predicted"][
        0
    ] == pytest.approx(0.922, abs=0.004)
    assert all(
        f"Fig{words}" in (tmp_path / "a.html").read_text() for words in (". 2", ". 3", "s. 4 and 5")
    )


@pytest.mark.slow
def test_from_simulate_to_a_trend_on_the_command_line(narrow, cli, tmp_path):
    own = "--instrument", narrow
    assert (
        cli("obc", "simulate", "-o", tmp_path, "--count", 2, "--set", "lines=200", *own).status == 0
    )
    first = tmp_path / "sequence_2000-06-11.nc"
    status, out, _ = cli("obc", "calibrate", first, "-o", tmp_path / "gains.nc", "--report", *own)
    assert (status, out.split()) == (0, [str(tmp_path / "gains.nc"), str(tmp_path / "gains.html")])
    assert "Simulated data" in (tmp_path / "gains.html").read_text()
    assert (
        json.loads(cli("info", tmp_path / "gains.nc", "--json").out)["flagged_pixels"]["dead"] == 72
    )
    assert "HQE nir" in cli("obc", "trend", tmp_path, *own).out.splitlines()[-1]
