"""Settings and flags."""

import datetime
from pathlib import Path
from typing import Literal

from pydantic import Field

from landlight import Config

RADIANCE = "W m-2 sr-1 um-1"

GAIN_FLAGS = {
    "dead": "the pixel hardly responds to light; no gains",
    "low_range": "its usable lines span too little radiance for the fit; no gains",
    "outside_brf": "it views the panel at an angle outside the BRF table; no gains",
    "poor_fit": "the gain equation does not fit its array; the gains are kept, but are doubtful",
    "noisy": "it scatters much more than its array",
    "many_outliers": "more than 2 % of its lines were left out as outliers",
}
RADIANCE_FLAGS = {
    "saturated": "the count is at the saturation level; no radiance",
    "no_count": "the count is zero or missing, or fits no radiance; no radiance",
    "below_offset": "the count is below its line's offset",
}


class SequenceConfig(Config):
    """These settings name the files that the reader takes besides the sequence."""

    instrument: Path | None = Field(
        None, description="Read the instrument from this TOML or gains file, in place of MISR's."
    )
    currents: Path | None = Field(None, description="Read the diode samples from this CSV table.")
    brf: Path | None = Field(
        None,
        description="Read the panel's BRF from this CSV table. Without it, the sequence's own "
        "table serves, or else a stand-in model.",
    )
    solar_spectrum: Path | None = Field(
        None, description="Use this solar spectrum in place of the instrument's."
    )


class DiodeConfig(Config):
    """These settings control eq. 1, the radiance from a diode's current."""

    constant: float = Field(
        1.2395,
        ge=1.2,
        le=1.3,
        description="This is hc/e in W um/A. The default is the paper's, and 1.239842 is exact.",
    )


class PredictionConfig(Config):
    """These settings control eq. 4, the predicted radiance of the panel."""

    tolerance: float = Field(
        2.0, gt=1, description="A diode that is this many times off the prediction is refused."
    )
    goniometer_delay: float = Field(
        0.0,
        ge=-60,
        le=60,
        description="The goniometer's angles are recorded this many seconds late.",
    )
    check_angles: bool = Field(
        True, description="Refuse a sun azimuth in radians and a lag of the goniometer's clock."
    )


class TransferConfig(Config):
    """These settings control eqs. 5 to 7, which tie the diodes to the standard."""

    neutral: bool = Field(
        False,
        description="Take the panel as equally bright in all bands, as the paper does. Otherwise "
        "the bands differ as the BRF table says.",
    )
    window: float = Field(
        3.0,
        gt=0,
        le=15,
        description="The goniometer counts as being at an angle within this many degrees of it.",
    )


class PanelConfig(Config):
    """These settings control eq. 2, the step from a diode's view to a pixel's."""

    scale: Literal["instrument", "goniometer", "none"] = Field(
        "instrument",
        description="Choose the factors on the laboratory BRF: the instrument's (for MISR, the "
        "paper's), those from this sequence's goniometer, or none.",
    )
    window: float = Field(
        3.0,
        gt=0,
        le=15,
        description="The goniometer counts as being at an angle within this many degrees of it.",
    )


class FitConfig(Config):
    """These settings control the fit of eq. 3, the gains of each pixel."""

    model: Literal["quadratic", "linear"] = Field(
        "quadratic", description="The linear model sets G2 to 0."
    )
    saturation: float | None = Field(
        None, gt=0, description="Counts from here up are left out. The default is the instrument's."
    )
    clip: float = Field(
        5.0, ge=3, description="A count is an outlier if it is this many sigmas off the fit."
    )
    delay: float = Field(
        0.0, description="The times of the diode samples are late by this many seconds."
    )
    max_gap: float = Field(
        2.0,
        gt=0,
        description="A line is left out if the samples around it are more seconds apart than this.",
    )
    min_spread: float = Field(
        0.05,
        gt=0,
        lt=0.5,
        description="The standard deviation of a pixel's radiances must reach this share of the "
        "highest radiance.",
    )
    max_misfit: float = Field(
        0.0015,
        gt=0,
        description="An array is flagged poor_fit if its common residual exceeds this share of "
        "its brightest signal.",
    )
    dead: float = Field(
        0.2,
        gt=0,
        lt=1,
        description="A pixel is dead if its G1 is below this share of its array's median.",
    )
    noisy: float = Field(
        3.0, gt=1, description="A pixel is noisy if it scatters this many times its array's median."
    )


class ApplyConfig(Config):
    """These settings choose the gains that turn counts into radiance."""

    gains: tuple[Path, ...] = Field((), description="Read the gains from these files or folders.")
    by_date: Literal["interpolate", "previous", "nearest"] = Field(
        "interpolate",
        description="Choose how the gains of the day come from those of several dates.",
    )
    date: datetime.date | None = Field(
        None, description="Use the gains of this day, in place of the file's own date."
    )
    max_days: float = Field(
        90.0,
        gt=0,
        description="A warning is given if the nearest gains are more days away than this.",
    )


class SimulationConfig(Config):
    """These settings give a simulation its size, noise and faults, by default the paper's."""

    lines: int = Field(1000, ge=20, le=50_000, description="Each camera records this many lines.")
    seed: int = Field(
        0, ge=0, description="This seed draws the instrument's true gains and errors."
    )
    noise_seed: int = Field(0, ge=0, description="This seed draws the noise.")
    noise: float = Field(1.0, ge=0, le=20, description="The usual noise is multiplied by this.")
    launch: datetime.date = Field(
        datetime.date(2000, 2, 24), description="Drift and decay begin on this day."
    )
    diode_error: float = Field(
        0.2,
        ge=0,
        le=0.5,
        description="The relative errors of the preflight factors are between half of this and "
        "this.",
    )
    nir_drift: float = Field(
        0.04,
        ge=0,
        le=0.5,
        description="The standard's near-infrared detector loses this share a year.",
    )
    green_drift: float = Field(
        0.02, ge=0, le=0.5, description="All green detectors lose this share a year."
    )
    panel_error: float = Field(
        0.045,
        ge=-0.2,
        le=0.2,
        description="The last panel's BRF falls by this share from nadir to the most oblique "
        "camera.",
    )
    camera_decay: float = Field(
        0.07, ge=0, le=0.5, description="The cameras lose this share in the first hundred days."
    )
    dead_pixels: int = Field(2, ge=0, description="Each array has this many dead pixels.")
    noisy_pixels: int = Field(2, ge=0, description="Each array has this many noisy pixels.")
    spikes: float = Field(
        1e-4, ge=0, le=0.05, description="Particles hit this share of a sequence's counts."
    )
    goniometer: bool = Field(True, description="The goniometer runs during the sequence.")


NO_FAULTS = {
    "diode_error": 0,
    "nir_drift": 0,
    "green_drift": 0,
    "panel_error": 0,
    "camera_decay": 0,
    "dead_pixels": 0,
    "noisy_pixels": 0,
    "spikes": 0,
}
