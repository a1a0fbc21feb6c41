"""The settings and quality flags of the two canopy retrievals."""

from typing import Literal, Self

from pydantic import Field, model_validator

from landlight import Config

FLAGS = {
    "no_albedo": "an albedo is missing or not within 0..1; no retrieval",
    "snow": "retrieved with the snow background",
    "snow_unknown": "the snow flag is neither 0 nor 1; retrieved with the soil background",
    "canopy_at_bound": "a canopy or background parameter ended on its bound",
    "canopy_poor_fit": "the cost exceeds max_cost: the model and priors do not explain the albedos",
    "no_sun": "the solar zenith is missing or the sun is down; no fapar_direct",
}
SPECTRAL_FLAGS = {
    "no_albedo": "the red or the near-infrared albedo is missing or impossible; no retrieval",
    "no_canopy": "the spectrum is that of water, snow, cloud, a road or a roof; no retrieval",
    "canopy_poor_fit": "no canopy explains the spectrum well, or another surface does so better",
    "hazy": "the spectrum is best explained by a canopy under haze or thin cloud",
    "no_sun": FLAGS["no_sun"],
}


class Gaussian(Config):
    """A change to the prior of one parameter."""

    mean: float | None = Field(
        None, ge=0, le=20, description="the mean of the prior. If unset, it is the published one"
    )
    sigma: float | None = Field(
        None,
        ge=1e-6,
        le=1e3,
        description="the sigma of the prior. If unset, it is the published one",
    )


class TipConfig(Config):
    """Settings of the inversion."""

    leaf: Literal["green", "standard"] = Field(
        "green",
        description="The prior of the leaves: green is tight, and standard is wide. It moves LAI "
        "and FAPAR a lot",
    )
    background: Literal["auto", "soil", "snow"] = Field(
        "auto",
        description="The prior of the background. With auto it is soil, except where the "
        "input's snow flag is 1",
    )
    solver: Literal["auto", "exact", "table"] = Field(
        "auto",
        description="Whether each pixel is solved, or interpolated in a table. With auto, only "
        "images are interpolated",
    )
    table_nodes: int = Field(
        1000, ge=50, le=2000, description="The number of steps of the table between albedos 0 and 1"
    )
    relative_sigma: float = Field(
        0.05, ge=1e-4, le=1, description="The uncertainty of an albedo, as a fraction of it"
    )
    min_sigma: float = Field(
        0.0025, ge=1e-5, le=1, description="The least uncertainty of an albedo"
    )
    use_albedo_sigma: bool | None = Field(
        None,
        description="Whether the albedos' own sigmas replace the assumed ones. Every pixel is "
        "then solved exactly, which is slow. If unset, a table's sigmas draw a warning",
    )
    max_cost: float = Field(
        3.0, gt=0, description="A fit whose cost exceeds this is flagged canopy_poor_fit"
    )
    lai: Gaussian = Field(Gaussian(), description="For the effective leaf area index")
    omega_vis: Gaussian = Field(Gaussian(), description="For the visible leaf albedo")
    d_vis: Gaussian = Field(
        Gaussian(), description="For the leaf's visible ratio of reflectance to transmittance"
    )
    rg_vis: Gaussian = Field(Gaussian(), description="For the visible background albedo")
    omega_nir: Gaussian = Field(Gaussian(), description="For the near-infrared leaf albedo")
    d_nir: Gaussian = Field(
        Gaussian(), description="For the leaf's near-infrared ratio of reflectance to transmittance"
    )
    rg_nir: Gaussian = Field(Gaussian(), description="For the near-infrared background albedo")
    rg_correlation: float | None = Field(
        None,
        gt=-1,
        lt=1,
        description="The prior correlation of rg_vis and rg_nir. If unset, it is the published one",
    )

    @model_validator(mode="after")
    def _solver_can_take_sigmas(self) -> Self:
        if self.use_albedo_sigma and self.solver == "table":
            raise ValueError("the table solver cannot use the albedos' own sigmas")
        return self


class SpectralConfig(Config):
    """Settings of the spectral retrieval. Most say which canopies are to be expected."""

    woody_share: float = Field(
        0.75, ge=0, le=1, description="The prior probability of shrubs or trees, against herbs"
    )
    min_clumping: float = Field(
        0.5, ge=0.1, le=0.85, description="The least clumping index of shrubs and trees"
    )
    max_wood: float = Field(
        0.28, ge=0, le=0.9, description="The greatest share of wood in their plant area"
    )
    max_dead: float = Field(
        0.05, ge=0, le=0.9, description="The greatest share of dead leaves among herbs"
    )
    sparseness: float = Field(
        0.7,
        ge=0,
        le=0.95,
        description="How much likelier thin canopies are than dense ones; with 0, every effective "
        "LAI up to 7 is as likely as any other",
    )
    model_error: float = Field(
        1.0, ge=0.1, le=10, description="A factor on the error that is assumed for the canopy model"
    )
    leaf_angle_error: float = Field(
        0.2,
        ge=0,
        le=1,
        description="The relative error of the optical depth that comes of not knowing the leaves' "
        "angles. It is added to the sigmas",
    )
    relative_sigma: float = Field(
        0.05, ge=0, le=1, description="The uncertainty of an albedo that has none, as a share of it"
    )
    min_sigma: float = Field(
        0.0025, ge=0, le=1, description="The least uncertainty of an albedo that has no sigma"
    )
