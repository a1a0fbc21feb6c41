import csv
import re

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight.base.times import UnreadableTimeError, parse_times

CLEAN = "site,bhr_vis,bhr_nir,snow\nSão Tomé,0.04,0.25,0\nAlps,0.61,0.48,1\n"
VIEWS = "id,sza,vza,raa,nir,red\na,30,0,0,0.3,0.1\nb,40,10,-170,0.4,0.2\na,31,45,200,0.5,0.15\n"


@pytest.fixture
def opened(tmp_path):
    def read(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return landlight.open(path, settings=settings)

    return read


@pytest.mark.parametrize(
    "variant",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        re.sub(r"0\.(\d+)", r'"0,\1"', CLEAN),
        CLEAN.replace("bhr_vis,bhr_nir,snow", "BHR VIS (-),Bhr-Nir,SNOW"),
        "Sites with bhr_vis and bhr_nir and snow, 2004\n\n" + CLEAN,
        CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",0\n", ",no\n").replace(",1\n", ",TRUE\n"),
        CLEAN.replace("0.04", "4E-2"),
    ],
)
def test_everyday_files_equal_the_clean_one(opened, variant):
    clean = opened(CLEAN)
    assert clean.bhr_vis.values.tolist() == [0.04, 0.61]
    xr.testing.assert_equal(opened(variant), clean)


def test_a_code_page_is_not_guessed_in_silence(opened):
    with pytest.warns(LandlightWarning, match="cp1252"):
        assert opened(CLEAN.encode("cp1252")).site[0] == "São Tomé"
    assert opened(CLEAN.encode("cp850"), encoding="cp850").site[0] == "São Tomé"


def test_empty_cells_and_fills_are_missing_and_flagged(opened):
    with pytest.warns(LandlightWarning, match="2 of the bhr_vis values.*line 3"):
        table = opened("bhr_vis,bhr_nir\n,0.2\n-6.17,0.2\n32767,0.2\n0.1,NA\n0.1,0.2\n")
    assert flagged(table, "invalid_input").values.tolist() == [True] * 4 + [False]
    assert table.bhr_vis.isnull().values.tolist() == [True] * 3 + [False] * 2


def test_per_cent_needs_a_scale(opened):
    with pytest.raises(LandlightError, match=r"input\.scale=0\.01"):
        opened("bhr_vis,bhr_nir\n4,25\n")
    assert opened("bhr_vis,bhr_nir\n4,25\n", scale=0.01).bhr_nir.item() == 0.25
    with pytest.raises(LandlightError, match="already"):
        opened(CLEAN, scale=0.0001)


def test_rows_are_grouped_and_bands_ordered(opened):
    table = opened(VIEWS)
    assert table.id.values.tolist() == ["a", "b"]
    assert table.band.values.tolist() == ["red", "nir"]
    np.testing.assert_array_equal(table.raa, [[0, 170], [160, np.nan]])
    np.testing.assert_array_equal(table.surface_brf.sel(band="red"), [[0.1, 0.2], [0.15, np.nan]])
    assert not table.quality.any()


@pytest.mark.parametrize(("azimuths", "raa"), [("from-ground", 30), ("light-travel", 150)])
def test_azimuth_conventions(opened, azimuths, raa):
    assert opened("sza,vza,saa,vaa,red\n30,20,340,10,0.1\n", azimuths=azimuths).raa.item() == raa


def test_bands_by_wavelength_and_by_setting(opened):
    text = "sza,vza,raa,b858,648 nm,day\n30,20,0,0.3,0.1,1\n30,40,0,0.3,0.1,2\n"
    with pytest.warns(LandlightWarning, match="left out day"):
        table = opened(text)
    assert table.wavelength.values.tolist() == [648, 858]
    assert table.role.values.tolist() == ["red", "nir"]
    assert opened("sza,vza,raa,edge\n30,20,0,0.3\n", bands="edge").band.item() == "edge"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("bhr_vis,bhr_nir\n", "no rows"),
        ("bhr_vis,nir\n0.1,0.2\n", "no column bhr_nir"),
        ("bhr_vis,bhr_nir\n0.1,0.2\n0.1,high\n", "line 3: bhr_nir = 'high' is not a number"),
        ("bhr_vis,bhr_nir\n0,1,0,2\n", "line 2: 4 cells under 2 headings"),
        ("bhr_vis,bhr_nir\n0.1,0.2\n0.1", "line 3.*cut short"),
        ("bhr_vis,bhr_nir,BHR_VIS\n0.1,0.2,0.3\n", "twice"),
        ('bhr_vis,bhr_nir,note\n0.1,0.2,"open\n0.1,0.2,x\n', "quot"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00!abcdefghijklmnopqrstuvwxyz", "not a text file"),
        ("sza,vza,red\n30,20,0.1\n", "needs the column raa"),
        ("sza,vza,raa,thing\n30,20,0,0.1\n", "input.bands"),
        ("sza,vza,raa,red\n0.5,0.3,3.1,0.1\n", "radians"),
        ("sza,vza,raa,red\n30,20,3.14,0.1\n", "radians"),
        ("sza,vza,raa,red\n30,-20,0,0.1\n", "negative"),
        ("id,sza,vza,raa,red\na,30,20,0,0.1\n,30,40,0,0.1\n", "line 3: id"),
    ],
)
def test_bad_tables(opened, text, words):
    with pytest.raises(LandlightError, match=rf"table\.csv.*{words}"):
        opened(text)


