"""Delimited text as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.base.text import read_text
from landlight.base.times import UnreadableTimeError, parse_times
from landlight.formats.table.workbook import is_spreadsheet, split_workbook

Rows = Iterator[tuple[int, list[str]]]  # line numbers and cells

MAX_BYTES = 256 << 20
_MAX_TITLE_LINES = 100
_END = "\0"  # which no text holds
_SEPARATORS = ",;\t| "
_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
_WORDS = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_SERIAL_DAY = re.compile(r"[2-5]\d{4}([.,]\d+)?")
_ONLY_DIGITS = re.compile(r"[0-9.,eE+-]*")
_ONLY_A_UNIT = re.compile(r"|-+|[(\[].*[)\]]|deg(rees?)?|°|rad|%|[nuµ]m|unitless", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$|[\s_]*(%)$|\.\.(\w+)\.$")  # R writes ..deg.


def key_of(heading: str) -> str:
    """Return a heading without regard to letter case, spacing or a unit in brackets."""
    name = _UNIT.sub("", heading.strip().lstrip("#"))
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


@dataclass(frozen=True)
class Column:
    """The cells under one heading, with their line numbers or the labels of an index."""

    path: Path
    heading: str
    cells: Sequence[str]
    lines: Sequence[int]
    counted_by: str = "line"

    @property
    def unit(self) -> str:
        """The unit that the heading gives in brackets, if any."""
        match = _UNIT.search(self.heading)
        if not match:
            return ""
        unit = match[1] or match[2] or match[3] or ""
        return unit.strip().casefold()

    def numbers(self, *, words: bool = False) -> NDArray[np.float64]:
        """Return the cells as numbers, NaN where empty. With `words`, yes is 1 and no is 0."""
        if _ONLY_DIGITS.fullmatch("".join(self.cells)):
            with suppress(ValueError):  # the usual column needs no check of each cell
                return np.array([cell.replace(",", ".") or "nan" for cell in self.cells], float)
        values = np.empty(len(self.cells))
        for index, cell in enumerate(self.cells):
            cell = cell.replace("\N{MINUS SIGN}", "-").lstrip("'").removesuffix("\N{DEGREE SIGN}")
            if _NUMBER.fullmatch(cell):
                values[index] = float(cell.replace(",", "."))
            elif cell.casefold() in _MISSING:
                values[index] = np.nan
            elif words and cell.casefold() in _WORDS:
                values[index] = _WORDS[cell.casefold()]
            else:
                raise self.error(index, "is not a number; correct it or leave the cell empty")
        return values

    def degrees(self) -> NDArray[np.float64]:
        """Return the cells as angles, converted if the heading says ``(rad)``."""
        return np.degrees(self.numbers()) if self.unit.startswith("rad") else self.numbers()

    def times(self) -> NDArray[np.datetime64]:
        """Return the cells as times in UTC, NaT where empty. The heading may give their zone."""
        try:
            cells = ["" if cell.casefold() in _MISSING else cell for cell in self.cells]
            return parse_times(cells, self.unit)
        except UnreadableTimeError as error:
            complaint = str(error)
            if _SERIAL_DAY.fullmatch(self.cells[error.index]):
                complaint = "looks like a spreadsheet's number for a day; format it as a date"
            raise self.error(error.index, complaint) from error

    def text(self) -> NDArray[np.object_]:
        """Return the cells as they are, but with decimal points if all are numbers."""
        numeric = all(not cell or _NUMBER.fullmatch(cell) for cell in self.cells)
        # 1,234 may be a thousand or a fraction; only other cells can tell.
        decimal = numeric and any(re.search(r",(?!\d{3}$)|^[+-]?0,", cell) for cell in self.cells)
        if decimal:
            return np.array([cell.replace(",", ".") for cell in self.cells], object)
        return np.array(self.cells, object)

    def place(self, index: int) -> str:
        """Say where a cell is, as in ``line 3``."""
        return f"{self.counted_by} {self.lines[index]}"

    def error(self, index: int, complaint: str) -> LandlightError:
        """Return an error about one cell."""
        return LandlightError(
            f"{self.path}, {self.place(index)}: {self.heading} = "
            f"'{self.cells[index][:40]}' {complaint}."
        )


Columns = Mapping[str, Column]  # by `key_of` their headings


def first_of(columns: Columns, keys: Sequence[str]) -> Column | None:
    """Return the column of the first of these keys that the table has."""
    return next((columns[key] for key in keys if key in columns), None)


def read_table(
    path: Path,
    is_heading: Callable[[str], bool],
    encoding: str | None = None,
    *,
    sheet: str | None = None,
) -> dict[str, Column]:
    """Read a table's columns, by `key_of` their headings.

    The header and the separator are those that give the most keys known to `is_heading`. Lines
    above the header, empty rows and ``#`` comments are passed over. An ``.xlsx`` workbook is read
    from its `sheet`, or else from the one with the most known keys.
    """
    if is_spreadsheet(path):
        return collect_columns(path, *split_sheet(path, is_heading, sheet))
    text = read_text(path, limit=MAX_BYTES, encoding=encoding)
    return collect_columns(path, *split_table(path, text, is_heading))


def split_sheet(
    path: Path, is_heading: Callable[[str], bool], sheet: str | None
) -> tuple[list[str], Rows]:
    """Return the headings of the table in a workbook, and its rows."""

    def count_known(cells: list[str]) -> int:
        return sum(map(is_heading, set(map(key_of, cells))))

    return split_workbook(path, count_known, sheet)


def collect_columns(path: Path, headings: list[str], rows: Rows) -> dict[str, Column]:
    """Turn rows of cells into columns, by `key_of` their headings."""
    records = _records(path, headings, rows)
    first = list(islice(records, 1))
    if first and all(map(_ONLY_A_UNIT.fullmatch, first[0][1])):
        headings = list(map(_with_unit, headings, first[0][1]))
    else:
        records = chain(first, records)
    lines: list[int] = []
    columns: list[list[str]] = [[] for _ in headings]
    while batch := list(islice(records, 500)):  # few lists at a time spare the garbage collector
        lines += [line for line, _ in batch]
        transposed = zip(*(row for _, row in batch), strict=False)
        for column, cells in zip(columns, transposed, strict=True):
            column += cells
    if not lines:
        raise LandlightError(f"{path} has a header but no rows.")
    return _columns(path, headings, columns, lines)


def _with_unit(heading: str, unit: str) -> str:
    """Move a cell from a row of units into its heading."""
    unit = unit.strip("()[]- ")
    return f"{heading} ({unit})" if heading and unit and not _UNIT.search(heading) else heading


def split_table(path: Path, text: str, is_heading: Callable[[str], bool]) -> tuple[list[str], Rows]:
    """Return the headings of a file's text, and its rows, which are split only when asked for."""
    rows = _rows(text, *_find_header(text, is_heading), path)
    _, headings = next(rows, (0, []))
    if not headings:
        raise LandlightError(f"{path} is empty.")
    return headings, rows


