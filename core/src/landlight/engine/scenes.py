"""Finding the scenes in the files and folders that the user names."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from landlight.base import errors
from landlight.base.context import setting
from landlight.base.errors import LandlightError, suggestion
from landlight.base.file_formats import format_of
from landlight.base.files import Inputs, as_paths, some_of
from landlight.base.reads import Reads, note_plugin, watching
from landlight.engine import recognition
from landlight.engine.discovery_reads import share_out
from landlight.engine.selection import Choice, is_chosen, make_request
from landlight.product import products, provenance
from landlight.product.time_coverage import with_time_coverage
from landlight.spec import faults, registry
from landlight.spec.config import Config, named_paths
from landlight.spec.pipeline import INPUT
from landlight.spec.specs import Reader, Request, Scene

_CHOICE = "the chosen blocks, place, paths or dates"


@dataclass(frozen=True)
class DiscoveredScene:
    """A scene, and how it was found.

    Attributes:
        scene: The scene as its reader describes it.
        reader: The name of the reader, or None for a product in memory.
        config: The reader's settings.
        named: Whether the user named one of its files, and not only a folder that holds them.
        reads: What the reader opened for it so far, besides its own files.
    """

    scene: Scene
    reader: str | None = None
    config: Config = Config()  # noqa: RUF009 (frozen)
    named: bool = True
    reads: Reads = field(default_factory=Reads, compare=False, repr=False)

    def read(self, *, lazily: bool = False) -> xr.Dataset:
        """Read the scene, check it against its kind, and record its dates and its origin.

        Args:
            lazily: Whether to leave the pixels unread until they are used, if the reader can.
        """
        scene = self.scene
        kind = registry.installed().kinds.get(scene.kind)
        load = scene.load_lazily if lazily and scene.load_lazily else scene.load
        with faults.blaming(registry.installed().readers.items.get(self.reader or "")):
            product = products.check(load(), kind, self.label, sample_lazy=not lazily)
        product = with_time_coverage(product, scene)
        return provenance.after_reading(product, scene, self.reader, self.config)

    @property
    def label(self) -> str:
        """What messages call the scene: its file if it has one main file, or else its name."""
        files = self.scene.files
        if len(files) == 1 and self.reader == "raster" and self.scene.name != files[0].stem:
            return f"{files[0]} ({self.scene.name})"  # a cube or a zip file holds several
        if files and all(file.stem.startswith(files[0].stem) for file in files[:3]):
            return str(files[0])
        return self.scene.name


Found = DiscoveredScene  # its name in the first release


def open(
    inputs: Inputs, *, settings: Mapping[str, Any] | None = None, **choice: Unpack[Choice]
) -> xr.Dataset:
    """Read one scene: a product, a table, or a sensor's files.

    Args:
        inputs: Files or folders.
        settings: The reader's settings, by key.
        **choice: ``block``, ``at``, ``bbox``, ``path``, ``start`` and ``end``, as for `run`.

    Raises:
        LandlightError: If the input holds no scene or several, or cannot be read.

    Examples:
        >>> import pandas, pathlib, tempfile, landlight
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "sites.csv")
        ...     pandas.DataFrame({"bhr_vis": [0.04], "bhr_nir": 0.3}).to_csv(file)
        ...     landlight.open(file).bhr_nir.values
        array([0.3])
    """
    with setting(errors.failures, None):
        discovered = find(inputs, make_request(**choice), settings or {})
    if len(discovered) > 1:
        names = [one.scene.name for one in discovered]
        raise LandlightError(
            f"The input holds {len(names)} scenes ({some_of(names)}); "
            "choose one with block= or at=, or name fewer files."
        )
    return discovered[0].read()


def find_scenes(
    inputs: Inputs, settings: Mapping[str, Any] | None = None, **choice: Unpack[Choice]
) -> list[Scene]:
    """Return the scenes in some files and folders, without reading them.

    Args:
        inputs: Files or folders.
        settings: The reader's settings, by key.
        **choice: ``block``, ``at``, ``bbox``, ``path``, ``start`` and ``end``, as for `run`.
    """
    discovered = find(inputs, make_request(**choice), settings or {})
    return [one.scene for one in discovered]


def reader_of(path: Path) -> Reader:
    """Return the reader of a file that the user named."""
    if reader := recognition.recognise(path, named=True):
        return reader
    raise recognition.unknown_format(path)


def find(
    inputs: Inputs, request: Request, settings: Mapping[str, Any], skip: Path | None = None
) -> list[DiscoveredScene]:
    """Return the wanted scenes in some files and folders. It is an error if there are none.

    Args:
        inputs: Files or folders.
        request: Which scenes are wanted.
        settings: The readers' settings. With ``reader``, that reader gets the inputs as they are.
        skip: A subfolder to leave out, such as the output folder.
    """
    paths = as_paths(inputs)
    registry.installed().warn_of_problems()
    earlier_failures = len(_failures())
    strays: list[Path] = []
    if "reader" in settings:
        discovered = _ask_named_reader(paths, request, settings)
        has_known_files = True
    else:
        by_reader, strays = recognition.sort_by_reader(paths, skip)
        discovered = _ask_readers(by_reader, set(paths), request, settings)
        has_known_files = bool(by_reader)
        if discovered and strays and request.kinds:
            scene_files = [one.scene.files for one in discovered]
            recognition.warn_of_strays(strays, itertools.chain(*by_reader.values(), *scene_files))
    chosen = [one for one in discovered if is_chosen(one.scene, request)]
    if chosen:
        return chosen
    if failed := _failures()[earlier_failures:]:
        if request == Request(kinds=request.kinds):  # the user chose nothing
            raise failed[0]
        raise LandlightError(f"{failed[0]} The rest of the input has no scene for {_CHOICE}.")
    if has_known_files:
        raise LandlightError(f"Nothing in {some_of(paths)} covers {_CHOICE}.")
    raise _nothing_to_read(paths, strays)


def _nothing_to_read(paths: Sequence[Path], strays: Sequence[Path]) -> LandlightError:
    """Return the error for folders without any input. It names the largest file that they hold."""
    message = (
        f"Found nothing to read in {some_of(paths) or 'the input'}; a table must be named itself, "
        "and a sensor's files need its plugin (see 'landlight plugins')."
    )
    if strays:
        largest = max(strays, key=lambda path: path.stat().st_size)
        if format_of(largest) or registry.plugin_for_file(largest.name):
            message += f" The largest file is {largest}. {recognition.advice(largest)}"
    return LandlightError(message)


def _failures() -> list[LandlightError]:
    """Return the errors of the files that have been set aside so far."""
    by_file = errors.failures.get() or {}
    return list(by_file.values())


def _ask_named_reader(
    paths: list[Path], request: Request, settings: Mapping[str, Any]
) -> list[DiscoveredScene]:
    own_settings = dict(settings)
    reader = registry.installed().readers.get(str(own_settings.pop("reader")))
    config = reader.config.checked(own_settings, INPUT)
    return _ask(reader, paths, request, config)


def _ask(
    reader: Reader, paths: list[Path], request: Request, config: Config
) -> list[DiscoveredScene]:
    """Return the scenes that one reader finds, each with the further files that it opened."""
    with watching() as read:
        note_plugin(registry.installed().readers.plugins[reader.name])
        scenes = list(faults.scenes(reader, paths, request, config))
    shares = share_out(read, scenes, paths, list(named_paths(config)))
    return [
        DiscoveredScene(scene, reader.name, config, reads=share)
        for scene, share in zip(scenes, shares, strict=True)
    ]


def _ask_readers(
    by_reader: Mapping[str, list[Path]],
    named: set[Path],
    request: Request,
    settings: Mapping[str, Any],
) -> list[DiscoveredScene]:
    if not by_reader:
        return []
    readers = [registry.installed().readers.get(name) for name in by_reader]
    _check_settings_are_known(readers, settings)
    configs = [_config_for(reader, settings) for reader in readers]
    discovered = []
    for reader, config in zip(readers, configs, strict=True):
        for one in _ask(reader, by_reader[reader.name], request, config):
            discovered.append(replace(one, named=not named.isdisjoint(one.scene.files)))
    return discovered


def _check_settings_are_known(readers: Sequence[Reader], settings: Mapping[str, Any]) -> None:
    """Refuse a setting that none of the readers of these files has."""
    known = [key for reader in readers for key in reader.config.model_fields]
    for key in settings:
        # Our own products were read with such settings earlier, and need none now.
        was_for_earlier_reader = not known and _any_reader_knows(key)
        if key not in known and not was_for_earlier_reader:
            raise LandlightError(
                f"There is no setting '{INPUT}.{key}' for these files; {suggestion(key, known)}"
            )


def _any_reader_knows(key: str) -> bool:
    readers = registry.installed().readers.items.values()
    return any(key in reader.config.model_fields for reader in readers)


def _config_for(reader: Reader, settings: Mapping[str, Any]) -> Config:
    own = {key: value for key, value in settings.items() if key in reader.config.model_fields}
    return reader.config.checked(own, INPUT)
