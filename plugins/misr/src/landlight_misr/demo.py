"""The demo command."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import landlight
from landlight.cli import OverwriteOption

if TYPE_CHECKING:
    import xarray as xr


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="Write into this folder.")] = Path(
        "landlight-demo"
    ),
    overwrite: OverwriteOption = False,
) -> None:
    """Run misr-hr and misr-hr-plus on a simulated block, and report on both against the truth."""
    from landlight_misr.simulation import simulate

    pipeline = landlight.Pipeline.load("misr-hr")
    page = output / "report.html"
    landlight.check_writable(page, overwrite=overwrite)
    with _rehearsal(), tempfile.TemporaryDirectory(prefix="landlight-") as archive:
        with landlight.task("simulate a block"):
            truth = simulate(archive)
        (paper,) = landlight.run(pipeline, archive, output, overwrite=overwrite)
        (plus,) = landlight.run("misr-hr-plus", archive, keep=["albedo"])
        chains = {"misr-hr": paper, "misr-hr-plus": plus}
        products = [
            _labelled(product, name) for name in chains for product in chains[name].values()
        ]
    landlight.report(products, page, truth=truth, overwrite=overwrite)
    for name, result in chains.items():
        error = result["tip"]["fapar"] - truth["fapar"].values
        rmse = float((error**2).mean()) ** 0.5
        typer.echo(f"{name}: the RMSE of FAPAR on the simulated block is {rmse:.3f}.", err=True)
    for file in [*paper.files.values(), page]:
        typer.echo(file)


def _labelled(product: "xr.Dataset", chain: str) -> "xr.Dataset":
    """Rename a product's scene, so that the report gives each chain a section of its own."""
    scene = product.attrs["landlight_scene"]
    label = f"{scene} by {chain}"
    title = product.attrs.get("title", "").replace(scene, label)
    return product.assign_attrs(landlight_scene=label, title=title)


@contextmanager
def _rehearsal() -> Iterator[None]:
    command = [sys.executable, "-P", "-m", "landlight_misr._rehearsal"]
    # Whatever goes wrong there goes wrong in the real run too, which reports it.
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()
