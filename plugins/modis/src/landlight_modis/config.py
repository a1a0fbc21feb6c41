"""Settings and flags."""

from pydantic import Field

from landlight import Config

FLAGS = {
    "fill": "not observed, or out of the valid range",
    "not_produced": "the atmospheric correction failed in a band, for a cause other than cloud",
    "cloud": "cloudy or mixed, by the cloud state or the internal flag; or high cirrus",
    "cloud_shadow": "cloud shadow",
    "near_cloud": "next to a cloud; kept",
    "snow": "snow or ice",
    "backup_inversion": "MCD43: only the magnitude of the BRDF was fitted",
}


class ModisConfig(Config):
    """Settings of the MODIS reader."""

    mask_clouds: bool = Field(True, description="Leave out cloud, high cirrus and cloud shadow")
    mask_snow: bool = Field(False, description="Leave out snow")
    mask_not_produced: bool = Field(True, description="Leave out pixels with a failed correction")
    mask_backup: bool = Field(False, description="Leave out MCD43's magnitude inversions")
