"""The settings of the reader, and the flags that it sets."""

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

    mask_clouds: bool = Field(
        True, description="If true, cloud, high cirrus and cloud shadow are left out."
    )
    mask_snow: bool = Field(False, description="If true, snow and ice are left out.")
    mask_not_produced: bool = Field(
        True, description="If true, pixels whose atmospheric correction failed are left out."
    )
    mask_backup: bool = Field(
        False, description="If true, MCD43's magnitude inversions are left out."
    )

    @property
    def masked_flags(self) -> list[str]:
        """The flags whose pixels are left out."""
        flags = ["fill"]
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_snow:
            flags.append("snow")
        if self.mask_not_produced:
            flags.append("not_produced")
        if self.mask_backup:
            flags.append("backup_inversion")
        return flags
