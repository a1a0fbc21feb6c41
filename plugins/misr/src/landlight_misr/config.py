"""Settings and flags of the reader."""

from typing import Literal

from pydantic import Field

from landlight import Config

FLAGS = {
    "outside_swath": "outside a camera's swath",
    "obscured": "hidden from a camera by terrain",
    "ocean": "in a block of ocean only",
    "no_radiance": "the radiance is missing or unusable, as in dropped lines",
    "poor_radiance": "the quality indicator is 2 (poor); left out unless max_rdqi is 2",
    "fair_radiance": "the quality indicator is 1 (fair); kept unless max_rdqi is 0",
    "missing_camera": "no file for a camera",
    "no_geometry": "the sun or view angles are not known",
    "cloud": "cloudy in a camera's RCCM mask",
    "water": "permanent water in the AGP mask",
    "poor_registration": "the orbit's Orbit_QA is -1, so the cameras may not see the same ground",
}


class MisrConfig(Config):
    """Settings of the MISR reader."""

    max_rdqi: int = Field(
        1,
        ge=0,
        le=2,
        description="Keep radiances up to this quality indicator, of which 0 is best.",
    )
    mode: Literal["global", "local"] = Field(
        "global", description="Take the file of this mode for a camera that has both."
    )
    land_format: Literal["F08", "F07"] = Field(
        "F08", description="Take the AS_LAND file of this format for an orbit that has both."
    )
    clouds: Literal["all", "confident", "none"] = Field(
        "all", description="Mask these clouds of the RCCM files, if there are such files."
    )
    mask_water: bool = Field(True, description="Mask permanent water, if there is an AGP file.")
    orbit_qa: Literal["flag", "skip", "refuse", "ignore"] = Field(
        "flag", description="Do this with an orbit whose Orbit_QA marks its registration as poor."
    )
