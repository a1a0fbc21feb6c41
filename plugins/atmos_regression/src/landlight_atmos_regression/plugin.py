"""Registration."""

from collections.abc import Iterable

from landlight import Algorithm, hookimpl
from landlight_atmos_regression.config import (
    FLAGS,
    LAMBERTIAN_FLAGS,
    ROBUST_FLAGS,
    LambertianConfig,
    RegressionConfig,
    RobustConfig,
)


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Register the paper's method and its rivals."""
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
        version=2,
    )
    yield Algorithm(
        name="robust-regression",
        summary="The regional regression, without the coarse pixels that lie off its lines",
        takes="toa_brf",
        gives="surface_brf",
        run="landlight_atmos_regression.step:correct",
        config=RobustConfig,
        needs=("reference_brf", "angles"),
        flags=ROBUST_FLAGS,
        version=2,
    )
    yield Algorithm(
        name="lambertian",
        summary="Surface BRF from the user's path reflectance, transmittances and spherical albedo",
        takes="toa_brf",
        gives="surface_brf",
        run="landlight_atmos_regression.lambertian:correct",
        config=LambertianConfig,
        citation="Pinty et al. 2002, IEEE TGRS 40, 1560, section IV",
        needs=("angles",),
        flags=LAMBERTIAN_FLAGS,
        version=2,
    )
