"""Registration."""

from collections.abc import Iterable
from pathlib import Path

from landlight import Algorithm, hookimpl
from landlight_rpv.config import ALBEDO_FLAGS, RPV_FLAGS, AlbedoConfig, RpvConfig


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """The inversion and the albedo."""
    yield Algorithm(
        name="rpv",
        summary="Bayesian inversion of the RPV model in each band",
        takes="surface_brf",
        gives="brdf",
        run="landlight_rpv.brdf_step:fit_rpv",
        config=RpvConfig,
        citation="Rahman et al. 1993, JGR 98, 20791; Lavergne et al. 2007, RSE 107, 362",
        flags=RPV_FLAGS,
    )
    yield Algorithm(
        name="albedo",
        summary="Spectral and broadband albedo from the reflectance model",
        takes="brdf",
        gives="albedo",
        run="landlight_rpv.albedo_step:integrate",
        config=AlbedoConfig,
        citation="Verstraete et al. 2012, IEEE TGRS 50, 3980, IV-D; Liang 2001, RSE 76, 213",
        flags=ALBEDO_FLAGS,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """From surface BRF to albedo."""
    yield Path(__file__).with_name("brdf.toml")
