"""What this plugin registers with landlight."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from landlight import Algorithm, Command, Kind, Reader, Variable, hookimpl
from landlight_starfm.command import fuse
from landlight_starfm.config import (
    ADAPTIVE_FLAGS,
    FLAGS,
    AdaptiveConfig,
    EstarfmConfig,
    FitFcConfig,
    StackConfig,
    StarfmConfig,
)


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """Register the input of every fusion method."""
    yield Kind(
        name="fusion_stack",
        summary="Pairs of fine and coarse images, and the coarse image of a day, on the fine grid",
        variables=(
            Variable("fine", ("pair", "band"), may_be_plain=True),
            Variable("coarse", ("pair", "band")),
            Variable("target", ("band",)),
            Variable("classes", ("pair",), required=False),
        ),
        adapter="landlight_starfm.adapter:adapt",
    )


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader that builds stacks out of what the other readers give."""
    yield Reader(
        name="pairs",
        summary="Fine and coarse images, paired, masked and brought onto the fine grid",
        recognises=None,
        scenes="landlight_starfm.reader:scenes",
        config=StackConfig,
    )


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Register the five methods."""
    method = partial(
        Algorithm, takes="fusion_stack", gives="reflectance", flags=FLAGS, windowed=True, version=2
    )
    yield method(
        name="starfm",
        summary="Fusion by the weighted change of similar neighbours",
        run="landlight_starfm.methods.starfm:predict",
        config=StarfmConfig,
        citation="Gao et al. 2006, IEEE TGRS 44, 2207",
    )
    yield method(
        name="estarfm",
        summary="Fusion from two pairs, with a conversion factor for mixed pixels",
        run="landlight_starfm.methods.estarfm:predict",
        config=EstarfmConfig,
        citation="Zhu et al. 2010, RSE 114, 2610",
        needs=("two_pairs",),
        version=3,
    )
    yield method(
        name="fit-fc",
        summary="Fusion by local regression, a filter over similar neighbours, and the residual",
        run="landlight_starfm.methods.fit_fc:predict",
        config=FitFcConfig,
        citation="Wang and Atkinson 2018, RSE 204, 31",
        version=1,
    )
    yield method(
        name="adaptive",
        summary="Fusion that learns from the pairs how far to trust each image, with a sigma",
        run="landlight_starfm.methods.adaptive:predict",
        config=AdaptiveConfig,
        flags=FLAGS | ADAPTIVE_FLAGS,
        version=4,
    )
    yield method(
        name="difference",
        summary="The fine image plus the coarse change: the baseline of fusion",
        run="landlight_starfm.methods.difference:predict",
        citation="Gao et al. 2006, IEEE TGRS 44, 2207, eq. 4",
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Register the pipeline that ``landlight fuse`` runs."""
    yield Path(__file__).with_name("fusion.toml")


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """Register the fuse command."""
    yield Command(name="fuse", run=fuse)
