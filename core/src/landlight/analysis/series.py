"""Time series at sites (Verstraete et al. 2012, Fig. 6)."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import product as combinations
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from landlight.analysis.sites import Place, centre_of, name_of, pixels_of, read_sites
from landlight.analysis.sources import Overpass, Source, chosen_variables, find_sources, overpasses
from landlight.base.errors import DamagedError, LandlightError, warn
from landlight.base.files import Inputs, PathLike, as_paths, some_of
from landlight.base.progress import task
from landlight.engine.selection import Choice, make_request
from landlight.product import products
from landlight.product.provenance import STEP
from landlight.product.quality import Quality, masks_of, meanings, names_in
from landlight.product.time_coverage import time_coverage

MAX_WINDOW = 255

Row = dict[str, Any]


def series(
    inputs: Inputs,
    sites: Place | Mapping[str, Place] | PathLike,
    *,
    variables: Sequence[str] | None = None,
    step: str | None = None,
    select: Mapping[str, str | Sequence[str]] | None = None,
    window: int = 1,
    settings: Mapping[str, Any] | None = None,
    **choice: Unpack[Choice],
) -> xr.Dataset:
    """The values at some places in every overpass, with their sigmas and quality.

    Args:
        inputs: Products, a sensor's files, or folders of them.
        sites: A latitude and longitude, several by name, or a table of ``site``, ``lat``, ``lon``.
        variables: The default is the main ones of the latest step.
        step: Take only the products of this step.
        select: Only some of a dimension's labels, as in ``{"band": "red"}``.
        window: Average over a square of this side, an odd number of pixels.
        settings: The reader's, by key.
        **choice: Which scenes to take, as for `run`.

    Returns:
        A table with a row for each site, overpass, camera and band, in order of time.
    """
    if not (0 < window <= MAX_WINDOW and window % 2):
        raise LandlightError(f"The window must be an odd number up to {MAX_WINDOW}, not {window}.")
    places = _places(sites)
    sources = find_sources(inputs, make_request(**choice), settings, step)
    names = chosen_variables(sources, variables, few=True)
    found, rows, about = overpasses(sources), list[Row](), _About(select or {})
    with task("read the sites") as update:
        for done, overpass in enumerate(found, 1):
            try:
                rows += list(_rows(overpass, places, names, window // 2, about))
            except DamagedError as error:
                if len(found) == 1:
                    raise
                warn(f"Passed over: {error}")
            update(done / len(found))
    if outside := [name for name in places if name not in {row["site"] for row in rows}]:
        grid = sources[0].header
        middle = "{:.2f},{:.2f}".format(
            *centre_of(grid, grid.sizes["y"] // 2, grid.sizes["x"] // 2)
        )
        message = (
            f"No product of {names[0]} in {some_of(as_paths(inputs))} covers {some_of(outside)}; "
            f"{sources[0].found.scene.name} lies around {middle} (latitude, longitude)."
        )
        if not variables and any(not one.holding(names[0]) for one in found):
            message = f"{message[:-1]}, and some files hold other variables; see --variable."
        if not rows:
            raise LandlightError(message)
        warn(message)
    if unused := about.select.keys() - set().union(*rows):
        raise LandlightError(f"There is no {unused.pop()} to select in {', '.join(names)}.")
    order = {name: place for place, name in enumerate(places)}
    rows.sort(key=lambda row: (order[row["site"]], row["time"], row["scene"]))
    return _table(rows, about).assign_attrs(variables=" ".join(names), window=window)


class _About:
    """What is learnt on the way: the attributes of the variables and products, and the flags."""

    def __init__(self, select: Mapping[str, Any]) -> None:
        self.select = select
        self.variables: dict[str, dict[str, Any]] = {}
        self.flags: dict[str, str] = {}
        self.masks: dict[str, int] = {}
        self.attrs: dict[str, Any] = {}


def _places(sites: Place | Mapping[str, Place] | PathLike) -> dict[str, Place]:
    if isinstance(sites, str | os.PathLike):
        return read_sites(Path(sites))
    named = sites if isinstance(sites, Mapping) else {name_of(sites): sites}
    for place in named.values():
        make_request(at=place)
    return {name: (float(lat), float(lon)) for name, (lat, lon) in named.items()}


def _rows(
    overpass: Overpass, sites: Mapping[str, Place], names: list[str], reach: int, about: _About
) -> Iterator[Row]:
    pixels = {scene: pixels_of(own[0].header, sites) for scene, own in overpass.scenes.items()}
    holders = {name: overpass.holding(name) for name in names}
    for scene, own in overpass.scenes.items():
        grid = own[0].header
        for site, (row, column) in pixels[scene].items():
            if 0 <= row < grid.sizes["y"] and 0 <= column < grid.sizes["x"]:
                cut = {
                    name: _cut(holding, {s: pixels[s][site] for s in holding}, name, reach, about)
                    for name, holding in holders.items()
                    if scene in holding
                }
                if not cut:
                    continue
                label = {"site": site, **_identity(holders[next(iter(cut))][scene], row, column)}
                yield from (label | values for values in _by_plane(cut, reach > 0, about))
        about.attrs |= {key: grid.attrs[key] for key in ("simulated",) if key in grid.attrs}


def _identity(source: Source, row: int, column: int) -> Row:
    attrs, scene = source.header.attrs, source.found.scene
    coverage = time_coverage(source.header, scene)
    time = coverage.start if coverage else ""
    latitude, longitude = centre_of(source.header, row, column)
    numbers = {key: attrs[key] for key in ("path", "orbit", "block") if key in attrs}
    place = {"pixel_y": row, "pixel_x": column, "latitude": latitude, "longitude": longitude}
    origin = " ".join(filter(None, (attrs.get("source"), attrs.get(STEP)))) or scene.kind
    return {"time": time, "scene": scene.name, "source": origin, **numbers, **place}


def _cut(
    sources: Mapping[str, Source],
    pixels: Mapping[str, tuple[int, int]],
    name: str,
    reach: int,
    about: _About,
) -> list[xr.Dataset]:
    """The window's part in each scene that it meets."""
    parts = []
    for scene, source in sources.items():
        rows, columns = (
            slice(max(centre - reach, 0), min(centre + reach + 1, source.header.sizes[axis]))
            for centre, axis in zip(pixels[scene], "yx", strict=True)
        )
        if rows.start < rows.stop and columns.start < columns.stop:
            part = source.window([name, f"{name}_sigma"], rows, columns)
            if part[name].dims[-2:] != ("y", "x"):
                raise LandlightError(f"{name} is no image on the grid of {source.found.label}.")
            parts.append(products.selected(part, about.select))
    return parts


