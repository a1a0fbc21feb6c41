"""Assembling the commands, and turning errors into sentences."""

import itertools
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from landlight.base.errors import LandlightError, explained, warn
from landlight.cli import catalogue, compositing, console, delivery, process, processing
from landlight.spec import registry

_BUILT_IN = (
    processing.run,
    catalogue.plugins,
    catalogue.describe,
    catalogue.init,
    processing.info,
    processing.report,
    processing.compare,
    processing.experiment,
    delivery.series,
    delivery.export,
    compositing.composite,
    catalogue.new_plugin,
)


class _PluginCommand(TyperCommand):
    """Reads ``--pair A B`` as ``--pair A --pair B``, since typer cannot repeat two values."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        forms: dict[str, str] = {}  # the options that take two values, with their metavars
        for parameter in self.params:
            if parameter.metavar and " " in parameter.metavar:
                forms.update(dict.fromkeys(parameter.opts, parameter.metavar))
        spread = []
        words = iter(args)
        for word in words:
            if word not in forms:
                spread.append(word)
                continue
            for _ in range(2):
                value = next(words, None)
                if value is None or value.startswith("-"):
                    raise LandlightError(f"{word} takes two values: {forms[word]}.")
                spread += [word, value]
        return super().parse_args(ctx, spread)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"landlight {registry.installed().versions[registry.CORE]}")
        raise typer.Exit


def _landlight(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Turn satellite measurements into land-surface products."""


def build() -> typer.Typer:
    """Return the application, with the commands of the core and of the plugins."""
    app = typer.Typer(
        callback=_landlight,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for function in _BUILT_IN:
        app.command()(function)
    built_in_names = {function.__name__.replace("_", "-") for function in _BUILT_IN}
    commands = registry.installed().commands
    for name, command in commands.items.items():
        if name in built_in_names:
            warn(f"The command '{name}' of {commands.plugins[name]} is left out: the core has one.")
        elif isinstance(command.run, typer.Typer):
            app.add_typer(command.run, name=name)
        else:
            app.command(name, cls=_PluginCommand)(command.run)
    return app


def main(argv: Sequence[str] | None = None) -> NoReturn:
    """Run the command line. A user's mistake gives one sentence and exit status 2.

    Args:
        argv: The arguments after the program's name. The default is those of this process.
    """
    given = list(sys.argv[1:] if argv is None else argv)
    arguments = [argument for argument in given if argument != "--debug"]  # allowed anywhere
    if argv is None:
        process.set_up()
        arguments = process.with_patterns_expanded(arguments)
    try:
        with console.attached():
            registry.installed().warn_of_problems()
            if argv is None:
                process.leave_out_dask()
            if arguments:
                _check_installed(arguments[0])
                _check_none_is_empty(arguments)
            build()(arguments, prog_name="landlight")
    except Exception as error:
        if "--debug" in given:
            raise
        if isinstance(error, LandlightError):
            _fail(str(error), 2)
        _fail(f"{explained(error)} Add --debug to see the traceback.", 1)
    sys.exit(0)


def _check_installed(command: str) -> None:
    """Say how to get a command that belongs to a plugin which is not installed."""
    if command in registry.installed().commands.items:
        return
    if advice := registry.how_to_install("command", command):
        raise LandlightError(advice)


def _check_none_is_empty(arguments: Sequence[str]) -> None:
    """Refuse an empty argument, which as a path would mean the working directory."""
    for before, argument in itertools.pairwise(arguments):
        if argument == "":
            raise LandlightError(
                f"The argument after '{before}' is empty, as an unset shell variable leaves it; "
                "for the working folder, give '.'."
            )


def _fail(message: str, status: int) -> NoReturn:
    typer.echo(f"Error: {message}", err=True)
    sys.exit(status)
