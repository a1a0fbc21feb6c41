"""The reader of tables: which files are tables, and what kind of product each holds."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.base.errors import LandlightError, set_aside
from landlight.base.text import is_unicode, read_text
from landlight.formats.plugin import TableConfig
from landlight.formats.table.brdf_files import split_brdf_file
from landlight.formats.table.declared import DeclaredLayout, fits_in_columns
from landlight.formats.table.delimited import MAX_BYTES, Rows, collect_columns, key_of, split_table
from landlight.formats.table.layout import Layout
from landlight.formats.table.settings import warn_if_given
from landlight.spec import registry
from landlight.spec.specs import Request, Scene, resolve

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt"}
_BRDF_HEADER = re.compile(r"brdf\W+\d+\W+\d", re.IGNORECASE)
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x10-\x19]")


def recognises(path: Path) -> bool:
    """Tell a table by its ending. A ``.dat`` or ``.brf`` file may be an image instead."""
    suffix = path.suffix.lower()
    if suffix not in {".brf", ".dat"}:
        return suffix in _SUFFIXES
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
    stems = (path, path.with_suffix(""))
    return any(Path(f"{stem}.{end}").is_file() for stem in stems for end in ("hdr", "HDR"))


def describe(path: Path) -> dict[str, Any]:
    """Return the number of rows, the headings, and the kinds that the headings allow."""
    layouts = layouts_of(())
    columns = collect_columns(path, *_split(path, None, layouts))
    return {
        "kind": [layout.kind.name for layout in layouts if not layout.missing(columns)],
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
            headings, _ = _split(path, config.encoding, layouts)
            keys = {key_of(heading): heading for heading in headings if heading}
            layout = choose_layout(path, keys, layouts, config)
            yield Scene(
                name=path.stem,
                kind=layout.kind.name,
                files=(path,),
                load=partial(_load, path, layout.kind.name, request.kinds, config),
                lacks=layout.lacks(path, keys, config),
                is_table=True,
            )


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
    raise LandlightError(f"{path} has no column {missing}; its headings are: {present}.")


def _split(path: Path, encoding: str | None, wanted: Sequence[Layout]) -> tuple[list[str], Rows]:
    # The header of a table of the wrong kind is found too, so that the error can quote it.
    others = [layout for layout in layouts_of(()) if not isinstance(layout, DeclaredLayout)]
    layouts = [*wanted, *others]

    def is_heading(key: str) -> bool:
        return key == "id" or any(layout.is_heading(key) for layout in layouts)

    text = read_text(path, limit=MAX_BYTES, encoding=encoding)
    return split_brdf_file(path, text) or split_table(path, text, is_heading)


def _load(path: Path, kind: str, wanted: Sequence[str], config: TableConfig) -> xr.Dataset:
    columns = collect_columns(path, *_split(path, config.encoding, layouts_of(wanted)))
    if config.encoding and is_unicode(path):
        warn_if_given(path, config, "encoding", "the file is Unicode")
    (layout,) = layouts_of([kind])
    return layout.product(path, columns, config)
