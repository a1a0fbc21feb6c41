"""Tables of multi-angle BRFs or of broadband albedos, as products."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.builtin import TABLE_FLAGS, TableConfig
from landlight.errors import LandlightError, set_aside, suggestion, warn
from landlight.io.table import Column, key_of, read_headings, read_table
from landlight.io.table_values import azimuths, reflectance, zeniths
from landlight.products import ROLES, Field, band_coordinates
from landlight.quality import Quality
from landlight.specs import Request, Scene

Columns = Mapping[str, Column]

_REQUIRED = {"surface_brf": ("sza", "vza"), "albedo": ("bhr_vis", "bhr_nir")}
_ANGLES = ("sza", "vza", "raa", "saa", "vaa")
_PREFIX = r"(?:(?:brf|reflectance|refl|rho|band|b)_?)"
_NAMED_BAND = re.compile(rf"{_PREFIX}?({'|'.join(ROLES)})(?:_brf)?")
_WAVELENGTH_BAND = re.compile(
    rf"(?:{_PREFIX}|(?:{'|'.join(ROLES)})_?)?(\d{{3,4}}(?:\.\d+)?)_?(?:nm)?"
)
_PLAIN_BAND = re.compile(rf"brf|reflectance|{_PREFIX}\d{{1,2}}")
_MAX_PADDING = 20_000_000


def recognises(path: Path) -> bool:
    """Tables go by their ending."""
    return path.suffix.lower() in {".csv", ".tsv", ".tab", ".txt"}


def _is_heading(key: str) -> bool:
    return key in {*_ANGLES, *_REQUIRED["albedo"], "id", "snow"}


def describe(path: Path) -> dict[str, Any]:
    """Rows, columns, and the kinds that the columns allow."""
    columns = read_table(path, _is_heading)
    return {
        "kind": [kind for kind, keys in _REQUIRED.items() if columns.keys() >= set(keys)],
        "rows": len(next(iter(columns.values())).cells),
        "columns": [column.heading for column in columns.values()],
    }


def scenes(paths: Sequence[Path], request: Request, config: TableConfig) -> Iterator[Scene]:
    """One scene for each table."""
    for path in paths:
        if request.blocks or request.bbox:
            raise LandlightError(f"{path} is a table; --block, --at and --bbox are for images.")
        with set_aside(path):
            kind = _kind(path, read_headings(path, _is_heading, config.encoding), request)
            load = partial(_load, path, kind, config)
            yield Scene(name=path.stem, kind=kind, files=(path,), load=load, is_table=True)


def _load(path: Path, kind: str, config: TableConfig) -> xr.Dataset:
    columns = read_table(path, _is_heading, config.encoding)
    return (
        _albedo_product(columns, config)
        if kind == "albedo"
        else _brf_product(path, columns, config)
    )


def _kind(path: Path, headings: list[str], request: Request) -> str:
    keys = set(map(key_of, headings))
    wanted = [kind for kind in request.kinds if kind in _REQUIRED] or list(_REQUIRED)
    for kind in wanted:
        if keys >= set(_REQUIRED[kind]):
            return kind
    nearest = max(wanted, key=lambda kind: len(keys & set(_REQUIRED[kind])))
    missing = " or ".join(key for key in _REQUIRED[nearest] if key not in keys)
    present = ", ".join(headings)[:200]
    raise LandlightError(f"{path} has no column {missing}; its headings are: {present}.")


def _carried(columns: Iterable[Column], rows: Any = slice(None)) -> dict[str, xr.Variable]:
    """Columns that pass through, as coordinates along the rows."""
    carried = {}
    for column in columns:
        key = key_of(column.heading)
        if key == "snow":
            carried[key] = xr.Variable("row", column.numbers(words=True)[rows])
        else:
            name = "id" if key == "id" else column.heading
            taken = name in {
                "row",
                "band",
                "camera",
                "wavelength",
                "role",
                "quality",
                "quality_flags",
                "crs",
            }
            carried[f"{name}_input" if taken else name] = xr.Variable("row", column.text()[rows])
    return carried


def _albedo_product(columns: Columns, config: TableConfig) -> xr.Dataset:
    required = _REQUIRED["albedo"]
    values = {key: reflectance(columns[key], config.scale, (0, 1)) for key in required}
    quality = Quality({"row": len(values["bhr_vis"])}, TABLE_FLAGS)
    quality.set("invalid_input", np.isnan(values["bhr_vis"] + values["bhr_nir"]))
    variables = {key: Field(key).on(("row",), values[key]) for key in values}
    others = _carried(column for key, column in columns.items() if key not in values)
    return xr.Dataset({**variables, "quality": quality.variable()}, others)


def _brf_product(path: Path, columns: Columns, config: TableConfig) -> xr.Dataset:
    bands = _bands(path, columns, config)
    sza, vza = zeniths(columns["sza"], columns["vza"])
    angles = {"sza": sza, "vza": vza, "raa": _relative_azimuth(path, columns, config)}
    brf = np.stack([reflectance(columns[key], config.scale, (-0.1, 5)) for key in bands], axis=1)
    group, view = _groups(path, columns.get("id"), len(sza))

    def by_view(values: NDArray[Any], fill: Any = np.nan) -> NDArray[Any]:
        """(line, ...) to (camera, ..., row)."""
        padded = np.full((view.max() + 1, *values.shape[1:], group.max() + 1), fill)
        padded[view, ..., group] = values
        return padded

    variables = {k: Field(k, "degree").on(("camera", "row"), by_view(a)) for k, a in angles.items()}
    variables["surface_brf"] = Field("surface BRF").on(("camera", "band", "row"), by_view(brf))
    quality = Quality(variables["surface_brf"].sizes, TABLE_FLAGS)
    quality.set(
        "invalid_input", by_view(np.isnan(brf + (sza + vza + angles["raa"])[:, None]), False)
    )
    others = [column for key, column in columns.items() if key not in {*bands, *_ANGLES}]
    first = np.flatnonzero(view == 0)
    coords = {
        **_carried(_constant_in_groups(path, others, first[group]), first),
        **band_coordinates(*zip(*bands.values(), strict=True)),
    }
    return xr.Dataset({**variables, "quality": quality.variable()}, coords)


def _bands(path: Path, columns: Columns, config: TableConfig) -> dict[str, tuple[str, float]]:
    """The name and wavelength of each band's column, in order of wavelength."""
    chosen = [key_of(name) for name in config.bands]
    for key in chosen:
        if key not in columns:
            raise LandlightError(f"{path} has no column '{key}'; {suggestion(key, columns)}")
    bands = {}
    for key in chosen or columns:
        if match := _NAMED_BAND.fullmatch(key):
            bands[key] = match[1], np.nan
        elif (match := _WAVELENGTH_BAND.fullmatch(key)) and 300 <= float(match[1]) <= 2600:
            bands[key] = key, float(match[1])
        elif chosen or _PLAIN_BAND.fullmatch(key):
            bands[key] = key, np.nan
    if not bands:
        raise LandlightError(
            f"{path} has no column that is named as a band (red, nir, 672, b1, ...); "
            "rename them or add --set input.bands=NAME,NAME."
        )
    if len({name for name, _ in bands.values()}) < len(bands):
        raise LandlightError(f"{path} has two columns for one band; choose with input.bands.")

    def order(key: str) -> float:
        name, wavelength = bands[key]
        return ROLES[name][0] if name in ROLES else np.nan_to_num(wavelength, nan=np.inf)

    return {key: bands[key] for key in sorted(bands, key=order)}


