"""Finding values that break the conventions: other units, fill values and signed zeniths.

Such faults touch much of an image, so a sample shows them. An array in memory is thinned evenly,
and of a lazy image a few small windows are read. A dask array is not computed: each of its chunks
is checked when its turn comes, for those faults that a single value proves.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base import progress
from landlight.base.errors import LandlightError
from landlight.product import provenance
from landlight.product.lazy import is_lazy
from landlight.product.quantities import QUANTITY
from landlight.spec.specs import Kind, Variable

ANY_VALUES = "landlight_any_values"
"""The attribute by which a raster says that its numbers need not be reflectance."""

_SAMPLE_SIZE = 1 << 16  # values of one variable
_WINDOW_SIDE = 8  # pixels
_WINDOW_PLACES = (1 / 2, 1 / 6, 5 / 6)  # along the diagonal of an image
_FEW = 100  # values; so few may all be doubtful without being on another scale
_SHORTEST_WAVELENGTH = 100  # nm; no band is shorter, and none is as long in micrometres

_NEGATIVE_FILLS = (-99999, -32768, -32767, -28672, -9999, -999.9, -999, -99, -1)
_POSITIVE_FILLS = (255, 999, 9999, 32767, 65535, 99999)
_SCALED_FILLS = (-3.2768, -2.8672, -0.9999, 3.2767, 6.5535)  # after a factor of 0.0001
_HUGE = 1e20  # beyond lie fills such as NetCDF's 9.97e36

Sample = NDArray[Any]


def fault(product: xr.Dataset, kind: Kind, sample_lazy: bool) -> str | None:
    """Return the first fault of a product's values with its remedy, or None if there is none."""
    ranged = _ranged_variables(product, kind)
    samples = _samples(product, ranged, sample_lazy)
    for expected in ranged:
        sample = samples[expected.name]
        if found := _single_value_fault(sample, expected):
            return found
        found = _scale_fault(sample, expected)
        if found and not _is_few_and_flagged(product, expected):
            return found
    if any("band" in expected.dims for expected in ranged) and (found := _micrometres(product)):
        return found
    return _radians(samples)


def checked_when_computed(product: xr.Dataset, kind: Kind, complaint: str) -> xr.Dataset:
    """Return the product with dask arrays that refuse a faulty chunk when it is computed."""
    for expected in _ranged_variables(product, kind):
        variable = product.variables[expected.name]
        if variable.chunks is not None:
            check_chunk = partial(_checked_chunk, expected=expected, complaint=complaint)
            data = variable.data.map_blocks(check_chunk, meta=np.empty(0, variable.dtype))
            product = product.assign({expected.name: variable.copy(deep=False, data=data)})
    return product


def _checked_chunk(chunk: Sample, expected: Variable, complaint: str) -> Sample:
    if found := _single_value_fault(_without_nan(chunk), expected):
        raise LandlightError(f"{complaint}: {found}.")
    return chunk


def _ranged_variables(product: xr.Dataset, kind: Kind) -> list[Variable]:
    """Return the variables of a kind that a product has and that must keep to a range."""
    ranged = []
    for expected in kind.variables:
        if expected.range is None or expected.name not in product.data_vars:
            continue
        if expected.may_be_plain and _may_be_plain_numbers(product, expected.name):
            continue
        ranged.append(expected)
    return ranged


def _may_be_plain_numbers(product: xr.Dataset, name: str) -> bool:
    if QUANTITY in product.variables[name].attrs:
        return True
    # Files of the first release lack the attribute, but show that they came from a raster.
    is_from_raster = "stored_scale" in product.variables[name].attrs
    return ANY_VALUES in product.attrs or (is_from_raster and provenance.PIPELINE in product.attrs)


def _samples(product: xr.Dataset, ranged: list[Variable], sample_lazy: bool) -> dict[str, Sample]:
    """Return a flat sample of each variable, without NaN."""
    samples = {}
    lazy = []
    for expected in ranged:
        variable = product.variables[expected.name]
        samples[expected.name] = np.empty(0)
        if variable.chunks is not None:
            continue
        if variable.dims[-2:] != ("y", "x") or not is_lazy(variable):
            samples[expected.name] = _without_nan(_thinned(variable))
        elif sample_lazy and expected.required:  # an optional image is read only if it is used
            lazy.append(expected)

    # Lazy images often share a source that keeps one window, so each window is read for all.
    for rows, columns in _windows(product) if lazy else ():
        for expected in lazy:
            window = _read(product.variables[expected.name][..., rows, columns])
            samples[expected.name] = np.concatenate([samples[expected.name], window])
        # One window with values shows a scale, but a sign may change across the image.
        lazy = [item for item in lazy if item.strict or not samples[item.name].size]
    return samples


def _thinned(variable: xr.Variable) -> Sample:
    """Return evenly spaced pixels or rows of a variable, in all of its cameras and bands."""
    if variable.size <= _SAMPLE_SIZE:
        return variable.values
    axes = 2 if variable.dims[-2:] == ("y", "x") else 1
    stride = math.ceil((variable.size / _SAMPLE_SIZE) ** (1 / axes))
    if stride % 2 == 0:
        stride += 1  # an odd stride favours no place in coarse cells
    every = [slice(None, None, stride)] * axes
    return variable[(..., *every)].values


