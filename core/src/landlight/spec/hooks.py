"""The hooks, by which a plugin says what it offers.

A plugin implements those that it needs. Each is called once, when landlight starts, and only hands
over descriptions: ordinary functions do the work later.

Examples:
    >>> from landlight import Kind, Variable, hookimpl
    >>> @hookimpl
    ... def landlight_kinds():
    ...     yield Kind(name="snow", summary="Snow cover", variables=(Variable("snow_fraction"),))
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from landlight.spec.band_tables import BandTable
    from landlight.spec.specs import Algorithm, Command, Kind, Reader, Source, Writer

hookspec = pluggy.HookspecMarker("landlight")
hookimpl = pluggy.HookimplMarker("landlight")
"""Marks a function in a plugin as the implementation of the hook of the same name."""


@hookspec
def landlight_kinds() -> Iterable[Kind]:
    """Yield the kinds of product that the plugin adds to those of the core."""
    return ()


@hookspec
def landlight_readers() -> Iterable[Reader]:
    """Yield a reader for each input format."""
    return ()


@hookspec
def landlight_band_tables() -> Iterable[BandTable]:
    """Yield tables that tell the raster reader how a sensor's bands are named and stored."""
    return ()


@hookspec
def landlight_sources() -> Iterable[Source]:
    """Yield the products that ``landlight fetch`` can download for the plugin's readers."""
    return ()


@hookspec
def landlight_algorithms() -> Iterable[Algorithm]:
    """Yield the algorithms, which the steps of any pipeline can then name."""
    return ()


@hookspec
def landlight_pipelines() -> Iterable[Path]:
    """Yield the paths of pipeline files. Each is known by its name without ``.toml``."""
    return ()


@hookspec
def landlight_writers() -> Iterable[Writer]:
    """Yield a writer for each output format."""
    return ()


@hookspec
def landlight_commands() -> Iterable[Command]:
    """Yield subcommands of ``landlight``."""
    return ()
