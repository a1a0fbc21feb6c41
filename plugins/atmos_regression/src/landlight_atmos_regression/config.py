"""Settings and flags."""

from pathlib import Path

from pydantic import Field, field_validator

from landlight import Config

FLAGS = {
    "no_reference": "the coarse surface product has no value here, mostly because of cloud",
    "no_regression": "too few or too uniform pixels in the region to fit a line",
    "negative_brf": "the surface BRF came out below zero and is kept as it is",
}
ROBUST_FLAGS = FLAGS | {
    "off_the_line": "the coarse pixel does not fit its region's line, as under undetected cloud",
}
LAMBERTIAN_FLAGS = {"negative_brf": FLAGS["negative_brf"]}


class RegressionConfig(Config):
    """Settings of the regression."""

    region_size: int = Field(
        16, ge=2, le=1024, description="Fit a line in each region of this side, in coarse pixels."
    )
    min_count: int = Field(
        8, ge=2, description="A fit needs this many coarse pixels; NASA's Toolkit takes 2."
    )
    min_variance: float = Field(
        1e-8,
        ge=0,
        le=1,
        description="The variance of both BRFs in a region must exceed this; the Toolkit takes 0.",
    )
    smoothing: int = Field(
        3, ge=1, le=99, description="Smooth the lines over this odd number of regions."
    )

    @field_validator("smoothing")
    @classmethod
    def _is_odd(cls, width: int) -> int:
        if width % 2 == 0:
            raise ValueError("the width must be odd")
        return width


class RobustConfig(RegressionConfig):
    """Settings of the robust regression."""

    tolerance: float = Field(
        0.03,
        gt=0,
        le=1,
        description="No coarse pixel this near its line, in surface BRF, is an outlier.",
    )


class LambertianConfig(Config):
    """Settings of the first-order correction."""

    terms: Path | None = Field(
        None,
        description="Read the terms from this table of band, camera, path_reflectance, "
        "sun_transmittance, view_transmittance, spherical_albedo, and perhaps "
        "gas_transmittance and path_reflectance_sigma.",
    )
