"""Settings and flags."""

import re
from calendar import monthrange
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from landlight import Config

FLAGS = {
    "no_fine": "no fine image is valid here; no prediction",
    "no_coarse": "the coarse image of the day is missing here; predicted from around, if at all",
    "fewer_pairs": "a pair is masked or missing here",
    "no_candidate": "the inputs are there, but the method found nothing to predict from",
    "observed": "not predicted but copied from the fine image of the same day",
}


class StackConfig(Config):
    """Settings of the reader that pairs images. Its inputs are the coarse images to predict."""

    pairs: tuple[tuple[Path, Path], ...] = Field(
        (),
        description='Images of one day each, as [["fine", "coarse"], ...]; a folder is mosaicked',
    )
    fine: tuple[Path, ...] = Field(
        (), description="In place of pairs: files or folders of dated fine images to pick from"
    )
    start: date | None = Field(None, description="First day to predict")
    end: date | None = Field(None, description="Last day to predict")
    min_clear: float = Field(
        0.8,
        ge=0,
        le=1,
        description="Least share of a fine scene that is valid in both images of a picked pair",
    )
    max_days: int = Field(120, ge=0, description="Greatest distance of a picked pair, in days")
    aligned: bool = Field(
        False, description="Take the arrays as aligned, whatever their georeferencing"
    )
    resampling: Literal["nearest", "bilinear"] = Field(
        "nearest", description="Of coarse images onto the fine grid"
    )
    pixel_size: float = Field(
        30.0, gt=0, description="Of fine images without georeferencing, in metres"
    )
    masks: tuple[tuple[Path, Path], ...] = Field(
        (),
        description="Pairs of an image and its mask: a raster of its size, 0 where it is "
        "not to be used",
    )
    classes: tuple[Path, ...] = Field(
        (), description="Class maps of the fine images: one, or one for each pair"
    )
    bands: tuple[str, ...] = Field(
        (), description="The bands of plain rasters in their order, such as green,red,nir"
    )
    check_scales: bool = Field(True, description="Refuse images whose levels differ fourfold")
    fine_reader: dict[str, Any] = Field(
        {}, description="Settings for the reader of the fine images"
    )
    coarse_reader: dict[str, Any] = Field(
        {}, description="Settings for the reader of the coarse images"
    )

    @field_validator("start", "end", mode="before")
    @classmethod
    def _month_or_year(cls, value: Any, info: ValidationInfo) -> Any:
        if not (match := re.fullmatch(r"(\d{4})(?:-(\d\d?))?", str(value))):
            return value
        if info.field_name == "start":
            return date(int(match[1]), int(match[2] or 1), 1)
        year, month = int(match[1]), int(match[2] or 12)
        return date(year, month, monthrange(year, month)[1])

    @model_validator(mode="after")
    def _one_source_of_pairs(self) -> Self:
        if bool(self.pairs) == bool(self.fine):
            raise ValueError("give either pairs (--pair) or fine (--fine)")
        if self.classes and len(self.classes) not in (1, len(self.pairs)):
            raise ValueError("give one class map, or one for each pair")
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        return self


class WindowConfig(Config):
    """What the methods with a moving window share."""

    window: float = Field(
        1500.0, ge=0, description="Width of the search window in metres; 0 is the centre alone"
    )
    valid_range: tuple[float, float] | None = Field(
        None, description="Least and greatest reflectance of a result; if unset, no limits"
    )

    @model_validator(mode="after")
    def _range_in_order(self) -> Self:
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise ValueError("valid_range must go from low to high")
        return self


class StarfmConfig(WindowConfig):
    """Settings of STARFM."""

    rules: Literal["reference", "paper"] = Field(
        "reference", description="The rules of the authors' C program, or those of the paper"
    )
    weighting: Literal["direct", "log", "uniform"] = Field(
        "direct", description="Cost of a candidate under the paper's rules: eq. 10, eq. 11, or none"
    )
    distance_scale: float | None = Field(
        None, gt=0, description="A of eq. 9 in metres; if unset, half the window"
    )
    similarity: Literal["auto", "band", "red-nir", "classes"] = Field(
        "auto",
        description="What similar pixels share. auto is a class map if there is one; else red and "
        "NIR under the paper's rules, if known; else the band itself",
    )
    classes: int = Field(
        40, ge=1, le=10_000, description="n in the similarity threshold 2 sigma / n"
    )
    fine_sigma: tuple[float, ...] = Field(
        (),
        description="Uncertainty of fine reflectance: one value or one for each band; if "
        "unset, 0.002 in the visible and 0.005 beyond",
    )
    coarse_sigma: tuple[float, ...] = Field((), description="The same for coarse reflectance")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rules == "reference" and self.weighting != "direct":
            raise ValueError(f"the weighting '{self.weighting}' needs rules=paper")
        if not all(0 <= sigma < 1 for sigma in self.fine_sigma + self.coarse_sigma):
            raise ValueError("uncertainties are reflectances, from 0 to below 1")
        return self


class EstarfmConfig(WindowConfig):
    """Settings of ESTARFM."""

    classes: int = Field(
        4, ge=1, le=10_000, description="n in the similarity threshold 2 sigma / n"
    )
    valid_range: tuple[float, float] | None = Field(
        (0.0, 1.0),
        description="A result outside these reflectances gives way to the similar pixels' mean",
    )
