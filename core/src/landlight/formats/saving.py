"""Saving a product with the writer that a file's ending selects."""

from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from landlight.base.atomic import whole_file
from landlight.base.errors import LandlightError
from landlight.base.files import PathLike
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
    writer = check_format(path, "row" in product.dims)
    with ExitStack() as stack:  # the main file gets its name last
        temporary = stack.enter_context(whole_file(path, overwrite=overwrite))
        beside = {
            name: stack.enter_context(whole_file(file, overwrite=overwrite))
            for name, file in companions(product, path).items()
        }
        with faults.blaming(writer):
            resolve(writer.write)(product, temporary, **beside)
    return path
