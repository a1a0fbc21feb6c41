"""What this plugin registers."""

from collections.abc import Iterable
from pathlib import Path

from landlight import Algorithm, hookimpl
from landlight_tip.config import FLAGS, SPECTRAL_FLAGS, SpectralConfig, TipConfig


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Register the two canopy retrievals."""
    yield Algorithm(
        name="two-stream",
        summary="LAI, FAPAR and fluxes by inversion of a two-stream canopy model",
        takes="albedo",
        gives="canopy",
        run="landlight_tip.step:retrieve",
        config=TipConfig,
        citation="Pinty et al. 2006, JGR 111, D02116; Pinty et al. 2007, JGR 112, D10116",
        needs=("broadband",),
        flags=FLAGS,
        windowed=True,
        per_pixel=True,
        version=3,
    )
    yield Algorithm(
        name="spectral",
        summary="LAI and FAPAR from the spectral albedos of any set of bands",
        takes="albedo",
        gives="canopy",
        run="landlight_tip.spectral.step:run",
        config=SpectralConfig,
        citation="Pinty et al. 2006, JGR 111, D02116; Feret et al. 2017, RSE 193, 204",
        needs=("spectrum",),
        flags=SPECTRAL_FLAGS,
        version=2,
        windowed=True,
        per_pixel=True,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Register the pipelines that end in a canopy."""
    for name in ("tip", "vegetation"):
        yield Path(__file__).with_name(f"{name}.toml")
