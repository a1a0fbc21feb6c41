"""The settings of the reader and of the methods, and the flags of their results."""

import re
from calendar import monthrange
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from landlight import Config

FLAGS = {
    "no_fine": "no fine image is valid here; no prediction",
    "no_coarse": "the coarse image of the day is missing; any value is from neighbours or dates",
    "fewer_pairs": "a pair is masked or missing here",
    "no_candidate": "the inputs are there, but the method found nothing to predict from",
    "observed": "not predicted but copied from the fine image of the same day",
    "filled": "the day has no usable coarse image; one was interpolated from the days around it",
}
ADAPTIVE_FLAGS = {
    "suspect_pair": "a pair's two images disagree here, as under a missed cloud; it is not "
    "predicted from",
}


class StackConfig(Config):
    """Settings of the reader that pairs images. Its inputs are the coarse images to predict."""

    pairs: tuple[tuple[Path, Path], ...] = Field(
        (),
        description="Each pair names a fine and a coarse image of one day, as in "
        '[["fine", "coarse"], ...]. The tiles in a folder are mosaicked.',
    )
    fine: tuple[Path, ...] = Field(
        (),
        description="The pairs are picked from these files or folders of dated fine images, if no "
        "pairs are named.",
    )
    start: date | None = Field(None, description="The series starts on this day.")
    end: date | None = Field(None, description="The series ends on this day.")
    min_clear: float = Field(
        0.8,
        ge=0,
        le=1,
        description="A pair is picked only if this share of the fine scene is valid in both of "
        "its images.",
    )
    max_days: int = Field(
        120,
        ge=0,
        description="A pair is picked only if it lies within this many days of the day to predict.",
    )
    pair_days: int | None = Field(
        None,
        ge=0,
        le=16,
        description="A fine image without a coarse one of its own day takes the nearest within "
        "this many days. If unset, this is 0, or 1 if there would be no pair at all.",
    )
    fill: bool = Field(
        False,
        description="If true, a day of a series without a usable coarse image is predicted too, "
        "from the coarse images of the days around it.",
    )
    check_pairs: bool = Field(
        True,
        description="If true, a series passes over a pair whose fine image is quite unlike its "
        "coarse one.",
    )
    aligned: bool = Field(
        False,
        description="If true, the arrays are taken as aligned, whatever their georeferencing.",
    )
    resampling: Literal["nearest", "bilinear"] = Field(
        "nearest", description="Coarse images are brought onto the fine grid in this way."
    )
    pixel_size: float = Field(
        30.0,
        gt=0,
        description="Fine images without georeferencing have pixels of this size, in metres.",
    )
    masks: tuple[tuple[Path, Path], ...] = Field(
        (),
        description="Each entry names an image and its mask. A mask is a raster of the image's "
        "size that is 0 where the image is not to be used.",
    )
    classes: tuple[Path, ...] = Field(
        (), description="These class maps lie on the fine grid. Give one, or one for each pair."
    )
    bands: tuple[str, ...] = Field(
        (), description="Plain rasters have these bands in this order, such as green,red,nir."
    )
    check_scales: bool = Field(
        True, description="If true, images whose levels differ fourfold are refused."
    )
    fine_reader: dict[str, Any] = Field(
        {}, description="The reader of the fine images gets these settings."
    )
    coarse_reader: dict[str, Any] = Field(
        {}, description="The reader of the coarse images gets these settings."
    )

    @property
    def layer_files(self) -> list[Path]:
        """The class maps and the masks, which are rasters but no images."""
        masks = [mask for _, mask in self.masks]
        return [*self.classes, *masks]

    @field_validator("start", "end", mode="before")
    @classmethod
    def _month_or_year(cls, value: Any, info: ValidationInfo) -> Any:
        """Read a year or a month as its first day for the start, and as its last for the end."""
        match = re.fullmatch(r"(?P<year>\d{4})(?:-(?P<month>\d\d?))?", str(value))
        if not match:
            return value
        year = int(match["year"])
        if info.field_name == "start":
            return date(year, int(match["month"] or 1), 1)
        month = int(match["month"] or 12)
        _, last_day = monthrange(year, month)
        return date(year, month, last_day)

    @model_validator(mode="after")
    def _one_source_of_pairs(self) -> Self:
        if bool(self.pairs) == bool(self.fine):
            raise ValueError("give either pairs (--pair) or fine (--fine)")
        if self.classes and len(self.classes) not in (1, len(self.pairs)):
            raise ValueError("give one class map, or one for each pair")
        if self.fill and not self.fine:
            raise ValueError("only a series (--fine) has days to fill")
        if self.pair_days is not None and not self.fine:
            raise ValueError("only a series (--fine) picks its pairs by pair_days")
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        return self


