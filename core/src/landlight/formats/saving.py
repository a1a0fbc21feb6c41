"""Saving a product with the writer that a file's ending selects."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from landlight.base import reads
from landlight.base.atomic import refuse_to_overwrite_input, whole_file
from landlight.base.errors import LandlightError
from landlight.base.files import PathLike
from landlight.base.stamps import SIDECAR_ENDINGS
from landlight.formats import geotiff_reader
from landlight.product import provenance
from landlight.spec import faults, registry
from landlight.spec.specs import Writer, resolve

# Given as the output, these are surely meant as files, even if no writer takes them.
_FILE_SUFFIXES = {".img", ".bin", ".txt", ".tsv", ".xlsx", ".json", ".h5", ".hdf", ".html", ".png"}


def is_file(output: Path) -> bool:
    """Whether the user means `output` as a file, and not as a folder."""
    return not output.is_dir() and (
        writer_for(output) is not None or output.suffix.lower() in _FILE_SUFFIXES
    )


def writer_for(path: Path) -> Writer | None:
    """Return the writer that a file's ending selects, or None if there is none."""
    writers = registry.installed().writers.items.values()
    return next((writer for writer in writers if path.suffix.lower() in writer.suffixes), None)


def check_format(path: Path, is_table: bool) -> Writer:
    """Return the writer for `path`, which must be able to hold the product."""
    writer = writer_for(path)
    if writer is None:
        known = [s for w in registry.installed().writers.items.values() for s in w.suffixes]
        raise LandlightError(f"Cannot write {path}: its ending must be one of {', '.join(known)}.")
    if not (is_table or writer.images):
        raise LandlightError(f"Cannot write an image to {path}; name a folder or a .nc file.")
    return writer


def companions(product: xr.Dataset, path: Path) -> dict[str, Path]:
    """Return the further files that saving a product to `path` would write."""
    writer = check_format(path, "row" in product.dims)
    with faults.blaming(writer):
        names = resolve(writer.companions)(product) if writer.companions else ()
    return {name: path.with_stem(f"{path.stem}_{name}") for name in names}


def save(product: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a product in the format that the ending of `path` selects.

    Args:
        product: An image or a table. Lazy images are written window by window.
        path: The file to write, such as ``lai.nc``, ``lai.tif`` or, for a table, ``lai.csv``. It
            appears only when it is whole.
        overwrite: Replace a file that is already there.

    Returns:
        The path of the main file.
    """
    path = Path(path)
    # What a user saves is the user's own, even if it began as the output of a run.
    write(provenance.without_record(product), path, overwrite=overwrite)
    return path


def write(
    product: xr.Dataset,
    path: Path,
    *,
    overwrite: bool,
    before_naming: Callable[[Mapping[Path, Path]], None] | None = None,
) -> None:
    """Write a product, and remove what belonged to the one that it replaces.

    Args:
        product: An image or a table.
        path: The main file.
        overwrite: Whether to replace files that are already there.
        before_naming: A function that gets the finished temporary files, by their final paths.
    """
    writer = check_format(path, "row" in product.dims)
    further = companions(product, path)
    files = [path, *further.values()]
    _refuse_inputs(files)
    with ExitStack() as stack:  # the main file gets its name last
        temporaries = {
            file: stack.enter_context(whole_file(file, overwrite=overwrite)) for file in files
        }
        beside = {name: temporaries[file] for name, file in further.items()}
        with faults.blaming(writer):
            resolve(writer.write)(product, temporaries[path], **beside)
        leftovers = _leftovers(files)
        _refuse_inputs([*files, *leftovers])  # a lazy image has read its files only now
        if before_naming:
            before_naming(temporaries)
        for file in leftovers:
            file.unlink(missing_ok=True)


def _refuse_inputs(files: list[Path]) -> None:
    if existing := [file for file in files if file.exists()]:
        refuse_to_overwrite_input(existing, reads.files_read())


def _leftovers(files: list[Path]) -> list[Path]:
    """Return the old companions that no new one replaces, and the sidecars of all old files."""
    companions = []
    if files[0].suffix.lower() in (".tif", ".tiff") and files[0].is_file():
        with reads.unwatched():
            companions = [old for old in geotiff_reader.companions_of(files[0]) if old not in files]
    sidecars = [Path(f"{file}{end}") for file in files + companions for end in SIDECAR_ENDINGS]
    return companions + [sidecar for sidecar in sidecars if sidecar.is_file()]