def _relative_azimuth(path: Path, columns: Columns, config: TableConfig) -> NDArray[np.float64]:
    if "raa" in columns:
        if config.azimuths != "from-ground":
            raise LandlightError(
                f"{path} has raa, in which 0 is always backscatter; input.azimuths is for saa "
                "and vaa, so drop the column or the setting."
            )
        (raa,) = azimuths(columns["raa"])
    elif "saa" in columns and "vaa" in columns:
        vaa, saa = azimuths(columns["vaa"], columns["saa"])
        raa = vaa - saa + (180 if config.azimuths == "light-travel" else 0)
    else:
        raise LandlightError(f"{path} needs the column raa, or both saa and vaa.")
    return np.abs((raa + 180) % 360 - 180)


def _groups(path: Path, ids: Column | None, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each line, the number of its group and its place in that group."""
    numbers: dict[str, int] = {}
    sizes: dict[str, int] = {}
    group, view = np.empty(count, int), np.empty(count, int)
    for line, name in enumerate(ids.cells if ids else ["all"] * count):
        if ids and not name:
            raise ids.error(line, "is empty; every row needs its id")
        group[line], view[line] = numbers.setdefault(name, len(numbers)), sizes.get(name, 0)
        sizes[name] = view[line] + 1
    if len(sizes) * max(sizes.values()) > count + _MAX_PADDING:
        raise LandlightError(
            f"{path} has {len(sizes)} ids, one of them with {max(sizes.values())} rows; put the "
            "large groups in a file of their own."
        )
    return group, view


def _constant_in_groups(path: Path, columns: list[Column], first: NDArray[Any]) -> list[Column]:
    """The columns that have one value for each id, and so can pass through."""
    constant = [
        c for c in columns if np.array_equal(cells := np.array(c.cells, object), cells[first])
    ]
    if varying := [column.heading for column in columns if column not in constant]:
        warn(
            f"{path}: left out {', '.join(varying)}, which vary within an id and are not named as "
            "bands; the column that groups rows must be called id, and input.bands names bands."
        )
    return constant
