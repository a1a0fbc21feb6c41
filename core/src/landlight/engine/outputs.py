"""What an output folder holds already."""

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

_DAMAGED = "damaged"


def finished_steps(job: Job) -> set[str]:
    """Those whose files are up to date. A file that is in the way and not ours is an error."""
    finished = set()
    for step, file in job.files.items():
        if job.overwrite or not file.exists():
            continue
        if step in job.recipes and is_whole(file, job.recipes[step]):
            finished.add(step)
        elif not may_replace(job, step, [file]):
            check_writable(file, overwrite=False)
    return finished


def may_replace(job: Job, step: str, files: Iterable[Path]) -> bool:
    """In a folder, a run replaces what an earlier run wrote; a named file only with its like."""
    recipes = [recipe_of(file) for file in files if file.exists()]
    if job.folder and job.recipes:
        return job.overwrite or all(recipes)
    return job.overwrite or all(recipe and recipe == job.recipes.get(step) for recipe in recipes)


def recipe_of(file: Path) -> str | None:
    """The recipe that a file was made by, if a run made it."""
    try:
        if file.is_file() and h5py.is_hdf5(file):
            return netcdf.header(file).attrs.get(provenance.RECIPE)
        if file.is_file() and geotiff_reader.is_tiff(file):
            is_cut = geotiff_reader.is_cut(file)
            return _DAMAGED if is_cut else geotiff_reader.tags_of(file).get(provenance.RECIPE)
        return _note_on(file).read_text("utf-8")
    except netcdf.TooNewError:
        raise
    except LandlightError:
        return _DAMAGED
    except (OSError, ValueError):
        return None


def note_recipe(file: Path, recipe: str) -> None:
    """For a format that has no room for it, such as CSV."""
    if recipe_of(file) != recipe:
        with suppress(LandlightError), whole_file(_note_on(file), overwrite=True) as temporary:
            temporary.write_text(recipe, "utf-8")


def is_whole(file: Path, recipe: str) -> bool:
    """Whether a file and its companions were all made by a recipe."""
    parts = [file]
    with suppress(LandlightError, OSError):
        if geotiff_reader.is_tiff(file):
            parts = geotiff_reader.files_of(file)
    return all(recipe_of(part) == recipe for part in parts)


def _note_on(file: Path) -> Path:
    with file.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256")
    digest.update(bytes(file.resolve()))
    return cache_folder("recipes") / digest.hexdigest()
