"""Tables of BRFs: special headers, sigmas, masks, windows of days, and single views."""

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError, LandlightWarning, flagged

COUNTED = (
    "BRDF 3 2 865.0 670.0 0.005 0.004\n"
    "2451632 1 60 20 40 340 0.30 0.10\n"
    "2451632 0 0 0 0 0 0 0\n"
    "2451664 1 45 200 30 330 0.35 0.12\n"
)
NAMED = (
    "#PARAMETERS time mask vza vaa sza saa 865 670 sd-865 sd-670\n"
    "2451632 1 60 20 40 340 0.30 0.10 0.005 0.004\n"
    "2451632 0 0 0 0 0 0 0 0 0\n"
    "2451664 1 45 200 30 330 0.35 0.12 0.005 0.004\n"
)


@pytest.fixture
def opened(tmp_path):
    def read(content, name="table.csv", **settings):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return landlight.open(path, settings=settings)

    return read


def dated(heading, cells, vza=40):
    rows = [f"a,{cell},30,{vza},10,0.1\n" for cell in cells]
    return f"id,{heading},sza,vza,raa,red\n" + "".join(rows)


def views(table):
    return table.surface_brf.isel(band=0).count("camera").values.tolist()


@pytest.mark.parametrize("name", ["site.brf", "site.DAT", "site.txt"])
@pytest.mark.parametrize(
    "text",
    [
        COUNTED,
        NAMED,
        COUNTED.encode("utf-16"),
        "Mead\n\n" + COUNTED.lower().replace("\n", " \r\n\r\n"),
        COUNTED.replace(" ", "\t").replace(".", ","),
        COUNTED.replace(" ", ";"),
        NAMED.replace(" ", ","),
    ],
)
def test_brdf_files(opened, text, name):
    table = opened(text, name)
    assert table.band.values.tolist() == ["670", "865"]
    assert table.first_day.values.tolist() == ["2000-03-28", "2000-04-29"]
    assert table.raa[0].values.tolist() == [40, 130]
    assert table.surface_brf[0].values.tolist() == [[0.10, 0.12], [0.30, 0.35]]
    assert table.surface_brf_sigma[0].values.tolist() == [[0.004] * 2, [0.005] * 2]
    assert views(table) == [1, 1]


def test_damaged_brdf_files(opened):
    with pytest.raises(LandlightError, match="line 4 has 7; the file may be cut short"):
        opened(COUNTED[:-6], "a.brf")
    with pytest.raises(LandlightError, match="announces 3 bands but lists 4"):
        opened(COUNTED.replace("3 2", "3 3"), "a.brf")
    with pytest.warns(LandlightWarning, match="announces 9 rows, but the file has 3"):
        opened(COUNTED.replace("3 2", "9 2"), "a.brf")


@pytest.mark.parametrize("name", ["image.dat", "image.brf"])
def test_an_envi_image_is_no_table(tmp_path, name):
    from landlight.engine.scenes import reader_of

    np.full((4, 4), 0.25, "<f4").tofile(tmp_path / name)
    (tmp_path / "image.hdr").write_text("ENVI\nsamples = 4\nlines = 4\nbands = 1\ndata type = 4\n")
    assert reader_of(tmp_path / name).name == "raster"


@pytest.mark.parametrize("heading", ["b648_sigma", "648 SD", "sigma_648", "sd-648.0", "648nm_unc"])
def test_sigmas(opened, heading):
    text = f"sza,vza,raa,858,b648,{heading}\n30,0,0,3000,1000,50\n30,40,0,3000,1000,\n"
    sigma = opened(text, scale=1e-4).surface_brf_sigma
    assert sigma.dims == ("camera", "band", "row")
    np.testing.assert_allclose(sigma[..., 0], [[0.005, np.nan], [np.nan, np.nan]])


@pytest.mark.parametrize("bands", [648, [648], "648"])
def test_a_band_is_chosen_by_its_number(opened, bands):
    table = opened("sza,vza,raa,648,858,858_sigma\n30,0,0,0.1,0.3,0.01\n", bands=bands)
    assert table.wavelength.item() == 648
    assert "surface_brf_sigma" not in table


def test_sigmas_of_other_things(opened):
    table = opened("sza,vza,raa,red,lai,lai_sd\n30,0,0,0.1,3,0.5\n")
    assert "surface_brf_sigma" not in table
    assert table.lai_sd.item() == "0.5"
    with pytest.warns(LandlightWarning, match="nir_sigma is the sigma of no band"):
        assert "surface_brf_sigma" not in opened("sza,vza,raa,red,nir_sigma\n30,0,0,0.1,0.01\n")


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        ("red_sigma", "0", "line 2: red_sigma = '0' is no standard deviation"),
        ("red_sigma", "-0.01", "no standard deviation"),
        ("red_sigma", "50", "too large"),
        ("red_sigma", "5%", "only one of red and red_sigma is in per cent"),
        ("red_sigma,sd_red", "0.1,0.1", "two sigma columns"),
    ],
)
def test_bad_sigmas(opened, headings, cells, words):
    with pytest.raises(LandlightError, match=words):
        opened(f"sza,vza,raa,red,{headings}\n30,0,0,0.1,{cells}\n")


