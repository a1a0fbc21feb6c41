"""Excel workbooks, wherever a table is read."""

import zipfile
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pytest

import landlight
from landlight import LandlightError, LandlightWarning
from landlight.analysis.sites import read_sites
from landlight.formats.table import workbook
from landlight.tables import read_numbers, read_table

ALBEDOS = [["site", "bhr_vis", "bhr_nir"], ["São Tomé", 0.04, 0.25], [12, 0.61, 0.48]]


@pytest.fixture
def saved(tmp_path):
    def save(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(sheet)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def replace_in_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = members["xl/worksheets/sheet1.xml"].replace(b"<v />", b"<v/>")
    sheet = sheet.replace(b"<v></v>", b"<v/>")
    assert old in sheet
    members["xl/worksheets/sheet1.xml"] = sheet.replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_the_table_is_found_below_a_title_and_among_notes(saved):
    shifted = [[None, *row] for row in ALBEDOS]
    table = landlight.open(saved(Notes=[["Read me"]], Data=[["Albedos"], [], *shifted], Empty=[]))
    assert table.bhr_nir.values.tolist() == [0.25, 0.48]
    assert table.site.values.tolist() == ["São Tomé", "12"]


def test_sheets_that_fit_alike_need_the_setting(saved):
    path = saved(**{"2011": ALBEDOS, "2012": ALBEDOS[:2]})
    with pytest.raises(LandlightError, match="sheets 2011, 2012; name one"):
        landlight.open(path)
    assert landlight.open(path, settings={"sheet": 2012}).sizes["row"] == 1
    with pytest.raises(LandlightError, match="no sheet 'x'"):
        landlight.open(path, settings={"sheet": "x"})


def test_one_workbook_holds_the_sites_and_other_tables(saved):
    path = saved(Albedos=ALBEDOS, Sites=[["Site", "Lat", "Lon"], ["Mongu", -15.44, 23.25]])
    assert read_sites(path) == {"Mongu": (-15.44, 23.25)}


def test_per_cent_formats_hold_fractions(saved):
    def edit(sheet):
        sheet["B1"] = "bhr_vis (%)"
        sheet["B2"].number_format = sheet["B3"].number_format = "0.0%"

    assert landlight.open(saved(edit, Data=ALBEDOS)).bhr_vis.values.tolist() == [0.04, 0.61]


def test_merged_ids_and_a_header_of_two_rows(saved):
    rows = [
        ["id", "sza", "vza", "raa", "Reflectance"],
        [None, None, None, None, "red", "nir"],
        ["a", 40, 20, 0, 0.1, 0.3],
        [None, None, 50, 0, 0.2, 0.4],
    ]

    def edit(sheet):
        for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1", "A3:A4", "B3:B4"):
            sheet.merge_cells(cells)

    table = landlight.open(saved(edit, Data=rows))
    assert table.sza[:, 0].values.tolist() == [40, 40]
    assert table.surface_brf[:, 1, 0].values.tolist() == [0.3, 0.4]


def test_date_cells(saved):
    row = [date(2012, 10, 1), datetime(2012, 10, 3, 7, 59, 59, 999_000), time(8, 30)]
    table = read_table(saved(Data=[["a", "b", "c"], row]), "abc".__contains__)
    cells = [column.cells[0] for column in table.values()]
    assert cells == ["2012-10-01", "2012-10-03 08:00:00", "08:30:00"]


def test_formulas_need_their_results(saved):
    rows = [["bhr_vis", "bhr_nir"], [0.04, "=A2*5"]]
    path = saved(Data=rows)
    with pytest.raises(LandlightError, match="formula in B2 has no stored result"):
        landlight.open(path)
    replace_in_sheet(path, b"<v/>", b"<v>0</v>")
    with pytest.raises(LandlightError, match="as if never computed"):
        landlight.open(path)
    replace_in_sheet(path, b"<v>0</v>", b"<v>0.2</v>")
    assert landlight.open(path).bhr_nir.item() == 0.2


def test_hidden_rows_are_read_with_a_warning(saved):
    def edit(sheet):
        sheet.row_dimensions[3].hidden = True

    with pytest.warns(LandlightWarning, match="1 rows are hidden"):
        assert landlight.open(saved(edit, Data=ALBEDOS)).sizes["row"] == 2


def test_columns_of_numbers(saved):
    numbers = read_numbers(saved(Data=[["nm", "response"], [400, 0.5], [410, 0.75]]))
    np.testing.assert_array_equal(numbers, [[400, 410], [0.5, 0.75]])


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_UNPACKED_BYTES"])
def test_the_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(workbook, limit, 5)
    with pytest.raises(LandlightError, match="past the limit"):
        landlight.open(saved(Data=ALBEDOS))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.xls", b"\xd0\xcf\x11\xe0", "Excel 97-2003 workbook.*save it as .xlsx"),
        ("a.ods", b"PK\x03\x04", "OpenDocument spreadsheet.*save it as .xlsx"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0", "has a password"),
        ("a.xlsx", b"bhr_vis,bhr_nir\n", "rename it to .csv"),
        ("a.xlsx", b"PK\x03\x04", "truncated or damaged"),
    ],
)
def test_other_files_are_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    for read in (landlight.open, read_sites):
        with pytest.raises(LandlightError, match=words):
            read(tmp_path / name)
