"""Tables as other programs write them give the same product as a clean one."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight.formats.plugin import TableConfig
from landlight.formats.table.declared import DeclaredLayout
from landlight.formats.table.frames import FrameTable
from landlight.formats.table.standard import keys_for

ROWS = "40,10,30,0.05,0.30\n41,35,150,0.04,0.28\n42,60,20,0.07,0.36\n"
BRF = [[0.05, 0.30], [0.04, 0.28], [0.07, 0.36]]


@pytest.fixture
def opened(tmp_path):
    def read(text, **settings):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return landlight.open(tmp_path / "table.csv", settings=settings)

    return read


@pytest.fixture
def cases(shared):
    return shared / "cases" / "tables"


def assert_is_the_clean_table(table):
    np.testing.assert_allclose(table.surface_brf[..., 0], BRF)
    np.testing.assert_allclose(table.sza[:, 0], [40, 41, 42])
    np.testing.assert_allclose(table.vza[:, 0], [10, 35, 60])
    np.testing.assert_allclose(table.raa[:, 0], [30, 150, 20])
    assert table.role.values.tolist() == ["red", "nir"]


@pytest.mark.parametrize(
    "header",
    [
        "solar_zenith_angle,sensor_zenith_angle,relative_azimuth_angle,670,865",
        "SolarZenith,ViewZenith,RelativeAzimuth,red,nir",
        "SZA,VZA,RelAzi,R670,R865",
        "sza..deg.,view.zenith,raa_deg,X670.nm,X865.nm",
        "sza,vza,raa,0.670,0.865",
        "sza,vza,raa,0.67 µm,0.865 µm",
        "sza,vza,raa,X0.67,X0.865",
        "XY09_061_SolarZenith_1,XY09_061_SensorZenith_1,XY09_061_RelativeAzimuth,red,nir",
    ],
)
def test_other_names(opened, header):
    assert_is_the_clean_table(opened(f"A title\n{header}\n{ROWS}"))


def test_a_usual_name_wins_over_a_looser_one(opened):
    table = opened("sza,vza,raa,red,x500,solar_zenith\n40,20,0,0.1,3,77\n")
    assert (table.sza.item(), table.band.item(), table.x500.item()) == (40, "red", "3")
    with pytest.raises(LandlightError, match="both solarzenith and sun_zenith could be sza"):
        opened("SolarZenith,sun_zenith,vza,raa,red\n40,41,20,0,0.1\n")


@pytest.mark.parametrize(
    "columns",
    [
        "sza=Sonne,vza=Blick,raa=Phi,red=Rot,865=NIR 2",
        {"sza": "sonne", "vza": "blick", "raa": "phi", "red": "rot", "865": "nir 2"},
    ],
)
def test_a_setting_maps_any_names(opened, columns):
    assert_is_the_clean_table(opened(f"Titel\nSonne,Blick,Phi,Rot,NIR 2\n{ROWS}", columns=columns))


def test_a_mapped_column_displaces_its_namesake(opened):
    table = opened("id,plot,sza,vza,raa,red\n1,a,40,20,0,0.1\n", columns="id=plot")
    assert (table.id.item(), table.id_input.item()) == ("a", "1")


@pytest.mark.parametrize(
    ("columns", "words"),
    [("sza=Sun", "no column 'sun'"), ("sza", "NAME=HEADING"), ("sza=raa,vza=raa", "once")],
)
def test_a_bad_mapping(opened, columns, words):
    with pytest.raises(LandlightError, match=words):
        opened(f"sza,vza,raa,red,nir\n{ROWS}", columns=columns)


def test_r_keeps_the_sigmas_with_their_bands(opened):
    table = opened("sza,vza,raa,X670,X865,X865.sd\n40,20,0,0.1,0.3,0.02\n")
    np.testing.assert_array_equal(table.surface_brf_sigma[0, :, 0], [np.nan, 0.02])


def long_table(labels=("670", "865"), heading="wavelength,reflectance"):
    lines = [f"sza,vza,raa,{heading}"]
    for band, label in enumerate(labels):
        for row in ROWS.split():
            cells = row.split(",")
            lines.append(",".join([*cells[:3], label, cells[3 + band]]))
    return "\n".join(lines)


@pytest.mark.parametrize(
    "text",
    [
        long_table(),
        long_table(("0.67", "0.865"), "Wavelength (um),BRF"),
        long_table(("Red", "NIR"), "band,value"),
    ],
)
def test_long_format(opened, text):
    assert_is_the_clean_table(opened(text))


def test_long_format_with_gaps_repeats_sigmas_and_a_mask(opened):
    text = (
        "sza,vza,raa,band,brf,sigma,mask\n40,20,0,nir,0.3,0.03,1\n40,20,0,red,0.1,0.01,1\n"
        "40,20,0,red,0.11,0.02,1\n40,50,0,red,0.9,0.01,0\n40,50,0,nir,0.4,0.04,1\n"
    )
    table = opened(text)
    expected = [[0.1, 0.3], [0.11, np.nan], [np.nan, np.nan], [np.nan, 0.4]]
    np.testing.assert_array_equal(table.surface_brf[..., 0], expected)
    np.testing.assert_array_equal(table.surface_brf_sigma[0, :, 0], [0.01, 0.03])


def test_a_fault_in_a_long_table_names_its_own_line(opened):
    with pytest.raises(LandlightError, match="line 6: 865 = 'x'"):
        opened(long_table().replace("0.28", "x"))


def test_long_albedos(opened):
    text = "site,band,bhr\na,vis,0.04\nb,nir,0.3\nb,vis,0.05\na,nir,0.25\n"
    table = opened(text)
    assert table.site.values.tolist() == ["a", "b"]
    assert table.bhr_nir.values.tolist() == [0.25, 0.3]
    with pytest.raises(LandlightError, match=r"line 6.*comes twice"):
        opened(text + "a,nir,0.2\n")


def test_a_long_dataframe():
    frame = pd.read_csv(io.StringIO(long_table()))
    assert_is_the_clean_table(FrameTable(frame, ["surface_brf"], TableConfig()).product)


@pytest.mark.parametrize(
    ("meaning", "raa"),
    [("forward", [150, 30]), ("backward", [30, 150]), ("opposite", [30, 150]), ("ignore", 150)],
)
def test_signed_view_zeniths(opened, meaning, raa):
    text = "sza,vza,raa,red\n40,-50,150,0.1\n40,20,150,0.1\n"
    table = opened(text, negative_vza=meaning)
    np.testing.assert_array_equal(table.vza[:, 0], [50, 20])
    np.testing.assert_array_equal(table.raa[:, 0], raa)
    with pytest.raises(LandlightError, match=r"line 2.*input.negative_vza=forward"):
        opened(text)


def test_a_scan_of_the_principal_plane_needs_no_azimuth(opened):
    with pytest.warns(LandlightWarning, match="in the sun's plane"):
        table = opened("sza,vza,red\n40,-50,0.1\n40,20,0.1\n", negative_vza="forward")
    np.testing.assert_array_equal(table.raa[:, 0], [180, 0])


def test_scaled_angles(opened):
    text = "sza,vza,raa,red,nir\n4000,1000,3000,0.05,0.3\n4100,3500,-15000,0.04,0.28\n"
    text += "4200,6000,2000,0.07,0.36\n"
    with pytest.raises(LandlightError, match=r"sza is typically 4100.*input.angle_scale=0.01"):
        opened(text)
    assert_is_the_clean_table(opened(text, angle_scale=0.01))
    with pytest.warns(LandlightWarning, match="raa values are fills"):
        assert opened(text.replace("-15000", "-32767"), angle_scale=0.01).raa[1].isnull()
    with pytest.raises(LandlightError, match="in degrees already"):
        opened(f"sza,vza,raa,red,nir\n{ROWS}", angle_scale=0.01)
    with pytest.raises(LandlightError, match="raa is typically 12000"):
        opened("sza,vza,raa,red\n40,20,12000,0.1\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,sza,vza,raa,red\nMead,40,20,0,0.1\nMEAD,40,50,0,0.1\n", "'Mead' and 'MEAD' differ"),
        ("site,bhr_vis,bhr_nir\na,0.04,0.3\nTotal,0.04,0.3\n", "line 3: the row 'Total'"),
        ("bhr_vis,bhr_nir,snow_qa\n0.6,0.5,1\n", "snow_qa looks like quality.*columns=snow="),
        ("sza,vza,raa,red,QC_500m\n40,20,0,0.1,3\n", "QC_500m looks like quality"),
    ],
)
def test_doubts(opened, text, words):
    with pytest.warns(LandlightWarning, match=words) as caught:
        opened(text)
    assert len(caught) == 1


def test_a_column_of_snow_by_another_name(opened):
    assert opened("bhr_vis,bhr_nir,snow_qa\n0.6,0.5,1\n", columns="snow=snow_qa").snow.item() == 1


DECODED = (
    "sza,vza,raa,red,P1_061_state_1km_1,P1_061_state_1km_1_bitmask,P1_061_state_1km_1_cloud_state,"
    "P1_061_state_1km_1_cloud_state_Description\n40,20,0,0.1,8.0,0b1000,0b00,clear\n"
    "40,30,0,0.8,9.0,0b1001,0b01,cloudy\n40,50,0,0.02,12.0,0b1100,0b00,clear\n"
)


def test_decoded_quality_is_named_once(opened):
    with pytest.warns(LandlightWarning, match=": P1_061_state_1km_1 looks like") as caught:
        opened(DECODED)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("settings", "masked"),
    [
        ({"mask": "P1_061_state_1km_1", "mask_bits": "0,1,2"}, [False, True, True]),
        ({"mask": "P1_061_state_1km_1_cloud_state", "mask_keep": 0}, [False, True, False]),
    ],
)
def test_packed_or_decoded_quality_masks(opened, settings, masked):
    assert flagged(opened(DECODED, **settings), "masked")[:, 0, 0].values.tolist() == masked


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("system:index", "2004_06_29_0", "2004_08_01_0"),
        ("system:time_start", "1088467200000", "1.0913184E12"),
    ],
)
def test_earth_engine_s_dates(opened, heading, first, second):
    text = f'{heading},sza,vza,raa,red,.geo\n{first},40,20,0,0.1,"{{}}"\n{second},40,50,0,0.1,x\n'
    assert opened(text).first_day.values.tolist() == ["2004-06-29", "2004-07-31"]


def test_the_id_of_get_region_is_no_place(opened):
    text = "id,longitude,latitude,time,sza,vza,raa,red\n"
    text += "2004_06_29,18,-12,1088467200000,40,20,0,0.1\n"
    text += "2004_06_30,18,-12,1088553600000,40,50,0,0.1\n"
    assert opened(text).surface_brf.shape == (2, 1, 1)


@pytest.mark.parametrize("name", ["long_format", "polder_names", "r_names", "micrometres"])
def test_real_misr_values_in_other_spellings(cases, name):
    table = landlight.open(cases / f"{name}.csv")
    expected = pd.read_csv(cases / "r_names.csv").iloc[:, 4:]
    np.testing.assert_array_equal(table.surface_brf[..., 0], expected)
    assert table.role.values.tolist() == ["blue", "green", "red", "nir"]


def test_real_signed_and_scaled_angles(cases):
    table = landlight.open(cases / "signed_vza.csv", settings={"negative_vza": "forward"})
    assert table.raa[:, 0].values.tolist() == [180] * 4 + [0] * 5
    scaled = cases / "gee_scaled_renamed.csv"
    with pytest.raises(LandlightError, match=r"angle_scale=0\.01"):
        landlight.open(scaled)
    table = landlight.open(scaled, settings={"angle_scale": 0.01, "scale": 0.0001})
    clean = landlight.open(cases / "angola_clean.csv")
    for name in ("surface_brf", "sza", "vza", "raa"):
        np.testing.assert_allclose(table[name], clean[name], atol=1e-4)


def test_real_ids_that_differ_by_case(cases):
    with pytest.warns(LandlightWarning, match="'SKUKUZA' and 'Skukuza'"):
        landlight.open(cases / "id_case.csv")


def test_a_row_of_units_joins_the_header(opened):
    table = opened("sza,vza,raa,red\ndeg,[rad],-,\n40,0.5,0,0.1\n")
    assert table.vza.item() == pytest.approx(np.degrees(0.5))


def test_a_plugin_s_kind_keeps_its_own_headings():
    variable = landlight.Variable("solar_zenith", units="degree")
    kind = landlight.Kind(name="sky", summary="The sky", variables=(variable,))
    keys = keys_for(Path("sky.csv"), ["solar_zenith"], TableConfig(), [DeclaredLayout(kind)])
    assert keys == {"solar_zenith": "solar_zenith"}
