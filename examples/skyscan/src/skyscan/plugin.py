"""Registration. Every landlight command imports this, so it names its heavy functions as text."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import Field

from landlight import Algorithm, Config, Reader, hookimpl

READER_FLAGS = {"dropout": "the camera recorded nothing"}
SCREEN_FLAGS = {"hot_spot": "left out, as the aircraft's shadow lies there"}


class ScreenConfig(Config):
    """Settings of the screening."""

    radius: float = Field(5.0, ge=0, le=45, description="The radius to screen, in degrees.")


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Offer the reader of SkyScan's files."""
    yield Reader(
        name="skyscan",
        summary="SkyScan surface reflectance",
        recognises=lambda path: path.suffix.lower() == ".sky",
        scenes="skyscan.reader:scenes",
        flags=READER_FLAGS,
    )


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Offer a step that suits any multi-angle sensor."""
    yield Algorithm(
        name="drop-hot-spot",
        summary="Views near the hot spot left out",
        takes="surface_brf",
        gives="surface_brf",
        run="skyscan.screen:drop_hot_spot",
        config=ScreenConfig,
        flags=SCREEN_FLAGS,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Offer a pipeline of that step, followed by landlight's own."""
    yield Path(__file__).with_name("skyscan.toml")
