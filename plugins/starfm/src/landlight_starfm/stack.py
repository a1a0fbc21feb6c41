"""The fusion stack: all images of one prediction, read window by window."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight import Field, band_coordinates, lazy_images

__all__ = ["from_arrays"]

Read = Callable[[slice, slice], NDArray[Any]]  # gives some rows and columns of an image


def from_arrays(
    fine: ArrayLike,
    coarse: ArrayLike,
    target: ArrayLike,
    *,
    bands: Sequence[str] = (),
    pixel_size: float = 30.0,
) -> xr.Dataset:
    """Make a stack for ``landlight.run("fusion", stack)`` from arrays on one grid.

    All three hold reflectances from 0 to 1, with NaN where they are masked.

    Args:
        fine: The fine images of the pairs, (pair, band, y, x).
        coarse: Their coarse partners on the fine grid, (pair, band, y, x).
        target: The coarse image of the day to predict, (band, y, x).
        bands: The names of the bands, such as ``("green", "red", "nir")``, if they are known.
        pixel_size: The size of a fine pixel in metres.

    Returns:
        A product of the kind ``fusion_stack``.

    Examples:
        The coarse sensor sees two pixels brighten by 0.05.

        >>> import landlight
        >>> fine = np.array([[[[0.1, 0.3]]]])
        >>> coarse = np.full((1, 1, 1, 2), 0.2)
        >>> stack = from_arrays(fine, coarse, target=coarse[0] + 0.05, bands=["nir"])
        >>> (result,) = landlight.run("fusion", stack, use={"fuse": "difference"})
        >>> result["fuse"]["reflectance"].values.round(4)
        array([[[0.15, 0.35]]], dtype=float32)
    """
    target = np.asarray(target, np.float32)
    variables = {
        "fine": (("pair", "band", "y", "x"), np.asarray(fine, np.float32)),
        "coarse": (("pair", "band", "y", "x"), np.asarray(coarse, np.float32)),
        "target": (("band", "y", "x"), target),
    }
    names = bands or [f"b{band + 1}" for band in range(len(target))]
    coords = band_coordinates(names, [np.nan] * len(names))
    attrs = {"landlight_kind": "fusion_stack", "pixel_size": pixel_size}
    return xr.Dataset(variables, coords, attrs)


def make_stack(
    pairs: Sequence[tuple[Read, Read]],
    target: Read,
    grid: xr.Dataset,
    shape: tuple[int, int],
    pixel_size: float,
    *,
    classes: Sequence[Read] = (),
    same_day: Sequence[bool] = (),
    fine_attrs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Return a lazy product of the kind ``fusion_stack``.

    Args:
        pairs: For each pair, the functions that read its fine and its coarse image as
            (band, y, x) reflectance, NaN where masked.
        target: The function that reads the coarse image of the day to predict.
        grid: The coordinates of the bands, and of the grid if there is one.
        shape: The sizes along y and x.
        pixel_size: The size of a fine pixel in metres.
        classes: For each pair, the function that reads its (y, x) class map.
        same_day: For each pair, whether it is of the day to predict.
        fine_attrs: The attributes of the fine images, which the result takes over.
    """
    sizes = {"pair": len(pairs), "band": grid.sizes["band"]}

    def stacked(name: str, readers: Sequence[Read], dims: tuple[str, ...]) -> xr.Variable:
        def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
            images = np.array([reader(rows, columns) for reader in readers], np.float32)
            return {name: images if "pair" in dims else images[0]}

        leading_sizes = tuple(sizes[dim] for dim in dims)
        arrays = lazy_images(shape, {name: (leading_sizes, "float32")}, read)
        return Field(name).on((*dims, "y", "x"), arrays[name])

    variables = {
        "fine": stacked("fine", [fine for fine, _ in pairs], ("pair", "band")),
        "coarse": stacked("coarse", [coarse for _, coarse in pairs], ("pair", "band")),
        "target": stacked("target", [target], ("band",)),
    }
    variables["fine"].attrs.update(fine_attrs or {})
    if classes:
        variables["classes"] = stacked("classes", classes, ("pair",))
    is_same_day = list(same_day) or [False] * len(pairs)
    coords = {**grid.coords.variables, "same_day": ("pair", is_same_day)}
    attrs = {"landlight_kind": "fusion_stack", "pixel_size": pixel_size}
    return xr.Dataset(variables, coords, attrs)
