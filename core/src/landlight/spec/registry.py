"""Finding the installed plugins, and looking up what they offer by name."""

import fnmatch
import time
import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from landlight.base.errors import LandlightError, reason, suggestion, warn
from landlight.spec import hooks
from landlight.spec.band_tables import BandTable
from landlight.spec.specs import Algorithm, BrdfModel, Command, Kind, Reader, Source, Writer

CORE = "landlight-core"
ENTRY_POINT_GROUP = "landlight"

Item = TypeVar("Item")


@dataclass
class Section(Generic[Item]):
    """The part of a registry that holds one sort of thing, such as the readers.

    Attributes:
        noun: What messages call one such thing.
        item_type: The class of the things.
        problems: The registry's list of problems, to which a clash of names is added.
        items: The things, by name.
        plugins: The name of the plugin that offers each thing, by the thing's name.
    """

    noun: str
    item_type: type[Item]
    problems: list[str]
    items: dict[str, Item] = field(default_factory=dict)
    plugins: dict[str, str] = field(default_factory=dict)

    def add(self, item: Item, plugin: str) -> None:
        """Register an item. The first plugin to take a name keeps it."""
        name = _name_of(item)
        if name in self.items:
            self.problems.append(
                f"The {self.noun} '{name}' of {plugin} is left out: "
                f"{self.plugins[name]} has one of that name."
            )
            return
        self.items[name] = item
        self.plugins[name] = plugin

    def get(self, name: str) -> Item:
        """Return the item of a name, or raise a `LandlightError` that says how to get it."""
        for spelling in (name, name.lower()):
            if spelling in self.items:
                return self.items[spelling]
        if advice := how_to_install(self.noun, name.lower()):
            raise LandlightError(advice)
        raise LandlightError(f"There is no {self.noun} '{name}'; {suggestion(name, self.items)}")


def _name_of(item: Any) -> str:
    """Return the name of a description. A pipeline is a file, and is named by its stem."""
    return item.stem if isinstance(item, Path) else item.name


class Registry:
    """Everything that a set of plugins offers. A new registry holds the core alone.

    Attributes:
        loaded_at: When it began to import the plugins, in seconds since 1970.
        problems: A sentence for each plugin or item that had to be left out.
        versions: The version of each plugin that loaded, by its name.
        plugin_by_package: The name of each plugin, by the package that holds its code.
        first_failures: The first file on which a reader's `recognises` raised an error, by the
            reader's name and the folder. It keeps a run from warning of every file.
        unregistered_models: The reflectance models of unpackaged algorithms that have been tried.

    Examples:
        >>> Registry().kinds.get("canopy").summary
        'Leaf area index and absorbed radiation'
    """

    def __init__(self) -> None:
        self.loaded_at = time.time()
        self.problems: list[str] = []
        self._reported_problems = 0
        self.versions: dict[str, str] = {}
        self.plugin_by_package: dict[str, str] = {}
        self.first_failures: dict[tuple[str, Path], Path] = {}
        self.unregistered_models: dict[str, BrdfModel] = {}
        self.kinds = Section("kind", Kind, self.problems)
        self.readers = Section("reader", Reader, self.problems)
        self.band_tables = Section("band table", BandTable, self.problems)
        self.sources = Section("source", Source, self.problems)
        self.algorithms = Section("algorithm", Algorithm, self.problems)
        self.pipelines = Section("pipeline", Path, self.problems)
        self.writers = Section("writer", Writer, self.problems)
        self.commands = Section("command", Command, self.problems)
        # The core's own readers and writers come through the hooks, like those of any plugin.
        self.add(import_module("landlight.formats.plugin"), CORE, metadata.version(CORE))

    @property
    def has_third_parties(self) -> bool:
        """Whether any plugin that loaded is not one of the project's own."""
        return any(name != CORE and name not in _catalogue() for name in self.versions)

    @property
    def sections(self) -> tuple[Section[Any], ...]:
        """All sections, in the order in which listings show them."""
        return (
            self.pipelines,
            self.algorithms,
            self.readers,
            self.band_tables,
            self.sources,
            self.writers,
            self.kinds,
            self.commands,
        )

    shelves = sections  # its name in the first release

    def add(self, plugin: Any, name: str, version: str) -> None:
        """Register all that a plugin offers. If it is broken, record that and register nothing.

        Args:
            plugin: A module or another object that implements hooks, or an entry point to one.
            name: The name of its distribution.
            version: The version of its distribution.
        """
        try:
            if _is_entry_point(plugin):
                plugin = plugin.load()
            offers = self._call_hooks(plugin)
        except (Exception, SystemExit) as error:  # whatever one plugin does, the others must load
            cause = f"{type(error).__name__}: {reason(error)}"
            self.problems.append(f"The plugin {name} is broken and left out ({cause}).")
            return
        self.versions[name] = version
        package = getattr(plugin, "__name__", "").partition(".")[0]
        if package and name != CORE:
            self.plugin_by_package[package] = name
        for section, item in offers:
            section.add(item, name)

    def warn_of_problems(self) -> None:
        """Give a warning for each problem that has had none yet."""
        unreported = self.problems[self._reported_problems :]
        self._reported_problems = len(self.problems)
        for problem in unreported:
            warn(problem)

    def _call_hooks(self, plugin: object) -> list[tuple[Section[Any], Any]]:
        """Return each item that a plugin offers, with the section where it belongs."""
        # Each plugin gets its own manager, so that every item and every failure has a known owner.
        manager = pluggy.PluginManager("landlight")
        manager.add_hookspecs(hooks)
        manager.register(plugin)
        manager.check_pending()  # refuses a misspelt hook

        offers = []
        for section in self.sections:
            hook = getattr(manager.hook, f"landlight_{section.noun}s".replace(" ", "_"))
            for answer in hook():
                for item in answer:
                    if not isinstance(item, section.item_type):
                        raise TypeError(f"{item!r} is not a {section.item_type.__name__}")
                    offers.append((section, item))
        return offers


