"""The commands ``scale-study`` and ``canopy``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import landlight
from landlight import LandlightError
from landlight.cli import (
    JsonOption,
    OverwriteOption,
    PageOption,
    ThreadsOption,
    parse_settings,
    show,
    show_table,
)
from landlight_rpv.config import CanopyConfig


def scale_study(
    image: Annotated[Path, Argument(help="Read this product of surface BRF.")],
    output: PageOption = None,
    factors: Annotated[
        str, Option(help="Average squares with these numbers of pixels along a side.")
    ] = "1,2,4,8,16,32",
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="STEP.KEY=VALUE",
            help="Change a setting of the pipeline heterogeneity.",
        ),
    ] = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Average the BRFs over ever larger pixels, and show how the share of bells changes."""
    from landlight import pages
    from landlight_rpv import scale_study as scales

    sides = _parse_factors(factors)
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    with landlight.threads(threads):
        products = scales.study(landlight.open(image), sides, parse_settings(settings))
    if output is not None:
        pages.write_page(scales.page(products), output, overwrite=overwrite)
    if as_json:
        show({"scales": scales.summary(products)}, as_json)
    else:
        show_table(scales.table(scales.summary(products)))


def _parse_factors(text: str) -> list[int]:
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() and int(word) > 0 for word in words):
        raise LandlightError(f"Cannot read --factors {text}; write whole numbers such as 1,2,4.")
    return [int(word) for word in words]


def canopy(
    output: PageOption = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a setting that 'landlight describe canopy' lists.",
        ),
    ] = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate uniform and clumped canopies, and see which would show a bell."""
    from landlight import pages
    from landlight_rpv.canopy import page, study

    config = CanopyConfig.checked(parse_settings(settings, ""), "canopy")
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    with landlight.threads(threads):
        results = study.run(config)
    if output is not None:
        pages.write_page(page.of_study(results, config), output, overwrite=overwrite)
    if as_json:
        show({"scenes": study.records(results)}, as_json)
    else:
        show_table(study.table(results))
