"""Finding out how the numbers of a plain raster give reflectance."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from landlight.base.errors import LandlightError
from landlight.formats.geotiff_reader import COMPANION
from landlight.formats.plugin import RasterConfig
from landlight.formats.raster.parts import Storage

_SAMPLED_ROWS = 24
_ZERO_OF_OFFSET_DATA = 6500  # data with an offset of -0.2 store a reflectance of 0 near 7000


def storage_of(path: Path, raster: Any, config: RasterConfig) -> tuple[Storage, str | None]:
    """Return how an open raster stores reflectance, from the settings, its tags or its values.

    Returns:
        The storage, and a sentence for the user if the scale cannot be told. In that case the
        storage takes the numbers as they are.
    """
    dtype = np.dtype(raster.dtypes[0])
    if dtype.kind not in "iuf":
        raise LandlightError(f"{path} holds {dtype} numbers, which are no reflectance.")
    if len(set(raster.scales)) > 1 or len(set(raster.offsets)) > 1:
        raise LandlightError(f"The bands of {path} have different scales; save them as floats.")
    fill = _fill_value(raster, dtype, config)
    if config.scale is not None:
        return Storage(dtype.name, config.scale, config.offset, fill), None

    declared = float(raster.tags(ns="ENVI").get("reflectance_scale_factor", raster.scales[0])) or 1
    holds_flags = COMPANION in raster.tags() and dtype.kind != "f"
    if holds_flags and declared == 1:
        return Storage(dtype.name, fill=np.nan if config.nodata is None else fill), None
    if declared != 1 or config.any_values:
        # Some formats state the divisor where others state the factor.
        factor = min(declared, 1 / declared)
        return Storage(dtype.name, factor, raster.offsets[0], fill), None

    sample = _positive_sample(raster, fill)
    scale = _guessed_scale(sample)
    if scale is not None:
        return Storage(dtype.name, scale, fill=fill), None
    bright = np.percentile(sample, 95) if sample.size else 0
    doubt = (
        f"The values of {path} run from about {sample.min(initial=bright):g} to {bright:g}, which "
        "is neither reflectance on 0..1 nor on 0..10000; give its reader the settings scale and "
        "offset."
    )
    return Storage(dtype.name, fill=fill), doubt


def _fill_value(raster: Any, dtype: np.dtype[Any], config: RasterConfig) -> Any:
    """Return the fill value that is set or declared, or else the usual one of the type."""
    if config.nodata is not None:
        return config.nodata
    if raster.nodata is not None:
        return raster.nodata
    # Among plain numbers any value may be meant, such as a mask's 255.
    if dtype.kind == "f" or config.scale == 1 or config.any_values:
        return np.nan
    if dtype.kind == "i" and dtype.itemsize > 1:
        return -9999
    return np.iinfo(dtype).max


def _positive_sample(raster: Any, fill: Any) -> NDArray[Any]:
    """Return the positive numbers in some rows, without any that may be a fill value."""
    rows = np.unique(np.linspace(0, raster.height - 1, _SAMPLED_ROWS).astype(int))
    lines = [raster.read(window=Window(0, row, raster.width, 1)).ravel() for row in rows]
    numbers = np.concatenate(lines)
    is_plausible = (numbers > 0) & (numbers < 30_000)
    is_fill = (numbers == fill) | (numbers == 9999)
    return numbers[is_plausible & ~is_fill]


def _guessed_scale(sample: NDArray[Any]) -> float | None:
    """Return 1 or 0.0001 if the numbers look like reflectance on that scale, or else None."""
    is_float = sample.dtype.kind == "f"
    if sample.dtype.itemsize == 1:
        return None
    if not sample.size:
        return 1.0 if is_float else 1e-4
    bright = np.percentile(sample, 95)
    if is_float and bright <= 2:
        return 1.0
    if sample.dtype == np.uint16 and np.percentile(sample, 1) > _ZERO_OF_OFFSET_DATA:
        return None
    return 1e-4 if 120 < bright <= 16_000 else None
