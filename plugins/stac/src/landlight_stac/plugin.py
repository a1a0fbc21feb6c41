"""What this plugin registers with landlight."""

from collections.abc import Iterable

from landlight import Command, hookimpl
from landlight_stac.command import fetch
from landlight_stac.config import FetchConfig


@hookimpl
def landlight_commands() -> Iterable[Command]:
    """Register the command that downloads scenes."""
    yield Command(name="fetch", run=fetch, config=FetchConfig)
