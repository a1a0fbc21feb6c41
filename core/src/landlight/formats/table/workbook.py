"""Excel workbooks, whose cells are spelt as text and then read like those of a CSV file."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from landlight.base.errors import LandlightError, damaged, reason, suggestion, warn
from landlight.base.files import some_of

WORKBOOK_SUFFIXES = {".xlsx", ".xlsm"}
OTHER_SPREADSHEETS = {
    ".xls": "an Excel 97-2003 workbook",
    ".xlsb": "a binary Excel workbook",
    ".ods": "an OpenDocument spreadsheet",
    ".numbers": "a Numbers spreadsheet",
}
MAX_UNPACKED_BYTES = 128 << 20
MAX_CELLS = 5_000_000

_MAX_TITLE_ROWS = 100
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_NEEDS_A_CLOSER_LOOK = re.compile(rb"<(\w+:)?(f[ >/]|mergeCell )|hidden=.(1|true)")
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')
_PER_CENT_UNIT = re.compile(r"[\s_]*[(\[]?(%|per ?cent)[)\]]?$", re.IGNORECASE)

Cells = dict[int, list[str]]  # the rows that are not empty, by their number
Score = Callable[[list[str]], int]  # counts the known headings in a row


@dataclass
class _Structure:
    """What openpyxl does not tell of a sheet that it streams."""

    merged_ranges: list[str] = field(default_factory=list)
    results: dict[str, str | None] = field(default_factory=dict)  # of formulas, by cell
    hidden_rows: set[int] = field(default_factory=set)


def is_spreadsheet(path: Path) -> bool:
    """Return whether a file's ending is that of a spreadsheet, whether we can read it or not."""
    suffix = path.suffix.lower()
    return suffix in WORKBOOK_SUFFIXES or suffix in OTHER_SPREADSHEETS


