"""Choosing what to draw of a product."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.product.blocks import block_mean
from landlight.product.metrics import error_statistics
from landlight.reporting import figures
from landlight.reporting.html import Panel
from landlight.reporting.north_up import NorthUp, around_data

_CLOSE_UP = 96  # pixels on a side
_MAX_SIDE = 2500  # pixels; a wider image is thinned
_MAX_PAIRS = 500_000


def panels(product: xr.Dataset) -> Iterator[Panel]:
    """True colour for multi-angle images, and a map of each variable that asks for one."""
    views: dict[Any, NorthUp] = {}
    if "camera" in product.dims and "camera" not in product.coords:
        product = product.assign_coords(camera=range(product.sizes["camera"]))
    if (thin := product.sizes.get("x", 0) // _MAX_SIDE + 1) > 1:
        product = product.isel(y=slice(None, None, thin), x=slice(None, None, thin))

    def view_of(image: NDArray[Any]) -> NorthUp:
        rows, columns = around_data(np.isfinite(image))
        key = rows.start, rows.stop, columns.start, columns.stop
        if key not in views:
            views[key] = NorthUp(product, rows, columns)
        return views[key]

    for name, variable in product.data_vars.items():
        is_cube = variable.dims == ("camera", "band", "y", "x") and variable.dtype.kind == "f"
        if is_cube and not str(name).endswith("_sigma"):
            yield from _colour_panels(product, variable)
        elif name in ("reflectance", "toa_reflectance", "radiance") and "band" in variable.dims:
            yield _reflectance_panel(product, variable)
        elif "colormap" in variable.attrs and "camera" not in variable.dims:
            chosen, band = _one_band(variable)
            values = chosen.values
            limits = tuple(variable.attrs.get("display_range", ())) or figures.usual_range(values)
            view = None if "row" in variable.dims else view_of(values)
            figure = figures.map_with_histogram(view, values, variable.attrs["colormap"], limits)
            yield Panel(f"{name}{band}", _summary(variable, values), figure)


def _roles(variable: xr.DataArray) -> list[str]:
    return list(variable["role"].values) if "role" in variable.coords else []


def _one_band(variable: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The red band, or else the first; and the first along any other dimension."""
    variable = variable.isel({d: 0 for d in variable.dims if d not in ("band", "y", "x", "row")})
    if "band" not in variable.dims:
        return variable, ""
    chosen = variable.isel(band=_roles(variable).index("red") if "red" in _roles(variable) else 0)
    return chosen, f", {chosen['band'].item()}"


def _summary(variable: xr.DataArray, values: NDArray[Any]) -> str:
    finite = values[np.isfinite(values)]
    numbers = f"median {np.median(finite):.3g} of {finite.size:,}" if finite.size else "no"
    return f"{variable.attrs.get('long_name', variable.name)}; {numbers} valid values"


def _colour_panels(product: xr.Dataset, cube: xr.DataArray) -> Iterator[Panel]:
    if not {"red", "green", "blue"} <= set(_roles(cube)):
        return
    cube = cube.isel(band=[_roles(cube).index(role) for role in ("red", "green", "blue")])
    order = np.argsort(_tilt(product), kind="stable")
    camera = _first_with_data(cube, order)
    rgb = camera.values
    view = NorthUp(product, *around_data(np.isfinite(rgb[0])), size=1500)
    title = f"{cube.name}, camera {camera['camera'].item()}"
    wide = view.tallness < 0.6
    yield Panel(title, "true colour", figures.true_colour(view, rgb, _stretch(rgb), wide), wide)
    if cube.name == "toa_brf" and {"footprint", "measured_footprint"} <= set(cube.coords):
        sharpened = (cube["measured_footprint"] > cube["footprint"]).any("band").values
        if sharpened.any():
            yield from _before_and_after(product, _first_with_data(cube, order[sharpened[order]]))


def _reflectance_panel(product: xr.Dataset, image: xr.DataArray) -> Panel:
    """True colour if the bands allow it, and otherwise the last three."""
    roles, count = _roles(image), image.sizes["band"]
    true = {"red", "green", "blue"} <= set(roles)
    chosen = (
        [roles.index(r) for r in ("red", "green", "blue")]
        if true
        else [max(count - i, 0) for i in (1, 2, 3)]
    )
    rgb = image.isel(band=chosen).values
    view = NorthUp(product, *around_data(np.isfinite(rgb[0])))
    note = (
        "true colour"
        if true
        else f"bands {', '.join(image['band'].values[chosen])} as red, green, blue"
    )
    return Panel(str(image.name), note, figures.true_colour(view, rgb, _stretch(rgb)))


