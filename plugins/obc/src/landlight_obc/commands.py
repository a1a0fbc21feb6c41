"""The commands ``landlight obc ...``.

Each imports its numerical modules when it runs, so that listing the plugins stays quick.
"""

import itertools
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
from landlight_obc.config import NO_FAULTS, SimulationConfig
from landlight_obc.description import BUILT_IN, COLUMNS

_SEQUENCE_INTERVAL = timedelta(days=61)

app = Typer(
    help="Calibrate cameras on board, from diode currents to gains and radiances.",
    no_args_is_help=True,
)

OutputOption = Annotated[Path, Option("--output", "-o", help="Write to this .nc file or folder.")]
InstrumentOption = Annotated[
    Path | None, Option(help="Read the instrument from this TOML file, in place of MISR's.")
]
BrfOption = Annotated[Path | None, Option(help="Read the panel's BRF from this CSV table.")]


def _reader_settings(**files: Path | None) -> dict[str, Any]:
    return {f"input.{name}": path for name, path in files.items() if path}


@app.command()
def simulate(
    output: OutputOption = Path("obc-simulated"),
    day: Annotated[
        str, Option("--date", metavar="YYYY-MM-DD", help="The first sequence is on this day.")
    ] = "2000-06-11",
    count: Annotated[
        int, Option(min=1, max=200, help="Make this many sequences, two months apart.")
    ] = 1,
    faults: Annotated[
        bool, Option(help="Simulate the faults that the paper found. --set changes each.")
    ] = True,
    instrument: InstrumentOption = None,
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate a sequence, the counts of a scene on its day, and their truth."""
    from landlight_obc import instrument as instruments
    from landlight_obc import simulation

    defaults = {} if faults else NO_FAULTS
    config = SimulationConfig.checked(defaults | parse_settings(settings, ""), "simulate")
    files_by_day = _simulated_files(output, _sequence_days(day, count))
    files = list(itertools.chain.from_iterable(files_by_day.values()))
    description = instruments.load(instrument)
    for path in files:
        landlight.check_writable(path, overwrite=overwrite)
    with landlight.threads(threads):
        for sequence_day, paths in files_by_day.items():
            with landlight.task(f"simulate {sequence_day}"):
                products = simulation.simulate(sequence_day, config, description)
                for product, path in zip(products, paths, strict=True):
                    landlight.save(product, path, overwrite=overwrite)
    show_files(files, as_json)


def _sequence_days(first: str, count: int) -> list[date]:
    try:
        return [date.fromisoformat(first) + index * _SEQUENCE_INTERVAL for index in range(count)]
    except (ValueError, OverflowError) as error:
        raise LandlightError(f"Cannot read --date {first}; write YYYY-MM-DD.") from error


def _simulated_files(output: Path, days: list[date]) -> dict[date, list[Path]]:
    """Name the files of each day's sequence, scene and truth."""
    is_file = output.suffix.lower() in (".nc", ".nc4", ".h5")
    if is_file and len(days) > 1:
        raise LandlightError(f"{output} can hold one sequence, not {len(days)}; name a folder.")
    files = {}
    for day in days:
        sequence = output if is_file else output / f"sequence_{day}.nc"
        scene = sequence.with_stem(f"{sequence.stem}_scene")
        truth = sequence.with_stem(f"{sequence.stem}_truth")
        files[day] = [sequence, scene, truth]
    return files


@app.command()
def calibrate(
    sequences: Annotated[
        list[Path], Argument(help="Calibrate these sequences, or folders of them.")
    ],
    output: OutputOption,
    instrument: InstrumentOption = None,
    currents: Annotated[
        Path | None, Option(help="Read the diode samples from this CSV table.")
    ] = None,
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
    input_files = _reader_settings(instrument=instrument, currents=currents, brf=brf)
    run_and_show(
        "obc",
        sequences,
        output,
        use=parse_pairs(use, "--use STEP=ALGORITHM"),
        settings=input_files | parse_settings(settings),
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
    counts: Annotated[
        list[Path], Argument(help="Convert these files of counts, or folders of them.")
    ],
    gains: Annotated[
        list[Path], Option(help="Use this file of gains, or this folder of several dates.")
    ],
    output: OutputOption,
    by_date: Annotated[
        str, Option(help="Choose among the dates by: interpolate, previous or nearest.")
    ] = "interpolate",
    instrument: Annotated[
        Path | None, Option(help="Read the instrument from this TOML file, not from the gains.")
    ] = None,
    settings: SettingsOption = None,
    threads: ThreadsOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
    dry_run: DryRunOption = False,
    as_json: JsonOption = False,
) -> None:
    """Turn counts into radiance, with its uncertainty."""
    from landlight_obc import history

    if instrument is None:
        instrument = history.find_gains(gains)[0].files[0]
    chosen = {"radiance.gains": gains, "radiance.by_date": by_date}
    chosen |= _reader_settings(instrument=instrument)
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
    inputs: Annotated[
        list[Path], Argument(help="Follow these gains or sequences, or folders of them.")
    ],
    output: PageOption = None,
    preflight: Annotated[
        Path | None, Option(help="Compare with these gains, in place of the first.")
    ] = None,
    threshold: Annotated[
        float, Option(min=0, help="Name the diodes that drift by more per cent a year than this.")
    ] = 0.5,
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
    input_files = _reader_settings(instrument=instrument, brf=brf)
    with landlight.threads(threads):
        gains = history.gather(inputs, input_files | parse_settings(settings))
    reference = None
    if preflight:
        reference = history.find_gains([preflight])[0].load()
    record = trends.series(gains, reference)
    findings = trends.findings(record, threshold)
    if output is not None:
        pages.write_page(page.of_trend(record, findings), output, overwrite=overwrite)
    if as_json:
        show(findings, as_json)
        return
    for table in trends.tables(findings):
        show_table(table)
        echo()
    echo(f"Drifting diodes: {', '.join(findings['drifting']) or 'none'}.")


@app.command()
def budget(
    file: Annotated[
        Path | None,
        Argument(help="Read the terms from this TOML or CSV file, in place of the paper's."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="TERM.COLUMN=PERCENT", help="Change or add a term."),
    ] = None,
    no_diodes: Annotated[
        bool, Option("--no-diodes", help="Give the budget of a calibration by the panel alone.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Sum the error budget, and hold it against the specifications."""
    from landlight_obc import budget as budgets

    no_diodes = no_diodes or budgets.needs_diffuser_terms(file)
    summary = budgets.totals(budgets.load(file, parse_settings(settings), diodes=not no_diodes))
    if no_diodes:
        with_diodes = budgets.totals(budgets.load(file))
        summary["with_diodes"] = {column: with_diodes[column] for column in COLUMNS}
    if as_json:
        show(summary, as_json)
    else:
        show_table(budgets.table(summary))


@app.command("instrument")
def print_instrument() -> None:
    """Print MISR's description, to edit and give as --instrument."""
    echo(BUILT_IN.read_text("utf-8"), nl=False)