def split_workbook(
    path: Path, score: Score, sheet_name: str | None = None
) -> tuple[list[str], Iterator[tuple[int, list[str]]]]:
    """Return the headings of a workbook's table, and its rows with their numbers.

    Args:
        path: The workbook.
        score: Counts the known headings in a row, by which the sheet and the header are found.
        sheet_name: The sheet to read, if the user has named one.
    """
    with _opened(path) as (book, archive):
        sheet = _named_sheet(path, book, sheet_name) if sheet_name else _best(path, book, score)
        rows, per_cent_columns = _cells(path, sheet)
        structure = _structure(archive.read(sheet._worksheet_path))
    where = f"{path}, sheet '{sheet.title}'"
    _refuse_uncomputed(where, structure.results)
    if not rows:
        raise LandlightError(f"{where} is empty.")
    _fill_merged(rows, structure.merged_ranges)
    header = _header_row(rows, score)
    body = {number: cells for number, cells in rows.items() if number > header}
    if hidden := structure.hidden_rows & body.keys():
        warn(f"{where}: {len(hidden)} rows are hidden, but are read; delete those not wanted.")

    width = max(map(len, rows.values()))
    headings = _padded(rows[header], width)
    for index in per_cent_columns:  # a cell that shows 4% holds 0.04
        headings[index] = _PER_CENT_UNIT.sub("", headings[index])
    return headings, ((number, _padded(cells, width)) for number, cells in body.items())


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, zipfile.ZipFile]]:
    """Open a workbook for streaming, and as the zip file that it is."""
    _refuse_other_formats(path)
    import openpyxl  # it takes a fifth of a second, which other tables need not pay

    try:
        with zipfile.ZipFile(path) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _too_large(path, f"{MAX_UNPACKED_BYTES >> 20} MB when unpacked")
            if "[Content_Types].xml" not in archive.namelist():
                raise LandlightError(f"{path} is a zip file, but no Excel workbook.")
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and charts
            book = openpyxl.load_workbook(path, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield book, archive
    except (LandlightError, Warning):
        raise
    except Exception as error:  # the zip, zlib and XML libraries each have errors of their own
        raise damaged(path, error) from error


def _refuse_other_formats(path: Path) -> None:
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise LandlightError(f"Cannot read {path}: {reason(error)}.") from error
    if what := OTHER_SPREADSHEETS.get(path.suffix.lower()):
        raise LandlightError(f"{path} is {what}, which is not read; save it as .xlsx or as CSV.")
    if start == _OLD_OFFICE_MARK:
        raise LandlightError(
            f"{path} has a password, or is an Excel 97-2003 workbook; save it as .xlsx without "
            "a password, or as CSV."
        )
    if start and not start.startswith(b"PK"):
        raise LandlightError(f"{path} is no Excel workbook; if it is text, rename it to .csv.")


def _too_large(path: Path, limit: str) -> LandlightError:
    return LandlightError(f"{path} is past the limit of {limit}; save the sheet as CSV.")


def _named_sheet(path: Path, book: Any, name: str) -> Any:
    for sheet in book.worksheets:
        if sheet.title.strip().casefold() == name.strip().casefold():
            return sheet
    titles = [sheet.title for sheet in book.worksheets]
    raise LandlightError(f"{path} has no sheet '{name}'; {suggestion(name, titles)}")


def _best(path: Path, book: Any, score: Score) -> Any:
    """Return the visible sheet with the most known headings."""
    sheets = {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}
    scores = {}
    for title, sheet in sheets.items():
        sheet.reset_dimensions()  # some programs state a wrong size
        top = islice(sheet.iter_rows(), _MAX_TITLE_ROWS)
        row_scores = [score([_spelt(cell) for cell in row]) for row in top]
        scores[title] = max(row_scores, default=-1)
    if not scores:
        raise LandlightError(f"{path} has no visible sheet of cells.")
    best = max(scores.values())
    leaders = [title for title in scores if scores[title] == best]
    remedy = "name one with the setting sheet, or save it as a file of its own"
    if len(leaders) > 1 and best >= 0:
        raise LandlightError(
            f"{path}: the table could be on the sheets {some_of(leaders)}; {remedy}."
        )
    if others := [title for title in scores if 1 < scores[title] < best]:
        warn(f"{path}: the sheet '{leaders[0]}' is read, and not {some_of(others)}; else {remedy}.")
    return sheets[leaders[0]]


def _cells(path: Path, sheet: Any) -> tuple[Cells, set[int]]:
    """Return the cells of a sheet as text, and the columns with numbers shown as per cent."""
    sheet.reset_dimensions()
    rows = {}
    per_cent_columns = set()
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += max(len(row), 1)
        if count > MAX_CELLS:
            raise _too_large(path, f"{MAX_CELLS:,} cells")
        cells = [_spelt(cell) for cell in row]
        if any(cells):
            rows[number] = cells
        for index, cell in enumerate(row):
            if isinstance(cell.value, int | float) and "%" in _format_of(cell):
                per_cent_columns.add(index)
    return rows, per_cent_columns


def _format_of(cell: Any) -> str:
    """Return the codes of a cell's number format, without the text that it only displays."""
    return _FORMAT_LITERALS.sub("", cell.number_format or "").lower()


def _spelt(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        return _spelt_moment(value, _format_of(cell))
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def _spelt_moment(moment: datetime, number_format: str) -> str:
    """Spell a date cell. Its format tells midnight from a whole day, and a day from a month."""
    moment = (moment + timedelta(seconds=0.5)).replace(microsecond=0)
    if moment.time() != time() or "h" in number_format:
        return moment.isoformat(" ")
    if moment.day == 1 and "d" not in number_format:
        return f"{moment:%Y-%m}"
    return moment.date().isoformat()


def _structure(xml: bytes) -> _Structure:
    structure = _Structure()
    if not _NEEDS_A_CLOSER_LOOK.search(xml):
        return structure
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            structure.merged_ranges.append(element.attrib["ref"])
        elif tag == "c" and element.find("{*}f") is not None:
            result = element.findtext("{*}v")
            if not result and element.get("t") != "str":  # an empty text is a result too
                result = None
            structure.results[element.get("r", "?")] = result
        elif tag == "row":
            if element.get("hidden") in ("1", "true"):
                structure.hidden_rows.add(int(element.get("r", 0)))
            element.clear()
    return structure


def _refuse_uncomputed(where: str, results: dict[str, str | None]) -> None:
    """Programs that write formulas without computing them store no result, or 0 for every one."""
    uncomputed = [cell for cell, result in results.items() if result is None]
    if set(results.values()) == {"0"}:
        raise LandlightError(
            f"{where}: every formula ({some_of(list(results))}) gives 0, as if never computed; "
            "open the workbook in a spreadsheet program and paste their values in their place."
        )
    if uncomputed:
        raise LandlightError(
            f"{where}: the formula in {some_of(uncomputed)} has no stored result; open the "
            "workbook in a spreadsheet program and save it again."
        )


def _fill_merged(rows: Cells, ranges: list[str]) -> None:
    """Repeat the value of cells that are merged downwards, such as an id beside its views."""
    from openpyxl.utils import range_boundaries

    last_row = max(rows)
    for cell_range in ranges:
        column, top, _, bottom = range_boundaries(cell_range)
        if not (column and top and bottom) or len(rows.get(top, ())) < column:
            continue
        for number in range(top + 1, min(bottom, last_row) + 1):
            if number in rows:
                rows[number] = _padded(rows[number], column)
                rows[number][column - 1] = rows[top][column - 1]


def _header_row(rows: Cells, score: Score) -> int:
    """Return the row with the most known headings, and of a header of two rows the lower one."""
    scores = {number: score(rows[number]) for number in islice(rows, _MAX_TITLE_ROWS)}
    header = max(scores, key=scores.__getitem__)
    while scores[header] and scores.get(header + 1) == scores[header]:
        header += 1
    return header
