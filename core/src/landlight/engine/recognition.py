"""Giving each file to the reader that knows it, and telling the user of the others."""

import itertools
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path

from landlight.base.errors import LandlightError, reason, set_aside, warn
from landlight.base.file_formats import FAILED_DOWNLOADS, format_of
from landlight.base.files import some_of, walk
from landlight.base.progress import current_task
from landlight.spec import faults, registry
from landlight.spec.specs import Reader

# Such a file is still being downloaded or written.
_UNFINISHED_SUFFIXES = {".part", ".partial", ".crdownload", ".download", ".tmp"}
# A file with such an ending was probably meant as input, so passing it over is worth a word.
_DATA_SUFFIXES = {".hdf", ".h4", ".h5", ".he4", ".he5", ".nc", ".nc4", ".tif", ".tiff", ".tar"}
# Archives add such endings, one or several, to the name of a file for its metadata and checksums.
_SIDE_SUFFIXES = {".met", ".xml", ".cmr", ".md5", ".sha1", ".sha256", ".cksum"}


def recognise(path: Path, named: bool) -> Reader | None:
    """Return the first reader that knows a file, or None if none does.

    Args:
        path: The file.
        named: Whether the user named the file itself, and not a folder that holds it.

    Raises:
        LandlightError: If the file is damaged or cannot be read.
    """
    suffix = path.suffix.lower()
    if not named and suffix in _UNFINISHED_SUFFIXES:
        return None
    is_data = suffix in _DATA_SUFFIXES
    damage: list[LandlightError] = []
    try:
        path.open("rb").close()
        for reader in _readers_to_ask(named):
            if damage and reader.generic:  # it would misread a sensor's damaged file
                continue
            try:
                if faults.recognises(reader, path):
                    return reader
            except LandlightError as error:  # a later reader may know what it was meant to be
                damage.append(error)
    except OSError as error:
        if named or is_data:
            raise LandlightError(f"Cannot read {path}: {reason(error)}.") from error
    if damage:
        raise damage[0]
    if is_data and path.stat().st_size == 0:
        raise LandlightError(f"{path} is truncated to nothing; get it again or remove it.")
    return None


def _readers_to_ask(named: bool) -> list[Reader]:
    """Return the sensors' readers, followed by those of general formats."""
    readers = registry.installed().readers.items.values()
    willing = [reader for reader in readers if named or reader.searches_folders]
    return sorted(willing, key=lambda reader: reader.generic)


def unknown_format(path: Path) -> LandlightError:
    """Return the error for a file that the user named and that no reader knows."""
    return LandlightError(f"{path} is in no format that the installed readers know. {advice(path)}")


def advice(path: Path) -> str:
    """Return a sentence that says what a file is that no reader knows, and what to do with it."""
    if sentence := faults.any_explanation(path):
        return sentence
    found = format_of(path)
    plugin_advice = registry.plugin_for_file(path.name)
    if plugin_advice and found not in FAILED_DOWNLOADS:
        return plugin_advice
    if found:
        return f"It is {found}."
    if path.suffix.lower() in _DATA_SUFFIXES:
        return f"It does not begin as a {path.suffix} file does, and may be damaged; get it again."
    return "See 'landlight plugins' for the readers; a raw image needs its ENVI header beside it."


def sort_by_reader(
    paths: Sequence[Path], skip: Path | None
) -> tuple[dict[str, list[Path]], list[Path]]:
    """Sort all the files in some files and folders by the reader that knows them.

    Args:
        paths: The files and folders that the user named.
        skip: A subfolder to leave out.

    Returns:
        The files by the name of their reader, and the strays that the user has not been told of.
    """
    named = {path for path in paths if not path.is_dir()}
    all_files = _distinct_files(paths, named, skip)
    by_reader: dict[str, list[Path]] = {}
    strays = []
    update = current_task()
    for done, path in enumerate(all_files):
        update(done / len(all_files))
        if not path.exists() and path not in named:
            warn(f"{path} is passed over: it is a link to nothing.")
            continue
        # A name that is mistyped stops the run; a damaged file need not.
        with set_aside(path) if path.exists() else nullcontext():
            if reader := recognise(path, path in named):
                by_reader.setdefault(reader.name, []).append(path)
            else:
                strays.append(path)
    other_strays = []
    for path in _without_side_files(strays, itertools.chain(*by_reader.values())):
        if path in named:
            raise unknown_format(path)
        if path.suffix.lower() in _DATA_SUFFIXES:
            warn(f"{path} is passed over: no installed reader knows its format. {advice(path)}")
        else:
            other_strays.append(path)
    return _without_companions(by_reader), other_strays


def _without_companions(by_reader: dict[str, list[Path]]) -> dict[str, list[Path]]:
    """Leave out a lone raster that belongs to one of the products, as its flags do.

    Among several rasters, their reader does this. One alone it takes for the user's choice.
    """
    rasters = by_reader.get("raster", [])
    if len(rasters) != 1:
        return by_reader
    (raster,) = rasters
    for product in by_reader.get("product", []):
        may_be_owner = product.suffix == raster.suffix and raster.stem.startswith(product.stem)
        if may_be_owner and raster.resolve() in map(Path.resolve, _companions_of(product)):
            return {name: files for name, files in by_reader.items() if name != "raster"}
    return by_reader


def _companions_of(product: Path) -> list[Path]:
    from landlight.formats.geotiff_reader import companions_of  # slow to import

    return companions_of(product)


def _distinct_files(paths: Sequence[Path], named: set[Path], skip: Path | None) -> list[Path]:
    """List each file once, by the user's own name for it if there is one."""
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            files += walk(path, skip)
    files += sorted(named)
    by_target = {file.resolve(): file for file in files}
    return list(by_target.values())


def _without_side_files(strays: list[Path], known: Iterable[Path]) -> list[Path]:
    """Leave out the metadata and checksums of known files, which a pattern like ``*`` names too."""
    if not strays:
        return []
    known = list(known)
    owners = {name for file in known for name in (file.name, file.stem)}
    # A scene's catalogue entry lies among its files, and is named after their folder.
    folders = {file.absolute().parent for file in known}
    catalogue_entries = {folder / f"{folder.name}.json" for folder in folders}
    others = []
    for stray in strays:
        if stray.absolute() in catalogue_entries:
            continue
        owner = stray
        while owner.suffix.lower() in _SIDE_SUFFIXES:
            owner = owner.with_suffix("")
        if owner == stray or owner.name not in owners:
            others.append(stray)
    return others


def warn_of_strays(strays: Sequence[Path], used: Iterable[Path]) -> None:
    """Warn of the strays, except for pages, and for headers named after a file that is used."""
    owners: set[Path] = set()
    for file in used:
        owners.update((file, file.with_suffix("")))
    unexplained = []
    for stray in strays:
        possible_owners = (stray, stray.with_suffix(""), stray.parent.with_suffix(""))
        if owners.isdisjoint(possible_owners) and stray.suffix.lower() not in {".html", ".xml"}:
            unexplained.append(stray)
    if unexplained:
        warn(f"Passed over as no input of this run: {some_of(unexplained)}.")
