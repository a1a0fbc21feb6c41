"""Registration."""

from collections.abc import Iterable

from landlight import Algorithm, hookimpl
from landlight_atmos_regression.config import FLAGS, RegressionConfig


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """The paper's method."""
    yield Algorithm(
        name="regression",
        summary="Surface BRF by regional regression on a coarse surface product",
        takes="toa_brf",
        gives="surface_brf",
        run="landlight_atmos_regression.step:correct",
        config=RegressionConfig,
        citation="Verstraete et al. 2012, IEEE TGRS 50, 3980, section IV-B",
        needs=("reference_brf", "angles"),
        flags=FLAGS,
    )
