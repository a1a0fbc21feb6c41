"""Settings and flags."""

from pydantic import Field

from landlight import Config

FLAGS = {
    "fill": "outside the scene, or in a scan gap",
    "cloud": "cloud, its dilated edge, or cirrus",
    "cloud_shadow": "cloud shadow",
    "snow": "snow or ice",
    "saturated": "a band is saturated, and missing for that reason",
}


class LandsatConfig(Config):
    """Settings of the Landsat reader."""

    mask_clouds: bool = Field(True, description="Leave out cloud, cirrus and cloud shadow")
    mask_snow: bool = Field(False, description="Leave out snow")
