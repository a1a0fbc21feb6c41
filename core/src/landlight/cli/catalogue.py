"""The commands that show what is installed: plugins, describe and init; and new-plugin."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from landlight.base.atomic import whole_file
from landlight.cli.console import show
from landlight.cli.options import JsonOption, OverwriteOption
from landlight.engine import catalogue, descriptions
from landlight.spec.pipeline import Pipeline


def plugins(as_json: JsonOption = False) -> None:
    """List the installed plugins and what each offers."""
    listing = catalogue.plugins()
    problems = listing.pop("problems", [])  # they have been printed as warnings
    show({"plugins": listing, "problems": problems} if as_json else listing, as_json)


def describe(
    name: Annotated[str, Argument(help="Name a pipeline, algorithm, reader, writer or kind.")],
    as_json: JsonOption = False,
) -> None:
    """Explain a pipeline, an algorithm or a reader, with its settings."""
    found = catalogue.describe(name)
    if not as_json:
        for facts in found.values():
            if "settings" in facts:
                facts["settings"] = {
                    key: f"{descriptions.default_text(setting)}: {descriptions.explain(setting)}"
                    for key, setting in facts["settings"].items()
                }
    show(found, as_json)


def init(
    pipeline: Annotated[str, Argument(help="Name a built-in pipeline or a TOML file.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write to this file instead of printing.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write out a pipeline with all its settings, to edit and run."""
    text = descriptions.commented_toml(Pipeline.load(pipeline))
    if output is None:
        typer.echo(text, nl=False)
        return
    with whole_file(output, overwrite=overwrite) as temporary:
        temporary.write_text(text, "utf-8")
    typer.echo(output)


def new_plugin(
    name: Annotated[str, Argument(help="Name the package and its algorithm, such as my-index.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write into this folder. The default is NAME.")
    ] = None,
    reader: Annotated[
        bool, Option("--reader", help="Write a sensor's reader in place of an algorithm.")
    ] = False,
) -> None:
    """Write a working plugin with a test, to start from."""
    from landlight.cli.scaffold import write_plugin

    typer.echo(write_plugin(name, output, reader=reader))
