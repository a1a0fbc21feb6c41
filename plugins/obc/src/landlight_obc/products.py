"""What every step reads from a product: its name, its time and its counts."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Config, LandlightError, warn

COUNT_DIMS = ("camera", "band", "y", "x")
GAIN_DIMS = ("camera", "band", "pixel")
SAMPLE_DIMS = ("sample", "diode", "band")
GAIN_PAIRS = ((0, 1), (0, 2), (1, 2))  # the coefficients whose covariance the gains hold


def name_of(product: xr.Dataset) -> str:
    """Return the name by which messages call a product."""
    return str(product.attrs.get("landlight_scene", "the sequence"))


def moment_of(product: xr.Dataset) -> np.datetime64:
    """Return the time in UTC, to the second, at which a product's measurements began."""
    return np.datetime64(product.attrs["time_coverage_start"].rstrip("Z"), "s")


def warn_of_unused(config: Config, *names: str) -> None:
    """Warn if any of these settings, which only concern diodes, is not at its default."""
    for name in names:
        if getattr(config, name) != type(config).model_fields[name].default:
            warn(f"The setting {name} has no effect, since the instrument has no diodes.")


def counts(product: xr.Dataset, *index: Any) -> NDArray[Any]:
    """Read the part of ``dn`` at an index into (camera, band, y, x). A missing count is 0."""
    try:
        dn = product.variables["dn"][index].values
    except OSError as error:
        raise LandlightError(
            f"The counts of {name_of(product)} are damaged ({error}); get it again."
        ) from error
    fill = product["dn"].attrs.get("no_count", 0)
    if fill:
        return np.where(dn == fill, 0, dn)
    return dn
