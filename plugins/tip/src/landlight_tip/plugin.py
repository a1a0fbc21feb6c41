"""Registration."""

from collections.abc import Iterable
from pathlib import Path

from landlight import Algorithm, hookimpl
from landlight_tip.config import FLAGS, TipConfig


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """The inversion."""
    yield Algorithm(
        name="two-stream",
        summary="LAI, FAPAR and fluxes by inversion of a two-stream canopy model",
        takes="albedo",
        gives="canopy",
        run="landlight_tip.step:retrieve",
        config=TipConfig,
        citation="Pinty et al. 2006, JGR 111, D02116; Pinty et al. 2007, JGR 112, D10116",
        flags=FLAGS,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """From albedo to the canopy."""
    yield Path(__file__).with_name("tip.toml")
