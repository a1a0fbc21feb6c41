"""Settings and flags."""

from typing import Literal, Self

from pydantic import Field, model_validator

from landlight import Config

RPV_FLAGS = {
    "too_few_views": "fewer valid views than min_views; no fit",
    "too_dark": "the mean BRF is not above zero; no fit",
    "brdf_at_bound": "a parameter of the reflectance model ended on its bound",
    "brdf_not_converged": "the fit stopped at its step limit",
    "brdf_poor_fit": "the misfit is beyond the 99.9th percentile that the assumed noise allows",
    "brdf_unconstrained": "the views leave k uncertain by more than max_k_sigma",
}
ALBEDO_FLAGS = {
    "albedo_out_of_range": "an albedo lies outside 0..1 and is kept as it is",
    "no_broadband": "no narrow-to-broadband formula fits these bands",
}


class Parameter(Config):
    """The Gaussian prior and the bounds of one parameter."""

    mean: float = Field(description="prior mean")
    sigma: float = Field(100.0, ge=1e-6, le=1e4, description="prior standard deviation")
    min: float = Field(description="lower bound")
    max: float = Field(description="upper bound")

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.min >= self.max:
            raise ValueError("min must be below max")
        return self


class Rho0(Parameter):
    """Beyond these bounds lie false minima: a mirror image below 0, another branch above 2."""

    mean: float = Field(0.01, description="prior mean")
    min: float = Field(1e-6, gt=0, description="lower bound")
    max: float = Field(2.0, le=2, description="upper bound")


class K(Parameter):
    """The bounds are those of the albedo tables."""

    mean: float = Field(1.0, description="prior mean")
    min: float = Field(0.0, ge=0, description="lower bound")
    max: float = Field(3.0, le=3, description="upper bound")


class Theta(Parameter):
    """The phase function is singular at -1 and 1, and mirrors itself beyond."""

    mean: float = Field(0.0, description="prior mean")
    min: float = Field(-0.99, ge=-0.99, description="lower bound")
    max: float = Field(0.99, le=0.99, description="upper bound")


class RhoC(Parameter):
    """Above 2 the BRF turns negative at the hot spot."""

    mean: float = Field(0.01, description="prior mean")
    min: float = Field(-2.0, description="lower bound")
    max: float = Field(2.0, le=2, description="upper bound")


class RpvConfig(Config):
    """Settings of the inversion. The default priors are so wide as to be no constraint."""

    parameters: Literal[3, 4] = Field(3, description="3 ties rho_c to rho_0; 4 frees it")
    relative_sigma: float = Field(
        0.05, ge=1e-6, le=1, description="Noise of a BRF, as a fraction of its band's mean BRF"
    )
    min_sigma: float = Field(1e-4, ge=1e-9, le=1, description="Least noise of a BRF")
    min_views: int = Field(3, ge=1, description="Fewest valid views for a fit")
    max_k_sigma: float = Field(0.25, gt=0, description="A less certain k is flagged")
    rho_0: Rho0 = Field(Rho0(), description="Amplitude")
    k: K = Field(K(), description="Minnaert exponent")
    theta: Theta = Field(Theta(), description="Asymmetry")
    rho_c: RhoC = Field(RhoC(), description="Hot spot, if free")


class AlbedoConfig(Config):
    """Settings of the albedo step."""

    dhr_sza: float | None = Field(
        None, ge=0, le=88, description="Solar zenith of the DHR in degrees; if unset, the observed"
    )
    vis: dict[str, float] | None = Field(
        None, description="Weights by band, and 'offset', of the visible; if unset, Liang's"
    )
    nir: dict[str, float] | None = Field(None, description="The same for the near infrared")
    shortwave: dict[str, float] | None = Field(None, description="The same for the shortwave")
