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
    "poor_fit": "eq. 3 does not fit its array: the gains are kept, but are not to be trusted",
    "noisy": "it scatters much more than its array",
    "many_outliers": "more than 2 % of its lines were left out as outliers",
}
RADIANCE_FLAGS = {
    "saturated": "the count is at the saturation level; no radiance",
    "no_count": "the count is zero or missing, or fits no radiance; no radiance",
    "below_offset": "the count is below its line's offset",
}


class SequenceConfig(Config):
    """Settings of the reader."""

    instrument: Path | None = Field(None, description="A TOML description; default: MISR's")
    currents: Path | None = Field(None, description="A CSV table of the diode samples")
    brf: Path | None = Field(
        None, description="A CSV table of the panel's BRF; default: the file's own, or a stand-in"
    )
    solar_spectrum: Path | None = Field(None, description="In place of the instrument's")


class DiodeConfig(Config):
    """Settings of eq. 1."""

    constant: float = Field(
        1.2395, ge=1.2, le=1.3, description="hc/e in W um/A: the paper's; 1.239842 is exact"
    )


class PredictionConfig(Config):
    """Settings of eq. 4."""

    tolerance: float = Field(
        2.0, gt=1, description="A diode that is this many times off the prediction is refused"
    )


class TransferConfig(Config):
    """Settings of eqs. 5 to 7."""

    neutral: bool = Field(
        False,
        description="Take the panel as equally bright in all bands, as the paper does; otherwise "
        "the bands differ as the BRF table says",
    )
    window: float = Field(
        3.0, gt=0, le=15, description="The goniometer is at an angle if this near it, in degrees"
    )


class PanelConfig(Config):
    """Settings of eq. 2."""

    scale: Literal["instrument", "goniometer", "none"] = Field(
        "instrument",
        description="The factors on the laboratory BRF: the instrument's (for MISR, the paper's), "
        "those from this sequence's goniometer, or none",
    )
    window: float = Field(
        3.0, gt=0, le=15, description="The goniometer is at an angle if this near it, in degrees"
    )


class FitConfig(Config):
    """Settings of eq. 3."""

    model: Literal["quadratic", "linear"] = Field("quadratic", description="Linear sets G2 to 0")
    saturation: float | None = Field(
        None, gt=0, description="Counts from here up are left out; default: the instrument's"
    )
    clip: float = Field(5.0, ge=3, description="An outlier is this many sigmas off the fit")
    delay: float = Field(0.0, description="What a diode sample's time is late by, in seconds")
    max_gap: float = Field(
        2.0, gt=0, description="A line between samples farther apart is left out, in seconds"
    )
    min_spread: float = Field(
        0.05,
        gt=0,
        lt=0.5,
        description="Least standard deviation of a pixel's radiances, over the highest",
    )
    max_misfit: float = Field(
        0.0015, gt=0, description="Of a whole array's counts, over its brightest; more is poor_fit"
    )
    dead: float = Field(0.2, gt=0, lt=1, description="A dead pixel's G1, over its array's median")
    noisy: float = Field(3.0, gt=1, description="A noisy pixel's scatter, over its array's median")


class ApplyConfig(Config):
    """Settings of the conversion to radiance."""

    gains: tuple[Path, ...] = Field((), description="Files of gains, or folders of them")
    by_date: Literal["interpolate", "previous", "nearest"] = Field(
        "interpolate", description="How the gains of the day come from those of several dates"
    )
    date: datetime.date | None = Field(None, description="In place of the file's own")
    max_days: float = Field(
        90.0, gt=0, description="Gains from farther off than this, in days, give a warning"
    )


class SimulationConfig(Config):
    """The size, the noise and the faults of a simulated sequence. Faults default to the paper's."""

    lines: int = Field(1000, ge=20, le=50_000, description="Of each camera")
    seed: int = Field(0, ge=0, description="Of the instrument's true gains and errors")
    noise_seed: int = Field(0, ge=0, description="Of the noise")
    noise: float = Field(1.0, ge=0, le=20, description="Times the usual noise")
    launch: datetime.date = Field(
        datetime.date(2000, 2, 24), description="When drift and decay begin"
    )
    diode_error: float = Field(
        0.2, ge=0, le=0.5, description="Preflight errors are between half of this and this"
    )
    nir_drift: float = Field(0.04, ge=0, le=0.5, description="Of the standard's NIR, a year")
    green_drift: float = Field(0.02, ge=0, le=0.5, description="Of all green diodes, a year")
    panel_error: float = Field(
        0.045,
        ge=-0.2,
        le=0.2,
        description="The fall of the last panel's BRF from nadir to the most oblique camera",
    )
    camera_decay: float = Field(0.07, ge=0, le=0.5, description="In the first hundred days")
    dead_pixels: int = Field(2, ge=0, description="In each array")
    noisy_pixels: int = Field(2, ge=0, description="In each array")
    spikes: float = Field(
        1e-4, ge=0, le=0.05, description="Share of a sequence's counts hit by a particle"
    )
    goniometer: bool = Field(True, description="Whether it runs")


NO_FAULTS = dict.fromkeys(
    ("diode_error", "nir_drift", "green_drift", "panel_error", "camera_decay"), 0
) | {"dead_pixels": 0, "noisy_pixels": 0, "spikes": 0}
