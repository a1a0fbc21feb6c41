"""The settings of the reader, and the flags that it sets."""

from pydantic import Field

from landlight import Config

OBLIQUE_VZA = 50  # degrees; a pixel then covers more than three times its area at nadir

FLAGS = {
    "fill": "not observed, or out of the valid range",
    "not_produced": "the atmospheric correction failed in a band, for a cause other than cloud",
    "cloud": "cloudy or mixed, by the cloud state or the internal flag; or high cirrus",
    "cloud_shadow": "cloud shadow",
    "near_cloud": "next to a cloud; kept",
    "snow": "snow or ice",
    "backup_inversion": "MCD43: only the magnitude of the BRDF was fitted",
    "dead_detector": "MOD09: a band comes from a noisy detector, or is interpolated for a dead one",
    "oblique_view": f"MOD09: the view zenith is above max_vza, or else above {OBLIQUE_VZA} degrees",
    "borrowed_state": "MOD09GA: the file lacks the pixel's own cloud state, so another was used",
    "poor_inversion": "MCD43A2: a band has the lowest quality, a magnitude from very few views",
}


class ModisConfig(Config):
    """Settings of the MODIS reader."""

    mask_clouds: bool = Field(
        True, description="If true, cloud, high cirrus and cloud shadow are left out."
    )
    mask_snow: bool = Field(
        False, description="If true, snow and ice are left out. MCD43 needs its MCD43A2 for this."
    )
    mask_not_produced: bool = Field(
        True, description="If true, pixels whose atmospheric correction failed are left out."
    )
    mask_backup: bool = Field(
        False, description="If true, MCD43's magnitude inversions are left out."
    )
    mask_poor_inversions: bool = Field(
        False, description="If true, pixels to which MCD43A2 gives its lowest quality are left out."
    )
    mask_dead_detectors: bool = Field(
        False,
        description="If true, a band of MOD09 is left out where its detector is dead or noisy. "
        "The other bands are kept.",
    )
    max_vza: float | None = Field(
        None,
        ge=0,
        le=90,
        description="Pixels of MOD09 whose view zenith is larger, in degrees, are left out.",
    )

    @property
    def masked_flags(self) -> list[str]:
        """The flags whose pixels are left out in all bands."""
        flags = ["fill"]
        if self.mask_clouds:
            flags += ["cloud", "cloud_shadow"]
        if self.mask_snow:
            flags.append("snow")
        if self.mask_not_produced:
            flags.append("not_produced")
        if self.mask_backup:
            flags.append("backup_inversion")
        if self.mask_poor_inversions:
            flags.append("poor_inversion")
        if self.max_vza is not None:
            flags.append("oblique_view")
        return flags
