import csv
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight_obc import instrument
from landlight_obc.brf import spectralon

ALONG = ["sun_zenith", "sun_azimuth", "atmosphere_free", "goniometer_angle"]


def write_brf(path, views=range(0, 71, 5), suns=(40, 45, 50, 55, 60), factor=1):
    nodes = np.array(np.meshgrid(suns, views, range(0, 181, 10))).reshape(3, -1)
    values = factor * spectralon(*nodes[..., None], [446.4, 557.5, 671.7, 866.4])
    np.savetxt(path, np.c_[nodes.T, values], "%.6g", ";", header="SZA;VZA;RAA;Blue;Green;Red;NIR")
    return path


def test_tables_give_what_the_file_and_the_model_do(usual, calibrate, tmp_path):
    sequence = usual.sequence.isel(sample=slice(None, None, 4))
    expected = calibrate(sequence)
    times = np.datetime64("2000-06-11") + np.rint(sequence.sample_time.values * 1e3).astype(
        "timedelta64[ms]"
    )
    currents = sequence.current.values.reshape(len(times), -1) * 1e9
    names = [
        f"{d} {b} (nA)".upper().replace("NA)", "nA)")
        for d in sequence.diode.values
        for b in sequence.band.values
    ]
    with (tmp_path / "a.csv").open("w", encoding="utf-16", newline="") as file:
        writer = csv.writer(file, delimiter="\t")
        writer.writerows([["Diode telemetry"], ["Time", "Panel", *ALONG, *names]])
        panels = np.array(["South", "North"])[sequence.sample_panel]
        writer.writerows(
            zip(times, panels, *(sequence[n].values for n in ALONG), *currents.T, strict=True)
        )
    gains = calibrate(
        sequence.drop_dims("sample"),
        input__currents=tmp_path / "a.csv",
        input__brf=write_brf(tmp_path / "b.csv"),
    )
    np.testing.assert_allclose(gains.G1, expected.G1, rtol=5e-4)


def test_plain_hdf5_in_any_order_of_names_is_read(usual, calibrate, narrow, tmp_path):
    shuffled = usual.sequence.isel(camera=[8, 2], band=[3, 0, 2, 1], diode=[5, 4, 3, 2, 1, 0])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["time_coverage_start"] = "2000-06-11T02:00:00+02:00"
        for name, variable in shuffled.data_vars.items():
            file[name] = variable.values
        for part in ("camera", "band", "diode"):
            file[part] = np.char.upper(shuffled[part].values.astype("S"))
    with (
        pytest.warns(LandlightWarning, match="stand-in values"),
        pytest.warns(LandlightWarning, match="Without a BRF"),
    ):
        (result,) = landlight.run("obc", tmp_path / "a.h5", settings={"input.instrument": narrow})
    xr.testing.assert_allclose(
        result["gains"].G1, calibrate(usual.sequence).G1.sel(camera=["Da", "Bf"])
    )


def test_each_time_has_its_own_epoch_and_fills_are_left_out(usual, calibrate):
    sequence = usual.sequence.copy(deep=True)
    sequence["line_time"] = ((sequence.line_time - 5) * 1e3).assign_attrs(
        units="milliseconds since 2000-06-11 00:00:05"
    )
    sequence.current[::10] = -999e-9
    sequence.dn_0[..., ::10] = -999
    np.testing.assert_allclose(
        calibrate(sequence).G1, usual.truth.G1.where(usual.truth.G1 > 0), rtol=0.02
    )


def test_a_first_panel_unlike_its_table_is_named(usual, calibrate):
    turned = usual.sequence.assign(sun_azimuth=usual.sequence.sun_azimuth + 180)
    with pytest.warns(LandlightWarning) as caught:
        calibrate(turned)
    assert all(
        any(w in str(c.message) for c in caught) for w in ("backscatter", "south panel departs")
    )


def clear_only(s):
    clear = np.interp(s.line_time, s.sample_time, s.atmosphere_free) == 1
    return s.assign(line_time=s.line_time.where(clear))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda s: s.drop_vars("goniometer_angle"),
            "PIN-3 cannot be tied to HQE: that needs atmosphere-free goniometer",
        ),
        (
            lambda s: s.assign(goniometer_angle=s.goniometer_angle.clip(-30, 60)),
            "PIN-4 cannot be tied",
        ),
        (lambda s: s.drop_sel(diode="PIN-2"), "no atmosphere-free current of PIN-2"),
        (clear_only, "too little dynamic range"),
        (lambda s: s.assign(sun_zenith=s.sun_zenith + 20), "lies outside the stand-in model"),
        (lambda s: s.assign(sun_zenith=np.radians(s.sun_zenith).drop_attrs()), "radians"),
        (
            lambda s: s.isel(sample=np.r_[5, 4:16002]),
            "sample times of .* are out of order: sample 1",
        ),
        (lambda s: s.isel(y=slice(None, None, -1)), "line times .* out of order"),
        (
            lambda s: s.assign(current=s.current * 1e6),
            "times the predicted radiance; check the unit",
        ),
        (lambda s: s.assign(current=s.current.assign_attrs(units="V")), "no unit of current"),
        (lambda s: s.assign(atmosphere_free=0 * s.atmosphere_free), "no sample that is marked"),
        (lambda s: s.isel(x=slice(30)), "'dn' has the shape"),
        (lambda s: s.drop_vars("sun_azimuth"), "lacks the variable 'sun_azimuth'"),
        (lambda s: s.assign_attrs(time_coverage_start="June"), "time_coverage_start"),
        (lambda s: s.assign_coords(camera=list("ABCDEFGHI")), "no camera 'A'"),
        (lambda s: s.assign(dn=0 * s.dn + 300), "no response"),
    ],
)
def test_a_bad_sequence_is_refused(usual, calibrate, change, cause):
    with pytest.raises(LandlightError, match=cause):
        calibrate(change(usual.sequence))


