"""From what the user names to scenes, and from products to files."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from landlight import products, provenance, registry
from landlight.config import Config
from landlight.errors import LandlightError, reason, suggestion, warn
from landlight.io.atomic import whole_file
from landlight.pipeline import INPUT
from landlight.selection import Blocks, make_request
from landlight.specs import Reader, Request, Scene, Writer, resolve

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike]

# A file with such an ending was probably meant as input, so passing it over is worth a word.
_DATA_SUFFIXES = {".hdf", ".h4", ".h5", ".he4", ".he5", ".nc", ".nc4", ".tif", ".tiff", ".tar"}


@dataclass(frozen=True)
class Found:
    """A scene, and how it was found."""

    scene: Scene
    reader: str | None = None
    config: Config = Config()  # noqa: RUF009 (frozen)
    named: bool = True

    def read(self) -> xr.Dataset:
        """Read the scene and check it against its kind."""
        kind = registry.installed().kinds.get(self.scene.kind)
        product = products.check(self.scene.load(), kind, self.label)
        return provenance.after_reading(product, self.scene, self.reader, self.config)

    @property
    def label(self) -> str:
        """How messages call it."""
        return str(self.scene.files[0]) if len(self.scene.files) == 1 else self.scene.name


def as_paths(inputs: Inputs) -> list[Path]:
    """One path or several, as a list."""
    return [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(p) for p in inputs]


def reader_of(path: Path, *, named: bool = True) -> Reader | None:
    """The first reader that recognises a file. A named file must have one."""
    readers = registry.installed().readers.items
    try:
        path.open("rb").close()
        if path.suffix.lower() in _DATA_SUFFIXES and not path.stat().st_size:
            raise LandlightError(f"{path} is truncated to nothing; get it again or remove it.")
        for reader in sorted(readers.values(), key=lambda reader: reader.generic):
            if (
                reader.recognises
                and (named or reader.searches_folders)
                and resolve(reader.recognises)(path)
            ):
                return reader
    except OSError as error:
        if named or path.suffix.lower() in _DATA_SUFFIXES:
            raise LandlightError(f"Cannot read {path}: {reason(error)}.") from error
    if named:
        raise LandlightError(
            f"{path} is in no format that the installed readers know ({', '.join(readers)}); "
            "it may be damaged, lack its ENVI header, or need a plugin that is not installed."
        )
    if path.suffix.lower() in _DATA_SUFFIXES:
        warn(f"{path} is passed over: no installed reader knows its format.")
    return None


def _walk(folder: Path, skip: Path | None) -> Iterator[Path]:
    seen = {skip}
    for parent, folders, files in os.walk(folder, followlinks=True):
        seen.add(Path(parent).resolve())
        folders[:] = sorted(
            f for f in folders if f[0] != "." and Path(parent, f).resolve() not in seen
        )
        for path in (Path(parent, name) for name in sorted(files) if name[0] != "."):
            if path.is_file():
                yield path
            elif not path.exists():
                warn(f"{path} is passed over: it is a link to nothing.")


def find(
    inputs: Inputs, request: Request, settings: Mapping[str, Any], skip: Path | None = None
) -> list[Found]:
    """All scenes in some files and folders, leaving out the subfolder `skip`."""
    paths, settings = as_paths(inputs), dict(settings)
    if "reader" in settings:
        chosen = registry.installed().readers.get(str(settings.pop("reader")))
        config = chosen.config.checked(settings, INPUT)
        return [
            Found(s, chosen.name, config) for s in resolve(chosen.scenes)(paths, request, config)
        ]
    named = {path for path in paths if not path.is_dir()}
    searched = [f for path in paths if path.is_dir() for f in _walk(path, skip and skip.resolve())]
    files: dict[str, list[Path]] = {}
    for path in {path.resolve(): path for path in [*searched, *sorted(named)]}.values():
        if reader := reader_of(path, named=path in named):
            files.setdefault(reader.name, []).append(path)
    where = ", ".join(map(str, paths[:3])) + (" and the rest" if len(paths) > 3 else "")
    if not files:
        raise LandlightError(
            f"Found nothing to read in {where or 'the input'}; a table must be named itself, "
            "and a sensor's files need its plugin (see 'landlight plugins')."
        )
    readers = [registry.installed().readers.get(name) for name in files]
    found = [
        Found(scene, reader.name, config, named=not named.isdisjoint(scene.files))
        for reader, config in zip(readers, _configs(readers, settings), strict=True)
        for scene in resolve(reader.scenes)(files[reader.name], request, config)
    ]
    if not found:
        raise LandlightError(f"Nothing in {where} covers the chosen blocks or place.")
    return found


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
    inputs: Inputs,
    *,
    block: Blocks | None = None,
    at: tuple[float, float] | None = None,
    bbox: tuple[float, float, float, float] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Read one scene: a product, a table, or a sensor's files.

    Args:
        inputs: Files or folders.
        block: A block number, for sensors that have blocks.
        at: Latitude and longitude of a point in the scene, in degrees.
        bbox: West, south, east and north of a box that meets the scene, in degrees.
        settings: The reader's settings, by key.
    """
    found = find(inputs, make_request((), block, at, bbox), settings or {})
    if len(found) > 1:
        raise LandlightError(
            f"The input holds {len(found)} scenes ({found[0].label}, {found[1].label}, ...); "
            "choose one with block= or at=, or name fewer files."
        )
    return found[0].read()


def find_scenes(inputs: Inputs, settings: Mapping[str, Any] | None = None) -> list[Scene]:
    """The scenes in some files and folders, not yet read. `settings` are the readers', by key."""
    return [found.scene for found in find(inputs, Request(), settings or {})]


def writer_for(path: Path) -> Writer | None:
    """The writer that a file's ending selects."""
    writers = registry.installed().writers.items.values()
    return next((writer for writer in writers if path.suffix.lower() in writer.suffixes), None)


def check_format(path: Path, is_table: bool) -> Writer:
    """The writer for `path`, which must be able to hold the product."""
    writer = writer_for(path)
    if writer is None:
        known = [s for w in registry.installed().writers.items.values() for s in w.suffixes]
        raise LandlightError(f"Cannot write {path}: its ending must be one of {', '.join(known)}.")
    if not (is_table or writer.images):
        raise LandlightError(f"Cannot write an image to {path}; name a folder or a .nc file.")
    return writer


def companions(product: xr.Dataset, path: Path) -> dict[str, Path]:
    """The further files that saving a product to `path` would write."""
    writer = check_format(path, "row" in product.dims)
    names = resolve(writer.companions)(product) if writer.companions else ()
    return {name: path.with_stem(f"{path.stem}_{name}") for name in names}


def save(product: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a product in the format that the ending of `path` selects."""
    path = Path(path)
    writer = check_format(path, "row" in product.dims)
    with ExitStack() as stack:  # the main file gets its name last
        temporary = stack.enter_context(whole_file(path, overwrite=overwrite))
        beside = {
            name: stack.enter_context(whole_file(file, overwrite=overwrite))
            for name, file in companions(product, path).items()
        }
        resolve(writer.write)(product, temporary, **beside)
    return path
