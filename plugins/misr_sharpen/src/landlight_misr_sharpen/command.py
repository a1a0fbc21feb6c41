"""The command ``check-sharpening``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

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


def check_sharpening(
    inputs: Annotated[list[Path], Argument(help="The files of one scene, or their folder.")],
    block: Annotated[int | None, Option(help="Of the files' blocks.")] = None,
    at: Annotated[str | None, Option(metavar="LAT,LON", help="The block at this point.")] = None,
    algorithm: Annotated[list[str] | None, Option(help="May be repeated. Default: ratio.")] = None,
    reference: Annotated[
        Path | None, Option(help="Fine channels. Default: Local Mode files.")
    ] = None,
    degrade: Annotated[bool, Option("--degrade", help="Even if there is a reference.")] = False,
    output: PageOption = None,
    settings: SettingsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Judge sharpening against Local Mode, or by degrading a scene and sharpening it back."""
    from landlight import pages
    from landlight_misr_sharpen import assessment

    chosen, names = parse_settings(settings, "sharpen"), algorithm or ["ratio"]
    reader = {
        key.removeprefix("input."): chosen.pop(key)
        for key in list(chosen)
        if key.startswith("input.")
    }
    for name in names:
        landlight.Pipeline.load("sharpen", use={"sharpen": name}, settings=chosen)
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    place: dict[str, Any] = {"block": block, "at": parse_numbers(at, "--at LAT,LON")}
    scene = landlight.open(inputs, **place, settings=reader)
    if "toa_brf" not in scene or "footprint" not in scene.coords or scene["footprint"].max() == 1:
        raise LandlightError(f"{inputs[0]} has no coarse channel to sharpen.")
    fine = landlight.open(reference) if reference and not degrade else None
    if fine is None and not degrade:
        with suppress(LandlightError):  # a sensor that has no such mode
            local = landlight.open(inputs, **place, settings=reader | {"mode": "local"})
            fine = local if (local["footprint"] < scene["footprint"]).any() else None
    if fine is not None and "toa_brf" not in fine:
        raise LandlightError(f"{reference} has no toa_brf.")
    against = "degraded scene" if fine is None else "reference" if reference else "Local Mode"
    found = assessment.assess(
        *(assessment.degraded(scene) if fine is None else (scene, fine)), names, chosen
    )
    note = (
        "Degraded by one more step and sharpened back."
        if fine is None
        else f"Against {reference or against}."
    )
    if output is not None:
        parts = assessment.page(
            found, scene.attrs["landlight_scene"], note, scene.attrs.get("simulated")
        )
        pages.write_page(parts, output, overwrite=overwrite)
    if as_json:
        show({"against": against, "algorithms": found}, as_json)
    else:
        echo(note)
        show_table(assessment.table(found))
