"""The reader of tables: which files are tables, and what kind of product each holds."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.base.context import setting
from landlight.base.errors import LandlightError, held_warnings, set_aside
from landlight.base.file_formats import header_names
from landlight.base.text import is_unicode, read_text
from landlight.formats.plugin import TableConfig
from landlight.formats.table.brdf_files import split_brdf_file
from landlight.formats.table.declared import DeclaredLayout, fits_in_columns
from landlight.formats.table.delimited import (
    MAX_BYTES,
    Rows,
    collect_columns,
    key_of,
    split_sheet,
    split_table,
)
from landlight.formats.table.headings import mapped_keys, usual_key
from landlight.formats.table.layout import Layout
from landlight.formats.table.long_format import long_keys
from landlight.formats.table.settings import warn_if_given
from landlight.formats.table.standard import keys_for, standardised
from landlight.formats.table.workbook import is_spreadsheet
from landlight.spec import registry
from landlight.spec.specs import Request, Scene, resolve

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt"}
_BRDF_HEADER = re.compile(r"brdf\W+\d+\W+\d", re.IGNORECASE)
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x10-\x19]")


def recognises(path: Path) -> bool:
    """Tell a table by its ending. A ``.dat`` or ``.brf`` file may be an image instead."""
    suffix = path.suffix.lower()
    if suffix not in {".brf", ".dat"}:
        return suffix in _SUFFIXES or is_spreadsheet(path)
    with path.open("rb") as file:
        start = file.read(1 << 14).replace(b"\0", b"")  # this also turns UTF-16 into ASCII
    if not _CONTROL_BYTES.search(start) and _has_telling_words(start.decode("latin-1")):
        return True
    return suffix == ".brf" and not _has_envi_header(path)


def _has_telling_words(text: str) -> bool:
    if _BRDF_HEADER.search(text):
        return True
    patterns = [layout.telling_words for layout in layouts_of(()) if layout.telling_words]
    return any(re.search(pattern, text, re.IGNORECASE) for pattern in patterns)


def _has_envi_header(path: Path) -> bool:
    return any(Path(header).is_file() for header in header_names(str(path)))


def describe(path: Path) -> dict[str, Any]:
    """Return the number of rows, the headings, and the kinds that the headings allow."""
    layouts = layouts_of(())
    config = TableConfig()
    columns = collect_columns(path, *_split(path, config, layouts))
    keys = {*columns, *map(usual_key, columns)}
    if long_keys(keys):
        keys = set(standardised(path, columns, config, layouts))
    return {
        "kind": [layout.kind.name for layout in layouts if not layout.missing(keys)],
        "rows": len(next(iter(columns.values())).cells),
        "columns": [column.heading for column in columns.values()],
    }


def scenes(paths: Sequence[Path], request: Request, config: TableConfig) -> Iterator[Scene]:
    """Yield one scene for each table."""
    layouts = layouts_of(request.kinds)
    for path in paths:
        if request.blocks or request.bbox:
            raise LandlightError(f"{path} is a table; --block, --at and --bbox are for images.")
        with set_aside(path):
            keys = _headings_by_key(path, config, layouts)
            layout = choose_layout(path, keys, layouts, config)
            yield Scene(
                name=path.stem,
                kind=layout.kind.name,
                files=(path,),
                load=partial(_load, path, layout.kind.name, request.kinds, config),
                lacks=layout.lacks(path, keys, config),
                is_table=True,
            )


def _headings_by_key(path: Path, config: TableConfig, layouts: Sequence[Layout]) -> dict[str, str]:
    """Return the headings of a table by standard key. Only a long table is read to its end."""
    headings, rows = _split(path, config, layouts)
    written = {key_of(heading): heading for heading in headings if heading}
    keys = keys_for(path, written, config, layouts)
    if not long_keys(keys.values()):
        return {keys[key]: heading for key, heading in written.items()}
    with setting(held_warnings, []):  # they come when the table is loaded
        columns = standardised(path, collect_columns(path, headings, rows), config, layouts)
    return {key: column.heading for key, column in columns.items()}


def layouts_of(kinds: Sequence[str]) -> list[Layout]:
    """Return the layouts of these kinds. If none of them has one, return those of all kinds."""
    layouts: dict[str, Layout] = {}
    installed = registry.installed().kinds.items
    for name, kind in installed.items():
        if isinstance(kind.table, str):
            layouts[name] = resolve(kind.table)(kind)
    for name, kind in installed.items():
        if kind.table is True and fits_in_columns(kind):
            layouts[name] = DeclaredLayout(kind)
    wanted = [layouts[name] for name in dict.fromkeys(kinds) if name in layouts]
    return wanted or list(layouts.values())


def choose_layout(
    path: Path, headings: Mapping[str, str], layouts: Sequence[Layout], config: TableConfig
) -> Layout:
    """Choose the first of the layouts that the headings, given by key, allow."""
    fitting = [layout for layout in layouts if not layout.missing(headings)]
    with_values = [layout for layout in fitting if layout.has_values(headings, config)]
    if fitting:
        chosen = (with_values or fitting)[0]
        chosen.refuse_lookalike(path, headings, config)
        return chosen
    for layout in layouts_of(()):
        layout.refuse_lookalike(path, headings, config)
    begun = [layout for layout in layouts if layout.is_begun(headings)]
    missing = (begun or layouts)[0].missing(headings)
    present = ", ".join(headings.values())[:200]
    raise LandlightError(
        f"{path} has no column {missing}; its headings are: {present}. If one of them is "
        "meant, add --set input.columns=NAME=HEADING."
    )


def _split(path: Path, config: TableConfig, wanted: Sequence[Layout]) -> tuple[list[str], Rows]:
    # The header of a table of the wrong kind is found too, so that the error can quote it.
    others = [layout for layout in layouts_of(()) if not isinstance(layout, DeclaredLayout)]
    layouts = [*wanted, *others]
    mapped = mapped_keys(config.columns)

    def is_heading(key: str) -> bool:
        spellings = {key, usual_key(key)}
        if key in mapped or "id" in spellings:
            return True
        return any(layout.is_heading(spelling) for layout in layouts for spelling in spellings)

    if is_spreadsheet(path):
        return split_sheet(path, is_heading, config.sheet)
    text = read_text(path, limit=MAX_BYTES, encoding=config.encoding)
    return split_brdf_file(path, text) or split_table(path, text, is_heading)


def _load(path: Path, kind: str, wanted: Sequence[str], config: TableConfig) -> xr.Dataset:
    layouts = layouts_of(wanted)
    columns = collect_columns(path, *_split(path, config, layouts))
    if config.encoding and (is_spreadsheet(path) or is_unicode(path)):
        warn_if_given(path, config, "encoding", "the file is Unicode")
    if not is_spreadsheet(path):
        warn_if_given(path, config, "sheet", "the file is no workbook")
    (layout,) = layouts_of([kind])
    return layout.product(path, standardised(path, columns, config, layouts), config)