class WindowConfig(Config):
    """Settings that the methods with a moving window share."""

    window: float = Field(
        1500.0,
        ge=0,
        description="The search window is this wide, in metres. With 0 it is the centre alone.",
    )
    valid_range: tuple[float, float] | None = Field(
        None,
        description="A result is kept between these two reflectances. If unset, it has no limits.",
    )

    @model_validator(mode="after")
    def _range_in_order(self) -> Self:
        if self.valid_range and self.valid_range[0] >= self.valid_range[1]:
            raise ValueError("valid_range must go from low to high")
        return self


class StarfmConfig(WindowConfig):
    """Settings of STARFM."""

    rules: Literal["reference", "paper"] = Field(
        "reference",
        description="The method follows the authors' C program (reference) or their paper.",
    )
    weighting: Literal["direct", "log", "uniform"] = Field(
        "direct",
        description="Under the paper's rules, a candidate costs the product of its differences "
        "(direct), that of their logarithms (log), or the same as any other "
        "(uniform).",
    )
    distance_scale: float | None = Field(
        None,
        gt=0,
        description="A candidate at this distance in metres has half the weight. If "
        "unset, it is half the window.",
    )
    similarity: Literal["auto", "band", "red-nir", "classes"] = Field(
        "auto",
        description="This decides which pixels are similar. With auto it is the class map if "
        "there is one; else red and NIR under the paper's rules, if they are known; else the band "
        "itself.",
    )
    classes: int = Field(
        40,
        ge=1,
        le=10_000,
        description="Pixels are similar within 2 sigma / classes, where sigma is the standard "
        "deviation of the fine image.",
    )
    fine_sigma: tuple[float, ...] = Field(
        (),
        description="The fine reflectance has this uncertainty. Give one value, or one for each "
        "band. If unset, it is 0.002 in the visible and 0.005 beyond.",
    )
    coarse_sigma: tuple[float, ...] = Field(
        (), description="The coarse reflectance has this uncertainty, given like fine_sigma."
    )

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
        4,
        ge=1,
        le=10_000,
        description="Pixels are similar within 2 sigma / classes, where sigma is the standard "
        "deviation of the fine image.",
    )
    valid_range: tuple[float, float] | None = Field(
        (0.0, 1.0),
        description="A result outside this range is replaced by the mean of the similar pixels.",
    )


class AdaptiveConfig(Config):
    """Settings of the adaptive method."""

    sigma_scale: tuple[Annotated[float, Field(gt=0, le=100)], ...] = Field(
        (),
        description="The sigma is multiplied by this. Give one value, or one for each band; "
        "fuse --validate finds them for a site.",
    )
    sigma_bands: tuple[str, ...] = Field(
        (),
        description="The values of sigma_scale belong to the bands of these names. If unset, they "
        "follow the order of the result's bands.",
    )

    @model_validator(mode="after")
    def _a_name_for_each_scale(self) -> Self:
        names = self.sigma_bands
        if names and not len(set(names)) == len(names) == len(self.sigma_scale):
            raise ValueError("sigma_bands must name a different band for each value of sigma_scale")
        return self


class FitFcConfig(Config):
    """Settings of Fit-FC."""

    coarse_size: float | None = Field(
        None,
        gt=0,
        description="A coarse pixel is this wide, in metres. If unset, it is taken from the coarse "
        "image's grid, or else from its repeated values; failing both, it is 16 fine pixels.",
    )
    regression_window: int = Field(
        5, ge=3, le=51, description="Each regression takes this many coarse pixels on a side."
    )
    window: float | None = Field(
        None,
        ge=0,
        description="Similar pixels are sought in a window this wide, in metres. If unset, it is "
        "41 pixels wide.",
    )
    neighbours: int = Field(
        20, ge=1, le=200, description="Each pixel becomes the mean of this many similar ones."
    )

    @field_validator("regression_window")
    @classmethod
    def _odd(cls, value: int) -> int:
        if value % 2 == 0:
            raise ValueError("must be odd, so that it has a centre")
        return value
