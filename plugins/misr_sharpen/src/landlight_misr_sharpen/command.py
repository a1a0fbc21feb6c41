"""The command ``check-sharpening``."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, echo

import landlight
from landlight import LandlightError
from landlight.cli import (
    JsonOption,
    OverwriteOption,
    PageOption,
    SettingsOption,
    parse_numbers,
    parse_settings,
    show,
    show_table,
)

if TYPE_CHECKING:
    import xarray as xr


def check_sharpening(
    inputs: Annotated[list[Path], Argument(help="Read one scene from these files or folders.")],
    block: Annotated[int | None, Option(help="Take the block of this number.")] = None,
    at: Annotated[
        str | None, Option(metavar="LAT,LON", help="Take the block at this point.")
    ] = None,
    algorithm: Annotated[
        list[str] | None, Option(help="Judge this algorithm instead of ratio; repeat for several.")
    ] = None,
    reference: Annotated[
        Path | None, Option(help="Take the fine channels from this file, not from Local Mode.")
    ] = None,
    degrade: Annotated[
        bool, Option("--degrade", help="Degrade the scene even if there is a reference.")
    ] = False,
    output: PageOption = None,
    settings: SettingsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Judge sharpening against Local Mode, or by degrading a scene and sharpening it back."""
    from landlight import pages
    from landlight_misr_sharpen import assessment

    names = algorithm or ["ratio"]
    chosen = parse_settings(settings, "sharpen")
    reader = {
        key.removeprefix("input."): chosen.pop(key)
        for key in list(chosen)
        if key.startswith("input.")
    }
    for name in names:  # a wrong name or setting is refused before any pixel is read
        landlight.Pipeline.load("sharpen", use={"sharpen": name}, settings=chosen)
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    place: dict[str, Any] = {"block": block, "at": parse_numbers(at, "--at LAT,LON")}
    scene = landlight.open(inputs, **place, settings=reader)
    if "toa_brf" not in scene or "footprint" not in scene.coords or scene["footprint"].max() == 1:
        raise LandlightError(f"{inputs[0]} has no coarse channel to sharpen.")
    fine = None
    if not degrade:
        fine = (
            _opened_reference(reference) if reference else _local_mode(scene, inputs, place, reader)
        )

    if fine is None:
        against = "degraded scene"
        note = "Degraded by one more step and sharpened back."
        measured, fine = assessment.degraded(scene)
    else:
        against = "reference" if reference else "Local Mode"
        note = f"Against {reference or against}."
        measured = scene
    found = assessment.assess(measured, fine, names, chosen)

    if output is not None:
        title = scene.attrs["landlight_scene"]
        parts = assessment.page(found, title, note, scene.attrs.get("simulated"))
        pages.write_page(parts, output, overwrite=overwrite)
    if as_json:
        show({"against": against, "algorithms": found}, as_json)
    else:
        echo(note)
        show_table(assessment.table(found))


def _opened_reference(reference: Path) -> "xr.Dataset":
    fine = landlight.open(reference)
    if "toa_brf" not in fine:
        raise LandlightError(f"{reference} has no toa_brf.")
    return fine


def _local_mode(
    scene: "xr.Dataset", inputs: list[Path], place: dict[str, Any], reader: dict[str, Any]
) -> "xr.Dataset | None":
    """Return the same scene in Local Mode, if the input holds finer channels that way."""
    with suppress(LandlightError):  # a sensor that has no such mode
        local = landlight.open(inputs, **place, settings=reader | {"mode": "local"})
        if (local["footprint"] < scene["footprint"]).any():
            return local
    return None