def _is_entry_point(plugin: object) -> bool:
    # The class does not tell: once dask is imported, entry points come from a backport.
    return getattr(plugin, "group", None) == ENTRY_POINT_GROUP


@cache
def installed() -> Registry:
    """Return the registry of all plugins in this environment, loading them on the first call."""
    registry = Registry()
    entry_points = metadata.entry_points(group=ENTRY_POINT_GROUP)
    for entry_point in sorted(entry_points, key=_loading_order):
        if entry_point.dist:
            registry.add(entry_point, entry_point.dist.name, entry_point.dist.version)
    return registry


def find_source(name: str) -> Source:
    """Return the `Source` that an installed plugin offers under a name.

    Raises:
        LandlightError: If there is none. The message lists the sources, or says what to install.

    Examples:
        >>> find_source("landsat").collections[0].id
        'landsat-c2-l2'
    """
    return installed().sources.get(name)


def _loading_order(entry_point: metadata.EntryPoint) -> tuple[bool, str]:
    """Put the project's own plugins first, so that they keep their names in a clash."""
    name = entry_point.dist.name if entry_point.dist else ""
    is_third_party = name not in _catalogue()
    return is_third_party, name


@cache
def _catalogue() -> dict[str, dict[str, Any]]:
    """Return what each of the project's own plugins offers, whether it is installed or not."""
    file = Path(__file__).with_name("catalogue.toml")
    return tomllib.loads(file.read_text("utf-8"))


def how_to_install(noun: str, name: str) -> str | None:
    """Say which of the project's plugins offers a missing name. Return None if none does."""
    for plugin, offers in _catalogue().items():
        if name in offers.get(f"{noun}s", ()):
            return (
                f"The {noun} '{name}' comes with the plugin {plugin}, which is not installed or "
                f"did not load; in a checkout of landlight, run: pip install ./{offers['folder']}"
            )
    return None


def plugin_for_file(file_name: str) -> str | None:
    """Say which of the project's plugins to install for a file. Return None if none is missing."""
    for plugin, offers in _catalogue().items():
        patterns = offers.get("files", ())
        fits = any(fnmatch.fnmatch(file_name.lower(), pattern.lower()) for pattern in patterns)
        if fits and plugin not in installed().versions:
            return (
                f"By its name it needs the plugin {plugin}, which is not installed or did not "
                f"load; in a checkout of landlight, run: pip install ./{offers['folder']}"
            )
    return None