def test_an_oversized_table_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(300 << 20)
    with pytest.raises(LandlightError, match="limit of 256 MB"):
        landlight.open(tmp_path / "huge.csv")


def test_text_stays_text_in_a_spreadsheet(opened, tmp_path):
    table = opened('=head,lat,lai,bhr_vis,bhr_nir\n"=1+1",-25.5,@x,0.1,0.2\n')
    with landlight.save(table, tmp_path / "out.csv").open() as file:
        header, row = csv.reader(file)
    assert (header[0], row[:3]) == ("'=head", ["'=1+1", "-25.5", "'@x"])


@pytest.mark.parametrize(
    "texts",
    [
        ["2005-06-30", "2005-07-01T12:30:00"],
        ["30/06/2005", "01/07/2005 12:30"],
        ["6/30/2005", "7/1/2005 12:30 PM"],
        ["30.06.2005", "1.7.2005 12:30"],
        ["30-Jun-2005", "July 1, 2005 12:30"],
        ["20050630", "2005/07/01 14:30+02:00"],
        ["2005181", "2005-07-01T12:30Z"],
    ],
)
def test_dates_however_they_are_spelt(texts):
    assert parse_times([*texts, ""]).astype("M8[m]").astype(str).tolist() == [
        "2005-06-30T00:00",
        "2005-07-01T12:30",
        "NaT",
    ]


@pytest.mark.parametrize(
    "texts",
    [["01/02/2005"], ["30/06/05"], ["June 2005"], ["38533"], ["13/1/2005", "1/13/2005"], ["12:30"]],
)
def test_a_date_is_never_guessed(texts):
    with pytest.raises(UnreadableTimeError, match="write it as"):
        parse_times(texts)


@pytest.mark.parametrize(
    ("scale", "fill"), [(1e-4, 9999), (1e-4, -999), (1e-3, 999), (0.01, 255), (0.01, -1)]
)
def test_a_scale_does_not_turn_a_fill_into_reflectance(opened, scale, fill):
    text = f"sza,vza,raa,red\n30,0,0,{0.2 / scale:.0f}\n30,40,0,{fill}\n"
    with pytest.warns(LandlightWarning, match=f"first {fill} on line 3"):
        np.testing.assert_allclose(opened(text, scale=scale).surface_brf.squeeze(), [0.2, np.nan])


def test_scaled_integers(opened):
    assert opened("bhr_vis,bhr_nir\n999,2550\n", scale=1e-4).bhr_vis[0] == pytest.approx(0.0999)
    with pytest.raises(LandlightError, match="line 3: bhr_nir = '3,100' may be thousands"):
        opened('bhr_vis,bhr_nir\n400,950\n500,"3,100"\n', scale=1e-4)


def test_per_cent_signs_and_comments(opened):
    table = opened("id,bhr_vis,bhr_nir\n#1,4%,25 %\n# b,5%,30%\n")
    assert [table.id.item(), table.bhr_vis.item(), table.bhr_nir.item()] == ["#1", 0.04, 0.25]
    with pytest.raises(LandlightError, match="per cent"):
        opened("sza,vza,raa,red,nir %\n30,0,0,0.1,1\n")


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("2012-10-02 10:30 UTC+2", ""),
        ("Tue, 02.10.2012 03:00 GMT-0530", ""),
        ("2. 10. 2012 18:30", "utc+10"),
        ("2012-10-02T08:30Z", "utc+10"),
        ("2012/10/02 08:30", "utc"),
    ],
)
def test_time_zones(text, zone):
    assert parse_times([text], zone)[0] == np.datetime64("2012-10-02T08:30")


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("2012-10-02 10:30 CEST", ""),
        ("2012-10-02 10:30", "local"),
        ("2012-10-02 10.30", ""),
        ("10:30 02/10/2012", ""),
        ("121002", ""),
        ("2013-366", ""),
    ],
)
def test_a_time_is_never_guessed(text, zone):
    with pytest.raises(UnreadableTimeError):
        parse_times([text], zone)
