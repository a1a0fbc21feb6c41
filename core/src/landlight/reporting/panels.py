"""Choosing what to draw of a product."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis.agreement import odd_stride
from landlight.base.errors import LandlightError
from landlight.product.metrics import error_statistics
from landlight.reporting import colour, figures
from landlight.reporting.html import Panel
from landlight.reporting.north_up import NorthUp, around_data

_MAX_SIDE = 2500  # pixels; a wider image is thinned
_MAX_PAIRS = 500_000
_SPECTRAL_IMAGES = ("reflectance", "toa_reflectance", "radiance")


def panels(product: xr.Dataset) -> Iterator[Panel]:
    """Yield a colour picture of each spectral image, and a map of each variable that asks."""
    if "camera" in product.dims and "camera" not in product.coords:
        product = product.assign_coords(camera=range(product.sizes["camera"]))
    stride = product.sizes.get("x", 0) // _MAX_SIDE + 1
    if stride > 1:
        product = product.isel(y=slice(None, None, stride), x=slice(None, None, stride))

    views: dict[Any, NorthUp] = {}

    def view_of(image: NDArray[Any]) -> NorthUp:
        rows, columns = around_data(np.isfinite(image))
        key = (rows.start, rows.stop, columns.start, columns.stop)
        if key not in views:
            views[key] = NorthUp(product, rows, columns)
        return views[key]

    for name, variable in product.data_vars.items():
        is_cube = variable.dims == ("camera", "band", "y", "x") and variable.dtype.kind == "f"
        if is_cube and not str(name).endswith("_sigma"):
            yield from _nadir_panel(product, str(name))
        elif name in _SPECTRAL_IMAGES and "band" in variable.dims:
            yield _spectral_panel(product, variable)
        elif "colormap" in variable.attrs and "camera" not in variable.dims:
            title, values = _one_band(variable)
            limits = tuple(variable.attrs.get("display_range", ())) or figures.usual_range(values)
            view = None if "row" in variable.dims else view_of(values)
            figure = figures.map_with_histogram(view, values, variable.attrs["colormap"], limits)
            yield Panel(title, _summary(variable, values), figure)


def _one_band(variable: xr.DataArray) -> tuple[str, NDArray[Any]]:
    """Return the title and values of the red band, or else the first, of the first plane."""
    others = [dim for dim in variable.dims if dim not in ("band", "y", "x", "row")]
    variable = variable.isel(dict.fromkeys(others, 0))
    if "band" not in variable.dims:
        return str(variable.name), variable.values
    roles = colour.roles_of(variable)
    band = variable.isel(band=roles.index("red") if "red" in roles else 0)
    return f"{variable.name}, {band['band'].item()}", band.values


def _summary(variable: xr.DataArray, values: NDArray[Any]) -> str:
    finite = values[np.isfinite(values)]
    numbers = f"median {np.median(finite):.3g} of {finite.size:,}" if finite.size else "no"
    return f"{variable.attrs.get('long_name', variable.name)}; {numbers} valid values"


def _nadir_panel(product: xr.Dataset, name: str) -> Iterator[Panel]:
    """Yield the least oblique view in true colour, if its bands allow that."""
    image = colour.colour_image(product, name)
    if image is None:
        return
    rgb = image.values
    view = NorthUp(product, *around_data(np.isfinite(rgb[0])), size=1500)
    wide = view.tallness < 0.6
    figure = figures.true_colour(view, rgb, colour.stretch(rgb), wide)
    yield Panel(f"{name}, camera {image['camera'].item()}", "true colour", figure, wide)


def _spectral_panel(product: xr.Dataset, image: xr.DataArray) -> Panel:
    """Draw an image in true colour if its bands allow that, and otherwise its last three."""
    bands = colour.colour_bands(image)
    note = "true colour"
    if bands is None:
        bands = [max(image.sizes["band"] - back, 0) for back in (1, 2, 3)]
        note = f"bands {', '.join(image['band'].values[bands])} as red, green, blue"
    rgb = image.isel(band=bands).values
    view = NorthUp(product, *around_data(np.isfinite(rgb[0])))
    return Panel(str(image.name), note, figures.true_colour(view, rgb, colour.stretch(rgb)))


def against_truth(product: xr.Dataset, truth: xr.Dataset) -> Iterator[Panel]:
    """Yield a scatter plot of each variable that the truth has too.

    Of several cameras, the most oblique is drawn.
    """
    for name, variable in product.data_vars.items():
        if name not in truth or variable.dtype.kind != "f" or name in ("sza", "vza", "raa"):
            continue
        known = truth[name]
        if not _on_one_grid(variable, known):
            raise LandlightError(f"The true '{name}' is on another grid than the retrieved one.")
        title = str(name)
        if "camera" in variable.dims:
            most_oblique_first = np.argsort(-colour.tilts(product), kind="stable")
            variable = colour.first_with_data(variable, most_oblique_first)
            known = known.sel(camera=variable["camera"])
            title += f", camera {variable['camera'].item()}"
        if "band" in variable.dims:
            title += ", all bands"
        stride = odd_stride(variable.size, _MAX_PAIRS)
        retrieved = variable.values.ravel()[::stride]
        true = known.values.ravel()[::stride]
        both = np.isfinite(retrieved) & np.isfinite(true)
        if both.any():
            errors = error_statistics(retrieved, true)
            note = f"bias {errors['bias']:+.2g}, RMSE {errors['rmse']:.2g}"
            yield Panel(title, note, figures.scatter(true[both], retrieved[both]))


def _on_one_grid(one: xr.DataArray, other: xr.DataArray) -> bool:
    return one.dims == other.dims and all(np.array_equal(one[dim], other[dim]) for dim in one.dims)
