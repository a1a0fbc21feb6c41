"""Pairing a series with field measurements, and with the files of flux towers."""

import json
from datetime import date, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import landlight
from landlight import LandlightError, LandlightWarning
from landlight.analysis.field import wide_files

SKUKUZA = (-25.02, 31.5)
OHIO = (41.6285, -83.3471)
MORNING = "2012-10-03T08:05:00Z"


def series_of(times=(MORNING,), place=SKUKUZA, name="bhr_shortwave", site="tower"):
    labels = {"site": site, "latitude": place[0], "longitude": place[1]}
    coords = {key: ("row", [value] * len(times)) for key, value in labels.items()}
    coords["time"] = ("row", list(times))
    return xr.Dataset({name: ("row", [0.2] * len(times))}, coords, {"variables": name})


def field_values(series, path, **settings):
    table = landlight.match_ups(series, path, settings=settings).table
    return table[f"{series.attrs['variables']}_field"].values.tolist()


@pytest.fixture
def paired(tmp_path):
    def pair(text, series=None, **settings):
        (tmp_path / "field.csv").write_text(text.replace("@", "bhr_shortwave"))
        return field_values(series or series_of(), tmp_path / "field.csv", **settings)

    return pair


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,@\n2012-10-03,4,0.6\n2012-10-03,8,0.15\n2012-10-03,16,0.45\n",
        "date,hour,minute,@\n2012-10-03,8,0,0.15\n2012-10-03,8,30,0.45\n",
        "year,doy,hour,@\n2012,277,7.5,0.6\n2012,277,8.5,0.15\n",
        "year,day,time,@\n2012,277,730,0.6\n2012,277,800,0.15\n2012,277,2400,0\n",
        "year,doy,@\n2012,276,0.11\n2012,277,0.15\n",
        "year,doy,@\n2012,277.25,0.11\n2012,277.33,0.15\n",
        "Year,Month,Day,@\n2012,10,2,0.11\n2012,10,3,0.15\n",
        "TIMESTAMP,@\n20121002,0.11\n20121003,0.15\n",
        "TIMESTAMP,@\n201209,0.11\n201210,0.15\n201211,0.19\n",
        "TIMESTAMP,@\n2011,0.11\n2012,0.15\n",
        "TIMESTAMP,@\n201209.0,0.11\n201210.0,0.15\n",
        "date,@\n2012-09,0.11\n2012-10,0.15\n",
        "month,@\nSep 2012,0.11\nOct 2012,0.15\n",
        "year,month,@\n2012,9,0.11\n2012,10,0.15\n",
        "start,end,@\n2012-09-26,2012-10-03,0.15\n2012-10-04,2012-10-11,0.19\n",
        "date,time (UTC+2),@\n03.10.2012,08:00,0.6\n03.10.2012,10:00,0.15\n",
        "date,time,@\n2012-09-01,09:00,0.6\n2012-10-03,,0.15\n",
        "date,time,@\n2012-10-04,07:00,0.15\n",
    ],
)
def test_ways_to_write_the_time(paired, text):
    assert paired(text) == [0.15]


def test_a_month_serves_no_other_month(paired):
    assert np.isnan(paired("TIMESTAMP,@\n201209,0.11\n", series_of(["2012-10-01"])))


def test_a_gap_is_not_bridged_by_other_hours(paired):
    text = "time,@\n2012-10-03 05:00,0.3\n2012-10-03 08:00,\n2012-10-03 14:00,0.4\n"
    with pytest.warns(LandlightWarning, match="not within 1 h of 1 of the retrievals"):
        assert np.isnan(paired(text))
    assert paired(text, max_hours=4) == [0.3]


def test_the_night_has_no_albedo_but_has_leaves(paired):
    with pytest.warns(LandlightWarning, match="only at night"):
        assert np.isnan(paired("time,@\n2012-10-03 18:00,0.62\n"))
    assert paired("time,lai\n2012-10-03 18:00,2\n", series_of(name="lai")) == [2]


def test_a_retrieval_without_a_time_takes_the_hours_around_noon(paired):
    text = "date,hour,@\n2012-10-03,5,0.6\n2012-10-03,9,0.1\n2012-10-03,10,0.2\n"
    assert paired(text, series_of(["2012-10-03"])) == pytest.approx([0.15])


def test_a_field_book_keeps_the_local_date(paired):
    sydney = series_of(["2012-10-02T23:50:00Z"], (-33.9, 151.2))
    assert paired("date,@\n2012-10-02,0.11\n2012-10-03,0.15\n", sydney) == [0.15]


