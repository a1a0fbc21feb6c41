"""The settings of the reader, and the flags that it sets."""

from typing import Literal

from pydantic import Field, field_validator

from landlight import Config

FLAGS = {
    "fill": "not observed, or out of the valid range in a band",
    "not_produced": "the input or the atmospheric correction of a band is marked as bad",
    "cloud": "likely or surely cloudy",
    "cloud_shadow": "cloud shadow",
    "near_cloud": "next to a cloud; kept",
    "snow": "snow or ice",
    "backup_inversion": "VNP43: only the magnitude of the BRDF was fitted",
    "thin_cirrus": "thin cirrus",
    "high_aerosol": "much aerosol, which makes the atmospheric correction doubtful",
    "low_sun": "night, or a low sun; kept",
    "water": "inland water or sea; kept",
    "observation_lost": "the file lacks the 1 km observation that holds the cloud mask and angles",
}

DAILY_SETTINGS = (
    "band_set",
    "mask_clouds",
    "mask_cirrus",
    "mask_not_produced",
    "mask_high_aerosol",
    "follow_iobs_res",
    "valid_numbers",
    "sensor_azimuth",
)
"""The settings that do something only for VNP09GA."""


class ViirsConfig(Config):
    """Settings of the VIIRS reader."""

    band_set: Literal["I", "M", "I+M"] = Field(
        "I",
        description="The bands of VNP09GA: 'I' is red, nir and swir1 at 500 m, and 'M' is nine "
        "bands at 1 km. 'I+M' is at 500 m, and adds blue, green, m8 and swir2 from 1 km.",
    )
    mask_clouds: bool = Field(True, description="If true, cloud and cloud shadow are left out.")
    mask_cirrus: bool = Field(False, description="If true, thin cirrus is left out.")
    mask_snow: bool = Field(False, description="If true, snow and ice are left out.")
    mask_high_aerosol: bool = Field(
        False, description="If true, pixels with much aerosol are left out."
    )
    mask_not_produced: bool = Field(
        True, description="If true, a band is left out where its input or its result is bad."
    )
    mask_backup: bool = Field(
        False, description="If true, a band of VNP43 is left out where it is a magnitude inversion."
    )
    follow_iobs_res: bool = Field(
        True,
        description="If true, a 500 m pixel has the mask and the angles of the 1 km observation "
        "that iobs_res_1 names. If false, it has those of the first observation of its cell.",
    )
    valid_numbers: tuple[int, int] = Field(
        (-99, 16000),
        description="The least and the greatest stored number that is a reflectance in VNP09GA.",
    )
    sensor_azimuth: Literal["to-sensor", "from-sensor"] = Field(
        "to-sensor",
        description="Whether the sensor's azimuth in VNP09GA points from the ground to the sensor, "
        "or the other way.",
    )

    @field_validator("band_set", mode="before")
    @classmethod
    def _in_capitals(cls, given: object) -> object:
        return given.upper().replace(" ", "") if isinstance(given, str) else given

    @field_validator("valid_numbers")
    @classmethod
    def _in_order(cls, limits: tuple[int, int]) -> tuple[int, int]:
        if limits[0] >= limits[1]:
            raise ValueError("the least number comes first")
        return limits

    @property
    def masked_flags(self) -> list[str]:
        """The flags that leave out all bands of a pixel."""
        flags = ["fill", "observation_lost"]
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_cirrus:
            flags.append("thin_cirrus")
        if self.mask_snow:
            flags.append("snow")
        if self.mask_high_aerosol:
            flags.append("high_aerosol")
        return flags