def with_mask(heading, good, bad):
    rows = f"{good},30,20,0,0.1\n{bad},-5,x,0,9999\n{good},30,40,0,0.2\n"
    return f"{heading},sza,vza,raa,red\n{rows}"


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (with_mask("mask", 1, 0), {}),
        (with_mask("Mask", "TRUE", ""), {}),
        (with_mask("mask", 0, 1), {"mask_keep": 0}),
        (with_mask("QA", 2, 3), {"mask": "qa", "mask_keep": "0,2"}),
    ],
)
def test_a_masked_row_is_flagged_and_not_read(opened, text, settings):
    table = opened(text, **settings).squeeze()
    np.testing.assert_array_equal(table.surface_brf, [0.1, np.nan, 0.2])
    np.testing.assert_array_equal(table.sza, [30, np.nan, 30])
    assert flagged(table, "masked").values.tolist() == [False, True, False]
    assert not flagged(table, "invalid_input").any()


def test_the_sense_of_a_mask_is_not_guessed(opened):
    text = "mask,sza,vza,raa,red\n0,30,20,0,0.1\n"
    with pytest.raises(LandlightError, match=r"no row has mask = 1.*input\.mask_keep"):
        opened(text)
    assert views(opened(text, mask="none")) == [1]
    with pytest.warns(LandlightWarning, match="leaves out 1 of 2 rows"):
        opened(text + "1,30,40,0,0.1\n")
    with pytest.raises(LandlightError, match="line 3: mask = '4' is neither"):
        opened(with_mask("mask", 1, 4))
    with pytest.raises(LandlightError, match="no column 'cloud'"):
        opened(text, mask="cloud")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Date", ["2005-01-09", "2004-12-24", "2005-01-08"]),
        ("date", ["09.01.2005", "24.12.2004", "08.01.2005"]),
        ("date", ["2005009", "2004359", "2005008"]),
        ("date", ["2453380", "2453364", "2453379"]),
        ("julian_day", ["2453380", "2453364", "2453379"]),
        ("time", ["2005-01-09T09:30Z", "2004-12-24T11:00Z", "2005-01-08T12:00Z"]),
        ("date,time", ["9 Jan 2005,09:30", "24 Dec 2004,11:00", "8 Jan 2005,12:00"]),
        ("year,doy", ["2005,9", "2004,359", "2005,8"]),
        ("year,month,day", ["2005,1,9", "2004,12,24", "2005,1,8"]),
    ],
)
def test_windows_of_sixteen_days(opened, heading, cells):
    table = opened(dated(heading, cells))
    assert table.id.values.tolist() == ["a", "a"]
    assert table.first_day.values.tolist() == ["2004-12-24", "2005-01-09"]
    assert table.last_day.values.tolist() == ["2005-01-08", "2005-01-24"]
    assert views(table) == [2, 1]


@pytest.mark.parametrize(
    ("days", "vza", "window", "first", "counts"),
    [
        ([100] * 5 + [102] * 6, 40, "auto", [100, 102], [5, 6]),
        ([100] * 4 + [102] * 4 + [150], 40, "auto", [100, 148], [8, 1]),
        ([100, 105, 110], 11, "auto", [100, 105, 110], [1, 1, 1]),
        ([100, 107, 108], 40, 8, [100, 108], [2, 1]),
        ([100, 107], 11, 30, [100], [2]),
    ],
)
def test_the_length_of_windows(opened, days, vza, window, first, counts):
    table = opened(dated("doy", days, vza), window=window)
    assert table.first_doy.values.tolist() == first
    assert views(table) == counts


def test_each_id_has_its_own_windows(opened):
    text = dated("doy", [100, 140]) + "b,105,30,5,0,0.2\nb,106,30,5,0,0.3\nc,,30,40,0,0.4\n"
    table = opened(text)
    assert table.id.values.tolist() == ["a", "a", "b", "b", "c"]
    np.testing.assert_array_equal(table.last_doy, [115, 147, 105, 106, np.nan])
    assert table.surface_brf.squeeze().values.tolist() == [0.1, 0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("heading", "cells", "settings"),
    [
        ("doy", [100, 115], {}),
        ("doy", [100, ""], {}),
        ("doy", [100, 300], {"window": 0}),
        ("time", ["1/2/05 10:00 CET", "1/2/05 11:00 CET"], {}),
        ("time", ["2005-06-30 23:50"] * 5 + ["2005-07-01 00:10"] * 5, {}),
    ],
)
def test_one_window_is_as_if_undated(opened, heading, cells, settings):
    plain = opened("id,sza,vza,raa,red\n" + "a,30,40,10,0.1\n" * len(cells))
    xr.testing.assert_equal(opened(dated(heading, cells), **settings), plain)