def _windows(product: xr.Dataset) -> Iterator[tuple[slice, slice]]:
    for place in _WINDOW_PLACES:
        spans = []
        for size in (product.sizes["y"], product.sizes["x"]):
            # On a multiple of its side, a window lies within one chunk of most files.
            start = int(place * size) // _WINDOW_SIDE * _WINDOW_SIDE
            spans.append(slice(start, start + _WINDOW_SIDE))
        yield spans[0], spans[1]


def _read(window: xr.Variable) -> Sample:
    try:
        with progress.unreported():
            return _without_nan(window.values)
    except (OSError, LandlightError):
        return np.empty(0)  # whatever needs these pixels reports the damage


def _without_nan(values: Sample) -> Sample:
    flat = np.ravel(values)
    if flat.dtype.kind != "f":
        return flat
    return flat[~np.isnan(flat)]


def _single_value_fault(sample: Sample, expected: Variable) -> str | None:
    """Look for a fault that one value is enough to prove."""
    name = expected.name
    if sample.dtype.kind not in "fiub":
        return f"'{name}' holds values of the type {sample.dtype}; convert them to numbers"
    if not sample.size:
        return None
    assert expected.range is not None
    low, high = expected.range
    for extreme in (float(sample.min()), float(sample.max())):
        if low <= extreme <= high:
            continue
        if math.isinf(extreme):
            return f"'{name}' holds an infinity; use NaN for a missing value"
        if _is_fill(extreme, sample, expected):
            return f"'{name}' holds {extreme:g}, which seems to be a fill value; replace it by NaN"
        if expected.strict:
            return _outside(expected, f"reaches {extreme:g}", extreme)
    return None


def _is_fill(value: float, sample: Sample, expected: Variable) -> bool:
    """Tell whether the least or greatest value of a sample is a usual fill value."""
    if abs(value) > _HUGE:
        return True
    # The tolerance allows for the rounding of `Field.on`.
    fills = (*_NEGATIVE_FILLS, *_POSITIVE_FILLS, *_SCALED_FILLS)
    if not np.isclose(value, fills, rtol=2e-5).any():
        return False
    if abs(value) >= 99:
        return True
    # A stray result may come close to a small fill by chance, but not again and again.
    is_repeated = np.count_nonzero(sample == value) > 1
    return bool((value == -1 or is_repeated) and not expected.strict)


def _scale_fault(sample: Sample, expected: Variable) -> str | None:
    """Look for another scale, on which most values lie outside the range."""
    assert expected.range is not None
    low, high = expected.range
    outside = sample[(sample < low) | (sample > high)]
    # Zero is the same on any scale, and often fills the margin of an image.
    if 2 * outside.size <= np.count_nonzero(sample):
        return None
    typical = float(np.median(outside))
    return _outside(expected, f"is mostly around {typical:.3g}", typical)


def _is_few_and_flagged(product: xr.Dataset, expected: Variable) -> bool:
    """Tell whether a variable has only a few values, and the product says that it doubts some."""
    quality = product.variables.get("quality")
    if quality is None or quality.chunks is not None:
        return False
    return product.variables[expected.name].size < _FEW and bool(quality.values.any())


def _outside(expected: Variable, finding: str, value: float) -> str:
    """Describe a value outside the range, with its likely cause and the remedy."""
    assert expected.range is not None
    low, high = expected.range
    is_angle = expected.units == "degree"
    if is_angle and -90 <= value < low == 0:
        advice = (
            "a zenith has no sign, so take its absolute value, and give the side through the "
            "relative azimuth 'raa' (0 is backscatter, 180 forward scatter)"
        )
    elif is_angle and abs(value) > 360:
        advice = "it seems to be in hundredths of a degree or the like, so convert it to degrees"
    elif is_angle or value < low:
        advice = "convert it, or use NaN for a missing value"
    elif value <= 100 * high:
        advice = "if it is in per cent, divide it by 100, or else apply its own scale factor"
    else:
        advice = "it seems to be scaled integers, so apply their scale factor, such as 0.0001"
    return f"'{expected.name}' {finding}, outside {low:g} to {high:g}; {advice}"


def _radians(samples: dict[str, Sample]) -> str | None:
    """Look for zeniths in radians. One of the two may well be small, but hardly both."""
    zeniths = [samples.get(name, np.empty(0)) for name in ("sza", "vza")]
    if not all(zenith.size for zenith in zeniths):
        return None
    greatest = max(zenith.max() for zenith in zeniths)
    if not 0 < greatest <= np.pi / 2:
        return None
    return (
        "neither 'sza' nor 'vza' exceeds 1.57, so they seem to be radians or cosines; convert all "
        "angles to degrees"
    )


def _micrometres(product: xr.Dataset) -> str | None:
    """Look for wavelengths in another unit than nm."""
    wavelength = product.variables.get("wavelength")
    if wavelength is None or wavelength.dims != ("band",) or wavelength.dtype.kind not in "fiu":
        return None
    too_short = wavelength.values[wavelength.values < _SHORTEST_WAVELENGTH]
    if not too_short.size:
        return None
    return (
        f"'wavelength' holds {too_short[0]:g}, which seems to be in micrometres; give it in nm, or "
        "as NaN if it is not known"
    )
