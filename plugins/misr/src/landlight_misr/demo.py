"""The demo command."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import landlight
from landlight.cli import OverwriteOption


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path(
        "landlight-demo"
    ),
    overwrite: OverwriteOption = False,
) -> None:
    """Run the MISR-HR chain on a simulated block, and write a report."""
    from landlight_misr.simulation import simulate

    pipeline, page = landlight.Pipeline.load("misr-hr"), output / "report.html"
    landlight.check_writable(page, overwrite=overwrite)
    with _rehearsal(), tempfile.TemporaryDirectory(prefix="landlight-") as archive:
        with landlight.task("simulate a block"):
            truth = simulate(archive)
        results = landlight.run(pipeline, archive, output, overwrite=overwrite)
    landlight.report(results, page, truth=truth, overwrite=overwrite)
    for file in [*results[0].files.values(), page]:
        typer.echo(file)


@contextmanager
def _rehearsal() -> Iterator[None]:
    command = [sys.executable, "-P", "-m", "landlight_misr._rehearsal"]
    # Whatever goes wrong there goes wrong in the real run too, which reports it.
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()
