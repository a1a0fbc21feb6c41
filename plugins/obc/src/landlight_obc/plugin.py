"""The hooks by which the plugin registers its kinds, reader, algorithms and commands."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from landlight import Algorithm, Command, Kind, Reader, Variable, hookimpl
from landlight_obc import commands, config
from landlight_obc.config import RADIANCE

_PAPER = "Chrien et al. 2002, IEEE TGRS 40, 1493"
_ARRAY = ("camera", "band")
_SAMPLES = ("sample", "diode", "band")


@hookimpl
def landlight_kinds() -> Iterable[Kind]:
    """Register the kinds. Each step adds a variable to the sequence, until the last gives gains."""
    dn = Variable("dn", _ARRAY)
    current = Variable("current", _SAMPLES, "A", spatial=False)
    measured = Variable("diode_radiance", _SAMPLES, RADIANCE, spatial=False)
    predicted = Variable("predicted", _SAMPLES, RADIANCE, spatial=False)
    k = Variable("k", ("diode", "band"), spatial=False)
    transfer = Variable("transfer", (*_ARRAY, "knot", "x"), spatial=False)
    yield Kind(
        name="obc_counts",
        summary="Camera counts, with y for lines and x for pixels",
        variables=(dn,),
    )
    yield Kind(
        name="obc_sequence",
        summary="Counts and diode currents on sunlit panels",
        variables=(dn, current),
    )
    yield Kind(
        name="obc_measured",
        summary="A sequence with the diodes' radiance",
        variables=(dn, current, measured),
    )
    yield Kind(
        name="obc_predicted",
        summary="A sequence with the predicted radiance",
        variables=(dn, current, measured, predicted),
    )
    yield Kind(
        name="obc_factors",
        summary="A sequence with the diodes' factors",
        variables=(dn, current, measured, predicted, k),
    )
    yield Kind(
        name="obc_transfer",
        summary="A sequence with each pixel's radiance over its diode's",
        variables=(dn, current, measured, predicted, k, transfer),
    )
    yield Kind(
        name="obc_gains",
        summary="The gains of each pixel, and how the calibrator did",
        variables=(Variable("G1", (*_ARRAY, "pixel"), f"({RADIANCE})-1", spatial=False),),
        page="landlight_obc.page:of_gains",
    )
    yield Kind(
        name="obc_radiance",
        summary="Radiance, with y for lines and x for pixels",
        variables=(Variable("radiance", _ARRAY, RADIANCE),),
    )


@hookimpl
def landlight_readers() -> Iterable[Reader]:
    """Register the reader of sequences and of plain counts."""
    yield Reader(
        name="obc",
        summary="Calibration sequences and camera counts, in NetCDF or HDF5",
        recognises="landlight_obc.inputs.recognition:recognises",
        scenes="landlight_obc.inputs.sequence:scenes",
        describe="landlight_obc.inputs.sequence:describe",
        config=config.SequenceConfig,
    )


@hookimpl
def landlight_algorithms() -> Iterable[Algorithm]:
    """Register the steps of the calibration, and the step that applies its gains."""
    step = partial(Algorithm, windowed=True)
    yield step(
        name="diode-radiance",
        summary="Radiance from the diodes' currents",
        takes="obc_sequence",
        gives="obc_measured",
        run="landlight_obc.steps.diodes:measure",
        config=config.DiodeConfig,
        citation=f"{_PAPER}, eq. 1",
    )
    yield step(
        name="panel-radiance",
        summary="The radiance that the sunlit panel should have",
        takes="obc_measured",
        gives="obc_predicted",
        run="landlight_obc.steps.diodes:predict",
        config=config.PredictionConfig,
        citation=f"{_PAPER}, eq. 4",
    )
    yield step(
        name="diode-transfer",
        summary="Diode factors tied to the standard",
        takes="obc_predicted",
        gives="obc_factors",
        run="landlight_obc.steps.factors:transfer",
        config=config.TransferConfig,
        citation=f"{_PAPER}, eqs. 5-7",
    )
    yield step(
        name="preflight",
        summary="The diodes' preflight factors, without any transfer",
        takes="obc_predicted",
        gives="obc_factors",
        run="landlight_obc.steps.factors:preflight",
        citation=f"{_PAPER}, section IV.A",
    )
    yield step(
        name="brf-transfer",
        summary="The panel's radiance, carried from a diode's direction to each pixel's",
        takes="obc_factors",
        gives="obc_transfer",
        run="landlight_obc.steps.panels:transfer",
        config=config.PanelConfig,
        citation=f"{_PAPER}, eq. 2",
    )
    yield step(
        name="gain-fit",
        summary="Gains of each pixel by robust weighted regression",
        takes="obc_transfer",
        gives="obc_gains",
        run="landlight_obc.steps.gains:fit",
        config=config.FitConfig,
        citation=f"{_PAPER}, eq. 3",
        flags=config.GAIN_FLAGS,
    )
    yield step(
        name="apply-gains",
        summary="Counts to radiance, with its uncertainty",
        takes="obc_counts",
        gives="obc_radiance",
        run="landlight_obc.steps.radiance:apply",
        config=config.ApplyConfig,
        citation=f"{_PAPER}, eq. 3",
        flags=config.GAIN_FLAGS | config.RADIANCE_FLAGS,
    )


@hookimpl
def landlight_pipelines() -> Iterable[Path]:
    """Register the pipelines that ``obc calibrate`` and ``obc apply`` run."""
    return [Path(__file__).with_name(f"{name}.toml") for name in ("obc", "obc-apply")]


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """Register the group of commands ``obc``."""
    yield Command(name="obc", run=commands.app, config=config.SimulationConfig)
