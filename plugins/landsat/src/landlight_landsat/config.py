"""The settings of the reader, and the flags that it sets."""

from pydantic import Field

from landlight import Config

FLAGS = {
    "fill": "outside the scene, or in a scan gap",
    "cloud": "cloud, its dilated edge, or cirrus",
    "cloud_shadow": "cloud shadow",
    "snow": "snow or ice",
    "saturated": "a band is saturated, and missing for that reason",
    "high_aerosol": "OLI's aerosol level is high, or the opacity of TM or ETM+ is above 0.3",
}


class LandsatConfig(Config):
    """Settings of the Landsat reader."""

    mask_clouds: bool = Field(
        True, description="If true, cloud, cirrus and cloud shadow are left out."
    )
    mask_snow: bool = Field(False, description="If true, snow and ice are left out.")
    mask_aerosol: bool = Field(
        False,
        description="If true, pixels under much aerosol are left out. This needs the file "
        "SR_QA_AEROSOL or SR_ATMOS_OPACITY.",
    )

    @property
    def masked_flags(self) -> list[str]:
        """The flags whose pixels are left out."""
        flags = ["fill"]
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_snow:
            flags.append("snow")
        if self.mask_aerosol:
            flags.append("high_aerosol")
        return flags