@pytest.mark.parametrize("fill", [255, 250, -9999, -1])
def test_fills_of_lai(paired, fill):
    with pytest.warns(LandlightWarning, match="count as missing"):
        assert np.isnan(paired(f"date,lai\n2012-10-03,{fill}\n", series_of(name="lai")))


def test_half_hours_keep_local_time(paired):
    text = "TIMESTAMP_START,TIMESTAMP_END,@\n201210030800,201210030830,0.21\n"
    text += "201210030930,201210031000,0.18\n201210031000,201210031030,0.15\n"
    with pytest.warns(LandlightWarning, match=r"UTC\+2, as the longitude suggests"):
        assert paired(text) == [0.15]
    assert paired(text, utc_offset=0) == [0.21]


def test_columns_and_flags(paired):
    text = "Tag,Albedo,qc\n2012-10-02,11,0\n2012-10-03,90,2\n"
    settings = {"columns": "date=Tag,bhr_shortwave=Albedo", "scale": 0.01}
    with pytest.warns(LandlightWarning, match="qc looks like quality.*field.mask="):
        assert paired(text, **settings) == [0.9]
    assert paired(text, mask="qc", mask_keep=0, **settings) == [0.11]


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        ("doy,@\n277,0.1\n", {}, "has no year"),
        ("date,@\n41185,0.1\n", {}, "number for a day"),
        ("when,@\n2012-10-03,0.1\n", {}, "field.columns=date="),
        ("date,time,@\n2012-10-03,10.30,0.1\n", {}, "no clear time of day"),
        ("date,local time,@\n2012-10-03,10:30,0.1\n", {}, "field.utc_offset"),
        ("start,end,@\n2012-10-03,2012-10-01,0.1\n", {}, "is before start"),
        ("date,@\n2012-10-03,0.1\n", {"mask_keep": 0}, "field.mask together"),
        ("date,@\n2012-10-03,0.1\n", {"utc_ofset": 0}, "did you mean 'utc_offset'"),
    ],
)
def test_refusals(paired, text, settings, words):
    with pytest.raises(LandlightError, match=words):
        paired(text, **settings)


def test_a_setting_without_effect(paired):
    with pytest.warns(LandlightWarning, match="field.utc_offset has no effect"):
        paired("date,@\n2012-10-03,0.1\n", utc_offset=2)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "bhr_shortwave"])
    book.active.append([date(2012, 10, 3), time(6), 0.3])
    book.active.append([date(2012, 10, 3), time(8), 0.15])
    book.save(tmp_path / "field.xlsx")
    assert field_values(series_of(), tmp_path / "field.xlsx") == [0.15]


def write_tower(path, longitude, offset, incoming="SW_IN", **more):
    """Simulate 15 and 16 April, when the sun keeps mean time, with an albedo of 0.15 at noon."""
    starts = pd.date_range("2012-04-15", periods=96, freq="30min")
    solar_hour = starts.hour + starts.minute / 60 + 0.25 - offset + longitude / 15
    from_noon = np.abs(solar_hour.to_numpy() % 24 - 12)
    light = np.maximum(900 * np.cos(np.pi * from_noon / 13), 0)
    table = {
        "TIMESTAMP_START": starts.strftime("%Y%m%d%H%M"),
        "TIMESTAMP_END": (starts + pd.Timedelta("30min")).strftime("%Y%m%d%H%M"),
        incoming: light,
        "SW_OUT": light * np.where(from_noon < 1.1, 0.15, 0.3),
        "NEE_VUT_REF_QC": 0,
    }
    pd.DataFrame(table | more).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(("longitude", "offset"), [(-83, -5), (-6, 1), (131, 9.5), (175, 12)])
def test_a_tower_s_daylight_sets_its_clock(tmp_path, longitude, offset):
    path = write_tower(tmp_path / "tower.csv", longitude, offset, "SW_IN_1_1_1")
    series = series_of(["2012-04-15", "2012-04-20"], (30, longitude))
    with pytest.warns(LandlightWarning, match=rf"UTC.{abs(offset)}, as the daylight"):
        np.testing.assert_allclose(field_values(series, path), [0.15, np.nan])
    assert field_values(series, path, utc_offset=offset)[0] == pytest.approx(0.15)
    with pytest.warns(LandlightWarning, match=rf"fits UTC.{abs(offset)};"):
        field_values(series, path, utc_offset=offset + 1)


