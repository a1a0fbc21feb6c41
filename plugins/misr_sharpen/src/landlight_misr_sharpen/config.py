"""Settings and flags."""

from pydantic import Field

from landlight import Config

FLAGS = {"not_sharpened": "no usable fine pattern, so the pixel has its coarse cell's value"}


class RatioConfig(Config):
    """Settings of the ratio method."""

    min_brf: float = Field(
        0.002, gt=0, le=0.1, description="A fine channel below this BRF gives no pattern"
    )
    max_ratio: float = Field(
        4.0,
        gt=1,
        description="A nadir red pixel this many times darker than its cell gives no pattern, "
        "if it also makes the ratio of the two reds this many times the cell's",
    )
