"""What every method's result gets: the same-day copy, the flags, the angles and the storage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, Quality, derive
from landlight_starfm.stack import SIDES

Images = dict[str, NDArray[Any]]

_REFLECTANCE = Field("predicted surface reflectance", bits=None)
FIELDS = {"reflectance": _REFLECTANCE, "reflectance_sigma": _REFLECTANCE.sigma()}


def same_day_pairs(stack: xr.Dataset) -> list[int]:
    """Return the indices of the pairs that are of the very day to predict."""
    if "same_day" not in stack.coords:
        return []
    return np.flatnonzero(stack["same_day"].values).tolist()


def finish_window(
    images: Images,
    fine: NDArray[Any],
    coarse: NDArray[Any],
    target: NDArray[Any],
    stack: xr.Dataset,
    flags: Mapping[str, str],
) -> Quality:
    """Put what was observed on the day itself in place of its prediction, and return the flags.

    Args:
        images: The predicted ``reflectance`` and perhaps ``reflectance_sigma``, (band, y, x).
            They are changed in place.
        fine: The fine reflectances of the same pixels, (pair, band, y, x).
        coarse: The coarse reflectances, (pair, band, y, x).
        target: The coarse reflectance of the day, (band, y, x).
        stack: The stack of the same pixels, which tells what was observed on the day.
        flags: The flags of fusion, followed by any that the method has of its own.
    """
    _, height, width = target.shape
    quality = Quality({"y": height, "x": width}, flags)
    if "target_sigma" in stack:
        quality.set("filled", np.ones((height, width), bool))
        if "reflectance_sigma" in images:
            sigma = images["reflectance_sigma"]
            np.hypot(sigma, np.nan_to_num(stack["target_sigma"].values), out=sigma)
    for pair in same_day_pairs(stack):
        observed = np.isfinite(fine[pair])
        np.copyto(images["reflectance"], fine[pair], where=observed)
        if "reflectance_sigma" in images:
            np.copyto(images["reflectance_sigma"], 0, where=observed)
        quality.set("observed", observed.any(axis=0))

    # Each cause is found band by band, and flags a pixel if it holds in any band.
    no_fine = np.isnan(fine).all(axis=0)
    if any(f"fine_{side}" in stack for side in SIDES):  # a further pair may have served
        no_fine &= np.isnan(images["reflectance"])
    no_coarse = np.isnan(target)
    pair_is_missing = np.isnan(fine) | np.isnan(coarse)
    has_inputs = ~(no_fine | no_coarse)
    causes = {
        "no_fine": no_fine,
        "no_coarse": no_coarse,
        "fewer_pairs": pair_is_missing.any(axis=0) & ~no_fine,
        "no_candidate": np.isnan(images["reflectance"]) & has_inputs,
    }
    for name, in_bands in causes.items():
        quality.set(name, in_bands.any(axis=0))
    return quality


def make_product(
    stack: xr.Dataset, arrays: Mapping[str, Any], flags: Mapping[str, str]
) -> xr.Dataset:
    """Return a ``reflectance`` product with the stack's grid, bands, date and angles.

    Args:
        stack: The ``fusion_stack`` that was predicted from.
        arrays: The lazy ``reflectance``, ``quality`` and perhaps ``reflectance_sigma``.
        flags: The meanings of the bits of ``quality``.
    """
    variables = {}
    for name, field in FIELDS.items():
        if name in arrays:
            variables[name] = field.on(("band", "y", "x"), arrays[name])
    # These attributes make a GeoTIFF of the result take the fine images' type and scale.
    for key, value in stack["fine"].attrs.items():
        if key.startswith("stored_"):
            variables["reflectance"].attrs[key] = value
    _keep_quantity(stack["fine"].attrs, variables)
    quality = Quality({"y": 0, "x": 0}, flags).variable(arrays["quality"])
    return derive(stack, variables, quality)


def _keep_quantity(fine_attrs: Mapping[Any, Any], variables: Mapping[str, xr.Variable]) -> None:
    """Label the results as the fine images are, if those hold no reflectance."""
    if "quantity" not in fine_attrs:
        return
    predicted = Field(f"predicted {fine_attrs['quantity']}", fine_attrs.get("units", "1"))
    for name, field in {"reflectance": predicted, "reflectance_sigma": predicted.sigma()}.items():
        if name in variables:
            variables[name].attrs.update(long_name=field.long_name, units=field.units)
    variables["reflectance"].attrs["quantity"] = fine_attrs["quantity"]
