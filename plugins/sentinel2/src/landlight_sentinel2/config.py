"""The settings of the reader, and the flags that it sets."""

from pydantic import Field, field_validator

from landlight import Config
from landlight_sentinel2.bands import BANDS, ROLES, standard_name

FLAGS = {
    "fill": "outside the swath, or a band has no data",
    "cloud": "cloud of medium or high probability, or thin cirrus",
    "cloud_shadow": "cloud shadow",
    "snow": "snow or ice",
    "saturated": "saturated or defective, and missing for that reason",
    "dark": "a dark area or the shadow of terrain",
    "unclassified": "the scene classification could not decide, as at the edge of a cloud",
}

ESA_OFFSET = -1000
"""What must be added to the stored numbers of processing baseline 04.00 and later."""


class Sentinel2Config(Config):
    """Settings of the Sentinel-2 reader."""

    bands: tuple[str, ...] = Field(
        (),
        description="The bands to read, such as B04,B8A or red,nir, or the word all. If unset, "
        "one band is read for each of blue, green, red, nir, swir1 and swir2.",
    )
    resolution: int | None = Field(
        None,
        ge=10,
        le=120,
        multiple_of=10,
        description="The pixel size in metres, a multiple of 10. If unset, it is that of the "
        "finest band that is read.",
    )
    boa_offset: int | None = Field(
        None,
        description="What to add to the stored numbers before dividing by 10000: -1000 or 0. If "
        "unset, the product's metadata decide.",
    )
    mask_clouds: bool = Field(
        True, description="If true, cloud, cirrus and cloud shadow are left out."
    )
    mask_snow: bool = Field(False, description="If true, snow and ice are left out.")

    @field_validator("bands")
    @classmethod
    def _known_bands(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = [band for band in BANDS if band != "B10"]  # Level-2A has no cirrus band
        known += [*ROLES, "all"]
        standard_names = tuple(standard_name(name) for name in names)
        if not set(standard_names) <= set(known):
            raise ValueError(f"choose from {', '.join(known)}")
        return standard_names

    @field_validator("boa_offset", mode="before")
    @classmethod
    def _known_offset(cls, offset: object) -> object:
        if offset is not None and str(offset) not in ("0", str(ESA_OFFSET)):
            raise ValueError("give -1000 if the files still hold ESA's offset, and 0 if not")
        return offset

    @property
    def masked_flags(self) -> list[str]:
        """The flags of the scene classification whose pixels are left out."""
        flags = ["fill", "saturated"]
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_snow:
            flags.append("snow")
        return flags
