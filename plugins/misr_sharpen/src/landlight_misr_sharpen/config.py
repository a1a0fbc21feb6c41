"""Settings and flags."""

from pydantic import Field

from landlight import Config

FLAGS = {"not_sharpened": "no usable fine pattern, so the pixel has its coarse cell's value"}


class RatioConfig(Config):
    """Settings of the ratio method."""

    min_brf: float = Field(
        0.002, gt=0, le=0.1, description="A fine channel below this BRF gives no pattern."
    )
    max_ratio: float = Field(
        4.0,
        gt=1,
        description="A nadir red pixel this many times darker than its cell gives no pattern, "
        "if it also makes the ratio of the two reds this many times the cell's.",
    )


class PatternConfig(Config):
    """Settings of the methods that copy one fine channel's pattern."""

    min_brf: float = Field(
        0.002, gt=0, le=0.1, description="A fine channel below this BRF gives no pattern."
    )


class LocalRegressionConfig(Config):
    """Settings of the local regression."""

    reach: float = Field(
        1.5,
        ge=0.5,
        le=50,
        description="Weight the neighbours by a Gaussian of this sigma, in coarse cells.",
    )
    noise: float = Field(
        0.001,
        ge=1e-4,
        le=0.1,
        description="Where cells differ by less than this BRF, the whole scene's slopes are used.",
    )
    contrast: float = Field(
        0.02,
        ge=1e-3,
        le=10,
        description="A difference between cells that exceeds this BRF gets less weight in the fit.",
    )
