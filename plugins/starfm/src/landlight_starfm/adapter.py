"""Giving the fusion methods of other packages all that the built-in ones get.

Such a method only predicts. The core hands it to `adapt` before running it, because the kind
``fusion_stack`` names that function as its adapter.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from landlight import Algorithm, Config, LandlightError, flagged
from landlight_starfm.config import FLAGS
from landlight_starfm.finishing import FIELDS, Images, finish_window, make_product
from landlight_starfm.stack import without_further_pairs
from landlight_starfm.tiles import MAX_WINDOW, tiled_images, widen

_DIMS = ("band", "y", "x")
_MAX_MARGIN = MAX_WINDOW // 2
_TRIAL_SIDE = 64  # pixels of the corner that shows which variables a tiled method gives


class _Window(NamedTuple):
    """A part of a stack, and the method's prediction for the same pixels."""

    stack: xr.Dataset
    prediction: xr.Dataset


def adapt(algorithm: Algorithm) -> Algorithm:
    """Return a fusion method that tiles, copies the day's own pixels, flags and keeps the units."""
    if algorithm.gives != "reflectance":
        if algorithm.margin is not None:
            raise LandlightError(f"'{algorithm.name}' gives no reflectance, so it has no margin.")
        return algorithm
    module = getattr(algorithm.run, "__module__", None) or ""
    if module.startswith("landlight_starfm.methods."):  # these do all of it by `tiles.fuse`
        return algorithm
    return replace(
        algorithm,
        run=partial(_run, algorithm),
        flags={**FLAGS, **algorithm.flags},
        windowed=algorithm.windowed or algorithm.margin is not None,
    )


def _run(algorithm: Algorithm, stack: xr.Dataset, config: Config) -> xr.Dataset:
    """Run a method on the whole stack, or tile by tile if it has declared its margin."""
    stack = without_further_pairs(stack)
    if algorithm.margin is None:
        example = _predict(algorithm, stack, config)
        read_window = partial(_cut_window, _Window(stack, example))
    else:
        margin = _margin(algorithm, stack, config)
        read_window = partial(_predict_window, algorithm, stack, config, margin)
        corner = slice(0, _TRIAL_SIDE)
        example = read_window(corner, corner).prediction
        _check_only_images(algorithm, example)

    own_flags = {name: algorithm.flags.get(name, "") for name in _flag_names(example)}
    flags = {**FLAGS, **own_flags, **FLAGS}  # the shared flags keep their bits and meanings
    layout = {}
    for name in _image_names(example):
        dtype = np.float32 if name in FIELDS else example[name].dtype
        layout[name] = (example[name].shape[:-2], dtype)

    def read_tile(rows: slice, columns: slice) -> Images:
        return _finish(read_window(rows, columns), flags)

    arrays = tiled_images(stack, layout, flags, read_tile)
    product = make_product(_with_bands_of(example, stack), arrays, flags)
    without_input_coords = example.drop_vars(list(stack.coords), errors="ignore")
    return _with_extras(product, without_input_coords, arrays)


def _margin(algorithm: Algorithm, stack: xr.Dataset, config: Config) -> int:
    """Return the method's margin in pixels, for this stack and these settings."""
    margin = algorithm.margin
    if callable(margin):
        margin = margin(stack, config)
    if not isinstance(margin, int | np.integer) or not 0 <= margin <= _MAX_MARGIN:
        raise LandlightError(
            f"The margin of '{algorithm.name}' is {margin!r}, but must be a whole number of "
            f"pixels from 0 to {_MAX_MARGIN}."
        )
    return int(margin)


def _predict(algorithm: Algorithm, stack: xr.Dataset, config: Config) -> xr.Dataset:
    """Call a method, and return its result as a dataset that is known to fit the stack."""
    run = cast(Callable[..., Any], algorithm.run)
    result = run(stack, config)
    if isinstance(result, np.ndarray) and result.ndim == len(_DIMS):
        result = xr.DataArray(result, dims=_DIMS)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="reflectance")
    if fault := _fault(result, stack):
        raise LandlightError(f"The result of the fusion method '{algorithm.name}' {fault}.")
    return result.transpose(..., *_DIMS)


