"""The hooks. They only register; ordinary objects do the work."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from landlight.spec.specs import Algorithm, Command, Kind, Reader, Writer

hookspec = pluggy.HookspecMarker("landlight")
hookimpl = pluggy.HookimplMarker("landlight")
"""Marks a function in a plugin as the implementation of the hook of the same name."""


@hookspec
def landlight_kinds() -> Iterable[Kind]:
    """Kinds of product."""
    return ()


@hookspec
def landlight_readers() -> Iterable[Reader]:
    """Input formats."""
    return ()


@hookspec
def landlight_algorithms() -> Iterable[Algorithm]:
    """Algorithms."""
    return ()


@hookspec
def landlight_pipelines() -> Iterable[Path]:
    """Pipeline files. Each is known by its name without ``.toml``."""
    return ()


@hookspec
def landlight_writers() -> Iterable[Writer]:
    """Output formats."""
    return ()


@hookspec
def landlight_commands() -> Iterable[Command]:
    """Subcommands of ``landlight``."""
    return ()
