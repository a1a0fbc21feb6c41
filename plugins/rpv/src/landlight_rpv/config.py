"""The settings and quality flags of this plugin's algorithms."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from landlight import Config

BRDF_FLAGS = {
    "too_few_views": "fewer valid views than min_views; no fit",
    "too_dark": "the mean BRF is not above zero; no fit",
    "brdf_at_bound": "a parameter of the reflectance model ended on its bound",
    "brdf_not_converged": "the fit stopped at its step limit",
    "brdf_poor_fit": "the misfit is beyond the 99.9th percentile that the assumed noise allows",
    "brdf_unconstrained": "the views leave the shape uncertain by more than max_k_sigma",
    "views_rejected": "views that the others contradict were left out; rejected_views counts them",
}
SHAPE_PRIOR_FLAGS = {
    "too_few_views": BRDF_FLAGS["too_few_views"],
    "brdf_poor_fit": BRDF_FLAGS["brdf_poor_fit"],
    "brdf_unconstrained": BRDF_FLAGS["brdf_unconstrained"],
    "views_rejected": BRDF_FLAGS["views_rejected"],
    "no_prior_shape": "shape_from has no usable shape here, so the typical one was used",
}
HETEROGENEITY_FLAGS = {
    "low_sun": "the sun is so low that shadows may conceal a bell",
    "cross_plane": "the views lie across the sun's plane, so the fit cannot tell k from theta",
    "not_reciprocal": "k exceeds 1, which makes the white-sky albedo, LAI and FAPAR doubtful",
}
ALBEDO_FLAGS = {
    "albedo_out_of_range": "an albedo lies outside 0..1 and is kept as it is",
    "no_broadband": "no narrow-to-broadband formula fits these bands",
}
QUADRATURE_FLAGS = {"no_integral": "another plugin's model is not finite in every direction"}

Zenith = Annotated[float, Field(ge=0, le=85)]


class Parameter(Config):
    """The Gaussian prior and the bounds of one parameter."""

    mean: float = Field(description="the mean of the prior")
    sigma: float = Field(100.0, ge=1e-6, le=1e4, description="the standard deviation of the prior")
    min: float = Field(description="the lower bound")
    max: float = Field(description="the upper bound")

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.min >= self.max:
            raise ValueError("min must be below max")
        return self


class Rho0(Parameter):
    """Beyond these bounds lie false minima: a mirror image below 0, another branch above 2."""

    mean: float = Field(0.01, description="the mean of the prior")
    min: float = Field(1e-6, gt=0, description="the lower bound")
    max: float = Field(2.0, le=2, description="the upper bound")


class K(Parameter):
    """The bounds are those of the albedo tables."""

    mean: float = Field(1.0, description="the mean of the prior")
    min: float = Field(0.0, ge=0, description="the lower bound")
    max: float = Field(3.0, le=3, description="the upper bound")


class Theta(Parameter):
    """The phase function is singular at -1 and 1, and mirrors itself beyond."""

    mean: float = Field(0.0, description="the mean of the prior")
    min: float = Field(-0.99, ge=-0.99, description="the lower bound")
    max: float = Field(0.99, le=0.99, description="the upper bound")


class RhoC(Parameter):
    """Above 2 the BRF turns negative at the hot spot."""

    mean: float = Field(0.01, description="the mean of the prior")
    min: float = Field(-2.0, description="the lower bound")
    max: float = Field(2.0, le=2, description="the upper bound")


class FitConfig(Config):
    """Settings that all the reflectance models have."""

    relative_sigma: float = Field(
        0.05, ge=1e-6, le=1, description="The noise of a BRF, as a fraction of its band's mean BRF"
    )
    min_sigma: float = Field(1e-4, ge=1e-9, le=1, description="The least noise of a BRF")
    noise_floor: float | None = Field(
        None,
        ge=0,
        le=1,
        description="A reflectance that is added to the assumed noise. If unset, it is 0 for the "
        "views of one overpass, and 0.005 for a single view or those of several days",
    )
    weights: Literal["auto", "equal", "sigma"] = Field(
        "auto",
        description="Whether the input's own sigmas weigh the views, or only decide the sigmas of "
        "the result. With auto they weigh the views of tables, but not of images",
    )
    outliers: Literal["auto", "keep", "reject"] = Field(
        "auto",
        description="What to do with a view that the others contradict, such as a cloudy one. "
        "With auto it is rejected in tables, and kept in images",
    )
    min_views_kept: int = Field(
        7, ge=5, description="No view is rejected if that would leave fewer than these"
    )
    min_views: int = Field(3, ge=1, description="The fewest valid views that are fitted")
    max_k_sigma: float = Field(
        0.25,
        gt=0,
        description="A k with a larger sigma is flagged. For the kernel models, the sigma of "
        "f_vol / (4 f_iso) is judged",
    )
    cross_validate: bool = Field(
        False, description="Also predict each view from the others, and give held_out_rmse"
    )


class RpvConfig(FitConfig):
    """Settings of the inversion. The default priors are so wide as to be no constraint."""

    parameters: Literal[3, 4] = Field(
        3, description="The number of parameters: 3 ties rho_c to rho_0, and 4 frees it"
    )
    rho_0: Rho0 = Field(Rho0(), description="For the amplitude")
    k: K = Field(K(), description="For the Minnaert exponent")
    theta: Theta = Field(Theta(), description="For the asymmetry")
    rho_c: RhoC = Field(RhoC(), description="For the hot spot, if it is fitted")


class RangeConfig(RpvConfig):
    """Settings of the inversion with the range of k."""

    confidence: float = Field(
        0.95,
        gt=0,
        le=0.9999,
        description="The confidence level of the range, under the assumed noise",
    )


class ShapePriorConfig(FitConfig):
    """Settings of the fit that leans on a prior shape."""

    weights: Literal["auto", "equal", "sigma"] = Field(
        "auto",
        description="Whether the input's own sigmas weigh the views, or only decide the sigmas of "
        "the result. With auto they weigh the views",
    )
    min_views: int = Field(1, ge=1, description="The fewest valid views that are fitted")
    min_views_kept: int = Field(
        6, ge=5, description="No view is rejected if that would leave fewer than these"
    )
    shape: dict[str, tuple[float, float, float]] = Field(
        {},
        description="Your own f_iso, f_vol and f_geo, by the name or role of a band. Only their "
        "ratios count. Other bands keep the typical shape",
    )
    shape_from: Path | None = Field(
        None,
        description="A brdf product of the same place, such as MCD43A1, which gives each pixel its "
        "shape. Of a folder of them, the one nearest in date is taken for each tile",
    )
    shape_max_days: int = Field(
        16, ge=0, description="The most days between an image and its product from shape_from"
    )
    volume_sigma: float = Field(
        0.3, ge=0.01, le=10, description="How far f_vol is expected to stray, as a share of the BRF"
    )
    geometric_sigma: float = Field(
        0.1, ge=0.01, le=10, description="How far f_geo is expected to stray, as a share of the BRF"
    )
    sza: float | None = Field(
        None, ge=0, le=85, description="The solar zenith in degrees, in place of the input's"
    )

    @model_validator(mode="after")
    def _shapes_are_possible(self) -> Self:
        for band, (f_iso, _, _) in self.shape.items():
            if f_iso <= 0:
                raise ValueError(f"the f_iso of the shape for '{band}' must be above 0")
        return self


class HeterogeneityConfig(Config):
    """Settings of the classification by k."""

    band: str = Field(
        "red",
        description="The band, by name or role. Red has most contrast of leaf and soil; of several "
        "red bands, the one nearest 670 nm is taken",
    )
    confidence: float = Field(
        0.9, gt=0.5, lt=1, description="The least probability of a bowl or a bell"
    )
    max_sza: float = Field(
        50.0,
        ge=0,
        le=90,
        description="The solar zenith in degrees beyond which shadows may conceal a bell",
    )
    max_plane_angle: float = Field(
        70.0, ge=0, le=90, description="Views farther from the sun's plane are flagged, in degrees"
    )


class CanopyConfig(Config):
    """The canopy study. The defaults are Tables I to III of Pinty et al. 2002; lengths are in m."""

    leaf_reflectance: float = Field(
        0.0546, gt=0, lt=1, description="The diffuse reflectance of a leaf"
    )
    leaf_transmittance: float = Field(
        0.0149, ge=0, lt=1, description="The diffuse transmittance of a leaf"
    )
    soils: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(
        (0.055, 0.127, 0.242),
        min_length=1,
        max_length=8,
        description="The albedos of the Lambertian soils",
    )
    lai: tuple[Annotated[float, Field(ge=0.001, le=15)], ...] = Field(
        (0.05, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5),
        min_length=1,
        max_length=50,
        description="The leaf area indices of the whole scene",
    )
    suns: tuple[Zenith, ...] = Field(
        (0, 30, 60), min_length=1, max_length=8, description="The solar zeniths in degrees"
    )
    view_zeniths: tuple[Zenith, ...] = Field(
        (0, 26.1, 45.6, 60, 70.5),
        min_length=2,
        max_length=20,
        description="The view zeniths in degrees. Each is used along and across the sun's plane",
    )
    layer_lai: float = Field(
        5.0, gt=0, le=15, description="The leaf area index within the uniform layer"
    )
    height: float = Field(15.0, gt=0, description="The height of the uniform layer of leaves")
    sphere_diameter: float = Field(5.0, ge=0.01, description="The diameter of a clump")
    sphere_lai: float = Field(
        5.0,
        gt=0,
        le=50,
        description="A clump's leaf area, divided by the ground area that it covers",
    )
    min_height: float = Field(4.0, ge=0, description="The height of the clumps' lowest leaves")
    max_height: float = Field(16.0, gt=0, description="The height of the clumps' highest leaves")
    photons: int = Field(
        100_000, ge=100, le=100_000_000, description="The number of photons for each scene and sun"
    )
    seed: int = Field(0, ge=0, description="The random seed of the clumps and the photons")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.leaf_reflectance + self.leaf_transmittance >= 1:
            raise ValueError("a leaf must absorb some light")
        depth_in_diameters = (self.max_height - self.min_height) / self.sphere_diameter
        if not 1 <= depth_in_diameters <= 100:
            raise ValueError("max_height must be 1 to 100 sphere diameters above min_height")
        if not any(self.view_zeniths):
            raise ValueError("view_zeniths needs an oblique view")
        if max(self.lai) > self.layer_lai:
            raise ValueError("no lai may exceed layer_lai")
        return self


class AlbedoConfig(Config):
    """Settings of the albedo step."""

    dhr_sza: float | None = Field(
        None,
        ge=0,
        le=88,
        description="The solar zenith of the DHR in degrees. If unset, it is the observed one",
    )
    vis: dict[str, float] | None = Field(
        None,
        description="Weights by band, and 'offset', for the visible albedo. If unset, they are "
        "Liang's for MISR and MODIS, and derived from the wavelengths for other bands",
    )
    nir: dict[str, float] | None = Field(
        None, description="Weights like those of vis, for the near-infrared albedo"
    )
    shortwave: dict[str, float] | None = Field(
        None, description="Weights like those of vis, for the shortwave albedo"
    )
    diffuse_fraction: float = Field(
        0.2, ge=0, le=1, description="The diffuse share of the light, for the blue-sky albedo"
    )
    brf_sza: float | None = Field(
        None,
        ge=0,
        le=88,
        description="The solar zenith of the predicted BRF in degrees. If unset, it is the "
        "observed one",
    )
    brf_vza: float = Field(
        0.0, ge=0, le=88, description="The view zenith of the predicted BRF in degrees"
    )
    brf_raa: float = Field(
        0.0,
        ge=-360,
        le=360,
        description="The relative azimuth of the predicted BRF in degrees; 0 is backscatter",
    )
    model_error: float = Field(
        0.036,
        ge=0,
        le=1,
        description="The relative error that a dark surface's albedo has because no reflectance "
        "model is exact. It is added to every sigma",
    )