def _fault(result: object, stack: xr.Dataset) -> str | None:
    """Say why a result is no prediction for the pixels of a stack, if it is none."""
    if not isinstance(result, xr.Dataset) or "reflectance" not in result:
        return "is neither a (band, y, x) array nor a dataset with 'reflectance'"
    if "band" in result.coords and not np.isin(result["band"], stack["band"]).all():
        return "has bands that its input does not have"
    expected = dict(_with_bands_of(result, stack)["target"].sizes)
    for name in FIELDS.keys() & result.keys():
        sizes = dict(result[name].sizes)
        if sizes != expected:
            return f"has '{name}' with the sizes {sizes}, not {expected}"
        units = result[name].attrs.get("units", "1")
        if units not in ("1", stack["fine"].attrs.get("units")):
            return f"has '{name}' in the units '{units}', not as a reflectance from 0 to 1"
    has_unnamed_flags = "quality" in result and not _flag_names(result)
    if has_unnamed_flags and result["quality"].any():
        return "has a 'quality' whose flags have no names; make it with landlight.Quality"
    for axis in ("y", "x"):
        is_labelled = axis in result.coords and axis in stack.coords
        if is_labelled and not np.array_equal(result[axis], stack[axis]):
            return f"has other {axis} coordinates than its input"
    return None


def _check_only_images(algorithm: Algorithm, example: xr.Dataset) -> None:
    """Refuse a variable without y and x, since each tile would give another value of it."""
    for name, variable in example.data_vars.items():
        if variable.dims[-2:] != ("y", "x"):
            raise LandlightError(
                f"The fusion method '{algorithm.name}' has a margin and runs tile by tile, so it "
                f"can give only images, and '{name}' is none."
            )


def _predict_window(
    algorithm: Algorithm,
    stack: xr.Dataset,
    config: Config,
    margin: int,
    rows: slice,
    columns: slice,
) -> _Window:
    """Run a method on a window with its margin, and cut the margin off again."""
    wide_rows = widen(rows, margin, stack.sizes["y"])
    wide_columns = widen(columns, margin, stack.sizes["x"])
    tile = stack.isel(y=wide_rows, x=wide_columns).compute()
    prediction = _predict(algorithm, tile, config)
    inner_rows = slice(rows.start - wide_rows.start, rows.stop - wide_rows.start)
    inner_columns = slice(columns.start - wide_columns.start, columns.stop - wide_columns.start)
    return _cut_window(_Window(tile, prediction), inner_rows, inner_columns)


def _cut_window(whole: _Window, rows: slice, columns: slice) -> _Window:
    return _Window(whole.stack.isel(y=rows, x=columns), whole.prediction.isel(y=rows, x=columns))


def _finish(window: _Window, flags: Mapping[str, str]) -> Images:
    """Return the arrays of a window, with the same-day copy and with all flags."""
    prediction = window.prediction.compute()
    stack = _with_bands_of(prediction, window.stack)
    images = {}
    for name in _image_names(prediction):
        images[name] = prediction[name].values
        if name in FIELDS:
            images[name] = images[name].astype(np.float32)  # a copy: it may be the method's input
    quality = finish_window(
        images,
        stack["fine"].values,
        stack["coarse"].values,
        stack["target"].values,
        stack,
        flags,
    )
    for name in _flag_names(prediction):
        is_set = flagged(prediction, name)
        other_dims = [dim for dim in is_set.dims if dim not in ("y", "x")]
        quality.set(name, is_set.any(other_dims).values)
    return {**images, "quality": quality.values}


def _with_extras(product: xr.Dataset, example: xr.Dataset, arrays: Mapping[str, Any]) -> xr.Dataset:
    """Add the further variables, coordinates and attributes that a method gives."""
    for name, variable in example.variables.items():
        if name in product.variables:
            continue
        if name in example.coords:
            if {"y", "x"}.isdisjoint(variable.dims):
                product.coords[name] = variable
        elif name in arrays:
            product[name] = xr.Variable(variable.dims, arrays[str(name)], variable.attrs)
        else:
            product[name] = variable
    return product.assign_attrs(example.attrs)


def _with_bands_of(prediction: xr.Dataset, stack: xr.Dataset) -> xr.Dataset:
    """Return the stack with the bands that a method has predicted, in the method's order."""
    if "band" not in prediction.coords or np.array_equal(prediction["band"], stack["band"]):
        return stack
    return stack.sel(band=prediction["band"].values)


def _image_names(prediction: xr.Dataset) -> list[str]:
    """Return the names of the variables on y and x, other than ``quality``."""
    names = []
    for name, variable in prediction.data_vars.items():
        if name != "quality" and variable.dims[-2:] == ("y", "x"):
            names.append(str(name))
    return names


def _flag_names(prediction: xr.Dataset) -> list[str]:
    if "quality" not in prediction:
        return []
    return prediction["quality"].attrs.get("flag_meanings", "").split()
