"""The description of the step that makes composites. `analysis.compositing` does the work."""

from typing import Any, Literal, NoReturn

from pydantic import Field

from landlight.base.errors import LandlightError
from landlight.spec.config import Config
from landlight.spec.kinds import ANY
from landlight.spec.specs import Algorithm

USUALLY_EXCLUDED = ("cloud", "cloud_shadow", "invalid", "suspect")

FLAGS = {
    "not_covered": "outside every scene that this image was made from",
    "no_usable_scene": "every scene is missing or excluded here; the other flags say why",
}


class CompositeConfig(Config):
    """Settings of a composite."""

    rule: Literal["mean", "median", "max-ndvi", "nadir", "latest"] = Field(
        "mean",
        description="Average the scenes, or take each pixel from the one that has the greatest "
        "NDVI, is nearest to nadir or is the latest",
    )
    days: int | None = Field(
        None,
        ge=1,
        le=100_000,
        description="The length of each period in days; if unset, all scenes make one composite",
    )
    exclude: tuple[str, ...] | None = Field(
        None,
        description="The quality flags that keep a pixel out, or none; if unset, "
        + ", ".join(USUALLY_EXCLUDED),
    )
    variables: tuple[str, ...] = Field(
        (), description="The variables to take, each with its sigma; if empty, all"
    )
    crs: str = Field(
        "auto",
        description="The projection: auto, utm, latlon, native, or a code such as EPSG:32736",
    )
    resolution: float | None = Field(
        None,
        gt=0,
        description="The side of a pixel in the unit of the CRS; if unset, the finest scene's",
    )
    resampling: Literal["nearest", "bilinear", "average"] = Field(
        "nearest", description="How a scene is brought onto the grid"
    )


def _refuse_one_product(product: Any, config: Any) -> NoReturn:
    raise LandlightError(
        "A composite is made from the files of many scenes; use 'landlight composite', or "
        "'landlight run' with files and an output."
    )


COMPOSITE = Algorithm(
    name="composite",
    summary="Many overlapping scenes on one grid, for one period or for each of several",
    takes=ANY,
    gives=ANY,
    run=_refuse_one_product,
    config=CompositeConfig,
    citation="Holben (1986), Int. J. Remote Sensing 7, 1417, for the greatest NDVI",
    flags=FLAGS,
    windowed=True,
)
