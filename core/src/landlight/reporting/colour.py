"""Colour pictures of images with several bands."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from landlight.reporting import figures
from landlight.reporting.north_up import NorthUp, around_data

_COLOURS = ("red", "green", "blue")


def roles_of(variable: xr.DataArray) -> list[str]:
    """Return the role of each band, or nothing if the bands have none."""
    return list(variable["role"].values) if "role" in variable.coords else []


def colour_bands(variable: xr.DataArray) -> list[int] | None:
    """Return the indices of the red, green and blue bands, or None if one is missing."""
    roles = roles_of(variable)
    if not set(_COLOURS) <= set(roles):
        return None
    return [roles.index(colour) for colour in _COLOURS]


def tilts(product: xr.Dataset) -> NDArray[Any]:
    """Return how far each camera looks from nadir, in degrees."""
    if "nominal_vza" in product.coords:
        return np.abs(product["nominal_vza"].values)
    if "vza" in product:
        thinned = product["vza"][:, ::16, ::16]
        return thinned.fillna(np.inf).min(("y", "x")).values
    return np.zeros(product.sizes["camera"])


def first_with_data(cube: xr.DataArray, cameras: NDArray[Any]) -> xr.DataArray:
    """Return the image of the first of these cameras that has a valid pixel, or of the first."""
    for camera in cameras:
        image = cube.isel(camera=camera).load()
        if image.notnull().any():
            return image
    return cube.isel(camera=cameras[0])


def colour_image(
    product: xr.Dataset, name: str, cameras: Iterable[int] | None = None
) -> xr.DataArray | None:
    """Return the red, green and blue bands of the camera nearest to nadir that has data.

    Args:
        product: A product with several views.
        name: One of its variables, on (camera, band, y, x).
        cameras: The indices of the cameras to choose from. The default is all of them.

    Returns:
        An image on (band, y, x), or None if a colour is missing or no camera is offered.
    """
    bands = colour_bands(product[name])
    if bands is None:
        return None
    order = np.argsort(tilts(product), kind="stable")
    if cameras is not None:
        order = order[np.isin(order, list(cameras))]
    if not order.size:
        return None
    return first_with_data(product[name].isel(band=bands), order)


def colour_map_of(
    image: xr.DataArray,
    *,
    window: tuple[slice, slice] | None = None,
    scale_like: xr.DataArray | None = None,
) -> Figure:
    """Draw a colour image as a map with north up.

    Args:
        image: Red, green and blue reflectances on (band, y, x), with their coordinates.
        window: The rows and the columns to show, each with a start and a stop. The default is
            the smallest window that holds all valid pixels.
        scale_like: An image of the same shape whose brightness sets the scale, so that two maps
            can be compared. The default is `image` itself.
    """
    rgb = image.values
    rows, columns = window or around_data(np.isfinite(rgb[0]))
    model = rgb if scale_like is None else scale_like.values
    view = NorthUp(image.to_dataset(name="image"), rows, columns)
    return figures.true_colour(view, rgb, stretch(model[:, rows, columns]))


def stretch(rgb: NDArray[Any]) -> figures.Limits:
    """Return one scale for the three colours, in which clouds do not darken the land."""
    sample = rgb[np.isfinite(rgb)][::7]
    low, high = np.percentile(sample, [0.2, 90]) if sample.size else (0, 1)
    black = 0.8 * low
    white = max(1.35 * high, black + 1e-3)
    return black, white
