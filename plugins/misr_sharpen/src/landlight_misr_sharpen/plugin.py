"""Registration."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from landlight import Algorithm, Command, hookimpl
from landlight_misr_sharpen.command import check_sharpening
from landlight_misr_sharpen.config import FLAGS, LocalRegressionConfig, PatternConfig, RatioConfig

_PAPER = "Verstraete et al. 2012, IEEE TGRS 50, 3980"


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Register the paper's method and its rivals."""
    method = partial(
        Algorithm,
        takes="toa_brf",
        gives="toa_brf",
        needs=("nadir",),
        flags=FLAGS,
        panels="landlight_misr_sharpen.panels:before_and_after",
        version=2,
    )
    yield method(
        name="ratio",
        summary="Coarse channels restored from three fine ones",
        run="landlight_misr_sharpen.step:by_ratio",
        config=RatioConfig,
        citation=f"{_PAPER}, eq. 1-2",
    )
    yield method(
        name="local-regression",
        summary="Coarse channels restored by local regression on the fine ones",
        run="landlight_misr_sharpen.step:by_local_regression",
        config=LocalRegressionConfig,
    )
    yield method(
        name="nadir-pattern",
        summary="Coarse channels given the pattern of their band at nadir",
        run="landlight_misr_sharpen.step:by_nadir_pattern",
        config=PatternConfig,
        citation=f"{_PAPER}, section IV-A",
    )
    yield method(
        name="red-pattern",
        summary="Coarse channels given the pattern of their camera's red band",
        run="landlight_misr_sharpen.step:by_red_pattern",
        config=PatternConfig,
        citation=f"{_PAPER}, section IV-A",
    )
    yield method(
        name="replicate",
        summary="Coarse values repeated: the baseline of sharpening",
        run="landlight_misr_sharpen.step:by_replication",
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Register the step as a pipeline of its own."""
    yield Path(__file__).with_name("sharpen.toml")


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """Register the command that assesses sharpening."""
    yield Command(name="check-sharpening", run=check_sharpening)
