"""The settings of the reader, and the flags that it sets."""

from pydantic import Field, field_validator

from landlight import Config, suggestion
from landlight_hls.bands import BANDS

FLAGS = {
    "fill": "not observed in Fmask or in a band",
    "cloud": "cloud or cirrus",
    "cloud_shadow": "cloud shadow",
    "near_cloud": "next to a cloud or its shadow",
    "snow": "snow or ice",
    "water": "water; kept",
    "high_aerosol": "much aerosol, which makes the atmospheric correction doubtful",
}

ALL_BANDS = "all"
_BAND_NAMES = [band.name for band in BANDS]


class HlsConfig(Config):
    """Settings of the HLS reader."""

    bands: tuple[str, ...] = Field(
        (),
        description=f"The bands to read: '{ALL_BANDS}', or some of {', '.join(_BAND_NAMES)}. "
        "By default they are blue, green, red, nir, swir1 and swir2, as far as they are present.",
    )
    mask_clouds: bool = Field(
        True, description="If true, cloud, cloud shadow and the pixels next to them are left out."
    )
    keep_near_cloud: bool = Field(
        False, description="If true, the pixels next to a cloud or its shadow are kept."
    )
    mask_snow: bool = Field(False, description="If true, snow and ice are left out.")
    mask_high_aerosol: bool = Field(
        False, description="If true, pixels with the highest level of aerosol are left out."
    )

    @field_validator("bands")
    @classmethod
    def _known_bands(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(name.strip().lower() for name in given)
        if names == (ALL_BANDS,):
            return names
        for name in names:
            if name not in _BAND_NAMES:
                raise ValueError(f"HLS has no band '{name}'; {suggestion(name, _BAND_NAMES)}")
        return names

    @property
    def masked_flags(self) -> list[str]:
        """The flags whose pixels are left out."""
        flags = ["fill"]
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_clouds and not self.keep_near_cloud:
            flags.append("near_cloud")
        if self.mask_snow:
            flags.append("snow")
        if self.mask_high_aerosol:
            flags.append("high_aerosol")
        return flags

    @property
    def needs_fmask(self) -> bool:
        """Whether anything is left out that only Fmask can tell."""
        return self.masked_flags != ["fill"]
