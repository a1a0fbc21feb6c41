"""Settings and flags."""

from typing import Literal

from pydantic import Field

from landlight import Config

FLAGS = {
    "no_albedo": "an albedo is missing or not within 0..1; no retrieval",
    "snow": "retrieved with the snow background",
    "snow_unknown": "the snow flag is neither 0 nor 1; retrieved with the soil background",
    "canopy_at_bound": "a canopy or background parameter ended on its bound",
    "canopy_poor_fit": "the cost exceeds max_cost: the model and priors do not explain the albedos",
}


class Gaussian(Config):
    """A change to the prior of one parameter."""

    mean: float | None = Field(None, ge=0, le=20, description="prior mean, if not the published")
    sigma: float | None = Field(None, ge=1e-6, le=1e3, description="prior sigma, likewise")


class TipConfig(Config):
    """Settings of the inversion."""

    leaf: Literal["green", "standard"] = Field(
        "green", description="Leaf prior: tight and green, or wide. It moves LAI and FAPAR a lot"
    )
    background: Literal["auto", "soil", "snow"] = Field(
        "auto", description="Background prior; auto is soil except where the input's snow flag is 1"
    )
    solver: Literal["auto", "exact", "table"] = Field(
        "auto", description="Solve each pixel, or interpolate; auto interpolates for images only"
    )
    table_nodes: int = Field(
        1000, ge=50, le=2000, description="Steps of the table between albedos 0 and 1"
    )
    relative_sigma: float = Field(
        0.05, ge=1e-4, le=1, description="Uncertainty of an albedo, as a fraction of it"
    )
    min_sigma: float = Field(0.0025, ge=1e-5, le=1, description="Least uncertainty of an albedo")
    max_cost: float = Field(3.0, gt=0, description="A higher cost is flagged")
    lai: Gaussian = Field(Gaussian(), description="Effective leaf area index")
    omega_vis: Gaussian = Field(Gaussian(), description="Visible leaf albedo")
    d_vis: Gaussian = Field(Gaussian(), description="Visible leaf reflectance over transmittance")
    rg_vis: Gaussian = Field(Gaussian(), description="Visible background albedo")
    omega_nir: Gaussian = Field(Gaussian(), description="Near-infrared leaf albedo")
    d_nir: Gaussian = Field(
        Gaussian(), description="Near-infrared leaf reflectance over transmittance"
    )
    rg_nir: Gaussian = Field(Gaussian(), description="Near-infrared background albedo")
    rg_correlation: float | None = Field(
        None,
        gt=-1,
        lt=1,
        description="Prior correlation of rg_vis and rg_nir, if not the published",
    )
