"""The fusion stack: all images of one prediction, read window by window."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight import Field, band_coordinates, lazy_images

__all__ = ["from_arrays"]

Read = Callable[[slice, slice], NDArray[Any]]


def from_arrays(
    fine: ArrayLike,
    coarse: ArrayLike,
    target: ArrayLike,
    *,
    bands: Sequence[str] = (),
    pixel_size: float = 30.0,
) -> xr.Dataset:
    """A stack for ``landlight.run("fusion", stack)`` from aligned reflectances, NaN where masked.

    Args:
        fine: (pair, band, y, x).
        coarse: (pair, band, y, x), on the fine grid.
        target: (band, y, x): the coarse image of the day to predict.
        bands: Their names, such as ``("green", "red", "nir")``, if known.
        pixel_size: In metres.
    """
    dims, images = ("pair", "band", "y", "x"), {"fine": fine, "coarse": coarse, "target": target}
    variables = {
        name: (dims[name == "target" :], np.asarray(image, np.float32))
        for name, image in images.items()
    }
    names = bands or [f"b{band + 1}" for band in range(len(variables["target"][1]))]
    attrs = {"landlight_kind": "fusion_stack", "pixel_size": pixel_size}
    return xr.Dataset(variables, band_coordinates(names, [np.nan] * len(names)), attrs)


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
    """A lazy product of the kind ``fusion_stack``.

    Args:
        pairs: For each pair, the functions that read its fine and its coarse image as
            (band, y, x) reflectance, NaN where masked.
        target: The same for the coarse image of the day to predict.
        grid: The coordinates of the bands, and of the grid if there is one.
        shape: The sizes along y and x.
        pixel_size: In metres.
        classes: For each pair, the function that reads its (y, x) class map.
        same_day: For each pair, whether it is of the day to predict.
        fine_attrs: The attributes of the fine images, which the result takes over.
    """
    bands = grid.sizes["band"]

    def stacked(name: str, reads: Sequence[Read], dims: tuple[str, ...]) -> xr.Variable:
        def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
            images = np.array([one(rows, columns) for one in reads], np.float32)
            return {name: images if "pair" in dims else images[0]}

        leading = tuple({"pair": len(reads), "band": bands}[dim] for dim in dims)
        return Field(name).on(
            (*dims, "y", "x"), lazy_images(shape, {name: (leading, "float32")}, read)[name]
        )

    variables = {
        "fine": stacked("fine", [fine for fine, _ in pairs], ("pair", "band")),
        "coarse": stacked("coarse", [coarse for _, coarse in pairs], ("pair", "band")),
        "target": stacked("target", [target], ("band",)),
    }
    variables["fine"].attrs.update(fine_attrs or {})
    if classes:
        variables["classes"] = stacked("classes", classes, ("pair",))
    coords = {**grid.coords.variables, "same_day": ("pair", list(same_day) or [False] * len(pairs))}
    return xr.Dataset(
        variables, coords, {"landlight_kind": "fusion_stack", "pixel_size": pixel_size}
    )