def _by_plane(cut: Mapping[str, list[xr.Dataset]], is_window: bool, about: _About) -> Iterator[Row]:
    """A row for each camera and band. A variable without them is repeated."""
    labels = {
        d: parts[0][d].values for name, parts in cut.items() for d in parts[0][name].dims[:-2]
    }
    for plane in combinations(*labels.values()):
        row: Row = dict(zip(map(str, labels), map(str, plane), strict=True))
        flags: set[str] = set()
        for name, parts in cut.items():
            chosen = dict(zip(labels, plane, strict=True))
            own = [p.sel({d: v for d, v in chosen.items() if d in p[name].dims}) for p in parts]
            row |= _statistics(own, name, is_window, flags)
            about.variables[name] = parts[0][name].attrs | {"planes": parts[0][name].ndim - 2}
            about.flags |= meanings(parts[0])
            about.masks = about.masks or masks_of(parts[0])
        yield row | {"quality": flags}


def _statistics(parts: list[xr.Dataset], name: str, is_window: bool, flags: set[str]) -> Row:
    """Neighbours share their errors, so the sigma of their mean is the mean of their sigmas."""

    def flat(key: str) -> Any:
        return np.concatenate([part[key].values.ravel() for part in parts]).astype(float)

    valid = np.isfinite(flat(name))
    keys = [key for key in (name, f"{name}_sigma") if all(key in part for part in parts)]
    row = {key: flat(key)[valid].mean() if valid.any() else np.nan for key in keys}
    if is_window:
        spread = flat(name)[valid].std(ddof=1) if valid.sum() > 1 else np.nan
        row |= {f"{name}_std": spread, f"{name}_count": valid.sum()}
    for part in (part for part in parts if "quality" in part):
        counted = np.isfinite(part[name].values) | ~valid.any()
        bits = int(np.bitwise_or.reduce(part["quality"].values[..., counted], axis=None))
        flags.update(names_in(bits, masks_of(part)))
    return row


def _table(rows: list[Row], about: _About) -> xr.Dataset:
    frame = pd.DataFrame(rows)
    if frame["source"].nunique() == 1:
        del frame["source"]
    quality = Quality({"row": len(rows)}, about.flags, masks=about.masks)
    for flag in about.flags:
        quality.set(flag, [flag in row["quality"] for row in rows])
    variables, labels = {}, {}
    for key, column in frame.drop(columns="quality").items():
        owner = next(
            (n for n in about.variables if key in (n, f"{n}_sigma", f"{n}_std", f"{n}_count")), None
        )
        if owner:
            described = {
                k: v
                for k, v in about.variables[owner].items()
                if k in ("long_name", "units", "planes")
            }
            variables[key] = xr.Variable(
                "row", column.to_numpy(float), described if key == owner else {}
            )
        else:
            labels[key] = xr.Variable(
                "row",
                column.to_numpy()
                if column.dtype.kind in "if"
                else column.fillna("").to_numpy(object),
            )
    return xr.Dataset(variables | {"quality": quality.variable()}, labels, about.attrs)