def test_faults_of_a_part_are_flagged(usual, calibrate, tmp_path):
    with pytest.warns(LandlightWarning, match="PIN-1 blue. It is left out"):
        assert calibrate(usual.sequence.drop_sel(diode="PIN-1")).k.isnull().sum() == 4
    one_dim = usual.sequence.copy(deep=True)
    one_dim["line_time"][0] = clear_only(usual.sequence).line_time[0]
    with pytest.warns(LandlightWarning, match="Df blue has too little dynamic range"):
        gains = calibrate(one_dim)
    assert gains.G1[0].isnull().all()
    assert (
        flagged(gains, "low_range").any(["band", "pixel"]).values.tolist() == [True] + [False] * 8
    )
    with pytest.warns(LandlightWarning, match="An blue has view angles outside the BRF table"):
        gains = calibrate(
            usual.sequence, input__brf=write_brf(tmp_path / "a.csv", [*range(0, 66, 5), 68])
        )
    outside = flagged(gains, "outside_brf").sel(camera="An", band="red")
    assert outside[[0, 20, -1]].values.tolist() == [True, False, True]
    assert gains.G1.where(flagged(gains, "outside_brf")).isnull().all()


def test_bad_brf_tables_are_refused(usual, calibrate, tmp_path):
    path = tmp_path / "a.csv"
    with pytest.raises(LandlightError, match=r"outside the BRF table \(sun zenith 40-50"):
        calibrate(usual.sequence, input__brf=write_brf(path, suns=(40, 45, 50)))
    with pytest.raises(LandlightError, match="near 1"):
        calibrate(usual.sequence, input__brf=write_brf(path, factor=100))
    path.write_text("\n".join(write_brf(path).read_text().splitlines()[:-1]))
    with pytest.raises(LandlightError, match="each combination"):
        calibrate(usual.sequence, input__brf=path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("etendue = 1.5e-8\n", "", "etendue' needs a value"),
        ("response = [35.24, 29.94, 22.57, 33.64]\n", "", "lacks the response of HQE"),
        ("22.57, 33.64]", "22.57]", "for each of the 4 bands"),
        ('diode = "PIN-3"', 'diode = "PIN-9"', "no diode 'PIN-9'"),
        ('diode = "PIN-3"', 'diode = "PIN-4"', "Df needs a fixed diode that sees its panels"),
        ("half_field = 7.3", "halffield = 7.3", "did you mean 'half_field'"),
        ('name = "Cf"', 'name = "DF"', "two of the cameras"),
    ],
)
def test_a_bad_instrument_is_refused(refused, tmp_path, old, new, cause):
    (tmp_path / "mine.toml").write_text(instrument.BUILT_IN.read_text().replace(old, new, 1))
    message = refused(
        "obc", "simulate", "-o", tmp_path / "out", "--instrument", tmp_path / "mine.toml"
    )
    assert "mine.toml" in message
    assert cause in message


def test_a_rerun_notices_a_table_that_the_instrument_names(usual, narrow, tmp_path):
    response = tmp_path / "response.csv"
    (tmp_path / "sun.csv").write_text("nm,irradiance\n400,1900\n550,1850\n700,1400\n1000,750\n")
    description = narrow.read_text().replace(
        "response = [35.24, 29.94, 22.57, 33.64]", 'spectral_response = "response.csv"', 1
    )
    (tmp_path / "own.toml").write_text('solar_spectrum = "sun.csv"\n' + description)
    sequence = landlight.save(usual.sequence, tmp_path / "sequence.nc")

    def run(peak=None):
        if peak:
            nm = np.arange(400, 1000, 2)
            heights = {446: 0.72, 558: 0.51, 672: 0.39, 866: 0.64}  # as the simulated diode's
            curves = [peak * heights[centre] * (abs(nm - centre) < 30) for centre in heights]
            header = "Wavelength (nm),Blue,Green,Red,NIR"
            np.savetxt(response, np.c_[nm, np.transpose(curves)], delimiter=",", header=header)
        settings = {"input.instrument": tmp_path / "own.toml"}
        with warnings.catch_warnings(action="ignore", category=LandlightWarning):
            return landlight.run("obc", sequence, tmp_path / "out", settings=settings)[0]

    assert [run(1).status, run().status] == ["done", "up to date"]
    assert run(0.99).replaced["gains"] == f"{response} changed"