def test_doubtful_dates(opened):
    with pytest.raises(LandlightError, match=r"which number is the day.*input\.window=0"):
        opened(dated("date", ["01/02/2005", "01/03/2005"]))
    with pytest.raises(LandlightError, match="line 3: doy = '' is empty"):
        opened(dated("doy", [100, "", 200]))
    with pytest.warns(LandlightWarning, match="starts over on line 3"):
        opened(dated("doy", [360, 3]))


@pytest.mark.parametrize(
    ("headings", "cells"),
    [("time", "2003-10-17 19:30:30"), ("date,time (UTC-7)", "17.10.2003,12:30:30")],
)
def test_the_sun_from_time_and_place(opened, headings, cells):
    """Reda and Andreas (2004) give a zenith of 50.11 and an azimuth of 194.34 degrees."""
    table = opened(f"{headings},lat,lon,vza,vaa,red\n{cells},39.7425,-105.1786,1,100,0.1\n")
    assert [table.sza.item(), table.raa.item()] == pytest.approx([50.11, 94.34], abs=0.03)


def test_a_nadir_view_needs_no_azimuth(opened):
    table = opened("lat,lon,sza,vza,red\n10,20,30,0,0.1\n11,20,30,0,0.2\n")
    assert views(table) == [1, 1]
    assert not table.quality.any()
    assert not opened("sza,vza,raa,red\n30,0,,0.1\n30,40,0,0.1\n").quality.any()
    with pytest.warns(LandlightWarning, match="up to 7 degrees from nadir"):
        assert opened("sza,vza,red\n30,7,0.1\n").raa.item() == 90
    with pytest.warns(LandlightWarning, match="add a column id"):
        opened("sza,vza,red\n30,0,0.1\n35,0,0.2\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("vza,red\n0,0.1\n", r"no column sza \(nor time, lat and lon"),
        ("sza,red\n30,0.1\n", "no column vza"),
        ("date,lat,lon,vza,red\n2005-06-30,45,0,0,0.1\n", "no time of day"),
        ("time,lat,lon,vza,red\n10:30,45,0,0,0.1\n", "has no date"),
        ("time,lat,lon,vza,red\n2005-06-30 10:30,-30,150,0,0.1\n", "below the horizon"),
        ("time,lat,lon,vza,red\n2005-06-30 10:30,150,30,0,0.1\n", "lat = '150' is not within"),
        ("sza,vza,raa,toa_red,toa_865\n30,0,0,0.1,0.3\n", "top-of-atmosphere"),
        ("id,B4_TOA\n1,0.1\n", "top-of-atmosphere"),
    ],
)
def test_bad_single_views(opened, text, words):
    with pytest.raises(LandlightError, match=rf"table\.csv.*{words}"):
        opened(text)


def test_top_of_atmosphere_columns_beside_the_surface_s(opened):
    text = "sza,vza,raa,red,toa_red\n30,0,0,0.1,0.15\n"
    assert opened(text).surface_brf.item() == 0.1
    with pytest.raises(LandlightError, match="top-of-atmosphere"):
        opened(text, bands="toa_red")


def test_hundreds_of_bands_give_few_warnings(opened):
    wavelengths = range(2400, 400, -5)
    cells = [-9999 if 1350 < nm < 1450 else nm / 1e4 for nm in wavelengths]
    text = f"sza,vza,{str(list(wavelengths))[1:-1]}\n30,0,{str(cells)[1:-1]}\n"
    with pytest.warns(LandlightWarning) as warnings:
        table = opened(text).squeeze().dropna("band")
    assert len(warnings) == 8
    assert table.sizes["band"] == 400 - 19
    np.testing.assert_allclose(table.surface_brf, table.wavelength / 1e4)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("azimuths", "light-travel"),
        ("window", 8),
        ("mask_keep", 0),
        ("mask", "none"),
        ("encoding", "cp850"),
        ("scale", 0.01),
    ],
)
@pytest.mark.parametrize("text", ["sza,vza,red\n30,0,10%\n", "bhr_vis,bhr_nir\n4%,25%\n"])
def test_a_setting_without_effect_warns(opened, text, key, value):
    with pytest.warns(LandlightWarning, match=rf"table\.csv: input\.{key} has no effect"):
        opened(text, **{key: value})
