"""The commands ``landlight obc ...``."""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer, echo

import landlight
from landlight import LandlightError
from landlight.cli import (
    DryRunOption,
    JsonOption,
    OverwriteOption,
    PageOption,
    SchedulerOption,
    SettingsOption,
    ThreadsOption,
    UseOption,
    WorkersOption,
    parse_pairs,
    parse_settings,
    run_and_show,
    show,
    show_files,
    show_table,
)
from landlight_obc import budget as budgets
from landlight_obc import instrument as instruments
from landlight_obc.config import NO_FAULTS, SimulationConfig

app = Typer(
    help="On-board calibration: from diode currents to gains and radiances.", no_args_is_help=True
)

OutputOption = Annotated[Path, Option("--output", "-o", help="A .nc file, or a folder.")]
InstrumentOption = Annotated[Path | None, Option(help="A TOML description. Default: MISR's.")]
BrfOption = Annotated[Path | None, Option(help="A CSV table of the panel's BRF.")]


def _reader_settings(**files: Path | None) -> dict[str, Any]:
    return {f"input.{name}": path for name, path in files.items() if path}


@app.command()
def simulate(
    output: OutputOption = Path("obc-simulated"),
    day: Annotated[
        str, Option("--date", metavar="YYYY-MM-DD", help="Of the first sequence.")
    ] = "2000-06-11",
    count: Annotated[int, Option(min=1, max=200, help="Sequences, two months apart.")] = 1,
    faults: Annotated[bool, Option(help="Plant the paper's faults; --set changes each.")] = True,
    instrument: InstrumentOption = None,
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate a sequence, the counts of a scene on its day, and their truth."""
    from landlight_obc import simulation

    config = SimulationConfig.checked(
        ({} if faults else NO_FAULTS) | parse_settings(settings, ""), "simulate"
    )
    try:
        days = [date.fromisoformat(day) + timedelta(61 * index) for index in range(count)]
    except (ValueError, OverflowError) as error:
        raise LandlightError(f"Cannot read --date {day}; write YYYY-MM-DD.") from error
    one = output.suffix.lower() in (".nc", ".nc4", ".h5")
    if one and count > 1:
        raise LandlightError(f"{output} can hold one sequence, not {count}; name a folder.")
    stems = [output] if one else [output / f"sequence_{day}.nc" for day in days]
    names = [
        [path, *(path.with_stem(f"{path.stem}_{end}") for end in ("scene", "truth"))]
        for path in stems
    ]
    files, described = [path for three in names for path in three], instruments.load(instrument)
    for path in files:
        landlight.check_writable(path, overwrite=overwrite)
    with landlight.threads(threads):
        for own, three in zip(days, names, strict=True):
            with landlight.task(f"simulate {own}"):
                for product, path in zip(
                    simulation.simulate(own, config, described), three, strict=True
                ):
                    landlight.save(product, path, overwrite=overwrite)
    show_files(files, as_json)


@app.command()
def calibrate(
    sequences: Annotated[list[Path], Argument(help="Sequence files, or folders of them.")],
    output: OutputOption,
    instrument: InstrumentOption = None,
    currents: Annotated[Path | None, Option(help="A CSV table of the diode samples.")] = None,
    brf: BrfOption = None,
    use: UseOption = None,
    settings: SettingsOption = None,
    report: Annotated[bool, Option("--report", help="Also write an HTML report.")] = False,
    threads: ThreadsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit the gains of every pixel."""
    run_and_show(
        "obc",
        sequences,
        output,
        use=parse_pairs(use, "--use STEP=ALGORITHM"),
        settings=_reader_settings(instrument=instrument, currents=currents, brf=brf)
        | parse_settings(settings),
        threads=threads,
        report=report,
        overwrite=overwrite,
        dry_run=dry_run,
        workers=workers,
        scheduler=scheduler,
        as_json=as_json,
    )


@app.command()
def apply(
    counts: Annotated[list[Path], Argument(help="Files of counts, or folders of them.")],
    gains: Annotated[list[Path], Option(help="A file of gains, or a folder of several dates.")],
    output: OutputOption,
    by_date: Annotated[str, Option(help="interpolate, previous or nearest.")] = "interpolate",
    instrument: InstrumentOption = None,
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Turn counts into radiance, with its uncertainty."""
    chosen = {"radiance.gains": gains, "radiance.by_date": by_date} | _reader_settings(
        instrument=instrument
    )
    run_and_show(
        "obc-apply",
        counts,
        output,
        settings=chosen | parse_settings(settings, "radiance"),
        threads=threads,
        overwrite=overwrite,
        dry_run=dry_run,
        workers=workers,
        scheduler=scheduler,
        as_json=as_json,
    )


@app.command()
def trend(
    inputs: Annotated[list[Path], Argument(help="Gains or sequences, or folders of them.")],
    output: PageOption = None,
    preflight: Annotated[
        Path | None, Option(help="The reference gains. Default: the first.")
    ] = None,
    threshold: Annotated[float, Option(min=0, help="The least drift to name, in % a year.")] = 0.5,
    instrument: InstrumentOption = None,
    brf: BrfOption = None,
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Follow diodes and cameras over many sequences, and name those that drift."""
    from landlight import pages
    from landlight_obc import history, page
    from landlight_obc import trend as trends

    if output is not None:
        pages.check_page(output, overwrite=overwrite)
    with landlight.threads(threads):
        gains = history.gather(
            inputs, _reader_settings(instrument=instrument, brf=brf) | parse_settings(settings)
        )
    record = trends.series(gains, history.find_gains([preflight])[0].load() if preflight else None)
    found = trends.findings(record, threshold)
    if output is not None:
        pages.write_page(page.of_trend(record, found), output, overwrite=overwrite)
    if as_json:
        show(found, as_json)
        return
    for table in trends.tables(found):
        show_table(table)
        echo()
    echo(f"Drifting diodes: {', '.join(found['drifting']) or 'none'}.")


@app.command()
def budget(
    file: Annotated[Path | None, Argument(help="TOML or CSV terms. Default: the paper's.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="TERM.COLUMN=PERCENT", help="Change or add a term."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Sum the error budget, and hold it against the specifications."""
    found = budgets.totals(budgets.load(file, parse_settings(settings)))
    if as_json:
        show(found, as_json)
    else:
        show_table(budgets.table(found))


@app.command("instrument")
def print_instrument() -> None:
    """Print MISR's description, to edit and give as --instrument."""
    echo(instruments.BUILT_IN.read_text("utf-8"), nl=False)