def test_gap_filled_radiation_is_no_measurement(tmp_path):
    filled = [0] * 48 + [2] * 48
    path = write_tower(tmp_path / "flx.csv", 15, 1, "SW_IN_F", SW_IN_F_QC=filled)
    matched = landlight.match_ups(series_of(place=(45, 15)), path, settings={"utc_offset": 1})
    days, _ = matched.field["tower", "bhr_shortwave"]
    assert days.astype("datetime64[D]").tolist() == [date(2012, 4, 15)]


def test_a_large_file_is_read_by_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(wide_files, "LARGE_BYTES", 0)
    path = write_tower(tmp_path / "tower.csv", 15, 1, "SW_IN_1_1_1", SW_IN=-9999)
    series = series_of(["2012-04-15"], (45, 15))
    assert field_values(series, path, utc_offset=1) == pytest.approx([0.15])
    path.write_text(path.read_text()[:-10])
    with pytest.raises(LandlightError, match=r"line 97.*cut short"):
        field_values(series, path)


def test_a_tower_s_file_names_its_site(tmp_path):
    path = write_tower(tmp_path / "AMF_US-Abc_BASE_HH_1-5.csv", -75, -5)
    own, other = (series_of(["2012-04-15"], (40, -75), site=site) for site in ("US-Abc", "US-Xyz"))
    both = xr.concat([own, other], "row")
    np.testing.assert_allclose(field_values(both, path, utc_offset=-5), [0.15, np.nan])
    with pytest.raises(LandlightError, match="is of the tower US-Abc"):
        field_values(other, path)
    with pytest.raises(LandlightError, match="--variable bhr_shortwave"):
        field_values(series_of(name="bhr_vis"), path)


def test_the_command_passes_the_settings_on(tmp_path, cli, refused):
    grid = landlight.grid_coordinates("EPSG:4326", [15.0, 15.5], [45.5, 45.0])
    attrs = {"landlight_kind": "any", "time_coverage_start": "2012-04-15T10:00:00Z"}
    image = xr.Dataset({"bhr_shortwave": (("y", "x"), np.full((2, 2), 0.17))}, grid, attrs)
    command = ["series", landlight.save(image, tmp_path / "a.nc"), "--at", "45,15"]
    command += ["--set", "field.utc_offset=1"]
    assert "needs --field" in refused(*command)
    outcome = cli(*command, "--json", "--field", write_tower(tmp_path / "tower.csv", 15, 1))
    assert json.loads(outcome.out)["statistics"][0]["bias"] == pytest.approx(0.02, abs=1e-4)


@pytest.mark.parametrize("name", ["f_hour", "f_doy", "f_ymd", "f_monthly"])
def test_the_known_cases(shared, name):
    assert field_values(series_of(), shared / "cases" / "tables" / f"{name}.csv") == [0.15]


@pytest.mark.parametrize(
    ("name", "variable", "expected", "words"),
    [
        ("f_night", "bhr_shortwave", np.nan, "-9999|not within 1 h"),
        ("f_lai255", "lai", np.nan, "255"),
        ("f_hh_start", "bhr_shortwave", 0.15, "local standard time"),
        ("f_hh", "bhr_shortwave", 0.21, "taken as UTC"),
    ],
)
def test_the_known_cases_with_a_doubt(shared, name, variable, expected, words):
    with pytest.warns(LandlightWarning, match=words):
        values = field_values(series_of(name=variable), shared / "cases" / "tables" / f"{name}.csv")
    np.testing.assert_array_equal(values, [expected])


def test_a_real_ameriflux_file(shared):
    """Ohio keeps UTC-5, so noon is at 12:37, and the half-hours from 11:30 to 13:30 count."""
    path = shared / "rpv-tip" / "data" / "AMF_US-CRT_BASE_HH_2-5.csv"
    records = pd.read_csv(path, comment="#")
    at_noon = records[(records.TIMESTAMP_START % 10_000).between(1130, 1300)]
    sums = at_noon.groupby(at_noon.TIMESTAMP_START // 10_000).sum()
    series = series_of(["2011-01-01T16:30:00Z", "2011-01-02T16:30:00Z"], OHIO)
    with pytest.warns(LandlightWarning, match="UTC-5, as the daylight in SW_IN shows"):
        np.testing.assert_allclose(field_values(series, path), sums.SW_OUT / sums.SW_IN)
