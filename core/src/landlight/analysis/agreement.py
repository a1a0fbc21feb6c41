"""Measuring one variable against its reference, strip by strip."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.product import metrics
from landlight.product.lazy import STRIP

_MAX_SAMPLE = 2_000_000  # pairs of one band
_MAP_SIDE = 1000  # pixels


class Measured(NamedTuple):
    """One variable's part of a `Comparison`. A table has no map of differences."""

    metrics: dict[str, Any]
    samples: dict[str, NDArray[Any]]
    differences: xr.DataArray | None


def odd_stride(size: int, limit: int) -> int:
    """Return a stride that leaves about `limit` values.

    It is odd, so that it favours no place within coarse cells of an even side.
    """
    stride = size // limit
    return stride if stride % 2 else stride + 1


def read_rows(variable: xr.DataArray, rows: slice) -> NDArray[Any]:
    """Read some rows as (..., y, x). A table counts as an image of one long row."""
    if "row" in variable.dims:
        return variable.values[..., None, :]
    return variable.variable[..., rows, :].values


def measure(
    values: xr.DataArray,
    read_reference: Callable[[slice], NDArray[Any]],
    pixel_ratio: float,
    ssim: bool,
    update: Callable[[float], None],
) -> Measured:
    """Measure each plane of a variable, such as each camera and band, against the reference."""
    is_table = "row" in values.dims
    if is_table:
        leading = values.dims[:-1]
        height = 1
        map_stride = 1
    else:
        leading = values.dims[:-2]
        height = values.sizes["y"]
        map_stride = math.ceil(max(values.shape[-2:]) / _MAP_SIDE)
    planes = itertools.product(*(values[dim].values for dim in leading))
    labels = [" ".join(map(str, plane)) or str(values.name) for plane in planes]
    sample_stride = odd_stride(values.size // len(labels), _MAX_SAMPLE)
    bands = [metrics.Agreement(sample_stride) for _ in labels]
    is_spectrum = leading == ("band",) and len(labels) > 1

    dynamic_range = None
    angle_sum = 0.0
    angle_count = 0
    differences = []
    for top in range(0, height, STRIP):
        # SSIM looks at neighbours, so each strip is read with a margin.
        first = max(top - metrics.SSIM_MARGIN, 0)
        rows = slice(first, min(top + STRIP + metrics.SSIM_MARGIN, height))
        inner = slice(top - first, top - first + STRIP)
        ours = _as_planes(read_rows(values, rows))
        theirs = _as_planes(read_reference(rows))
        dynamic_range = dynamic_range or _dynamic_range(theirs)
        for band, our_plane, their_plane in zip(bands, ours, theirs, strict=True):
            band.add(our_plane[inner], their_plane[inner])
            if ssim:
                band.add_structure(our_plane, their_plane, dynamic_range or 1)
        if is_spectrum:
            angles = metrics.spectral_angles(ours[:, inner], theirs[:, inner])
            angle_sum += angles.sum(dtype=float)
            angle_count += angles.size
        difference = ours[:, inner] - theirs[:, inner]
        first_mapped = -top % map_stride
        differences.append(difference[:, first_mapped::map_stride, ::map_stride].copy())
        update(rows.stop / height)

    summaries = [band.summary() for band in bands]
    found = {
        "bands": dict(zip(labels, summaries, strict=True)),
        "ergas": metrics.ergas(summaries, pixel_ratio),
        "sam_degrees": metrics.ratio(angle_sum, angle_count),
    }
    samples = {label: band.sample for label, band in zip(labels, bands, strict=True)}
    if is_table:
        return Measured(found, samples, None)
    thinned = values[..., ::map_stride, ::map_stride]
    grid = {key: thinned[key].variable for key in ("x", "y", "crs") if key in thinned.coords}
    maps = np.concatenate(differences, axis=1)
    return Measured(
        found, samples, xr.DataArray(maps, grid | {"plane": labels}, ("plane", "y", "x"))
    )


def _as_planes(images: NDArray[Any]) -> NDArray[Any]:
    return images.reshape(-1, *images.shape[-2:])


def _dynamic_range(reference: NDArray[Any]) -> float | None:
    """Return the range for SSIM: 1 for fractions, and otherwise the next power of ten."""
    finite = np.abs(reference[np.isfinite(reference)])
    if not finite.size:
        return None
    if finite.max() <= 2:
        return 1.0
    return float(10 ** np.ceil(np.log10(finite.max())))