def _tilt(product: xr.Dataset) -> NDArray[Any]:
    """How far each camera looks from nadir."""
    if "nominal_vza" in product.coords:
        return np.abs(product["nominal_vza"].values)
    if "vza" in product:
        return product["vza"][:, ::16, ::16].fillna(np.inf).min(("y", "x")).values
    return np.zeros(product.sizes["camera"])


def _first_with_data(cube: xr.DataArray, cameras: NDArray[Any]) -> xr.DataArray:
    loaded = (cube.isel(camera=camera).load() for camera in cameras)
    return next((c for c in loaded if c.notnull().any()), cube.isel(camera=cameras[0]))


def _stretch(rgb: NDArray[Any]) -> figures.Limits:
    """One scale for the three colours, in which clouds do not darken the land."""
    finite = rgb[np.isfinite(rgb)][::7]
    low, high = np.percentile(finite, [0.2, 90]) if finite.size else (0, 1)
    return 0.8 * low, max(1.35 * high, 0.8 * low + 1e-3)


def _before_and_after(product: xr.Dataset, camera: xr.DataArray) -> Iterator[Panel]:
    """A close-up. Sharpening keeps each coarse mean, so averaging undoes it."""
    after = camera.values
    before = np.stack(
        [
            _averaged(band, int(n))
            for band, n in zip(after, camera["measured_footprint"].values, strict=True)
        ]
    )
    side = min(_CLOSE_UP, *after.shape[1:])
    # The tile that gains most detail; dividing by its brightest blue steers clear of clouds.
    images = xr.Dataset(
        {"gain": (("y", "x"), np.abs(after - before).sum(0)), "blue": (("y", "x"), after[2])}
    )
    tiles = images.fillna(0).coarsen(y=side, x=side, boundary="trim")
    score = (tiles.reduce(np.sum)["gain"] / (tiles.reduce(np.max)["blue"] + 0.01) ** 3).values
    tile = np.unravel_index(score.argmax(), score.shape)
    rows, columns = (slice(int(i) * side, (int(i) + 1) * side) for i in tile)
    view, limits = NorthUp(product, rows, columns), _stretch(after[:, rows, columns])
    for when, rgb in (("Before", before), ("After", after)):
        note = f"true colour, camera {camera['camera'].item()}, {side} x {side} pixels"
        yield Panel(f"{when} sharpening", note, figures.true_colour(view, rgb, limits))


def _averaged(image: NDArray[Any], n: int) -> NDArray[Any]:
    means = block_mean(image, n).repeat(n, axis=0).repeat(n, axis=1)
    return np.where(np.isfinite(image), means, np.nan)


def against_truth(product: xr.Dataset, truth: xr.Dataset) -> Iterator[Panel]:
    """A scatter plot of each variable that the truth has too; of cameras, the most oblique."""
    for name, variable in product.data_vars.items():
        if name not in truth or variable.dtype.kind != "f" or name in ("sza", "vza", "raa"):
            continue
        known, title = truth[name], str(name)
        if variable.dims != known.dims or not all(
            np.array_equal(variable[dim], known[dim]) for dim in variable.dims
        ):
            raise LandlightError(f"The true '{name}' is on another grid than the retrieved one.")
        if "camera" in variable.dims:
            variable = _first_with_data(variable, np.argsort(-_tilt(product), kind="stable"))
            known = known.sel(camera=variable["camera"])
            title += f", camera {variable['camera'].item()}"
        # An odd stride favours no place in the coarse cells.
        stride = variable.size // _MAX_PAIRS | 1
        retrieved, true = (v.values.ravel()[::stride] for v in (variable, known))
        both = np.isfinite(retrieved) & np.isfinite(true)
        if both.any():
            errors = error_statistics(retrieved, true)
            note = f"bias {errors['bias']:+.2g}, RMSE {errors['rmse']:.2g}"
            title += ", all bands" if "band" in variable.dims else ""
            yield Panel(title, note, figures.scatter(true[both], retrieved[both]))