def _records(path: Path, headings: list[str], rows: Rows) -> Rows:
    """Yield the rows of data, each with a cell for every heading."""
    width = max(index for index, heading in enumerate(headings, 1) if heading)
    for line, cells in rows:
        is_comment = cells[0].startswith("# " if len(cells) >= width else "#")  # #12 may be an id
        if cells == headings or is_comment:
            continue
        if len(cells) != len(headings):
            if len(cells) < width or any(cells[len(headings) :]):
                raise LandlightError(
                    f"{path}, line {line}: {len(cells)} cells under {width} headings; the line may "
                    "be cut short, or hold a decimal comma or a separator that is not in quotes."
                )
            cells = (cells + [""] * len(headings))[: len(headings)]
        yield line, cells


def read_numbers(path: Path) -> NDArray[np.float64]:
    """Read columns of numbers whose headings, if any, do not matter, as (column, row)."""
    lines = _lines(path)
    sample = lines[:: len(lines) // 200 + 1]

    def count_rows(separator: str | None) -> int:
        return sum(bool(_numeric_cells(line, separator)) for line in sample)

    separator = max((";", None, ",", "|"), key=count_rows)
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        cells = _numeric_cells(line, separator)
        is_blank = not line.strip(",;|") or line.startswith("#")
        if rows and not is_blank and len(cells) != len(rows[0]):
            raise LandlightError(f"{path}, line {number}: expected {len(rows[0])} numbers.")
        if cells:
            rows.append([float(cell.replace(",", ".")) for cell in cells])
    if not rows:
        raise LandlightError(f"{path} has no columns of numbers.")
    return np.array(rows).T


def _lines(path: Path) -> list[str]:
    """Return the lines of a text file, or the rows of a workbook as such lines."""
    if not is_spreadsheet(path):
        return [line.strip() for line in read_text(path, limit=MAX_BYTES).split("\n")]
    first, rows = split_workbook(path, lambda cells: 0)
    return [";".join(first), *(";".join(cells) for _, cells in rows)]


def _numeric_cells(line: str, separator: str | None) -> list[str]:
    """Return the cells of a line if it holds several numbers and nothing else."""
    stripped = [cell.strip(' "') for cell in line.split(separator)]
    cells = [cell for cell in stripped if cell]
    if len(cells) > 1 and all(map(_NUMBER.fullmatch, cells)):
        return cells
    return []


def _find_header(text: str, is_heading: Callable[[str], bool]) -> tuple[int, str]:
    """Return the offset of the header in the text, and its separator."""
    best = (0, 0)
    found = (0, ",")
    offset = 0
    for line in islice(io.StringIO(text[: 1 << 20]), _MAX_TITLE_LINES):
        for separator in _SEPARATORS:
            cells = next(
                csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), []
            )
            known = sum(is_heading(key_of(cell)) for cell in cells)
            # A title that mentions the columns splits on spaces, so those count for less.
            score = (known > 0 and separator != " " and len(cells) > 1, known)
            if score > best:
                best = score
                found = (offset, separator)
        offset += len(line)
    return found


def _rows(text: str, start: int, separator: str, path: Path) -> Rows:
    skipped = text.count("\n", 0, start)
    # A last line that comes out as a row of its own shows that no quote was left open.
    lines = chain(io.StringIO(text[start:] + "\n"), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = skipped + 1
    try:
        for row in reader:
            if row == [_END]:
                return
            cells = list(map(str.strip, row))
            if cells and cells[-1].endswith(_END):
                break
            if any(cells):
                yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise LandlightError(f"{path}, line {line}: {error}; is a quote left open?") from error
    raise LandlightError(f"{path}, line {line}: a quote is never closed.")


def _columns(
    path: Path, headings: list[str], contents: list[list[str]], lines: list[int]
) -> dict[str, Column]:
    counted_by = "row" if is_spreadsheet(path) else "line"
    columns: dict[str, Column] = {}
    for index, (heading, cells) in enumerate(zip(headings, contents, strict=True)):
        if not heading and not any(cells):
            continue
        heading = heading.lstrip("# ") or f"column_{index + 1}"
        if key_of(heading) in columns:
            raise LandlightError(f"{path} has the column '{heading}' twice; rename one.")
        columns[key_of(heading)] = Column(path, heading, cells, lines, counted_by)
    return columns
