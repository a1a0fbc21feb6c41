"""From what the user names to scenes."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from landlight.base import errors
from landlight.base.context import setting
from landlight.base.errors import LandlightError, reason, set_aside, suggestion, warn
from landlight.base.files import Inputs, as_paths, some_of, walk
from landlight.base.progress import current_task
from landlight.engine.selection import Choice, is_chosen, make_request
from landlight.product import products, provenance
from landlight.spec import registry
from landlight.spec.config import Config
from landlight.spec.pipeline import INPUT
from landlight.spec.specs import Reader, Request, Scene, resolve

# A file with such an ending was probably meant as input, so passing it over is worth a word.
_UNFINISHED = {".part", ".partial", ".crdownload", ".download", ".tmp"}
_DATA_SUFFIXES = {".hdf", ".h4", ".h5", ".he4", ".he5", ".nc", ".nc4", ".tif", ".tiff", ".tar"}
# Archives add such endings, one or several, to the name of a file for its metadata and checksums.
_SIDE_SUFFIXES = {".met", ".xml", ".cmr", ".md5", ".sha1", ".sha256", ".cksum"}


@dataclass(frozen=True)
class Found:
    """A scene, and how it was found."""

    scene: Scene
    reader: str | None = None
    config: Config = Config()  # noqa: RUF009 (frozen)
    named: bool = True

    def read(self, *, lazily: bool = False) -> xr.Dataset:
        """Read the scene and check it against its kind."""
        kind, scene = registry.installed().kinds.get(self.scene.kind), self.scene
        load = (lazily and scene.load_lazily) or scene.load
        product = products.check(load(), kind, self.label)
        return provenance.after_reading(product, scene, self.reader, self.config)

    @property
    def label(self) -> str:
        """How messages call it."""
        files = self.scene.files
        alone = files and all(file.stem.startswith(files[0].stem) for file in files[:3])
        return str(files[0]) if alone else self.scene.name


def reader_of(path: Path) -> Reader:
    """The reader of a file that the user named."""
    if reader := _recognised(path, named=True):
        return reader
    raise _unknown(path)


def _recognised(path: Path, named: bool) -> Reader | None:
    """The first reader that knows a file. A damaged one is an error."""
    if not named and path.suffix.lower() in _UNFINISHED:
        return None
    readers = sorted(registry.installed().readers.items.values(), key=lambda r: r.generic)
    is_data, faults = path.suffix.lower() in _DATA_SUFFIXES, list[LandlightError]()
    try:
        path.open("rb").close()
        for reader in (r for r in readers if named or r.searches_folders):
            try:
                if (
                    reader.recognises
                    and not (faults and reader.generic)
                    and resolve(reader.recognises)(path)
                ):
                    return reader
            except LandlightError as error:  # a later reader may know what it was meant to be
                faults.append(error)
    except OSError as error:
        if named or is_data:
            raise LandlightError(f"Cannot read {path}: {reason(error)}.") from error
    if faults:
        raise faults[0]
    if is_data and not path.stat().st_size:
        raise LandlightError(f"{path} is truncated to nothing; get it again or remove it.")
    return None


def _unknown(path: Path) -> LandlightError:
    readers = ", ".join(registry.installed().readers.items)
    return LandlightError(
        f"{path} is in no format that the installed readers know ({readers}); it may be damaged, "
        "lack its ENVI header, or need a plugin that is not installed."
    )


def find(
    inputs: Inputs, request: Request, settings: Mapping[str, Any], skip: Path | None = None
) -> list[Found]:
    """All scenes in some files and folders, leaving out the subfolder `skip`."""
    paths, settings, earlier = as_paths(inputs), dict(settings), len(errors.failures.get() or ())
    if "reader" in settings:
        chosen = registry.installed().readers.get(str(settings.pop("reader")))
        config = chosen.config.checked(settings, INPUT)
        found = [
            Found(s, chosen.name, config) for s in resolve(chosen.scenes)(paths, request, config)
        ]
        anything = True
    else:
        files, strays = _by_reader(paths, skip)
        found, anything = _scenes_in(files, set(paths), request, settings), bool(files)
        if found and request.kinds:
            _warn_of_strays(strays, [file for own in files.values() for file in own], found)
    if found := [one for one in found if is_chosen(one.scene, request)]:
        return found
    choice = "the chosen blocks, place, paths or dates"
    if failed := list((errors.failures.get() or {}).values())[earlier:]:
        if request == Request(kinds=request.kinds):
            raise failed[0]
        raise LandlightError(f"{failed[0]} The rest of the input has no scene for {choice}.")
    if anything:
        raise LandlightError(f"Nothing in {some_of(paths)} covers {choice}.")
    raise LandlightError(
        f"Found nothing to read in {some_of(paths) or 'the input'}; a table must be named itself, "
        "and a sensor's files need its plugin (see 'landlight plugins')."
    )


def _by_reader(
    paths: Sequence[Path], skip: Path | None
) -> tuple[dict[str, list[Path]], list[Path]]:
    """The files of each reader, and those that none knows."""
    named = {path for path in paths if not path.is_dir()}
    searched = [file for path in paths if path.is_dir() for file in walk(path, skip)]
    distinct = {path.resolve(): path for path in [*searched, *sorted(named)]}.values()
    files: dict[str, list[Path]] = {}
    strays, update = [], current_task()
    for done, path in enumerate(distinct):
        update(done / len(distinct))
        if not path.exists() and path not in named:
            warn(f"{path} is passed over: it is a link to nothing.")
            continue
        # A name that is mistyped stops the run; a damaged file need not.
        with set_aside(path) if path.exists() else nullcontext():
            if reader := _recognised(path, path in named):
                files.setdefault(reader.name, []).append(path)
            else:
                strays.append(path)
    strays = _without_side_files(strays, itertools.chain(*files.values()))
    for path in strays:
        if path in named:
            raise _unknown(path)
        if path.suffix.lower() in _DATA_SUFFIXES:
            warn(f"{path} is passed over: no installed reader knows its format.")
    return files, [path for path in strays if path.suffix.lower() not in _DATA_SUFFIXES]


def _without_side_files(strays: list[Path], known: Iterable[Path]) -> list[Path]:
    """Leave out the metadata and checksums of known files, which a pattern like ``*`` names too."""
    if not strays:
        return []
    owners = {name for file in known for name in (file.name, file.stem)}
    others = []
    for stray in strays:
        owner = stray
        while owner.suffix.lower() in _SIDE_SUFFIXES:
            owner = owner.with_suffix("")
        if owner == stray or owner.name not in owners:
            others.append(stray)
    return others


def _scenes_in(
    files: Mapping[str, list[Path]], named: set[Path], request: Request, settings: Mapping[str, Any]
) -> list[Found]:
    readers = [registry.installed().readers.get(name) for name in files]
    return [
        Found(scene, reader.name, config, named=not named.isdisjoint(scene.files))
        for reader, config in zip(
            readers, _configs(readers, settings) if files else (), strict=True
        )
        for scene in resolve(reader.scenes)(files[reader.name], request, config)
    ]


def _warn_of_strays(strays: list[Path], known: Iterable[Path], found: list[Found]) -> None:
    """Headers and metadata that are named after a known file belong to it."""
    used = [*known, *(file for one in found for file in one.scene.files)] if strays else []
    stems = {file.with_suffix("") for file in used} | set(used)
    strays = [
        file
        for file in strays
        if not stems & {file, file.with_suffix(""), file.parent.with_suffix("")}
        and file.suffix.lower() not in {".html", ".xml"}
    ]
    if strays:
        warn(f"Passed over as no input of this run: {some_of(strays)}.")


def _configs(readers: list[Reader], settings: Mapping[str, Any]) -> list[Config]:
    """Give each reader the settings that it knows. Each setting must be known to one."""
    known = [key for reader in readers for key in reader.config.model_fields]
    for key in settings:
        # Our own products were read with such settings earlier, and need none now.
        if key not in known and (known or not _any_reader_knows(key)):
            raise LandlightError(
                f"There is no setting '{INPUT}.{key}' for these files; {suggestion(key, known)}"
            )
    return [
        r.config.checked({k: v for k, v in settings.items() if k in r.config.model_fields}, INPUT)
        for r in readers
    ]


def _any_reader_knows(key: str) -> bool:
    return any(key in r.config.model_fields for r in registry.installed().readers.items.values())


def open(
    inputs: Inputs, *, settings: Mapping[str, Any] | None = None, **choice: Unpack[Choice]
) -> xr.Dataset:
    """Read one scene: a product, a table, or a sensor's files.

    Args:
        inputs: Files or folders.
        settings: The reader's settings, by key.
        **choice: ``block``, ``at``, ``bbox``, ``path``, ``start`` and ``end``, as for `run`.
    """
    with setting(errors.failures, None):
        found = find(inputs, make_request(**choice), settings or {})
    if len(found) > 1:
        raise LandlightError(
            f"The input holds {len(found)} scenes ({some_of([one.scene.name for one in found])}); "
            "choose one with block= or at=, or name fewer files."
        )
    return found[0].read()


def find_scenes(
    inputs: Inputs, settings: Mapping[str, Any] | None = None, **choice: Unpack[Choice]
) -> list[Scene]:
    """The scenes in some files and folders, not yet read. The arguments are those of `open`."""
    return [found.scene for found in find(inputs, make_request(**choice), settings or {})]
