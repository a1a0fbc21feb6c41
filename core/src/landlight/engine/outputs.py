"""The rules for what an output folder holds already: what is up to date, and what may be replaced.

Both rest on the recipe that each of our files records; see `recipes`.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import h5py

from landlight.base.atomic import check_writable, whole_file
from landlight.base.cache import cache_folder
from landlight.base.errors import LandlightError
from landlight.engine.planning import Job
from landlight.formats import geotiff_reader, netcdf
from landlight.product import provenance

# This stands for the recipe of a damaged file, which is never up to date and may be replaced.
_DAMAGED = "damaged"


def finished_steps(job: Job) -> set[str]:
    """Return the names of the steps whose files are up to date.

    Raises:
        LandlightError: If a file is in the way that may not be replaced.
    """
    finished = set()
    for step, file in job.files.items():
        if job.overwrite or not file.exists():
            continue
        if step in job.recipes and is_whole(file, job.recipes[step]):
            finished.add(step)
        elif not may_replace(job, step, [file]):
            check_writable(file, overwrite=False)
    return finished


def is_whole(file: Path, recipe: str) -> bool:
    """Return whether a file and all its companions are there, and were made by this recipe."""
    parts = [file]
    with suppress(LandlightError, OSError):
        if geotiff_reader.is_tiff(file):
            parts = geotiff_reader.files_of(file)
    return all(recipe_of(part) == recipe for part in parts)


def may_replace(job: Job, step: str, files: Iterable[Path]) -> bool:
    """Return whether the product of a step may take the place of these files.

    In an output folder, a run replaces whatever an earlier run wrote. A file that the user named
    is replaced only by a product of the same recipe.
    """
    existing = [recipe_of(file) for file in files if file.exists()]
    if job.overwrite:
        return True
    if not all(existing):  # no run wrote it
        return False
    if job.folder and job.recipes:
        return True
    return all(recipe == job.recipes.get(step) for recipe in existing)


def recipe_of(file: Path) -> str | None:
    """Return the recipe that a file was made by, or None if no run made it."""
    try:
        if file.is_file() and h5py.is_hdf5(file):
            return netcdf.header(file).attrs.get(provenance.RECIPE)
        if file.is_file() and geotiff_reader.is_tiff(file):
            if geotiff_reader.is_cut(file):
                return _DAMAGED
            return geotiff_reader.tags_of(file).get(provenance.RECIPE)
        return _note_path(file).read_text("utf-8")
    except netcdf.TooNewError:
        raise
    except LandlightError:
        return _DAMAGED
    except (OSError, ValueError):
        return None


def note_recipe(file: Path, recipe: str) -> None:
    """Keep a file's recipe in the cache folder if its format, such as CSV, has no room for it."""
    if recipe_of(file) == recipe:
        return
    with suppress(LandlightError), whole_file(_note_path(file), overwrite=True) as temporary:
        temporary.write_text(recipe, "utf-8")


def _note_path(file: Path) -> Path:
    """Name a note after the file's contents and place, so that an edited file has none."""
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256")
    digest.update(bytes(file.resolve()))
    return cache_folder("recipes") / digest.hexdigest()
