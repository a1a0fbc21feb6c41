"""Multi-angle text files that begin with ``BRDF`` or ``#PARAMETERS``.

The first kind has the header ``BRDF rows bands wavelength... [sigma...]``, and its rows hold the
day, a mask, vza, vaa, sza, saa and the bands. The second kind names its columns.
"""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from landlight.base.errors import LandlightError, warn
from landlight.formats.table.delimited import Rows, key_of

_FIXED_COLUMNS = ("day", "mask", "vza", "vaa", "sza", "saa")
_COUNTED_HEADER = re.compile(r"#?\s*BRDF[\s;,]+(\d{1,9})[\s;,]+(\d{1,5})[\s;,]+(\d.*)", re.I)
_NAMED_HEADER = re.compile(r"#\s*PARAMETERS[\s;,]+(.*\bvza\b.*)", re.I)
_MAX_TITLE_LINES = 100
_JULIAN_DAY = re.compile(r"24\d{5}\b")
_DATE = re.compile(r"(19|20)\d{5,6}$|\d+[-/.]\w+[-/.]\d")


def split_brdf_file(path: Path, text: str) -> tuple[list[str], Rows] | None:
    """Return the headings and the rows of such a file, or None if it is of another kind."""
    lines = enumerate(map(str.strip, io.StringIO(text)), 1)
    for number, line in islice(lines, _MAX_TITLE_LINES):
        counted = _COUNTED_HEADER.fullmatch(line)
        named = _NAMED_HEADER.fullmatch(line)
        if not counted and not named:
            continue
        rows = _rows(lines)
        first = list(islice(rows, 1))
        day = first[0][1][0] if first else "0"
        if not day[:1].isdigit():  # the line was only a title above an ordinary table
            return None
        rows = chain(first, rows)
        if counted:
            headings, rows = _with_counted_header(f"{path}, line {number}", counted, rows)
        elif named:
            headings = _cells(named[1])
        return _with_day_heading(headings, day), rows
    return None


def _with_counted_header(where: str, header: re.Match[str], rows: Rows) -> tuple[list[str], Rows]:
    """Name the columns, and add the header's sigmas to each row."""
    band_count = int(header[2])
    values = [value.replace(",", ".") for value in _cells(header[3])]
    if len(values) not in (band_count, 2 * band_count):
        raise LandlightError(
            f"{where}: the header announces {band_count} bands but lists {len(values)} values; "
            "it needs a wavelength for each band, and then perhaps a sigma for each."
        )
    bands = [_band_heading(value) for value in values[:band_count]]
    sigmas = values[band_count:]
    headings = [*_FIXED_COLUMNS, *bands]
    rows = _counted_rows(where, rows, int(header[1]), len(headings), sigmas)
    if sigmas:
        headings += [f"{band}_sigma" for band in bands]
    return headings, rows


def _band_heading(value: str) -> str:
    """Return ``443`` for 443.0, and ``b1`` for a band that is only numbered."""
    value = re.sub(r"\.0*$", "", value)
    return f"b{value}" if re.fullmatch(r"\d\d?", value) else value


def _counted_rows(where: str, rows: Rows, announced: int, width: int, sigmas: list[str]) -> Rows:
    count = 0
    for line, cells in rows:
        if len(cells) != width:
            raise LandlightError(
                f"{where}: the header calls for {width} values in a row, but line {line} has "
                f"{len(cells)}; the file may be cut short."
            )
        count += 1
        yield line, cells + sigmas
    if count and count != announced:
        warn(f"{where}: the header announces {announced} rows, but the file has {count}.")


def _with_day_heading(headings: list[str], day: str) -> list[str]:
    """Name the column of days for what it holds. In these files, a time is a day."""
    name = "julian_day" if _JULIAN_DAY.match(day) else "doy"
    if _DATE.match(day):
        name = "date"
    if key_of(headings[0]) in ("day", "time"):
        return [name, *headings[1:]]
    return headings


def _rows(lines: Iterator[tuple[int, str]]) -> Rows:
    for number, line in lines:
        cells = _cells(line)
        if cells and not line.startswith("#"):
            yield number, cells


def _cells(line: str) -> list[str]:
    """Split at white space or, if a spreadsheet has saved the file, at its separator."""
    if ";" in line:
        separator = ";"
    elif len(line.replace(", ", ",").split()) == 1:
        separator = ","
    else:
        return line.split()
    line = line.rstrip(f"{separator} ")
    return [cell.strip() for cell in line.split(separator)] if line else []
