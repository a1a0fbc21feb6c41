"""The reader of tables: which files are tables, and what kind of product each holds."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from landlight.base.errors import LandlightError, set_aside
from landlight.base.text import is_unicode, read_text
from landlight.formats.plugin import TableConfig
from landlight.formats.table.albedo import BROADBAND, albedo_product, has_broadband, lacking_parts
from landlight.formats.table.angles import ANGLE_KEYS, has_time_and_place
from landlight.formats.table.bands import albedo_band_of, band_of, refuse_top_of_atmosphere
from landlight.formats.table.brdf_files import split_brdf_file
from landlight.formats.table.brf import brf_product
from landlight.formats.table.delimited import MAX_BYTES, Rows, collect_columns, key_of, split_table
from landlight.formats.table.settings import warn_if_given
from landlight.spec.specs import Request, Scene

_KINDS = ("surface_brf", "albedo")
_HEADINGS = {*ANGLE_KEYS, *BROADBAND, "id", "snow"}
_SUFFIXES = {".csv", ".tsv", ".tab", ".txt"}
_TELLING_WORDS = re.compile(rb"brdf\W+\d+\W+\d|\bvza\b|\bbhr[_ -]?(vis|nir|\d{3})", re.IGNORECASE)
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x10-\x19]")


def recognises(path: Path) -> bool:
    """Tables go by their ending. A ``.dat`` or ``.brf`` file may be an image instead."""
    suffix = path.suffix.lower()
    if suffix not in {".brf", ".dat"}:
        return suffix in _SUFFIXES
    with path.open("rb") as file:
        start = file.read(1 << 14).replace(b"\0", b"")  # this also turns UTF-16 into ASCII
    if _TELLING_WORDS.search(start) and not _CONTROL_BYTES.search(start):
        return True
    return suffix == ".brf" and not _has_envi_header(path)


def _has_envi_header(path: Path) -> bool:
    stems = (path, path.with_suffix(""))
    return any(Path(f"{stem}.{end}").is_file() for stem in stems for end in ("hdr", "HDR"))


def describe(path: Path) -> dict[str, Any]:
    """Rows, columns, and the kinds that the columns allow."""
    columns = collect_columns(path, *_split(path, None))
    return {
        "kind": _possible_kinds(columns),
        "rows": len(next(iter(columns.values())).cells),
        "columns": [column.heading for column in columns.values()],
    }


def scenes(paths: Sequence[Path], request: Request, config: TableConfig) -> Iterator[Scene]:
    """One scene for each table."""
    for path in paths:
        if request.blocks or request.bbox:
            raise LandlightError(f"{path} is a table; --block, --at and --bbox are for images.")
        with set_aside(path):
            headings, _ = _split(path, config.encoding)
            keys = {key_of(heading): heading for heading in headings if heading}
            kind = _kind(path, keys, request, config)
            yield Scene(
                name=path.stem,
                kind=kind,
                files=(path,),
                load=partial(_load, path, kind, config),
                lacks=lacking_parts(path, keys, config) if kind == "albedo" else {},
                is_table=True,
            )


def _split(path: Path, encoding: str | None) -> tuple[list[str], Rows]:
    text = read_text(path, limit=MAX_BYTES, encoding=encoding)
    return split_brdf_file(path, text) or split_table(path, text, _is_heading)


def _is_heading(key: str) -> bool:
    return key in _HEADINGS or albedo_band_of(key) is not None


def _load(path: Path, kind: str, config: TableConfig) -> xr.Dataset:
    columns = collect_columns(path, *_split(path, config.encoding))
    if config.encoding and is_unicode(path):
        warn_if_given(path, config, "encoding", "the file is Unicode")
    if kind == "albedo":
        return albedo_product(path, columns, config)
    return brf_product(path, columns, config)


def _possible_kinds(keys: Collection[str]) -> list[str]:
    kinds = []
    if "vza" in keys and ("sza" in keys or has_time_and_place(keys)):
        kinds.append("surface_brf")
    if has_broadband(keys) or any(map(albedo_band_of, keys)):
        kinds.append("albedo")
    return kinds


def _kind(path: Path, headings: dict[str, str], request: Request, config: TableConfig) -> str:
    """Choose the first of the wanted kinds that the headings, given by key, allow."""
    wanted = [kind for kind in request.kinds if kind in _KINDS] or list(_KINDS)
    possible = _possible_kinds(headings)
    fitting = [kind for kind in wanted if kind in possible]
    chosen = [key for key in map(key_of, config.bands) if not albedo_band_of(key)]
    has_brfs = any(map(band_of, headings)) or any(key in headings for key in chosen)
    if "albedo" in fitting and (fitting[0] == "albedo" or not has_brfs):
        return "albedo"
    refuse_top_of_atmosphere(path, headings, config)
    if fitting:
        return "surface_brf"
    present = ", ".join(headings.values())[:200]
    raise LandlightError(
        f"{path} has no column {_missing(headings, wanted)}; its headings are: {present}."
    )


def _missing(keys: Collection[str], wanted: list[str]) -> str:
    """Name the columns that the likeliest of the wanted kinds lacks."""
    absent = [key for key in BROADBAND if key not in keys]
    if "surface_brf" not in wanted or ("albedo" in wanted and len(absent) == 1):
        return f"{' or '.join(absent)}, nor spectral albedos such as bhr_672"
    angles = []
    if "sza" not in keys and not has_time_and_place(keys):
        angles.append("sza (nor time, lat and lon to compute it from)")
    if "vza" not in keys:
        angles.append("vza (which is 0 for a nadir view)")
    return " or ".join(angles)
