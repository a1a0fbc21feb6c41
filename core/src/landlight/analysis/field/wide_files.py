"""Reading a few columns out of a tower's file, which may hold hundreds for twenty years."""

import csv
from collections.abc import Callable, Iterable
from pathlib import Path

from landlight.base.errors import LandlightError, reason
from landlight.formats.table.delimited import Column, Rows, collect_columns, key_of

LARGE_BYTES = 8 << 20
MAX_BYTES = 2 << 30


def is_large_tower_file(path: Path) -> bool:
    """Return whether a file is large, and begins as the flux networks write theirs."""
    if not path.is_file() or path.stat().st_size < LARGE_BYTES:
        return False
    try:
        with path.open("rb") as file:
            lines = file.read(1 << 14).splitlines()
    except OSError as error:
        raise LandlightError(f"Cannot read {path}: {reason(error)}.") from error
    header = next((line for line in lines if line and not line.startswith(b"#")), b"")
    return header.startswith((b"TIMESTAMP,", b"TIMESTAMP_START,"))


def read_some_columns(path: Path, is_wanted: Callable[[str], bool]) -> dict[str, Column]:
    """Read the columns whose keys are wanted, a line at a time."""
    if path.stat().st_size > MAX_BYTES:
        raise LandlightError(f"{path} is larger than the limit of {MAX_BYTES >> 30} GB; split it.")
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        rows = _rows(path, file)
        _, headings = next(rows)
        wanted = [index for index, heading in enumerate(headings) if is_wanted(key_of(heading))]
        narrow = ((line, [cells[index].strip() for index in wanted]) for line, cells in rows)
        return collect_columns(path, [headings[index] for index in wanted], narrow)


def _rows(path: Path, lines: Iterable[str]) -> Rows:
    reader = csv.reader(lines, strict=True)
    width = 0
    try:
        for cells in reader:
            if not any(cells) or cells[0].startswith("#"):
                continue
            width = width or len(cells)
            if len(cells) != width:
                raise csv.Error(f"{len(cells)} cells under {width} headings")
            yield reader.line_num, cells
    except csv.Error as error:
        raise LandlightError(
            f"{path}, line {reader.line_num}: {error}; the file may be cut short."
        ) from error
