"""Finding the installed plugins and what they offer."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from landlight.base.errors import LandlightError, reason, suggestion
from landlight.spec import hooks
from landlight.spec.specs import Algorithm, Command, Kind, Reader, Writer

CORE = "landlight-core"
Item = TypeVar("Item")


@dataclass
class Shelf(Generic[Item]):
    """The registered things of one sort, by name."""

    noun: str
    item_type: type[Item]
    problems: list[str]
    items: dict[str, Item] = field(default_factory=dict)
    plugins: dict[str, str] = field(default_factory=dict)

    def add(self, item: Item, plugin: str) -> None:
        """Register an item. The first plugin to take a name keeps it."""
        name = item.stem if isinstance(item, Path) else item.name  # type: ignore[attr-defined]
        if name in self.items:
            self.problems.append(
                f"The {self.noun} '{name}' of {plugin} is left out: "
                f"{self.plugins[name]} has one of that name."
            )
        else:
            self.items[name], self.plugins[name] = item, plugin

    def get(self, name: str) -> Item:
        """Look an item up, or explain its absence."""
        for spelling in (name, name.lower()):
            if spelling in self.items:
                return self.items[spelling]
        raise LandlightError(
            how_to_install(self.noun, name.lower())
            or f"There is no {self.noun} '{name}'; {suggestion(name, self.items)}"
        )


class Registry:
    """Everything that a set of plugins offers, and what went wrong in loading them."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.versions: dict[str, str] = {}
        self.kinds = Shelf("kind", Kind, self.problems)
        self.readers = Shelf("reader", Reader, self.problems)
        self.algorithms = Shelf("algorithm", Algorithm, self.problems)
        self.pipelines = Shelf("pipeline", Path, self.problems)
        self.writers = Shelf("writer", Writer, self.problems)
        self.commands = Shelf("command", Command, self.problems)
        # The core's own readers and writers come through the hooks, like those of any plugin.
        self.add(import_module("landlight.formats.plugin"), CORE, metadata.version(CORE))

    @property
    def shelves(self) -> tuple[Shelf[Any], ...]:
        """All sorts of thing, in the order of listings."""
        return (
            self.pipelines,
            self.algorithms,
            self.readers,
            self.writers,
            self.kinds,
            self.commands,
        )

    def add(self, plugin: Any, name: str, version: str) -> None:
        """Register all that a plugin offers, or nothing of it if it is broken."""
        try:
            # Not by its class: once dask is imported, entry points come from a backport.
            is_entry_point = getattr(plugin, "group", None) == "landlight"
            offers = self._collect(plugin.load() if is_entry_point else plugin)
        except Exception as error:  # whatever a stranger's code raises, the others must load
            cause = f"{type(error).__name__}: {reason(error)}"
            self.problems.append(f"The plugin {name} is broken and left out ({cause}).")
            return
        self.versions[name] = version
        for shelf, item in offers:
            shelf.add(item, name)

    def _collect(self, plugin: object) -> list[tuple[Shelf[Any], Any]]:
        # A manager for each plugin, so that every item and every failure has a known owner.
        manager = pluggy.PluginManager("landlight")
        manager.add_hookspecs(hooks)
        manager.register(plugin)
        manager.check_pending()
        offers = [
            (shelf, item)
            for shelf in self.shelves
            for items in getattr(manager.hook, f"landlight_{shelf.noun}s")()
            for item in items
        ]
        for shelf, item in offers:
            if not isinstance(item, shelf.item_type):
                raise TypeError(f"{item!r} is not a {shelf.item_type.__name__}")
        return offers


@cache
def installed() -> Registry:
    """The registry of this environment."""
    registry = Registry()
    found = [
        (entry.dist.name, entry.dist.version, entry)
        for entry in metadata.entry_points(group="landlight")
        if entry.dist
    ]
    # In a clash, the project's own plugins keep their names, whatever the order on disk.
    for name, version, entry in sorted(found, key=lambda f: (f[0] not in _catalogue(), f[0])):
        registry.add(entry, name, version)
    return registry


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text("utf-8"))


def how_to_install(noun: str, name: str) -> str | None:
    """A sentence on getting the plugin of this project that offers a missing name, if one does."""
    for plugin, offers in _catalogue().items():
        if name in offers.get(f"{noun}s", ()):
            return (
                f"The {noun} '{name}' comes with the plugin {plugin}, which is not installed or "
                f"did not load; in a checkout of landlight, run: pip install ./{offers['folder']}"
            )
    return None
