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
    image: Annotated[Path, Argument(help="A product of surface BRF.")],
    output: PageOption = None,
    factors: Annotated[str, Option(help="Pixels along a side of each mean.")] = "1,2,4,8,16,32",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="STEP.KEY=VALUE", help="Of the pipeline heterogeneity."),
    ] = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Aggregate the BRFs, invert them again, and see how much of the bell is left."""
    from landlight import pages
    from landlight_rpv import scale_study as scales

    if not all(word.strip().isdecimal() and int(word) for word in factors.split(",")):
        raise LandlightError(f"Cannot read --factors {factors}; write whole numbers such as 1,2,4.")
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    with landlight.threads(threads):
        products = scales.study(
            landlight.open(image), list(map(int, factors.split(","))), parse_settings(settings)
        )
    if output is not None:
        pages.write_page(scales.page(products), output, overwrite=overwrite)
    if as_json:
        show({"scales": scales.summary(products)}, as_json)
    else:
        show_table(scales.table(scales.summary(products)))


def canopy(
    output: PageOption = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="See 'landlight describe canopy'."),
    ] = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate uniform and clumped canopies, and see which would show a bell."""
    from landlight import pages
    from landlight_rpv.canopy import study

    config = CanopyConfig.checked(parse_settings(settings, ""), "canopy")
    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    with landlight.threads(threads):
        found = study.run(config)
    if output is not None:
        pages.write_page(study.page(found, config), output, overwrite=overwrite)
    if as_json:
        show({"scenes": study.records(found)}, as_json)
    else:
        show_table(study.table(found))
